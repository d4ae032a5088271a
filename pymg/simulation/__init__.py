"""Markets of N agents, played on the compiled kernel.

`simulate` turns its arguments into a `Plan` (``planning/``), plays a `Market` for each replica
(``running/``), and works out a `Simulation` from what the kernel has summed (``measuring/``).
``engine/`` holds what a market needs to drive the kernel, and ``older.py`` reads older files.
"""

from pymg.results import CondensationWarning
from pymg.simulation.engine.streams import STREAM_VERSION
from pymg.simulation.market import Market
from pymg.simulation.measuring.observables import OBSERVABLES
from pymg.simulation.measuring.records import RECORDS, SCALAR_RECORDS
from pymg.simulation.planning.checking import plan
from pymg.simulation.planning.plan import SCOPE, Plan
from pymg.simulation.result import FLAGS, Simulation
from pymg.simulation.run import play, simulate

__all__ = [
    "FLAGS",
    "OBSERVABLES",
    "RECORDS",
    "SCALAR_RECORDS",
    "SCOPE",
    "STREAM_VERSION",
    "CondensationWarning",
    "Market",
    "Plan",
    "Simulation",
    "plan",
    "play",
    "simulate",
]
