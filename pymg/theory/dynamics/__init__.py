"""The exact dynamics of the batch game for N → ∞, sampled forward in time."""

from pymg.results import FORMAT_VERSIONS, SamplingWarning
from pymg.theory.dynamics.older import upgrade
from pymg.theory.dynamics.problem import SCOPE, Problem, prepare
from pymg.theory.dynamics.result import Evolution
from pymg.theory.dynamics.solver import evolve, run

FORMAT_VERSION = FORMAT_VERSIONS[Evolution.KIND]

__all__ = [
    "FORMAT_VERSION",
    "SCOPE",
    "Evolution",
    "Problem",
    "SamplingWarning",
    "evolve",
    "prepare",
    "run",
    "upgrade",
]
