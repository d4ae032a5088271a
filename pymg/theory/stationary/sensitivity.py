"""How far a stationary state depends on the theory's approximation for the bids' fluctuations.

The theory takes a bid to fluctuate about its time average as a Gaussian with the variance w² of
independent agents (the appendix of Papadopoulos and Coolen). Agents who switch in step make it
wider. For a linear F that changes only the volatility and the gain. Any other F is smoothed by the
fluctuations, so that w enters every number. The test here solves the equations again with a
slightly larger w², and reports how fast each number moves.
"""

import math
from collections.abc import Callable
from contextlib import suppress

from pymg.numerics import OutOfReach
from pymg.numerics.arithmetic import DOUBLES, Arithmetic
from pymg.numerics.newton import newton
from pymg.numerics.patterns import Patterns
from pymg.numerics.smoothing import Smoother
from pymg.theory.roots import Evaluate, Root

# The relative change of w². It is small enough that one step of Newton's method, on the solution's
# own Jacobian and quadrature panels, reaches the new solution. So the test costs little.
_CHANGE = 1e-3


def elasticities(root: Root, evaluator: Callable[..., Evaluate]) -> dict[str, float]:
    """Return |d log x / d log w²| for each number x of a state, by name.

    ``evaluator(m, patterns)`` gives the state's equations. If they have no solution nearby, then
    every elasticity is infinite.
    """
    start = root.trial

    def wider(
        m: Arithmetic, smooth: Smoother, chi: float, overlap: float, variance: float, *_: object
    ) -> Patterns:
        return start.patterns.nearby(smooth, chi, overlap, (1 + _CHANGE) * variance)

    before = start.numbers()
    with suppress(OutOfReach, ArithmeticError):
        trial, _, step = newton(
            evaluator(DOUBLES, wider),
            start.unknowns,
            scale=start.scale,
            tolerance=0.01 * _CHANGE,
            difference=1e-6,
            rounding=1e-14,
            jacobian=root.jacobian,
            most_steps=8,
        )
        if step < 0.1 * _CHANGE:
            after = trial.numbers()
            return {
                name: float(abs(after[name] / value - 1)) / _CHANGE if value else 0.0
                for name, value in before.items()
            }
    return dict.fromkeys(before, math.inf)
