"""The transition lines of F = τA(1 − A²/A₀²) with no external bid, as parametric curves.

From Papadopoulos and Coolen, sections 6.2 to 6.4. Write s² = (1 + c)/2, w² = (1 − c)/2, m₁ = I₁/s
and m₂ = I₂/s². Then χχ_R = 1 − m₁ and ⟨y²⟩/s² = 1 − 2m₁ + m₂, and the stationary equations are

    χ_R > 0:   U(v) = (1 − 2m₁ + m₂)/(1 − m₁),   α = erf(v)/(1 − m₁)
    χ_R ≤ 0:   c = σ[∞]²,   α = σ[∞]² / (πs² (1 − 2m₁ + m₂))

On each line m₁ and m₂ are known functions of one parameter. The paper runs along the lines with v,
which folds each into a + and a − branch; its Ξ runs straight through the fold.

Any state has Δ⁻¹(sz) = sX(z), where bX + kX³ = z. Its moments and its stability Λ depend on b and k
alone, and decision noise enters only in the step from them to α and A₀² = 3w² + s²(1 − b)/k.
"""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from pymg.numerics import agents, cubic
from pymg.numerics.precision import quiet
from pymg.numerics.quadrature import Moments
from pymg.numerics.response import response
from pymg.numerics.smoothing import PowerSum
from pymg.numerics.types import Floats, Real
from pymg.theory.stationary.stability import LARGEST_MARKET

Line = tuple[Real, Real]  # α and A₀

# At the onset of remanence m₁ = −GΞ and m₂ = HΞ².
G = math.gamma(1 / 6) / (3 * math.sqrt(math.pi))
H = 2 * math.gamma(5 / 6) / math.sqrt(math.pi)
MEAN_SIZE = math.sqrt(2 / math.pi)  # ⟨|z|⟩


def _state(m1: Real, m2: Real, sigma_inf: float) -> tuple[Real, Real, Real]:
    """Return α, s² and w² of the states that have the moments m₁ and m₂."""
    return _state_of_reaction(1 - m1, 1 - 2 * m1 + m2, sigma_inf)


def _state_of_reaction(chi_chi_r: Real, y2: Real, sigma_inf: float) -> tuple[Real, Real, Real]:
    """Return α, s² and w² from χχ_R and ⟨y²⟩/s², which may be too small for `_state`."""
    chi_chi_r, y2 = np.broadcast_arrays(chi_chi_r, y2)
    v = np.reshape(
        [
            agents.v_of_u(square / mean, sigma_inf) if mean > 1e-15 else 0
            for mean, square in zip(chi_chi_r.flat, y2.flat, strict=True)
        ],
        y2.shape,
    )
    c, one_minus_c = agents.correlation(v, sigma_inf)
    alpha = (sigma_inf * agents.erf_ratio(v)) ** 2 / (2 * (1 + c) * y2)
    return alpha, (1 + c) / 2, one_minus_c / 2


def _branch(k: float) -> str:
    return "middle" if k < 0 else "maxwell"


def _moments(b: float, k: float) -> Moments:
    """Return the moments of the X that solves bX + kX³ = z, on the paper's branch."""
    return cubic.moments(b - 1, k, 1.0, 0.0, 1.0, 0.0, _branch(k))


def _g2(b: float, k: float) -> float:
    """Return ⟨g²⟩ = ⟨(1 − X′)²⟩, apart from the jump of X."""
    smooth = PowerSum({1.0: Fraction(b - 1), 3.0: Fraction(k)})
    return float(response(smooth, 1.0, 0.0, 1.0, 0.0, _branch(k)).g2)


def _coefficients(tau: int, shape: float) -> tuple[float, float]:
    """Return the b and k of one solution X of bX + kX³ = z that has the given shape.

    Every other X of that shape is a multiple aX, and has the coefficients b/a and k/a³.

    For τ = +1 a shape is the paper's λ, the fold of Δ in standard deviations. For τ = −1 it is the
    b of bX + X³, which is negative where the state is remanent.
    """
    return (1, -4 / (27 * shape**2)) if tau == 1 else (min(shape, 1), max(shape, 1) ** -3.0)


def divergence(xi: Real, sigma_inf: float) -> Line:
    """Return α and A₀ on the χ = ∞ line of τ = −1, where Δ⁻¹(u) = Ξs sgn(u) with Ξ ≥ 0."""
    alpha, s2, w2 = _state(MEAN_SIZE * xi, xi**2, sigma_inf)
    return alpha, np.sqrt(3 * w2 + s2 * xi**2)


