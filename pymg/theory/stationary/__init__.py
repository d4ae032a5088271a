"""Ergodic stationary states for N → ∞."""

from pymg.theory.stationary.solver import critical_alpha, solve, solve_all
from pymg.theory.stationary.state import NoErgodicState, StationaryState

__all__ = ["NoErgodicState", "StationaryState", "critical_alpha", "solve", "solve_all"]
