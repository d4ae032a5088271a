"""The two stationary equations for (v, χ), and Newton's method on them.

With K² = χ²S₀²/2, the mean square of the agents' pull on a pattern's bid, the paper's equations are

    v = χχ_R σ[∞] √α / 2K,        K = σ[∞] erf(v) / (2v √α),        c = c(v).

Continuing c(v) and erf(v)/v to v < 0 by their values at zero turns these into the equations of the
frozen state, so one pair covers both signs of χ_R.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pymg.numerics import agents, cubic, inversion
from pymg.numerics.precision import EPS
from pymg.numerics.quadrature import Moments
from pymg.numerics.smoothing import OutOfReach, Smoother

Matrix = tuple[Any, Any, Any, Any]
_PROBES = np.linspace(0.1, 2.5, 9)


class Point(NamedTuple):
    """A trial solution, with the relative residuals of the two equations."""

    v: Any
    chi: Any
    c: Any
    rest: Any  # 1 − c, which keeps its digits as c → 1
    moments: Any
    residuals: tuple[Any, Any]

    @property
    def residual(self) -> Any:
        return abs(self.residuals[0]) + abs(self.residuals[1])


class Solution(NamedTuple):
    """A converged point, and the estimated relative error of its order parameters."""

    point: Point
    error: float


@dataclass(frozen=True)
class Equations:
    """Everything but α that the stationary state depends on."""

    smooth: Smoother
    sigma_inf: float
    bid: float
    branch: str

    @property
    def increasing(self) -> bool:
        """Whether F never decreases among the bids that occur."""
        return self.smooth.increasing(abs(self.bid) + 21)

    @cached_property
    def strength(self) -> float:
        """The typical size of F: χ is large or small compared with its inverse."""
        x = np.concatenate([_PROBES, abs(self.bid) + _PROBES])
        return float(np.abs(self.smooth(x, 0.4)[0]).mean())

    def moments(self, v: Any, chi: Any) -> tuple[Any, Any, Moments]:
        """c, 1 − c and the moments of Δ⁻¹."""
        c, rest = agents.correlation(v, self.sigma_inf)
        width, spread = np.sqrt(rest / 2), np.sqrt((1 + c) / 2)
        return c, rest, inversion.moments(self.smooth, chi, width, spread, self.bid, self.branch)

    def point(self, alpha: float, v: float, chi: float) -> Point:
        """The equations at α, evaluated at (v, χ)."""
        c, rest, moments = self.moments(v, chi)
        return Point(v, chi, c, rest, moments, self.residuals(alpha, v, moments.gain, moments.pull))

    def residuals(self, alpha: float, v: float, gain: float, pull: float) -> tuple[float, float]:
        """By how much the equations fail, given χχ_R and K²."""
        ratio = self.sigma_inf * math.sqrt(alpha) / (2 * np.sqrt(pull))
        first = (gain * ratio - v) / self.v_scale(alpha)
        return float(first), float(np.log(alpha / (ratio * agents.erf_ratio(v))))

    def v_scale(self, alpha: float) -> float:
        """Roughly the v of the standard minority game."""
        return self.sigma_inf * math.sqrt(alpha) / (2 * math.hypot(1, self.bid))

    def family(self, v: Any, chi: Any) -> tuple[Any, Any]:
        """With α eliminated: the v that the moments at (v, χ) imply, and the α that goes with them.

        That the two v agree is the paper's equation for U(v).
        """
        moments, ratio = self.moments(v, chi)[2], agents.erf_ratio(v)
        common = self.sigma_inf**2 * ratio / (4 * moments.pull)
        return common * moments.gain, common * ratio

    def central_slope(self, v: Any, chi: Any) -> Any:
        """Δ′(0) of a cubic impact."""
        assert self.smooth.cubic
        width = np.sqrt(agents.correlation(v, self.sigma_inf)[1] / 2)
        return cubic.coefficients(*self.smooth.cubic, chi, width)[0]

    def admissible(self, v: Any, chi: Any) -> Any:
        """False where Δ falls everywhere: the paper rules out bids that all reverse their sign."""
        if self.smooth.cubic and self.smooth.cubic[1] <= 0:
            return self.central_slope(v, chi) > 0
        return np.ones_like(chi, dtype=bool)

    def polish(
        self, alpha: float, v: float, chi: float, jacobian: Matrix | None = None
    ) -> Solution | None:
        """The solution near (v, χ), or None if Newton's method does not reach one."""
        scale = self.v_scale(alpha)
        try:
            point, jacobian, step = newton(
                lambda v, chi: self.point(alpha, v, chi),
                v,
                chi,
                scale,
                2e-12,
                1e-6,
                3 * EPS,
                jacobian,
            )
        except (OutOfReach, ZeroDivisionError):
            return None
        noise = 3 * EPS + float(point.moments.pull_error)
        a, b, c, d = map(abs, jacobian)
        if not point.residual < 1e-11 * max(1, d) + 10 * noise:
            return None
        determinant = abs(jacobian[0] * jacobian[3] - jacobian[1] * jacobian[2]) + 1e-300
        shift = step + noise * max(a + c, b + d) / determinant
        # A steep second equation means that the moments are as sensitive to χ.
        return Solution(point, (shift + EPS) * 2 * max(1, d) + float(point.moments.error))


