"""The layouts of the paper's figures. Its phase diagrams are in ``phases``."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pymg import numerics
from pymg.model import Cubic
from pymg.plot.style import label, new_figure
from pymg.plot.sweep import draw_sweep

Transitions = Mapping[str, Sequence[float]]

# Not the styles of the phase diagrams, since solid and dashed lines are the theory's here.
_TRANSITIONS = {
    "divergence": (r"$\chi=\infty$", ":", "black"),
    "remanence": ("remanence onset", "-.", "C1"),
    "reversal": (r"$\chi_R=0$", ":", "C3"),
}


def plot_panels(
    summary: xarray.Dataset,
    curves: xarray.Dataset,
    transitions: Sequence[Transitions],
    path: Any,
    *,
    title: str,
    parameter: str,
    names: Sequence[str],
    panels: str,
) -> Figure:
    """``names`` against α. The values of ``parameter`` get "rows" or "columns", or go "together".

    ``curves`` holds the theory, and ``transitions`` the lines to mark for each value.
    """
    count = 1 if panels == "together" else summary.sizes[parameter]
    rows, columns = (len(names), count) if panels == "columns" else (count, len(names))
    width, height = (4.2, 3.7) if panels == "together" else (3.0, 2.2)
    with new_figure(path, max(width * columns, 6.2), height * rows + 0.9) as figure:
        grid = figure.subplots(rows, columns, squeeze=False, sharex=True)
        entries: dict[str, Line2D] = {}
        for n, strip in enumerate(grid.T if panels == "columns" else grid):
            at = {} if panels == "together" else {parameter: n}
            for axes, name in zip(strip, names, strict=True):
                runs, theory = summary.isel(at), curves.isel(at)
                entries |= draw_sweep(
                    axes, runs, name, x="alpha", along="alpha", curves=theory, log=True
                )
                entries |= _mark(axes, transitions[n])
                if name != "sigma":
                    axes.set_ylim(-0.05, 1.05)
            if at:
                strip[0].set_title(_setting(parameter, summary[parameter].values[n]), loc="left")
        for axes in grid[:-1].flat:
            axes.set_xlabel("")
        size, replicas = summary.attrs["agents"], int(summary.runs.max())
        figure.suptitle(
            f"{title.replace('^γ', '$^γ$')};  N = {size}, "
            + ("one run a point" if replicas == 1 else f"{replicas} runs a point")
        )
        figure.legend(
            list(entries.values()),
            list(entries),
            loc="outside lower center",
            ncols=min(len(entries), 5 if columns < 3 else 8),
            frameon=False,
            fontsize="small",
            columnspacing=1.2,
        )
    return figure


def _setting(parameter: str, value: float) -> str:
    return f"$1/A_0$ = {1 / value:.3g}" if parameter == "a0" else f"{label(parameter)} = {value:g}"


def _mark(axes: Axes, transitions: Transitions) -> dict[str, Line2D]:
    low, high = axes.get_xlim()
    entries = {}
    for kind, places in transitions.items():
        text, dashes, colour = _TRANSITIONS[kind]
        for alpha in places:
            if low < alpha < high:
                entries[text] = axes.axvline(alpha, ls=dashes, color=colour, lw=1.1, zorder=0)
    return entries


def plot_branches(path: Any = None) -> Figure:
    """The two odd solutions z(r) of z³ + 3qz − 2r = 0 for q < 0, as the solver takes them."""
    # Here Δ(z) = z³/3 − z, so that q = −1 and r = 3Δ/2.
    impact, state = Cubic(-1, 6**0.5), {"c": 1, "chi": 2}
    z = np.linspace(-2.2, 2.2, 300)
    every_r = 1.5 * numerics.delta(impact, z, **state).value
    with new_figure(path, 7.6, 3.5) as figure:
        options = (
            ("maxwell", "Maxwell construction", [0]),
            ("middle", "middle branch", [-1, 1]),
        )
        for axes, (branch, title, jumps) in zip(
            figure.subplots(1, 2, sharey=True), options, strict=True
        ):
            axes.plot(every_r, z, "--", color="0.5", lw=1, label="all solutions")
            ends = [every_r[0], *jumps, every_r[-1]]
            r = np.linspace(ends[:-1], ends[1:], 400)[1:-1]  # one column for each smooth piece
            chosen = numerics.delta_inverse(impact, r / 1.5, branch=branch, **state).value
            axes.plot(r, chosen, color="C0", lw=2)
            axes.set_xticks([-1, 0, 1], ["$-|q|^{3/2}$", "0", "$|q|^{3/2}$"])
            axes.set(title=title, xlabel="$r$")
        figure.axes[0].set_ylabel(r"$z(r)\,/\sqrt{|q|}$")
        figure.axes[0].legend(frameon=False, loc="upper left", fontsize="small")
    return figure
