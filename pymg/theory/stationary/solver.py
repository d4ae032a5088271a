"""From a game to its stationary states."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from pymg._support import checks
from pymg.model.game import Game, require_alpha, require_game
from pymg.numerics.bids import check_branch
from pymg.numerics.inversion import Delta, default_branch
from pymg.numerics.precise import require_terms
from pymg.numerics.precision import check_sigma_inf, number
from pymg.numerics.smoothing import OutOfReach, smoother
from pymg.theory.stationary import curve, search
from pymg.theory.stationary.digits import NAMES, order_parameters, refine
from pymg.theory.stationary.equations import Equations, Point, Solution
from pymg.theory.stationary.state import NoErgodicState, StationaryState

ACCURACY = 1e-8
_MOST_ALPHA, _MOST_BID = 1e15, 1e5

_ENDINGS = {
    "divergence": "χ diverges at alpha_c = {:.10g}, and beyond that the market remembers how it "
    "started",
    "fold": "two solutions merge and vanish at alpha = {:.8g}",
    "remanence": "the solutions end at the onset of remanence, alpha = {:.10g}; beyond it Δ⁻¹ "
    "reverses the sign of every bid, which the theory rules out",
}


def solve(game: Game, *, digits: int | None = None, branch: str | None = None) -> StationaryState:
    """The ergodic stationary state of ``game`` for N → ∞.

    Solves αχχ_R = erf(v), v = χ_R σ[∞] √α / (S₀√2) and c = c(v), with χ_R and S₀ from the effective
    bid process, or their counterparts for the frozen state χ_R < 0 (Papadopoulos and Coolen,
    "Theory of agent-based market models with controlled levels of greed and anxiety", section 4).

    If there are several solutions, it warns and returns that with the largest χ, which is the one
    that diverges at the transition. Below the transition of the paper's phase diagram it refuses,
    even where the equations of the cubic with τ = +1 have other solutions.

    Parameters
    ----------
    game : Game
        With a constant external bid. An on-line game must have a linear impact, fake history and
        no decision noise.
    digits : int, optional
        Return mpmath numbers, verified to this many significant digits. The game's parameters count
        at their exact binary values. Not for a `Custom` impact. Without ``digits`` the error is
        below 10⁻⁸, and usually near 10⁻¹².
    branch : {"maxwell", "middle"}, optional
        The branch of Δ⁻¹ for a `Cubic` impact. The default is the paper's: Maxwell for τ = −1, the
        middle one for τ = +1.

    Raises
    ------
    NoErgodicState
        If there is no such state, as for α < α_c.
    ValueError
        If the theory does not cover the game, or its answer cannot be verified.

    Examples
    --------
    >>> state = pymg.solve(pymg.Game(alpha=1, impact=pymg.Power(2)))
    >>> print(f"{state.c:.8f} {state.phi:.8f}")
    0.60521815 0.43067432
    >>> print(pymg.solve(pymg.Game(1, pymg.Linear(-1)), digits=25).chi)
    0.3606913058889648394365289
    """
    (state,) = _states(game, digits, branch, every=False)
    if state.others:
        warnings.warn(
            f"the stationary equations have {state.others + 1} solutions for this game: this is "
            "the one with the largest chi, and solve_all gives them all",
            stacklevel=2,
        )
    return state


def solve_all(
    game: Game, *, digits: int | None = None, branch: str | None = None
) -> list[StationaryState]:
    """Every solution of the stationary equations on one branch, in order of falling χ.

    The arguments and errors are those of `solve`.

    Examples
    --------
    >>> [state.phase for state in pymg.solve_all(pymg.Game(1, pymg.Linear(-1)))]
    ['majority']
    """
    return _states(game, digits, branch, every=True)


def critical_alpha(game: Game, *, branch: str | None = None) -> float | None:
    """The α at which χ diverges for this game's impact, noise and external bid; None if nowhere.

    The game's own α plays no part.

    Examples
    --------
    >>> from pymg.theory.stationary import critical_alpha
    >>> print(f"{critical_alpha(pymg.Game(1, pymg.Power(2))):.6f}")
    0.337400
    >>> print(f"{critical_alpha(pymg.Game(1, pymg.Cubic(tau=-1, a0=1))):.4f}")
    0.8970
    """
    with _in_range():
        return _divergence(_equations(require_game(game), branch))


@contextmanager
def _in_range() -> Iterator[None]:
    """Trial points may overflow, and are then discarded; what is returned is checked."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (ArithmeticError, RuntimeError) as error:
        raise OutOfReach(
            f"this game's parameters are too extreme to solve in double precision ({error})"
        ) from error


def _equations(game: Game, branch: str | None) -> Equations:
    smooth = smoother(game.impact)
    bids = np.ravel(game.external_bid)
    if (bids != bids[0]).any():
        raise ValueError(
            "a stationary state needs a constant external_bid, but this one varies in time: "
            "use evolve or simulate"
        )
    if game.learning == "online":
        faults = {
            "an impact that is not linear": not smooth.cubic or smooth.cubic[1],
            "real history": game.history == "real",
            "decision noise": game.noise is not None and game.noise.temperature,
        }
        if any(faults.values()):
            raise ValueError(
                "the stationary theory is the batch game's. It is known to carry over to on-line "
                "learning only for a linear impact, fake history and no decision noise, and this "
                f"game has {' and '.join(fault for fault, has in faults.items() if has)}"
            )
    bid = number("external_bid", bids[0], -_MOST_BID, _MOST_BID)
    return Equations(smooth, check_sigma_inf(game.sigma_inf), bid, check_branch(smooth, branch))


def _divergence(equations: Equations) -> float | None:
    if not equations.strength:
        return None
    if equations.increasing:
        return search.conventional_alpha_c(equations)
    if equations.smooth.cubic:
        return curve.trace(equations).divergence if equations.smooth.cubic[1] else None
    return search.divergence(equations)