def newton(
    evaluate: Callable[[Any, Any], Point],
    v: Any,
    chi: Any,
    scale: float,
    tolerance: Any,
    probe: Any,
    floor: Any,
    jacobian: Matrix | None = None,
) -> tuple[Point, Matrix, Any]:
    """Broyden's method in (v/scale, log χ), for floats and for mpmath numbers alike.

    It stops when the next step would be within ``tolerance``, or the residual is down to ``floor``
    or stops falling. Returns the best point, the Jacobian, and the size of the step not taken.
    """
    point = evaluate(v, chi)
    for _ in range(80):
        fresh = jacobian is None
        if jacobian is None:
            jacobian = _differences(evaluate, point, scale, probe)
        a, b, c, d = jacobian
        (first, second), determinant = point.residuals, a * d - b * c
        if not determinant:
            return point, jacobian, math.inf
        dv, dt = (b * second - d * first) / determinant, (c * first - a * second) / determinant
        size = abs(dv) + abs(dt)
        if not size > tolerance or point.residual <= floor:
            break
        if size > 0.7:
            dv, dt = dv * 0.7 / size, dt * 0.7 / size
        # (2 + dt)/(2 − dt) is exp(dt) to second order, in any type of number.
        trial = evaluate(point.v + scale * dv, point.chi * (2 + dt) / (2 - dt))
        better = trial.residual < point.residual or (fresh and size > 1e-3)
        if not better and (fresh or point.residual < 30 * floor):
            break
        if not better or size > 0.03:
            jacobian = None
        elif point.residual > 1e4 * floor:
            norm = dv * dv + dt * dt
            p = (trial.residuals[0] - first - a * dv - b * dt) / norm
            q = (trial.residuals[1] - second - c * dv - d * dt) / norm
            jacobian = a + p * dv, b + p * dt, c + q * dv, d + q * dt
        if better:
            point = trial
    else:
        raise OutOfReach("Newton's method did not converge")
    return point, jacobian, size


def _differences(evaluate: Callable[..., Point], at: Point, scale: float, probe: Any) -> Matrix:
    # Away from the kink at v = 0, and from the majority game's pole at larger χ.
    dv = probe if at.v > 0 else -probe
    along_v = evaluate(at.v + scale * dv, at.chi).residuals
    along_chi = evaluate(at.v, at.chi * (2 - probe) / (2 + probe)).residuals
    first, second = at.residuals
    return (
        (along_v[0] - first) / dv,
        (first - along_chi[0]) / probe,
        (along_v[1] - second) / dv,
        (second - along_chi[1]) / probe,
    )
