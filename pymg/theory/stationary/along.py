"""The stationary states of one game over a range of α, as a dataset to draw."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from pymg._support.progress import progress_bar
from pymg.model import Game
from pymg.model.game import replaced
from pymg.numerics import OutOfReach
from pymg.results import as_dataset
from pymg.theory import traders
from pymg.theory.stationary import observables
from pymg.theory.stationary.equations import Equations, accepted, equations_of
from pymg.theory.stationary.solutions import NoErgodicState, solutions

if TYPE_CHECKING:
    import xarray

_POINTS, _POINTS_IF_SLOW = 120, 30


def along_alpha(game: Game, branch: str | None = None) -> xarray.Dataset:
    """What `solve` gives from below α_c to well above it, the game's own α included.

    Where there is no state the numbers are NaN. ``piece`` changes wherever the state jumps from one
    solution to another, so that a line should join only equal pieces.
    """
    with observables.in_range():
        game = accepted(game)
        equations, own = equations_of(game, branch), observables.checked_alpha(game)
        alpha_c = observables.transition(game, equations)
        quick = (equations.smooth.cubic or equations.increasing) and not traders.needed(game)
        low, high = min(own, alpha_c or 0.2) / 2, max(2 * own, 4 * (alpha_c or 0), 16)
        grid = np.geomspace(low, high, _POINTS if quick else _POINTS_IF_SLOW)
        grid = np.unique([*grid, own, *([alpha_c * 1.001] if alpha_c else [])])
        states = []
        with progress_bar("solving", grid.size, None) as advance:
            for alpha in grid.tolist():
                states.append(_state(replaced(game, alpha=alpha), equations))
                advance(1)
        jumps = [_jumps(equations, *pair) for pair in pairwise(states)]

    numbers = [observables.numbers(state) if state else {} for state in states]
    columns = {name: [row.get(name, math.nan) for row in numbers] for name in max(numbers, key=len)}
    columns |= {
        "stable": [row.get("stability", math.nan) < 1 for row in numbers],
        "phase": [state.get("phase", "") for state in states],
        "others": [state.get("others", 0) for state in states],
        "piece": np.cumsum([0, *jumps]).tolist(),
    }
    values = {name: ("alpha", column) for name, column in columns.items()}
    settings = {"alpha_c": alpha_c}
    return as_dataset(
        "state", game, values, errors={}, notes=(), settings=settings, coords={"alpha": grid}
    )


def _state(game: Game, equations: Equations) -> observables.Fields:
    try:
        with observables.in_range():
            return observables.states(game, equations, None, every=False)[0]
    except (NoErgodicState, OutOfReach):
        return {}


def _jumps(equations: Equations, first: observables.Fields, second: observables.Fields) -> bool:
    """Whether, where a pair of solutions appears, the state moves to one of them."""
    if not (first and second) or first["others"] == second["others"]:
        return False
    fewer, more = sorted((first, second), key=lambda state: state["others"])
    found = solutions(equations, more["game"].alpha, every=True)
    return bool(np.argmin([abs(math.log(s.point.chi / fewer["chi"])) for s in found]))
