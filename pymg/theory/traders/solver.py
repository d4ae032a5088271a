"""The stationary state of a market of any traders, its error, and where it ends."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import optimize

from pymg.model import Game
from pymg.model.game import require_alpha
from pymg.numerics.precise import require_precise
from pymg.numerics.precision import OutOfReach, quiet, verified
from pymg.numerics.smoothing import Smoother
from pymg.numerics.types import Context, Number
from pymg.theory.traders.arithmetic import Arithmetic
from pymg.theory.traders.market import Market, Point, check
from pymg.theory.traders.search import any_self_impact, can_empty, divergence, find_point, point_at

_ACCURACY = 1e-8  # the largest error that a state in doubles may have
_DIFFERENCE = 1e-6  # for derivatives in doubles
_ROUNDING = 2e-15  # of the agents' averages
_ABSOLUTE = ("phi", "mean_bid", "gain")  # these can vanish
_LEAST_ALPHA, _MOST_ALPHA = 1e-9, 1e13  # where the onset of instability is looked for


class Solution(NamedTuple):
    """A state's numbers, overall and for each kind, and the spread and width of its bids.

    The errors are relative, but to no less than S₀ for χ_R, and 1 for φ, the mean bid and the gain.
    """

    values: dict[str, Number]
    kinds: dict[str, dict[str, Number]]
    spread: float
    width: float
    residual: float
    error: float
    stability_error: float
    notes: tuple[str, ...]


@quiet()
def solve(game: Game, smooth: Smoother, bid: float, digits: int | None = None) -> Solution | None:
    """The stationary state, or None if χ has diverged. ``smooth`` is that of the game's impact."""
    check(game, smooth, bid)
    alpha = require_alpha(game)
    market = Market(game, smooth, bid, alpha)
    point = find_point(market)
    if point is None:
        if can_empty(market):
            raise _empty()
        return None
    _require_resolved(market, point)
    values, residual = market.observables(point), float(sum(map(abs, point.residuals)))
    error, stability_error = _error(market, point, values)
    if digits is not None:
        values, residual = _refine(game, require_precise(smooth, digits), bid, point, digits)
        error = stability_error = 10.0 ** -min(digits, 300)
    else:
        if not error <= _ACCURACY:  # next to a transition, doubles are not enough
            if not (smooth.terms or game.impact.has_precise):
                raise OutOfReach(
                    f"the state near chi = {point.chi:.4g} cannot be found to {_ACCURACY:g} in "
                    f"double precision (the error would be {error:.0e})"
                )
            values, residual = _refine(game, smooth, bid, point, 12)
            error = stability_error = 1e-12
        values = {name: float(x) + 0.0 for name, x in values.items()}
    by_kind: dict[str, dict[str, Number]] = {name: {} for name in market.kinds}
    for key in [key for key in values if "." in key]:
        name, quantity = key.split(".")
        by_kind[name][quantity] = values.pop(key)
    spread, width = math.sqrt(point.overall.overlap), math.sqrt(max(point.overall.fluctuation, 0))
    return Solution(
        values,
        by_kind,
        spread,
        width,
        residual,
        error,
        stability_error,
        _notes(game, market, point),
    )


@quiet()
def critical_alpha(game: Game, smooth: Smoother, bid: float) -> float | None:
    """The α below which no state is stable, since Λ has reached 1; None if there is no such α.

    χ diverges there, unless some agents have η > 0. Then the state goes on, unstable.
    """
    check(game, smooth, bid)
    market = Market(game, smooth, bid, 1)
    if not any_self_impact(market):
        if can_empty(market):
            raise _empty()
        return divergence(market)

    @cache
    def margin(log_alpha: float) -> float:
        """Positive where the state is stable."""
        market = Market(game, smooth, bid, math.exp(log_alpha))
        point = find_point(market)
        if point is None and can_empty(market):
            raise _empty()
        return -1.0 if point is None else float(2 / (1 + market.stability(point)) - 1)

    here, step = 0.0, -1.5 if margin(0.0) > 0 else 1.5
    while (margin(here + step) > 0) == (step < 0):
        here += step
        if not _LEAST_ALPHA < math.exp(here) < _MOST_ALPHA:
            return None
    return math.exp(optimize.brentq(margin, here, here + step, xtol=1e-13))


def _empty() -> OutOfReach:
    return OutOfReach(
        "the market has no stationary state with any trade: every agent may abstain at no cost, "
        "and has nobody to gain from. Add producers, Traders(1, share=...), or an external_bid"
    )


