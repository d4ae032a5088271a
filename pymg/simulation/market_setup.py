"""A market's checked arguments, and what follows from them before anything is allocated."""

import dataclasses
import math
import time
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymg._support import checks, machine
from pymg.model import Game, Traders, scope
from pymg.model.forcing import StepFunction
from pymg.model.impacts import Floats, check_impact
from pymg.model.noises import noise_rule
from pymg.model.traders import head_counts, kinds
from pymg.model.valuations import Distribution, distribution
from pymg.simulation import native, streams

# What the kernel plays.
_SCOPE = dict.fromkeys(
    (
        *("alpha", "impact", "noise", "external_bid", "learning", "history", "memory"),
        *("strategies", "share", "abstain", "self_impact", "discount", "follow", "ties"),
    ),
    scope.ANY,
)

# The kernel numbers the bids, and addresses the rows of a tile, in 32 bits.
_MOST_AGENTS = 2**30 - 1
_MOST_PATTERNS = 2**25 - 1

# With fewer agents × patterns than this for each, threads spend more time meeting than working.
_WORK_PER_THREAD = 2_000_000


class Kind(NamedTuple):
    """A kind of traders, and which of a market's agents they are."""

    name: str
    traders: Traders
    agents: slice

    @property
    def size(self) -> int:
        """Their number."""
        return int(self.agents.stop - self.agents.start)


