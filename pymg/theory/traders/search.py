"""Finding the root of the traders' equations in double precision, and where χ diverges."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import optimize

from pymg.numerics.newton import Vector, differences, newton
from pymg.numerics.precision import OutOfReach
from pymg.numerics.types import Floats
from pymg.theory.roots import Root
from pymg.theory.solvable import SolvableGame, saturation
from pymg.theory.traders.equations import TradersEquations, TradersTrial

_DIFFERENCE = 1e-6  # the step of finite differences
_ROUNDING = 2e-15  # the relative error of the averages over agents
_ABSOLUTE = ("phi", "mean_bid", "gain")  # these can vanish, so their errors are absolute
_RESCALINGS = 6  # how often to correct the ratios between the h of different impacts


def find_root(game: SolvableGame) -> Root | None:
    """Return the solution with its errors, or None if χ has diverged."""
    trial = find_trial(game)
    if trial is None:
        return None
    if trial.overall.overlap < trial.equations.least_overlap:
        raise OutOfReach(
            "hardly any agent trades, so the bids have no spread to average over. Lower abstain, "
            "or add producers, Traders(1, share=...)"
        )
    for name, kind in game.kinds.items():
        reaction = trial.patterns.reactions[game.impact_index[name]]
        saturated = reaction.chi_chi_r < 1e-11 * math.sqrt(reaction.y2)
        if saturated and kind.options > 1 and not kind.self_impact:
            raise saturation(game.bid)
    return _with_errors(trial)


def find_trial(game: SolvableGame) -> TradersTrial | None:
    """Return the solution without its errors, or None if χ has diverged."""
    assert game.alpha is not None
    if not game.aware and game.alpha <= (divergence(game) or 0) * (1 + 1e-14):
        return None
    equations = TradersEquations(game)
    # At χ = 0 the bids are about a unit Gaussian. The agents' reaction can only make F̄ smaller.
    bids = abs(game.bid) + np.array([0.5, 1, 2, 3])
    sizes = np.array([np.abs(smooth(bids, 0.7)[0]).mean() for smooth in game.smoothers])
    if not sizes.all():
        return None
    hs = sizes / math.sqrt(game.alpha)
    # The empty market, and unstable states beside it, would attract Newton's method.
    if not game.can_empty:
        found = _converged(equations, _unknowns(0.6, hs * math.exp(-1.5)), most_steps=25)
        # Small residuals alone could also mean that h has run off to zero.
        if found and (found.unknowns[1::2] > 1e-5 * hs).all():
            return found
    for _ in range(_RESCALINGS):
        near = _bracketed(equations, hs)
        if game.can_empty and (near is None or near.overall.activity < 1e-12):
            raise _empty_market()
        if near is None or len(hs) == 1:
            return near
        if found := _converged(equations, near.unknowns, most_steps=60):
            return found
        hs = hs * np.exp(near.residuals[1::2])
    raise OutOfReach(
        "no stationary state was found for these kinds of traders, although one may exist. Use "
        "simulate, or evolve for a batch game"
    )


def divergence(game: SolvableGame) -> float | None:
    """Return the α at which χ diverges, if it does, for a game with no positive self-impact η.

    The symbols are those of `agent`. As χ → ∞ the mean bids vanish, so every F̄ is linear and plays
    no part. The agents' reaction then cancels the whole drive, and the noise h on their scores goes
    to zero, which leaves α = ⟨K⟩ = t²(Q + A_e²). Any threshold ε or self-impact η that is not zero
    is infinite beside h, so only the agents with η = 0 and ε ≤ 0 count in ⟨K⟩.
    """
    if game.can_empty:
        raise _empty_market()
    equations = TradersEquations(replace(game, alpha=1))

    def sides(log_t: float) -> tuple[float, float]:
        t, by_kind = math.exp(log_t), {}
        for name, kind in game.kinds.items():
            h = 1e-13 * max(abs(kind.abstain or 0), abs(kind.self_impact)) or 1
            by_kind[name] = equations.kind(name, t, h)
        overall = equations.mixed(by_kind)
        return t * overall.response, t * t * (overall.overlap + equations.bid**2)

    # With one strategy, a reward for trading makes a producer of every agent.
    if all(
        kind.options == 1
        or kind.self_impact
        or (kind.abstain or 0) > 0
        or (kind.strategies == 1 and kind.abstain)
        for kind in game.kinds.values()
    ):
        return None
    log_t = _falling_root(lambda x: np.log(np.divide(*sides(x))), math.log(equations.t_scale), 40)
    return None if log_t is None else float(sides(log_t)[0])


def _empty_market() -> OutOfReach:
    return OutOfReach(
        "the market has no stationary state with any trade: every agent may abstain at no cost, "
        "and has nobody to gain from. Add producers, Traders(1, share=...), or an external_bid"
    )


def _unknowns(x: float, hs: Floats) -> list[float]:
    """List the unknowns of a trial in which every impact has the same t."""
    return [unknown for h in hs.tolist() for unknown in (x, h)]


def _converged(equations: TradersEquations, start: Vector, most_steps: int) -> TradersTrial | None:
    """Return the solution that Newton's method reaches from ``start``, if it reaches one."""
    with suppress(OutOfReach, ArithmeticError):
        trial, _, _ = newton(
            equations,
            start,
            scale=1,
            tolerance=2e-14,
            difference=_DIFFERENCE,
            rounding=_ROUNDING,
            most_steps=most_steps,
        )
        if trial.residual < 1e-12 + 10 * sum(x.error for x in trial.patterns.reactions):
            return trial
    return None


