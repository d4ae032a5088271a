"""What all figures share: axis labels, and how a figure is made and saved."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from pymg._support import files

_SYMBOLS = {
    "alpha": r"$\alpha$",
    "gamma": r"$\gamma$",
    "tau": r"$\tau$",
    "a0": "$A_0$",
    "temperature": "$T$",
    "external_bid": "$A_e$",
    "agents": "$N$",
    "c": "$c$",
    "phi": r"$\phi$",
    "sigma": r"$\sigma$",
    "chi": r"$\chi$",
    "chi_r": r"$\chi_R$",
}


def label(name: str) -> str:
    """The symbol of a quantity if it has one, else its name."""
    return _SYMBOLS.get(name, name)


def image_path(path: Any) -> Path:
    """``path``, once it is clear that a figure can be saved there."""
    target = files.writable("the figure", path)
    formats = FigureCanvasBase.get_supported_filetypes()
    if target.suffix[1:].lower() not in formats:
        raise ValueError(f"the figure's name {target} must end in one of .{', .'.join(formats)}")
    return target


@contextmanager
def new_figure(path: Any, width: float, height: float) -> Iterator[Figure]:
    """A figure to draw on, in inches. It is saved to ``path``, or left with pyplot if none."""
    if path is None:
        from matplotlib import pyplot

        yield pyplot.figure(figsize=(width, height), layout="constrained")
        return
    target = image_path(path)
    figure = Figure(figsize=(width, height), layout="constrained")
    yield figure
    with files.replacing(target) as stream:
        figure.savefig(stream, format=target.suffix[1:].lower(), dpi=110)
