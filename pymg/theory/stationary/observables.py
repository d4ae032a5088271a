"""From the solutions of a game's equations to all that a `StationaryState` holds."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from pymg.model import Game
from pymg.model.game import constant_bid, require_alpha, require_game
from pymg.model.traders import UNNAMED, kinds
from pymg.numerics import OutOfReach
from pymg.numerics.inversion import Delta
from pymg.numerics.precision import number, quiet
from pymg.numerics.response import response
from pymg.numerics.smoothing import smoother
from pymg.numerics.types import Number
from pymg.theory import traders
from pymg.theory.stationary import solutions, stability
from pymg.theory.stationary.curve import End
from pymg.theory.stationary.digits import order_parameters, refine
from pymg.theory.stationary.equations import Equations, Solution, equations_of
from pymg.theory.stationary.newton import Point

Fields = dict[str, Any]  # the arguments of a StationaryState

ACCURACY = 1e-8  # the largest relative error that a state in doubles may have
_MOST_ALPHA = 1e15
_FALLBACK_DIGITS = 12  # of mpmath, where doubles fall short of that accuracy
_VAGUE = 0.1  # an error of Λ that leaves it all but unknown
_REACH = 12  # of the averages, in standard deviations of the drive
ALIASES = {"volatility": "sigma", "c_persistent": "c", "phi_diverging": "phi"}
_NUMBERS = (
    *("c", "phi", "chi", "chi_r", "s0", "sigma", "predictability", "mean_bid"),
    *("overlap", "activity", "gain", "stability"),
)
_OF_A_KIND = ("c", "phi", "overlap", "activity", "gain")


@contextmanager
def in_range() -> Iterator[None]:
    """Trial points may overflow, and are then discarded; what is returned is checked."""
    try:
        with quiet():
            yield
    except (ArithmeticError, RuntimeError) as error:
        raise OutOfReach(
            f"this game's parameters are too extreme to solve in double precision ({error})"
        ) from error


def checked_alpha(game: Game) -> float:
    """The game's α, if the equations can be solved there."""
    return number("alpha", require_alpha(game), 0, _MOST_ALPHA)


def transition(game: Game, equations: Equations) -> float | None:
    """α_c, as `critical_alpha` defines it."""
    if not equations.strength:
        return None
    if traders.needed(game):
        return traders.critical_alpha(game, equations.smooth, equations.bid)
    return solutions.divergence(equations)


def states(game: Game, equations: Equations, digits: int | None, *, every: bool) -> list[Fields]:
    """The state with the largest χ, or ``every`` one in order of falling χ."""
    alpha = checked_alpha(game)
    if not equations.strength:
        raise solutions.NoErgodicState(
            "no ergodic state: the impact is zero for all typical bids, so valuations never move "
            "and the market keeps its initial state at every alpha"
        )
    if traders.needed(game):
        found, others = [_of_other_traders(game, equations, digits)], 0
    else:
        roots = solutions.solutions(equations, alpha, every=every)
        wanted, others = roots if every else roots[:1], len(roots) - 1
        found = [_of_the_paper(game, equations, root, digits) for root in wanted]
    notes = stability.impact_notes(game.impact, linear=equations.linear)
    if others:
        notes.insert(0, f"the stationary equations have {others + 1} solutions for this game")
    if digits and not isinstance(game.external_bid, float):
        notes.append("an external_bid that is given step by step counts at its value as a double")
    shared = {"game": game, "digits": digits, "others": others}
    return [fields | shared | {"notes": (*fields["notes"], *notes)} for fields in found]


def numbers(fields: Fields) -> dict[str, Number]:
    """The numbers that a state defines, by name. Those of a named kind are ``kind.name``."""
    values = {name: fields.get(ALIASES.get(name, name)) for name in (*_NUMBERS, *ALIASES)}
    for kind, own in fields["kinds"].items():
        if kind != UNNAMED:
            values |= {f"{kind}.{name}": value for name, value in own.items()}
    return {name: value for name, value in values.items() if value is not None}


def named_branch(game: Game, branch: str | None) -> str | None:
    """``branch`` as an argument: only a cubic leaves a choice, and other impacts take no name."""
    return branch if smoother(game.impact).cubic else None


def completed(stored: Fields) -> Fields:
    """The fields of a state that was pickled before it had a stability, by solving again."""
    with suppress(ValueError), in_range():
        game = require_game(stored["game"])
        equations = equations_of(game, named_branch(game, stored["branch"]))
        for fields in states(game, equations, stored["digits"], every=True):
            if math.isclose(fields["chi"], stored["chi"], rel_tol=1e-6):
                return fields | stored | {"game": game}
    c = float(stored["c"])
    note = "the stability is unknown: the stored numbers no longer solve this game's equations"
    shape = {"spread": math.sqrt((1 + c) / 2), "width": math.sqrt((1 - c) / 2)}
    return stored | shape | {"kinds": {}, "notes": (note,)}


