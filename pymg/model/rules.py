"""Rules by which agents choose and learn: the base of a user's own, and the built-in behaviour."""

from __future__ import annotations

import inspect
import math
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pymg.model.code_digest import attributes, code_digest
from pymg.model.impacts import Floats
from pymg.model.parameters import plain
from pymg.model.stored import Stored

Choices = NDArray[np.int64]

# Rounding errors grow with the scores, so the margin of a tie does too. The kernel has the same.
_RELATIVE_TIE_WIDTH = 2.0**-44


class Rule:
    """How a kind of agent chooses and learns. Derive from it to write a model of your own.

    A rule is a frozen dataclass that overrides any of `start`, `choose` and `learn`. Its fields are
    its parameters, which a sweep can vary. A rule that overrides nothing plays the built-in game.
    Give it to ``Traders(rule=...)``, and it runs in `simulate`, `Market`, `evolve` and `sweep`.

    Each method acts on all agents of the kind at once, through the argument ``agents``:

    ``agents.scores``
        An array with a row for each agent and a column for each option, which the rule may change.
        The options are the strategies in order, and then abstention if the kind may abstain. Only
        the differences within a row have a meaning.
    ``agents.played``
        The option that each agent chose last, read-only. Before the first step it is the best one.
    ``agents.options``
        The number of options.
    ``agents.time``
        The number of the step, counted from 0, warm-up included.
    ``agents.state``
        A dict for the rule's own arrays and numbers, which checkpoints keep.

    Notes
    -----
    Keep all that changes in ``agents.state``, and draw random numbers from ``rng`` alone. A run
    then follows from its seed, and resumes from a checkpoint with equal bits.

    `evolve` is exact for a rule under which each agent acts on its own row of these arrays. It does
    not describe agents who look at each other, for example through a mean over the rows.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True)
    ... class Reluctant(pymg.Rule):
    ...     '''Keep a strategy until another leads it by `cost`.'''
    ...     cost: float
    ...     def choose(self, agents, rng):
    ...         current = np.arange(agents.options) == agents.played[:, None]
    ...         return np.argmax(agents.scores + self.cost * current, axis=1)
    >>> pymg.Game(1, traders=pymg.Traders(rule=Reluctant(0.5))).traders
    Traders(rule=Reluctant(cost=0.5))
    """

    def start(self, agents: Agents, rng: np.random.Generator) -> None:
        """Prepare the agents, once, before the first step. The default does nothing.

        Parameters
        ----------
        agents : object
            The agents of this kind, with their initial ``scores`` and an empty ``state``.
        rng : numpy.random.Generator
            The source of any random numbers.
        """

    def choose(self, agents: Agents, rng: np.random.Generator) -> ArrayLike:
        """Return the option that each agent plays in this step.

        The default is the option with the highest score, under the kind's noise and ``ties``. A
        rule that overrides this method gets those only by calling ``super().choose(agents, rng)``.

        Parameters
        ----------
        agents : object
            The agents of this kind. ``agents.played`` still holds the previous choice.
        rng : numpy.random.Generator
            The source of any random numbers.

        Returns
        -------
        array of int
            For each agent, a number from 0 to ``agents.options - 1``.
        """
        return agents._habits.choose(agents.scores, rng)

    def learn(self, agents: Agents, payoffs: Floats) -> None:
        """Update ``agents.scores`` after a step.

        The default adds the payoffs to the scores, under the kind's ``discount``, ``follow``,
        ``self_impact`` and ``abstain``. A rule that overrides this method gets those only by
        calling ``super().learn(agents, payoffs)``.

        Parameters
        ----------
        agents : object
            The agents of this kind. ``agents.played`` holds the choice of this step.
        payoffs : array of float
            ``payoffs[i, a]`` is −Σ_μ R_μ F[A_μ]/√N for the bids R of agent i's option a, less the
            same for its option 0. It is what a contrarian gains by a rather than by option 0.
        """
        agents.scores = agents._habits.learn(agents.scores, agents.played, payoffs)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and attributes(other) == attributes(self)

    def __hash__(self) -> int:
        return hash(type(self))

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={value!r}" for name, value in attributes(self).items())
        return f"{type(self).__name__}({shown})"


class StoredRule(Stored, Rule):
    """The stand-in for a rule that a file names but does not hold."""

    def start(self, agents: Agents, rng: np.random.Generator) -> NoReturn:
        self.refuse()


class Agents:
    """The agents of one kind, as the methods of a `Rule` see them. `Rule` lists the attributes."""

    scores: Floats
    played: Choices
    options: int
    time: int
    state: dict[str, Any]
    _habits: Habits

    def __init__(self, habits: Habits, scores: Floats, played: Choices) -> None:
        vars(self).update(scores=scores, played=played, options=scores.shape[1], time=0, state={})
        vars(self).update(_habits=habits)

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in ("scores", "state"):
            raise AttributeError(
                f"a rule cannot set agents.{name}: it may change agents.scores, and keep anything "
                "else in the dict agents.state"
            )
        vars(self)[name] = value

    def __len__(self) -> int:
        return len(self.played)


