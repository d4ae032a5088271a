"""Doing a list of runs on any back end, with progress, until they are done or a signal comes."""

import pickle
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress

from pymg._support import checks
from pymg.study.running.dispatch import Hooks, play_all
from pymg.study.running.executors import as_executor
from pymg.study.running.methods import Options, Point
from pymg.study.running.progress import sweep_progress
from pymg.study.running.runs import Outcome, Refusal, Run, pack
from pymg.study.running.signals import Stop, Stopped


class Runner:
    """The checked arguments ``executor``, ``workers`` and ``progress``."""

    def __init__(
        self, executor: Executor | None, workers: int | None, progress: bool | None
    ) -> None:
        self._executor = as_executor(executor)
        self._workers = None if workers is None else checks.count("workers", workers)
        if progress not in (None, True, False):
            raise TypeError(f"progress must be True, False or None, got {progress!r}")
        self._progress = progress

    def with_threads(self, options: Options) -> Options:
        """``options``, with one thread a run on an executor, whose share of cores is unknown."""
        if self._executor is None or options.get("threads") is not None:
            return options
        return {**options, "threads": 1}

    def require_portable(self, point: Point) -> None:
        """Refuse a point that would have to go to workers, and cannot."""
        if self._executor is None and self._workers == 1:
            return
        try:
            pickle.loads(pack([Run(point, 0, ())]))
        except Exception as error:
            raise TypeError(
                f"{point.game!r} cannot be sent to workers ({error}): give its functions nothing "
                "that cannot be pickled, or pass workers=1 and no executor"
            ) from error

    def play(
        self,
        runs: list[Run],
        record: Callable[[Run, Outcome], None],
        stop: Stop,
        check: Callable[[], None] = lambda: None,
        save: Callable[[], None] = lambda: None,
        unit: str = "runs",
    ) -> None:
        """Record each outcome. ``check`` may raise to end the work; ``save`` follows a signal."""
        refusals: list[str] = []

        def tick() -> None:
            if refusals:
                raise ValueError(refusals[0])
            check()

        with sweep_progress(runs, self._progress, unit) as finished, suppress(Stopped):

            def collect(run: Run, outcome: Outcome) -> None:
                if isinstance(outcome, Refusal):
                    refusals.append(outcome)
                else:
                    record(run, outcome)
                    finished(run)

            play_all(runs, self._executor, self._workers, Hooks(collect, tick, save, stop))
            if refusals:
                tick()
