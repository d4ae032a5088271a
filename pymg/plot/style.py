"""What all figures share: the symbols on their axes, their colours and their scales."""

from typing import Any

import numpy as np
from matplotlib import colormaps, rcParams
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from matplotlib.typing import ColorType

from pymg.model.quantities import quantity

# Keyword arguments for an artist.
Look = dict[str, Any]

_SYMBOLS = {
    "alpha": r"\alpha",
    "realised_alpha": r"\alpha",
    "gamma": r"\gamma",
    "tau": r"\tau",
    "a0": "A_0",
    "inverse_a0": "1/A_0",
    "temperature": "T",
    "external_bid": "A_e",
    "agents": "N",
    "inverse_agents": "1/N",
    "memory": "M",
    "strategies": "S",
    "abstain": r"\epsilon",
    "self_impact": r"\eta",
    "discount": r"\lambda",
    "s0": "S_0",
}
_MOST_COLOURS = 10  # a shorter cycle is repeated, since it may be monochrome on purpose
_GAME = ("impact", "noise", "traders")


def label(name: str) -> str:
    """The symbol of a quantity or a parameter if it has one, else its name."""
    owner, _, bare = name.rpartition(".")
    text = f"${_SYMBOLS[bare]}$" if bare in _SYMBOLS else quantity(bare).symbol or plain(bare)
    if owner == "impact" and bare == "alpha":  # not the game's
        return "alpha of $F$"
    return f"{text} of {plain(owner)}" if owner and owner not in _GAME else text


def setting(name: str, value: object) -> str:
    """A parameter with its value, such as "γ = 2"."""
    text = f"{value:.4g}" if isinstance(value, float) else plain(str(value))
    negative = isinstance(value, int | float) and value < 0  # a minus sign, not a hyphen
    return f"{label(name)} = " + (rf"$\mathrm{{{text}}}$" if negative else text)


def plain(text: str) -> str:
    """A user's text, which Matplotlib must not read as mathematics."""
    text = text.replace("$", r"\$")
    if rcParams["text.usetex"]:
        for sign in "<>":
            text = text.replace(sign, f"${sign}$")
        text = text.replace("^", r"\^{}").replace("%", r"\%").replace("&", r"\&")
    return text


def grey(strength: float = 0.65) -> ColorType:
    """A blend of the colours of text and background, so that it suits a dark style too."""
    paper = rcParams["axes.facecolor"]
    ink, paper = to_rgb(rcParams["text.color"]), to_rgb("white" if paper == "none" else paper)
    red, green, blue = strength * np.array(ink) + (1 - strength) * np.array(paper)
    return float(red), float(green), float(blue)


def colours(axes: Axes, count: int) -> list[ColorType]:
    """The next colours of the axes' cycle, or a range of the colour map for very many."""
    if count > max(len(rcParams["axes.prop_cycle"]), _MOST_COLOURS):
        shades = colormaps[rcParams["image.cmap"]]
        return [shades(share) for share in np.linspace(0, 0.9, count)]
    lines = [axes.plot([], [])[0] for _ in range(count)]
    for line in lines:
        line.remove()
    return [line.get_color() for line in lines]


def marker_size(share: float) -> float:
    """This share of the user's size of markers."""
    return share * float(rcParams["lines.markersize"])


def line_width(share: float) -> float:
    """This share of the user's width of lines."""
    return share * float(rcParams["lines.linewidth"])


def plain_log_ticks(axes: Axes) -> None:
    """Label a short logarithmic axis 0.1, 0.2, 0.5, ... rather than by powers of ten."""
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            low, high = sorted(axis.get_view_interval())
            if high < 200 * low:
                steps = (1, 3) if high > 40 * low else (1, 2, 5) if high > 4 * low else range(1, 10)
                axis.set_major_locator(LogLocator(subs=list(steps)))
                axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(NullFormatter())
