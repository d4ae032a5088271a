"""Simulate and solve minority-game markets.

A :class:`Game` describes a market. :func:`simulate` plays it with N agents, :func:`solve` gives its
stationary state for N → ∞, :func:`evolve` its exact dynamics, and :func:`sweep` runs a grid.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pymg._support.version import __version__
from pymg.model import (
    AdditiveNoise,
    Cubic,
    Custom,
    Formula,
    Game,
    Impact,
    Linear,
    LogitNoise,
    MultiplicativeNoise,
    Power,
    Traders,
)
from pymg.results import ValidityWarning

if TYPE_CHECKING:
    from pymg import numerics, study
    from pymg.simulation import CondensationWarning, Market, Simulation, simulate
    from pymg.study import add_theory, load, summarize, sweep
    from pymg.theory import constants
    from pymg.theory.dynamics import SamplingWarning, evolve
    from pymg.theory.phases import phase_diagram
    from pymg.theory.stationary import NoErgodicState, solve, solve_all

# Imported on first use, so that a worker that only simulates never loads SciPy or xarray.
_MODULES = {
    "constants": "pymg.theory.constants",
    "numerics": "pymg.numerics",
    "study": "pymg.study",
}
_MEMBERS = {
    "CondensationWarning": "pymg.simulation",
    "Market": "pymg.simulation",
    "Simulation": "pymg.simulation",
    "simulate": "pymg.simulation",
    "add_theory": "pymg.study",
    "load": "pymg.study",
    "summarize": "pymg.study",
    "sweep": "pymg.study",
    "SamplingWarning": "pymg.theory.dynamics",
    "evolve": "pymg.theory.dynamics",
    "phase_diagram": "pymg.theory.phases",
    "NoErgodicState": "pymg.theory.stationary",
    "solve": "pymg.theory.stationary",
    "solve_all": "pymg.theory.stationary",
}

__all__ = [
    "AdditiveNoise",
    "CondensationWarning",
    "Cubic",
    "Custom",
    "Formula",
    "Game",
    "Impact",
    "Linear",
    "LogitNoise",
    "Market",
    "MultiplicativeNoise",
    "NoErgodicState",
    "Power",
    "SamplingWarning",
    "Simulation",
    "Traders",
    "ValidityWarning",
    "__version__",
    "add_theory",
    "constants",
    "evolve",
    "load",
    "numerics",
    "phase_diagram",
    "simulate",
    "solve",
    "solve_all",
    "study",
    "summarize",
    "sweep",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _MODULES:
            return import_module(_MODULES[name])
        if name in _MEMBERS:
            return getattr(import_module(_MEMBERS[name]), name)
        raise AttributeError(f"module 'pymg' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
