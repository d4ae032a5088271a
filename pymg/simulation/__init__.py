"""Markets of N agents, played on the compiled kernel."""

from pymg.results import CondensationWarning
from pymg.simulation.market import Market
from pymg.simulation.observables import OBSERVABLES
from pymg.simulation.plan import plan
from pymg.simulation.records import SCALAR_RECORDS
from pymg.simulation.result import FLAGS, Simulation
from pymg.simulation.run import play, simulate
from pymg.simulation.streams import STREAM_VERSION

__all__ = [
    "FLAGS",
    "OBSERVABLES",
    "SCALAR_RECORDS",
    "STREAM_VERSION",
    "CondensationWarning",
    "Market",
    "Simulation",
    "plan",
    "play",
    "simulate",
]
