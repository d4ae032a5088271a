"""The exact dynamics of the batch game for N → ∞, sampled forward in time."""

from pymg.theory.dynamics.result import FORMAT_VERSION, Evolution
from pymg.theory.dynamics.solver import SamplingWarning, evolve

__all__ = ["FORMAT_VERSION", "Evolution", "SamplingWarning", "evolve"]
