"""Gaussian averages over the time-averaged bids x = Δ⁻¹(u), with u = A_e + s z and z ~ N(0, 1).

Throughout, s² = (1 + c)/2 is the ``spread`` squared, w² = (1 − c)/2 is the ``width`` squared, and
y = u − x = χ F̄ is the agents' pull on the bid. Δ is odd, so only u > 0 is sampled, and each sample
counts for ±u.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import roots_legendre

from pymg.numerics.precision import EPS

# Beyond |z| = 12 lies a weight of 1e-32.
Z_EDGES = np.arange(-12.0, 13, 3)


def gauss(order: int) -> tuple[Any, Any]:
    """Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = roots_legendre(order)
    return (nodes + 1) / 2, weights / 2


# Two rules side by side: column 0 of WEIGHTS integrates, and column 1 is the gap between the two.
_FINE, _COARSE = gauss(22), gauss(16)
NODES = np.concatenate([_FINE[0], _COARSE[0]])
WEIGHTS = np.stack([np.r_[_FINE[1], 0 * _COARSE[1]], np.r_[_FINE[1], -_COARSE[1]]], axis=1)


class Moments(NamedTuple):
    """I₀ = ⟨x⟩, I₁ = ⟨zx⟩, I₂ = ⟨x²⟩, the variance of x, χχ_R = ⟨zy⟩/s and χ²S₀²/2 = ⟨y²⟩.

    ``error`` is that of the first four, relative to √I₂ or I₂. ``pull_error`` is that of the last
    two, relative to √⟨y²⟩ or ⟨y²⟩.
    """

    i0: Any
    i1: Any
    i2: Any
    variance: Any
    gain: Any
    pull: Any
    error: Any
    pull_error: Any


def panel_sums(u: Any, x: Any, y: Any, du: Any, spread: Any, bid: float, centre: Any) -> Any:
    """Sums over samples at NODES (the last axis), with shape (7, ..., 2) as in WEIGHTS.

    The rows are the weight, I₀, I₁, I₂, ⟨(x − centre)²⟩, ⟨zy⟩ and ⟨y²⟩, for ``bid`` = |A_e|.
    """
    z = (u - bid) / spread
    near = np.exp(-0.5 * z * z) * (du / (spread * math.sqrt(2 * math.pi)))
    rows = np.empty((7, *near.shape))
    if bid:
        exponent = -2 * bid / spread**2 * u
        far = near * np.exp(exponent)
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
    return (rows.reshape(-1, NODES.size) @ WEIGHTS).reshape(*rows.shape[:-1], 2)


def scales(totals: Any) -> Any:
    """The size against which the error of each row of ``panel_sums`` is judged."""
    x, y = np.sqrt(totals[3]), np.sqrt(totals[6])
    return np.array([np.ones_like(x), x, x, totals[3], totals[3], y, totals[6]]) + 1e-300


def moments(sums: Any, spread: Any, bid: float, centre: Any, noise: float = 0.0) -> Moments:
    """Total the panels (axis −2) of ``panel_sums``. ``noise`` is the relative error of y."""
    totals = sums[..., 0].sum(axis=-1)
    weight, i0, i1, i2, about_centre, zy, pull = totals
    error = (np.abs(sums[..., 1]).sum(axis=-1) / scales(totals)).max(axis=0)
    error = error + abs(weight - 1) + (8 * EPS + noise) * (1 + abs(bid))
    # Near χ = ∞, y is almost u, and χ hangs on the small difference. The moments of x hold it to
    # full relative accuracy.
    close = i2 < 0.01 * pull
    mean_square = spread**2 + bid**2 - 2 * (abs(bid) * i0 + spread * i1) + i2
    return Moments(
        math.copysign(1, bid) * i0,
        i1,
        i2,
        about_centre - (i0 - centre) ** 2 if bid else i2,
        np.where(close, 1 - i1 / spread, zy / spread),
        np.where(close, mean_square, pull),
        error,
        np.where(close, 4 * error * np.sqrt(i2 / (spread**2 + bid**2)), error),
    )
