"""The distributions of the time-averaged bids and of the bids, in a stationary state.

From the paper's section 4.2, with independent unit Gaussians z and y::

    Ā = Δ⁻¹(A_e + sz)        A = Ā + wy
"""

import numpy as np

from pymg.numerics.process import BidProcess
from pymg.numerics.quadrature import gaussian
from pymg.numerics.types import Floats

_REACH = 8  # standard deviations of the drive; beyond lies a weight of 10⁻¹⁵
_STEP = 1 / 128  # of the midpoint rule in z


def pattern_bid_density(process: BidProcess, bid: float, spread: float, x: Floats) -> Floats:
    """Return the density of Ā at x, which is zero where x is off the branch.

    On the branch it is the density of the drive Δ(x), times |Δ′(x)|.
    """
    density = np.zeros(x.shape)
    nearby = np.abs(x) <= np.abs(_pattern_bids(process, bid, spread, 0.25)[0]).max()
    x = x[nearby]
    u = process.delta(x).value
    on_branch = np.abs(u - bid) <= _REACH * spread
    # At a fold, a root is good to only half the digits.
    miss = process.inverse(u[on_branch]).value - x[on_branch]
    on_branch[on_branch] = np.abs(miss) <= 1e-6 * np.abs(x[on_branch]) + 1e-90
    slope = np.abs(process.slope(x).value)
    density[nearby] = np.where(on_branch, gaussian(u - bid, spread) * slope, 0)
    return density


def bid_density(process: BidProcess, bid: float, spread: float, x: Floats) -> Floats:
    """Return the density of the bid A at x, which is that of Ā smoothed by the width w."""
    means, weights = _pattern_bids(process, bid, spread, _STEP)
    if process.width < np.median(np.abs(np.diff(means))):  # too narrow for the rule to resolve
        return pattern_bid_density(process, bid, spread, x)
    return np.reshape([gaussian(one - means, process.width) @ weights for one in x.flat], x.shape)


def _pattern_bids(
    process: BidProcess, bid: float, spread: float, step: float
) -> tuple[Floats, Floats]:
    """Return Ā at the midpoints of cells in z, and the weights of those cells.

    No cell straddles the jump at u = 0.
    """
    centre, cells = round(bid / spread / step), round(_REACH / step)
    u = (np.arange(centre - cells, centre + cells) + 0.5) * step * spread
    return process.inverse(u).value, gaussian(u - bid, spread) * step * spread
