"""The ten figures of Papadopoulos and Coolen's paper, as sweeps and the theory to draw over them.

The paper gives N, the run's length, the two starts and each impact, but not its values of α.
"""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pymg import numerics
from pymg._support import checks, files
from pymg.model import Cubic, Game, Impact, Power
from pymg.model.impacts import Floats
from pymg.results import ValidityWarning
from pymg.study.analysing.summary import summarize
from pymg.study.analysing.theory import with_theory
from pymg.study.running.grid import Grid
from pymg.study.storing.tables import to_csv
from pymg.study.sweeping import sweep

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

    from pymg.plot.canvas import Destination
    from pymg.plot.layout import Target
    from pymg.theory.phases import PhaseDiagram

# Half octaves from 1/16. A run's cost grows with α, and the last two take half of the time.
ALPHAS = (0.0625, 0.0884, 0.125, 0.177, 0.25, 0.354, 0.5, 0.707, 1, 1.41, 2, 2.83, 4)
BIASES = (1e-4, 1.0)
FORMATS = ("png", "pdf", "svg")
_RUN = {"warmup": 2000, "steps": 1000}
_EVOLUTION = {"method": "evolve", "steps": 150, "samples": 50_000}


@dataclass(frozen=True)
class Experiment:
    """A sweep over α, the two starts and one parameter of the impact."""

    name: str
    impact: Impact
    parameter: str
    values: tuple[float, ...]

    @property
    def over(self) -> dict[str, tuple[float, ...]]:
        return {"alpha": ALPHAS, self.parameter: self.values, "bias": BIASES}


@dataclass(frozen=True)
class Recipe:
    """What a figure shows. Each value of the parameter gets a row of panels, or a column."""

    title: str
    experiment: Experiment | None = None
    quantities: tuple[str, ...] = ("c", "phi", "sigma")
    by_column: bool = False
    ergodic_only: bool = False

    def plot(
        self,
        runs: xarray.Dataset | None = None,
        path: Destination = None,
        *,
        ax: Target = None,
        exact: xarray.Dataset | None = None,
    ) -> Figure:
        """Draw the figure, from the runs of its experiment and its ``exact`` dynamics, if any."""
        from pymg.plot import draw, image_path, paper
        from pymg.study.analysing.charts import curves_of

        if path is not None:
            image_path(path)
        if self is BRANCHES:
            return paper.plot_branches(*_branches(), path, ax)
        if self is PHASES:
            return draw(_diagram(-1).to_dataset(), path, ax=ax, beside=[_diagram(1).to_dataset()])
        if self.experiment is None or runs is None:
            raise ValueError(f"runs must be the sweep for the figure of {self.title}, got None")
        summary = summarize(runs)
        parameter, impact = self.experiment.parameter, self.experiment.impact
        lines = [
            transitions(Cubic(impact.tau, value) if isinstance(impact, Cubic) else Power(value))
            for value in summary[parameter].values
        ]
        if self.ergodic_only:
            summary = summary.sel(alpha=summary.alpha > lines[0]["divergence"][0])
        if exact is not None:
            exact = _long_time(summarize(exact).sel(alpha=summary.alpha))
        return paper.plot_panels(
            summary,
            curves_of(summary, "alpha", True, "solve"),
            exact,
            lines,
            path,
            ax=ax,
            parameter=parameter,
            names=self.quantities,
            by_column=self.by_column,
        )


def _long_time(exact: xarray.Dataset) -> xarray.Dataset:
    """c and σ of evolutions, where these can stand for the paper's much longer runs.

    φ is left out: an agent who looks frozen for so few steps may well switch later. χ may still
    grow, as it always does below α_c.
    """
    names = {"c_persistent": "c", "c_persistent_error": "c_error"}
    kept = exact[[*names, "sigma", "sigma_error"]].rename(names)
    drifting = exact.notes.str.contains(r"settled in steps .*\b(?:c|long_time_sigma)\b")
    return kept.where((exact.trusted == 1) & ~drifting)


