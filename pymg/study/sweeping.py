"""``sweep``: a grid of games with replicas, in one call that can be repeated to resume."""

from __future__ import annotations

import os
import sys
import warnings
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

from pymg import simulation
from pymg._support import checks
from pymg.model import Game
from pymg.results import ValidityWarning
from pymg.study.analysing.theory import doubts
from pymg.study.running.grid import Grid, Over
from pymg.study.running.methods import METHODS
from pymg.study.running.runner import Runner
from pymg.study.running.signals import Stop
from pymg.study.storing import layout, storage

if TYPE_CHECKING:
    import xarray


def sweep(
    game: Game,
    *,
    over: Over | None = None,
    method: str = "simulate",
    replicas: int = 1,
    seed: int | None = None,
    output: str | os.PathLike[str] | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> xarray.Dataset:
    """Simulate, solve or evolve ``game`` at every point of a grid.

    A run's seed depends only on ``seed``, the parameters at its point and its replica, so the
    results do not depend on the rest of the grid, the order, the workers or the executor.

    Parameters
    ----------
    game : Game
        The game at every point, but for the parameters in ``over``.
    over : mapping of str to sequence, optional
        Values for parameters of the game, its impact, its noise or its traders, or for ``agents``
        or ``bias``. They replace the value given elsewhere. A name may be qualified, as in
        ``"speculators.abstain"``. The grid is every combination; without ``over`` it is one point.
    method : {"simulate", "solve", "evolve"}
        The function that answers at each point. Of an evolution the long-time numbers are kept.
    replicas : int
        Independent runs at each point; 1 for ``"solve"``.
    seed : int, optional
        By default the seed of ``output`` if that exists, and else a fresh one.
    output : path, optional
        A NetCDF file, to which runs are saved as they finish. The runs that it holds already are
        not repeated, and never dropped. A file from other settings is refused.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where to do the runs, each on one thread unless ``threads`` is given. It is left open.
        By default the cores allotted to this process are used, within the memory allowed.
    workers : int, optional
        The most runs at a time. With 1 and no executor they are done in this process.
    progress : bool, optional
        Whether to show the time left. By default on a terminal and in a notebook.
    **options
        Those of :func:`simulate`, :func:`solve` or :func:`evolve`, such as ``agents``, ``steps``
        and ``warmup="auto"``. A sweep takes no ``checkpoint`` or ``digits``, and records only
        ``"chi"`` and ``"distance"``.

    Returns
    -------
    xarray.Dataset
        The observables, ``notes`` and ``seed`` of each run, with one dimension for each key of
        ``over``, and ``replica``. Where the theory has no state the numbers are NaN, and ``reason``
        says why. A run that failed has ``status`` "failed" too; a warning reports it, and the next
        call tries it again.

    Warns
    -----
    ValidityWarning
        Once, if runs have not settled or the theory's states are in doubt.
    CondensationWarning
        Once, if runs have condensed.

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
    >>> pymg.sweep(game, over={"alpha": [0.2, 1]}, method="solve", workers=1).c.values.round(4).T
    array([[   nan, 0.6046]])
    """
    runner = Runner(executor, workers, progress)
    seed = None if seed is None else checks.seed(seed)
    if "threads" in METHODS[checks.choice("method", method, METHODS)].options:
        options = dict(runner.with_threads(options))
    grid = Grid(game, over, replicas, options, method)
    runner.require_portable(grid.points[0])

    with storage.claim(output, grid, seed) as saver:
        try:
            if saver.results.missing:
                _complete(runner, saver)
        except BaseException as error:
            error.dataset = saver.results.dataset()  # type: ignore[attr-defined]
            raise
    dataset = saver.results.dataset()
    _report(dataset)
    return dataset


def _complete(runner: Runner, saver: storage.Saver) -> None:
    """Do and save the missing runs. A signal takes effect once the finished ones are safe."""
    results = saver.results
    with Stop() as stop, saver:
        runner.play(results.missing, results.record, stop, saver.check, saver.save)
    if stop.signal is not None:
        if saver.path is not None:
            done = int((results.dataset().status == "done").sum())
            print(
                f"pymg: {stop.signal.name}: {done} of {results.total} runs are saved in "
                f"{saver.path}; repeat the sweep to resume",
                file=sys.stderr,
            )
        stop.deliver()


def _report(dataset: xarray.Dataset) -> None:
    """Warn once of the runs that failed, once of those that condensed, and once of other doubts."""

    def tally(chosen: xarray.DataArray, what: str) -> str:
        return (
            f"{int(chosen.sum())} of {chosen.size} runs {what}, the first at {layout.first(chosen)}"
        )

    done = dataset.status == "done"
    if (failed := dataset.status == "failed").any():
        warnings.warn(
            f"{tally(failed, 'failed')}: {dataset.reason.values[failed.values][0]}. "
            "See the variables status and reason",
            stacklevel=3,
        )
    if layout.method_of(dataset) != "simulate":
        if text := doubts(dataset.where(done), "{}", dataset.reason == ""):
            warnings.warn(text, ValidityWarning, stacklevel=3)
        return
    if (condensed := done & (dataset.get("condensed", 0) == 1)).any():
        warnings.warn(
            f"{tally(condensed, 'condensed')}: a few patterns hold much of the "
            "bids, so the theory may not apply to them. See the variable condensed",
            simulation.CondensationWarning,
            stacklevel=3,
        )
    if (drifting := done & (dataset.get("settled", 1) == 0)).any():
        warnings.warn(
            f"{tally(drifting, 'have not settled')}: their numbers may still drift. "
            "See the variables settled and notes",
            ValidityWarning,
            stacklevel=3,
        )
