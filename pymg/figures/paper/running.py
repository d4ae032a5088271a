"""Run the sweeps behind the paper's figures, store them in a folder, and draw them."""

import os
import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from functools import cache
from pathlib import Path
from typing import Any

import xarray

from pymg._support import checks, files, limits
from pymg.figures.paper.recipes import FIGURES, Experiment
from pymg.model import Game
from pymg.results import ValidityWarning
from pymg.study import summarize, sweep, to_csv
from pymg.study.analysing.theory import with_theory
from pymg.study.running.grid import Grid

FORMATS = ("png", "pdf", "svg")
_RUN = {"warmup": 2000, "steps": 1000}
_EVOLUTION = {"method": "evolve", "steps": 150, "samples": 50_000}


def reproduce(
    figures: Iterable[int],
    output: str | os.PathLike[str],
    *,
    agents: int = 4097,
    replicas: int = 1,
    seed: int = 1,
    image_format: str = "png",
    exact: bool = False,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> Iterator[Path]:
    """Run and draw ``figures`` in the folder ``output``, and yield each image as it is saved.

    Each sweep is kept in the folder as NAME-N.nc, which a later call resumes. Its means and the
    stationary theory go to NAME-N.csv. The exact dynamics is kept as NAME-exact.nc, and is drawn if
    ``exact`` is set or that file exists. ``executor``, ``workers`` and ``progress`` are the options
    of `pymg.sweep`.
    """
    numbers = [checks.count("a figure's number", n, at_most=len(FIGURES)) for n in figures]
    checks.choice("the image format", image_format, FORMATS)
    agents, seed = limits.check("agents", agents), checks.count("seed", seed, at_least=0)
    workers = None if workers is None else limits.check("workers", workers)
    options: dict[str, Any] = {"agents": agents, **_RUN}
    if (first := FIGURES[1].experiment) is not None:  # refuse a bad size before making the folder
        Grid(Game(1, first.impact), first.over, replicas, options)
    folder = Path(output).expanduser()
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"output must be a folder, but {folder} is a file")
    folder.mkdir(parents=True, exist_ok=True)
    images = {number: folder / f"figure-{number:02d}.{image_format}" for number in numbers}
    experiments = (FIGURES[number].experiment for number in images)
    sweeps = {x: folder / f"{x.name}-{agents}.nc" for x in experiments if x is not None}
    evolutions = {x: folder / f"{x.name}-exact.nc" for x in sweeps}
    evolutions = {x: path for x, path in evolutions.items() if exact or path.exists()}
    for image in images.values():
        files.writable("the figure", image, "figure")
    for path in (*sweeps.values(), *evolutions.values()):
        files.writable("the sweep", path, "sweep")
    for path in sweeps.values():
        files.writable("the table", path.with_suffix(".csv"), "table")

    def swept(experiment: Experiment, path: Path, **options: Any) -> xarray.Dataset:
        with warnings.catch_warnings():
            # Most of these sweeps have doubted runs, and the figures mark them.
            warnings.simplefilter("ignore", ValidityWarning)
            runs = sweep(
                Game(1, experiment.impact),
                over=experiment.over,
                seed=seed,
                output=path,
                executor=executor,
                workers=workers,
                progress=progress,
                **options,
            )
        if failed := int((runs.status != "done").sum()):
            raise ChildProcessError(f"{failed} runs in {path} failed: repeat to try them again")
        return runs

    @cache
    def results(experiment: Experiment) -> dict[str, xarray.Dataset]:
        runs = swept(experiment, sweeps[experiment], replicas=replicas, **options)
        to_csv(with_theory(summarize(runs), None), sweeps[experiment].with_suffix(".csv"))
        if experiment not in evolutions:
            return {"runs": runs}
        return {"runs": runs, "exact": swept(experiment, evolutions[experiment], **_EVOLUTION)}

    for number, image in images.items():
        recipe = FIGURES[number]
        data: dict[str, Any] = {} if recipe.experiment is None else results(recipe.experiment)
        recipe.plot(path=image, **data)
        yield image
