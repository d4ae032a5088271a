"""Draw quantities against time: the exact dynamics as a line, and a simulation beside it."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from matplotlib.typing import ColorType

from pymg.figures import captions, curves, doubts, formulas, games, labels, style
from pymg.figures.layout import Panel
from pymg.figures.results.observables import draw_observables, held_numbers

# A note that spoils a result's time series names this one, which stands for them all.
_ANY_SERIES = "volatility_series"
_SYMBOLS = {"volatility": r"$\sigma(t)$", "mean_bid": r"$\langle A(t)\rangle$"}


def series_of(result: xarray.Dataset) -> xarray.Dataset:
    """Return the time series of a simulation or an evolution, under their quantities' names."""
    found = {}
    for name, values in result.data_vars.items():
        if values.dims == ("time",):
            stem = str(name).removesuffix("_error")
            found[stem.removesuffix("_series") + str(name)[len(stem) :]] = values
    for name, alias in [("volatility", "sigma"), ("sigma", "volatility")]:
        found |= {alias + end: found[name + end] for end in ("", "_error") if name + end in found}
    return xarray.Dataset(found, attrs=result.attrs)


def chosen_panels(
    result: xarray.Dataset, run: xarray.Dataset | None, asked: Sequence[str], pen: style.Pen
) -> dict[str, Panel]:
    """Return a panel against time for each quantity that has a series, and bars for the others."""
    series = series_of(result)
    in_time = [str(name) for name in series if not str(name).endswith("_error")]
    names = formulas.chosen(asked, [*dict.fromkeys([*in_time, *held_numbers(result)])], result)
    series = formulas.with_formulas(series, names.values())
    points = None if run is None else formulas.with_formulas(series_of(run), names.values())
    panels: dict[str, Panel] = {
        text: partial(draw_series, series, points, name, pen)
        for text, name in names.items()
        if name in series and "time" in series[name].dims
    }
    if rest := [name for text, name in names.items() if text not in panels]:
        panels["observables"] = partial(draw_observables, result, None, rest, pen)
    return panels


def draw_series(
    series: xarray.Dataset,
    points: xarray.Dataset | None,
    name: str,
    pen: style.Pen,
    axes: Axes,
    symbol: str = "",
) -> None:
    """Draw one of a result's ``series`` as a line, and the same of a simulation as ``points``."""
    (colour,) = pen.colours(axes, 1)
    if games.method(series) == "simulate":
        draw_measured(axes, series, name, color=colour, label=pen.label)
    else:
        _draw_exact(axes, series, name, colour)
        style.add_key(axes, pen.label, color=colour)
    if points is not None and name in points:
        axes.errorbar(
            points["time"],
            points[name],
            points.get(f"{name}_error"),
            fmt="o",
            color=colour,
            markersize=style.marker_size(0.5),
            elinewidth=style.line_width(0.5),
            fillstyle="none",
            label=pen.legend(", ".join(["simulation", *captions.size(points)])),
        )
        _mark_end(axes, points, name)
    if name == "mean_bid":  # often zero but for rounding, which is not worth magnifying
        style.include(axes, y=[-0.1, 0.1])
    axes.set(xlabel="$t$", ylabel=symbol or _SYMBOLS.get(name) or labels.label(name))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def draw_measured(axes: Axes, series: xarray.Dataset, name: str, **look: object) -> None:
    """Draw a simulation's series as a thin line, in a band of one standard error if it has one."""
    time, values = series["time"].to_numpy(), series[name].to_numpy()
    (line,) = axes.plot(time, values, lw=style.line_width(0.55), **look)  # type: ignore[arg-type]
    if (error := series.get(f"{name}_error")) is not None:
        low, high = values - error.values, values + error.values
        axes.fill_between(time, low, high, color=line.get_color(), alpha=0.3, lw=0)
    _mark_end(axes, series, name)


def _draw_exact(axes: Axes, series: xarray.Dataset, name: str, colour: ColorType) -> None:
    time, trusted = series["time"].to_numpy(), int(series.attrs["trusted_steps"])
    # A dominant path spoils only the steps from its appearance on.
    found = {**doubts.doubts_about(series, _ANY_SERIES)}
    found.pop(doubts.UNTRUSTED, None)
    theory = series.assign_attrs(legend=r"$N \to \infty$")
    curves.draw_curve(axes, theory, name, time, colour, {doubts.UNTRUSTED: time >= trusted} | found)
    if trusted < len(time):
        text = doubts.words(doubts.UNTRUSTED)
        axes.axvspan(trusted - 0.5, time[-1], color=style.grey(), alpha=0.15, label=text)


def _mark_end(axes: Axes, series: xarray.Dataset, name: str) -> None:
    """Mark the doubts about a simulation's series once, on its last point."""
    last = np.asarray(series["time"])[-1], np.asarray(series[name])[-1]
    doubts.mark(axes, doubts.doubts_about(series, _ANY_SERIES), *last)
