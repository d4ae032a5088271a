"""Sample paths of the effective agent of one kind: its choices, its valuations, their averages.

An agent's options are its strategies in order, then abstention. Only differences of scores matter,
so it keeps the valuations q_a = U_first − U_a of the other options. With x_a = 1 for the strategy
played and 0 for the rest, a step is::

    U_a → (1 − λ) U_a + κ h_a + αη x_a        for a strategy, on which the market exerts h_a
    U_0 → (1 − λ) U_0 + αε                    for abstention

and the field θ is added to every q_a. The market sees x, and answers with h, along orthonormal
directions in the space of strategies. An agent who must trade always has Σ_a x_a = 1, so that
direction is left out: for two strategies the signal is s/√2, and q gains √2 times the force.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import helmert

from pymg.model.game import require_alpha
from pymg.model.impacts import Floats
from pymg.model.noises import noise_rule
from pymg.theory.dynamics.problem import Problem, has_decisions

Options = NDArray[np.int8]

# A lead is followed over this many equal parts of the later half of the steps.
_PARTS = 4


class Agents:
    """The paths of the kind called ``name``, which has at least two options."""

    def __init__(self, problem: Problem, name: str, random: np.random.Generator) -> None:
        kind, alpha = problem.kinds[name], require_alpha(problem.game)
        self._problem, self._kind, self._random = problem, kind, random
        self._count = problem.agent_paths[name]
        self._rule = noise_rule(problem.game.noise)
        self._temperature = problem.game.noise.temperature if problem.game.noise else 0

        # Column a belongs to option a: its signal, and what playing it adds to each score.
        strategies, abstains = kind.strategies, kind.abstain is not None
        signals = np.eye(strategies, kind.options) if abstains else helmert(strategies)
        credits = alpha * kind.self_impact * np.eye(kind.options)
        credits[strategies:] = alpha * (kind.abstain or 0)
        self._signals, self._credits = signals, credits[0] - credits[1:]
        self._gains = (signals.T[0] - signals.T[1:]) * (-1 if kind.follow else 1)

        self._valuations = self._start()
        self._played = np.empty((problem.steps, self._count), np.int8)
        self._best = np.empty((problem.steps, self._count), np.int8)
        self._watched = _watched_steps(problem)
        self._earlier: dict[int, Floats] = {}

    def choose(self, time: int) -> Floats:
        """Decide at step ``time``, and return the signal of every direction, one after another."""
        if time in self._watched:
            self._earlier[time] = self._valuations.copy()
        self._best[time] = _earliest_best(self._valuations)
        self._played[time] = self._decide(self._best[time])
        signals: Floats = self._signals.take(self._played[time], axis=1, mode="clip")
        return signals.ravel()

    def learn(self, time: int, force: Floats) -> None:
        """Update the valuations under the market's ``force``, which is laid out as the signal."""
        if self._kind.discount:
            self._valuations *= 1 - self._kind.discount
        self._valuations += np.dot(self._gains, force.reshape(-1, self._count))
        if self._credits.any():
            self._valuations += self._credits.take(self._played[time], axis=1)
        if field := self._problem.field[time]:
            self._valuations += field

    def mean_decision(self) -> Floats:
        """⟨s(t)⟩, for two options."""
        seconds: Floats = np.array([np.count_nonzero(row) for row in self._played], np.float64)
        return 1 - 2 * seconds / self._count

    def averages(self) -> dict[str, Floats]:
        """Each long-time quantity of the agents, with an entry for each window that it has."""
        windows = self._problem.windows
        counts = np.array([self._counts(window) for window in windows], np.float64)
        lengths = np.array([window.stop - window.start for window in windows])
        frozen = (self._best[windows[0]] == self._best[-1]).all(axis=0)
        leads = np.array([self._lead(self._earlier[time]) for time in self._watched])
        diverging, returning = _trends(leads, self._watched)
        found = {
            "phi": frozen.mean(keepdims=True),
            "phi_diverging": (frozen & diverging & (not self._kind.discount)).mean(keepdims=True),
            "returning": (frozen & returning).mean(keepdims=True),
            "overlap": (counts**2).sum(axis=1).mean(axis=1) / lengths**2,
            "activity": counts.sum(axis=1).mean(axis=1) / lengths,
        }
        if has_decisions(self._kind):
            found["c"] = 2 * found["overlap"] - 1
            if halves := persistent_halves(windows[0]):
                first, second = (1 - 2 * self._played[half].mean(axis=0) for half in halves)
                found["c_persistent"] = np.mean(first * second, keepdims=True)
        return found

    def _start(self) -> Floats:
        """Independent q_a, each spread evenly over its distribution to reduce the variance."""
        problem, count = self._problem, self._count
        start = np.empty((self._kind.options - 1, count))
        for row in start:
            if problem.valuations is not None:
                shares = (np.arange(count) + self._random.random(count)) / count
                row[:] = problem.valuations.quantile(shares.clip(2**-53, 1 - 2**-53))
            elif problem.bias is not None:
                row[:] = np.resize([problem.bias, -problem.bias], count)
        start[1:] = self._random.permuted(start[1:], axis=1)
        return start

    def _decide(self, best: Options) -> Options:
        """The options played, given the earliest ``best`` ones."""
        valuations, random, temperature = self._valuations, self._random, self._temperature
        if temperature and self._rule != "multiplicative":
            shape = (self._kind.options, self._count)
            if self._rule == "logit":  # the best of the scores plus Gumbel noise is Boltzmann's
                kicks = random.gumbel(size=shape)
            elif self._kind.options == 2:
                return _earliest_best(valuations + temperature * random.standard_normal(shape[1]))
            else:
                kicks = random.standard_normal(shape) / math.sqrt(2)
            return _earliest_best(valuations + temperature * (kicks[0] - kicks[1:]))
        if self._kind.ties == "random":
            scores = _scores(valuations)
            level = scores == scores.max(axis=0)
            tied = np.flatnonzero(level.sum(axis=0) > 1)
            best = best.copy()
            best[tied] = np.argmax(level[:, tied] + random.random(level[:, tied].shape), axis=0)
        if temperature:
            return best ^ (1 + temperature * random.standard_normal(self._count) < 0)
        return best

    def _counts(self, window: slice) -> list[NDArray[np.int32]]:
        """How often each path plays each strategy."""
        played = self._played[window]
        return [(played == a).sum(axis=0, dtype=np.int32) for a in range(self._kind.strategies)]

    def _lead(self, valuations: Floats) -> Floats:
        """By how much the option that is best at the end beats the best of the others."""
        scores, final = _scores(valuations), (self._best[-1], np.arange(self._count))
        own = scores[final]
        scores[final] = -np.inf
        lead: Floats = own - scores.max(axis=0)
        return lead


