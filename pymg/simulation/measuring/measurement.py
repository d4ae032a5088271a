"""The sums and snapshots of a finished market, from which its numbers are worked out."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pymg.model import Traders
from pymg.model.game import external_bids
from pymg.model.impacts import Floats
from pymg.simulation.engine import tally

if TYPE_CHECKING:
    from pymg.simulation.planning.plan import Plan


def has_decisions(traders: Traders) -> bool:
    """Return whether these agents choose between two strategies, so that a decision is ±1."""
    return traders.strategies == traders.options == 2


class Measurement:
    """What one market has summed and kept on its way through a plan, as `Trajectory` describes it.

    Arrays over options have the shape (options, N).

    Attributes
    ----------
    complete
        Whether all snapshots are there, which they need not be after an older checkpoint.
    by_round
        Whether the choices were counted in every round, and not only at the start of each step.
    frequencies
        f_a, the share of the measured time in which each agent played each option.
    frozen
        Whether each agent's best option stayed the same.
    rounds_on
        The number of measured rounds on each pattern.
    unit
        The square of the distance between neighbouring bids.
    """

    def __init__(
        self,
        plan: Plan,
        sums: tally.Sums,
        snapshots: Mapping[int, Mapping[str, Any]],
        early: Mapping[str, Any],
        initial: Floats,
    ) -> None:
        self.plan, self.shape = plan, (shape := plan.shape)
        self.sums, self.snapshots, self.early, self._initial = sums, snapshots, early, initial
        self.complete = all(time in snapshots for time in plan.snapshot_times)
        self.by_round = "second_rounds" in sums
        self.frequencies = self.frequencies_in(snapshots[plan.end], plan.steps)
        self.frozen = ~tally.changed(shape, sums)
        self.rounds_on = (
            sums["pattern_rounds"] if shape.online else np.full(shape.patterns, plan.steps)
        )
        self.unit = (2 * shape.agents / (shape.levels - 1)) ** 2 / shape.agents
        bid = plan.game.external_bid
        self.mean_external = (
            float(bid) if isinstance(bid, float) else math.fsum(self.external / plan.steps)
        )

    @property
    def external(self) -> Floats:
        """The external bid in each measured step."""
        return external_bids(self.plan.game, self.plan.warmup, self.plan.end)

    @cached_property
    def is_strategy(self) -> NDArray[np.bool_]:
        """Which of each agent's options are strategies, and neither abstention nor missing."""
        held = self.shape.by_agent([kind.traders.strategies for kind in self.shape.kinds])
        mask: NDArray[np.bool_] = np.arange(self.shape.options)[:, None] < held
        return mask

    @property
    def mean_decisions(self) -> Floats:
        """Each agent's decision, averaged over the measured time."""
        decisions: Floats = 1 - 2 * self.frequencies[1]
        return decisions

    def frequencies_in(self, totals: Mapping[str, Any], steps: int) -> Floats:
        """Return each option's share of so many ``steps``, given their totals."""
        counts: Floats = totals["round_plays" if self.by_round else "plays"]
        return counts / float(steps * (self.shape.patterns if self.by_round else 1))

    @cached_property
    def plays(self) -> Floats:
        """The steps spent on each option by each of the five times that bound the quarters."""
        plays = np.zeros((5, self.shape.options, self.shape.agents))
        for row, time in zip(plays, self.plan.quarters, strict=True):
            if time > self.plan.warmup and time in self.snapshots:
                row[:] = self.snapshots[time]["round_plays" if self.by_round else "plays"]
        return plays / self.shape.patterns if self.by_round else plays

    @cached_property
    def halves(self) -> tuple[Floats, Floats] | None:
        """The frequencies in the two halves of the window, or None if they are not known."""
        start, _, middle, _, end = self.plan.quarters
        if middle == start or middle not in self.snapshots:
            return None
        return self.plays[2] / (middle - start), (self.plays[4] - self.plays[2]) / (end - middle)

    def scores(self, times: Sequence[int]) -> Floats:
        """Return U_a − U_0 at each of these ``times``, which are 0 or those of snapshots.

        The shape is (times, options, N). An option that an agent lacks has the score −∞.
        """
        shape = self.shape
        scores = np.zeros((len(times), shape.options, shape.agents))
        for row, time in zip(scores, times, strict=True):
            row[1:] -= self.snapshots[time]["valuations"] if time else self._initial
        for kind in shape.kinds:
            scores[:, kind.traders.options :, kind.agents] = -np.inf
        return scores

    def gaps(self, times: Sequence[int]) -> tuple[Floats, NDArray[np.bool_]]:
        """Return how far each option is behind the one that is best at the last of the ``times``.

        The gaps have the shape (times, options, N). The mask that follows them marks the rivals,
        which are the other options that an agent has.
        """
        scores = self.scores(times)
        best, agents = scores[-1].argmax(axis=0), np.arange(self.shape.agents)
        is_rival = scores[-1] > -np.inf
        is_rival[best, agents] = False
        return scores[:, best, agents][:, None] - scores, is_rival

    @cached_property
    def bid_moments(self) -> tuple[float, float]:
        """The second and fourth central moments of the bids, averaged over time."""
        if self.shape.online:
            # The moments are about the mean of all rounds. About the mean of a step's own few
            # rounds, the variance would be too small by a share 1/p.
            return self.central_moments(np.arange(self.shape.levels), self.sums["bid_frequency"])
        _, second, fourth, _ = (self.sums["moment_sums"] / self.plan.steps).tolist()
        return second, fourth

    def central_moments(self, levels: NDArray[Any], weights: NDArray[Any]) -> tuple[float, float]:
        """Return the second and fourth central moments of the bids at these weighted levels."""
        weights = weights.astype(np.float64)
        total = weights.sum()
        levels = levels - levels[weights.argmax()]  # so that equal bids give exactly zero
        squares = (levels - (levels * weights).sum() / total) ** 2 * self.unit
        return float((squares * weights).sum() / total), float((squares**2 * weights).sum() / total)

    @cached_property
    def levels(self) -> NDArray[np.intp]:
        """The levels of the bids that occurred in the window."""
        return self.sums["bid_frequency"].nonzero()[0]

    def impact_sizes(self, external_bid: float) -> list[Floats]:
        """Return |F| at each of `levels` under this external bid, for each F of the market."""
        bids = self.shape.bids(self.levels) + external_bid
        return [abs(impact(bids)) for impact in self.shape.impacts]

    @cached_property
    def mean_impact_sizes(self) -> list[Floats]:
        """The `impact_sizes` under the mean external bid."""
        return self.impact_sizes(self.mean_external)


def kurtosis(second: float | Floats, fourth: float | Floats) -> Floats:
    """Return the kurtosis, or where the bids do not vary at all 0, which no distribution has."""
    return np.asarray(fourth / np.where(second > 0, second * second, np.inf))
