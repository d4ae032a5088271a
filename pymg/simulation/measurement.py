"""A finished trajectory, read: what the observables and records are worked out from."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymg.model import Traders
from pymg.model.game import external_bids
from pymg.model.impacts import Floats
from pymg.simulation import tally
from pymg.simulation.trajectory import Trajectory


def has_decisions(traders: Traders) -> bool:
    """Whether these agents choose between two strategies, so that a decision is ±1."""
    return traders.strategies == traders.options == 2


class Measurement:
    """The sums and snapshots of a ``trajectory``. Arrays over options have shape (options, N)."""

    def __init__(self, trajectory: Trajectory) -> None:
        self.schedule = schedule = trajectory.schedule
        self.sums, self.snapshots = trajectory.tally.arrays, trajectory.snapshots
        self._initial = trajectory.initial_valuations
        self.is_strategy, self._is_option = self._first("strategies"), self._first("options")
        self.online = schedule.game.learning == "online"
        self.external = external_bids(schedule.game, schedule.warmup, schedule.end)
        bid = schedule.game.external_bid
        self.mean_external = (
            float(bid) if isinstance(bid, float) else math.fsum(self.external / schedule.steps)
        )
        self.rounds_on = (
            self.sums["pattern_rounds"]
            if self.online
            else np.full(schedule.patterns, schedule.steps)
        )
        # The square of the distance between neighbouring bids.
        self.unit = (2 * schedule.agents / (schedule.levels - 1)) ** 2 / schedule.agents

    @property
    def complete(self) -> bool:
        """Whether all snapshots are there. A checkpoint of pymg 0.1 holds none."""
        return {*self.schedule.snapshot_times} <= {*self.snapshots}

    def of_agents(self, of_kinds: Any) -> NDArray[Any]:
        """One value for each kind, as one for each agent."""
        return np.repeat(of_kinds, [kind.size for kind in self.schedule.kinds])

    def _first(self, count: str) -> NDArray[np.bool_]:
        """Which options are among each agent's "strategies", or its "options"."""
        held = [getattr(kind.traders, count) for kind in self.schedule.kinds]
        mask: NDArray[np.bool_] = np.arange(self.schedule.options)[:, None] < self.of_agents(held)
        return mask

    @cached_property
    def frequencies(self) -> Floats:
        """f_a, the share of the measured steps on which each option was played."""
        return tally.plays(self.schedule, self.sums, self.schedule.steps) / self.schedule.steps

    @cached_property
    def frozen(self) -> NDArray[np.bool_]:
        """Whether each agent's best option stayed the same."""
        return ~tally.changed(self.schedule, self.sums)

    @property
    def mean_decisions(self) -> Floats:
        """Each agent's decision, averaged over the measured steps."""
        decisions: Floats = 1 - 2 * self.frequencies[1]
        return decisions

    def between(self, name: str, start: int, stop: int) -> Floats:
        """The mean a step of the "plays" or the "moment_sums" between two of the quarters."""
        before = self.snapshots[start][name] if start > self.schedule.warmup else 0
        mean: Floats = (self.snapshots[stop][name] - before) / (stop - start)
        return mean

    def scores(self, time: int) -> Floats:
        """U_a less that of the first option, at time 0 or a snapshot's. NaN if there is no a."""
        valuations = self.snapshots[time]["valuations"] if time else self._initial
        scores = np.zeros(self._is_option.shape)
        scores[1:] = -valuations
        return np.where(self._is_option, scores, np.nan)

    @cached_property
    def bid_moments(self) -> tuple[float, float]:
        """The second and fourth central moments of the bids, averaged over time."""
        if self.online:
            # About the mean of all rounds: that of a step's own few would bias the variance by 1/p.
            levels = np.arange(self.schedule.levels)
            return self.central_moments(levels, self.sums["bid_frequency"])
        _, second, fourth, _ = self.sums["moment_sums"] / self.schedule.steps
        return second, fourth

    def central_moments(self, levels: NDArray[Any], weights: NDArray[Any]) -> tuple[float, float]:
        """The second and fourth central moments of the bids at these levels of the lattice."""
        levels = levels - levels[np.argmax(weights)]  # so that equal bids give exactly zero
        squares = (levels - np.average(levels, weights=weights)) ** 2 * self.unit
        second, fourth = (float(np.average(x, weights=weights)) for x in (squares, squares**2))
        return second, fourth


def kurtosis(second: float | Floats, fourth: float | Floats) -> Floats:
    """Zero, which no distribution has, where the bids do not vary at all."""
    return np.asarray(fourth / np.where(second > 0, second * second, np.inf))
