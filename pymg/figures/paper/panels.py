"""Lay out the panels of the paper's figures. Its phase diagrams are in `results.phases`."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import xarray
from matplotlib.axes import Axes

from pymg import numerics
from pymg.figures import captions, doubts, games, labels, style
from pymg.figures.curves import draw_curve
from pymg.figures.layout import Layout, Panel
from pymg.figures.results import phases
from pymg.figures.sweeps.chart import Chart
from pymg.model import Cubic

# For each kind of transition, the values of α at which it occurs.
Transitions = Mapping[str, Sequence[float]]


def against_alpha(
    summary: xarray.Dataset,
    curves: xarray.Dataset,
    exact: xarray.Dataset | None,
    transitions: Sequence[Transitions],
    *,
    parameter: str,
    names: Sequence[str],
    by_column: bool,
) -> Layout:
    """Lay out ``names`` against α, in a row or a column of panels for each value of ``parameter``.

    ``curves`` holds the stationary theory and ``exact`` the exact dynamics. ``transitions`` has the
    lines to mark for each value of the parameter.
    """
    first: dict[str, Axes] = {}

    def panel(n: int, name: str, axes: Axes) -> str:
        at = {parameter: n}
        if by_column:  # the columns are there to be compared
            axes.sharey(first.setdefault(name, axes))
        Chart(summary.isel(at), "alpha", "alpha", log=True, theory=curves.isel(at)).draw(name, axes)
        if exact is not None:
            for k in range(exact.sizes["bias"]):
                start = exact.isel(at | {"bias": k})
                draw_curve(axes, start, name, start["alpha"].values, "C2", doubts={})
        _mark(axes, transitions[n])
        _lift_triangles(axes)
        if name in games.FRACTIONS:
            axes.set_ylim(-0.05, 1.1)
        elif by_column:  # or the ergodic phase would shrink to nothing beside the volatile one
            axes.set_yscale("log")
            style.plain_log_ticks(axes)
        value = float(summary[parameter][n])
        setting = ("inverse_a0", 1 / value) if parameter == "a0" else (parameter, value)
        return labels.setting(*setting) if name == names[0] or not by_column else ""

    values = range(summary.sizes[parameter])
    places = [(n, name) for n in values for name in names]
    if by_column:
        places = [(n, name) for name in names for n in values]
    grid: dict[str, Panel] = {f"{name}_{n}": partial(panel, n, name) for n, name in places}
    columns = len(values) if by_column else len(names)
    return Layout(captions.title(summary), grid, columns=columns, size=(3.2, 2.5))


def _lift_triangles(axes: Axes) -> None:
    """Move the marks of unsettled runs to the top edge, where so many cannot pass for data."""
    for line in axes.lines:
        if line.get_label() == doubts.words(doubts.UNSETTLED):
            top = [0.975] * len(np.asarray(line.get_xdata()))
            line.set(ydata=top, transform=axes.get_xaxis_transform())


def _mark(axes: Axes, transitions: Transitions) -> None:
    """Draw a dotted vertical line at each transition that lies within the axis."""
    low, high = axes.get_xlim()
    for kind, places in transitions.items():
        text, _, colour = phases.KINDS[kind]
        look: style.Look = {"c": style.grey(1) if kind == "divergence" else colour, "label": text}
        for alpha in places:
            if low < alpha < high:
                axes.axvline(alpha, ls=":", lw=style.line_width(0.8), zorder=0, **look)


def branches() -> Layout:
    """Lay out all roots of z³ + 3qz − 2r = 0 for q = −1, and those that each branch takes."""
    # With this impact and state Δ(z) = z³/3 − z, so that r = 3Δ/2.
    impact, state = Cubic(-1, 6**0.5), {"c": 1, "chi": 2}
    z = np.linspace(-2.2, 2.2, 300)
    every_r = 1.5 * numerics.delta(impact, z, **state).value

    def panel(branch: str, heading: str, jumps: Sequence[float], axes: Axes) -> str:
        ends = [every_r[0], *jumps, every_r[-1]]
        r = np.linspace(ends[:-1], ends[1:], 400)[1:-1]  # one column for each smooth piece
        taken = numerics.delta_inverse(impact, r / 1.5, branch=branch, **state).value
        axes.plot(every_r, z, "--", c=style.grey(), lw=style.line_width(0.7), label="all solutions")
        axes.plot(r, taken, ls="-", c="C0", lw=style.line_width(1.4))
        axes.set_xticks([-1, 0, 1], ["$-|q|^{3/2}$", "0", "$|q|^{3/2}$"])
        axes.set(xlabel="$r$", ylabel=r"$z(r)\,/\sqrt{|q|}$")
        return heading

    panels: dict[str, Panel] = {
        "maxwell": partial(panel, "maxwell", "Maxwell construction", [0]),
        "middle": partial(panel, "middle", "middle branch", [-1, 1]),
    }
    return Layout(["$z^3 + 3qz - 2r = 0$", "$q < 0$"], panels)