def _bracketed(equations: TradersEquations, hs: Floats) -> TradersTrial | None:
    """Solve by nested brackets, which is slow but sure, or return None if h runs off to zero.

    Each equation changes sign along its own unknown. Several impacts share one t and keep the
    ratios of their ``hs``, so only the means of their equations are then met.
    """
    t_times_h = 1.0  # this changes slowly with h, so the latest value gives the next guess

    @cache
    def along(log_h: float) -> TradersTrial:
        nonlocal t_times_h
        factor = math.exp(log_h)
        trial = cache(lambda x: equations(_unknowns(x, hs * factor)))
        guess = math.asinh(t_times_h / factor)
        x = _falling_root(lambda x: sum(trial(x).residuals[::2]), guess, 80)
        if x is None:
            raise OutOfReach(
                "the stationary equations are too extreme to solve in double precision"
            )
        t_times_h = math.sinh(x) * factor
        return trial(x)

    def excess(log_h: float) -> float:
        # With these weights the mean keeps its sign as χ → ∞, whatever the ratios of the h are.
        trial = along(log_h)
        return float(np.average(np.expm1(trial.residuals[1::2]), weights=hs * trial.chis))

    root = _falling_root(excess, 0, 28)
    return None if root is None else along(root)


def _falling_root(function: Callable[[float], float], start: float, reach: float) -> float | None:
    """Return the root of a function that falls through zero within ``reach`` of ``start``."""
    function = cache(function)
    here, step = start, 0.5 if function(start) > 0 else -0.5
    while (function(here + step) > 0) == (step > 0):
        here += step
        if abs(here - start) >= reach - 1e-9:
            return None
        step = math.copysign(min(1.5 * abs(step), reach - abs(here - start)), step)
    return float(optimize.brentq(function, here, here + step, xtol=1e-14))


def _with_errors(trial: TradersTrial) -> Root:
    """Estimate a solution's errors, by carrying the noise in its residuals to every number."""
    jacobian, probes = differences(trial.equations, trial, 1, _DIFFERENCE)
    if not np.linalg.det(jacobian):
        return Root(trial, math.inf)
    patterns = trial.patterns
    averaging = max(float(reaction.error) for reaction in patterns.reactions)
    shifts = np.abs(np.linalg.inv(jacobian)) @ (np.abs(trial.residuals) + _ROUNDING + averaging)
    values, *moved = (x.numbers() | {"stability": x.stability()} for x in (trial, *probes))
    errors = {}
    for name, value in values.items():
        kind, dot, quantity = name.rpartition(".")
        least = values[f"{kind}{dot}s0"] if quantity == "chi_r" else quantity in _ABSOLUTE
        if 0 < (size := max(abs(value), least)) < math.inf:
            slopes = np.abs([seen[name] - value for seen in moved]) / (_DIFFERENCE * size)
            errors[name] = float(shifts @ slopes + 2 * patterns.moments.error + 8 * _ROUNDING)
    of_stability = 0.0
    if "stability" in errors:
        of_stability = (errors.pop("stability") + patterns.response.error) * values["stability"]
    return Root(trial, max(errors.values()), jacobian, float(of_stability))
