"""Draw a sweep over two parameters as a heat map, under the stationary theory's lines."""

from collections.abc import Mapping, Sequence
from functools import cache, partial

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm, Normalize
from matplotlib.patheffects import withStroke

from pymg.figures import captions, doubts, games, labels, style
from pymg.figures.layout import Layout, Panel
from pymg.figures.request import Request
from pymg.figures.results import phases
from pymg.figures.sweeps.boundaries import boundaries
from pymg.figures.sweeps.theory import has_stationary_theory, is_logarithmic
from pymg.model.impacts import Floats

# The colours are logarithmic if the largest value is this many times the smallest.
_LOG_SPAN = 30


def layout(
    summary: xarray.Dataset, names: Mapping[str, str], plane: Sequence[str], request: Request
) -> Layout:
    """Lay out a map of each of ``names``, in a row for each value of any further parameter.

    ``plane`` names the variables along the two axes.
    """
    if not isinstance(request.theory, bool) and not request.asks_for("solve"):
        raise ValueError("a heat map takes the lines of the stationary theory, and no other")
    if words := [name for name in plane if summary[name].dtype.kind not in "iuf"]:
        raise ValueError(f"a heat map needs numbers along its axes, but {words[0]} has none")
    dims = [str(summary[name].dims[0]) for name in plane]
    summary = summary.sortby(dims)
    others = [str(dim) for dim in summary[next(iter(names.values()))].dims if dim not in dims]
    varied = [dim for dim in others if summary.sizes[dim] > 1]
    places = np.ndindex(*(summary.sizes[dim] for dim in others))
    rows = [summary.isel(dict(zip(others, index, strict=True))) for index in places]
    with_lines = request.theory and has_stationary_theory(summary, request, quiet=False)

    @cache
    def lines(row: int) -> xarray.Dataset | None:
        return boundaries(rows[row], plane, request) if with_lines else None

    def draw(row: int, name: str, axes: Axes) -> str:
        part = rows[row].transpose(*dims[::-1], ...)
        _map(axes, part, name, plane, _norm(summary[name]), lines(row), request.pen)
        return ", ".join(labels.setting(dim, part[dim].item()) for dim in varied)

    panels: dict[str, Panel] = {
        f"{text}_{row}" if varied else text: partial(draw, row, name)
        for row in range(len(rows))
        for text, name in names.items()
    }
    columns = len(names) if len(panels) > len(names) > 1 else None
    return Layout(captions.title(summary), panels, columns=columns, size=(4.4, 3.5))


def _norm(values: xarray.DataArray) -> Normalize:
    """Return one scale of colours for all maps of a quantity."""
    finite = values.values[np.isfinite(values.values)]
    low, high = (finite.min(), finite.max()) if finite.size else (0, 1)
    wide = 0 < _LOG_SPAN * low < high and str(values.name) not in games.FRACTIONS
    return LogNorm(low, high) if wide else Normalize(low, high)


def _map(
    axes: Axes,
    part: xarray.Dataset,
    name: str,
    plane: Sequence[str],
    norm: Normalize,
    lines: xarray.Dataset | None,
    pen: style.Pen,
) -> None:
    """Draw one map, with marks on its doubted cells and the theory's ``lines`` over it."""
    centres = [part[axis].to_numpy().astype(float) for axis in plane]
    log = [is_logarithmic(middles) for middles in centres]
    # No cell reaches below zero unless its parameter does.
    x, y = (
        _edges(middles, logarithmic).clip(0 if middles.min() >= 0 else -np.inf)
        for middles, logarithmic in zip(centres, log, strict=True)
    )
    values = np.ma.masked_invalid(part[name].to_numpy())
    shades = [style.grey(0.03), *pen.chosen]
    colours = LinearSegmentedColormap.from_list("chosen", shades) if pen.chosen else None
    mesh = axes.pcolormesh(x, y, values, norm=norm, cmap=colours, rasterized=True)

    # A doubt about every cell is written once, beside the colours, and the others are marked.
    found = doubts.doubts_about(part, name)
    everywhere = [code for code, at in found.items() if (at | values.mask).all()]
    remark = f" ({', '.join(map(doubts.words, everywhere))})" if everywhere else ""
    axes.figure.colorbar(mesh, ax=axes, label=pen.legend(labels.label(name)) + remark)
    before = len(axes.lines)
    across, up = np.meshgrid(*centres)
    found = {code: at for code, at in found.items() if code not in everywhere}
    codes = doubts.gravest(found, values.shape)  # a cell has room for one mark, at its centre
    found = {code: codes == code for code in found}
    for line in doubts.mark(axes, found, across, np.where(values.mask, np.nan, up)).values():
        size = style.marker_size(min(1.1, 12 / max(values.shape)))  # to leave the cell in view
        line.set(markersize=size, markeredgewidth=size / 6, transform=axes.transData, clip_on=False)
    box = x.min(), x.max(), y.min(), y.max()
    if lines is not None:
        phases.draw_lines(axes, lines, plane[0], plane[1], within=box)
    for line in list(axes.lines)[before:]:  # black with a white rim is legible on any colour
        outline = withStroke(linewidth=max(line.get_linewidth(), 1) + 1, foreground="white")
        line.set(color="black", path_effects=[outline])

    scales = ["log" if wanted else "linear" for wanted in log]
    axes.set(xscale=scales[0], yscale=scales[1], xlim=box[:2], ylim=box[2:])
    axes.set(xlabel=labels.label(plane[0]), ylabel=labels.label(plane[1]))
    for axis, parameter, logarithmic in zip("xy", plane, log, strict=True):
        if part[parameter].dtype.kind == "i" and not logarithmic:
            axes.locator_params(axis, integer=True)  # type: ignore[arg-type]
    style.plain_log_ticks(axes)


def _edges(centres: Floats, log: bool) -> Floats:
    """Return the borders of the cells, which lie half way between their centres."""
    if log:
        return np.exp(_edges(np.log(centres), False))
    if len(centres) == 1:
        return np.array([centres[0] - 0.5, centres[0] + 0.5])
    padded = np.r_[2 * centres[0] - centres[1], centres, 2 * centres[-1] - centres[-2]]
    return np.asarray((padded[1:] + padded[:-1]) / 2)
