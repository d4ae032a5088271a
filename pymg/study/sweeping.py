"""``sweep``: a grid of games with replicas, in one call that can be repeated to resume."""

from __future__ import annotations

import os
import pickle
import sys
import warnings
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pymg import simulation
from pymg._support import checks
from pymg.model import Game
from pymg.study.running.dispatch import Hooks, play_all
from pymg.study.running.executors import as_executor
from pymg.study.running.grid import Grid, place
from pymg.study.running.progress import sweep_progress
from pymg.study.running.runs import Outcome, Run, pack
from pymg.study.running.signals import Stop, Stopped
from pymg.study.storing import storage
from pymg.study.storing.results import Results

if TYPE_CHECKING:
    import xarray


def sweep(
    game: Game,
    *,
    over: Mapping[str, Iterable[Any]],
    replicas: int = 1,
    seed: int | None = None,
    output: str | os.PathLike[str] | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    **simulate_options: Any,
) -> xarray.Dataset:
    """Simulate ``game`` at every point of a grid, several times each.

    A run's seed depends only on ``seed``, the parameters at its point and its replica, so the
    results do not depend on the rest of the grid, the order, the workers or the executor.

    Parameters
    ----------
    game : Game
        The game at every point, but for the parameters in ``over``.
    over : mapping of str to sequence
        Values for parameters of the game, its impact or its noise, or for ``agents`` or ``bias``.
        They replace the value given elsewhere. The grid is every combination.
    replicas : int
        Independent runs at each point.
    seed : int, optional
        By default the seed of ``output`` if that exists, and else a fresh one.
    output : path, optional
        A NetCDF file, to which runs are saved as they finish. The runs that it holds already are
        not repeated, and never dropped. A file from other settings is refused.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where to play the runs, each on one thread unless ``threads`` is given. It is left open.
        By default the cores allotted to this process are used, within the memory allowed.
    workers : int, optional
        The most runs at a time. With 1 and no executor they are played in this process.
    progress : bool, optional
        Whether to show the time left. By default on a terminal and in a notebook.
    **simulate_options
        ``agents``, ``warmup``, ``steps``, ``bias``, ``threads``, ``field``, ``record="chi"`` and
        ``chi_field``, as for :func:`simulate`.

    Returns
    -------
    xarray.Dataset
        The observables and ``seed`` of each run, with one dimension for each key of ``over``, and
        ``replica``. A run that failed has NaN, ``status`` "failed" and a ``reason``; a warning
        reports it, and the next call tries it again.

    Notes
    -----
    Ctrl-C and SIGTERM save the finished runs, and then raise ``KeyboardInterrupt`` and
    ``SystemExit``. Any exception that ends a sweep midway has the runs so far as ``dataset``.

    Examples
    --------
    >>> game = pymg.Game(alpha=1, impact=pymg.Power(1))
    >>> over = {"alpha": [0.5, 1, 2], "gamma": [1, 2]}
    >>> runs = pymg.sweep(game, over=over, replicas=4, seed=1, agents=129, steps=100, warmup=100)
    >>> dict(runs.c.sizes)
    {'alpha': 3, 'gamma': 2, 'replica': 4}
    >>> one = runs.sel(alpha=1, gamma=1, replica=3)
    >>> pymg.simulate(game, seed=int(one.seed), agents=129, steps=100, warmup=100).c == float(one.c)
    True
    """
    executor = as_executor(executor)
    seed = None if seed is None else checks.seed(seed)
    workers = None if workers is None else checks.count("workers", workers)
    if progress not in (None, True, False):
        raise TypeError(f"progress must be True, False or None, got {progress!r}")
    if executor is not None and simulate_options.get("threads") is None:
        simulate_options["threads"] = 1
    grid = Grid(game, over, replicas, simulate_options)
    if executor is not None or workers != 1:
        _require_portable(grid)

    with nullcontext() if output is None else storage.claim(output) as path:
        results = Results(grid, seed, None if path is None else storage.read_sweep(path), path)
        try:
            if results.missing:
                _complete(results, path, executor, workers, progress)
        except BaseException as error:
            error.dataset = results.dataset()  # type: ignore[attr-defined]
            raise
    dataset = results.dataset()
    _report(dataset)
    return dataset


def _require_portable(grid: Grid) -> None:
    try:
        pickle.loads(pack([Run(grid.points[0], 0, ())]))
    except Exception as error:
        raise TypeError(
            f"{grid.game!r} cannot be sent to workers ({error}): give the impact nothing that "
            "cannot be pickled, or pass workers=1 and no executor"
        ) from error


def _complete(
    results: Results,
    path: Path | None,
    executor: Executor | None,
    workers: int | None,
    progress: bool | None,
) -> None:
    """Play and save the missing runs. A signal takes effect once the finished ones are safe."""
    with (
        Stop() as stop,
        storage.Saver(results, path) as saver,
        sweep_progress(results.missing, progress) as finished,
        suppress(Stopped),
    ):

        def record(run: Run, outcome: Outcome) -> None:
            results.record(run, outcome)
            finished(run)

        play_all(results.missing, executor, workers, Hooks(record, saver.check, saver.save, stop))
    if stop.signal is not None:
        if path is not None:
            done = int((results.dataset().status == "done").sum())
            print(
                f"pymg: {stop.signal.name}: {done} of {results.total} runs are saved in {path}; "
                "repeat the sweep to resume",
                file=sys.stderr,
            )
        stop.deliver()


def _report(dataset: xarray.Dataset) -> None:
    """Warn once of the runs that failed, and once of those that condensed."""

    def tally(chosen: xarray.DataArray, what: str) -> str:
        first = zip(chosen.dims, np.argwhere(chosen.values)[0], strict=True)
        where = place({str(name): dataset[name].values[n] for name, n in first})
        return f"{int(chosen.sum())} of {chosen.size} runs {what}, the first at {where}"

    if (failed := dataset.status == "failed").any():
        warnings.warn(
            f"{tally(failed, 'failed')}: {dataset.reason.values[failed.values][0]}. "
            "See the variables status and reason",
            stacklevel=3,
        )
    if dataset.condensed.any():
        warnings.warn(
            f"{tally(dataset.condensed, 'condensed')}: a few patterns hold much of the "
            "bids, so the theory may not apply to them. See the variable condensed",
            simulation.CondensationWarning,
            stacklevel=3,
        )
