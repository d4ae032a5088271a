"""Ergodic stationary states for N → ∞.

`equations` states the paper's problem, and `solutions` solves it: by a `search` in v or, for a
cubic impact, along the `curve` of all solutions. `pymg.theory.traders` does the same for all other
traders. The other modules serve both sets of equations: `accuracy` refines a solution, `validity`
says where it may not describe a market, `building` gathers its fields, and `solver` returns it as a
`state`. `transition` finds the critical α.
"""

from pymg.theory.solvable import SCOPE, named_branch
from pymg.theory.stationary.solutions import NoErgodicState
from pymg.theory.stationary.solver import (
    check_solvable,
    critical_alpha,
    solve,
    solve_all,
    solve_all_quietly,
    solve_quietly,
)
from pymg.theory.stationary.state import StationaryState

__all__ = [
    "SCOPE",
    "NoErgodicState",
    "StationaryState",
    "check_solvable",
    "critical_alpha",
    "named_branch",
    "solve",
    "solve_all",
    "solve_all_quietly",
    "solve_quietly",
]
