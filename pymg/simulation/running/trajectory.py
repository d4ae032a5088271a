"""One market on its way through a plan, which can stop anywhere and go on from there."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pymg.model.impacts import Floats
from pymg.simulation import older
from pymg.simulation.engine import tally
from pymg.simulation.market import Market
from pymg.simulation.measuring.measurement import Measurement
from pymg.simulation.planning.plan import Plan

State = dict[str, Any]
Poll = Callable[[], None]

# What a snapshot holds of the window so far, as `tally.totals` names it.
_TOTALS = ("plays", "round_plays", "moment_sums")


class Trajectory:
    """A ``market`` at time 0, which is to be played through a plan under the agents' ``field``.

    The ``main`` market of a replica keeps the records and is watched by the observers. Its
    companions, which some records need, keep only the basic sums.

    Attributes
    ----------
    snapshots
        The market's state at each of the plan's snapshot times. Within the window a snapshot also
        holds the totals so far.
    early
        The totals over the plan's early span, once that has been played.
    """

    def __init__(self, plan: Plan, market: Market, field: Floats | None, *, main: bool) -> None:
        self.plan, self.market, self._field, self._main = plan, market, field, main
        arrays = tally.layout(plan.shape, plan.steps, plan.arrays if main else ())
        self.tally = tally.Tally(plan.warmup, arrays)
        self.snapshots: dict[int, State] = {}
        self.early: State = {}
        self._initial = market.valuations

    def play(self, poll: Poll, until: int | None = None) -> None:
        """Go on to the end of the plan. ``poll`` is called often, and may raise to stop."""
        plan = self.plan
        until, span = plan.end if until is None else until, plan.early_span
        for time in plan.snapshot_times:
            if time <= until and time not in self.snapshots:
                if time >= self.market.time:
                    self._advance(self.market, time, self.tally, poll)
                    self.snapshots[time] = self._snapshot(self.market, self.tally)
                elif earlier := [t for t in self.snapshots if t < time]:
                    self.snapshots[time] = self._replayed(self.snapshots[max(earlier)], time, poll)
            if self._main and span and time == span[0] and span[1] <= until:
                self._look_early(*span, poll)
        self._advance(self.market, until, self.tally, poll)
        self.snapshots = {t: x for t, x in self.snapshots.items() if t in plan.snapshot_times}

    def measurement(self) -> Measurement:
        """Return what the finished trajectory has summed, without its market."""
        return Measurement(self.plan, self.tally.arrays, self.snapshots, self.early, self._initial)

    def state(self) -> State:
        """Return a copy of all that has changed since time 0, as a flat dict of arrays."""
        now = self.market.state() | self.tally.arrays | {"warmup": self.plan.warmup}
        now |= {f"early_{name}": value for name, value in self.early.items()}
        return {name: np.array(value) for name, value in now.items()} | {
            f"{time}/{name}": value
            for time, snapshot in self.snapshots.items()
            for name, value in snapshot.items()
        }

    def restore(self, state: Mapping[str, Any], poll: Poll) -> None:
        """Go on from a `state`, whose window may be shorter than this one or lie before it."""
        plan = self.plan
        self.market.restore(state)
        same_window = state["warmup"] == plan.warmup
        same_span = tuple(state.get("early_span", ())) == plan.early_span
        for key, value in state.items():
            time, _, name = key.partition("/")
            if time.isdecimal() and (same_window or name not in _TOTALS):
                self.snapshots.setdefault(int(time), {})[name] = value
            elif key.startswith("early_") and same_span:
                self.early[key.removeprefix("early_")] = value

        now = self.market.time
        begun = bool(same_window) and now > plan.warmup
        lacking: list[object] = [name for name in self.tally.arrays if begun and name not in state]
        lacking += [t for t in plan.snapshot_times if t < min([now, *self.snapshots])]
        if older.should_replay(lacking, now * plan.step_cost):
            market = self.market.restarted(self._initial)
            twin = Trajectory(plan, market, self._field, main=self._main)
            twin.play(poll, until=now)
            self.snapshots, state = twin.snapshots, twin.tally.arrays | dict(state)
        if same_window:
            older.restore_sums(self.tally, state, begun=begun)

    def _advance(self, market: Market, time: int, sums: tally.Tally, poll: Poll) -> None:
        """Play ``market`` up to ``time``, and add the steps from its start on to ``sums``."""
        series = self.plan.field_series
        observers = self.plan.observe if self._main and sums is self.tally else None
        for stop, measured in (min(time, sums.start), None), (time, sums):
            if stop > (now := market.time):
                part = None if series is None else series[now:stop]
                market.advance(
                    stop - now, self._field, measured, poll, field_series=part, observers=observers
                )

    def _snapshot(self, market: Market, sums: tally.Tally) -> State:
        """Return the state of ``market``, with the totals of any steps that ``sums`` has seen."""
        steps = market.time - sums.start
        totals = tally.totals(self.plan.shape, sums.arrays, steps) if steps > 0 else {}
        return market.state() | totals

    def _market_at(self, snapshot: State) -> Market:
        """Return a copy of the market, put back to an earlier snapshot."""
        market = self.market.copy()
        market.restore(snapshot)
        return market

    def _replayed(self, earlier: State, time: int, poll: Poll) -> State:
        """Return the snapshot at a ``time`` that has passed, as one has if a window is extended."""
        market = self._market_at(earlier)
        sums = tally.Tally(max(market.time, self.plan.warmup), tally.layout(self.plan.shape, 0))
        sums.arrays["moment_sums"] += earlier.get("moment_sums", 0)
        self._advance(market, time, sums, poll)
        snapshot = self._snapshot(market, sums)
        for name in {"plays", "round_plays"} & earlier.keys():
            snapshot[name] += earlier[name].astype(np.int64)
        return snapshot

    def _look_early(self, first: int, last: int, poll: Poll) -> None:
        """Measure the early span, on a copy if the market has already gone past its beginning."""
        if self.early or first not in self.snapshots:
            return
        passed = self.market.time > first
        market = self._market_at(self.snapshots[first]) if passed else self.market
        sums = tally.Tally(first, tally.layout(self.plan.shape, 0))
        self._advance(market, last, sums, poll)
        self.early = tally.totals(self.plan.shape, sums.arrays, last - first)
        self.early["span"] = np.array([first, last])
