"""A request to `evolve`, checked and sized before any work is done."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pymg._support import checks
from pymg.model import Game, Impact, Traders, forcing
from pymg.model.game import external_bids, impact_of, noise_of, require_alpha, tabulated
from pymg.model.impacts import Floats, is_fixed
from pymg.model.noises import noise_rule
from pymg.model.observers import Observers
from pymg.model.rules import Rule
from pymg.model.scope import ANY, accept
from pymg.model.traders import UNNAMED, kinds
from pymg.model.valuations import Distribution
from pymg.theory.dynamics._paths import storage_words
from pymg.theory.dynamics.options import EvolveOptions

SCOPE = dict.fromkeys(
    (
        *("alpha", "memory", "impact", "noise", "external_bid"),
        *("strategies", "share", "abstain", "self_impact", "discount", "follow", "ties"),
        *("rule", "own_impact", "own_noise"),
    ),
    ANY,
)
_ONLINE = (
    "it needs learning='batch', since its equations are the batch game's, and on-line agents have "
    "other transients and another volatility. Use simulate"
)
# Each step takes one dimension from the space in which the noises are drawn, so a population needs
# some more paths than there are steps.
_SPARE_PATHS = 50
# The fewest measured steps for which the two halves of the window can be compared.
_SHORTEST_WINDOW = 8


@dataclass(frozen=True)
class Group:
    """Kinds of traders who react to the same ``impact`` F, and whose responses are found together.

    ``share`` is the group's fraction of the agents who have a choice.
    """

    impact: Impact
    names: tuple[str, ...]
    share: float


@dataclass(frozen=True, kw_only=True)
class Problem:
    """The game and the settings that all populations share.

    One population has ``bid_paths`` paths of the bid, and ``agent_paths[name]`` of each kind.
    """

    game: Game
    steps: int
    samples: int
    populations: int
    warmup: int
    bias: float | None
    valuations: Distribution | None
    field: Floats
    observers: Observers
    agent_paths: dict[str, int]
    bid_paths: int

    @property
    def kinds(self) -> dict[str, Traders]:
        """The kinds of traders, by name."""
        return kinds(self.game.traders)

    @property
    def choosing(self) -> dict[str, Traders]:
        """The kinds of traders who have more than one option, by name."""
        return {name: kind for name, kind in self.kinds.items() if kind.options > 1}

    @functools.cached_property
    def groups(self) -> list[Group]:
        """One group of all kinds if they have the same F, and otherwise a group for each kind."""
        impacts = {name: impact_of(self.game, kind) for name, kind in self.choosing.items()}
        first = next(iter(impacts.values()), self.game.impact)
        # A user's class may call two different functions equal, so its own word is not taken.
        if all(x is first or (is_fixed(x) and x == first) for x in impacts.values()):
            return [Group(first, tuple(impacts), 1.0)]
        total = sum(kind.share for kind in self.choosing.values())
        return [Group(x, (name,), self.kinds[name].share / total) for name, x in impacts.items()]

    @property
    def paths(self) -> int:
        """The smallest number of paths in a population: of the bid, or of a kind with a choice."""
        return min([self.bid_paths, *(self.agent_paths[name] for name in self.choosing)])

    @property
    def windows(self) -> list[slice]:
        """The measured steps, followed by their two halves if these are long enough to compare."""
        start, stop = self.warmup, self.steps
        if stop - start < _SHORTEST_WINDOW:
            return [slice(start, stop)]
        half = (stop - start) // 4 * 2  # even, because the batch game oscillates with period 2
        return [slice(start, stop), slice(stop - 2 * half, stop - half), slice(stop - half, stop)]

    @property
    def quantities(self) -> tuple[str, ...]:
        """The names of the result's long-time numbers. Those of one kind are ``kind.name``."""
        each = {name: self._agent_quantities(kind) for name, kind in self.kinds.items()}
        with_own_impact = self.choosing if len(self.groups) > 1 else ()
        return (
            *min(each.values(), key=len),
            *("chi", "chi_r", "volatility", "long_time_sigma", "predictability"),
            *("long_time_mean_bid", "long_time_kurtosis"),
            *self.observers.names,
            *(f"{kind}.{name}" for kind in each if kind != UNNAMED for name in each[kind]),
            *(f"{kind}.{name}" for kind in with_own_impact for name in ("chi", "chi_r")),
        )

    @property
    def cost(self) -> float:
        """A rough estimate of the seconds that the solution takes on one core."""
        paths = sum(self._signal_sizes) + self.bid_paths * (len(self.kinds) + len(self.groups) - 1)
        step = 1e-4 * (1 + len(self.kinds)) + paths * (5e-8 + 5e-10 * self.steps)
        return self.populations * self.steps * step

    def memory(self, threads: int = 1) -> float:
        """Return the bytes needed to solve ``threads`` populations at once."""
        matrix, count, groups = 8.0 * self.steps**2, len(self.kinds), len(self.groups)
        # Each population leaves the covariance of its bids, and three moments for each group.
        series = 100 + 8 * len(self.observers.names)
        kept = ((1 + 3 * groups) * matrix + series * self.steps) * self.populations
        stored = sum(8.0 * storage_words(size, self.steps) for size in self._signal_sizes)
        stored += 4.0 * (groups + count) * storage_words(self.bid_paths, self.steps)
        bids = self.bid_paths * (4.0 * self.steps + 70 + 40 * (count + groups))
        agents = sum(
            self.agent_paths[name] * (3.0 * self.steps + 130 * kind.options)
            for name, kind in self.choosing.items()
        )
        population = stored + bids + agents + (7 * groups + 5 * count) * matrix
        pooling = (14 + 28 * groups) * matrix
        return kept + max(pooling, threads * population)

    @property
    def _signal_sizes(self) -> list[int]:
        """The number of values in one step's signal, for each kind that has a choice."""
        return [self.agent_paths[name] * (x.options - 1) for name, x in self.choosing.items()]

    def _agent_quantities(self, kind: Traders) -> list[str]:
        """List the long-time numbers of one kind. ``c_persistent`` needs two measured steps."""
        names = ["c", "c_persistent"][: self.steps - self.warmup] if has_decisions(kind) else []
        return [*names, "phi", "phi_diverging", "overlap", "activity", "gain"]