def remanence(xi: Real, sigma_inf: float) -> Line:
    """Return α and A₀ at the onset of remanence, where Δ⁻¹(sz) = −Ξs (2z)^⅓ and τΞ ≥ 0."""
    alpha, s2, w2 = _state(-G * xi, H * xi**2, sigma_inf)
    return alpha, np.sqrt(np.maximum(3 * w2 - 2 * s2 * xi**3, 0))


def tip(ratio: float) -> float:
    """Return the m₁ at which U is least on a line with m₂ = ratio · m₁².

    The paper's + and − branches of that line meet there.
    """
    return 1 - math.sqrt(1 - 1 / ratio)


def most_xi(sigma_inf: float) -> float:
    """Return the Ξ at which the onset of remanence of τ = +1 reaches A₀ = 0."""

    def a0_squared(xi: float) -> float:
        _, s2, w2 = _state(-G * xi, H * xi**2, sigma_inf)
        return float(3 * w2 - 2 * s2 * xi**3)

    return optimize.brentq(a0_squared, 0, 1.2, xtol=1e-15)


def least_v(sigma_inf: float) -> float:
    """Return the v at which the onset of remanence of τ = +1 reaches A₀ = 0."""
    xi = most_xi(sigma_inf)
    return agents.v_of_u(1 + (H * xi + G) * xi / (1 + G * xi), sigma_inf)


def _reversal(b: float, k: float, sigma_inf: float) -> tuple[float, float]:
    """Return α and A₀² at χ_R = 0, if Δ⁻¹(sz) is proportional to the root of bx + kx³ = z.

    χ_R = 0 means m₁ = 1, which fixes the constant of proportion. Decision noise leaves this shape
    alone, and only moves the line: α → α σ[∞]²/s² and A₀² → s²A₀² + 3w².
    """
    moments = _moments(b, k)
    # 1 − b I₁ = k⟨zx³⟩ cancels for small k; χχ_R gives it directly.
    rest = moments.chi_chi_r + (1 - b) * moments.i1
    s2, w2 = (1 + sigma_inf**2) / 2, (1 - sigma_inf**2) / 2
    weak = moments.y2 < moments.i2
    excess = moments.y2 - moments.chi_chi_r**2 if weak else moments.i2 - moments.i1**2
    alpha = sigma_inf**2 * moments.i1**2 / (math.pi * s2 * excess)
    return float(alpha), float(s2 * rest / (k * moments.i1**3) + 3 * w2)


def reversal(tau: int, shapes: ArrayLike, sigma_inf: float) -> Line:
    """Return α and A₀ on the χ_R = 0 line, for shapes as `_coefficients` defines them."""
    points = [_reversal(*_coefficients(tau, shape), sigma_inf) for shape in np.ravel(shapes)]
    alpha, square = np.transpose(points)
    return alpha, np.sqrt(np.maximum(square, 0))


def least_lambda(sigma_inf: float) -> float:
    """Return λ_c, the shape at which the χ_R = 0 line of τ = +1 reaches A₀ = 0."""
    return optimize.brentq(
        lambda fold: _reversal(*_coefficients(1, fold), sigma_inf)[1], 2.5, 4, xtol=1e-15
    )


def _marginal(tau: int, shape: float, sigma_inf: float) -> tuple[float, float, float]:
    """Return α, A₀ and w² of the state of this shape that has Λ = 1, apart from any jump."""
    b, k = _coefficients(tau, shape)
    m1 = float(_moments(b, k).i1)
    # For the multiple aX, ⟨g²⟩ − ⟨g⟩ = ⟨(1 − aX′)²⟩ − (1 − am₁) is a quadratic in a. Its roots are
    # χ = ∞ at a = 0, and a = ⟨X′⟩/⟨X′²⟩. A jump moves both a little, so it is fitted near that one.
    trials = np.array([0.5, 1, 1.5]) * m1 / (_g2(b, k) - 1 + 2 * m1)
    excess = [_g2(b / a, k / a**3) - (1 - a * m1) for a in trials]
    c2, c1, c0 = np.polyfit(trials, excess, 2)
    a = (math.sqrt(c1**2 - 4 * c0 * c2) - c1) / (2 * c2)
    b, k = b / a, k / a**3
    # ⟨g²⟩ stands for ⟨g⟩, which it equals here, since ⟨g⟩ cancels as α → ∞.
    alpha, s2, w2 = _state_of_reaction(_g2(b, k), _moments(b, k).y2, sigma_inf)
    return float(alpha), math.sqrt(3 * w2 + s2 * (1 - b) / k), float(w2)


