"""Playing and measuring each replica of a plan, several at a time."""

import dataclasses
import threading
import time
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import Any

import numpy as np

from pymg._support import machine
from pymg._support.progress import Advance, progress_bar
from pymg.simulation import observables, validity
from pymg.simulation.checkpoint import Checkpoint
from pymg.simulation.market import Market
from pymg.simulation.measurement import Measurement
from pymg.simulation.plan import Plan
from pymg.simulation.trajectory import Trajectory

# Sets the replicas' seeds apart from the streams within a seed, which count from 0.
_REPLICA_STREAM = 2**16


@dataclass(frozen=True)
class Replica:
    """What one seed gave. ``drift`` says why it has not settled, if it could be ``judged``."""

    seed: int
    observables: dict[str, float]
    records: dict[str, Any]
    condensed: bool
    stopped: bool
    judged: bool
    drift: str | None


class _AbandonedError(Exception):
    """Ends a replica when the call is interrupted, or another replica has failed."""


def replica_seed(seed: int, replica: int) -> int:
    """The first replica has ``seed`` itself, and the others 53 bits derived from it."""
    source = np.random.SeedSequence(seed, spawn_key=(_REPLICA_STREAM, replica))
    return int(source.generate_state(1, np.uint64)[0]) >> 11 if replica else seed


def play_replicas(store: Checkpoint, progress: bool | None) -> list[Replica]:
    """Play ``store.plan`` on from the stored states. No result depends on the threads."""
    run = store.plan
    markets = run.replicas * run.runs
    done = sum(int(state["time"]) for index, state in store.states.items() if index < markets)
    label = "simulating" if run.max_warmup is None else f"simulating, warm-up {run.warmup}"
    workers, abandon = _workers(run), threading.Event()
    with progress_bar(label, markets * run.end - done, progress) as advance:
        if workers == 1:
            return [_play(store, k, run.threads, advance, abandon) for k in range(run.replicas)]
        # The kernel plays without the GIL, so threads do as well as processes, and share F.
        threads = min(run.team, (run.threads or machine.allotted_cores()) // workers)
        with ThreadPoolExecutor(workers) as pool:
            try:
                tasks = [
                    pool.submit(_play, store, k, threads, advance, abandon)
                    for k in range(run.replicas)
                ]
                for task in wait(tasks, return_when=FIRST_EXCEPTION).done:
                    task.result()
            finally:
                abandon.set()
        return [task.result() for task in tasks]


def _workers(run: Plan) -> int:
    """As many replicas at a time as there are cores, and as fit in memory."""
    if run.replicas == 1:
        return 1
    fitting = (machine.allowed_memory() - run.kept_memory) // run.replica_memory
    return max(1, min(run.replicas, run.threads or machine.allotted_cores(), fitting))


def _play(
    store: Checkpoint, number: int, threads: int | None, advance: Advance, abandon: threading.Event
) -> Replica:
    if abandon.is_set():
        raise _AbandonedError
    run = dataclasses.replace(store.plan, seed=replica_seed(store.plan.seed, number))
    trajectories = dict(enumerate(_trajectories(run, threads), start=number * run.runs))

    def check() -> None:
        if abandon.is_set():
            raise _AbandonedError

    for index, trajectory in trajectories.items():
        if index in store.states:
            trajectory.restore(store.states[index], check)
    shown = sum(trajectory.market.time for trajectory in trajectories.values())
    due = time.monotonic() + run.checkpoint_interval

    def keep() -> None:
        # Only the thread that steps a market can read it whole.
        store.states |= {index: trajectory.state() for index, trajectory in trajectories.items()}

    def poll() -> None:
        nonlocal shown, due
        check()
        done = sum(trajectory.market.time for trajectory in trajectories.values())
        advance(done - shown)
        shown = done
        if run.checkpoint and time.monotonic() >= due:
            keep()
            store.save_if_due()
            due = time.monotonic() + run.checkpoint_interval

    try:
        for trajectory in trajectories.values():
            trajectory.play(poll)
    finally:
        if run.checkpoint or run.max_warmup is not None:
            keep()
    advance(run.runs * run.end - shown)
    if run.replicas > 1:
        store.save_if_due()
    with np.errstate(all="ignore"):  # whatever np.seterr says, an underflow here is harmless
        measurements = [Measurement(trajectory) for trajectory in trajectories.values()]
        del trajectory
        trajectories.clear()  # measuring takes the memory that the markets had
        return _measured(run, measurements)


def _trajectories(run: Plan, threads: int | None) -> list[Trajectory]:
    """The run's own market, then the records' companions, which share its strategies."""
    start = run.start(run.valuations)
    market = Market(
        run.game,
        agents=run.agents,
        seed=run.seed,
        threads=threads,
        valuations=start,
        store_strategies=run.store_strategies,
    )
    trajectories = [Trajectory(run, market, run.theta, run.arrays)]
    for record in run.records.values():
        for valuations, field in (companion(run) for companion in record.companions):
            twin = market.restarted(start if valuations is None else valuations)
            trajectories.append(Trajectory(run, twin, run.theta if field is None else field, ()))
    return trajectories


def _measured(run: Plan, measurements: list[Measurement]) -> Replica:
    own, companions = measurements[0], iter(measurements[1:])
    values = observables.measure(own)
    return Replica(
        seed=run.seed,
        observables=values,
        records={
            name: record.measure(own, *(next(companions) for _ in record.companions))
            for name, record in run.records.items()
        },
        condensed=validity.is_condensed(run, values["condensation"], values["kurtosis"]),
        stopped=validity.has_stopped(own),
        judged=own.complete,
        drift=validity.drift(own) if own.complete else None,
    )
