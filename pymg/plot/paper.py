"""The layouts of the paper's figures. Its phase diagrams are in ``phases``."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pymg.model.impacts import Floats
from pymg.plot import captions, phases, style
from pymg.plot.canvas import Destination
from pymg.plot.curves import draw_theory
from pymg.plot.layout import Layout, Panel, Target, render
from pymg.plot.legends import Entries
from pymg.plot.sweep import NOT_SETTLED, Chart

Transitions = Mapping[str, Sequence[float]]

# Not the dashes of the phase diagrams, since those are the theory's curves here.
_TRANSITION = ":"


def plot_panels(
    summary: xarray.Dataset,
    curves: xarray.Dataset,
    exact: xarray.Dataset | None,
    transitions: Sequence[Transitions],
    path: Destination,
    *,
    ax: Target,
    parameter: str,
    names: Sequence[str],
    by_column: bool,
) -> Figure:
    """``names`` against α, with a row or a column of panels for each value of ``parameter``.

    ``curves`` holds the stationary theory, ``exact`` the dynamics, and ``transitions`` the lines to
    mark for each value.
    """
    first: dict[str, Axes] = {}

    def panel(n: int, name: str, axes: Axes) -> Entries:
        at = {parameter: n}
        if by_column:  # the point is to compare them
            axes.sharey(first.setdefault(name, axes))
        chart = Chart(summary.isel(at), "alpha", "alpha", log=True, theory=curves.isel(at))
        entries = chart.draw(name, axes)
        if exact is not None:
            for _, start in exact.isel(at).groupby("bias"):
                draw_theory(axes, start.squeeze("bias"), name, start["alpha"].values, "C2")
        _mark(axes, transitions[n])
        _lift_flags(axes)
        if name in captions.FRACTIONS:
            axes.set_ylim(-0.05, 1.1)
        elif by_column:  # so that the ergodic phase does not shrink beside the volatile one
            axes.set_yscale("log")
            style.plain_log_ticks(axes)
        if name == names[0]:
            value = float(summary[parameter][n])
            setting = ("inverse_a0", 1 / value) if parameter == "a0" else (parameter, value)
            axes.set_title(style.setting(*setting), loc="left", pad=10)
        return entries

    values = range(summary.sizes[parameter])
    places = [(n, name) for n in values for name in names]
    if by_column:
        places = [(n, name) for name in names for n in values]
    grid: dict[str, Panel] = {f"{name}_{n}": partial(panel, n, name) for n, name in places}
    columns = len(values) if by_column else len(names)
    return render(Layout(captions.title(summary), grid, columns=columns, size=(3.2, 2.5)), path, ax)


def _lift_flags(axes: Axes) -> None:
    """Put the marks of unsettled runs above the panel, where so many cannot pass for data."""
    for line in axes.lines:
        if line.get_label() == NOT_SETTLED:
            top = [1.03] * len(np.asarray(line.get_xdata()))
            line.set(ydata=top, transform=axes.get_xaxis_transform(), clip_on=False)


def _mark(axes: Axes, transitions: Transitions) -> None:
    low, high = axes.get_xlim()
    for kind, places in transitions.items():
        text, _, colour = phases.KINDS[kind]
        look: style.Look = {"c": style.grey(1) if kind == "divergence" else colour, "label": text}
        for alpha in places:
            if low < alpha < high:
                axes.axvline(alpha, ls=_TRANSITION, lw=style.line_width(0.8), zorder=0, **look)


def plot_branches(
    roots: tuple[Floats, Floats],
    branches: Mapping[str, tuple[Floats, Floats]],
    path: Destination,
    ax: Target,
) -> Figure:
    """The ``roots`` (r, z) of z³ + 3qz − 2r = 0 for q = −1, and those that each branch takes."""

    def panel(title: str, axes: Axes) -> None:
        axes.plot(*roots, ls="--", c=style.grey(), lw=style.line_width(0.7), label="all solutions")
        axes.plot(*branches[title], ls="-", c="C0", lw=style.line_width(1.4))
        axes.set_xticks([-1, 0, 1], ["$-|q|^{3/2}$", "0", "$|q|^{3/2}$"])
        axes.set(title=title, xlabel="$r$", ylabel=r"$z(r)\,/\sqrt{|q|}$")

    panels: dict[str, Panel] = {title: partial(panel, title) for title in branches}
    return render(Layout(["$z^3 + 3qz - 2r = 0$", "$q < 0$"], panels), path, ax)
