"""Draw a sweep against one parameter: means with error bars, and the theory as lines."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from pymg.figures import captions, doubts, formulas, games, labels, style
from pymg.figures.curves import draw_curve

# A place in a sweep, as an index along each of some dimensions.
Place = dict[str, int]

_MARKERS = "osD^v<>ph"
_SOURCES = {"simulate": "simulation", "solve": "stationary states", "evolve": "evolutions"}
_TABULA_RASA_BELOW = 0.1  # the paper's two starts have a bias of 1e-4 and of 1
# These quantities get a logarithmic axis if the largest mean is this many times the smallest.
_WIDE, _LOG_SPAN = ("sigma", "volatility", "kurtosis", "condensation", "chi", "stability"), 15
_DIVERGING = ("chi", "stability")


@dataclass(frozen=True)
class Chart:
    """The summary of a sweep, and all that is drawn with it.

    Attributes
    ----------
    x, along : str
        The variable that gives the positions on the axis, and the dimension along which it varies.
    names : sequence of str
        The quantities in all panels of the figure, which decide the kinds that get a colour.
    log : bool
        Whether the axis is logarithmic.
    theory : xarray.Dataset, optional
        It has the summary's names and dimensions, and values of its own along the axis.
    alpha_c, limit : optional
        The critical α and the extrapolation to N → ∞, on the dimensions other than ``along``.
    """

    summary: xarray.Dataset
    x: str
    along: str
    names: Sequence[str] = ()
    log: bool = False
    pen: style.Pen = field(default_factory=style.Pen)
    theory: xarray.Dataset | None = None
    alpha_c: xarray.DataArray | None = None
    limit: xarray.Dataset | None = None

    @property
    def lines_only(self) -> bool:
        """Whether the sweep is itself a theory with none over it, and so is drawn as lines."""
        return self.theory is None and games.method(self.summary) != "simulate"

    def draw(self, name: str, axes: Axes) -> None:
        """Draw the quantity ``name``, with a colour for each kind and each other parameter."""
        summary, theory = self.summary, self.summary if self.lines_only else self.theory
        axes.set(xlabel=labels.label(self.x), ylabel=labels.label(name))
        if self.log:
            axes.set_xscale("log")
        others = [str(dim) for dim in summary[name].dims if dim != self.along]
        starts = self._starts(others)
        series = list(self._series([dim for dim in others if dim not in starts[0]]))
        colours = self.pen.colours(axes, len(series))
        drawn: list[tuple[xarray.DataArray, list[Line2D]]] = []
        critical: dict[float, list[ColorType]] = {}
        for number, ((at, prefix, text), colour) in enumerate(zip(series, colours, strict=True)):
            key, marker = prefix + name, _MARKERS[number % len(_MARKERS)]
            if key not in summary:
                continue
            for start in starts:
                place, first = at | start, start is starts[0]
                runs = summary.isel(place)
                if self.lines_only:
                    # Lines of one colour can be told apart only by markers.
                    shared = colours.count(colour) > 1
                    _draw_key(axes, runs, self.x, key, text, colour, marker if shared else "")
                else:
                    filled = first if start else _is_tabula_rasa(runs)
                    look = _points_look(colour, marker, filled) | {"label": text if first else ""}
                    _draw_runs(axes, runs, self.x, key, look)
                if theory is not None and formulas.is_comparable(summary, theory, key):
                    self._draw_once(axes, _part(theory, place), key, colour, drawn)
                if self.limit is not None:
                    _draw_limit(axes, _part(self.limit, place), key, runs[self.x], colour)
            if self.alpha_c is not None:
                value = float(self.alpha_c.isel(at, missing_dims="ignore").max())
                critical.setdefault(float(f"{value:.9g}"), []).append(colour)
        for start in filter(None, starts):
            text = labels.setting("bias", summary["bias"].values[start["bias"]].item())
            style.add_key(axes, text, **_points_look(style.grey(), "o", start is starts[0]))
        _mark_transitions(axes, summary[self.x], critical)
        self._scale(axes, name)

    def _starts(self, others: Sequence[str]) -> list[Place]:
        """Return the two starts that filled and open markers tell apart, or else one empty place.

        Starts that each have a line of their own get colours instead, if no other parameter does.
        """
        exact = self.theory is not None and games.method(self.theory) == "evolve"
        two = "bias" in others and self.summary.sizes["bias"] == 2
        if not two or self.lines_only or (exact and len(others) == 1):
            return [{}]
        return [{"bias": int(n)} for n in np.argsort(self.summary["bias"].values)]

    def _series(self, dims: Sequence[str]) -> Iterator[tuple[Place, str, str]]:
        """Yield, for each colour, its place along ``dims``, its kind's prefix and its legend."""
        summary = self.summary
        prefixes = games.prefixes(summary, self.names)
        varied = [dim for dim in dims if summary.sizes[dim] > 1]
        # Points with no name of their own are named only to tell them from a theory's lines.
        unnamed = self.theory is not None and summary.sizes.get("bias") != 2
        for index in np.ndindex(*(summary.sizes[dim] for dim in dims)):
            at = dict(zip(dims, index, strict=True))
            words = [labels.setting(dim, summary[dim].values.tolist()[at[dim]]) for dim in varied]
            for prefix in prefixes:
                text = ", ".join(filter(None, [captions.kind_name(prefix, prefixes), *words]))
                yield at, prefix, self.pen.legend(text) or _SOURCES[games.method(summary)] * unnamed

    def _draw_once(
        self,
        axes: Axes,
        theory: xarray.Dataset,
        name: str,
        colour: ColorType,
        drawn: list[tuple[xarray.DataArray, list[Line2D]]],
    ) -> None:
        """Draw a curve unless it is among those ``drawn``. One that colours share turns grey."""
        for values, lines in [] if self.lines_only else drawn:
            if np.allclose(values, theory[name], rtol=1e-9, equal_nan=True):
                for line in lines:
                    line.set_color(colour if line.get_color() == colour else style.grey())
                return
        before = len(axes.lines)
        if formulas.involves(name, _DIVERGING) and not self.lines_only:
            with style.without_widening(axes):
                draw_curve(axes, theory, name, theory[self.x].values, colour)
        else:
            draw_curve(axes, theory, name, theory[self.x].values, colour)
        drawn.append((theory[name], list(axes.lines)[before:]))

    def _scale(self, axes: Axes, name: str) -> None:
        """Choose the scale of the y axis, and the ticks and range of the x axis."""
        means, positions = self.summary[name].values, self.summary[self.x].values
        means = means[np.isfinite(means)]
        wide = means.size and 0 < _LOG_SPAN * means.min() < means.max()
        if wide and formulas.involves(name, _WIDE):
            axes.set_yscale("log")
        if name.rpartition(".")[2] == "stability":
            axes.axhline(1, c=style.grey(0.3), lw=style.line_width(0.5), ls="-", zorder=0)
        if self.x == "inverse_agents":
            style.include(axes, x=[0])
            axes.locator_params("x", nbins=5)
        elif positions.dtype.kind == "i" and not self.log:
            axes.locator_params("x", integer=True)
        if positions.dtype.kind == "f":  # also show the points at which there is no number
            style.include(axes, x=positions.ravel().tolist())
        style.plain_log_ticks(axes)


