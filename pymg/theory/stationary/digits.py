"""The order parameters of a solution: in double precision, or refined in mpmath."""

import math
from fractions import Fraction

from pymg._support import checks
from pymg.model import Game, MultiplicativeNoise, Noise
from pymg.model.game import constant_bid
from pymg.numerics import OutOfReach, agents
from pymg.numerics.precise import PreciseDelta, require_precise
from pymg.numerics.precision import exact, verified
from pymg.numerics.types import Context, Mpf, Number
from pymg.theory.stationary.equations import Equations
from pymg.theory.stationary.newton import Jacobian, Point, newton


def order_parameters(
    point: Point, alpha: Number, bid: Number, library: Context = math
) -> dict[str, Number]:
    """The state's numbers at a solution, by name. ``library`` supplies sqrt, erf and erfc."""
    moments, frozen = point.moments, point.v <= 0
    assert moments
    # erf(v)/α equals χχ_R at a solution, and cannot take the wrong sign from rounding.
    chi_chi_r = moments.chi_chi_r if frozen else library.erf(point.v) / alpha
    variance = moments.variance + point.one_minus_c / 2
    return {
        "c": point.c,
        "phi": 1 if frozen else library.erfc(point.v),
        "chi": point.chi,
        "chi_r": chi_chi_r / point.chi,
        "s0": library.sqrt(2 * moments.y2) / point.chi,
        "sigma": library.sqrt(variance),
        "predictability": moments.variance,
        "mean_bid": moments.i0,
        "overlap": (1 + point.c) / 2,
        "activity": 1,
        "gain": moments.i0 * (bid - moments.i0) - variance,  # −⟨A(A − A_e)⟩
    }


def check_digits(game: Game, equations: Equations, digits: int) -> int:
    """``digits``, if the game's impact and noise are known beyond double precision."""
    digits = checks.count("digits", digits)
    require_precise(equations.smooth, digits)
    if not _noise_is_exact(game.noise):
        raise ValueError(
            f"digits = {digits} needs sigma_inf exactly, but {game.noise!r} rounds it: return a "
            "Fraction or a Decimal from its sigma_inf, or leave digits out"
        )
    return digits


def _noise_is_exact(noise: Noise | None) -> bool:
    """A float from a user's class may be a rounded formula, unless it prints in full, as 0.75."""
    if noise is None or _multiplicative(noise):
        return True
    return checks.exact(noise.sigma_inf) == Fraction(str(noise.sigma_inf))


def _multiplicative(noise: Noise) -> bool:
    return type(noise).sigma_inf is MultiplicativeNoise.sigma_inf


def _sigma_inf(ctx: Context, noise: Noise | None) -> Mpf:
    if noise is not None and _multiplicative(noise) and noise.temperature:
        return ctx.erf(1 / (exact(ctx, noise.temperature) * ctx.sqrt(2)))
    return exact(ctx, 1 if noise is None else noise.sigma_inf)


def refine(
    game: Game, equations: Equations, start: Point, digits: int, *, stability: bool
) -> tuple[dict[str, Mpf], float]:
    """The order parameters to ``digits`` at the solution near ``start``, and their residual.

    With ``stability`` they include Λ, from the continuous part of Δ⁻¹.
    """
    assert game.alpha is not None
    scale = equations.v_scale(game.alpha)
    # A large χ costs digits twice: in Δ on an outer branch, and in the condition of the equations.
    spare = 4 + 2 * math.ceil(math.log10(1 + start.chi * equations.strength + abs(equations.bid)))
    latest, names = start, list[str]()
    jacobian: Jacobian | None = None

    def compute(ctx: Context) -> list[Mpf]:
        nonlocal latest, jacobian, names
        tolerance = +ctx.eps  # a number, where ctx.eps itself would follow the precision
        with ctx.extradps(spare):
            alpha, bid = exact(ctx, game.alpha), exact(ctx, constant_bid(game))
            sigma_inf = _sigma_inf(ctx, game.noise)

            def delta(chi: Mpf, c: Mpf) -> PreciseDelta:
                return PreciseDelta(ctx, equations.smooth, chi, c, equations.branch)

            def evaluate(v: Mpf, chi: Mpf) -> Point:
                c = agents.precise_correlation(ctx, v, sigma_inf)
                moments = delta(chi, c).moments(bid)
                r = sigma_inf * ctx.sqrt(alpha) / (2 * ctx.sqrt(moments.y2))
                erf_ratio = ctx.erf(v) / v if v > 0 else 2 / ctx.sqrt(ctx.pi)
                residuals = (r * moments.chi_chi_r - v) / scale, ctx.log(alpha / (r * erf_ratio))
                return Point(v, chi, c, 1 - c, moments, residuals)

            latest, jacobian, step = newton(
                evaluate,
                ctx.mpf(latest.v),
                ctx.mpf(latest.chi),
                scale=scale,
                tolerance=tolerance,
                difference=ctx.sqrt(ctx.eps),
                rounding=ctx.eps,
                jacobian=jacobian and tuple(map(ctx.mpf, jacobian)),
            )
            if not step < 1000 * tolerance:
                raise OutOfReach(
                    f"the state cannot be verified to {digits} digits: the equations are "
                    "singular here, as they are on a transition line"
                )
            values = order_parameters(latest, alpha, bid, ctx)
            if stability:
                g2 = delta(latest.chi, latest.c).response(bid).g2
                values["stability"] = g2 / (values["chi"] * values["chi_r"])
            names = list(values)
            return list(values.values())

    estimates = verified(compute, digits, (game.alpha, constant_bid(game)))
    for name, estimate in zip(names, estimates, strict=True):
        if not estimate.converged:
            raise OutOfReach(f"{name} cannot be verified to {digits} digits: it is too near zero")
    return {name: x.value for name, x in zip(names, estimates, strict=True)}, float(latest.residual)
