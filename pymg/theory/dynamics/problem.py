"""A request to ``evolve``, checked and sized before any work is done."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pymg._support import checks
from pymg.model import Game, Traders, forcing
from pymg.model.game import external_bids, require_alpha, tabulated
from pymg.model.impacts import Floats
from pymg.model.noises import noise_rule
from pymg.model.scope import ANY, accept
from pymg.model.traders import UNNAMED, kinds
from pymg.model.valuations import Distribution, distribution
from pymg.theory.dynamics._paths import storage_words

DEFAULT_BIAS = 1e-4

_SCOPE = dict.fromkeys(
    (
        *("alpha", "memory", "impact", "noise", "external_bid"),
        *("strategies", "share", "abstain", "self_impact", "discount", "follow", "ties"),
    ),
    ANY,
)
_ONLINE = (
    "it needs learning='batch', since its equations are the batch game's, and on-line agents have "
    "other transients and another volatility. Use simulate"
)
# Each step takes one dimension from the space that the noises are drawn in.
_SPARE_PATHS = 50
# The fewest measured steps whose halves can be compared.
_SHORTEST_WINDOW = 8


@dataclass(frozen=True, kw_only=True)
class Problem:
    """What every population of a solve shares. ``agent_paths`` are those of each kind."""

    game: Game
    steps: int
    samples: int
    populations: int
    warmup: int
    bias: float | None
    valuations: Distribution | None
    field: Floats
    agent_paths: dict[str, int]
    bid_paths: int

    @property
    def kinds(self) -> dict[str, Traders]:
        """The kinds of agent, by name."""
        return kinds(self.game.traders)

    @property
    def paths(self) -> int:
        """The fewest paths of the bids or of a kind that has a choice. Bias falls as 1/paths."""
        choosing = [name for name, kind in self.kinds.items() if kind.options > 1]
        return min([self.bid_paths, *(self.agent_paths[name] for name in choosing)])

    @property
    def windows(self) -> list[slice]:
        """The measured steps, then their two halves if they are long enough to compare."""
        start, stop = self.warmup, self.steps
        if stop - start < _SHORTEST_WINDOW:
            return [slice(start, stop)]
        half = (stop - start) // 4 * 2  # even, because the batch game oscillates with period 2
        return [slice(start, stop), slice(stop - 2 * half, stop - half), slice(stop - half, stop)]

    @property
    def quantities(self) -> tuple[str, ...]:
        """The long-time numbers that this game defines. ``kind.name`` is that of one kind."""
        each = {name: self._agent_quantities(kind) for name, kind in self.kinds.items()}
        return (
            *min(each.values(), key=len),
            *("chi", "chi_r", "volatility", "long_time_sigma", "predictability"),
            *("long_time_mean_bid", "long_time_kurtosis"),
            *(f"{kind}.{name}" for kind in each if kind != UNNAMED for name in each[kind]),
        )

    @property
    def cost(self) -> float:
        """Roughly the seconds that it takes on one core."""
        paths = sum(self._sizes) + self.bid_paths * len(self.kinds)
        step = 1e-4 * (1 + len(self.kinds)) + paths * (5e-8 + 5e-10 * self.steps)
        return self.populations * self.steps * step

    def memory(self, threads: int = 1) -> float:
        """The bytes that it needs with ``threads`` populations solved at once."""
        matrix, count = 8.0 * self.steps**2, len(self.kinds)
        # Every population's four moments are kept, and pooling them takes some thirty more.
        kept = (4 * matrix + 100 * self.steps) * self.populations
        stored = sum(8.0 * storage_words(size, self.steps) for size in self._sizes if size)
        stored += 4.0 * (1 + count) * storage_words(self.bid_paths, self.steps)
        bids = self.bid_paths * (4.0 * self.steps + 110 + 40 * count)
        agents = sum(
            self.agent_paths[name] * (3.0 * self.steps + 100 * kind.options)
            for name, kind in self.kinds.items()
            if kind.options > 1
        )
        population = stored + bids + agents + (7 + 5 * count) * matrix
        return kept + max(34 * matrix, threads * population)

    @property
    def _sizes(self) -> list[int]:
        """The length of each kind's signal."""
        return [self.agent_paths[name] * (kind.options - 1) for name, kind in self.kinds.items()]

    def _agent_quantities(self, kind: Traders) -> list[str]:
        names = ["c", "c_persistent"][: self.steps - self.warmup] if has_decisions(kind) else []
        return [*names, "phi", "phi_diverging", "overlap", "activity", "gain"]


def has_decisions(kind: Traders) -> bool:
    """Whether these agents choose between just two strategies, so that s = ±1 says which."""
    return kind.strategies == kind.options == 2


def prepare(
    game: Game,
    *,
    steps: int,
    samples: int = 100_000,
    bias: float = DEFAULT_BIAS,
    valuations: Any = None,
    field: Any = None,
    warmup: int | None = None,
    populations: int = 8,
) -> Problem:
    """Check the arguments of :func:`evolve`, and solve nothing."""
    game = accept(game, "evolve", _SCOPE, {"learning": _ONLINE, "history": _ONLINE})
    noise_rule(game.noise)
    steps = checks.count("steps", steps)
    samples = checks.count("samples", samples)
    populations = checks.count("populations", populations, at_least=2)
    bias = checks.real("bias", bias, at_least=0)
    if valuations is not None and bias != DEFAULT_BIAS:
        raise ValueError(f"give bias or valuations, not both: got valuations and bias = {bias:g}")
    if warmup is None:
        warmup = steps // 2
    agent_paths, bid_paths = _split(game, steps, samples, populations)
    game = tabulated(game, steps)
    external_bids(game, 0, steps)
    problem = Problem(
        game=game,
        steps=steps,
        samples=samples,
        populations=populations,
        warmup=checks.count("warmup", warmup, at_least=0, at_most=steps - 1),
        bias=float(bias) if valuations is None else None,
        valuations=None if valuations is None else distribution(valuations),
        field=forcing.per_step("field", 0 if field is None else field, steps),
        agent_paths=agent_paths,
        bid_paths=bid_paths,
    )
    _check_sums(problem)
    return problem


def _split(game: Game, steps: int, samples: int, populations: int) -> tuple[dict[str, int], int]:
    """Agent paths and bid paths of one population, in the ratio 1 : α of a market."""
    alpha, named = require_alpha(game), kinds(game.traders)
    rarest = min([alpha, *(kind.share for kind in named.values() if kind.options > 1)])
    least = (steps + _SPARE_PATHS) * populations * (1 + alpha) / (2 * rarest)
    if samples < least:
        raise ValueError(
            f"samples must be at least {np.ceil(least):.15g} for steps = {steps}, "
            f"alpha = {alpha:g} and populations = {populations}, got {samples}: each population "
            "needs more bid paths, and more agent paths of each kind, than there are steps"
        )
    agents = 2 * samples / populations / (1 + alpha)
    return {name: round(kind.share * agents) for name, kind in named.items()}, round(alpha * agents)


def _check_sums(problem: Problem) -> None:
    """Refuse a term of the valuations' equation that would overflow as the steps add it up."""
    alpha = require_alpha(problem.game)
    terms = [("field", float(np.abs(problem.field).max()), 1.0)]
    for kind in problem.kinds.values():
        terms += [("self_impact", kind.self_impact, alpha), ("abstain", kind.abstain or 0, alpha)]
    for name, value, factor in terms:
        if not math.isfinite(4 * factor * value * problem.steps):
            raise ValueError(
                f"{name} must have a finite sum over the steps, got a value of {value:g}"
            )
