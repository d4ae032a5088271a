"""The transition lines of F = τA(1 − A²/A₀²) with no external bid, as parametric curves.

Write s² = (1 + c)/2, w² = (1 − c)/2, m₁ = I₁/s and m₂ = I₂/s². The stationary equations are

    χ_R > 0:   U(v) = (1 − 2m₁ + m₂)/(1 − m₁),   α = erf(v)/(1 − m₁)
    χ_R ≤ 0:   c = σ[∞]²,   α = σ[∞]² / (πs² (1 − 2m₁ + m₂))

and on each line m₁ and m₂ are known functions of one parameter. The paper runs along the lines with
v, which folds each into a + and a − branch; its Ξ runs straight through the fold.
"""

import math
from typing import Any

import numpy as np
from scipy import optimize

from pymg.numerics import agents, cubic

G = math.gamma(1 / 6) / (3 * math.sqrt(math.pi))
H = 2 * math.gamma(5 / 6) / math.sqrt(math.pi)
MEAN_SIZE = math.sqrt(2 / math.pi)  # ⟨|z|⟩


def _state(m1: Any, m2: Any, sigma_inf: float) -> tuple[Any, Any, Any]:
    """α, s² and w² of the states with these moments."""
    pull, gain = np.broadcast_arrays(1 - 2 * m1 + m2, 1 - m1)
    v = np.reshape(
        [
            agents.v_of_u(k / g, sigma_inf) if g > 1e-15 else 0
            for k, g in zip(pull.flat, gain.flat, strict=True)
        ],
        pull.shape,
    )
    c, rest = agents.correlation(v, sigma_inf)
    return (sigma_inf * agents.erf_ratio(v)) ** 2 / (2 * (1 + c) * pull), (1 + c) / 2, rest / 2


def divergence(xi: Any, sigma_inf: float) -> tuple[Any, Any]:
    """α and A₀ on the χ = ∞ line of τ = −1, where Δ⁻¹(u) = Ξs sgn(u) with Ξ ≥ 0."""
    alpha, s2, w2 = _state(MEAN_SIZE * xi, xi**2, sigma_inf)
    return alpha, np.sqrt(3 * w2 + s2 * xi**2)


def remanence(xi: Any, sigma_inf: float) -> tuple[Any, Any]:
    """α and A₀ at remanence onset, where Δ⁻¹(sz) = −Ξs (2z)^⅓ and Ξ has the sign of τ."""
    alpha, s2, w2 = _state(-G * xi, H * xi**2, sigma_inf)
    return alpha, np.sqrt(np.maximum(3 * w2 - 2 * s2 * xi**3, 0))


def tip(ratio: float) -> float:
    """The m₁ at which U is least along a line with m₂ = ratio · m₁², so that its branches meet."""
    return 1 - math.sqrt(1 - 1 / ratio)


def most_xi(sigma_inf: float) -> float:
    """The Ξ at which remanence onset of τ = +1 reaches A₀ = 0."""

    def a0_squared(xi: float) -> float:
        _, s2, w2 = _state(-G * xi, H * xi**2, sigma_inf)
        return float(3 * w2 - 2 * s2 * xi**3)

    return optimize.brentq(a0_squared, 0, 1.2, xtol=1e-15)


def least_v(sigma_inf: float) -> float:
    """The v at that point."""
    xi = most_xi(sigma_inf)
    return agents.v_of_u(1 + (H * xi + G) * xi / (1 + G * xi), sigma_inf)


def _reversal(b: Any, k: Any, sigma_inf: float) -> tuple[Any, Any]:
    """α and A₀² at χ_R = 0, if Δ⁻¹(sz) is proportional to the root of bx + kx³ = z.

    χ_R = 0 means m₁ = 1, which fixes the constant of proportion. Decision noise leaves this shape
    alone, and only moves the line: α → α σ[∞]²/s² and A₀² → s²A₀² + 3w².
    """
    moments = cubic.moments(b - 1, k, 1.0, 0.0, 1.0, 0.0, "middle" if k < 0 else "maxwell")
    # 1 − b I₁ = k⟨zx³⟩ cancels for small k; the agents' pull gives it directly.
    rest = moments.gain + (1 - b) * moments.i1
    s2, w2 = (1 + sigma_inf**2) / 2, (1 - sigma_inf**2) / 2
    weak = moments.pull < moments.i2
    excess = moments.pull - moments.gain**2 if weak else moments.i2 - moments.i1**2
    alpha = sigma_inf**2 * moments.i1**2 / (math.pi * s2 * excess)
    return float(alpha), float(s2 * rest / (k * moments.i1**3) + 3 * w2)


def reversal(tau: int, shapes: Any, sigma_inf: float) -> tuple[Any, Any]:
    """α and A₀ on the χ_R = 0 line.

    For τ = +1 a shape is the paper's λ, the fold of Δ in standard deviations. For τ = −1 it is the
    b of bx + x³, which is negative where the state is remanent.
    """
    pairs = [
        (1, -4 / (27 * x**2)) if tau == 1 else (min(x, 1), max(x, 1) ** -3.0)
        for x in np.ravel(shapes)
    ]
    alpha, square = np.transpose([_reversal(b, k, sigma_inf) for b, k in pairs])
    return alpha, np.sqrt(np.maximum(square, 0))


def least_lambda(sigma_inf: float) -> float:
    """λ_c, at which the χ_R = 0 line of τ = +1 reaches A₀ = 0."""
    return optimize.brentq(
        lambda x: _reversal(1, -4 / (27 * x**2), sigma_inf)[1], 2.5, 4, xtol=1e-15
    )


def landmarks() -> dict[str, float]:
    """The constants without decision noise, by name, from the lines and their quadratures."""
    alpha, a0 = divergence(np.array([0, 1 / MEAN_SIZE]), 1)
    onset = cubic.moments(-1, 1, 1.0, 0.0, 1.0, 0.0, "maxwell")
    ratio, end, fold = float(onset.i2 / onset.i1**2), _reversal(0, 1, 1), least_lambda(1)
    # Towards α = ∞, A₀² is a series in k, so three points fix its limit.
    far = [_reversal(1, k, 1)[1] for k in (3e-6, 6e-6, 9e-6)]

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
    }
