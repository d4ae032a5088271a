"""Ergodic stationary states for N → ∞.

`equations` states the problem. `solutions` solves it by a `search` in v or, for a cubic impact,
along the `curve` of all solutions. `observables` adds `digits` and `stability` to a solution, and
`solver` returns it as a `state`.
"""

from pymg.theory.stationary.along import along_alpha
from pymg.theory.stationary.observables import named_branch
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
    "NoErgodicState",
    "StationaryState",
    "along_alpha",
    "check_solvable",
    "critical_alpha",
    "named_branch",
    "solve",
    "solve_all",
    "solve_all_quietly",
    "solve_quietly",
]
