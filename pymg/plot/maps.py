"""A sweep over two parameters, as a heat map under the theory's lines."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.patheffects import withStroke

from pymg.model.impacts import Floats
from pymg.plot import captions, phases, style
from pymg.plot.layout import Layout, Panel
from pymg.plot.sweep import mark_doubts

_LOG_SPAN = 30  # of the colours, for quantities that are not fractions


def layout(
    summary: xarray.Dataset,
    *,
    names: Sequence[str],
    plane: Sequence[str],
    log: Sequence[bool],
    lines: Sequence[xarray.Dataset | None],
) -> Layout:
    """A map of each of ``names``, and a row of them for each value of any further parameter.

    ``plane`` names the two axes, and ``lines`` holds the theory's lines for each row.
    """
    dims = [summary[name].dims[0] for name in plane]
    others = [str(dim) for dim in summary[names[0]].dims if dim not in dims]
    panels: dict[str, Panel] = {}
    for row, index in enumerate(np.ndindex(*(summary.sizes[dim] for dim in others))):
        part = summary.isel(dict(zip(others, index, strict=True))).transpose(*dims[::-1], ...)
        varied = [dim for dim in others if summary.sizes[dim] > 1]
        words = ", ".join(style.setting(dim, part[dim].item()) for dim in varied)
        for name in names:
            draw = partial(_map, part, name, plane, log, _norm(summary[name]), lines[row], words)
            panels[f"{name}_{row}" if varied else name] = draw
    columns = len(names) if len(panels) > len(names) > 1 else None
    return Layout(captions.title(summary), panels, columns=columns, size=(4.4, 3.5))


def _norm(values: xarray.DataArray) -> Normalize:
    """One scale of colours for all maps of a quantity."""
    finite = values.values[np.isfinite(values.values)]
    low, high = (finite.min(), finite.max()) if finite.size else (0, 1)
    wide = 0 < _LOG_SPAN * low < high and str(values.name) not in captions.FRACTIONS
    return LogNorm(low, high) if wide else Normalize(low, high)


def _map(
    part: xarray.Dataset,
    name: str,
    plane: Sequence[str],
    log: Sequence[bool],
    norm: Normalize,
    lines: xarray.Dataset | None,
    title: str,
    axes: Axes,
) -> None:
    centres = [part[axis].to_numpy().astype(float) for axis in plane]
    # No cell reaches below zero unless its parameter does.
    x, y = (
        _edges(middles, logarithmic).clip(0 if middles.min() >= 0 else -np.inf)
        for middles, logarithmic in zip(centres, log, strict=True)
    )
    values = part[name].to_numpy()
    mesh = axes.pcolormesh(x, y, np.ma.masked_invalid(values), norm=norm, rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, label=style.label(name))
    before = len(axes.lines)
    points = np.meshgrid(*centres)
    mark_doubts(axes, part, points[0], np.where(np.isnan(values), np.nan, points[1]))
    for line in list(axes.lines)[before:]:  # small, to leave the cell's colour in view
        line.set(transform=axes.transData, markersize=style.marker_size(0.55))
    if lines is not None:
        phases.draw_lines(
            axes, lines, plane[0], plane[1], within=(x.min(), x.max(), y.min(), y.max())
        )
    for line in list(axes.lines)[before:]:  # legible on any colour
        outline = withStroke(linewidth=line.get_linewidth() + 1, foreground="white")
        line.set(color="black", path_effects=[outline])
    scales = ["log" if wanted else "linear" for wanted in log]
    axes.set(xscale=scales[0], yscale=scales[1], xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
    axes.set(xlabel=style.label(plane[0]), ylabel=style.label(plane[1]), title=title)
    for axis, parameter, logarithmic in zip("xy", plane, log, strict=True):
        if part[parameter].dtype.kind == "i" and not logarithmic:
            axes.locator_params(axis, integer=True)  # type: ignore[arg-type]
    style.plain_log_ticks(axes)


def _edges(centres: Floats, log: bool) -> Floats:
    """The borders of cells, half way between their centres."""
    if log:
        return np.exp(_edges(np.log(centres), False))
    if len(centres) == 1:
        return np.array([centres[0] - 0.5, centres[0] + 0.5])
    padded = np.r_[2 * centres[0] - centres[1], centres, 2 * centres[-1] - centres[-2]]
    return np.asarray((padded[1:] + padded[:-1]) / 2)
