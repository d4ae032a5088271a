"""Make a Matplotlib figure, save it safely, and show it once in a notebook."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from io import BytesIO
from pathlib import Path

from matplotlib import get_backend, rcParams, rcParamsDefault
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from pymg._support import files

Destination = str | os.PathLike[str] | None


def image_path(path: object) -> Path:
    """Return ``path`` as a `Path`, or raise an error if no figure can be saved there."""
    target = files.writable("the figure", path, "figure")
    formats = FigureCanvasBase.get_supported_filetypes()
    if target.suffix[1:].lower() not in formats:
        raise ValueError(f"the figure's name {target} must end in one of .{', .'.join(formats)}")
    return target


@contextmanager
def new_figure(path: Destination, width: float, height: float) -> Iterator[Figure]:
    """Yield a figure to draw on, and then save it to ``path``, or leave it with pyplot to show.

    ``width`` and ``height`` are in inches at Matplotlib's default font size, and grow with the
    user's font. A ``figure.figsize`` that the user has set takes their place.
    """
    scale = rcParams["font.size"] / rcParamsDefault["font.size"]
    size = width * scale, height * scale
    if list(rcParams["figure.figsize"]) != list(rcParamsDefault["figure.figsize"]):
        size = rcParams["figure.figsize"]
    if path is not None:
        target = image_path(path)
        figure = shown_once(Figure(figsize=size, layout="constrained"))
        yield figure
        save(figure, target)
        return

    from matplotlib import pyplot

    figure = shown_once(pyplot.figure(figsize=size, layout="constrained"))
    try:
        yield figure
    except BaseException:
        pyplot.close(figure)
        raise


def save(figure: Figure, target: Path) -> None:
    """Write ``figure`` in the format that the suffix of ``target`` names, whole or not at all."""
    with files.replacing(target) as stream:
        figure.savefig(stream, format=target.suffix[1:].lower())


def shown_once(figure: Figure) -> Figure:
    """Make a notebook show ``figure`` exactly once, whether or not it is the value of the cell.

    The inline backend shows every open figure when a cell ends, so a figure that the cell has
    already displayed is closed. A figure that pyplot does not manage must render its own picture.
    """
    vars(figure).update(
        _repr_mimebundle_=partial(_close_if_inline, figure), _repr_png_=partial(_png, figure)
    )
    return figure


def _close_if_inline(figure: Figure, **_: object) -> None:
    if figure.canvas.manager is not None and "inline" in get_backend():
        from matplotlib import pyplot

        pyplot.close(figure)


def _png(figure: Figure) -> bytes | None:
    if figure.canvas.manager is not None and "inline" not in get_backend():
        return None  # the figure is on show in a window or a widget
    figure.savefig(stream := BytesIO(), format="png")
    return stream.getvalue()
