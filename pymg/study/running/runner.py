"""The runner, which plays a list of runs in this process, on a local pool or on any executor."""

import multiprocessing
import pickle
import queue
import time
from collections.abc import Generator, Iterable
from concurrent.futures import BrokenExecutor, Executor
from contextlib import closing, nullcontext

from pymg._support import limits, machine
from pymg._support.signals import Stop
from pymg.study.running.backlog import Backlog, Finished, Task
from pymg.study.running.dask import DaskExecutor
from pymg.study.running.executors import LocalPool, as_executor, worker_count
from pymg.study.running.methods import GridPoint, Options
from pymg.study.running.progress import say, sweep_progress
from pymg.study.running.runs import (
    BATCH_SECONDS,
    PendingRun,
    Refusal,
    pack,
    play_batch,
    play_each,
    reason,
)

_POLL_SECONDS = 0.1
_WORKER_BYTES = 2**26  # an interpreter with NumPy
_DEFAULT_TASKS = 4096  # tasks kept at an executor that does not tell its size

Stream = Generator[Finished, None, None]


class Runner:
    """Plays runs as the arguments ``executor``, ``workers`` and ``progress`` of a sweep ask."""

    def __init__(
        self, executor: Executor | None, workers: int | None, progress: bool | None
    ) -> None:
        self._executor = as_executor(executor)
        self._workers = None if workers is None else limits.check("workers", workers)
        if progress not in (None, True, False):
            raise TypeError(f"progress must be True, False or None, got {progress!r}")
        self._progress = progress

    def with_threads(self, options: Options) -> Options:
        """Return ``options``, with one thread a run on an executor, whose cores are unknown."""
        if self._executor is None or options.get("threads") is not None:
            return options
        return {**options, "threads": 1}

    def require_portable(self, points: Iterable[GridPoint]) -> None:
        """Refuse ``points`` that would have to go to workers and cannot be pickled."""
        if self._executor is None and self._workers == 1:
            return
        for point in points:
            try:
                pickle.loads(pack([PendingRun(point, 0, ())]))
            except Exception as error:
                raise TypeError(
                    f"{point.game!r} or its options cannot be sent to workers ({error}): let your "
                    "functions use only what can be pickled, or pass workers=1 and no executor"
                ) from error

    def play(self, runs: list[PendingRun], stop: Stop, unit: str = "runs") -> Stream:
        """Play ``runs``, largest first, and yield lists of the finished ones with their outcomes.

        While workers play, a list comes about ten times a second and may be empty, so the caller
        can attend to other things. The stream ends early if ``stop`` gets a signal. Close it after
        use, which ends the workers.
        """
        runs = sorted(runs, key=lambda run: -run.point.cost)
        with (
            sweep_progress(runs, self._progress, unit) as advance,
            closing(self._stream(runs, stop)) as stream,
        ):
            for finished in stream:
                yield [pair for pair in finished if not isinstance(pair[1], Refusal)]
                for run, outcome in finished:
                    if isinstance(outcome, Refusal):
                        raise ValueError(outcome)
                    advance(run)

    def _stream(self, runs: list[PendingRun], stop: Stop) -> Stream:
        if (executor := self._executor) is not None:
            # Twice as many tasks as workers, so that each finds its next task waiting.
            tasks = self._workers or 2 * (worker_count(executor) or 0) or _DEFAULT_TASKS
            with executor.quiet() if isinstance(executor, DaskExecutor) else nullcontext():
                yield from _play_on(executor, Backlog(runs, tasks, None), stop)
            return
        cores, memory = machine.allotted_cores(), machine.allowed_memory()
        workers = min(
            self._workers or cores // (runs[0].point.options.get("threads") or 1),
            len(runs),
            int(memory // (min(run.point.memory for run in runs) + _WORKER_BYTES)),
        )
        if workers > 1 and not multiprocessing.current_process().daemon:  # daemons have no children
            with LocalPool(workers, max(1, cores // workers)) as pool:
                backlog = Backlog(runs, workers, memory - workers * _WORKER_BYTES)
                yield from _play_on(pool, backlog, stop)
            return
        outcomes = play_each((run.point, run.seed) for run in runs)
        for run in runs:
            with stop.at_once():
                outcome = next(outcomes)
            yield [(run, outcome)]


def _play_on(executor: Executor, backlog: Backlog, stop: Stop) -> Stream:
    """Keep ``executor`` busy with the ``backlog``, until that is done or a signal comes."""
    ended: queue.SimpleQueue[Task] = queue.SimpleQueue()
    try:
        while backlog and stop.signal is None:
            try:
                _submit(executor, backlog, ended, stop)
                _collect(executor, backlog, ended, stop)
            except Exception as error:
                backlog.accept_succeeded()
                yield backlog.take_finished()
                if not isinstance(error, BrokenExecutor):
                    raise
                if stop.signal is None:
                    _restart(executor, backlog, error)
            yield backlog.take_finished()
        # After a signal the caller first saves what is back, since SIGKILL may follow. Then the
        # workers get a moment to return the finished runs that they hold in batches.
        backlog.accept_succeeded()
        yield backlog.take_finished()
        deadline = time.monotonic() + 3 * BATCH_SECONDS
        while backlog.tasks and time.monotonic() < deadline:
            time.sleep(BATCH_SECONDS / 10)
            backlog.accept_succeeded()
        yield backlog.take_finished()
    finally:
        # The tasks of a local pool end with the pool.
        unreachable = isinstance(executor, DaskExecutor) and not executor.connected
        if not isinstance(executor, LocalPool) and not unreachable:
            for task in backlog.tasks:
                task.cancel()


def _submit(
    executor: Executor, backlog: Backlog, ended: queue.SimpleQueue[Task], stop: Stop
) -> None:
    """Fill the executor, but return as soon as a task has ended or a signal has come."""
    while stop.signal is None and (batch := backlog.next_batch()):
        try:
            task = executor.submit(play_batch, pack(batch))
        except Exception:
            backlog.put_back(batch)
            _check_connection(executor)
            raise
        backlog.tasks[task] = batch
        task.add_done_callback(ended.put)
        if not ended.empty():
            return


def _collect(
    executor: Executor, backlog: Backlog, ended: queue.SimpleQueue[Task], stop: Stop
) -> None:
    """Wait a moment for a task to end, and enter its outcomes or its failure in the backlog."""
    try:
        task = ended.get(timeout=_POLL_SECONDS)
    except queue.Empty:
        _check_connection(executor)
        if news := backlog.overdue():
            say(news)
        return
    if task not in backlog.tasks or stop.signal is not None:
        return
    error = BrokenExecutor("it cancelled a run") if task.cancelled() else task.exception()
    if error is None:
        backlog.accept(task)
        return
    _check_connection(executor)  # a run is not to blame for a lost scheduler
    if isinstance(error, BrokenExecutor):
        raise error
    if len(batch := backlog.tasks.pop(task)) == 1:
        backlog.give_up(batch[0], reason(error))
    else:  # Dask, say, gave up on a task that kills its workers: find the run that does
        backlog.put_back(batch, crashed=True)


def _check_connection(executor: Executor) -> None:
    if isinstance(executor, DaskExecutor):
        executor.check()


def _restart(executor: Executor, backlog: Backlog, error: BrokenExecutor) -> None:
    """Start a local pool afresh after a worker died. The user's executor is not ours to restart."""
    if not isinstance(executor, LocalPool):
        raise BrokenExecutor(f"the executor broke down: {error}") from error
    executor.shutdown()
    backlog.accept_succeeded()
    lost = [run for batch in backlog.tasks.values() for run in batch]
    backlog.tasks.clear()
    if len(lost) == 1 and lost[0].crashes >= 2:
        executor.submit(int).result()  # raises if workers cannot start at all
        died = "its worker died three times: it crashed, or was killed for lack of memory"
        backlog.give_up(lost[0], died)
    else:
        backlog.put_back(lost, crashed=True)
