"""How far a sweep is."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from pymg._support.progress import progress_bar
from pymg.study.running.runs import Run


@contextmanager
def sweep_progress(
    runs: Sequence[Run], show: bool | None, unit: str = "runs"
) -> Iterator[Callable[[Run], None]]:
    """Yield ``finished(run)``. The time left weighs each run by its cost."""
    done, label = 0, f"{len(runs)} {unit}"
    total = sum(run.point.cost for run in runs)
    with progress_bar(label, total, show, count=lambda: f"{done} of {label}") as advance:

        def finished(run: Run) -> None:
            nonlocal done
            done += 1
            advance(run.point.cost)

        advance(0)
        yield finished
