"""Δ⁻¹ and its moments for F = f₁A + f₃A³, where Δ(x) = bx + kx³. Arguments broadcast.

With the paper's q = b/3k, Δ has three real roots where q < 0 and |u| is below the fold 2|k||q|^1.5.
The Maxwell branch is the outer root that continues the single root at large |u|, and jumps at
u = 0. The middle branch jumps at the fold.
"""

from typing import Any

import numpy as np

from pymg.numerics import quadrature
from pymg.numerics.precision import EPS
from pymg.numerics.quadrature import NODES, Z_EDGES, Moments


def coefficients(f1: Any, f3: Any, chi: Any, width: Any) -> tuple[Any, Any]:
    """b and k."""
    return 1 + chi * (f1 + 3 * f3 * width**2), chi * f3


def fold(b: Any, k: Any) -> Any:
    """The largest |u| with three roots, or zero if Δ is invertible."""
    return 2 * np.abs(k) * np.maximum(-b / (3 * k), 0) ** 1.5


def root(u: Any, b: Any, k: Any, middle: Any) -> Any:
    """The root for u ≥ 0: the middle one where ``middle`` is set, else the outer or only one.

    The trigonometric and hyperbolic forms keep the digits that Cardano's formula loses at large A₀.
    """
    q = b / (3 * k)
    size = np.sqrt(np.abs(q)) + 1e-80
    ratio = u / (2 * np.abs(k) * size**3)
    below = np.minimum(ratio, 1)
    outer = np.cos(np.arccos(below) / 3) * np.cosh(np.arccosh(np.maximum(ratio, 1)) / 3)
    folded = np.where(middle, -np.sin(np.arcsin(below) / 3), outer)
    return 2 * size * np.sign(k) * np.where(q >= 0, np.sinh(np.arcsinh(ratio) / 3), folded)


def inverse(u: Any, b: Any, k: Any, branch: str) -> Any:
    """Δ⁻¹(u) on ``branch``."""
    if not np.any(k):
        return u / b
    size = np.abs(u)
    return np.sign(u) * root(size, b, k, (branch == "middle") & (size < fold(b, k)))


def moments(
    f1: float, f3: float, chi: Any, width: Any, spread: Any, bid: float, branch: str
) -> Moments:
    """The moments of Δ⁻¹, by quadrature in x between the images of its jumps."""
    if not f3:
        return _linear(f1, chi, spread, bid)
    chi, width, spread = (np.asarray(x)[..., None, None] for x in (chi, width, spread))
    b, k = coefficients(f1, f3, chi, width)
    zero = 0 * b
    spread = spread + zero
    edges = np.maximum(abs(bid) + spread * (Z_EDGES if bid else Z_EDGES[4:])[:, None], 0)
    jump = fold(b, k) if branch == "middle" else zero
    # Δ⁻¹ can be a cube root, which would crowd the first panel's weight into its far end.
    cuts = np.concatenate([0.4 * spread, jump], axis=-2) if branch == "middle" else 0.4 * spread
    cuts = np.minimum(np.maximum(cuts, edges[..., :1, :]), edges[..., -1:, :])
    edges = np.concatenate([edges, cuts], axis=-2)
    edges.sort(axis=-2)
    low, high = edges[..., :-1, :], edges[..., 1:, :]
    first, last = root(np.array([low, high]), b, k, (low + high) / 2 < jump)
    # u(x) as an expansion about each panel's start, scaled to meet its end: Δ(x) itself would
    # lose a digit for each digit of χ on an outer branch.
    step = last - first
    d1, d2, d3 = b + 3 * k * first**2, 3 * k * first * step, k * step**2
    total = d1 + d2 + d3
    scale = (high - low) / np.where(total == 0, 1, total)
    d1, d2, d3 = d1 * scale, d2 * scale, d3 * scale
    x = first + step * NODES
    u = low + NODES * (d1 + NODES * (d2 + NODES * d3))
    du = d1 + NODES * (2 * d2 + NODES * (3 * d3))
    linear = chi * (f1 + 3 * f3 * width**2)
    weak = np.abs(linear) + np.abs(k) * last**2 < 1  # there u − x cancels, and χF̄ does not
    y = np.where(weak, x * (linear + k * x * x), u - x)
    centre = inverse(abs(bid), b, k, branch) if abs(bid) > 1 else zero
    sums = quadrature.panel_sums(u, x, y, du, spread, abs(bid), centre)
    return quadrature.moments(sums, spread[..., 0, 0], bid, centre[..., 0, 0])


def _linear(slope: float, chi: Any, spread: Any, bid: float) -> Moments:
    share = 1 / (1 + chi * slope)
    gain, square = chi * slope * share, spread**2 + bid**2
    first, error = share * spread, 4 * EPS
    return Moments(
        share * bid, first, share**2 * square, first**2, gain, gain**2 * square, error, 0.0
    )
