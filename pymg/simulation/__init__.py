"""Markets of N agents, played on the compiled kernel."""

from pymg.simulation.market import Market
from pymg.simulation.plan import plan
from pymg.simulation.result import OBSERVABLES, Simulation
from pymg.simulation.run import CondensationWarning, simulate
from pymg.simulation.streams import STREAM_VERSION

__all__ = [
    "OBSERVABLES",
    "STREAM_VERSION",
    "CondensationWarning",
    "Market",
    "Simulation",
    "plan",
    "simulate",
]