def persistent_halves(window: slice) -> tuple[slice, ...]:
    """The two parts of ``window`` whose decisions ``c_persistent`` compares, if it has two."""
    middle = (window.start + window.stop) // 2
    halves = slice(window.start, middle), slice(middle, window.stop)
    return halves if middle > window.start else ()


def _scores(valuations: Floats) -> Floats:
    return np.vstack([np.zeros(valuations.shape[1]), -valuations])


def _earliest_best(valuations: Floats) -> Options:
    """The option with the highest score, and of several the earliest."""
    best: Options = (valuations[0] < 0).view(np.int8)
    least = 0.0
    for option in range(1, len(valuations)):
        least = np.minimum(least, valuations[option - 1])
        np.maximum(best, (valuations[option] < least) * np.int8(option + 1), out=best)
    return best


def _watched_steps(problem: Problem) -> list[int]:
    """Step 0, a third of the way, the window's start, and even parts of the later half.

    Where they can, they have the parity of the last step: the batch game oscillates with period 2.
    """
    last = problem.steps - 1
    part = last // (4 * _PARTS) * 2 or last // (2 * _PARTS)
    start = problem.warmup - (last - problem.warmup) % 2
    later = [last - part * k for k in range(_PARTS, -1, -1)]
    return [0, last - last // 3 * 2, max(min(start, last - 2), 0), *later]


def _trends(leads: Floats, times: list[int]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Which leads grow without bound, and which head steadily for zero, where agents will thaw.

    The first grow within the window, and over the last two thirds of the steps at more than half
    their rate in the first third. That rate counts from zero if the initial lead was lost.
    """
    initial, early, at_start, *later = leads
    gained, third, last = np.minimum(abs(early), abs(early - initial)), times[1], times[-1]
    growing = (later[-1] - early >= gained * ((last - third) / max(2 * third, 1))) & (
        later[-1] > at_start
    )
    fall = later[-1] - later[0]
    return growing, (fall < 0) & (np.diff(later, axis=0) < fall / (2 * _PARTS)).all(axis=0)
