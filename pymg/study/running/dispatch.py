"""Handing runs to an executor, largest first, and collecting what comes back."""

import math
import multiprocessing
import queue
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import nullcontext
from dataclasses import dataclass

from pymg._support import machine
from pymg.study.running.dask import DaskExecutor
from pymg.study.running.executors import LocalPool, worker_count
from pymg.study.running.runs import BATCH_SECONDS, Outcome, Run, pack, play, play_batch, reason
from pymg.study.running.signals import Stop

_POLL_SECONDS = 0.1
_LARGEST_BATCH = 200
_WORKER_BYTES = 2**26  # an interpreter with NumPy
_DEFAULT_MAX_TASKS = 4096  # tasks kept at an executor that does not tell its size

_Task = Future[tuple[list[Outcome], float]]  # a batch's outcomes, and the seconds that they took


@dataclass(frozen=True)
class Hooks:
    """What the sweep does meanwhile. ``tick`` is called often, and may raise to end the work."""

    record: Callable[[Run, Outcome], None]
    tick: Callable[[], None]
    save: Callable[[], None]
    stop: Stop


def play_all(runs: list[Run], executor: Executor | None, workers: int | None, hooks: Hooks) -> None:
    """Play ``runs``, until all are recorded or a signal comes."""
    runs = sorted(runs, key=lambda run: -run.point.cost)
    if executor is not None:
        # Twice the workers, so that each finds its next task waiting.
        max_tasks = workers or 2 * (worker_count(executor) or 0) or _DEFAULT_MAX_TASKS
        with executor.quiet() if isinstance(executor, DaskExecutor) else nullcontext():
            _Dispatcher(runs, executor, max_tasks, math.inf, hooks).run()
        return
    cores, memory = machine.allotted_cores(), machine.allowed_memory()
    smallest = min(run.point.memory for run in runs)
    workers = min(
        workers or cores // (runs[0].point.threads or 1),
        len(runs),
        int(memory // (smallest + _WORKER_BYTES)),
    )
    if workers > 1 and not multiprocessing.current_process().daemon:  # a daemon has no children
        with LocalPool(workers, max(1, cores // workers)) as pool:
            _Dispatcher(runs, pool, workers, memory - workers * _WORKER_BYTES, hooks).run()
        return
    for run in runs:
        hooks.tick()
        with hooks.stop.at_once():
            outcome = play(run.point, run.seed)
        hooks.record(run, outcome)


class _Dispatcher:
    """Keeps up to ``max_tasks`` tasks at an executor, whose runs together fit in ``memory``."""

    def __init__(
        self, runs: list[Run], executor: Executor, max_tasks: int, memory: float, hooks: Hooks
    ) -> None:
        self._waiting = deque(runs)
        self._executor = executor
        self._max_tasks = max_tasks
        self._memory = memory
        self._hooks = hooks
        self._pending: dict[_Task, list[Run]] = {}
        self._finished: queue.SimpleQueue[_Task] = queue.SimpleQueue()
        self._batch_size = 1

    def run(self) -> None:
        try:
            while (self._waiting or self._pending) and self._hooks.stop.signal is None:
                self._hooks.tick()
                try:
                    self._submit()
                    self._collect(_POLL_SECONDS)
                except BrokenExecutor as error:
                    if self._hooks.stop.signal is None:
                        self._recover(error)
            if self._hooks.stop.signal is not None:
                # Save first, since SIGKILL may follow; then wait for the runs held in batches.
                self._collect_succeeded()
                self._hooks.save()
                deadline = time.monotonic() + 3 * BATCH_SECONDS
                while self._pending and time.monotonic() < deadline:
                    time.sleep(BATCH_SECONDS / 10)
                    self._collect_succeeded()
        finally:
            self._collect_succeeded()
            self._cancel()

    def _cancel(self) -> None:
        """Withdraw the tasks that are left. A local pool's end with its shutdown."""
        executor = self._executor
        unreachable = isinstance(executor, DaskExecutor) and not executor.connected
        if not isinstance(executor, LocalPool) and not unreachable:
            for future in self._pending:
                future.cancel()

    def _submit(self) -> None:
        """Fill the executor, but let finished runs and signals go first."""
        while self._hooks.stop.signal is None and (batch := self._next_batch()):
            packed = pack(batch)
            try:
                future = self._executor.submit(play_batch, packed)
            except Exception:
                self._waiting.extendleft(reversed(batch))
                self._check_connection()
                raise
            self._pending[future] = batch
            future.add_done_callback(self._finished.put)
            if not self._finished.empty():
                return

    def _next_batch(self) -> list[Run]:
        """The largest runs left, or if they must wait for memory the smallest. Maybe none."""
        waiting = self._waiting
        if not waiting or len(self._pending) >= self._max_tasks:
            return []
        free = self._memory
        if isinstance(self._executor, LocalPool) and self._pending:
            # A dead worker takes the pool with it, and does not say which run it was on. Each
            # further crash halves the number of concurrent runs, until the one at fault is alone.
            crashes = max(batch[0].crashes for batch in (waiting, *self._pending.values()))
            if len(self._pending) >= self._max_tasks >> max(0, crashes - 1):
                return []
            free -= sum(max(run.point.memory for run in batch) for batch in self._pending.values())
        if self._pending and waiting[0].point.memory > free:
            return [waiting.pop()] if waiting[-1].point.memory <= free else []
        batch = [waiting.popleft()]
        size = 1 if batch[0].crashes else min(self._batch_size, len(waiting) // self._max_tasks)
        while len(batch) < size and not waiting[0].crashes and waiting[0].point.memory <= free:
            batch.append(waiting.popleft())
        return batch

    def _collect(self, timeout: float) -> None:
        try:
            future = self._finished.get(timeout=timeout)
        except queue.Empty:
            self._check_connection()
            return
        if future not in self._pending or self._hooks.stop.signal is not None:
            return
        if future.cancelled() or future.exception() is not None:
            self._check_connection()  # a run is not to blame for a lost scheduler
        if future.cancelled():
            raise BrokenExecutor("it cancelled a run")
        error = future.exception()
        if error is None:
            self._accept(future)
        elif isinstance(error, BrokenExecutor):
            raise error
        elif len(batch := self._pending.pop(future)) == 1:
            self._hooks.record(batch[0], reason(error))
        else:  # Dask, say, gave up on a task that kills its workers: find the run that does
            self._retry(batch)

    def _check_connection(self) -> None:
        if isinstance(self._executor, DaskExecutor):
            self._executor.check()

    def _accept(self, future: _Task) -> None:
        batch = self._pending.pop(future)
        outcomes, seconds = future.result()
        for run, outcome in zip(batch, outcomes, strict=False):
            self._hooks.record(run, outcome)
        self._waiting.extendleft(reversed(batch[len(outcomes) :]))
        # Sending a tiny run costs more than playing it, so they travel in batches. Runs still
        # waiting are no larger than the first of them, whose time is scaled from these.
        if self._waiting and not any(isinstance(outcome, str) for outcome in outcomes):
            growth = max(1.0, self._waiting[0].point.cost / (batch[0].point.cost or 1))
            each = max(growth * seconds / len(outcomes), 1e-9)
            self._batch_size = min(_LARGEST_BATCH, int(BATCH_SECONDS / 2 / each))

    def _collect_succeeded(self) -> None:
        """Record every task that has succeeded."""
        for future in list(self._pending):
            if future.done() and not future.cancelled() and future.exception() is None:
                self._accept(future)

    def _retry(self, runs: list[Run]) -> None:
        for run in reversed(runs):
            run.crashes += 1
            self._waiting.appendleft(run)

    def _recover(self, error: BrokenExecutor) -> None:
        """Start a local pool afresh. Someone else's executor is not ours to restart."""
        if not isinstance(self._executor, LocalPool):
            raise BrokenExecutor(f"the executor broke down: {error}") from error
        self._executor.shutdown()
        self._collect_succeeded()
        lost = [run for batch in self._pending.values() for run in batch]
        self._pending.clear()
        if len(lost) == 1 and lost[0].crashes >= 2:
            self._executor.submit(int).result()  # raises if workers cannot start at all
            died = "its worker died three times: it crashed, or was killed for lack of memory"
            self._hooks.record(lost[0], died)
        else:
            self._retry(lost)
