"""A run's checked arguments, with the memory and time that it will take."""

import dataclasses
import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pymg._support import checks, files, machine
from pymg.model import Game, forcing
from pymg.model.game import external_bids, require_game, tabulated
from pymg.model.impacts import Floats
from pymg.model.valuations import Distribution, distribution
from pymg.simulation import observables, tally
from pymg.simulation.market import MOST_STEPS
from pymg.simulation.market_setup import Setup
from pymg.simulation.records import RECORDS, SCALAR_RECORDS, Record
from pymg.simulation.schedule import Schedule

# The first warm-up that warmup="auto" tries, and its default limit.
FIRST_WARMUP = 2000
MAX_WARMUP = 256_000


@dataclass(frozen=True)
class Plan(Schedule):
    """A schedule, and how to run and measure it.

    ``max_warmup`` is None unless the warm-up may grow. ``given`` holds the game and the field as
    they were passed, from which a later window takes its external bids and fields.
    """

    record: tuple[str, ...]
    replicas: int
    max_warmup: int | None
    fresh_seed: bool
    checkpoint: Path | None
    checkpoint_interval: float
    given: tuple[Game, forcing.StepFunction | None]

    @property
    def records(self) -> dict[str, Record]:
        """Those asked for. Rounds bring their stylised facts."""
        names = {*self.record, *(["stylised_facts"] if "rounds" in self.record else [])}
        return {name: record for name, record in RECORDS.items() if name in names}

    @property
    def arrays(self) -> set[str]:
        """The tally's optional arrays that the records need."""
        return {name for record in self.records.values() for name in record.arrays}

    @property
    def quantities(self) -> tuple[str, ...]:
        """The names of the numbers that the result will have."""
        return (*observables.names(self), *(x for x in self.record if x in SCALAR_RECORDS))

    @property
    def runs(self) -> int:
        """The markets played for one replica: its own, and the records' companions."""
        return 1 + sum(len(record.companions) for record in self.records.values())

    @property
    def cost(self) -> float:
        """The running time, roughly, in units of one agent and pattern of a batch step."""
        return self.replicas * self.runs * self.end * self.step_cost

    @property
    def replica_memory(self) -> int:
        """Peak bytes of one replica while it is played and measured."""
        markets = super().memory + (self.runs - 1) * self.state_memory
        return markets + self._sums_memory + self._records_memory

    @property
    def kept_memory(self) -> int:
        """Bytes that all replicas leave behind, to be pooled or continued."""
        continued = self.checkpoint is not None or self.max_warmup is not None
        pooled = self._records_memory if self.replicas > 1 else 0
        return self.replicas * (pooled + continued * self._sums_memory + 2**12)

    @property
    def memory(self) -> int:
        """Peak bytes if one replica is played at a time."""
        return self.replica_memory + self.kept_memory

    @property
    def _sums_memory(self) -> int:
        own, other = (tally.bytes_of(tally.layout(self, self.steps, x)) for x in (self.arrays, ()))
        snapshots = len(self.snapshot_times) * 8 * self.options * self.agents
        return own + (self.runs - 1) * other + self.runs * snapshots

    @property
    def _records_memory(self) -> int:
        return sum(record.memory(self) for record in self.records.values())

    @property
    def field_description(self) -> float | str | None:
        """The field as a file's attribute: None for none, a number, or a digest."""
        if self.field_series is not None:
            return f"in time, {_digest(self.field_series)}"
        if self.theta is None or np.ptp(self.theta):
            return None if self.theta is None else _digest(self.theta)
        return float(self.theta[0]) or None

    @property
    def valuations_description(self) -> str | None:
        """The initial valuations as a file's attribute, or None if they are ±bias."""
        if isinstance(self.valuations, Distribution):
            return self.valuations.description
        return None if self.valuations is None else _digest(self.valuations)

    def with_warmup(self, warmup: int) -> "Plan":
        """The same run, measured after another warm-up."""
        game, field = self.given
        end = warmup + self.steps
        return dataclasses.replace(
            self,
            warmup=warmup,
            game=tabulated(game, end),
            field_series=self.field_series if field is None else field.values(0, end),
        )

    def later(self) -> "Plan | None":
        """The next window that warmup="auto" tries, or None past its limit."""
        warmup = max(2 * self.warmup, self.end)
        if self.max_warmup is None or self.end > self.max_warmup:
            return None
        return self.with_warmup(min(warmup, self.max_warmup))


