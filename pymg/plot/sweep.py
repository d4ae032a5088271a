"""A sweep against one parameter: means with error bars, and the theory as lines."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy
from matplotlib.typing import ColorType

from pymg.model.impacts import Floats
from pymg.plot import captions, style
from pymg.plot.curves import draw_theory, is_sound
from pymg.plot.layout import Layout
from pymg.plot.legends import Entries

NOT_SETTLED = "not settled"
_MARKERS = "osD^v<>ph"
_TABULA_RASA_BELOW = 0.1  # the paper's two starts have a bias of 1e-4 and of 1
_LOG_SPAN = 15
_WIDE = ("sigma", "volatility", "kurtosis", "condensation", "chi", "stability")
_SOURCES = {"simulate": "simulation", "solve": "stationary states", "evolve": "evolutions"}
_DIVERGING = ("chi", "stability")


@dataclass(frozen=True)
class Chart:
    """A summary of a sweep, and what is drawn with it.

    Attributes
    ----------
    x, along : str
        The variable that gives positions on the axis, and the dimension along which it varies.
    log : bool
        Whether that axis is logarithmic.
    theory : xarray.Dataset, optional
        With the summary's names and dimensions, and values of its own along the axis.
    alpha_c : xarray.DataArray, optional
        On the other dimensions.
    limit : xarray.Dataset, optional
        The extrapolation to N → ∞, on the other dimensions.
    """

    summary: xarray.Dataset
    x: str
    along: str
    log: bool = False
    theory: xarray.Dataset | None = None
    alpha_c: xarray.DataArray | None = None
    limit: xarray.Dataset | None = None

    def draw(self, name: str, axes: Axes, names: Sequence[str] = ()) -> Entries:
        """Draw the quantity ``name``, in the colours that it has in a figure of ``names``."""
        summary = self.summary
        axes.set(xlabel=style.label(self.x), ylabel=style.label(name))
        if self.log:
            axes.set_xscale("log")
        lines_only = self.theory is None and captions.method(summary) != "simulate"
        theory = summary if lines_only else self.theory
        others = [str(dim) for dim in summary[name].dims if dim != self.along]
        # Two starts are told apart by their markers, unless each has a line of its own.
        exact = theory is not None and captions.method(theory) == "evolve"
        paired = "bias" in others and summary.sizes["bias"] == 2
        paired &= not lines_only and (len(others) > 1 or not exact)
        coloured = [dim for dim in others if not (paired and dim == "bias")]
        series = list(_series(summary, coloured, names or [name]))

        entries: Entries = {}
        starts: Entries = {}
        drawn: list[tuple[xarray.DataArray, list[Line2D]]] = []
        critical: dict[float, list[ColorType]] = {}
        colours = style.colours(axes, len(series))
        for number, ((at, prefix, text), colour) in enumerate(zip(series, colours, strict=True)):
            key, marker = prefix + name, _MARKERS[number % len(_MARKERS)]
            if key not in summary:
                continue
            for n, start in enumerate(np.argsort(summary["bias"].values) if paired else [None]):
                place = at if start is None else at | {"bias": int(start)}
                runs = summary.isel(place)
                filled = n == 0 if paired else _is_tabula_rasa(runs)
                if not lines_only:
                    _draw_runs(axes, runs, key, runs[self.x].values, colour, marker, filled)
                elif "unsettled_runs" in runs:
                    marked = runs[[key, "unsettled_runs"]]
                    mark_doubts(axes, marked, runs[self.x].values, runs[key].values)
                if text and n == 0:
                    entries[text] = _key(colour, "" if lines_only else marker, filled)
                if paired:
                    starts[style.setting("bias", runs["bias"].item())] = _key(None, "o", filled)
                if theory is not None and key in theory and captions.pairs(summary, theory, name):
                    _draw_once(axes, _part(theory, place), key, self.x, colour, drawn)
                if self.limit is not None:
                    _draw_limit(axes, _part(self.limit, place), key, runs[self.x].values, colour)
            if self.alpha_c is not None:
                value = float(self.alpha_c.isel(at, missing_dims="ignore").max())
                critical.setdefault(float(f"{value:.9g}"), []).append(colour)
        _mark_transitions(axes, summary[self.x].values, critical)
        self._scale(axes, name, lines_only)
        if drawn and not (lines_only or entries or starts):
            entries[_SOURCES[captions.method(summary)]] = _key(
                colours[0], "o", _is_tabula_rasa(summary)
            )
        return entries | starts

    def _scale(self, axes: Axes, name: str, lines_only: bool) -> None:
        means, bare = self.summary[name].values, name.rpartition(".")[2]
        means = means[np.isfinite(means)]
        if bare in _WIDE and means.size and 0 < _LOG_SPAN * means.min() < means.max():
            axes.set_yscale("log")
        if bare in _DIVERGING and means.size and axes.get_ylim()[1] > 3 * means.max() > 0:
            axes.set_ylim(means.min() - abs(means.min()) / 2, 3 * means.max())
        if bare == "stability":
            axes.axhline(1, c=style.grey(0.3), lw=style.line_width(0.5), ls="-", zorder=0)
        if self.x == "inverse_agents":
            axes.set_xlim(left=-0.04 * axes.get_xlim()[1])
            axes.locator_params("x", nbins=5)
        elif self.summary[self.x].dtype.kind == "i" and not self.log:
            axes.locator_params("x", integer=True)
        if lines_only and self.summary[self.x].dtype.kind == "f":  # show where there is no state
            axes.update_datalim([(x, 1) for x in self.summary[self.x].values.flat], updatey=False)
            axes.autoscale_view(scaley=False)
        style.plain_log_ticks(axes)


def layout(
    summary: xarray.Dataset,
    *,
    names: Sequence[str],
    curves: xarray.Dataset | None = None,
    **chart: Any,
) -> Layout:
    """One panel for each of ``names``. The other options are the fields of a `Chart`."""
    draw = Chart(summary, theory=curves, **chart).draw
    panels = {name: partial(draw, name, names=names) for name in names}
    return Layout(captions.title(summary), dict(panels))


def _series(
    summary: xarray.Dataset, dims: Sequence[str], names: Sequence[str]
) -> Iterator[tuple[dict[str, int], str, str]]:
    """For each colour: its place in the sweep, the prefix of its kind, and its legend."""
    for index in np.ndindex(*(summary.sizes[dim] for dim in dims)):
        at = dict(zip(dims, index, strict=True))
        varied = [dim for dim in dims if summary.sizes[dim] > 1]
        words = [style.setting(dim, summary[dim].values.tolist()[at[dim]]) for dim in varied]
        for prefix, kind in captions.series_by_kind(summary, names).items():
            yield at, prefix, ", ".join(filter(None, [kind, *words]))


def _part(dataset: xarray.Dataset, at: dict[str, int]) -> xarray.Dataset:
    return dataset.isel(at, missing_dims="ignore")


def _key(colour: ColorType | None, marker: str, filled: bool) -> Line2D:
    colour = style.grey() if colour is None else colour
    face = colour if filled else "none"
    return Line2D([], [], color=colour, marker=marker, ls="" if marker else "-", mfc=face)


def _draw_runs(
    axes: Axes,
    runs: xarray.Dataset,
    name: str,
    positions: Floats,
    colour: ColorType,
    marker: str,
    filled: bool,
) -> None:
    means = runs[name].values
    axes.errorbar(
        positions,
        means,
        runs.get(f"{name}_error"),
        fmt=marker,
        color=colour,
        mfc=colour if filled else "none",
        ms=style.marker_size(0.67 if filled else 1.08),
        mew=style.line_width(0.6),
        elinewidth=style.line_width(0.6),
        capsize=style.marker_size(0.25),
    )
    mark_doubts(axes, runs, np.broadcast_to(positions, means.shape), means)


def mark_doubts(axes: Axes, runs: xarray.Dataset, x: Floats, y: Floats) -> None:
    """Cross the points at which a run has condensed, and flag those that cannot be trusted."""
    rise = style.marker_size(1.6)
    above = offset_copy(axes.transData, axes.figure.figure, y=rise, units="points")
    doubt = "not trusted" if "trusted" in runs else "unstable"
    solved = runs[[name for name in ("stable", "trusted") if name in runs]]
    for text, count, marker, size, where in [
        ("condensed", runs.get("condensed_runs", 0), "x", 1.3, axes.transData),
        (NOT_SETTLED, runs.get("unsettled_runs", 0), "v", 0.6, above),
        (doubt, ~is_sound(solved), "+", 1.6, axes.transData),
    ]:
        if (at := (np.asarray(count) > 0) & np.isfinite(y)).any():
            look: style.Look = {
                "ms": style.marker_size(size),
                "mew": style.line_width(0.45),
                "label": text,
            }
            axes.plot(x[at], y[at], marker, color=style.grey(0.85), transform=where, **look)


def _draw_once(
    axes: Axes,
    theory: xarray.Dataset,
    name: str,
    x: str,
    colour: ColorType,
    drawn: list[tuple[xarray.DataArray, list[Line2D]]],
) -> None:
    """Draw a curve unless it is in ``drawn``. One that several colours share turns grey."""
    for values, lines in drawn:
        if np.allclose(values, theory[name], rtol=1e-9, equal_nan=True):
            for line in lines:
                line.set_color(colour if line.get_color() == colour else style.grey())
            return
    before = len(axes.lines)
    draw_theory(axes, theory, name, theory[x].values, colour)
    drawn.append((theory[name], list(axes.lines)[before:]))


def _draw_limit(
    axes: Axes, limit: xarray.Dataset, name: str, inverse_sizes: Floats, colour: ColorType
) -> None:
    if name not in limit or not math.isfinite(value := float(limit[name])):
        return
    error = float(limit[f"{name}_error"])
    axes.errorbar(0, value, error, fmt="none", color=colour, capsize=style.marker_size(0.4))
    axes.plot(0, value, "*", c=colour, ms=style.marker_size(1.5), label=r"$N \to \infty$")
    if f"{name}_slope" not in limit:  # its fit has another form
        return
    x, power = np.linspace(0, 1, 50) ** 2 * inverse_sizes.max(), limit.attrs["exponent"]
    text = "fit, $a + b/N$" if power == 1 else f"fit, $a + b/N^{{{power:g}}}$"
    fit = value + float(limit[f"{name}_slope"]) * x**power
    axes.plot(x, fit, ls=":", c=colour, lw=style.line_width(0.8), label=text)


def _mark_transitions(axes: Axes, positions: Floats, found: dict[float, list[ColorType]]) -> None:
    """A line at each α_c that is near the runs: grey if several colours share it."""
    for value, colours in found.items():
        if np.nanmin(positions) / 2 < value < np.nanmax(positions) * 2:
            colour = colours[0] if len(colours) == 1 < len(found) else style.grey()
            width = style.line_width(0.7)
            axes.axvline(value, c=colour, ls=":", lw=width, zorder=0, label=r"$\alpha_c$")


def _is_tabula_rasa(series: xarray.Dataset) -> bool:
    bias = series["bias"] if "bias" in series.coords else series.attrs.get("bias", 0)
    return bool(np.min(bias) < _TABULA_RASA_BELOW)