def _of_the_paper(
    game: Game, equations: Equations, solution: Solution, digits: int | None
) -> Fields:
    """The state of agents with two strategies."""
    alpha, point = require_alpha(game), solution.point
    width, spread = math.sqrt(point.one_minus_c / 2), math.sqrt((1 + point.c) / 2)
    bids = response(equations.smooth, point.chi, width, spread, equations.bid, equations.branch)
    size = stability.escape_size(alpha, bids)
    finite = math.isfinite(bids.g2) and not stability.within_reach(alpha, size)
    values, residual, error = _numbers(game, equations, solution, digits, finite and point.v > 0)
    frozen = not (values["chi_r"] > 0 or equations.increasing)
    if frozen or not finite:
        values["stability"], stability_error = math.inf, 0.0
    elif "stability" in values:  # verified with the other numbers
        stability_error = error * float(values["stability"])
    else:
        values["stability"], stability_error = _stability(values, error, bids.g2, bids.error)
        if equations.increasing:  # then 0 ≤ g < 1, whatever rounding makes of a saturated F
            values["stability"] = min(values["stability"], math.nextafter(1, 0))
            stability_error = min(stability_error, 1.0)
    remanent = _remanent(equations, point, width)
    notes = stability.instability_notes(
        float(values["stability"]), frozen=frozen, jump=bids.jump, size=size
    )
    if values["stability"] < 1:
        notes += stability.herding_notes(alpha, equations.smooth.cubic, equations.bid)
    if equations.increasing and stability_error > _VAGUE:
        notes.append("F has saturated, so the stability is known only to lie between 0 and 1")
    return values | {
        "phase": "majority" if frozen else "minority",
        "remanent": remanent,
        "branch": _branch_taken(equations, point, width) if remanent else None,
        "residual": residual,
        "error": error,
        "stability_error": stability_error,
        "escape_size": size,
        "kinds": {kind: {n: values[n] for n in _OF_A_KIND} for kind in kinds(game.traders)},
        "width": width,
        "spread": spread,
        "notes": notes,
    }


def _of_other_traders(game: Game, equations: Equations, digits: int | None) -> Fields:
    """The state of any other kinds. Their F is increasing, so that Δ⁻¹ has no jump."""
    solution = traders.solve(game, equations.smooth, constant_bid(game) or 0.0, digits)
    if solution is None:
        alpha_c = transition(game, equations)
        aware = any(kind.self_impact > 0 for kind in kinds(game.traders).values())
        end = End("instability" if aware else "divergence", alpha_c) if alpha_c else None
        raise solutions.refusal(require_alpha(game), end)
    value = float(solution.values["stability"])
    frozen = math.isinf(value)
    return {
        "c": None,
        **solution.values,
        "phase": "minority",
        "remanent": False,
        "branch": None,
        "residual": solution.residual,
        "error": solution.error,
        "stability_error": 0.0 if frozen else solution.stability_error * value,
        "kinds": solution.kinds,
        "width": float(solution.width),
        "spread": float(solution.spread),
        "notes": (
            *stability.instability_notes(value, frozen=frozen, jump=None, size=None),
            *solution.notes,
        ),
    }


def _numbers(
    game: Game, equations: Equations, solution: Solution, digits: int | None, with_stability: bool
) -> tuple[dict[str, Number], float, float]:
    """The order parameters, their residual and their error; and Λ too, if mpmath gives them."""
    point, error = solution
    assert point.moments
    # At a large external bid a bounded F is constant to within rounding, or far less.
    saturated = equations.increasing and point.moments.chi_chi_r < 1e-13 * np.sqrt(point.moments.y2)
    if saturated and abs(equations.bid) > _REACH and (digits or error > ACCURACY):
        raise OutOfReach(
            f"chi_r is too near zero to verify: F has saturated at external_bid = {equations.bid:g}"
        )
    if digits is not None:
        values, residual = refine(game, equations, point, digits, stability=with_stability)
        return values, residual, 10.0 ** -min(digits, 300)
    residual = float(point.residual)
    if error <= ACCURACY:
        values = order_parameters(point, game.alpha, equations.bid)
        if saturated:
            values["chi_r"] = 0.0
    elif (equations.smooth.terms or game.impact.has_precise) and math.isfinite(residual):
        # Next to a transition the equations are too ill-conditioned for doubles.
        values, residual = refine(
            game, equations, point, _FALLBACK_DIGITS, stability=with_stability
        )
        error = 10.0**-_FALLBACK_DIGITS
    else:
        raise OutOfReach(
            f"the state near chi = {point.chi:.4g} cannot be found to {ACCURACY:g} in double "
            f"precision (the error would be {error:.0e}), as happens next to a transition"
        )
    if not all(map(math.isfinite, values.values())):
        raise OverflowError("an order parameter is not finite")
    return {name: float(x) + 0.0 for name, x in values.items()}, residual, float(error)


def _stability(
    values: dict[str, Number], error: float, g2: float, g2_error: float
) -> tuple[float, float]:
    """Λ in doubles, and its absolute error."""
    chi, chi_r, s0 = (float(values[name]) for name in ("chi", "chi_r", "s0"))
    if not chi_r:
        return 0.0, math.inf
    value = g2 / (chi * chi_r)
    # The error of χ_R is relative to S₀. Near the onset of remanence Λ² grows as 1/Δ′(0).
    return value, value * (g2_error + error * (2 + s0 / chi_r + value**2))


def _remanent(equations: Equations, point: Point, width: float) -> bool:
    """Whether Δ turns back anywhere."""
    if equations.increasing:
        return False
    if equations.smooth.cubic:
        return bool(equations.central_slope(point.v, point.chi) * equations.smooth.cubic[1] < 0)
    return Delta(equations.smooth, point.chi, width, abs(equations.bid) + _REACH).folded


def _branch_taken(equations: Equations, point: Point, width: float) -> str:
    if equations.smooth.cubic:
        return equations.branch
    tiny = 1e-100  # Δ′(0) as a ratio, which also serves where F jumps at zero
    slope = equations.smooth(np.array([tiny]), width)[0][0] / tiny
    return "maxwell" if 1 + point.chi * slope < 0 else "middle"