def _require_resolved(market: Market, point: Point) -> None:
    """Refuse a state that hangs on a number too small for the averages over bids."""
    if point.overall.overlap < market.least_overlap:
        raise OutOfReach("hardly any agent trades, so the bids have no spread to average over")
    naive = any(kind.options > 1 and not kind.self_impact for kind in market.kinds.values())
    if naive and point.bids.chi_chi_r < 1e-11 * math.sqrt(point.bids.y2):
        raise OutOfReach(
            f"chi_r is too near zero to verify: F has saturated at external_bid = {market.bid:g}"
        )


def _error(market: Market, point: Point, values: dict[str, Number]) -> tuple[float, float]:
    """The largest relative error of the values but Λ, and that of Λ, from those of t and h."""
    unknowns = np.array([math.asinh(point.t / market.t_scale), math.log(point.h)])
    probes = [point_at(market, unknowns + step) for step in _DIFFERENCE * np.eye(2)]
    jacobian = (np.array([probe.residuals for probe in probes]) - point.residuals).T / _DIFFERENCE
    if not np.linalg.det(jacobian):
        return math.inf, math.inf
    noise = np.abs(point.residuals) + _ROUNDING + float(point.bids.y_error)
    shifts = np.abs(np.linalg.inv(jacobian)) @ noise
    moved = [market.observables(probe) for probe in probes]
    errors = {}
    for name, value in values.items():
        quantity = name.rpartition(".")[2]
        size = max(abs(value), values["s0"] if quantity == "chi_r" else quantity in _ABSOLUTE)
        if 0 < size < math.inf:
            slopes = np.abs([seen[name] - value for seen in moved]) / (_DIFFERENCE * size)
            errors[name] = float(shifts @ slopes + 2 * point.bids.error + 8 * _ROUNDING)
    of_stability = errors.pop("stability") + point.response().error if "stability" in errors else 0
    return max(errors.values()), float(of_stability)


def _refine(
    game: Game, smooth: Smoother, bid: float, start: Point, digits: int
) -> tuple[dict[str, Number], float]:
    """The observables near ``start``, verified to ``digits``, and their residual."""
    # A large χ, for which ⟨y²⟩/I₂ is about χ², costs digits in the condition of the equations.
    spare = 4 + math.ceil(math.log10(1 + start.bids.y2 / start.bids.i2 + bid**2))
    latest, names = start, []
    inverse: Number = None

    def compute(ctx: Context) -> list[Number]:
        nonlocal latest, names, inverse
        tolerance = 1 * ctx.eps
        with ctx.extradps(spare):
            market = Market(game, smooth, bid, require_alpha(game), Arithmetic(ctx))
            point = market.point(ctx.mpf(latest.t), ctx.mpf(latest.h))
            scale = market.t_scale + abs(point.t)
            previous = ctx.inf
            for _ in range(60):  # Newton's method, which keeps its Jacobian while that serves
                if inverse is None:
                    small = ctx.sqrt(ctx.eps)
                    probes = (point.t + scale * small, point.h), (point.t, point.h * (1 + small))
                    rows = [
                        np.subtract(market.point(*x).residuals, point.residuals) for x in probes
                    ]
                    inverse = (ctx.matrix([list(row) for row in rows]).T / small) ** -1
                dt, dh = ctx.matrix(inverse.tolist()) * ctx.matrix(point.residuals)
                size = abs(dt) + abs(dh)
                if size <= tolerance:
                    latest = point
                    values = market.observables(point)
                    names = list(values)
                    return list(values.values())
                if size > 1e-4 * previous or size > 1e-4:
                    inverse = None
                point = market.point(point.t - scale * dt, point.h * ctx.exp(-dh))
                previous = size
        raise OutOfReach(
            f"the state cannot be verified to {digits} digits: the equations are singular"
        )

    estimates = verified(compute, digits, [require_alpha(game), bid])
    for name, estimate in zip(names, estimates, strict=True):
        if not estimate.converged:
            raise OutOfReach(f"{name} cannot be verified to {digits} digits: it is too near zero")
    values = {name: estimate.value for name, estimate in zip(names, estimates, strict=True)}
    return values, float(sum(map(abs, latest.residuals)))


def _notes(game: Game, market: Market, point: Point) -> tuple[str, ...]:
    notes = [
        f"the {name} have self_impact ≥ chi_r, so each keeps to the option it has settled on. "
        "There are many such states, and this is the one in which each has the best"
        for name, kind in market.kinds.items()
        if kind.options > 1 and kind.self_impact >= point.t * point.h
    ]
    if can_empty(market):
        notes.append(
            "a market in which nobody trades is stationary too, and may be the one reached"
        )
    if game.learning == "batch" and point.overall.fluctuation:
        notes.append(
            "batch agents who switch do so in step, and can lose several times as much as this "
            "gain says: evolve gives it exactly"
        )
    return tuple(notes)
