"""How far a sweep is: a bar on a terminal, and lines where there is none."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta

from pymg._support.progress import progress_bar
from pymg.study.running.runs import Run

_LINE_SECONDS = 30.0


@contextmanager
def sweep_progress(runs: Sequence[Run], show: bool | None) -> Iterator[Callable[[Run], None]]:
    """Yield ``finished(run)``. The time left weighs each run by its cost."""
    total = sum(run.point.cost for run in runs)
    if sys.stderr is not None and sys.stderr.isatty():
        with progress_bar(f"{len(runs)} runs", total, show is not False) as advance:
            advance(0)
            yield lambda run: advance(run.point.cost)
        return

    notebook = "ipykernel" in sys.modules
    start = time.monotonic()
    due = start if show else start + 1
    count, cost = 0, 0.0

    def finished(run: Run) -> None:
        nonlocal count, cost, due
        count, cost, now = count + 1, cost + run.point.cost, time.monotonic()
        last = count == len(runs)
        if now >= due or (last and (show or now > start + 1)):
            due = now + (1 if notebook else _LINE_SECONDS)
            left = timedelta(seconds=round((now - start) * max(total / cost - 1, 0)))
            end = "\r" if notebook and not last else "\n"
            print(f"pymg: {count} of {len(runs)} runs, {left} left", end=end, file=sys.stderr)

    yield finished if show or (show is None and notebook) else lambda run: None
