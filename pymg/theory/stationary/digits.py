"""The order parameters of a solution: in double precision, or refined in mpmath."""

import math
from typing import Any

from pymg.model import Game, MultiplicativeNoise
from pymg.numerics import agents
from pymg.numerics.precise import PreciseDelta, require_terms
from pymg.numerics.precision import verified
from pymg.numerics.smoothing import OutOfReach
from pymg.theory.stationary.equations import Equations, Matrix, Point, newton

NAMES = ("c", "phi", "chi", "chi_r", "s0", "sigma", "predictability", "mean_bid")


def order_parameters(point: Point, alpha: Any, library: Any = math) -> list[Any]:
    """The values of NAMES at a solution. ``library`` supplies sqrt, erf and erfc."""
    moments, frozen = point.moments, point.v <= 0
    # erf(v)/α equals χχ_R at a solution, and cannot take the wrong sign from rounding.
    gain = moments.gain if frozen else library.erf(point.v) / alpha
    return [
        point.c,
        1 if frozen else library.erfc(point.v),
        point.chi,
        gain / point.chi,
        library.sqrt(2 * moments.pull) / point.chi,
        library.sqrt(moments.variance + point.rest / 2),
        moments.variance,
        moments.i0,
    ]


def refine(game: Game, equations: Equations, start: Point, digits: int) -> tuple[list[Any], float]:
    """The values of NAMES to ``digits``, at the solution near ``start``, and their residual."""
    smooth = require_terms(equations.smooth, digits)
    assert game.alpha is not None
    scale = equations.v_scale(game.alpha)
    # A large χ costs digits twice: in Δ on an outer branch, and in the condition of the equations.
    spare = 4 + 2 * math.ceil(math.log10(1 + start.chi * equations.strength + abs(equations.bid)))
    latest = start
    jacobian: Matrix | None = None

    def compute(ctx: Any) -> list[Any]:
        nonlocal latest, jacobian
        tolerance = ctx.eps * 1
        with ctx.extradps(spare):
            alpha, bid = ctx.mpf(game.alpha), ctx.mpf(equations.bid)
            sigma_inf = ctx.mpf(game.sigma_inf)
            if type(game.noise) is MultiplicativeNoise and game.noise.temperature:
                sigma_inf = ctx.erf(1 / (game.noise.temperature * ctx.sqrt(2)))

            def evaluate(v: Any, chi: Any) -> Point:
                c = agents.precise_correlation(ctx, v, sigma_inf)
                moments = PreciseDelta(ctx, smooth, chi, c, equations.branch).moments(bid)
                ratio = sigma_inf * ctx.sqrt(alpha) / (2 * ctx.sqrt(moments.pull))
                erf_ratio = ctx.erf(v) / v if v > 0 else 2 / ctx.sqrt(ctx.pi)
                residuals = (moments.gain * ratio - v) / scale, ctx.log(alpha / (ratio * erf_ratio))
                return Point(v, chi, c, 1 - c, moments, residuals)

            v, chi = ctx.mpf(latest.v), ctx.mpf(latest.chi)
            known = jacobian and tuple(map(ctx.mpf, jacobian))
            latest, jacobian, step = newton(
                evaluate, v, chi, scale, tolerance, ctx.sqrt(ctx.eps), ctx.eps, known
            )
            if not step < 1000 * tolerance:
                raise OutOfReach(
                    f"the state cannot be verified to {digits} digits: the equations are "
                    "singular here, as they are on a transition line"
                )
            return order_parameters(latest, alpha, ctx)

    estimates = verified(compute, digits)
    for name, estimate in zip(NAMES, estimates, strict=True):
        if not estimate.converged:
            raise OutOfReach(f"{name} cannot be verified to {digits} digits: it is too near zero")
    return [estimate.value for estimate in estimates], float(latest.residual)
