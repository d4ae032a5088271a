"""How the agent paths of one kind choose and learn: by the built-in rule, or by a user's.

An agent's options are its strategies in order, then abstention. Only differences of scores matter,
so the paths keep the valuations q_a = U_0 − U_a of the options a ≥ 1, with a row for each option
and a column for each path. With x_a = 1 for the strategy played and 0 for the rest, the built-in
rule's step is::

    U_a → (1 − λ) U_a + κ h_a + αη x_a        for a strategy, whose payoff is h_a
    U_a → (1 − λ) U_a + αε                    for abstention

Under either rule the field θ is then added to every q_a.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pymg.model.game import noise_of, require_alpha
from pymg.model.impacts import Floats
from pymg.model.noises import noise_rule
from pymg.model.player import Player
from pymg.theory.dynamics.problem import Problem

Choices = NDArray[np.int8]


class BuiltInDecider:
    """Paths that follow the built-in rule.

    The default `Rule` plays the same game, but with other random numbers. This class keeps the
    draws that a seed has given since the first release.
    """

    def __init__(self, problem: Problem, name: str, random: np.random.Generator) -> None:
        kind, alpha = problem.kinds[name], require_alpha(problem.game)
        noise = noise_of(problem.game, kind)
        self._kind, self._random = kind, random
        self._noise, self._temperature = noise_rule(noise), noise.temperature if noise else 0
        # Column a holds what playing option a adds to each score.
        credits = alpha * kind.self_impact * np.eye(kind.options)
        credits[kind.strategies :] = alpha * (kind.abstain or 0)
        self._credits = credits[0] - credits[1:]
        self.valuations = _initial_valuations(problem, name, random)

    def choose(self) -> tuple[Choices, Choices]:
        """Return each path's best option, and the option that it plays."""
        best = _earliest_best(self.valuations)
        self._played = self._decide(best)
        return best, self._played

    def learn(self, increments: Floats, field: float) -> None:
        """Update the valuations, given the payoff of option 0 less that of each other option."""
        if self._kind.discount:
            self.valuations *= 1 - self._kind.discount
        if self._kind.follow:
            self.valuations -= increments
        else:
            self.valuations += increments
        if self._credits.any():
            self.valuations += self._credits.take(self._played, axis=1)
        if field:
            self.valuations += field

    def _decide(self, best: Choices) -> Choices:
        """Return the options played under the kind's noise and ties, given the ``best`` ones."""
        valuations, random, temperature = self.valuations, self._random, self._temperature
        if temperature and self._noise != "multiplicative":
            shape = (self._kind.options, best.size)
            if self._noise == "logit":  # the best of the scores plus Gumbel noise is Boltzmann's
                kicks = random.gumbel(size=shape)
            elif self._kind.options == 2:
                return _earliest_best(valuations + temperature * random.standard_normal(best.size))
            else:
                kicks = random.standard_normal(shape) / math.sqrt(2)
            return _earliest_best(valuations + temperature * (kicks[0] - kicks[1:]))
        if self._kind.ties == "random":
            scores = scores_of(valuations)
            level = scores == scores.max(axis=0)
            tied = np.flatnonzero(level.sum(axis=0) > 1)
            best = best.copy()
            best[tied] = np.argmax(level[:, tied] + random.random(level[:, tied].shape), axis=0)
        if temperature:
            return best ^ (1 + temperature * random.standard_normal(best.size) < 0)
        return best


class RuleDecider:
    """Paths that follow a user's `Rule`, which is driven exactly as in a simulation.

    The paths are sorted by their initial valuations, while the agents of a market are not. The rule
    therefore meets them in a random order, in case it treats agents differently by their index.
    Its random numbers come from a stream of its own, so that two rules under one seed meet the same
    noises, and their difference is known better than either result.
    """

    def __init__(self, problem: Problem, name: str, random: np.random.Generator) -> None:
        start, (own,) = _initial_valuations(problem, name, random), random.spawn(1)
        self._path_of_agent = own.permutation(start.shape[1])
        self._agent_of_path = np.argsort(self._path_of_agent)
        self._player = Player(
            problem.game,
            name,
            start.take(self._path_of_agent, axis=1),
            alpha=require_alpha(problem.game),
            key=int(own.integers(2**63)),
        )

    @property
    def valuations(self) -> Floats:
        """The valuations of the paths, which follow from the rule's scores."""
        return self._player.valuations.take(self._agent_of_path, axis=1)

    def choose(self) -> tuple[Choices, Choices]:
        """Return each path's best option, and the option that it plays."""
        best, played = self._player.best().astype(np.int8), self._player.choose().astype(np.int8)
        return best.take(self._agent_of_path), played.take(self._agent_of_path)

    def learn(self, increments: Floats, field: float) -> None:
        """Let the rule learn, given the payoff of option 0 less that of each other option."""
        self._player.learn(increments.take(self._path_of_agent, axis=1), field)


def scores_of(valuations: Floats) -> Floats:
    """Return the scores of all options, counted from that of option 0, with a row for each."""
    return np.vstack([np.zeros(valuations.shape[1]), -valuations])


def _initial_valuations(problem: Problem, name: str, random: np.random.Generator) -> Floats:
    """Draw independent q_a, each spread evenly over its distribution to reduce the variance."""
    count = problem.agent_paths[name]
    start = np.empty((problem.kinds[name].options - 1, count))
    for row in start:
        if problem.valuations is not None:
            shares = (np.arange(count) + random.random(count)) / count
            row[:] = problem.valuations.quantile(shares.clip(2**-53, 1 - 2**-53))
        elif problem.bias is not None:
            row[:] = np.resize([problem.bias, -problem.bias], count)
    start[1:] = random.permuted(start[1:], axis=1)
    return start


def _earliest_best(valuations: Floats) -> Choices:
    """Return the option with the highest score on each path, and the earliest if several tie."""
    best: Choices = (valuations[0] < 0).view(np.int8)
    least = 0.0
    for option in range(1, len(valuations)):
        least = np.minimum(least, valuations[option - 1])
        np.maximum(best, (valuations[option] < least) * np.int8(option + 1), out=best)
    return best