def _refusal(alpha: float, end: tuple[str, float | None] | None, others: int = 0) -> NoErgodicState:
    kind, place = end or ("", None)
    if place is None:
        reason = "the equations have no solution with a finite, positive χ"
    else:
        reason = _ENDINGS[kind].format(place)
    if others:
        reason += (
            f". The equations have {others} other solution(s) here, outside the paper's ergodic "
            "phase, which solve_all gives"
        )
    return NoErgodicState(f"no ergodic state at alpha = {alpha:.10g}: {reason}", place)


def _cubic_solutions(equations: Equations, alpha: float, every: bool) -> list[Solution]:
    traced = curve.trace(equations)
    found = traced.solutions(alpha)
    as_in_paper = equations.branch == default_branch(equations.smooth)
    if as_in_paper and not (every and found):
        end = traced.end
        if end and alpha <= end[1] * (1 + 1e-14):
            raise _refusal(alpha, end, len(found))
    if found:
        return found
    if not traced.resolved:
        raise OutOfReach("found no solution, but could not follow the equations for every χ")
    raise _refusal(alpha, traced.nearest_end(alpha))


def _solutions(equations: Equations, alpha: float, every: bool) -> list[Solution]:
    smooth = equations.smooth
    if not equations.strength:
        raise NoErgodicState(
            "no ergodic state: the impact is zero for all typical bids, so valuations never move "
            "and the market keeps its initial state at every alpha"
        )
    if equations.increasing:
        alpha_c = search.conventional_alpha_c(equations)
        if alpha <= alpha_c * (1 + 1e-14):
            raise _refusal(alpha, ("divergence", alpha_c))
        if smooth.terms and len(smooth.terms) == 1 and (only := search.direct(equations, alpha)):
            return [only]
        if found := search.scan(equations, alpha):
            return found
        raise OutOfReach(f"alpha = {alpha!r} is too near alpha_c = {alpha_c!r} to resolve χ")
    if smooth.cubic and not smooth.cubic[1]:
        return search.majority(equations, alpha, smooth.cubic[0])
    if smooth.cubic:
        return _cubic_solutions(equations, alpha, every)
    if found := search.scan(equations, alpha):
        return found
    limit = search.divergence(equations)
    if limit and alpha > limit:
        raise OutOfReach(f"alpha = {alpha!r} is too near alpha_c = {limit:.8g} to resolve χ")
    raise _refusal(alpha, ("divergence", limit))


def _remanent(equations: Equations, point: Point) -> bool:
    if equations.increasing:
        return False
    if equations.smooth.cubic:
        return bool(equations.central_slope(point.v, point.chi) * equations.smooth.cubic[1] < 0)
    reach = abs(equations.bid) + 12
    return Delta(equations.smooth, point.chi, math.sqrt(point.rest / 2), reach).folded


def _states(
    game: Game, digits: int | None, branch: str | None, *, every: bool
) -> list[StationaryState]:
    with _in_range():
        equations = _equations(require_game(game), branch)
        alpha = number("alpha", require_alpha(game), 0, _MOST_ALPHA)
        if digits is not None:
            digits = checks.count("digits", digits)
            require_terms(equations.smooth, digits)
        solutions = sorted(_solutions(equations, alpha, every), key=lambda s: -s.point.chi)
        states = []
        for solution in solutions if every else solutions[:1]:
            remanent = _remanent(equations, solution.point)
            numbers = _numbers(game, equations, solution, digits)
            minority = numbers["chi_r"] > 0 or equations.increasing
            states.append(
                StationaryState(
                    game,
                    phase="minority" if minority else "majority",
                    remanent=remanent,
                    branch=_branch_taken(equations, solution.point) if remanent else None,
                    others=len(solutions) - 1,
                    digits=digits,
                    **numbers,
                )
            )
        return states


def _branch_taken(equations: Equations, point: Point) -> str | None:
    if equations.smooth.cubic:
        return equations.branch
    slope = equations.smooth(np.array([1e-100]), math.sqrt(point.rest / 2))[0][0] * 1e100
    return "maxwell" if 1 + point.chi * slope < 0 else "middle"


def _numbers(
    game: Game, equations: Equations, solution: Solution, digits: int | None
) -> dict[str, Any]:
    point, error = solution
    residual = point.residual
    # At a large external bid a bounded F is constant to within rounding, or far less.
    saturated = equations.increasing and point.moments.gain < 1e-13 * np.sqrt(point.moments.pull)
    if saturated and abs(equations.bid) > 12 and (digits or error > ACCURACY):
        raise OutOfReach(
            f"chi_r is too near zero to verify: F has saturated at external_bid = {equations.bid:g}"
        )
    if digits is not None:
        values, residual = refine(game, equations, point, digits)
        error = 10.0 ** -min(digits, 300)
    elif error <= ACCURACY:
        values = [float(x) + 0.0 for x in order_parameters(point, game.alpha)]
        if saturated:
            values[NAMES.index("chi_r")] = 0.0
    elif equations.smooth.terms and math.isfinite(residual):
        # Next to a transition the equations are too ill-conditioned for doubles.
        values, residual = refine(game, equations, point, 12)
        values, error = [float(x) for x in values], 1e-12
    else:
        raise OutOfReach(
            f"the state near chi = {point.chi:.4g} cannot be found to {ACCURACY:g} in double "
            f"precision (the error would be {error:.0e}), as happens next to a transition"
        )
    if digits is None and not all(map(math.isfinite, values)):
        raise OverflowError("an order parameter is not finite")
    return dict(zip(NAMES, values, strict=True), residual=float(residual), error=float(error))
