"""Legends that cover no data."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.container import Container
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.transforms import Bbox, offset_copy

from pymg.plot import style

Entries = dict[str, Artist | Container]


def labelled(grid: Sequence[Axes]) -> Entries:
    """One entry for each label on these axes. A kind of line in several colours is shown grey."""
    entries: Entries = {}
    for axes in grid:
        for handle, text in zip(*axes.get_legend_handles_labels(), strict=True):
            first = entries.setdefault(text, handle)
            if not isinstance(first, Line2D) or not isinstance(handle, Line2D):
                continue
            if first.get_color() != handle.get_color():
                entries[text] = grey = Line2D([], [])
                grey.update_from(handle)
                grey.set_color(style.grey())
    return entries


def below_figure(figure: Figure, entries: Entries) -> None:
    """A legend under all panels."""
    if entries:
        make = partial(figure.legend, loc="outside lower center", frameon=False)
        _in_fewest_rows(make, entries, figure.bbox.width)


def on_axes(grid: Sequence[Axes], entries: Entries) -> None:
    """A legend in a clear corner of one of the axes, or else under the last of them."""
    for axes in grid:
        if (old := axes.get_legend()) is not None:
            kept = zip(old.get_texts(), old.legend_handles, strict=True)
            entries = {text.get_text(): handle for text, handle in kept if handle} | entries
            old.remove()
    if not entries:
        return
    for axes in grid:
        axes.autoscale_view()
        legend = axes.legend(list(entries.values()), list(entries), loc="best")
        if _is_clear(axes, legend.get_window_extent().padded(axes.figure.dpi / 25)):
            return
        legend.remove()

    axes, figure = grid[-1], grid[-1].figure.figure
    labels = axes.xaxis.get_tightbbox()
    depth = axes.bbox.y0 - labels.y0 if labels else 0
    under = offset_copy(axes.transAxes, figure, y=-depth / figure.dpi)
    make = partial(
        axes.legend,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=under,
        frameon=False,
    )
    legend = _in_fewest_rows(make, entries, axes.bbox.width)
    for size, share in [("x-small", 1 / 3), ("xx-small", 1 / 2)]:
        if legend.get_window_extent().height > share * axes.bbox.height:
            legend.remove()
            legend = _in_fewest_rows(partial(make, fontsize=size), entries, axes.bbox.width)
    make_room(axes, below=max(axes.bbox.y0 - depth, 0) - legend.get_window_extent().y0)


def make_room(axes: Axes, *, above: float = 0, below: float = 0) -> None:
    """Shrink the axes by so many pixels, unless a layout engine will see to that."""
    if axes.figure.figure.get_layout_engine() is None and above + below > 0:
        top, foot = (min(pixels / axes.bbox.height, 0.7) for pixels in (above, below))
        left, bottom, width, height = axes.get_position().bounds
        axes.set_position((left, bottom + foot * height, width, (1 - foot - top) * height))
        axes.set_in_layout(True)


def _in_fewest_rows(make: Callable[..., Legend], entries: Entries, width: float) -> Legend:
    count, spacing = len(entries), min(rcParams["legend.columnspacing"], 1.2)
    for columns in sorted({-(-count // rows) for rows in range(1, count + 1)}, reverse=True):
        legend = make(list(entries.values()), list(entries), ncols=columns, columnspacing=spacing)
        if columns == 1 or legend.get_window_extent().width <= width:
            break
        legend.remove()
    return legend


def _is_clear(axes: Axes, box: Bbox) -> bool:
    """Whether ``box``, in pixels, lies inside the axes and touches nothing that is drawn there."""
    if axes.images or box.width > axes.bbox.width or box.height > axes.bbox.height:
        return False
    for line in axes.lines:
        path = line.get_transform().transform_path(line.get_path())
        gaps = np.flatnonzero(~np.isfinite(path.vertices).all(axis=1))
        pieces = np.split(path.vertices, gaps) if line.get_linestyle() != "None" else []
        if box.count_contains(path.vertices) or any(
            Path(piece).intersects_bbox(box, filled=False) for piece in pieces if len(piece) > 1
        ):
            return False
    for collection in axes.collections:
        for path in collection.get_paths():
            points = collection.get_transform().transform(path.vertices)
            points = points[np.isfinite(points).all(axis=1)]
            if len(points) and Path(points).intersects_bbox(box):
                return False
    shapes = (patch.get_transform().transform_path(patch.get_path()) for patch in axes.patches)
    return not any(shape.intersects_bbox(box) for shape in shapes) and not any(
        text.get_window_extent().overlaps(box) for text in axes.texts
    )
