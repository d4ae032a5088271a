"""The bookkeeping of runs at an executor: which go next, which are out, and which are back."""

import time
from collections import deque
from collections.abc import Iterable
from concurrent.futures import Future
from datetime import timedelta

from pymg.study.running.runs import BATCH_SECONDS, Outcome, PendingRun

_LARGEST_BATCH = 200
# A wait is reported once it is this many times as long as the runs so far lead one to expect.
_OVERDUE_FACTOR = 10
_SHORTEST_REPORTED_WAIT = 10.0
# Before any run is back, nothing tells a long run from a worker that hangs.
_FIRST_REPORTED_WAIT = 60.0

# A batch at an executor. It gives the outcomes of the batch's first runs, and their seconds.
Task = Future[tuple[list[Outcome], float]]
Finished = list[tuple[PendingRun, Outcome]]


class Backlog:
    """The unfinished runs of a sweep, of which up to ``most_tasks`` batches are out at a time.

    The runs must come largest first. ``memory`` is given for a pool on this machine: the runs in
    progress must then fit in it together.
    """

    def __init__(self, runs: Iterable[PendingRun], most_tasks: int, memory: float | None) -> None:
        self.tasks: dict[Task, list[PendingRun]] = {}
        self._waiting = deque(runs)
        self._finished: Finished = []
        self._most_tasks = most_tasks
        self._memory = memory
        self._batch_size = 1
        # The seconds and the cost of the task that has taken longest.
        self._slowest: tuple[float, float] | None = None
        self._last_news = time.monotonic()
        self._reported_wait = 0.0

    def __bool__(self) -> bool:
        return bool(self._waiting or self.tasks)

    def next_batch(self) -> list[PendingRun]:
        """Take the largest runs left, or the smallest if those must wait for memory, or none."""
        waiting = self._waiting
        if not waiting or len(self.tasks) >= self._most_tasks:
            return []
        free = float("inf") if self._memory is None else self._memory
        if self._memory is not None and self.tasks:
            # A dead worker takes the pool with it, and does not say which run it was on. Each
            # further crash halves the number of concurrent runs, until the one at fault is alone.
            crashes = max(batch[0].crashes for batch in (waiting, *self.tasks.values()))
            if len(self.tasks) >= self._most_tasks >> max(0, crashes - 1):
                return []
            free -= sum(max(run.point.memory for run in batch) for batch in self.tasks.values())
            if waiting[0].point.memory > free:
                return [waiting.pop()] if waiting[-1].point.memory <= free else []
        batch = [waiting.popleft()]
        size = 1 if batch[0].crashes else min(self._batch_size, len(waiting) // self._most_tasks)
        while len(batch) < size and not waiting[0].crashes and waiting[0].point.memory <= free:
            batch.append(waiting.popleft())
        return batch

    def put_back(self, runs: list[PendingRun], *, crashed: bool = False) -> None:
        """Make ``runs`` the next to go. Those whose worker has ``crashed`` go one by one."""
        for run in reversed(runs):
            run.crashes += crashed
            self._waiting.appendleft(run)

    def accept(self, task: Task) -> None:
        """Take in the outcomes of a task that has succeeded."""
        batch = self.tasks.pop(task)
        outcomes, seconds = task.result()
        self._finished += zip(batch, outcomes, strict=False)
        self.put_back(batch[len(outcomes) :])
        cost = batch[0].point.cost or 1
        self._slowest = max(self._slowest or (0.0, cost), (seconds, cost))
        self._last_news, self._reported_wait = time.monotonic(), 0.0
        # Sending a tiny run costs more than playing it, so tiny runs travel in batches. No waiting
        # run is larger than the first, whose time is scaled from that of this batch.
        if self._waiting and not any(isinstance(outcome, str) for outcome in outcomes):
            growth = max(1.0, self._waiting[0].point.cost / cost)
            each = max(growth * seconds / len(outcomes), 1e-9)
            self._batch_size = min(_LARGEST_BATCH, int(BATCH_SECONDS / 2 / each))

    def accept_succeeded(self) -> None:
        """Take in the outcomes of every task that has succeeded."""
        for task in list(self.tasks):
            if task.done() and not task.cancelled() and task.exception() is None:
                self.accept(task)

    def give_up(self, run: PendingRun, reason: str) -> None:
        """Count ``run`` as failed."""
        self._finished.append((run, reason))

    def take_finished(self) -> Finished:
        """Return the runs that have finished since the last call, with their outcomes."""
        finished, self._finished = self._finished, []
        return finished

    def overdue(self) -> str | None:
        """Return what the sweep waits for, if that takes far too long. Reports become rarer."""
        waited = time.monotonic() - self._last_news
        if not self.tasks or waited < max(_SHORTEST_REPORTED_WAIT, 2 * self._reported_wait):
            return None
        runs = [run for batch in self.tasks.values() for run in batch]
        if self._slowest is not None:
            seconds, cost = self._slowest
            growth = max(1.0, max(run.point.cost for run in runs) / cost)
            if waited < _OVERDUE_FACTOR * growth * seconds:
                return None
            so_far = f"the longest so far took {seconds:.2g} s"
        elif self._memory is None and waited >= _FIRST_REPORTED_WAIT:
            so_far = "no run has finished yet"
        else:
            return None
        self._reported_wait = waited
        return (
            f"waiting for workers to return {len(runs)} run{'s' * (len(runs) > 1)}, the first at "
            f"{runs[0].point.place}. Nothing has come back for {timedelta(seconds=round(waited))}, "
            f"and {so_far}. If a worker hangs or its node is lost, stop the sweep: repeating it "
            "resumes from its output file"
        )
