"""What a run plays: its start, the fields on it, and the steps that are measured."""

from dataclasses import dataclass
from functools import cached_property

from pymg.model.impacts import Floats
from pymg.model.valuations import Distribution
from pymg.simulation.market_setup import Kind, Setup


@dataclass(frozen=True)
class Schedule(Setup):
    """A market's setup, and its steps. ``theta`` has one field for each agent, ``field_series``
    one for each step."""

    warmup: int
    steps: int
    valuations: Floats | Distribution | None
    theta: Floats | None
    field_series: Floats | None
    chi_field: float

    @cached_property
    def kinds(self) -> tuple[Kind, ...]:
        """Worked out once, since every measurement asks for them."""
        return super().kinds

    @property
    def end(self) -> int:
        """The time at which the run is over."""
        return self.warmup + self.steps

    @property
    def quarters(self) -> list[int]:
        """The five times that cut the measured window into quarters."""
        return [self.warmup + self.steps * k // 4 for k in range(5)]

    @property
    def trend_times(self) -> list[int]:
        """Five times between which a trend in the valuations shows. A short window hides it."""
        if self.steps < 100 and self.warmup > 2 * self.steps:
            return [self.warmup * k // 8 for k in range(4, 9)]
        return self.quarters

    @property
    def snapshot_times(self) -> list[int]:
        """The times at which the market is noted, to see how it moves."""
        return sorted({self.warmup // 2, *self.quarters, *self.trend_times})

    @property
    def step_cost(self) -> float:
        """The time of a step, roughly, in units of one agent and pattern of a batch step."""
        each = 12 if self.game.learning == "online" else 1
        return float(each * (self.work + 256 * (self.agents + self.patterns + 256)))
