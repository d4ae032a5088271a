"""Reading a figure as its reader would."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.text import Text

ROOT = Path(__file__).parents[2]
TINY = {"agents": 33, "warmup": 10, "steps": 20, "seed": 1}


def blank(count=1, size=(5, 4)):
    """Axes that pyplot does not know, and that are never rendered."""
    return Figure(figsize=size).subplots(1, count)


def lines(axes, style):
    """The lines with these dashes, apart from those that only serve the legend."""
    return [x for x in axes.lines if x.get_linestyle() == style and len(x.get_xdata())]


def label_of(line):
    """A line's label, whether or not the legend already has it from another line."""
    return line.get_label().removeprefix("_")


def curves(axes):
    """The lines of theory, whatever their doubts."""
    return [line for line in axes.lines if label_of(line).startswith(("theory", "exact"))]


def named(axes, label):
    """The finite points of all lines and markers with this label."""
    found = [line.get_xydata() for line in axes.lines if label_of(line) == label]
    points = np.concatenate(found) if found else np.empty((0, 2))
    return points[np.isfinite(points).all(axis=1)]


def segments(line):
    """The straight pieces that are really drawn, as (start, end) points."""
    points = line.get_xydata()
    pairs = np.stack([points[:-1], points[1:]], axis=1)
    return pairs[np.isfinite(pairs).all(axis=(1, 2))]


def legend(figure):
    found = [*figure.legends, *filter(None, (axes.get_legend() for axes in figure.axes))]
    return [text.get_text() for one in found for text in one.get_texts()]


def title(figure):
    return figure.get_suptitle() or figure.axes[0].get_title()


def texts(figure):
    """Everything that is written on the figure."""
    return [text.get_text() for text in figure.findobj(Text)]


def panels(figure):
    return {axes.get_title() or axes.get_ylabel(): axes for axes in figure.axes}


def error_bars(container):
    """The means and the errors of a series of points."""
    markers, _, (bars,) = container.lines
    return markers.get_ydata().astype(float), [np.ptp(x[:, 1]) / 2 for x in bars.get_segments()]