def _branches() -> tuple[tuple[Floats, Floats], dict[str, tuple[Floats, Floats]]]:
    """All roots (r, z) of z³ − 3z − 2r = 0, and the odd solutions z(r) as the solver takes them."""
    # Here Δ(z) = z³/3 − z, so that r = 3Δ/2.
    impact, state = Cubic(-1, 6**0.5), {"c": 1, "chi": 2}
    z = np.linspace(-2.2, 2.2, 300)
    every_r = 1.5 * numerics.delta(impact, z, **state).value
    branches = {}
    for branch, title, jumps in [
        ("maxwell", "Maxwell construction", [0]),
        ("middle", "middle branch", [-1, 1]),
    ]:
        ends = [every_r[0], *jumps, every_r[-1]]
        r = np.linspace(ends[:-1], ends[1:], 400)[1:-1]  # one column for each smooth piece
        branches[title] = r, numerics.delta_inverse(impact, r / 1.5, branch=branch, **state).value
    return (every_r, z), branches


def _cubic(name: str, tau: int, *inverse_a0: float) -> Experiment:
    return Experiment(name, Cubic(tau, 1), "a0", tuple(1 / x for x in inverse_a0))


_GREED = Experiment("greed", Power(1), "gamma", (0, 1, 2, 3))
_EXCESS = Experiment("excessive-greed", Power(1), "gamma", (4, 5))
_POWER, _CALM_HERDS, _WILD_HERDS = "F = sgn(A)|A|^γ", "F = −A + A³/A₀²", "F = A − A³/A₀²"
BRANCHES = Recipe("the two odd solutions of the cubic equation")
PHASES = Recipe("the phase diagrams of the cubic impact")
FIGURES = {
    1: Recipe(_POWER, _GREED, ("sigma",), by_column=True),
    2: Recipe(_POWER, _GREED, ("c", "phi"), by_column=True),
    3: Recipe(f"{_POWER}, ergodic phase", _GREED, ("c", "phi"), by_column=True, ergodic_only=True),
    4: Recipe(_POWER, _EXCESS, ("phi", "sigma"), by_column=True),
    5: BRANCHES,
    6: PHASES,
    7: Recipe(_CALM_HERDS, _cubic("small-cubic-term", -1, 0.32, 0.62, 0.71)),
    8: Recipe(_CALM_HERDS, _cubic("medium-cubic-term", -1, 0.95, 1, 1.3)),
    9: Recipe(_CALM_HERDS, _cubic("large-cubic-term", -1, 1.7, 2.25, 2.43)),
    10: Recipe(_WILD_HERDS, _cubic("herding", 1, 0.5, 0.32, 0.29, 0.25)),
}


@cache
def _diagram(tau: int) -> PhaseDiagram:
    from pymg.theory.phases import phase_diagram

    return phase_diagram(tau, points=200)


def transitions(impact: Power | Cubic) -> dict[str, list[float]]:
    """For each kind of transition in the paper, the α at which this impact crosses it."""
    from pymg.theory import constants

    if isinstance(impact, Power):
        return {"divergence": [float(constants.alpha_c())]}
    found: dict[str, list[float]] = {}
    for line in _diagram(impact.tau).lines:
        gap = line.a0 - impact.a0
        for n in np.flatnonzero(np.diff(gap > 0)) if line.in_paper else ():
            share = gap[n] / (gap[n] - gap[n + 1])
            alpha = line.alpha[n] + share * (line.alpha[n + 1] - line.alpha[n])
            found.setdefault(line.kind, []).append(float(alpha))
    return found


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

    Each sweep is kept there as NAME-N.nc, which a later call resumes, with its means and the theory
    as NAME-N.csv. The exact dynamics is kept as NAME-exact.nc, and drawn if ``exact`` is set or
    that file is there. The last three options are those of :func:`pymg.sweep`.
    """
    numbers = [checks.count("a figure's number", n, at_most=len(FIGURES)) for n in figures]
    checks.choice("the image format", image_format, FORMATS)
    agents, seed = checks.count("agents", agents), checks.count("seed", seed, at_least=0)
    workers = None if workers is None else checks.count("workers", workers)
    options: dict[str, Any] = {"agents": agents, **_RUN}
    Grid(Game(1, _GREED.impact), _GREED.over, replicas, options)  # refuses before the folder exists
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
            # Expected in most of these sweeps, and marked in the figures.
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
