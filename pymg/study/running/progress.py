"""What a sweep says on standard error while it runs."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

from pymg._support.progress import progress_bar
from pymg.study.running.runs import PendingRun


@contextmanager
def sweep_progress(
    runs: Sequence[PendingRun], show: bool | None, unit: str = "runs"
) -> Iterator[Callable[[PendingRun], None]]:
    """Yield a function to call with each finished run. The time left weighs runs by their cost."""
    done, label = 0, f"{len(runs)} {unit}"
    total = sum(run.point.cost for run in runs)
    with progress_bar(label, total, show, count=lambda: f"{done} of {label}") as advance:

        def finished(run: PendingRun) -> None:
            nonlocal done
            done += 1
            advance(run.point.cost)

        advance(0)
        yield finished


def say(text: str) -> None:
    """Write a line on standard error. A full disk or a closed terminal must not end the sweep."""
    with suppress(OSError, ValueError):
        print(f"pymg: {text}", file=sys.stderr, flush=True)
