"""Gaussian averages over the patterns' time-averaged bids.

From Papadopoulos and Coolen, sections 4.2 and 4.3. A pattern has a frozen unit Gaussian z::

    u = A_e + sz        its drive; the ``spread`` is s = √((1 + c)/2)
    x = Δ⁻¹(u)          its time-averaged bid Ā(z)
    y = u − x = χF̄(x)   the agents' reaction to it

    I₀ = ⟨x⟩     I₁ = ⟨zx⟩     I₂ = ⟨x²⟩     χχ_R = ⟨zy⟩/s     χ²S₀²/2 = ⟨y²⟩

Δ is odd, so only u > 0 is sampled, and each sample counts for ±u.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import roots_legendre

from pymg.numerics.precision import EPS, quiet
from pymg.numerics.types import Context, Floats, Mpf, Number, Real

Z_EDGES = np.arange(-12.0, 13, 3)  # beyond |z| = 12 lies a weight of 1e-32
_TOLERANCE = 1e-12


@quiet()
def gauss(order: int) -> tuple[Floats, Floats]:
    """Return the nodes and weights of the Gauss-Legendre rule on [0, 1]."""
    nodes, weights = roots_legendre(order)
    return (nodes + 1) / 2, weights / 2


def precise_gauss(ctx: Context) -> tuple[list[Mpf], list[Mpf]]:
    """Return the Gauss-Legendre rule on [0, 1] in mpmath, with a node for each digit."""
    order, nodes, weights = ctx.dps, [], []
    for x in map(ctx.mpf, (2 * gauss(order)[0] - 1).tolist()):
        for _ in range(1 + math.ceil(math.log2(max(order / 12, 1)))):  # Newton's method
            value = ctx.legendre(order, x)
            slope = order * (ctx.legendre(order - 1, x) - x * value) / (1 - x * x)
            x -= value / slope
        nodes.append((1 + x) / 2)
        weights.append(1 / ((1 - x * x) * slope**2))
    return nodes, weights


# Two rules side by side: column 0 of WEIGHTS integrates, and column 1 is the gap between the two.
_FINE, _COARSE = gauss(22), gauss(16)
NODES = np.concatenate([_FINE[0], _COARSE[0]])
WEIGHTS = np.stack([np.r_[_FINE[1], 0 * _COARSE[1]], np.r_[_FINE[1], -_COARSE[1]]], axis=1)


class Moments(NamedTuple):
    """The averages over patterns of the mean bid x and of the agents' reaction y.

    Those of x are I₀, I₁, I₂ and the variance, whose ``error`` is relative to √I₂ or I₂. Those of y
    are χχ_R and ⟨y²⟩, whose ``y_error`` is relative to √⟨y²⟩ or ⟨y²⟩.
    """

    i0: Number
    i1: Number
    i2: Number
    variance: Number
    chi_chi_r: Number
    y2: Number
    error: Number
    y_error: Number


class Reaction(NamedTuple):
    """The averages of y = χF̄(x) for one of a market's impacts, and their relative error.

    They are ⟨zy⟩/s = χχ_R, ⟨y²⟩, ⟨xy⟩ and ⟨(∂y/∂u)²⟩. The last is None if it was not computed.
    """

    chi_chi_r: Number
    y2: Number
    xy: Number
    g2: Number | None
    error: Number


class Samples(NamedTuple):
    """Points of the curve x = Δ⁻¹(u) at NODES (the last axis) of some panels.

    ``du`` is the slope of u along a panel of length 1, and ``dy_dx`` is χF̄′(x).
    """

    u: Floats
    x: Floats
    y: Floats
    du: Floats
    dy_dx: Floats


def gaussian(x: Floats, deviation: float) -> Floats:
    """Return the density at x of a Gaussian with mean zero."""
    return np.asarray(np.exp(-0.5 * (x / deviation) ** 2) / (deviation * math.sqrt(2 * math.pi)))


def adaptive(
    integrate: Callable[[Floats, Floats], Floats], edges: Floats, scale: Callable[[Floats], Floats]
) -> Floats:
    """Bisect panels until the two rules agree on each, to a part in 10¹² of ``scale(totals)``.

    ``integrate(low, high)`` takes columns of panels' ends, and returns their sums by integrand,
    panel and column of WEIGHTS. So does this function, for the final panels.

    SciPy's ``cubature`` calls the integrand for one panel at a time, and is many times slower for
    it: see ``benchmarks/numerics.py``.
    """
    low, high = edges[:-1, None], edges[1:, None]
    sums = integrate(low, high)
    kept = sums[:, :0]
    for _ in range(60):
        allowed = _TOLERANCE * scale(sums[..., 0].sum(axis=1) + kept[..., 0].sum(axis=1))
        rough = (np.abs(sums[..., 1]) > allowed[:, None]).any(axis=0)
        if not 0 < rough.sum() <= 100:  # so many rough panels are rounding, which the error shows
            break
        kept = np.concatenate([kept, sums[:, ~rough]], axis=1)
        low, high = low[rough], high[rough]
        middle = (low + high) / 2
        low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
        sums = integrate(low, high)
    return np.concatenate([kept, sums], axis=1)


def panel_sums(samples: Samples, spread: Real, bid: float, centre: Real) -> Floats:
    """Return each panel's share of seven averages, in the shape (7, ..., 2) of WEIGHTS.

    They are ⟨1⟩, I₀, I₁, I₂, ⟨(x − centre)²⟩, ⟨zy⟩ and ⟨y²⟩, for ``bid`` = |A_e|. A ``centre`` near
    I₀ keeps the variance from cancelling at a large external bid.
    """
    u, x, y, du, _ = samples
    z = (u - bid) / spread
    near = np.exp(-0.5 * z * z) * (du / (spread * math.sqrt(2 * math.pi)))
    rows = np.empty((7, *near.shape))
    if bid:
        exponent = -2 * bid / spread**2 * u
        far = near * np.exp(exponent)  # the weight of −u
        both, signed = near + far, z * near + (u + bid) / spread * far
        rows[1] = -x * near * np.expm1(exponent)
        rows[4] = (x - centre) ** 2 * near + (x + centre) ** 2 * far
    else:
        both = 2 * near
        signed = z * both
        rows[1] = 0
    rows[0], rows[2], rows[3] = both, x * signed, x * x * both
    rows[5], rows[6] = y * signed, y * y * both
    if not bid:
        rows[4] = rows[3]
    return np.reshape(rows.reshape(-1, NODES.size) @ WEIGHTS, (*rows.shape[:-1], 2))


def scales(totals: Floats) -> Floats:
    """Return the size against which the error of each row of `panel_sums` is judged."""
    x, y = np.sqrt(totals[3]), np.sqrt(totals[6])
    sizes: Floats = np.array([x**0, x, x, totals[3], totals[3], y, totals[6]])
    return sizes + 1e-300


def moments(sums: Floats, spread: Real, bid: float, centre: Real, noise: float = 0.0) -> Moments:
    """Total the panels (axis −2) of ``panel_sums``. ``noise`` is the relative error of y."""
    totals = sums[..., 0].sum(axis=-1)
    weight, i0, i1, i2, about_centre, zy, y2 = totals
    error = (np.abs(sums[..., 1]).sum(axis=-1) / scales(totals)).max(axis=0)
    error = error + abs(weight - 1) + (8 * EPS + noise) * (1 + abs(bid))
    # Near χ = ∞, y is almost u, and χ hangs on the small difference. The moments of x hold it to
    # full relative accuracy.
    close = i2 < 0.01 * y2
    mean_square = spread**2 + bid**2 - 2 * (abs(bid) * i0 + spread * i1) + i2
    from_x = 1 - i1 / spread, mean_square, 4 * error * np.sqrt(i2 / (spread**2 + bid**2))
    chi_chi_r, y2, y_error = np.where(close, from_x, (zy / spread, y2, error))
    return Moments(
        math.copysign(1, bid) * i0,
        i1,
        i2,
        about_centre - (i0 - centre) ** 2 if bid else i2,
        chi_chi_r,
        y2,
        error,
        y_error,
    )