def _part(dataset: xarray.Dataset, at: Place) -> xarray.Dataset:
    return dataset.isel(at, missing_dims="ignore")


def _points_look(colour: ColorType, marker: str, filled: bool) -> style.Look:
    """Return the look of a series of means. An open marker is larger, to fit round a filled one."""
    return {
        "marker": marker,
        "ls": "",
        "color": colour,
        "mfc": colour if filled else "none",
        "ms": style.marker_size(0.67 if filled else 1.08),
        "mew": style.line_width(0.6),
    }


def _draw_runs(axes: Axes, runs: xarray.Dataset, x: str, name: str, look: style.Look) -> None:
    """Draw the means of a quantity with their standard errors, and mark those in doubt."""
    positions, means = runs[x].values, runs[name].values
    look = look | {"elinewidth": style.line_width(0.6), "capsize": style.marker_size(0.25)}
    axes.errorbar(positions, means, runs.get(f"{name}_error"), **look)
    doubts.mark(axes, doubts.doubts_about(runs, name), positions, means)


def _draw_key(
    axes: Axes, runs: xarray.Dataset, x: str, name: str, text: str, colour: ColorType, marker: str
) -> None:
    """Name a series that is drawn as a line, and put any ``marker`` on its points."""
    look = _points_look(colour, marker, True)
    style.add_key(axes, text, **look | {"ls": "-", "lw": style.line_width(0.8)})
    if marker:
        axes.plot(runs[x].values, runs[name].values, **look)


def _draw_limit(
    axes: Axes, limit: xarray.Dataset, name: str, inverse_sizes: xarray.DataArray, colour: ColorType
) -> None:
    """Draw the extrapolation of a quantity as a star at 1/N = 0, with the line that was fitted."""
    if name not in limit or not math.isfinite(value := float(limit[name])):
        return
    error = float(limit[f"{name}_error"])
    axes.errorbar(0, value, error, fmt="none", color=colour, capsize=style.marker_size(0.4))
    axes.plot(0, value, "*", c=colour, ms=style.marker_size(1.5), label=r"$N \to \infty$")
    doubts.mark(axes, doubts.doubts_about(limit, name), 0, value)
    if f"{name}_slope" not in limit:  # the fit of this quantity has another form
        return
    x, power = np.linspace(0, 1, 50) ** 2 * float(inverse_sizes.max()), limit.attrs["exponent"]
    text = "fit, $a + b/N$" if power == 1 else f"fit, $a + b/N^{{{power:g}}}$"
    fit = value + float(limit[f"{name}_slope"]) * x**power
    axes.plot(x, fit, ls=":", c=colour, lw=style.line_width(0.8), label=text)


def _mark_transitions(
    axes: Axes, positions: xarray.DataArray, found: dict[float, list[ColorType]]
) -> None:
    """Draw a line at each α_c that is near the runs, in grey if several colours share it."""
    for value, colours in found.items():
        if positions.min() / 2 < value < positions.max() * 2:
            colour = colours[0] if len(colours) == 1 < len(found) else style.grey()
            width = style.line_width(0.7)
            axes.axvline(value, c=colour, ls=":", lw=width, zorder=0, label=r"$\alpha_c$")


def _is_tabula_rasa(series: xarray.Dataset) -> bool:
    bias = series["bias"] if "bias" in series.variables else series.attrs.get("bias", 0)
    return bool(np.min(bias) < _TABULA_RASA_BELOW)
