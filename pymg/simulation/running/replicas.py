"""Playing and measuring each replica of a plan, several at a time."""

import time
from functools import partial

import numpy as np

from pymg._support import machine, user_code
from pymg._support.progress import Advance, progress_bar
from pymg._support.thread_pool import Check, map_in_threads
from pymg.simulation.engine import kernels, streams
from pymg.simulation.engine.packing import Words
from pymg.simulation.market import market_of
from pymg.simulation.measuring.replica import Replica, measure
from pymg.simulation.planning import inputs
from pymg.simulation.planning.plan import Plan
from pymg.simulation.running.checkpoint import Checkpoint
from pymg.simulation.running.trajectory import Trajectory


def play_replicas(store: Checkpoint, progress: bool | None) -> list[Replica]:
    """Play ``store.plan`` on from the stored states. No result depends on the threads."""
    plan = store.plan
    markets = plan.replicas * plan.markets
    done = sum(int(state["time"]) for index, state in store.states.items() if index < markets)
    label = f"simulating, warm-up {plan.warmup}" if plan.automatic else "simulating"
    if (workers := _workers(plan)) > 1:
        # The kernel plays without the GIL, so threads do as well as processes would.
        share = (plan.threads or machine.allotted_cores()) // workers
        plan = plan.changed(threads=max(1, min(kernels.team(plan.shape, plan.threads), share)))
    with progress_bar(label, markets * plan.end - done, progress) as advance:
        return map_in_threads(partial(_play, plan, store, advance), range(plan.replicas), workers)


def _workers(plan: Plan) -> int:
    """Return how many replicas to play at a time: as many as there are cores and as fit."""
    # An observable may remember the step before, so it must see one market at a time. A user's
    # function that calls `simulate` holds the lock that other threads would wait for.
    if plan.replicas == 1 or plan.threads == 1 or plan.observe or user_code.is_running():
        return 1
    fitting = (machine.allowed_memory() - plan.footprint.kept) // plan.footprint.replica
    return max(1, min(plan.replicas, plan.threads or machine.allotted_cores(), fitting))


def _play(plan: Plan, store: Checkpoint, advance: Advance, number: int, check: Check) -> Replica:
    """Play the markets of one replica on from their stored states, and measure them."""
    check()
    plan, first = plan.with_seed(streams.replica_seed(plan.seed, number)), number * plan.markets
    strategies = plan.strategies and plan.strategies.packed(plan.seed)
    identity = {} if strategies is None else {"strategies": inputs.digest(strategies)}
    if store.states.get(first, identity).get("strategies") != identity.get("strategies"):
        raise ValueError(
            "the strategies function gave other strategies than it did before for the same seed, "
            "so the run cannot go on: make it draw its random numbers from its argument rng alone"
        )
    trajectories = dict(enumerate(_trajectories(plan, strategies), start=first))
    for index, trajectory in trajectories.items():
        if index in store.states:
            trajectory.restore(store.states[index], check)
    shown = sum(trajectory.market.time for trajectory in trajectories.values())
    due = time.monotonic() + plan.checkpoint_interval

    def keep() -> None:
        # Only the thread that steps a market can read it whole.
        store.states |= {index: each.state() | identity for index, each in trajectories.items()}

    def poll() -> None:
        nonlocal shown, due
        check()
        done = sum(trajectory.market.time for trajectory in trajectories.values())
        advance(done - shown)
        shown = done
        if plan.checkpoint and time.monotonic() >= due:
            keep()
            store.save_if_due()
            due = time.monotonic() + plan.checkpoint_interval

    try:
        for trajectory in trajectories.values():
            trajectory.play(poll)
    finally:
        if plan.checkpoint or plan.automatic:
            keep()
    advance(plan.markets * plan.end - shown)
    if plan.replicas > 1:
        store.save_if_due()
    with np.errstate(all="ignore"):  # whatever np.seterr says, an underflow here is harmless
        measurements = [trajectory.measurement() for trajectory in trajectories.values()]
        del trajectory
        trajectories.clear()  # measuring takes the memory that the markets had
        return measure(*measurements)


def _trajectories(plan: Plan, strategies: Words | None) -> list[Trajectory]:
    """Return the replica's main market, and then the companions that share its strategies."""
    start = plan.start(plan.valuations)
    market = market_of(plan, start, strategies)
    trajectories = [Trajectory(plan, market, plan.theta, main=True)]
    for record in plan.records.values():
        for valuations, field in (companion(plan) for companion in record.companions):
            twin = market.restarted(start if valuations is None else valuations)
            field = plan.theta if field is None else field
            trajectories.append(Trajectory(plan, twin, field, main=False))
    return trajectories