def has_decisions(kind: Traders) -> bool:
    """Return whether these agents choose between just two strategies, so that s = ±1 says which."""
    return kind.strategies == kind.options == 2


def known_discount(kind: Traders) -> float | None:
    """Return the share of the scores forgotten in a step, or None if a user's rule updates them."""
    learns_as_usual = kind.rule is None or type(kind.rule).learn is Rule.learn
    return kind.discount if learns_as_usual else None


def prepare(game: Game, **given: Any) -> Problem:
    """Check the game and the options of `evolve`, and return the problem without solving it."""
    game = accept(game, "evolve", SCOPE, {"learning": _ONLINE, "history": _ONLINE})
    for kind in kinds(game.traders).values():
        noise_rule(noise_of(game, kind))
    options = EvolveOptions(**given)
    steps = options.steps
    warmup = steps // 2 if options.warmup is None else options.warmup
    agent_paths, bid_paths = _count_paths(game, options)
    game = tabulated(game, steps)
    external_bids(game, 0, steps)
    problem = Problem(
        game=game,
        steps=steps,
        samples=options.samples,
        populations=options.populations,
        warmup=checks.count("warmup", warmup, at_least=0, at_most=steps - 1),
        bias=float(options.bias) if options.valuations is None else None,
        valuations=options.valuations,
        field=forcing.per_step("field", 0 if options.field is None else options.field, steps),
        observers=Observers(options.observe, game),
        agent_paths=agent_paths,
        bid_paths=bid_paths,
    )
    _check_sums(problem)
    return problem


def _count_paths(game: Game, options: EvolveOptions) -> tuple[dict[str, int], int]:
    """Return one population's agent paths and bid paths, which are as 1 to α, as in a market."""
    alpha, named = require_alpha(game), kinds(game.traders)
    steps, samples, populations = options.steps, options.samples, options.populations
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
