"""What the constants share: checked arguments, roots, and verification at a higher precision."""

from collections.abc import Callable

from pymg._support import limits
from pymg.numerics import agents
from pymg.numerics.precision import OutOfReach, check_sigma_inf, exact, quiet, verified
from pymg.numerics.types import Context, Given, Mpf

DIGITS = 15


@quiet()
def compute(formula: Callable[[Context, Mpf], Mpf], digits: int, sigma_inf: Given = 1) -> Mpf:
    """Check the arguments, and return ``formula(ctx, σ[∞])`` verified to ``digits``."""
    digits = limits.check("digits", digits)
    check_sigma_inf(sigma_inf)
    (estimate,) = verified(lambda ctx: [formula(ctx, exact(ctx, sigma_inf))], digits)
    if not estimate.converged:
        raise OutOfReach(f"this constant cannot be verified to {digits} digits")
    return estimate.value


def root(ctx: Context, function: Callable[[Mpf], Mpf], guess: float) -> Mpf:
    """Return the root of ``function`` near ``guess``, by the secant method.

    mpmath's own ``findroot`` would double the precision, and so the cost of each quadrature.
    """
    x, other = ctx.mpf(guess), guess * (1 + ctx.mpf(10) ** -min(10, ctx.dps // 2))
    value, other_value = function(x), function(other)
    for _ in range(100):
        step = value * (x - other) / (value - other_value) if value != other_value else 0
        if abs(step) <= 1e3 * ctx.eps * abs(x):
            return x
        other, other_value = x, value
        x -= step
        value = function(x)
    raise OutOfReach(f"the secant method did not reach {ctx.dps} digits")


def v_at(ctx: Context, u: Mpf, sigma_inf: Mpf, bid: Mpf = 0) -> Mpf:
    """Return the v at which U(v) = u."""
    guess = agents.v_of_u(float(u), float(sigma_inf), float(bid))
    return root(ctx, lambda v: agents.precise_u(ctx, v, sigma_inf, bid) - u, guess)


def c_at_divergence(ctx: Context, sigma_inf: Mpf) -> Mpf:
    """Return the persistent correlation c at α_c, where U(v) = 1."""
    return agents.precise_correlation(ctx, v_at(ctx, 1, sigma_inf), sigma_inf)
