"""The one description of a run: its options, checked, and the window that it measures."""

# ruff: noqa: RUF009  (the helpers below make dataclass fields)

from __future__ import annotations

import dataclasses
import json
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from pymg._support import checks, files, limits, machine
from pymg.model import Game, scope
from pymg.model.forcing import StepFunction
from pymg.model.game import tabulated
from pymg.model.impacts import Floats
from pymg.model.noises import noise_rule
from pymg.model.parameters import check_parameters, parameter
from pymg.model.valuations import Distribution
from pymg.simulation.engine import streams, tally
from pymg.simulation.engine.shape import Shape
from pymg.simulation.engine.ties import Ties
from pymg.simulation.measuring.records import RECORDS, SCALAR_RECORDS, Record
from pymg.simulation.planning import inputs
from pymg.simulation.planning.memory import RunBytes, market_bytes, require_room, run_bytes

# The games that `simulate` and `Market` play. Rules are for the batch game only.
SCOPE = dict.fromkeys(
    (
        *("alpha", "impact", "noise", "external_bid", "learning", "history", "memory"),
        *("strategies", "share", "abstain", "self_impact", "discount", "follow", "ties"),
        *("rule", "own_impact", "own_noise"),
    ),
    scope.ANY,
)

# A shorter window than this cannot show a slow trend.
_SHORT_WINDOW = 100


def _size(help: str, size: str, default: int | None, at_least: int = 1) -> Any:
    """Declare an option that is a whole number, under the limit on ``size``."""

    def check(name: str, value: Any) -> int:
        return limits.check(size, value, name=name, at_least=at_least)

    return parameter(help, check, default)


def _unchecked(help: str) -> Any:
    """Declare an option that can be checked only once the size of the market is known."""
    return parameter(help, lambda name, value: value, None)


def _internal(default: Any) -> Any:
    """Declare a field that is no option, but is worked out from the options."""
    return dataclasses.field(default=default, init=False)


def _warmup(name: str, value: Any) -> int | str:
    if not isinstance(value, str):
        return limits.check("steps", value, name=name, at_least=0)
    if value != "auto":
        raise ValueError(f"{name} must be a whole number or 'auto', got {value!r}")
    return value


def _record(name: str, value: Any) -> tuple[str, ...]:
    if not isinstance(value, Iterable):
        raise TypeError(f"{name} must be a list of names from {', '.join(RECORDS)}, got {value!r}")
    names = [value] if isinstance(value, str) else value
    asked = {checks.choice(f"each name in {name}", each, RECORDS) for each in names}
    return tuple(each for each in RECORDS if each in asked)


