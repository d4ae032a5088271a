"""Finding the root of a market's stationary equations, in doubles."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import optimize

from pymg.numerics.precision import OutOfReach
from pymg.numerics.types import Floats
from pymg.theory.traders.market import Market, Point


def find_point(market: Market) -> Point | None:
    """The solution in doubles, if there is one."""
    may_empty = can_empty(market)
    if not any_self_impact(market) and (
        may_empty or market.alpha <= (divergence(market) or 0) * (1 + 1e-14)
    ):
        return None
    # At χ = 0 the bids are about a unit Gaussian. The agents' reaction can only make F̄ smaller.
    bids = abs(market.bid) + np.array([0.5, 1, 2, 3])
    size = np.abs(market.smooth(bids, 0.7)[0]).mean()
    if not size:
        return None
    log_h = math.log(size / math.sqrt(market.alpha))

    def straightened(point: Point) -> tuple[float, float]:
        """The residuals, in a form that is nearly linear in the unknowns."""
        t = point.t / market.t_scale
        implied = t + point.residuals[0] * (1 + abs(t))
        return math.asinh(implied) - math.asinh(t), float(np.log1p(point.residuals[1]))

    if not may_empty:  # otherwise the empty market, and unstable states beside it, would attract
        # MINPACK sizes its steps by the unknowns, so they are shifted to start from 1.
        start = np.array([0.8, log_h - 1.5]) - 1
        try:
            found = optimize.root(  # type: ignore[call-overload]  # the stubs lack these options
                lambda x: straightened(point_at(market, x + start)),
                np.ones(2),
                tol=1e-12,
                options={"factor": 1, "eps": 1e-13, "maxfev": 60},
            )
            # Small residuals alone could also mean that h has run off to zero.
            if np.abs(found.fun).max() < 1e-12 and found.x[1] > -10:
                return point_at(market, found.x + start)
        except (OutOfReach, ArithmeticError):
            pass

    # Slower but sure: each equation changes sign along its own unknown.
    chi_r = market.t_scale * math.exp(log_h)

    @cache
    def along(log_h: float) -> Point:
        nonlocal chi_r  # the latest, which changes slowly with h
        guess = math.asinh(chi_r / math.exp(log_h) / market.t_scale)
        x = _falling_root(lambda x: point_at(market, (x, log_h)).residuals[0], guess, 80)
        if x is None:
            raise OutOfReach(
                "the stationary equations are too extreme to solve in double precision"
            )
        point = point_at(market, (x, log_h))
        chi_r = point.t * point.h
        return point

    root = _falling_root(lambda x: along(x).residuals[1], log_h, 28)
    if root is None or (may_empty and along(root).overall.activity < 1e-12):
        return None
    return along(root)


def divergence(market: Market) -> float | None:
    """The α at which χ diverges, if no agent has η > 0. It is the same for every increasing F.

    There y = u and h → 0, so α = ⟨K⟩ = t²(Q + A_e²), where only agents with η = 0 and ε ≤ 0 count
    in ⟨K⟩. Any ε or η that is not zero is infinite beside h.
    """

    def sides(log_t: float) -> tuple[float, float]:
        t, by_kind = math.exp(log_t), {}
        for name, kind in market.kinds.items():
            h = 1e-13 * max(abs(kind.abstain or 0), abs(kind.self_impact)) or 1
            by_kind[name] = market.kind(kind, t, h)
        overall = market.mixed(by_kind)
        return t * overall.response, t * t * (overall.overlap + market.bid**2)

    # With one strategy, a reward for trading makes a producer of every agent.
    if all(
        kind.options == 1
        or kind.self_impact
        or (kind.abstain or 0) > 0
        or (kind.strategies == 1 and kind.abstain)
        for kind in market.kinds.values()
    ):
        return None
    log_t = _falling_root(lambda x: np.log(np.divide(*sides(x))), math.log(market.t_scale), 40)
    return None if log_t is None else float(sides(log_t)[0])


def point_at(market: Market, unknowns: Floats | tuple[float, float]) -> Point:
    """The equations, in unknowns that are of order one: asinh(t/t_scale) and log h."""
    return market.point(market.t_scale * math.sinh(unknowns[0]), math.exp(unknowns[1]))


def _falling_root(function: Callable[[float], float], start: float, reach: float) -> float | None:
    """The root of a function that falls through zero within ``reach`` of ``start``."""
    function = cache(function)
    here, step = start, 0.5 if function(start) > 0 else -0.5
    while (function(here + step) > 0) == (step > 0):
        here += step
        if abs(here - start) >= reach - 1e-9:
            return None
        step = math.copysign(min(1.5 * abs(step), reach - abs(here - start)), step)
    return float(optimize.brentq(function, here, here + step, xtol=1e-14))


def any_self_impact(market: Market) -> bool:
    """Whether any agent with a choice has η > 0."""
    return any(kind.options > 1 and kind.self_impact > 0 for kind in market.kinds.values())


def can_empty(market: Market) -> bool:
    """Whether nothing obliges anyone to trade."""
    optional = all(kind.abstain is not None and kind.abstain >= 0 for kind in market.kinds.values())
    return optional and not market.bid and market.sigma_inf == 1