def plan(
    game: Game,
    *,
    agents: int = 4097,
    warmup: int | str = 2000,
    steps: int = 1000,
    bias: float = 1e-4,
    seed: int | None = None,
    threads: int | None = None,
    store_strategies: bool = True,
    replicas: int = 1,
    max_warmup: int = MAX_WARMUP,
    valuations: Any = None,
    field: Any = None,
    record: str | Iterable[str] = (),
    chi_field: float = 0.02,
    checkpoint: Any = None,
    checkpoint_interval: float = 60.0,
) -> Plan:
    """Check the arguments of :func:`pymg.simulate` as it would, and run nothing."""
    game = require_game(game)
    steps = checks.count("steps", steps, at_most=MOST_STEPS // 2)
    first, limit = _warmups(warmup, max_warmup, steps, game)
    played = tabulated(game, first + steps)
    setup = Setup.checked(played, agents, bias, seed, threads, store_strategies)
    theta, series, function = _field(field, setup, first + steps)
    if limit is not None and series is not None and function is None:
        raise ValueError(
            "with warmup='auto' the number of steps is not known: give the field as a function of "
            "the step, or warmup as a number"
        )
    run = Plan(
        **vars(setup),
        warmup=first,
        steps=steps,
        valuations=_valuations(valuations, setup),
        theta=theta,
        field_series=series,
        chi_field=checks.real("chi_field", chi_field, above=0),
        record=_record(record),
        replicas=checks.count("replicas", replicas),
        max_warmup=limit,
        fresh_seed=seed is None,
        checkpoint=(
            None if checkpoint is None else files.writable("checkpoint", checkpoint, "checkpoint")
        ),
        checkpoint_interval=checks.real("checkpoint_interval", checkpoint_interval, at_least=0),
        given=(game, function),
    )
    external_bids(run.game, 0, run.end)
    for name in run.record:
        if reason := RECORDS[name].refusal(run):
            raise ValueError(f"record={name!r} {reason}")
    what = f"{setup}, in {run.replicas} replicas," if run.replicas > 1 else str(setup)
    if run.record:
        what = f"recording {', '.join(run.record)} over {steps} steps of {what}"
    machine.require_memory(run.memory, what)
    return run


def _warmups(warmup: Any, max_warmup: Any, steps: int, game: Game) -> tuple[int, int | None]:
    """The first warm-up, and the longest if it may grow."""
    limit = checks.count("max_warmup", max_warmup, at_least=0, at_most=MOST_STEPS // 2)
    if not isinstance(warmup, str):
        return checks.count("warmup", warmup, at_least=0, at_most=MOST_STEPS // 2), None
    if warmup != "auto":
        raise ValueError(f"warmup must be a whole number or 'auto', got {warmup!r}")
    if isinstance(game.external_bid, np.ndarray):
        limit = min(limit, max(0, game.external_bid.size - steps))
    return min(FIRST_WARMUP, limit), limit


def _field(
    value: Any, setup: Setup, steps: int
) -> tuple[Floats | None, Floats | None, forcing.StepFunction | None]:
    """θ for each agent, θ for each step, and the function that gave those."""
    if value is None:
        return None, None, None
    if isinstance(value, str) or callable(value):
        value = forcing.check_forcing("field", value)
        if isinstance(value, forcing.StepFunction):
            machine.require_memory(50 * steps, f"the field for {steps} steps")
            return None, value.values(0, steps), value
    array = checks.finite_array("field", value)
    if array.shape in ((), (setup.agents,)):
        return setup.field(array), None, None
    if array.shape in ((steps,), (steps, 1)):
        return None, array.ravel(), None
    raise ValueError(
        f"field must be a number or one value for each of {setup.agents} agents, or for each of "
        f"{steps} steps, warm-up included, got shape {array.shape}"
    )


def _valuations(value: Any, setup: Setup) -> Floats | Distribution | None:
    if value is None:
        return None
    if setup.bias != 1e-4:
        raise ValueError("valuations take the place of bias: give one of the two")
    if isinstance(value, Iterable) and not isinstance(value, str):
        value = checks.finite_array("valuations", value)
        if value.ndim > 1 or value.size == setup.agents:
            return setup.start(value)
    return distribution(value)


def _record(record: Any) -> tuple[str, ...]:
    if not isinstance(record, Iterable):
        raise TypeError(f"record must be a list of names from {', '.join(RECORDS)}, got {record!r}")
    names = [record] if isinstance(record, str) else record
    asked = {checks.choice("each name in record", name, RECORDS) for name in names}
    return tuple(name for name in RECORDS if name in asked)


def _digest(array: Floats) -> str:
    digest = hashlib.sha256(array.astype("<f8").tobytes()).hexdigest()[:16]
    return f"shape {array.shape}, digest {digest}"
