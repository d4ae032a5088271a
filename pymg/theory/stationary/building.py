"""Building the fields of a game's stationary states, from whichever equations describe it."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pymg.model.game import require_alpha
from pymg.numerics import cubic
from pymg.numerics.inversion import Delta
from pymg.numerics.patterns import Patterns
from pymg.numerics.precision import number
from pymg.numerics.types import Number
from pymg.theory import traders
from pymg.theory.roots import Evaluate, Numbers, Root
from pymg.theory.solvable import SolvableGame, saturation
from pymg.theory.stationary import equations, solutions, stability, transition, validity
from pymg.theory.stationary.accuracy import ACCURACY, accurate_numbers
from pymg.theory.stationary.curve import End
from pymg.theory.stationary.equations import PaperTrial

Fields = dict[str, Any]  # the arguments of a StationaryState

_MOST_ALPHA = 1e15
_REACH = 12  # how far the averages go, in standard deviations of the drive
_OF_A_KIND = ("c", "phi", "overlap", "activity", "gain", "chi", "chi_r", "s0")


def checked_alpha(game: SolvableGame) -> float:
    """Return the game's α, if the equations can be solved there."""
    return number("alpha", require_alpha(game.game), 0, _MOST_ALPHA)


def states(game: SolvableGame, digits: int | None, *, every: bool) -> list[Fields]:
    """Return the state with the largest χ, or ``every`` state in order of falling χ."""
    alpha = checked_alpha(game)
    if game.inert:
        raise solutions.NoErgodicState(
            "no ergodic state: an impact is zero for all typical bids, so its agents' valuations "
            "never move, and they remember their start at every alpha. Use simulate, or evolve for "
            "a batch game"
        )
    if not game.as_in_paper:
        return [_state(game, _root_of_traders(game), digits, 0)]
    roots = solutions.solutions(equations.equations_of(game), alpha, every=every)
    wanted = [_with_stability_error(root, digits) for root in (roots if every else roots[:1])]
    return [_state(game, root, digits, len(roots) - 1) for root in wanted]


def _state(game: SolvableGame, root: Root, digits: int | None, others: int) -> Fields:
    """Gather all that a `StationaryState` holds about one root."""
    theory = equations.evaluator if game.as_in_paper else traders.TradersEquations
    evaluator: Callable[..., Evaluate] = partial(theory, game)
    values, residual, error, stability_error = accurate_numbers(game, root, evaluator, digits)
    patterns, monotonic = root.trial.patterns, game.increasing
    remanent = not monotonic and _is_remanent(patterns)
    size = None if monotonic else stability.escape_size(checked_alpha(game), patterns.response)
    fields = {
        "c": None,
        **{name: value for name, value in values.items() if "." not in name},
        "kinds": {name: _of_kind(game, values, name) for name in game.kinds},
        "game": game.game,
        "digits": digits,
        "others": others,
        "phase": "minority" if monotonic or values["chi_r"] > 0 else "majority",
        "remanent": remanent,
        "branch": _branch_taken(patterns) if remanent else None,
        "residual": residual,
        "error": error,
        "stability_error": stability_error,
        "escape_size": size,
        "width": float(patterns.width),
        "spread": float(patterns.spread),
    }
    return fields | {"notes": validity.notes(game, root, evaluator, fields)}


def _of_kind(game: SolvableGame, values: Numbers, kind: str) -> dict[str, Number]:
    """Pick out the numbers of one kind. The paper's agents are alike whatever they are called."""
    prefix = "" if game.as_in_paper else f"{kind}."
    return {name: values[prefix + name] for name in _OF_A_KIND if prefix + name in values}


def _root_of_traders(game: SolvableGame) -> Root:
    """Return the one solution of the traders' equations, or raise the reason why there is none."""
    if root := traders.find_root(game):
        return root
    end = None
    if alpha_c := transition.divergence(game):
        end = End("divergence", alpha_c)
    elif (alpha_c := transition.critical(game)) and math.isfinite(alpha_c):
        end = End("instability", alpha_c)
    raise solutions.refusal(checked_alpha(game), end)


def _with_stability_error(root: Root, digits: int | None) -> Root:
    """Add the error of Λ to a root of the paper's equations, unless F has saturated too far."""
    trial = root.trial
    assert isinstance(trial, PaperTrial)
    if trial.saturated:
        if abs(bid := trial.patterns.bid) > _REACH and (digits or root.error > ACCURACY):
            raise saturation(bid)
        return root._replace(stability_error=1.0)
    value, patterns = trial.stability(), trial.patterns
    if math.isinf(value):
        return root
    # The error of χ_R is relative to S₀. Near the onset of remanence Λ² grows as 1/Δ′(0).
    amplification = 2 + math.sqrt(2 * patterns.moments.y2) / trial.chi_chi_r + value**2
    error = value * (patterns.response.error + root.error * amplification)
    return root._replace(stability_error=min(error, 1.0) if trial.equations.increasing else error)


def _is_remanent(patterns: Patterns) -> bool:
    """Return whether Δ turns back anywhere."""
    smooth, chi, width = patterns.smooth, patterns.chi, float(patterns.width)
    if smooth.cubic:
        return bool(math.prod(cubic.coefficients(*smooth.cubic, chi, width)) < 0)
    return Delta(smooth, chi, width, abs(patterns.bid) + _REACH).folded


def _branch_taken(patterns: Patterns) -> str:
    """Name the branch of Δ⁻¹ on which a remanent state lies."""
    if patterns.smooth.cubic:
        return patterns.branch
    tiny = 1e-100  # Δ′(0) is taken as a ratio, which also serves where F jumps at zero
    slope = patterns.smooth(np.array([tiny]), float(patterns.width))[0][0] / tiny
    return "maxwell" if 1 + patterns.chi * slope < 0 else "middle"
