"""Put panels on a new figure or on the caller's axes, and add the title and the legend."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.container import Container
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.offsetbox import AnchoredText
from matplotlib.text import Text

from pymg._support import checks
from pymg.figures import style
from pymg.figures.canvas import Destination, image_path, new_figure, save, shown_once

Target = Axes | Iterable[Axes] | None
# A panel draws on the axes that it is given. It may return a heading, such as "N = 257", that tells
# it from the figure's other panels.
Panel = Callable[[Axes], str | None]


@dataclass(frozen=True)
class Layout:
    """The panels of a figure, and how to arrange them.

    Attributes
    ----------
    title : sequence of str
        The phrases of the title, between which its lines may break.
    panels : dict
        The panels by name, in reading order.
    main : str, optional
        The panel to draw if the caller gives a single Axes; by default the first.
    columns : int, optional
        The number of panels in a row; by default up to three.
    size : (float, float)
        A panel's width and height in inches, at Matplotlib's default font size.
    """

    title: Sequence[str]
    panels: Mapping[str, Panel]
    main: str | None = None
    columns: int | None = None
    size: tuple[float, float] = (3.7, 3.1)

    def only(self, names: Sequence[str]) -> "Layout":
        """Return the layout of the panels with these names."""
        panels = {name: self.panels[checks.choice("panels", name, self.panels)] for name in names}
        return replace(self, panels=panels, main=None, columns=None)


def render(layout: Layout, path: Destination, ax: Target, title: str | None = None) -> Figure:
    """Draw ``layout`` on ``ax`` or on a new figure, and save the figure to ``path`` if given.

    A new figure gets the layout's title unless the user gives a ``title``. The caller's own axes
    get none but the user's.
    """
    if ax is not None:
        target = None if path is None else image_path(path)
        figure = _on_axes(layout, np.ravel(np.array(ax, dtype=object)).tolist(), title)
        if target is not None:
            save(figure, target)
        return figure

    count = len(layout.panels)
    columns = layout.columns or (2 if count == 4 else math.ceil(count / math.ceil(count / 3)))
    rows = math.ceil(count / columns)
    width, height = max(layout.size[0] * columns, 5.4), layout.size[1] * rows + 0.9
    with new_figure(path, width, height) as figure:
        grid = [figure.add_subplot(rows, columns, n + 1) for n in range(count)]
        for panel, axes in zip(layout.panels.values(), grid, strict=True):
            if heading := panel(axes):
                axes.set_title(heading)
        _legend_below(figure, _entries(grid))
        if phrases := [*filter(None, layout.title if title is None else [title])]:
            _fill(figure.suptitle(""), phrases, 0.97 * figure.bbox.width)
    return figure


def _on_axes(layout: Layout, grid: list[Axes], title: str | None) -> Figure:
    """Draw a panel on each of the caller's axes, and a legend for all of them on the first."""
    if wrong := [axes for axes in grid if not isinstance(axes, Axes)]:
        raise TypeError(f"ax must be a Matplotlib Axes, or one for each panel, got {wrong[0]!r}")
    if len(grid) == 1:
        layout = layout.only([layout.main or next(iter(layout.panels))])
    elif len(grid) != len(layout.panels):
        raise ValueError(
            f"ax must be one Axes, or one for each of the {len(layout.panels)} panels "
            f"({', '.join(layout.panels)}), got {len(grid)}"
        )
    for panel, axes in zip(layout.panels.values(), grid, strict=True):
        if heading := panel(axes):
            box = AnchoredText(heading, "upper left", pad=0.2, borderpad=0.3)
            box.patch.set(alpha=0.8, linewidth=0, facecolor=style.grey(0))
            axes.add_artist(box)
    first, entries = grid[0], _entries(grid)
    if title is not None:
        first.set_title(title)
    if (earlier := first.get_legend()) is not None:  # the caller may have made entries by hand
        pairs = zip(earlier.get_texts(), earlier.legend_handles, strict=True)
        entries |= {x.get_text(): y for x, y in pairs if y and x.get_text() not in entries}
    if entries:
        first.legend([*entries.values()], [*entries], loc=rcParams["legend.loc"])
    return shown_once(first.figure.figure)  # the figure of a subfigure is the whole figure


def _entries(grid: Sequence[Axes]) -> dict[str, Any]:
    """Return one handle for each label on these axes: series of data, then marks, then lines.

    A repeated label gets a leading underscore, so that the caller's own ``ax.legend()`` lists it
    once too. A kind of line that occurs in several colours is shown in grey.
    """
    entries: dict[str, Any] = {}
    for axes in grid:
        seen = set()
        for handle, text in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(text, handle)
            if text in seen and not _is_series(handle):
                handle.set_label(f"_{text}")
            seen.add(text)
    for line in (line for axes in grid for line in axes.lines):
        text = str(line.get_label()).removeprefix("_")
        shown = entries.get(text)
        if isinstance(shown, Line2D) and not np.array_equal(shown.get_color(), line.get_color()):
            entries[text] = Line2D([], [])
            entries[text].update_from(shown)
            entries[text].set_color(style.grey())
    return dict(sorted(entries.items(), key=lambda entry: _rank(entry[1])))


def _rank(handle: Any) -> int:
    if _is_series(handle):
        return 0
    return 1 if isinstance(handle, Line2D) and handle.get_linestyle() == "None" else 2


def _is_series(handle: Any) -> bool:
    return isinstance(handle, Container) or handle.get_gid() == style.SERIES


def _legend_below(figure: Figure, entries: Mapping[str, Any]) -> None:
    """Put a legend under all panels, in as few rows as the figure's width allows."""
    count, spacing = len(entries), min(rcParams["legend.columnspacing"], 1.2)
    for columns in sorted({math.ceil(count / rows) for rows in range(1, count + 1)}, reverse=True):
        look: style.Look = {"ncols": columns, "columnspacing": spacing, "frameon": False}
        legend = figure.legend([*entries.values()], [*entries], loc="outside lower center", **look)
        if columns == 1 or legend.get_window_extent().width <= figure.bbox.width:
            return
        legend.remove()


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
