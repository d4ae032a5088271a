"""Experiments on a user's rule, which find out what the notes need to know about it.

The exact dynamics assumes that each agent acts alone. To test that, the rule plays twice on made-up
payoffs, with the same random numbers. The watched agents get the same start and payoffs both times,
while the others are driven to herd in the second play. If the rule treats each agent alone, the
watched agents cannot tell the difference.
"""

import contextlib
import math

import numpy as np

from pymg.model.game import impact_of, require_alpha
from pymg.model.impacts import Floats
from pymg.model.player import Player
from pymg.theory.dynamics.deciders import scores_of
from pymg.theory.dynamics.problem import Problem, known_discount

_AGENTS = 1024
# A paired difference of this many times its own root sum of squares has a chance below 1e-5.
_SIGNIFICANT = 5
# A rule may fail on made-up payoffs. Only a failure in the real run is worth reporting.
_FAILURES = (ValueError, TypeError, RuntimeError)


def rule_faults(problem: Problem) -> dict[str, str]:
    """Return the kinds whose rule is outside the theory, each with the code of its note."""
    with_rules = [name for name, kind in problem.choosing.items() if kind.rule is not None]
    return {name: fault for name in with_rules if (fault := _fault(problem, name))}


def shares_random_numbers(problem: Problem) -> bool:
    """Return whether some rule draws a random number that moves many agents at once.

    The rule plays twice on the same payoffs, with different random numbers. If each agent has draws
    of its own, then the agents' differences between the two plays cancel within every step.
    """
    for name, kind in problem.choosing.items():
        if kind.rule is not None:
            with np.errstate(all="ignore"):
                plays = zip(_play(problem, name), _play(problem, name, key=2), strict=False)
                if any(_is_significant(_stances(a) - _stances(b)) for a, b in plays):
                    return True
    return False


def discounts(problem: Problem) -> dict[str, float]:
    """Return the share of its scores that each kind with a choice forgets in a step."""
    known = {name: known_discount(kind) for name, kind in problem.choosing.items()}
    return {name: _forgetting(problem, name) if x is None else x for name, x in known.items()}


@np.errstate(all="ignore")
def _forgetting(problem: Problem, name: str) -> float:
    """Return the share of a lead that a rule loses in one step without payoffs.

    The leads are as large as a frozen agent's will become after the steps that are solved. Two
    sizes are compared, so that a constant credit does not count as forgetting.
    """
    shape = (problem.kinds[name].options - 1, _AGENTS)
    leads = np.random.default_rng(0).choice([-2.0, -1.0, 1.0, 2.0], shape)
    leads *= problem.steps * _typical_payoff(problem, name)
    after = []
    try:
        for start in (leads, 2 * leads):
            player = Player(problem.game, name, start, alpha=require_alpha(problem.game), key=1)
            player.choose()
            player.learn(np.zeros(shape))
            after.append(player.valuations)
    except _FAILURES:
        return 0.0
    return max(round(1 - float(np.mean((after[1] - after[0]) / leads)), 9), 0.0)


@np.errstate(all="ignore")
def _fault(problem: Problem, name: str) -> str | None:
    """Test the rule of one kind, and return the code of the note that it needs, if any."""
    calm, herded = _play(problem, name), _play(problem, name, herd=True)
    if _same(calm, herded):
        return None
    if not _same(calm, _play(problem, name)):
        return "unrepeatable_rule"
    if _same(calm, _play(problem, name, key=2)):
        return "looks_at_others"
    # A rule that draws numbers only for some agents hands each of them other numbers when the rest
    # behave differently. That is harmless, so a random rule is judged by its statistics.
    steps = min(len(calm), len(herded))
    differences = _habits(herded[:steps]) - _habits(calm[:steps])
    return "looks_at_others" if _is_significant(differences) else None


def _is_significant(differences: Floats) -> bool:
    """Return whether some row of the agents' paired differences adds up to more than chance."""
    limits = _SIGNIFICANT * np.linalg.norm(differences, axis=1) + 1e-6
    return bool((np.abs(differences.sum(axis=1)) > limits).any())


def _play(problem: Problem, name: str, *, herd: bool = False, key: int = 1) -> Floats:
    """Return the watched agents' history, with the axes step, row and agent.

    Row 0 is the option played, and the other rows are the valuations in units of a typical payoff.
    """
    kind, alpha = problem.kinds[name], require_alpha(problem.game)
    random, shape = np.random.default_rng(0), (kind.options, _AGENTS)
    watched = random.random(_AGENTS) < 0.5
    unit = _typical_payoff(problem, name)
    lasting = random.normal(size=shape) / 2
    spread = np.ones(_AGENTS)
    if herd:
        lasting[-1, ~watched] += 3
        spread[~watched] = 2
    start = unit * (lasting[0] - lasting[1:])
    history = []
    with contextlib.suppress(*_FAILURES):
        player = Player(problem.game, name, start, alpha=alpha, key=key)
        for _ in range(problem.steps):
            played = player.choose()
            history.append(np.vstack([played, player.valuations / unit])[:, watched])
            # As in a market, an option pays less while it is played.
            in_use = np.arange(kind.options)[:, None] == played
            payoffs = unit * (lasting + spread * random.normal(size=shape) - in_use)
            player.learn(payoffs[0] - payoffs[1:])
    return np.reshape(history, (-1, kind.options, watched.sum()))


def _typical_payoff(problem: Problem, name: str) -> float:
    """Return the size of a payoff in one step, √α |F|, when the bids are of order 1."""
    impacts = impact_of(problem.game, problem.kinds[name])(np.linspace(0.1, 2, 20))
    return math.sqrt(require_alpha(problem.game)) * float(np.median(np.abs(impacts)) or 1)


def _same(first: Floats, second: Floats) -> bool:
    """Return whether two histories agree, apart from rounding, for as long as both last."""
    return all(np.allclose(a, b, rtol=1e-6, atol=1e-6) for a, b in zip(first, second, strict=False))


def _stances(step: Floats) -> Floats:
    """Return statistics of each agent in one step of a history, with a row for each statistic."""
    played, scores = step[0], scores_of(step[1:])
    rows = [played == option for option in range(len(scores))]
    return np.array([*rows, played == scores.argmax(axis=0), *step[1:], np.ptp(scores, axis=0)])


def _habits(history: Floats) -> Floats:
    """Return statistics of each agent's history, with a row for each statistic."""
    played, valuations = history[:, 0], history[:, 1:]
    scores = np.concatenate([np.zeros_like(valuations[:, :1]), -valuations], axis=1)
    rows = [played == option for option in range(scores.shape[1])]
    rows += [played[1:] != played[:-1], played == scores.argmax(axis=1), np.ptp(scores, axis=1)]
    return np.array([*(row.sum(axis=0) for row in rows), *valuations.sum(axis=0)], np.float64)
