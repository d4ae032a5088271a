"""Newton's method for the stationary equations, in doubles and in mpmath numbers alike.

SciPy's solvers take only floats, and mpmath's spends a quadrature on each derivative at each step.
Here the Jacobian comes from finite differences, is kept up by Broyden's update, and can be handed
from one precision to the next.

The unknowns come in pairs. The first of a pair has either sign, and its steps are measured in a
``scale``. The second is positive and ranges over many decades, so its steps are measured in its
logarithm. The stationary equations are nearly linear in those coordinates.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import mul
from typing import TypeVar

from pymg.numerics.precision import OutOfReach
from pymg.numerics.types import Number

Vector = Sequence[Number]
# One row for each residual, and one column for each unknown.
Jacobian = Sequence[Vector]

_LONGEST_STEP = 0.7  # a factor of two in a positive unknown
# Broyden's update follows the Jacobian over a step up to this long; a longer one needs a new one.
SHORT_STEP = 0.03
# A step longer than this, made with a new Jacobian, is taken even if the residuals grow.
_FAR_STEP = 1e-3
# These two are in units of the residuals' rounding. Below the first, a failed step means that no
# more can be gained. Below the second, Broyden's update would put noise into the Jacobian.
_AT_ROUNDING, _NEAR_ROUNDING = 30, 1e4


@dataclass
class Trial:
    """Values of the unknowns, and the relative amounts by which they miss the equations."""

    unknowns: Vector
    residuals: Vector

    @property
    def residual(self) -> Number:
        """The sum of the sizes of the residuals."""
        return sum(map(abs, self.residuals))


AnyTrial = TypeVar("AnyTrial", bound=Trial)


def newton(
    evaluate: Callable[[Vector], AnyTrial],
    start: Vector,
    *,
    scale: float,
    tolerance: Number,
    difference: Number,
    rounding: Number,
    jacobian: Jacobian | None = None,
    most_steps: int = 80,
) -> tuple[AnyTrial, Jacobian, Number]:
    """Return the best trial reached from ``start``, its Jacobian, and the size of the next step.

    The search ends when that step is within ``tolerance``, or when the residual has fallen to
    ``rounding`` or stops falling. ``difference`` is the step of the finite differences. The caller
    judges from the result whether it has converged.
    """
    trial = evaluate(start)
    for _ in range(most_steps):
        fresh = jacobian is None
        if jacobian is None:
            jacobian = differences(evaluate, trial, scale, difference)[0]
        step = solve_linear(jacobian, [-x for x in trial.residuals])
        size = sum(map(abs, step))
        if not tolerance < size < math.inf or trial.residual <= rounding:
            return trial, jacobian, size
        if size > _LONGEST_STEP:
            step = [x * _LONGEST_STEP / size for x in step]
        new = evaluate(moved(trial.unknowns, step, scale))
        better = new.residual < trial.residual or (fresh and size > _FAR_STEP)
        if not better and (fresh or trial.residual < _AT_ROUNDING * rounding):
            return trial, jacobian, size
        if not better or size > SHORT_STEP:
            jacobian = None
        elif trial.residual > _NEAR_ROUNDING * rounding:
            jacobian = _broyden(jacobian, step, new.residuals)
        if better:
            trial = new
    raise OutOfReach("Newton's method did not converge on a solution of the stationary equations")


def moved(unknowns: Vector, step: Vector, scale: float) -> list[Number]:
    """Return the unknowns after a ``step``.

    A positive unknown is multiplied by (2 + dx)/(2 − dx), which is exp(dx) to second order.
    """
    return [
        x * (2 + dx) / (2 - dx) if n % 2 else x + scale * dx
        for n, (x, dx) in enumerate(zip(unknowns, step, strict=True))
    ]


def differences(
    evaluate: Callable[[Vector], AnyTrial], at: AnyTrial, scale: float, size: Number
) -> tuple[Jacobian, list[AnyTrial]]:
    """Return the Jacobian by finite differences of the given ``size``, and the trials it took.

    A signed unknown steps away from zero, where the agents freeze and the equations have a kink.
    A positive one steps down, away from the pole that the majority game has at a larger χ.
    """
    steps = [size if n % 2 == 0 and x > 0 else -size for n, x in enumerate(at.unknowns)]
    # The last unknown goes first, since it leaves the width, and so a remembered F̄, as it is.
    probes = [
        evaluate(moved(at.unknowns, [x * (k == n) for k, x in enumerate(steps)], scale))
        for n in reversed(range(len(steps)))
    ][::-1]
    jacobian = [
        [(probe.residuals[row] - x) / step for probe, step in zip(probes, steps, strict=True)]
        for row, x in enumerate(at.residuals)
    ]
    return jacobian, probes


def solve_linear(matrix: Jacobian, right: Vector) -> list[Number]:
    """Solve a small linear system of floats or mpmath numbers. A singular one gives infinities."""
    if len(right) == 2:  # the usual case, in which Cramer's rule is ten times as fast
        ((a, b), (c, d)), (x, y) = matrix, right
        if determinant := a * d - b * c:
            return [(d * x - b * y) / determinant, (a * y - c * x) / determinant]
    rows = [[*row, x] for row, x in zip(matrix, right, strict=True)]
    for n in range(len(rows)):
        rows[n:] = sorted(rows[n:], key=lambda row: -abs(row[n]))
        if not rows[n][n]:
            return [math.inf] * len(rows)
        pivot = [x / rows[n][n] for x in rows[n]]
        rows = [[x - row[n] * y for x, y in zip(row, pivot, strict=True)] for row in rows]
        rows[n] = pivot
    return [row[-1] for row in rows]


def _broyden(jacobian: Jacobian, step: Vector, left: Vector) -> Jacobian:
    """Correct the Jacobian along a full Newton ``step`` that still ``left`` these residuals."""
    norm = sum(map(mul, step, step))
    return [
        [entry + residual * dx / norm for entry, dx in zip(row, step, strict=True)]
        for row, residual in zip(jacobian, left, strict=True)
    ]