def _checkpoint(name: str, value: Any) -> Path:
    return files.writable(name, value, "checkpoint")


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """The options of `simulate`, each declared once with its default, its check and its help.

    The constructor checks what a `Market` needs. `checking.plan` checks the rest, and returns a
    plan that can be played. In that plan:

    - ``warmup`` is a number. If the plan is ``automatic``, `later` gives the next window to try.
    - ``game`` has a table in place of an external bid that is a function. ``given_game`` has not.
    - ``field`` is an array for each agent, or for each step an array or a function. ``theta`` and
      ``field_series`` hold its values in these two cases.
    - ``valuations`` is a distribution or an array, and ``observe`` is an `Observers`.
    - ``readings`` says what the field and the valuations were taken to mean.
    - ``groups`` holds, for each observable of the run, the agents over whom it is averaged.
    - ``ties`` says how all replicas recognise ties, or is None if each must work that out.
    """

    game: Game
    _: KW_ONLY
    agents: int = _size("The number N of agents.", "agents", 4097)
    warmup: int = parameter(
        "The steps played before measuring, or auto to go on until the run has settled.",
        _warmup,
        2000,
    )
    max_warmup: int = _size("The longest warm-up that auto may choose.", "steps", 256_000, 0)
    steps: int = _size("The steps that are measured.", "steps", 1000)
    replicas: int = _size(
        "The number of independent markets, whose scatter gives the errors.", "replicas", 1
    )
    bias: float = parameter(
        "The initial valuation, by which one of an agent's strategies leads the other.",
        checks.real,
        1e-4,
        at_least=0,
    )
    valuations: Any = _unchecked("The initial valuations or their distribution, in place of bias.")
    field: Any = _unchecked("An amount that is added to the agents' valuations in every step.")
    strategies: Any = _unchecked("The agents' strategies, in place of random ones.")
    observe: Any = _unchecked("Functions of the market to average over the measured steps.")
    seed: int = parameter(
        "The seed of all random numbers. By default a fresh one is drawn, and reported.",
        checks.count,
        None,
        at_least=0,
    )
    threads: int | None = _size(
        "The number of threads. The default is one for each core that this job may use.",
        "threads",
        None,
    )
    store_strategies: bool = parameter(
        "Whether to keep the strategies in memory, or draw them again in each step.",
        checks.flag,
        True,
    )
    record: tuple[str, ...] = parameter("What to keep besides the observables.", _record, ())
    chi_field: float = parameter("The field that measures chi.", checks.real, 0.02, above=0)
    checkpoint: Path | None = parameter(
        "A file in which the run is saved as it goes, and from which it resumes.", _checkpoint, None
    )
    checkpoint_interval: float = parameter(
        "The seconds between saves of the checkpoint.", checks.real, 60.0, at_least=0
    )

    shape: Shape = _internal(None)
    given_game: Game = _internal(None)
    automatic: bool = _internal(False)
    fresh_seed: bool = _internal(False)
    theta: Floats | None = _internal(None)
    field_series: Floats | None = _internal(None)
    readings: Mapping[str, str] = _internal(None)
    field_is_ambiguous: bool = _internal(False)
    groups: dict[str, dict[str, slice]] = _internal(None)
    ties: list[Ties] | None = _internal(None)

    def __post_init__(self) -> None:
        game = scope.accept(self.game, "simulate", SCOPE)
        check_parameters(self)
        shape = Shape(game, self.agents)
        vars(self).update(game=game, given_game=game, shape=shape, fresh_seed=self.seed is None)
        vars(self).update(seed=checks.seed(self.seed))
        if any(kind.traders.noise is None for kind in shape.kinds):
            noise_rule(game.noise)
        if shape.online and any(kind.traders.rule is not None for kind in shape.kinds):
            raise ValueError(
                "a rule of your own needs learning='batch': in the on-line game it would have to "
                "be called in each of the p rounds of a step"
            )
        require_room(shape, self.threads, store=self.store_strategies)
        if self.strategies is not None:
            if not self.store_strategies:
                raise ValueError(
                    "store_strategies=False draws the strategies from the seed, so it cannot "
                    "take strategies of your own"
                )
            needed = 2 * market_bytes(shape, self.threads, store=True)
            machine.require_memory(needed, f"{shape}, from given strategies,")
            vars(self).update(strategies=inputs.OwnStrategies(self.strategies, shape))

    def changed(self, **values: Any) -> Plan:
        """Return a copy with other ``values``, which must be valid and leave the window alone."""
        twin = object.__new__(Plan)
        vars(twin).update(vars(self), **values)
        return twin

    def with_seed(self, seed: int) -> Plan:
        """Return the same run with another seed, without checking anything again."""
        return self.changed(seed=seed, fresh_seed=False)

    def with_warmup(self, warmup: int) -> Plan:
        """Return the same run, measured after another warm-up."""
        end = warmup + self.steps
        twin = self.changed(warmup=warmup, game=tabulated(self.given_game, end))
        for name in ("quarters", "snapshot_times", "footprint"):
            vars(twin).pop(name, None)
        if twin.game is not self.game:
            vars(twin).update(shape=Shape(twin.game, self.agents), ties=None)
        if isinstance(self.field, StepFunction):
            machine.require_memory(50 * end, f"the field for {end} steps")
            vars(twin).update(field_series=self.field.values(0, end))
        return twin

    def later(self) -> Plan | None:
        """Return the next window that warmup="auto" tries, or None if there is none."""
        if not self.automatic or self.end > self.max_warmup:
            return None
        return self.with_warmup(min(max(2 * self.warmup, self.end), self.max_warmup))

    def start(self, valuations: Floats | Distribution | None, draw: int = 0) -> Floats:
        """Return initial valuations in the shape of `Market.valuations`.

        They are drawn from ``valuations`` if that is a distribution, and are ±bias if it is None.
        Each ``draw`` is independent of the others.
        """
        if isinstance(valuations, np.ndarray):
            return valuations
        rows, size = (self.shape.rivals, self.agents), self.shape.rivals * self.agents
        if valuations is None:
            array = self.bias * streams.signs(self.seed, "valuations", size, draw)
        else:
            array = valuations.quantile(streams.uniforms(self.seed, "valuations", size, draw))
        return inputs.without_missing_options(self.shape, array.reshape(rows) + 0.0)

    # The window.

    @property
    def patterns(self) -> int:
        """The number p of patterns."""
        return self.shape.patterns

    @property
    def end(self) -> int:
        """The time at which the run is over."""
        return self.warmup + self.steps

    @cached_property
    def quarters(self) -> list[int]:
        """The five times that cut the measured window into quarters."""
        return [self.warmup + self.steps * k // 4 for k in range(5)]

    @property
    def trend_times(self) -> list[int]:
        """Five times that show a trend in the valuations, in the warm-up if the window is short."""
        if self.steps < _SHORT_WINDOW and self.warmup > 2 * self.steps:
            return [self.warmup * k // 8 for k in range(4, 9)]
        return self.quarters

    @property
    def early_span(self) -> tuple[int, int] | None:
        """The steps in the warm-up against which the window is held, to see a slow drift.

        They begin halfway through the warm-up, and are as many as a quarter of the window.
        """
        first, last = self.warmup // 2, self.warmup // 2 + self.steps // 4
        return (first, last) if self.steps >= _SHORT_WINDOW and last <= self.warmup else None

    @cached_property
    def snapshot_times(self) -> list[int]:
        """The times at which the market's state is kept, to see how it moves."""
        return sorted({self.warmup // 2, *self.quarters, *self.trend_times})

    # What the run gives and takes.

    @cached_property
    def records(self) -> dict[str, Record]:
        """The records that were asked for. Rounds bring their stylised facts with them."""
        names = {*self.record, *(["stylised_facts"] if "rounds" in self.record else [])}
        return {name: record for name, record in RECORDS.items() if name in names}

    @property
    def arrays(self) -> list[str]:
        """The optional arrays of the tally that the records and the observers need."""
        names = [name for record in self.records.values() for name in record.arrays]
        return names + [tally.OBSERVED + name for name in self.observe.names]

    @property
    def quantities(self) -> tuple[str, ...]:
        """The names of the numbers that the result will have, with a kind's as "kind.name"."""
        built_in = (prefix + name for name, groups in self.groups.items() for prefix in groups)
        return (*built_in, *(x for x in self.record if x in SCALAR_RECORDS), *self.observe.names)

    @property
    def markets(self) -> int:
        """The markets played for one replica: its own, and the companions that records need."""
        return 1 + sum(len(record.companions) for record in self.records.values())

    @property
    def step_cost(self) -> float:
        """The time of a step, roughly, in units of one agent and pattern of a batch step."""
        each = 12 if self.shape.online else 1
        return float(each * (self.shape.work + 256 * (self.agents + self.patterns + 256)))

    @property
    def cost(self) -> float:
        """The time of the whole run, in the units of `step_cost`."""
        return self.replicas * self.markets * self.end * self.step_cost

    @cached_property
    def footprint(self) -> RunBytes:
        """The memory of one replica, and that which all replicas leave behind."""
        return run_bytes(self)

    @property
    def memory(self) -> int:
        """The peak memory in bytes, if one replica is played at a time."""
        return sum(self.footprint)

    # How files describe the run.

    @property
    def valuations_description(self) -> str | None:
        """The initial valuations as text, or None if they are ±bias."""
        if isinstance(self.valuations, Distribution):
            return self.valuations.description
        return None if self.valuations is None else inputs.described(self.valuations)

    @property
    def stored_game(self) -> Game:
        """The game as a sweep stores it. A formula describes itself, but a function does not."""
        if not self.automatic:
            return self.game
        if isinstance(getattr(self.given_game.external_bid, "source", ""), str):
            return self.given_game
        return tabulated(self.given_game, self.max_warmup + self.steps)

    @property
    def settings(self) -> dict[str, float | str]:
        """The options that decide the numbers, as a sweep stores them. Digests depend on these."""
        settings = {
            "agents": self.agents,
            "warmup": "auto" if self.automatic else self.warmup,
            "max_warmup": self.max_warmup if self.automatic else None,
            "steps": self.steps,
            "bias": self.bias,
            "valuations": self.valuations_description,
            "field": self._field_description(),
            "chi_field": self.chi_field if "chi" in self.record else None,
            "record": " ".join(name for name in self.record if name != "chi") or None,
            "strategies": self.strategies and self.strategies.description,
            "observe": json.dumps(self.observe.digests, sort_keys=True) if self.observe else None,
        }
        return {name: value for name, value in settings.items() if value is not None}

    def _field_description(self) -> float | str | None:
        """Return the field as a number, a digest, a formula or a list in JSON, or None for none."""
        values = self.field_series if self.theta is None else self.theta
        if self.automatic and isinstance(self.field, StepFunction):
            if isinstance(self.field.source, str):
                return self.field.source
            values = self.field.values(0, self.max_warmup + self.steps)
        if values is None or (values == values[0]).all():
            return None if values is None else float(values[0]) or None
        return json.dumps(values.tolist()) if self.theta is None else inputs.described(values)
