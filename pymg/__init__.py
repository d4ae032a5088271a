"""Simulate and solve minority-game markets.

A :class:`Game` describes a market. :func:`simulate` plays it with N agents, :func:`solve` gives its
stationary state for N → ∞, :func:`evolve` its exact dynamics, and :func:`sweep` runs a grid.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pymg._support import openmp  # noqa: F401  (loads the runtime, so that thread limits reach it)
from pymg._support.version import __version__
from pymg.figures import register_accessor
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
    Rule,
    Traders,
)
from pymg.results import CondensationWarning, Note, SamplingWarning, ValidityWarning

if TYPE_CHECKING:
    from pymg import numerics, study
    from pymg.numerics import OutOfReach
    from pymg.simulation import Market, Simulation, simulate
    from pymg.study import add_theory, extrapolate, load, summarize, sweep
    from pymg.theory import constants
    from pymg.theory.dynamics import Evolution, evolve
    from pymg.theory.phases import PhaseDiagram, alpha_c_against_temperature, phase_diagram
    from pymg.theory.stationary import (
        NoErgodicState,
        StationaryState,
        critical_alpha,
        solve,
        solve_all,
    )

# Imported on first use, so that a worker that only simulates never loads SciPy or xarray.
_MODULES = {
    "constants": "pymg.theory.constants",
    "numerics": "pymg.numerics",
    "study": "pymg.study",
}
_MEMBERS = {
    "pymg.numerics": ("OutOfReach",),
    "pymg.simulation": ("Market", "Simulation", "simulate"),
    "pymg.study": ("add_theory", "extrapolate", "load", "summarize", "sweep"),
    "pymg.theory.dynamics": ("Evolution", "evolve"),
    "pymg.theory.phases": ("PhaseDiagram", "alpha_c_against_temperature", "phase_diagram"),
    "pymg.theory.stationary": (
        "NoErgodicState",
        "StationaryState",
        "critical_alpha",
        "solve",
        "solve_all",
    ),
}

__all__ = [
    "AdditiveNoise",
    "CondensationWarning",
    "Cubic",
    "Custom",
    "Evolution",
    "Formula",
    "Game",
    "Impact",
    "Linear",
    "LogitNoise",
    "Market",
    "MultiplicativeNoise",
    "NoErgodicState",
    "Note",
    "OutOfReach",
    "PhaseDiagram",
    "Power",
    "Rule",
    "SamplingWarning",
    "Simulation",
    "StationaryState",
    "Traders",
    "ValidityWarning",
    "__version__",
    "add_theory",
    "alpha_c_against_temperature",
    "constants",
    "critical_alpha",
    "evolve",
    "extrapolate",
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

register_accessor()

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _MODULES:
            return import_module(_MODULES[name])
        for module, members in _MEMBERS.items():
            if name in members:
                return globals().setdefault(name, getattr(import_module(module), name))
        raise AttributeError(f"module 'pymg' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
