"""What each figure of Papadopoulos and Coolen's paper shows, and the sweep that it needs.

The paper gives N, the length of a run, the two starts and each impact, but not its values of α.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import xarray
from matplotlib.figure import Figure

from pymg.figures import doubts
from pymg.figures.canvas import Destination, image_path
from pymg.figures.layout import Layout, Target, render
from pymg.figures.paper import panels
from pymg.figures.request import Request
from pymg.figures.results import phases
from pymg.figures.sweeps import theory
from pymg.model import Cubic, Impact, Power
from pymg.study import summarize
from pymg.theory import constants
from pymg.theory.phases import PhaseDiagram, phase_diagram

# Half octaves from 1/16. A run's cost grows with α, and the last two take half of the time.
ALPHAS = (0.0625, 0.0884, 0.125, 0.177, 0.25, 0.354, 0.5, 0.707, 1, 1.41, 2, 2.83, 4)
BIASES = (1e-4, 1.0)


@dataclass(frozen=True)
class Experiment:
    """A sweep over α, the two starts and some ``values`` of one ``parameter`` of the impact."""

    name: str
    impact: Impact
    parameter: str
    values: tuple[float, ...]

    @property
    def over(self) -> dict[str, tuple[float, ...]]:
        """The grid of the sweep."""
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
        """Draw the figure, from the ``runs`` of its experiment and any ``exact`` dynamics."""
        if path is not None:
            image_path(path)
        return render(self._layout(runs, exact), path, ax)

    def _layout(self, runs: xarray.Dataset | None, exact: xarray.Dataset | None) -> Layout:
        if self is BRANCHES:
            return panels.branches()
        if self is PHASES:
            calm, wild = (_diagram(tau).to_dataset() for tau in (-1, 1))
            return phases.layout(calm, Request(beside=[wild]))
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
        return panels.against_alpha(
            summary,
            theory.computed(summary, "alpha", True, "solve", Request()),
            None if exact is None else _long_time(summarize(exact).sel(alpha=summary.alpha)),
            lines,
            parameter=parameter,
            names=self.quantities,
            by_column=self.by_column,
        )


def _long_time(exact: xarray.Dataset) -> xarray.Dataset:
    """Return the c and σ of evolutions, wherever they can stand for the paper's much longer runs.

    A value is left out if a note doubts it, and so is one whose c or σ still drifts. φ is always
    left out, since an agent who looks frozen for so few steps may well switch later.
    """
    drifting = [doubts.doubts_about(exact, x).get(doubts.UNSETTLED, False) for x in ("c", "sigma")]
    kept = xarray.Dataset(attrs=exact.attrs)
    for name, source in [("c", "c_persistent"), ("sigma", "sigma")]:
        sound = np.ones(exact[source].shape, dtype=bool)
        for mask in (*drifting, *doubts.doubts_about(exact, source).values()):
            sound &= np.logical_not(mask)
        kept[name], kept[f"{name}_error"] = exact[source].where(sound), exact[f"{source}_error"]
    return kept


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
    return phase_diagram(tau, points=200)


def transitions(impact: Power | Cubic) -> dict[str, list[float]]:
    """Return, for each kind of transition in the paper, the α at which this impact crosses it."""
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
