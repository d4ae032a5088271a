"""Handing runs to an executor, largest first, and collecting what comes back."""

import math
import multiprocessing
import queue
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future
from dataclasses import dataclass

from pymg._support import machine
from pymg.study.running.executors import LocalPool
from pymg.study.running.runs import BATCH_SECONDS, Outcome, Run, pack, play, play_batch, reason
from pymg.study.running.signals import Stop

_POLL_SECONDS = 0.1
_LARGEST_BATCH = 200
_WORKER_BYTES = 2**26  # an interpreter with NumPy
_UNKNOWN_WIDTH = 4096  # tasks kept at an executor that does not tell its size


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
        width = workers or 2 * getattr(executor, "_max_workers", 0) or _UNKNOWN_WIDTH
        _Dispatcher(runs, executor, width, math.inf, hooks).run()
        return
    cores, memory = machine.allotted_cores(), machine.allowed_memory()
    smallest = min(run.point.memory for run in runs)
    workers = min(
        workers or cores // int(runs[0].point.options["threads"] or 1),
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
    """Keeps up to ``width`` tasks at an executor, whose runs together fit in ``memory``."""

    def __init__(
        self, runs: list[Run], executor: Executor, width: int, memory: float, hooks: Hooks
    ) -> None:
        self._waiting = deque(runs)
        self._executor = executor
        self._width = width
        self._memory = memory
        self._hooks = hooks
        self._out: dict[Future[tuple[list[Outcome], float]], list[Run]] = {}
        self._back: queue.SimpleQueue[Future[tuple[list[Outcome], float]]] = queue.SimpleQueue()
        self._batch_size = 1

    def run(self) -> None:
        try:
            while (self._waiting or self._out) and self._hooks.stop.signal is None:
                self._hooks.tick()
                try:
                    self._submit()
                    self._collect(_POLL_SECONDS)
                except BrokenExecutor as error:
                    if self._hooks.stop.signal is None:
                        self._recover(error)
            if self._hooks.stop.signal is not None:
                # Save first, since SIGKILL may follow; then wait for the runs held in batches.
                self._salvage()
                self._hooks.save()
                deadline = time.monotonic() + 3 * BATCH_SECONDS
                while self._out and time.monotonic() < deadline:
                    time.sleep(BATCH_SECONDS / 10)
                    self._salvage()
        finally:
            self._salvage()
            if not isinstance(self._executor, LocalPool):  # whose shutdown ends its tasks
                for future in self._out:
                    future.cancel()

    def _submit(self) -> None:
        """Fill the executor, but let finished runs and signals go first."""
        while self._hooks.stop.signal is None and (batch := self._next_batch()):
            try:
                future = self._executor.submit(play_batch, pack(batch))
            except BrokenExecutor:
                self._waiting.extendleft(reversed(batch))
                raise
            self._out[future] = batch
            future.add_done_callback(self._back.put)
            if not self._back.empty():
                return

    def _next_batch(self) -> list[Run]:
        """The largest runs left, or if they must wait for memory the smallest. Maybe none."""
        waiting = self._waiting
        if not waiting or len(self._out) >= self._width:
            return []
        free = self._memory
        if isinstance(self._executor, LocalPool) and self._out:
            # A dead worker takes the pool with it, and does not say which run it was on. Each
            # further crash halves the company that a run keeps, until the culprit is alone.
            crashes = max(batch[0].crashes for batch in (waiting, *self._out.values()))
            if len(self._out) >= self._width >> max(0, crashes - 1):
                return []
            free -= sum(max(run.point.memory for run in batch) for batch in self._out.values())
        if self._out and waiting[0].point.memory > free:
            return [waiting.pop()] if waiting[-1].point.memory <= free else []
        batch = [waiting.popleft()]
        size = 1 if batch[0].crashes else min(self._batch_size, len(waiting) // self._width)
        while len(batch) < size and not waiting[0].crashes and waiting[0].point.memory <= free:
            batch.append(waiting.popleft())
        return batch

    def _collect(self, timeout: float) -> None:
        try:
            future = self._back.get(timeout=timeout)
        except queue.Empty:
            return
        if future not in self._out or self._hooks.stop.signal is not None:
            return
        if future.cancelled():
            raise BrokenExecutor("it cancelled a run")
        error = future.exception()
        if error is None:
            self._accept(future)
        elif isinstance(error, BrokenExecutor):
            raise error
        elif len(batch := self._out.pop(future)) == 1:
            self._hooks.record(batch[0], reason(error))
        else:  # Dask, say, gave up on a task that kills its workers: find the run that does
            self._retry(batch)

    def _accept(self, future: Future[tuple[list[Outcome], float]]) -> None:
        batch = self._out.pop(future)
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

    def _salvage(self) -> None:
        """Record every task that has succeeded."""
        for future in list(self._out):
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
        self._salvage()
        lost = [run for batch in self._out.values() for run in batch]
        self._out.clear()
        if len(lost) == 1 and lost[0].crashes >= 2:
            self._executor.submit(int).result()  # raises if workers cannot start at all
            died = "its worker died three times: it crashed, or was killed for lack of memory"
            self._hooks.record(lost[0], died)
        else:
            self._retry(lost)
