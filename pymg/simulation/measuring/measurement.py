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
    levels, mean_impact_sizes
        The levels of the bids that occurred, and their `impact_sizes` under the mean external bid.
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
        self._counted, self._counts_a_step = (
            ("round_plays", shape.patterns) if self.by_round else ("plays", 1)
        )
        self._times = sorted({0, *snapshots})
        self._gaps: dict[int, tuple[Floats, NDArray[np.bool_]]] = {}
        self.frequencies = self.between(plan.warmup, plan.end)
        self.frozen = ~tally.changed(shape, sums)
        self.rounds_on = (
            sums["pattern_rounds"] if shape.online else np.full(shape.patterns, plan.steps)
        )
        self.unit = (2 * shape.agents / (shape.levels - 1)) ** 2 / shape.agents
        bid = plan.game.external_bid
        self.mean_external = (
            float(bid) if isinstance(bid, float) else math.fsum(self.external / plan.steps)
        )
        self.levels = sums["bid_frequency"].nonzero()[0]
        self.mean_impact_sizes = self.impact_sizes(self.mean_external)

    @property
    def external(self) -> Floats:
        """The external bid in each measured step."""
        return external_bids(self.plan.game, self.plan.warmup, self.plan.end)

    @property
    def mean_decisions(self) -> Floats:
        """Each agent's decision, averaged over the measured time."""
        decisions: Floats = 1 - 2 * self.frequencies[1]
        return decisions

    @property
    def early_frequencies(self) -> Floats:
        """The frequencies in the plan's early span, if that was measured."""
        first, last = self.early["span"].tolist()
        counts: Floats = self.early[self._counted]
        return counts / float((last - first) * self._counts_a_step)

    def _plays_by(self, time: int) -> Any:
        """Return how often each option had been played in the window by a snapshot's ``time``."""
        return self.snapshots[time][self._counted] if time > self.plan.warmup else 0

    def between(self, start: int, stop: int) -> Floats:
        """Return the frequencies between the times of two snapshots in the window."""
        counts: Floats = self._plays_by(stop) - self._plays_by(start)
        return counts / float((stop - start) * self._counts_a_step)

    @cached_property
    def halves(self) -> tuple[Floats, Floats] | None:
        """The frequencies in the two halves of the window, or None if they are not known."""
        start, _, middle, _, end = self.plan.quarters
        if middle == start or middle not in self.snapshots:
            return None
        return self.between(start, middle), self.between(middle, end)

    @cached_property
    def _scores(self) -> Floats:
        """U_a − U_0 by time, option and agent, for the `_times`. A missing option has −∞."""
        shape, times = self.shape, self._times
        rows = np.array([self.snapshots[t]["valuations"] if t else self._initial for t in times])
        scores = np.zeros((len(times), 1 + shape.rivals, shape.agents))
        np.negative(rows.reshape(len(times), shape.rivals, -1), out=scores[:, 1:])
        scores = scores[:, : shape.options]
        return np.where(shape.is_option, scores, -np.inf) if shape.kinds[1:] else scores

    def scores(self, times: Sequence[int]) -> Floats:
        """Return U_a − U_0 at ``times`` that are 0 or of snapshots, by time, option and agent."""
        return self._scores.take([self._times.index(time) for time in times], axis=0)

    def gaps(self, times: Sequence[int]) -> tuple[Floats, NDArray[np.bool_]]:
        """Return how far each option is behind the one that is best at the last of the ``times``.

        The gaps have the shape (times, options, N). The mask that follows them marks the rivals,
        which are the other options that an agent has.
        """
        if (last := times[-1]) not in self._gaps:
            scores, agents = self._scores, np.arange(self.shape.agents)
            best = scores[self._times.index(last)].argmax(axis=0)
            is_rival = self.shape.is_option.copy()
            is_rival[best, agents] = False
            self._gaps[last] = scores[:, best, agents][:, None] - scores, is_rival
        gaps, is_rival = self._gaps[last]
        return gaps.take([self._times.index(time) for time in times], axis=0), is_rival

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

    def impact_sizes(self, external_bid: float) -> list[Floats]:
        """Return |F| at each of `levels` under this external bid, for each F of the market."""
        bids = self.shape.lattice[self.levels] + external_bid
        return [abs(impact(bids)) for impact in self.shape.impacts]
