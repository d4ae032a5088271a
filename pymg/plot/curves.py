"""Lines of theory: broken at jumps, and never solid where they may not describe the market."""

import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.typing import ColorType
from numpy.typing import NDArray

from pymg.model.impacts import Floats
from pymg.plot import captions, style

Mask = NDArray[np.bool_]

_DOUBTFUL = "-."
_APPROXIMATE = ("sigma", "volatility", "gain")  # in a stationary state
# A step is a jump if it is this many times as steep as both its neighbours, and large enough to
# see. The square root at the end of a branch makes a step 2.4 times as steep as the next.
_STEEPER, _VISIBLE = 4, 0.01


def line_style(theory: xarray.Dataset, name: str, sound: bool) -> style.Look:
    """The dashes and the label of a theory's line for the quantity ``name``."""
    exact = captions.method(theory) == "evolve"
    if not sound:
        label = "dynamics, not trusted" if exact else "theory, unstable"
        dashes = _DOUBTFUL
    elif exact:
        label, dashes = theory.attrs.get("label", "exact dynamics"), "-"
    elif name.rpartition(".")[2] in _APPROXIMATE:
        label, dashes = "theory, approximate", "--"
    else:
        label, dashes = "theory", "-"
    width = style.line_width(0.8)
    return {"label": label, "ls": dashes, "lw": width, "marker": "", "alpha": 1 if sound else 0.7}


def is_sound(theory: xarray.Dataset) -> Mask:
    """Where a stationary state is stable, or an evolution can be trusted."""
    flags = [theory[name].to_numpy() == 1 for name in ("stable", "trusted") if name in theory]
    return np.asarray(flags[0] if flags else True)


def draw_theory(
    axes: Axes, theory: xarray.Dataset, name: str, positions: Floats, colour: ColorType
) -> None:
    """Draw the quantity ``name`` of stationary states or evolutions, along their one dimension."""
    if name not in theory or not np.isfinite(theory[name]).any():
        return
    values, errors, sound = np.broadcast_arrays(
        theory[name], theory.get(f"{name}_error", 0.0), is_sound(theory), positions
    )[:3]
    values = np.where(np.isfinite(values), values, np.nan)
    exact = captions.method(theory) == "evolve"
    joined = np.zeros(len(values) - 1, dtype=bool)
    if positions.dtype.kind in "if":
        joined = np.isfinite(np.diff(values))
    if joined.any() and "piece" in theory:
        joined &= np.diff(theory["piece"]) == 0
    elif joined.any() and not exact:  # the dynamics of a finite time has no jump
        scaled = np.log(positions) if axes.get_xscale() == "log" else positions
        joined &= ~jumps(scaled, values, np.broadcast_to(theory.get("others", 0), values.shape))
    solid = joined & sound[1:] & sound[:-1]
    for links, firm in [(solid, True), (joined & ~solid, False)]:
        if links.any():
            line = _linked(positions, values, links)
            axes.plot(*line, color=colour, zorder=1.5, **line_style(theory, name, firm))
    if exact and solid.any():
        x, low = _linked(positions, values - errors, solid)
        high = _linked(positions, values + errors, solid)[1]
        axes.fill_between(x, low, high, color=colour, alpha=0.25, linewidth=0)

    alone = np.isfinite(values) & ~np.r_[False, joined] & ~np.r_[joined, False]
    for at, firm in [(alone & sound, True), (alone & ~sound, False)]:
        if at.any():
            size = style.marker_size(3 if firm else 1.5)
            look = line_style(theory, name, firm)
            look.update(marker="_" if firm else "1", ls="")
            axes.plot(positions[at], values[at], color=colour, ms=size, **look)


def jumps(positions: Floats, values: Floats, solutions: Floats) -> Mask:
    """For each pair of neighbouring states, whether the curve jumps between them.

    ``solutions`` counts those of the stationary equations: a jump is likely where one of them ends.
    """
    steps = np.r_[np.nan, np.diff(values), np.nan]
    before, step, after = steps[:-2], steps[1:-1], steps[2:]
    with np.errstate(all="ignore"):
        slopes = np.abs(steps / np.r_[1, np.diff(positions), 1])
    # With one neighbour only, a divergence would pass for a jump.
    steep = slopes[1:-1] > _STEEPER * np.maximum(slopes[:-2], slopes[2:])
    ending = (np.diff(solutions) != 0) & ~(slopes[1:-1] <= np.fmax(slopes[:-2], slopes[2:]))
    # Through a pole, as of χ, the curve changes sign against the trend on both sides.
    pole = (values[1:] * values[:-1] < 0) & (step * before < 0) & (step * after < 0)
    span = np.ptp(np.nanquantile(values, [0.05, 0.95]))
    found: Mask = (steep | ending | pole) & (np.abs(step) > _VISIBLE * span + 1e-9)
    return found


def _linked(positions: Floats, values: Floats, links: Mask) -> tuple[Floats, Floats]:
    """The points with NaN between those that ``links`` does not join, which breaks a line."""
    used = np.r_[False, links] | np.r_[links, False]
    cuts = np.flatnonzero(~links & used[1:] & used[:-1]) + 1
    shown = np.insert(np.where(used, values, np.nan), cuts, np.nan)
    return np.insert(positions.astype(float), cuts, positions[cuts]), shown