@dataclass(frozen=True)
class Habits:
    """The built-in behaviour of one kind of agent, in NumPy. It is the default of every `Rule`.

    Attributes
    ----------
    noise, temperature
        The word that `noise_rule` gives for the kind's noise, and its strength T.
    random_ties
        Whether a fair draw settles equal scores. Otherwise the earliest option wins.
    tie_width
        The difference up to which two scores count as equal, which absorbs rounding errors.
    keep, side
        1 − λ, the share of the scores that survives a step, and κ, the sign of the payoffs.
    credits
        ``credits[b, a]`` is what playing b adds to the score of a, less what it adds to option 0.
        It is None if there are no credits.
    """

    noise: str
    temperature: float
    random_ties: bool
    tie_width: float
    keep: float
    side: int
    credits: Floats | None

    def best(self, scores: Floats, rng: np.random.Generator | None = None) -> Choices:
        """Return each agent's option of highest score. Without ``rng`` ties go to the earliest."""
        coin = rng if self.random_ties else None
        if scores.shape[1] == 2 and coin is None:  # the usual case, which needs few passes
            lead = scores[:, 1] - scores[:, 0]
            return np.greater(lead, self.tie_width).astype(np.int64)
        tied = np.greater_equal(scores.T, self._tie_edge(scores)[1], order="C")
        rank = np.zeros(len(scores), np.int64)
        if coin is not None:
            rank += (coin.random(len(scores)) * tied.sum(axis=0)).astype(np.int64)
        # The answer is the number of options that come before the tied one of this rank.
        best = np.zeros(len(scores), np.int64)
        for is_tied in tied[:-1]:
            rank -= is_tied
            best += rank >= 0
        return best

    def choose(self, scores: Floats, rng: np.random.Generator) -> Choices:
        """Return each agent's choice under the noise. Every agent uses equally many draws."""
        if not self.temperature or scores.shape[1] == 1:
            return self.best(scores, rng)
        if self.noise == "multiplicative":
            return self.best(scores, rng) ^ (
                1 + self.temperature * rng.normal(size=len(scores)) < 0
            )
        if self.noise == "logit":  # the best of the scores plus Gumbel noise is Boltzmann's choice
            kicks = rng.gumbel(size=scores.shape)
        else:
            kicks = rng.normal(scale=math.sqrt(0.5), size=scores.shape)
        return self.best(scores + self.temperature * kicks)

    def learn(
        self, scores: Floats, played: Choices, payoffs: Floats, out: Floats | None = None
    ) -> Floats:
        """Return the scores after a step, in a new array or in ``out``."""
        kept = scores if self.keep == 1 else self.keep * scores
        scores = (np.add if self.side == 1 else np.subtract)(kept, payoffs, out=out)
        if self.credits is not None:
            scores += self.credits.take(played, axis=0)
        if self.tie_width:  # As in the kernel, a tie is made exact, so its error is not carried on.
            first = scores[:, 0]
            for option in range(1, scores.shape[1]):
                gaps = np.abs(scores[:, option] - first)
                if gaps[gaps.argmin()] <= self.tie_width:  # which is faster than min
                    np.copyto(scores[:, option], first, where=gaps <= self.tie_width)
            if scores.shape[1] > 2:
                top, edge = self._tie_edge(scores)
                np.copyto(scores.T, top, where=edge <= scores.T)
        return scores

    def _tie_edge(self, scores: Floats) -> tuple[Floats, Floats]:
        """Return each agent's highest score, and the lowest score that ties with it."""
        top = scores[:, 0]
        for score in scores.T[1:]:  # NumPy reduces along a short last axis ten times more slowly
            top = np.maximum(top, score)
        return top, top - (_RELATIVE_TIE_WIDTH * (top - scores[:, 0]) + self.tie_width)


def check_rule(name: str, value: Any) -> Rule:
    """Return ``value`` if it is a rule whose fields a file can tell from its own keys."""
    if isinstance(value, type) and issubclass(value, Rule):
        raise TypeError(f"{name} must be an instance, such as {value.__name__}(...), not the class")
    if not isinstance(value, Rule):
        raise TypeError(f"{name} must be an instance of a subclass of pymg.Rule, got {value!r}")
    taken = ("family", "digest", "start", "choose", "learn")
    for field in attributes(value):
        if field in taken:
            raise ValueError(
                f"the rule {type(value).__name__} cannot have a field called {field!r}, because "
                f"pymg uses the names {', '.join(taken)} itself: rename the field"
            )
    _refuse_misspelt_methods(type(value))
    return value


def _refuse_misspelt_methods(rule: type[Rule]) -> None:
    """Refuse a rule that has methods of its own but overrides none, as after a typing error."""
    if any(getattr(rule, name) is not getattr(Rule, name) for name in ("start", "choose", "learn")):
        return
    for name, method in inspect.getmembers(rule, inspect.isfunction):
        if not name.startswith("_") and method is not getattr(Rule, name, None):
            raise ValueError(
                f"the rule {rule.__name__} has a method {name}, which pymg would never call: a "
                "rule acts through start, choose and learn, and this one overrides none of them"
            )


def describe_rule(rule: Rule) -> dict[str, Any]:
    """Return a rule in JSON's types: the name of its class, a digest of its code, its fields."""
    if isinstance(rule, Stored):
        return dict(rule.description)
    fields = {name: _described_field(value) for name, value in attributes(rule).items()}
    return {"family": type(rule).__name__, "digest": code_digest(type(rule)), **fields}


def _described_field(value: Any) -> Any:
    """Return a field of a rule as a number, a flag or a word, and anything larger as a digest."""
    if np.isscalar(value) or value is None:
        value = plain(value)
    if isinstance(value, float) and not math.isfinite(value):
        return repr(value)  # JSON has no such numbers
    if value is None or isinstance(value, str | int | float):
        return value
    return f"digest {code_digest(value)}"
