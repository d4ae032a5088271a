"""The sample paths of the effective agent of one kind: their signals, and their averages.

Let x_a = 1 for the strategy that an agent plays and 0 for the rest. The market sees x, and answers
with the payoffs h, along orthonormal directions in the space of strategies. The components of x are
the agent's signal, and those of h are the force on it. An agent who must trade always has
Σ_a x_a = 1, so that direction is left out. For two strategies the signal is then s/√2, and the
valuation gains √2 times the force.
"""

import numpy as np
from scipy.linalg import helmert

from pymg.model.impacts import Floats
from pymg.theory.dynamics.deciders import BuiltInDecider, RuleDecider
from pymg.theory.dynamics.freezing import Freezing
from pymg.theory.dynamics.problem import Problem, has_decisions, known_discount


class AgentPaths:
    """The paths of the kind called ``name``, which has at least two options."""

    def __init__(self, problem: Problem, name: str, random: np.random.Generator) -> None:
        kind, count = problem.kinds[name], problem.agent_paths[name]
        self._problem, self._kind, self._count = problem, kind, count
        # Column a is the signal of option a.
        abstains = kind.abstain is not None
        signals = np.eye(kind.strategies, kind.options) if abstains else helmert(kind.strategies)
        self._signals, self._increments = signals, signals.T[0] - signals.T[1:]
        self.decider = (BuiltInDecider if kind.rule is None else RuleDecider)(problem, name, random)
        self.played = np.empty((problem.steps, count), np.int8)
        self._best = np.empty((problem.steps, count), np.int8)
        self._freezing = Freezing(problem)

    def choose(self, time: int) -> Floats:
        """Decide at step ``time``, and return the signals of all directions, one after another."""
        if time in self._freezing.watched:
            self._freezing.valuations[time] = self.decider.valuations.copy()
        self._best[time], self.played[time] = self.decider.choose()
        signals: Floats = self._signals.take(self.played[time], axis=1, mode="clip")
        return signals.ravel()

    def learn(self, time: int, force: Floats) -> None:
        """Update the valuations under the market's ``force``, which is laid out like the signal."""
        increments = np.dot(self._increments, force.reshape(-1, self._count))
        self.decider.learn(increments, self._problem.field[time])

    def mean_decision(self) -> Floats:
        """Return ⟨s(t)⟩ at every step, for a kind with two options."""
        seconds: Floats = np.array([np.count_nonzero(row) for row in self.played], np.float64)
        return 1 - 2 * seconds / self._count

    def averages(self) -> dict[str, Floats]:
        """Return each long-time quantity of these agents, with an entry for each window."""
        windows = self._problem.windows
        frequencies = np.array([self._frequencies(window) for window in windows])
        found = self._freezing.averages(self._best, bounded=bool(known_discount(self._kind)))
        found["overlap"] = (frequencies**2).sum(axis=1).mean(axis=1)
        found["activity"] = np.ones(len(windows))
        if self._kind.abstain is not None:
            found["activity"] = frequencies.sum(axis=1).mean(axis=1)
        if has_decisions(self._kind):
            found["c"] = 2 * found["overlap"] - 1
            if persistent_halves(windows[0]):
                found["c_persistent"] = np.array([self._c_persistent(x) for x in windows])
        return found

    def _frequencies(self, window: slice) -> list[Floats]:
        """Return, for each strategy, the share of the ``window`` in which each path plays it."""
        played, strategies = self.played[window], range(self._kind.strategies)
        return [(played == a).sum(axis=0, dtype=np.int32) / len(played) for a in strategies]

    def _c_persistent(self, window: slice) -> float:
        halves = (self.played[half] for half in persistent_halves(window))
        first, second = (1 - 2 * x.sum(axis=0, dtype=np.int32) / len(x) for x in halves)
        return float(np.mean(first * second))


def persistent_halves(window: slice) -> tuple[slice, ...]:
    """Return the two halves of ``window`` that ``c_persistent`` compares, or none for one step."""
    middle = (window.start + window.stop) // 2
    halves = slice(window.start, middle), slice(middle, window.stop)
    return halves if middle > window.start else ()
