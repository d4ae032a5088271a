"""The figure of a sweep: means with error bars, and the theory as lines."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from pymg.plot.style import label, new_figure

_MARKERS = "osD^v<>ph"
_TABULA_RASA_BELOW = 0.1  # the paper's two starts have a bias of 1e-4 and of 1
_LOG_SPAN = 15
_GREY = "0.35"


def plot_sweep(
    summary: xarray.Dataset,
    path: Any,
    *,
    x: str,
    along: str,
    names: Sequence[str],
    curves: xarray.Dataset | None,
    log: bool,
) -> Figure:
    """One panel for each of ``names`` against ``x``, which varies along the dimension ``along``.

    ``curves`` holds the theory, on values of its own along that dimension, and maybe ``alpha_c``.
    """
    columns = len(names) if len(names) <= 3 else math.ceil(len(names) / math.ceil(len(names) / 3))
    rows = math.ceil(len(names) / columns)
    with new_figure(path, 3.6 * columns + 1.9, 3.3 * rows) as figure:
        entries: dict[str, Line2D] = {}
        for number, name in enumerate(names, 1):
            axes = figure.add_subplot(rows, columns, number)
            entries |= draw_sweep(axes, summary, name, x=x, along=along, curves=curves, log=log)
        if entries:
            ordered = sorted(entries, key=lambda text: entries[text].get_marker() == "None")
            figure.legend(
                [entries[text] for text in ordered],
                ordered,
                loc="outside right center",
                frameon=False,
                fontsize="small",
                ncols=math.ceil(len(entries) / (15 * rows)),
            )
    return figure


def draw_sweep(
    axes: Axes,
    summary: xarray.Dataset,
    name: str,
    *,
    x: str,
    along: str,
    curves: xarray.Dataset | None = None,
    log: bool = False,
) -> dict[str, Line2D]:
    """Draw the quantity ``name`` on ``axes``, and return the entries for a legend."""
    others = [str(dim) for dim in summary[name].dims if dim != along]
    # Two starts are told apart by their markers, and more of them by colour as well.
    paired = "bias" in others and summary.sizes["bias"] == 2
    coloured = [dim for dim in others if not (paired and dim == "bias")]
    shape = [summary.sizes[dim] for dim in coloured]
    entries: dict[str, Line2D] = {}
    notes: dict[str, Line2D] = {}
    critical: list[tuple[float, Any]] = []
    for number, index in enumerate(np.ndindex(*shape)):
        at = dict(zip(coloured, index, strict=True))
        colour = _colour(number, math.prod(shape))
        marker = _MARKERS[number % len(_MARKERS)]
        series = summary.isel(at)
        if varied := [dim for dim in coloured if summary.sizes[dim] > 1]:
            text = ", ".join(_setting(dim, series[dim].item()) for dim in varied)
            face = colour if paired or _is_tabula_rasa(series) else "none"
            entries[text] = Line2D([], [], color=colour, marker=marker, ls="", mfc=face)
        starts = [series.sortby("bias").isel(bias=n) for n in (0, 1)] if paired else [series]
        for n, start in enumerate(starts):
            filled = n == 0 if paired else _is_tabula_rasa(start)
            notes |= _draw_runs(axes, start, name, x, colour, marker, filled)
            if paired:
                notes[_setting("bias", start.bias.item())] = Line2D(
                    [], [], color=_GREY, marker="o", ls="", mfc=_GREY if filled else "none"
                )
        if curves is not None:
            curve = curves.isel(at | ({"bias": 0} if paired else {}))
            notes |= _draw_theory(axes, curve, name, x, colour)
            if "alpha_c" in curve:
                critical.append((float(curve.alpha_c), colour))
    if critical:
        _mark_transitions(axes, summary[x].values, critical)
    _scale(axes, summary[name].values, name, log)
    axes.set(xlabel=label("alpha" if x == "realised_alpha" else x), ylabel=label(name))
    return entries | dict(sorted(notes.items()))


def _draw_runs(
    axes: Axes, series: xarray.Dataset, name: str, x: str, colour: Any, marker: str, filled: bool
) -> dict[str, Line2D]:
    positions, means = series[x].values, series[name].values
    axes.errorbar(
        positions,
        means,
        series[f"{name}_error"].values,
        fmt=marker,
        color=colour,
        mfc=colour if filled else "none",
        ms=4 if filled else 6.5,
        mew=0.9,
        elinewidth=0.9,
        capsize=1.5,
    )
    if "condensed_runs" not in series or not (condensed := series.condensed_runs.values > 0).any():
        return {}
    axes.plot(positions[condensed], means[condensed], "x", color="black", ms=8, mew=0.7)
    return {"condensed": Line2D([], [], color="black", marker="x", ls="", mew=0.7)}


def _draw_theory(
    axes: Axes, curve: xarray.Dataset, name: str, x: str, colour: Any
) -> dict[str, Line2D]:
    if f"{name}_theory" not in curve or curve[f"{name}_theory"].isnull().all():
        return {}
    text, dashes = ("theory, approximate", "--") if name == "sigma" else ("theory", "-")
    positions, values = curve[x].values, curve[f"{name}_theory"].values
    if positions.dtype.kind not in "if" or np.isfinite(values).sum() == 1:
        axes.plot(positions, values, "_", color=colour, ms=22)
    else:
        axes.plot(positions, values, dashes, color=colour, lw=1.1, zorder=1)
    return {text: Line2D([], [], color=_GREY, ls=dashes, lw=1.1)}


def _mark_transitions(axes: Axes, positions: Any, critical: list[tuple[float, Any]]) -> None:
    """One grey line if all series share their α_c, and else one in the colour of each."""
    shared = len({f"{value:.6g}" for value, _ in critical if math.isfinite(value)}) == 1
    low, high = np.nanmin(positions) / 2, np.nanmax(positions) * 2
    near = {value: colour for value, colour in critical if low < value < high}
    for value, colour in [(min(near), _GREY)] if shared and near else near.items():
        axes.axvline(value, color=colour, ls=":", lw=1, zorder=0)
    if near:
        above = axes.get_xaxis_transform()
        axes.text(max(near), 1.01, r"$\alpha_c$", transform=above, ha="center", va="bottom")


def _scale(axes: Axes, means: Any, name: str, log: bool) -> None:
    means = means[np.isfinite(means)]
    spread = means.size > 0 and 0 < _LOG_SPAN * means.min() < means.max()
    if log:
        axes.set_xscale("log")
    if spread and name in ("sigma", "kurtosis", "condensation", "chi"):
        axes.set_yscale("log")
    if name == "chi" and means.size and axes.get_ylim()[1] > 3 * means.max() > 0:
        axes.set_ylim(
            means.min() - abs(means.min()) / 2, 3 * means.max()
        )  # its theory diverges at α_c
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            low, high = axis.get_view_interval()
            if high < 200 * low:
                axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 40 * low else (1, 3)))
                axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(NullFormatter())


def _is_tabula_rasa(series: xarray.Dataset) -> bool:
    bias = series.bias if "bias" in series.coords else series.attrs.get("bias", 0)
    return bool(np.min(bias) < _TABULA_RASA_BELOW)


def _setting(name: str, value: Any) -> str:
    return f"{label(name)} = {value:g}" if isinstance(value, float) else f"{label(name)} = {value}"


def _colour(number: int, count: int) -> Any:
    return f"C{number}" if count <= 10 else colormaps["viridis"](0.9 * number / (count - 1))
