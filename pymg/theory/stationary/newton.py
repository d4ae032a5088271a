"""Newton's method for the two stationary equations, in floats and in mpmath numbers alike.

SciPy's solvers take only floats, and mpmath's spends a quadrature on each derivative at each step.
Here the Jacobian comes from differences, is kept up by Broyden's update, and is handed from one
precision to the next. The unknowns are (v/scale, log χ), in which both equations are nearly linear.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from pymg.numerics import OutOfReach
from pymg.numerics.quadrature import Moments
from pymg.numerics.types import Number

# Row by row: the derivatives of the first residual, then of the second, by v/scale and log χ.
Jacobian = tuple[Number, Number, Number, Number]

_MOST_STEPS = 80
_LONGEST_STEP = 0.7  # a factor of two in χ
# Broyden's update follows the Jacobian over a step up to this long; a longer one needs a new one.
_SHORT_STEP = 0.03
# Far from the solution, a step with a new Jacobian is taken even if the residual grows.
_FAR_STEP = 1e-3
# In units of the residual's rounding: below the first, a failed step means that no more can be
# gained, and below the second, differences of residuals would put noise into the Jacobian.
_AT_ROUNDING, _NEAR_ROUNDING = 30, 1e4


class Point(NamedTuple):
    """A trial solution, with the relative residuals of the two equations."""

    v: Number
    chi: Number
    c: Number
    one_minus_c: Number  # which keeps its digits as c → 1
    moments: Moments | None
    residuals: tuple[Number, Number]

    @property
    def residual(self) -> Number:
        return abs(self.residuals[0]) + abs(self.residuals[1])


def newton(
    evaluate: Callable[[Number, Number], Point],
    v: Number,
    chi: Number,
    *,
    scale: float,
    tolerance: Number,
    difference: Number,
    rounding: Number,
    jacobian: Jacobian | None = None,
) -> tuple[Point, Jacobian, Number]:
    """The best point reached from (v, χ), the Jacobian there, and the size of the next step.

    It stops when that step is within ``tolerance``, or the residual is down to ``rounding`` or
    stops falling. ``difference`` is the step of the finite differences.
    """
    point = evaluate(v, chi)
    for _ in range(_MOST_STEPS):
        fresh = jacobian is None
        if jacobian is None:
            jacobian = _differences(evaluate, point, scale, difference)
        a, b, c, d = jacobian
        (first, second), determinant = point.residuals, a * d - b * c
        if not determinant:
            return point, jacobian, math.inf
        dv, dt = (b * second - d * first) / determinant, (c * first - a * second) / determinant
        size = abs(dv) + abs(dt)
        if not size > tolerance or point.residual <= rounding:
            return point, jacobian, size
        if size > _LONGEST_STEP:
            dv, dt = dv * _LONGEST_STEP / size, dt * _LONGEST_STEP / size
        trial = evaluate(point.v + scale * dv, point.chi * _exp(dt))
        better = trial.residual < point.residual or (fresh and size > _FAR_STEP)
        if not better and (fresh or point.residual < _AT_ROUNDING * rounding):
            return point, jacobian, size
        if not better or size > _SHORT_STEP:
            jacobian = None
        elif point.residual > _NEAR_ROUNDING * rounding:
            norm = dv * dv + dt * dt
            p = (trial.residuals[0] - first - a * dv - b * dt) / norm
            q = (trial.residuals[1] - second - c * dv - d * dt) / norm
            jacobian = a + p * dv, b + p * dt, c + q * dv, d + q * dt
        if better:
            point = trial
    raise OutOfReach("Newton's method did not converge")


def _exp(t: Number) -> Number:
    """exp(t) to second order, in any type of number."""
    return (2 + t) / (2 - t)


def _differences(
    evaluate: Callable[[Number, Number], Point], at: Point, scale: float, step: Number
) -> Jacobian:
    # Step away from the kink at v = 0, and from the majority game's pole at larger χ.
    dv = step if at.v > 0 else -step
    along_v = evaluate(at.v + scale * dv, at.chi).residuals
    along_chi = evaluate(at.v, at.chi * _exp(-step)).residuals
    first, second = at.residuals
    return (
        (along_v[0] - first) / dv,
        (first - along_chi[0]) / step,
        (along_v[1] - second) / dv,
        (second - along_chi[1]) / step,
    )
