"""Draw a curve of theory: broken where it jumps, and solid only where no note doubts it."""

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from pymg.figures import games, style
from pymg.figures.doubts import (
    APPROXIMATE,
    UNSTABLE,
    UNTRUSTED,
    Doubts,
    Mask,
    doubts_about,
    gravest,
    words,
)
from pymg.model.impacts import Floats

# A step is a jump if it is this many times as steep as both its neighbours, and spans this share
# of the curve's range. The square root at the end of a branch is only 2.4 times as steep.
_STEEPER, _VISIBLE = 4, 0.01
# How a line shows its gravest doubt. Any doubt that is not listed makes it dash-dotted.
_DASHES: dict[str, style.Look] = {APPROXIMATE: {"ls": "--"}, UNSTABLE: {"ls": ":"}}


def draw_curve(
    axes: Axes,
    theory: xarray.Dataset,
    name: str,
    positions: Floats,
    colour: ColorType,
    doubts: Doubts | None = None,
) -> None:
    """Draw the variable ``name`` of stationary states or evolutions against ``positions``.

    The ``doubts`` are by default those that the theory's notes cast on this variable. The exact
    dynamics gets a band of one standard error. A point with no neighbour becomes a short dash.
    """
    if name not in theory or not np.isfinite(theory[name]).any():
        return
    values, errors, others, _ = np.broadcast_arrays(
        theory[name], theory.get(f"{name}_error", 0.0), theory.get("others", 0), positions
    )
    values = np.where(np.isfinite(values), values, np.nan)
    doubts = doubts_about(theory, name) if doubts is None else doubts
    doubts = {code: np.broadcast_to(mask, values.shape) for code, mask in doubts.items()}
    exact = games.method(theory) == "evolve"
    joined = np.isfinite(np.diff(values)) & (positions.dtype.kind in "iuf")
    if joined.any() and "others" in theory:  # only stationary states can jump
        scaled = np.log(positions) if axes.get_xscale() == "log" else positions
        joined &= ~jumps(scaled, values, others)

    # A piece of line is in doubt if either of its ends is.
    of_links = gravest({code: at[1:] | at[:-1] for code, at in doubts.items()}, joined.shape)
    for code in dict.fromkeys(of_links[joined]):
        line = _linked(positions, values, joined & (of_links == code))
        axes.plot(*line, color=colour, zorder=1.5, **line_look(theory, code))
    if exact and (banded := joined & (of_links != UNTRUSTED)).any():
        x, low = _linked(positions, values - errors, banded)
        high = _linked(positions, values + errors, banded)[1]
        axes.fill_between(x, low, high, color=colour, alpha=0.25, linewidth=0)

    alone = np.isfinite(values) & ~np.r_[False, joined] & ~np.r_[joined, False]
    of_points = gravest(doubts, values.shape)
    for code in dict.fromkeys(of_points[alone]):
        at, size = alone & (of_points == code), style.marker_size(1.5 if code else 3)
        look = line_look(theory, code)
        look.update(marker="1" if code else "_", ls="", ms=size)
        axes.plot(positions[at], values[at], color=colour, **look)


def line_look(theory: xarray.Dataset, code: str) -> style.Look:
    """Return the dashes and the legend of a theory's line whose gravest doubt has this ``code``."""
    usual = "exact dynamics" if games.method(theory) == "evolve" else "theory"
    text = theory.attrs.get("legend", usual)
    look = {"label": text, "ls": "-", "lw": style.line_width(0.8), "marker": ""}
    if not code:
        return look
    look["label"] = f"{text}, {words(code)}"
    return look | _DASHES.get(code, {"ls": "-.", "alpha": 0.7})


def jumps(positions: Floats, values: Floats, solutions: Floats) -> Mask:
    """Return, for each pair of neighbouring states, whether the curve jumps between them.

    ``solutions`` counts the solutions of the stationary equations at each state. A jump is likely
    where that count changes, because the solution that the curve follows may end there.
    """
    steps = np.r_[np.nan, np.diff(values), np.nan]
    before, step, after = steps[:-2], steps[1:-1], steps[2:]
    with np.errstate(all="ignore"):
        slopes = np.abs(steps / np.r_[1, np.diff(positions), 1])
    # Both neighbours are needed, or the last step of a divergence would pass for a jump.
    steep = slopes[1:-1] > _STEEPER * np.maximum(slopes[:-2], slopes[2:])
    ending = (np.diff(solutions) != 0) & ~(slopes[1:-1] <= np.fmax(slopes[:-2], slopes[2:]))
    # Through a pole, such as that of χ, the curve changes sign against the trend on both sides.
    pole = (values[1:] * values[:-1] < 0) & (step * before < 0) & (step * after < 0)
    span = np.ptp(np.nanquantile(values, [0.05, 0.95]))
    found: Mask = (steep | ending | pole) & (np.abs(step) > _VISIBLE * span + 1e-9)
    return found


def _linked(positions: Floats, values: Floats, links: Mask) -> tuple[Floats, Floats]:
    """Return the points with NaN, which breaks a line, between any that ``links`` does not join."""
    used = np.r_[False, links] | np.r_[links, False]
    cuts = np.flatnonzero(~links & used[1:] & used[:-1]) + 1
    shown = np.insert(np.where(used, values, np.nan), cuts, np.nan)
    return np.insert(positions.astype(float), cuts, positions[cuts]), shown
