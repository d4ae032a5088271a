"""Colours, sizes and ticks. All follow Matplotlib's rcParams, and so the user's own style."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps, rcParams
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from matplotlib.typing import ColorType

# Keyword arguments for a Matplotlib artist.
Look = dict[str, Any]

# The id of the legend's entries that name a series of data. They precede those that explain a mark.
SERIES = "pymg series"
# More series than this take their colours from the colour map. Up to here the user's cycle is
# repeated even if it is shorter, since it may be monochrome on purpose.
_MOST_COLOURS = 10


@dataclass(frozen=True)
class Pen:
    """The label and the colours that the user chose for one call of ``plot``, if any."""

    label: str = ""
    chosen: Sequence[ColorType] = ()

    def legend(self, text: str = "") -> str:
        """Return the legend's text for a series: the user's label, followed by ``text``."""
        return ", ".join(filter(None, [self.label, text]))

    def colours(self, axes: Axes, count: int) -> list[ColorType]:
        """Return ``count`` colours: the user's in turn, or else the next of the axes' cycle."""
        if self.chosen:
            return [self.chosen[n % len(self.chosen)] for n in range(count)]
        if count > max(len(rcParams["axes.prop_cycle"]), _MOST_COLOURS):
            shades = colormaps[rcParams["image.cmap"]]
            return [shades(share) for share in np.linspace(0, 0.9, count)]
        lines = [axes.plot([], [])[0] for _ in range(count)]
        for line in lines:
            line.remove()
        return [line.get_color() for line in lines]


def add_key(axes: Axes, text: str, **look: Any) -> None:
    """Add an entry to the legend, by way of a line without points. An empty ``text`` adds none."""
    if text:
        axes.add_line(Line2D([], [], label=text, gid=SERIES, **look))


def grey(strength: float = 0.65) -> ColorType:
    """Return a blend of the colours of the text and the background, which suits dark styles too."""
    paper = rcParams["axes.facecolor"]
    ink, paper = to_rgb(rcParams["text.color"]), to_rgb("white" if paper == "none" else paper)
    red, green, blue = strength * np.array(ink) + (1 - strength) * np.array(paper)
    return float(red), float(green), float(blue)


def marker_size(share: float) -> float:
    """Return a multiple of the user's size of markers, in points."""
    return share * float(rcParams["lines.markersize"])


def line_width(share: float) -> float:
    """Return a multiple of the user's width of lines, in points."""
    return share * float(rcParams["lines.linewidth"])


def include(axes: Axes, *, x: Sequence[float] = (), y: Sequence[float] = ()) -> None:
    """Widen the axes to show these values. Unlike fixed limits, this lets later plots widen too."""
    axes.update_datalim([(value, 1) for value in x], updatey=False)
    axes.update_datalim([(1, value) for value in y], updatex=False)
    axes.autoscale_view()


@contextmanager
def without_widening(axes: Axes) -> Iterator[None]:
    """Keep what is drawn in this block, such as a curve that diverges, from widening the y axis."""
    before = axes.dataLim.intervaly.copy()
    yield
    axes.dataLim.intervaly = before


def plain_log_ticks(axes: Axes) -> None:
    """Label a short logarithmic axis 0.1, 0.2, 0.5, ... rather than by powers of ten."""
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            low, high = sorted(axis.get_view_interval())
            steps = (1, 3) if high > 40 * low else (1, 2, 5) if high > 4 * low else range(1, 10)
            if high < 200 * low or 1e-3 < low < high < 1e3:
                axis.set_major_locator(LogLocator(subs=list(steps) if high < 200 * low else [1]))
                axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            elif isinstance(axis.get_major_formatter(), FuncFormatter):  # an earlier plot set it
                axis.set_major_locator(LogLocator())
            axis.set_minor_formatter(NullFormatter())
