"""``sweep``: a grid of games with replicas, in one call that can be repeated to resume."""

from __future__ import annotations

import os
import warnings
from concurrent.futures import Executor
from contextlib import closing
from typing import TYPE_CHECKING, Any

from pymg._support import checks
from pymg._support.signals import Stop
from pymg.model import Game
from pymg.results import warn
from pymg.study.analysing.notes import notes_by_entry, overview
from pymg.study.running.grid import Over
from pymg.study.running.linked import GameFunction, grid_for
from pymg.study.running.methods import METHODS
from pymg.study.running.progress import say
from pymg.study.running.runner import Runner
from pymg.study.storing import layout, storage

if TYPE_CHECKING:
    import xarray


def sweep(
    game: Game | GameFunction,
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
    """Simulate, solve or evolve a game at every point of a grid.

    The seed of a run depends only on ``seed``, the parameters at its point and its replica. So the
    results do not depend on the rest of the grid, the order, the workers or the executor.

    Parameters
    ----------
    game : Game or function
        The game at every point, except for the parameters in ``over``. For parameters that change
        together, pass a function instead. It takes the names in ``over`` as its arguments, and
        returns a game, or a dict of ``game`` and options such as ``agents``.
    over : mapping of str to sequence, optional
        The values of each swept name. A name is ``agents``, ``bias``, or a parameter of the game,
        its impact, its noise, its traders or their rules, and replaces the value given elsewhere.
        It may be qualified, as in ``"speculators.abstain"``. The grid is every combination of the
        values. Without ``over`` it is one point.
    method : {"simulate", "solve", "evolve"}
        The function that answers at each point. Of an evolution the long-time numbers are kept.
    replicas : int
        The number of independent runs at each point. It must be 1 for ``"solve"``.
    seed : int, optional
        By default the seed in ``output`` if that file exists, and otherwise a fresh one.
    output : path, optional
        A NetCDF file, to which runs are saved as they finish. The runs that it already holds are
        neither repeated nor dropped, so repeating the call resumes the sweep.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where to do the runs, each on one thread unless ``threads`` is given. It is left open.
        By default the sweep uses the cores allotted to this process, within the memory allowed.
    workers : int, optional
        The most runs at a time. With 1 and no executor they are done in this process.
    progress : bool, optional
        Whether to show the time left. By default it is shown on a terminal and in a notebook.
    **options
        Those of :func:`simulate`, :func:`solve` or :func:`evolve`, such as ``agents``, ``steps``,
        ``observe`` and ``strategies``. A sweep takes no ``checkpoint`` or ``digits``, and records
        only ``"chi"`` and ``"distance"``.

    Returns
    -------
    xarray.Dataset
        The observables, ``notes`` and ``seed`` of each run, with one dimension for each key of
        ``over``, and ``replica``. Where the theory has no state the numbers are NaN, and ``reason``
        says why. A run that raised an error has the ``status`` "failed" and a ``reason`` too, and
        the next call tries it again.

    Raises
    ------
    ValueError, TypeError
        Before any run, if a point is not allowed, if the grid is too large, or if ``output`` holds
        runs with other settings or of code that has changed since.
    KeyboardInterrupt, SystemExit
        After Ctrl-C or SIGTERM, once the finished runs are saved. Any exception that ends a sweep
        midway has the runs so far as its attribute ``dataset``.

    Warns
    -----
    ValidityWarning
        Once for each kind of doubt that the method would have warned of in a single run.
    UserWarning
        Once, if runs have failed.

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

    A function links parameters. Here the number of patterns stays 16 while the market grows:

    >>> def market(crowd):
    ...     return {"game": pymg.Game(alpha=1 / crowd), "agents": 16 * crowd}
    >>> pymg.sweep(market, over={"crowd": [1, 2]}, seed=1, workers=1).patterns.values.tolist()
    [16, 16]
    """
    runner = Runner(executor, workers, progress)
    seed = None if seed is None else checks.seed(seed)
    if "threads" in METHODS[checks.choice("method", method, METHODS)].options:
        options = dict(runner.with_threads(options))
    grid = grid_for(game, over, replicas, options, method)
    # The games of one grid differ only in numbers, but a function can put anything into each.
    runner.require_portable(grid.points if grid.function_name else grid.points[:1])

    with storage.claim(output, grid, seed) as saver:
        try:
            if saver.results.missing:
                _complete(runner, saver)
        except BaseException as error:
            error.dataset = saver.results.dataset()  # type: ignore[attr-defined]
            raise
    dataset = saver.results.dataset()
    _warn_of_failures(dataset)
    unit = "runs" if METHODS[method].random else "points"
    warn(overview(notes_by_entry(dataset), unit, only_warnings=True))
    return dataset


def _complete(runner: Runner, saver: storage.Saver) -> None:
    """Play and save the missing runs. A signal takes effect once the finished ones are safe."""
    results = saver.results
    stored = results.total - len(results.missing)
    unit = f"runs beyond the {stored} already saved" if stored else "runs"
    with Stop() as stop:
        try:
            with saver, closing(runner.play(results.missing, stop, unit)) as stream:
                for finished in stream:
                    for run, outcome in finished:
                        results.record(run, outcome)
                    saver.check()
                    if stop.signal is not None:
                        saver.save()
        finally:
            if stop.signal is not None and saver.is_current:
                done = int((results.dataset()["status"] == "done").sum())
                say(
                    f"{stop.signal.name}: {done} of {results.total} runs are saved in "
                    f"{saver.path}; repeat the sweep to resume"
                )


def _warn_of_failures(dataset: xarray.Dataset) -> None:
    if (failed := dataset["status"] == "failed").any():
        warnings.warn(
            f"{int(failed.sum())} of {failed.size} runs failed, the first at "
            f"{layout.first(failed)}: {dataset['reason'].values[failed.values][0]}. Their numbers "
            "are NaN, and repeating the sweep tries them again. The variable reason has each error",
            stacklevel=3,
        )