@dataclass(frozen=True)
class Setup:
    """All that makes a market, but for strategies and valuations of the user's own."""

    game: Game
    agents: int
    patterns: int
    bias: float
    seed: int
    threads: int | None
    variant: str
    store_strategies: bool

    @classmethod
    def checked(
        cls,
        game: Any,
        agents: Any,
        bias: Any,
        seed: Any,
        threads: Any,
        store_strategies: Any = True,
    ) -> "Setup":
        """The setup for a user's arguments, if they are sound and the market fits in memory."""
        setup = cls(
            game=scope.accept(game, "simulate", _SCOPE),
            agents=checks.count("agents", agents),
            patterns=game.patterns(agents),
            bias=checks.real("bias", bias, at_least=0),
            seed=checks.seed(seed),
            threads=None if threads is None else checks.count("threads", threads, at_most=4096),
            variant=native.variant(int(agents) if game.learning == "batch" else math.inf),
            store_strategies=checks.flag("store_strategies", store_strategies),
        )
        noise_rule(game.noise)
        setup._require_room()
        lattice, external = setup.bids(np.arange(setup.levels)), game.external_bid
        known = external(0) if isinstance(external, StepFunction) else external
        for bid in {np.min(known), np.max(known)}:
            check_impact(game.impact, np.abs(lattice + bid))
        return setup

    def _require_room(self) -> None:
        within_limits = self.agents <= _MOST_AGENTS and self.patterns <= _MOST_PATTERNS
        try:
            machine.require_memory(self.memory, str(self))
        except ValueError as error:
            lean = dataclasses.replace(self, store_strategies=False)
            if not within_limits or lean.memory > machine.allowed_memory():
                raise
            raise ValueError(
                f"{error}. With store_strategies=False it needs {lean.memory / 1e9:.3g} GB and "
                f"gives the same bits, but a step takes about {lean._step_seconds():,.1f} s"
            ) from None
        if not within_limits:
            raise ValueError(
                f"{self} is past the kernel's limits, {_MOST_AGENTS} agents and "
                f"{_MOST_PATTERNS} patterns"
            )

    def _step_seconds(self) -> float:
        """Scaled up from a small market on this processor."""
        game = Game(2, learning=self.game.learning)
        small = dataclasses.replace(self, game=game, agents=2048, patterns=4096, threads=1)
        kernel, steps = small.kernel(None), 3
        kernel.restore(0, 0, np.ones((1, small.agents)))
        kernel.levels()
        begun = time.thread_time()
        kernel.advance(np.zeros(steps), np.zeros(steps), None, game.impact, None, None)
        each = (time.thread_time() - begun) / (steps * small.work)
        return each * self.work / (self.team if game.learning == "batch" else 1)

    def __str__(self) -> str:
        return f"a market of {self.agents} agents and {self.patterns} patterns"

    @property
    def kinds(self) -> tuple[Kind, ...]:
        """The kinds of traders, in the order of their agents."""
        return _kinds(tuple(kinds(self.game.traders).items()), self.agents)

    @property
    def options(self) -> int:
        """The most options that an agent has."""
        return max(traders.options for traders in kinds(self.game.traders).values())

    @property
    def strategies(self) -> int:
        """The most strategies that an agent has."""
        return max(traders.strategies for traders in kinds(self.game.traders).values())

    @property
    def rivals(self) -> int:
        """The rows of an array of valuations: the most options besides the first, or else one."""
        return max(1, self.options - 1)

    @property
    def papers_agents(self) -> bool:
        """Whether all agents are of one kind, the paper's."""
        return list(kinds(self.game.traders).values()) == [Traders()]

    @property
    def levels(self) -> int:
        """The number of bids that can occur. A bid's level is its place among them, from zero."""
        abstention = any(x.abstain is not None for x in kinds(self.game.traders).values())
        return (2 if abstention else 1) * self.agents + 1

    def bids(self, levels: NDArray[Any]) -> Floats:
        """A − A_e at these levels."""
        spacing = 2 * self.agents / (self.levels - 1)
        bids: Floats = (spacing * levels - self.agents) / math.sqrt(self.agents)
        return bids

    @property
    def work(self) -> int:
        """The entries of all the matrices that a step reads."""
        return self.patterns * sum((kind.traders.options - 1) * kind.size for kind in self.kinds)

    @property
    def team(self) -> int:
        """The most threads that the kernel may use."""
        useful = self.work // _WORK_PER_THREAD
        return self.threads or (min(useful, machine.allotted_cores()) if useful > 1 else 1)

    def _matrices(self) -> list[int]:
        """The agents in each of the kernel's matrices: one for each option after the first."""
        return [kind.size for kind in self.kinds for _ in range(max(1, kind.traders.options - 1))]

    @property
    def state_memory(self) -> int:
        """Bytes for all but the strategies, which is what each further copy of a market takes."""
        matrices = self._matrices()
        padded = sum(-(-agents // 512) * 512 for agents in matrices)
        threads = min(self.team, padded // 128)
        by_pattern = 64 + 16 * threads + (16 + 4 * threads) * len(matrices)
        return 70 * padded + (180 + 12 * threads) * self.levels + by_pattern * self.patterns

    @property
    def memory(self) -> int:
        """Peak bytes: two bits for each entry of a matrix, in whole tiles, and some vectors."""
        total = self.state_memory + 2**22
        # The kernel may keep transposed copies, in whole tiles of patterns, of up to 512 MB.
        has_copy = self.game.learning == "batch" and self.work <= 2**31
        for agents in self._matrices() if self.store_strategies else ():
            total += -(-agents // 512) * 512 * (self.patterns + 8) // 4
            total += (agents + 8) * (self.patterns + 512) // 4 + 2**21 if has_copy else 0
        return total

    def start(self, valuations: Any = None, draw: int = 0) -> Floats:
        """The initial valuations, in the shape of :attr:`Market.valuations`.

        They are ±bias, or drawn from a distribution, or an array. Each ``draw`` is independent.
        """
        shape, size = (self.rivals, self.agents), self.rivals * self.agents
        if valuations is None:
            array = self.bias * streams.signs(self.seed, "valuations", size, draw).reshape(shape)
        elif _is_distribution(valuations):
            uniforms = streams.uniforms(self.seed, "valuations", size, draw)
            array = distribution(valuations).quantile(uniforms.reshape(shape))
        else:
            array = checks.finite_array("valuations", valuations)
            if array.shape not in (shape, shape[1:]):
                or_rows = f" or (options - 1, agents) = {shape}" if self.rivals > 1 else ""
                raise ValueError(
                    f"valuations must have shape (agents,) = {shape[1:]}{or_rows}, "
                    f"got {array.shape}"
                )
        array = array + np.zeros(shape)
        for kind in self.kinds:
            array[kind.traders.options - 1 :, kind.agents] = 0
        return array if self.rivals > 1 else array[0]

    def field(self, value: Any) -> Floats | None:
        """The user's θ, as one value for each agent."""
        if value is None:
            return None
        array = checks.finite_array("field", value)
        if array.shape not in ((), (self.agents,)):
            raise ValueError(
                f"field must be a number or one value for each of {self.agents} agents, "
                f"got shape {array.shape}"
            )
        return np.full(self.agents, array)

    def kernel(self, strategies: NDArray[np.uint64] | None) -> native.Kernel:
        """A kernel with these packed strategies, or those that the seed draws."""
        game = self.game
        online = game.learning == "online"
        # A round takes 1/p of αη and αε, and p rounds discount as much as a batch step does.
        updates = self.patterns if online else 1
        alpha = self.patterns / updates / self.agents
        return native.Kernel.create(
            kinds=[
                {
                    "agents": kind.size,
                    "strategies": kind.traders.strategies,
                    "abstains": kind.traders.abstain is not None,
                    "follows": kind.traders.follow,
                    "random_ties": kind.traders.ties == "random",
                    "keep": (1 - kind.traders.discount) ** (1 / updates),
                    "reward": alpha * kind.traders.self_impact,
                    "threshold": alpha * (kind.traders.abstain or 0.0),
                    "strategy_key": streams.key(self.seed, "strategies", index),
                    "noise_key": streams.key(self.seed, "noise", index),
                }
                for index, kind in enumerate(self.kinds)
            ],
            patterns=self.patterns,
            online=online,
            real_history=game.history == "real",
            noise=noise_rule(game.noise),
            temperature=game.noise.temperature if game.noise else 0.0,
            history_key=streams.key(self.seed, "history"),
            variant=self.variant,
            threads=self.team,
            adaptive=self.threads is None,
            store_strategies=self.store_strategies,
            strategies=strategies,
        )


@lru_cache(maxsize=64)
def _kinds(named: tuple[tuple[str, Traders], ...], agents: int) -> tuple[Kind, ...]:
    ends = list(accumulate(head_counts(dict(named), agents).values()))
    return tuple(
        Kind(name, traders, slice(first, end))
        for (name, traders), first, end in zip(named, [0, *ends], ends, strict=False)
    )


def _is_distribution(value: Any) -> bool:
    if isinstance(value, str):
        return ":" in value
    described = hasattr(value, "ppf") or hasattr(value, "icdf")
    return isinstance(value, Distribution) or described or callable(value)
