"""Puts panels on a new figure or on the user's axes, with a title and a legend, and saves it.

Sizes, fonts and colours all come from Matplotlib's rcParams.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from pymg.plot import legends
from pymg.plot.canvas import Destination, image_path, new_figure, save, shown_once

Target = Axes | Iterable[Axes] | None
# A panel draws on the axes. It may return entries for the legend besides its labelled artists.
Panel = Callable[[Axes], legends.Entries | None]

_OUR_TITLE = "pymg title"


@dataclass(frozen=True)
class Layout:
    """What a figure shows.

    Attributes
    ----------
    title : sequence of str
        Phrases, between which lines may break.
    panels : dict
        By name, in reading order.
    main : str, optional
        The panel that a single Axes gets; by default the first.
    columns : int, optional
    size : (float, float)
        A panel's width and height in inches, at Matplotlib's default font size.
    """

    title: Sequence[str]
    panels: dict[str, Panel]
    main: str | None = None
    columns: int | None = None
    size: tuple[float, float] = (3.7, 3.1)


def render(layout: Layout, path: Destination, ax: Target) -> Figure:
    """Draw ``layout`` on ``ax`` or a new figure, and save that to ``path`` if one is given."""
    if ax is not None:
        target = None if path is None else image_path(path)
        figure = _on_axes(layout, np.ravel(np.array(ax, dtype=object)).tolist())
        if target is not None:
            save(figure, target)
        return figure

    count = len(layout.panels)
    columns = layout.columns or (2 if count == 4 else math.ceil(count / math.ceil(count / 3)))
    rows = math.ceil(count / columns)
    width, height = max(layout.size[0] * columns, 5.4), layout.size[1] * rows + 0.9
    with new_figure(path, width, height) as figure:
        grid = [figure.add_subplot(rows, columns, n + 1) for n in range(count)]
        legends.below_figure(figure, _draw(layout.panels.values(), grid))
        _fill(figure.suptitle(""), layout.title, 0.97 * figure.bbox.width)
    return figure


def _draw(panels: Iterable[Panel], grid: Sequence[Axes]) -> legends.Entries:
    entries: legends.Entries = {}
    for panel, axes in zip(panels, grid, strict=True):
        entries |= panel(axes) or {}
    return entries | legends.labelled(grid)


def _on_axes(layout: Layout, grid: list[Axes]) -> Figure:
    panels = layout.panels
    if wrong := [axes for axes in grid if not isinstance(axes, Axes)]:
        raise TypeError(f"ax must be a Matplotlib Axes, or one for each panel, got {wrong[0]!r}")
    if len(grid) == 1:
        name = layout.main or next(iter(panels))
        panels = {name: panels[name]}
    elif len(grid) != len(panels):
        raise ValueError(
            f"ax must be one Axes, or one for each of the {len(panels)} panels "
            f"({', '.join(panels)}), got {len(grid)}"
        )
    first = grid[0]
    earlier = first.get_title()
    theirs = bool(earlier) and first.title.get_gid() != _OUR_TITLE
    first.set_title("")
    entries = _draw(panels.values(), grid)
    own = first.get_title()  # of the panel
    if theirs:
        first.set_title(earlier)
    else:
        title = first.set_title("", gid=_OUR_TITLE, fontsize="medium")
        _fill(title, layout.title, first.bbox.width)
        # A second game on the same axes is named under the first.
        lines = [earlier, title.get_text() if title.get_text() not in earlier else "", own]
        title.set_text("\n".join(filter(None, lines)))
        overhang = title.get_window_extent().y1 + 2 - first.figure.bbox.y1
        legends.make_room(first, above=max(overhang, 0))
    legends.on_axes(grid, entries)
    return shown_once(first.figure.figure)  # a subfigure's figure is the whole one


def _fill(text: Text, phrases: Sequence[str], width: float) -> None:
    """Set ``text`` to the phrases, on as few lines as fit in ``width`` pixels."""
    lines = list(phrases[:1])
    for phrase in phrases[1:]:
        text.set_text(f"{lines[-1]},  {phrase}")
        if text.get_window_extent().width <= width:
            lines[-1] = text.get_text()
        else:
            lines.append(phrase)
    text.set_text("\n".join(lines))
    if (excess := text.get_window_extent().width / width) > 1:
        text.set_fontsize(float(text.get_fontsize()) / excess)
