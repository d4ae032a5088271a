"""From a run's tally to its observables and records."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymg.model.game import external_bids
from pymg.model.impacts import Floats
from pymg.simulation.bits import unpack
from pymg.simulation.plan import Plan
from pymg.simulation.tally import Tally

Columns = dict[str, NDArray[Any]]


class Measurement:
    """A finished tally, read. Each record is the method of its name."""

    def __init__(self, plan: Plan, tally: Tally) -> None:
        self.plan, self.sums = plan, tally.arrays
        self.online = plan.game.learning == "online"
        self.external = external_bids(plan.game, plan.warmup, plan.warmup + plan.steps)
        bid = plan.game.external_bid
        self.mean_external = (
            bid if isinstance(bid, float) else math.fsum(self.external / plan.steps)
        )
        self.rounds_on = (
            self.sums["pattern_rounds"] if self.online else np.full(plan.patterns, plan.steps)
        )

    def mean_decisions(self) -> Floats:
        """Each agent's decision, averaged over the measured steps."""
        second_steps = np.zeros(self.plan.agents)
        for bit in range(self.plan.steps.bit_length()):
            second_steps += 2.0**bit * unpack(self.sums["second_steps"][bit], self.plan.agents)
        return 1 - 2 * second_steps / self.plan.steps

    def observables(self) -> dict[str, float]:
        """The numbers that every run reports."""
        plan, sums = self.plan, self.sums
        mean, second, fourth, share = sums["moment_sums"] / plan.steps
        if self.online:
            # About the mean of all rounds: that of a step's own few would bias the variance by 1/p.
            counts = np.arange(plan.agents + 1)
            second, fourth = self._central_moments(counts, sums["bid_frequency"])
        seen = self.rounds_on > 0
        mean_counts = sums["pattern_sums"][seen] / self.rounds_on[seen]
        fickle = unpack(sums["ever_negative"] & sums["ever_positive"], plan.agents)
        return {
            "c": float(np.mean(self.mean_decisions() ** 2)),
            "phi": float(np.mean(fickle == 0)),
            "sigma": math.sqrt(second),
            "predictability": self._central_moments(mean_counts, self.rounds_on[seen])[0],
            "mean_bid": float(mean + self.mean_external),
            "kurtosis": float(_kurtosis(second, fourth)),
            "condensation": float(share),
        }

    def _central_moments(self, counts: NDArray[Any], weights: NDArray[Any]) -> tuple[float, float]:
        """The second and fourth central moments of the bids that have these counts."""
        counts = counts - counts[np.argmax(weights)]  # so that equal bids give exactly zero
        squares = (counts - np.average(counts, weights=weights)) ** 2 * (4 / self.plan.agents)
        second, fourth = (float(np.average(x, weights=weights)) for x in (squares, squares**2))
        return second, fourth

    def series(self) -> Columns:
        mean, second, fourth, share = self.sums["moment_series"].T
        return {
            "time": self.plan.warmup + np.arange(self.plan.steps),
            "sigma": np.sqrt(second),
            "mean_bid": mean + self.external,
            "kurtosis": _kurtosis(second, fourth),
            "condensation": share.copy(),
        }

    # The products below are of whole numbers, so BLAS's order of summation cannot change a bit.

    def correlation(self) -> Floats:
        decisions = np.where(unpack(self.sums["decision_series"], self.plan.agents), -1.0, 1.0)
        overlaps: Floats = decisions @ decisions.T
        return overlaps / self.plan.agents

    def volatility_matrix(self) -> Floats:
        real = self.plan.game.history == "real"
        weights = self.rounds_on if real else np.ones(self.plan.patterns)
        counts = self.sums["bid_series"].astype(np.float64)
        counts -= np.rint(np.average(counts, axis=1, weights=weights, keepdims=True))
        weighted, total = counts * weights, weights.sum()
        means = weighted.sum(axis=1) / total
        matrix: Floats = weighted @ counts.T / total - np.outer(means, means)
        return matrix * (4 / self.plan.agents)

    def histogram(self) -> Columns:
        frequency = self.sums["bid_frequency"]
        occupied = np.flatnonzero(frequency)
        counts = np.arange(occupied[0], occupied[-1] + 1)
        return {
            "bid": self.plan.bids(counts) + self.mean_external,
            "frequency": frequency[counts] / frequency.sum(),
        }

    def pattern_bids(self) -> Columns:
        patterns = np.flatnonzero(self.rounds_on)
        rounds = self.rounds_on[patterns]
        return {
            "pattern": patterns,
            "bid": self.plan.bids(self.sums["pattern_sums"][patterns] / rounds)
            + self.mean_external,
            "frequency": rounds / rounds.sum(),
        }

    def rounds(self) -> Columns:
        bids = self.plan.bids(self.sums["round_bids"]) + self.external[:, None]
        return {"pattern": self.sums["round_patterns"].ravel(), "bid": bids.ravel()}


def _kurtosis(second: Any, fourth: Any) -> Floats:
    """Zero, which no distribution has, where the bids do not vary at all."""
    return np.asarray(fourth / np.where(second > 0, second * second, np.inf))
