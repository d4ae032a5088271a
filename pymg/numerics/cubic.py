"""Δ⁻¹ and its moments for a cubic impact, as functions whose arguments broadcast.

From Papadopoulos and Coolen, section 6.1. For F = f₁A + f₃A³::

    Δ(x) = bx + kx³        b = 1 + χ (f₁ + 3 f₃ w²)        k = χ f₃        q = b/3k

Δ(x) = u has three real roots where q < 0 and |u| is below the fold, 2|k||q|^1.5. The Maxwell branch
is the outer root that continues the single root at large |u|, and jumps at u = 0. The middle branch
jumps at the fold.
"""

import numpy as np

from pymg.numerics import quadrature
from pymg.numerics.arithmetic import DOUBLES, Arithmetic
from pymg.numerics.precision import EPS
from pymg.numerics.quadrature import NODES, Z_EDGES, Moments, Samples
from pymg.numerics.types import Floats, Number, Real


def coefficients(f1: Number, f3: Number, chi: Number, width: Number) -> tuple[Number, Number]:
    """Return b and k of Δ(x) = bx + kx³."""
    return 1 + chi * (f1 + 3 * f3 * width**2), chi * f3


def fold(b: Number, k: Number, m: Arithmetic = DOUBLES) -> Number:
    """Return the largest |u| for which Δ(x) = u has three roots, or zero if Δ is invertible."""
    return 2 * abs(k) * m.maximum(-b / (3 * k), 0) ** 1.5


def root(u: Number, b: Number, k: Number, middle: Number, m: Arithmetic = DOUBLES) -> Number:
    """Solve Δ(x) = u for u ≥ 0, taking the middle of three roots where ``middle`` is set.

    The trigonometric and hyperbolic forms keep the digits that Cardano's formula loses at large A₀.
    """
    q = b / (3 * k)
    size = abs(q) ** 0.5 + m.tiny
    ratio = u / (2 * abs(k) * size**3)
    below = m.minimum(ratio, 1)
    outer = m.cos(m.acos(below) / 3) * m.cosh(m.acosh(m.maximum(ratio, 1)) / 3)
    folded = m.where(middle, -m.sin(m.asin(below) / 3), outer)
    return 2 * size * m.sign(k) * m.where(q >= 0, m.sinh(m.asinh(ratio) / 3), folded)


def inverse(u: Number, b: Number, k: Number, branch: str, m: Arithmetic = DOUBLES) -> Number:
    """Return Δ⁻¹(u) on ``branch``, for u of either sign."""
    if not np.any(k):
        return u / b
    return m.sign(u) * root(abs(u), b, k, (branch == "middle") & (abs(u) < fold(b, k, m)), m)


def sample(low: Floats, high: Floats, linear: Real, k: Real, middle: Real) -> Samples:
    """Sample Δ⁻¹ on panels from u = ``low`` to ``high``, where χF̄(x) = ``linear`` · x + kx³."""
    b = 1 + linear
    first, last = root(np.array([low, high]), b, k, middle)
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
    weak = np.abs(linear) + np.abs(k) * last**2 < 1  # there u − x cancels, and χF̄ does not
    bend = k * x * x
    return Samples(u, x, np.where(weak, x * (linear + bend), u - x), du, linear + 3 * bend)


def moments(
    f1: float, f3: float, chi: Real, width: Real, spread: Real, bid: float, branch: str
) -> Moments:
    """Return the moments of Δ⁻¹, by quadrature in x between the images of its jumps."""
    if not f3:
        return linear_moments(chi * f1, spread, bid, 4 * EPS)
    # Arrays get an axis for the panels and one for the nodes. Single numbers are faster without.
    chi, width, spread = (
        x[..., None, None] if np.ndim(x) else np.float64(x) for x in (chi, width, spread)
    )
    b, k = coefficients(f1, f3, chi, width)
    zero = 0 * b
    spread = spread + zero
    edges = np.maximum(abs(bid) + spread * (Z_EDGES if bid else Z_EDGES[4:])[:, None], 0)
    jump = fold(b, k) if branch == "middle" else zero
    # Δ⁻¹ can be a cube root, which would crowd the first panel's weight into its far end.
    cuts = np.where([[True], [False]], 0.4 * spread, jump) if branch == "middle" else 0.4 * spread
    cuts = np.minimum(np.maximum(cuts, edges[..., :1, :]), edges[..., -1:, :])
    edges = np.concatenate([edges, cuts], axis=-2)
    edges.sort(axis=-2)
    low, high = edges[..., :-1, :], edges[..., 1:, :]
    samples = sample(low, high, chi * (f1 + 3 * f3 * width**2), k, (low + high) / 2 < jump)
    centre = inverse(abs(bid), b, k, branch) if abs(bid) > 1 else zero
    sums = quadrature.panel_sums(samples, spread, abs(bid), centre)
    shape = sums.shape[1:-2]
    return quadrature.moments(sums, spread.reshape(shape)[()], bid, centre.reshape(shape)[()])


def linear_moments(dy_dx: Number, spread: Number, bid: Number, error: Number) -> Moments:
    """Return the moments for a linear F, where x and y are fixed shares of u.

    ``dy_dx`` is the constant slope χF′.
    """
    x, square = 1 / (1 + dy_dx), spread**2 + bid**2
    y, i1 = dy_dx * x, x * spread
    return Moments(x * bid, i1, x**2 * square, i1**2, y, y**2 * square, error, 0.0)
