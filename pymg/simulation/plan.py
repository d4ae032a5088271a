"""A run's checked arguments, with the memory and time that it will take."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pymg._support import checks, files, machine
from pymg.model import Game
from pymg.model.game import external_bids
from pymg.model.impacts import Floats
from pymg.simulation import tally
from pymg.simulation.market import MOST_STEPS
from pymg.simulation.market_setup import Setup

RECORDS = (
    "series",
    "correlation",
    "volatility_matrix",
    "histogram",
    "pattern_bids",
    "rounds",
    "chi",
)


@dataclass(frozen=True)
class Plan(Setup):
    """A market's setup, and how to run and measure it."""

    warmup: int
    steps: int
    theta: Floats | None
    record: tuple[str, ...]
    chi_field: float
    checkpoint: Path | None
    checkpoint_interval: float

    @property
    def runs(self) -> int:
        """The run itself, and a pair more to measure χ."""
        return 3 if "chi" in self.record else 1

    @property
    def cost(self) -> float:
        """The running time, roughly, in units of one agent and pattern of a batch step."""
        each = 12 if self.game.learning == "online" else 1
        step = each * (self.agents + 256) * (self.patterns + 256)
        return float(self.runs * (self.warmup + self.steps) * step)

    @property
    def memory(self) -> int:
        """Peak bytes, with the records and the arrays that are made from them."""
        row = {  # bytes for each measured step
            "series": 80,
            "correlation": 10 * self.agents + 16 * self.steps,
            "volatility_matrix": 24 * self.patterns + 32 * self.steps,
            "rounds": 40 * self.patterns,
        }
        derived = self.steps * sum(row.get(name, 0) for name in self.record)
        return (
            super().memory + tally.bytes_of(tally.layout(self, self.steps, self.record)) + derived
        )


def plan(
    game: Game,
    *,
    agents: int = 4097,
    warmup: int = 2000,
    steps: int = 1000,
    bias: float = 1e-4,
    seed: int | None = None,
    threads: int | None = None,
    field: Any = None,
    record: str | Iterable[str] = (),
    chi_field: float = 0.02,
    checkpoint: Any = None,
    checkpoint_interval: float = 60.0,
) -> Plan:
    """Check the arguments of :func:`pymg.simulate` as it would, and run nothing."""
    setup = Setup.checked(game, agents, bias, seed, threads)
    run = Plan(
        **vars(setup),
        warmup=checks.count("warmup", warmup, at_least=0, at_most=MOST_STEPS // 2),
        steps=checks.count("steps", steps, at_most=MOST_STEPS // 2),
        theta=setup.field(field),
        record=_records(record, game),
        chi_field=checks.real("chi_field", chi_field, above=0),
        checkpoint=None if checkpoint is None else files.writable("checkpoint", checkpoint),
        checkpoint_interval=checks.real("checkpoint_interval", checkpoint_interval, at_least=0),
    )
    external_bids(game, 0, run.warmup + run.steps)
    if run.record:
        machine.require_memory(
            run.memory, f"recording {', '.join(run.record)} over {run.steps} steps of {setup}"
        )
    return run


def _records(record: Any, game: Game) -> tuple[str, ...]:
    if not isinstance(record, Iterable):
        raise TypeError(f"record must be a list of names from {', '.join(RECORDS)}, got {record!r}")
    names = [record] if isinstance(record, str) else record
    asked = {checks.choice("each name in record", name, RECORDS) for name in names}
    if "rounds" in asked and game.learning != "online":
        raise ValueError("record='rounds' needs learning='online': the batch game has no rounds")
    return tuple(name for name in RECORDS if name in asked)
