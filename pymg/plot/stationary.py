"""A stationary state: among those of the same game at other α, or by its distributions."""

from collections.abc import Sequence
from functools import partial

import xarray
from matplotlib.axes import Axes

from pymg.plot import captions, curves, style
from pymg.plot import distributions as densities
from pymg.plot import simulation as runs
from pymg.plot.layout import Layout
from pymg.plot.observables import draw_observables


def layout(
    state: xarray.Dataset,
    *,
    curve: xarray.Dataset | None = None,
    quantities: str | Sequence[str] | None = None,
    simulation: xarray.Dataset | None = None,
    distributions: bool = False,
) -> Layout:
    """The state as a point on ``curve``, or its distributions, or a ``simulation`` under them."""
    if simulation is not None:
        return runs.layout(simulation, theory=state)
    title, nothing = captions.title(state), xarray.Dataset()
    if curve is None or distributions:
        panels = densities.panels(nothing, state)
        if distributions and not panels:
            raise ValueError("this state holds no distributions: draw it without them")
        if not distributions:
            panels = {"observables": partial(draw_observables, state, nothing)} | panels
        return Layout(title, panels)
    held = [str(x) for x in curve.data_vars if x in state and curve[x].dtype.kind == "f"]
    names = captions.quantities(quantities, held, state)
    return Layout(title, {name: partial(_against_alpha, state, curve, name) for name in names})


def _against_alpha(state: xarray.Dataset, curve: xarray.Dataset, name: str, axes: Axes) -> None:
    alphas, alpha = curve["alpha"].to_numpy(), captions.game(state)["alpha"]
    axes.set(xscale="log", xlabel=style.label("alpha"), ylabel=style.label(name))
    kinds = captions.series_by_kind(state, [name])
    for (prefix, text), colour in zip(kinds.items(), style.colours(axes, len(kinds)), strict=True):
        curves.draw_theory(axes, curve, prefix + name, alphas, colour)
        face = colour if curves.is_sound(state) else "none"
        point = alpha, float(state[prefix + name])
        axes.plot(*point, marker="o", ls="", c=colour, mfc=face, label=text or "this state")
    if alpha_c := curve.attrs.get("alpha_c"):
        text = rf"$\alpha_c={alpha_c:.4g}$"
        axes.axvline(alpha_c, ls=":", c=style.grey(), lw=style.line_width(0.7), label=text)
    axes.set_xlim(alphas[0], alphas[-1])
    if name in captions.FRACTIONS:
        axes.set_ylim(0, 1.04)
    style.plain_log_ticks(axes)
