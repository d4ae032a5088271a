"""The options of `evolve`, each declared once with its default, its check and its help text."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from pymg._support import checks, limits
from pymg.model.forcing import check_forcing
from pymg.model.parameters import check_parameters, parameter
from pymg.model.valuations import distribution


def _size(name: str, value: Any, *, size: str, at_least: int = 1) -> int:
    return limits.check(size, value, name=name, at_least=at_least)


@dataclass(frozen=True, kw_only=True)
class EvolveOptions:
    """The checked options of one call of `evolve`. The command line's flags follow from these."""

    steps: int = parameter(
        "The number of steps to solve, counting the initial state.", _size, size="evolve_steps"
    )
    samples: int = parameter(
        "The number of sample paths in all populations together.", _size, 100_000, size="samples"
    )
    bias: float = parameter(
        "The initial valuation, by which one of an agent's strategies leads the other.",
        checks.real,
        1e-4,
        at_least=0,
    )
    valuations: Any = parameter(
        "The distribution of the initial valuations, in place of bias.",
        lambda name, value: distribution(value),
        None,
    )
    field: Any = parameter(
        "An amount that is added to the agents' valuations in every step.", check_forcing, None
    )
    warmup: int | None = parameter(
        "The number of steps that long-time estimates leave out. The default is half of them.",
        checks.count,
        None,
        at_least=0,
    )
    populations: int = parameter(
        "The number of independent solutions, whose scatter gives the errors.",
        _size,
        8,
        size="populations",
        at_least=2,
    )
    seed: int | None = parameter(
        "The seed of all random numbers. The default is a fresh one, which is reported.",
        checks.count,
        None,
        at_least=0,
    )
    threads: int | None = parameter(
        "The number of populations to solve at once. The default is one on each core.",
        _size,
        None,
        size="threads",
    )
    # The names of observables are checked against the game, in `prepare`.
    observe: Any = None

    def __post_init__(self) -> None:
        check_parameters(self)
        if self.valuations is not None and self.bias != EvolveOptions.bias:
            raise ValueError(
                f"give bias or valuations, not both: got valuations and bias = {self.bias:g}"
            )