def stability(tau: int, shapes: Floats, sigma_inf: float) -> Line:
    """Return α and A₀ on the line Λ = 1. For τ = −1 it starts at the shape 0, where χ = ∞."""
    points = [
        _marginal(tau, shape, sigma_inf)[:2] if shape else divergence(0.0, sigma_inf)
        for shape in shapes
    ]
    alpha, a0 = np.transpose(points)
    return alpha, a0


def farthest_fold(alpha: float) -> float:
    """Return the λ of τ = +1 at which one pattern of the largest market passes the fold."""
    return float(math.sqrt(2) * special.erfcinv(1 / (LARGEST_MARKET * max(alpha, 1))))


def escape_end(sigma_inf: float) -> float:
    """Return the λ of τ = +1 at which the jump's reach and the line Λ = 1 meet."""
    return optimize.brentq(
        lambda fold: fold - farthest_fold(_marginal(1, fold, sigma_inf)[0]), 4.8, 8, xtol=1e-12
    )


def escape(alphas: Floats, sigma_inf: float) -> Line:
    """Return α and the A₀ of τ = +1 at which the fold of Δ comes within reach, for α ≥ α_c."""

    def a0(alpha: float) -> float:
        b, k = _coefficients(1, farthest_fold(alpha))
        moments = _moments(b, k)

        def state(a: float) -> tuple[Real, Real, Real]:
            return _state(a * moments.i1, a**2 * moments.i2, sigma_inf)

        if state(0)[0] >= alpha:  # α_c itself
            a = 0.0
        else:  # α rises with a until ⟨y²⟩ is least
            most = moments.i1 / moments.i2
            a = optimize.brentq(lambda a: 1 / state(a)[0] - 1 / alpha, 0, most, xtol=1e-15)
        _, s2, w2 = state(a)
        return math.sqrt(3 * w2 + s2 * (a - b) * a**2 / k)

    return alphas, np.array([a0(alpha) for alpha in alphas])


def _limit(steps: Real, values: list[tuple[float, float, float]]) -> Floats:
    """Extrapolate each column of ``values`` to step 0, by a polynomial through ``steps``."""
    return np.asarray(np.polyfit(steps / steps[0], np.array(values), steps.size - 1)[-1])


@quiet()
def landmarks() -> dict[str, float]:
    """Compute the constants without decision noise from the lines, as a second route to them."""
    alpha, a0 = divergence(np.array([0, 1 / MEAN_SIZE]), 1)
    onset = _moments(0, 1)
    ratio, end, fold = float(onset.i2 / onset.i1**2), _reversal(0, 1, 1), least_lambda(1)
    # Towards α = ∞, A₀² is a series in k, so three points fix its limit.
    far = [_reversal(1, k, 1)[1] for k in (3e-6, 6e-6, 9e-6)]
    # Likewise Λ = 1 is a series in √b at its start, and in k at its end.
    roots, ks = np.arange(1, 6) / 2**11, np.arange(1, 5) * 2e-5
    start = _limit(roots, [_marginal(-1, root**2, 1) for root in roots])
    _, last_a0, last_w2 = _limit(ks, [_marginal(-1, k ** (-1 / 3), 1) for k in ks])
    last_v = optimize.brentq(lambda v: agents.correlation(v, 1)[1] / 2 - last_w2, 0.1, 10)

    def least_u(ratio: float) -> float:
        result = optimize.minimize_scalar(
            lambda m: (1 - 2 * m + ratio * m**2) / (1 - m), bounds=(0, 1), options={"xatol": 1e-9}
        )
        return float(result.fun)

    return {
        "alpha_c": alpha[0],
        "critical_c": 1 - 2 * a0[0] ** 2 / 3,
        "junction_a0": a0[0],
        "divergence_end_alpha": alpha[1],
        "divergence_end_a0": a0[1],
        "divergence_tip_u": least_u(1 / MEAN_SIZE**2),
        "xi": ratio,
        "remanence_tip_u": least_u(ratio),
        "remanence_end_alpha": end[0],
        "remanence_end_a0": math.sqrt(end[1]),
        "v_min": least_v(1),
        "reversal_a0": math.sqrt(3 * far[0] - 3 * far[1] + far[2]),
        "lambda_c": fold,
        "lambda_c_alpha": reversal(1, fold, 1)[0][0],
        "stability_start_alpha": start[0],
        "stability_start_a0": start[1],
        "stability_end_a0": last_a0,
        "stability_end_phi": math.erfc(last_v),
    }
