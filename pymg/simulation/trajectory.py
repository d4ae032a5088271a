"""One market on its way through a schedule, which can stop anywhere and go on from there."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymg.model.impacts import Floats
from pymg.simulation import tally
from pymg.simulation.market import Market
from pymg.simulation.schedule import Schedule

State = dict[str, NDArray[Any]]
Poll = Callable[[], None]

# A stored run is played again, for what an older file lacks, only if that takes about a second.
_MOST_REPLAYED_COST = 1e10


class Trajectory:
    """A ``market`` at time 0, to be played under ``field`` with the tally ``arrays`` named.

    ``snapshots`` holds the market's state at each of the schedule's snapshot times. Within the
    window it also holds the ``plays`` and ``moment_sums`` so far.
    """

    def __init__(
        self, schedule: Schedule, market: Market, field: Floats | None, arrays: Collection[str]
    ) -> None:
        self.schedule, self.market, self.field, self._arrays = schedule, market, field, arrays
        self.tally = tally.Tally(schedule.warmup, tally.layout(schedule, schedule.steps, arrays))
        self.snapshots: dict[int, State] = {}
        self.initial_valuations = market.valuations

    def play(self, poll: Poll, until: int | None = None) -> None:
        """Go on to the schedule's end. ``poll`` is called often, and may raise to stop."""
        until = self.schedule.end if until is None else until
        for time in self.schedule.snapshot_times:
            if time in self.snapshots or time > until:
                continue
            if time >= self.market.time:
                self._advance(self.market, time, self.tally, poll)
                self.snapshots[time] = self._snapshot(self.market, self.tally)
            elif earlier := [t for t in self.snapshots if t < time]:
                self.snapshots[time] = self._replayed(self.snapshots[max(earlier)], time, poll)
        self._advance(self.market, until, self.tally, poll)
        wanted = self.schedule.snapshot_times
        self.snapshots = {t: state for t, state in self.snapshots.items() if t in wanted}

    def state(self) -> State:
        """A copy of all that has changed since time 0."""
        now = self.market.state() | self.tally.arrays | {"warmup": self.schedule.warmup}
        return {name: np.array(value) for name, value in now.items()} | {
            f"{time}/{name}": value
            for time, snapshot in self.snapshots.items()
            for name, value in snapshot.items()
        }

    def restore(self, state: Mapping[str, NDArray[Any]], poll: Poll) -> None:
        """Go on from a :meth:`state`, whose window may be shorter or may lie before this one."""
        self.market.restore(state)
        same_window = state["warmup"] == self.schedule.warmup
        for key, value in state.items():
            time, _, name = key.rpartition("/")
            if time and (same_window or name not in ("plays", "moment_sums")):
                self.snapshots.setdefault(int(time), {})[name] = value

        now, first = self.market.time, self.schedule.snapshot_times[0]
        lacks_snapshots = first < min([now, *self.snapshots])
        lacking = {*self.tally.arrays} - {*state}
        lacks_sums = bool(lacking) and same_window and now > self.tally.start
        if (lacks_snapshots or lacks_sums) and now * self.schedule.step_cost <= _MOST_REPLAYED_COST:
            market = self.market.restarted(self.initial_valuations)
            twin = Trajectory(self.schedule, market, self.field, self._arrays)
            twin.play(poll, until=now)
            self.snapshots, state = twin.snapshots, twin.tally.arrays | dict(state)
        if same_window:
            # What is still missing is unknown, and so is all that is worked out from it.
            blank = np.array([np.nan if lacks_sums else 0])
            self.tally.restore(dict.fromkeys(lacking, blank) | dict(state))

    def _advance(self, market: Market, time: int, sums: tally.Tally, poll: Poll) -> None:
        series = self.schedule.field_series
        for stop, measured in (min(time, self.schedule.warmup), None), (time, sums):
            if stop > market.time:
                part = None if series is None else series[market.time : stop]
                market.advance(stop - market.time, self.field, measured, poll, field_series=part)

    def _snapshot(self, market: Market, sums: tally.Tally) -> State:
        state = {name: np.array(value) for name, value in market.state().items()}
        if market.time > self.schedule.warmup:
            plays = tally.plays(self.schedule, sums.arrays, market.time - sums.start)
            state["plays"] = plays.astype(np.min_scalar_type(market.time))
            state["moment_sums"] = sums.arrays["moment_sums"].copy()
        return state

    def _replayed(self, earlier: State, time: int, poll: Poll) -> State:
        """The snapshot at a ``time`` that has passed, as it has when a window is made longer."""
        market = self.market.copy()
        market.restore(earlier)
        start = max(market.time, self.schedule.warmup)
        sums = tally.Tally(start, tally.layout(self.schedule, 0, ()))
        sums.arrays["moment_sums"] += earlier.get("moment_sums", 0)
        self._advance(market, time, sums, poll)
        snapshot = self._snapshot(market, sums)
        if "plays" in earlier:
            snapshot["plays"] += earlier["plays"]
        return snapshot
