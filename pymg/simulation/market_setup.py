"""A market's checked arguments, and what follows from them before anything is allocated."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymg._support import checks, machine
from pymg.model import Game, MultiplicativeNoise
from pymg.model.game import require_game
from pymg.model.impacts import Floats, check_impact
from pymg.simulation import native, streams

# The kernel counts agents, and addresses the rows of a tile, in 32 bits.
_MOST_AGENTS = 2**30
_MOST_PATTERNS = 2**25 - 1

# With fewer agents × patterns than this for each, threads spend more time meeting than working.
_WORK_PER_THREAD = 2_000_000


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

    @classmethod
    def checked(cls, game: Any, agents: Any, bias: Any, seed: Any, threads: Any) -> "Setup":
        """The setup for a user's arguments, if they are sound and the market fits in memory."""
        setup = cls(
            game=require_game(game),
            agents=checks.count("agents", agents),
            patterns=game.patterns(agents),
            bias=checks.real("bias", bias, at_least=0),
            seed=checks.seed(seed),
            threads=None if threads is None else checks.count("threads", threads, at_most=4096),
            variant=native.variant(),
        )
        machine.require_memory(setup.memory, str(setup))
        if setup.agents > _MOST_AGENTS or setup.patterns > _MOST_PATTERNS:
            raise ValueError(
                f"{setup} is past the kernel's limits, {_MOST_AGENTS} agents and "
                f"{_MOST_PATTERNS} patterns"
            )
        lattice = setup.bids(np.arange(setup.agents + 1))
        for bid in {np.min(game.external_bid), np.max(game.external_bid)}:
            check_impact(game.impact, np.abs(lattice + bid))
        return setup

    def __str__(self) -> str:
        return f"a market of {self.agents} agents and {self.patterns} patterns"

    @property
    def memory(self) -> int:
        """Peak bytes: two bits for each agent and pattern, in whole tiles, and some vectors."""
        padded = -(-self.agents // 512) * 512
        strategies = padded * (self.patterns + 8) // 4
        # The kernel may keep a transposed copy, in whole tiles of patterns, up to this many bytes.
        limit = 2**29 if self.variant == "avx512" else 2**23
        has_copy = self.game.learning == "batch" and self.agents * self.patterns <= 4 * limit
        transposed = (self.agents + 8) * (self.patterns + 512) // 4 + 2**21 if has_copy else 0
        threads = min(self.team, padded // 128)
        vectors = (250 + 12 * threads) * padded + (80 + 20 * threads) * self.patterns
        return strategies + transposed + vectors + 2**22

    @property
    def team(self) -> int:
        """The most threads that the kernel may use."""
        useful = self.agents * self.patterns // _WORK_PER_THREAD
        return self.threads or (min(useful, machine.allotted_cores()) if useful > 1 else 1)

    def bids(self, counts: NDArray[Any]) -> Floats:
        """A − A_e where ``counts`` agents bid +1."""
        bids: Floats = (2.0 * counts - self.agents) / math.sqrt(self.agents)
        return bids

    options = strategies = 2

    @property
    def levels(self) -> int:
        """The number of bids that can occur."""
        return self.agents + 1

    @property
    def bid_spacing(self) -> float:
        """The distance between neighbouring bids."""
        return 2 / math.sqrt(self.agents)

    @property
    def state_memory(self) -> int:
        """Bytes for each further copy of the market."""
        return 250 * self.agents + 100 * self.patterns

    def start(self, valuations: Any = None, draw: int = 0) -> Floats:
        """The initial valuations: those given, or ±bias. Each ``draw`` is independent."""
        if valuations is None:
            return self.bias * streams.signs(self.seed, "valuations", self.agents, draw)
        array = checks.finite_array("valuations", valuations)
        if array.shape != (self.agents,):
            raise ValueError(
                f"valuations must have shape (agents,) = {(self.agents,)}, got {array.shape}"
            )
        return array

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
        return native.Kernel.create(
            {
                "agents": self.agents,
                "patterns": self.patterns,
                "online": game.learning == "online",
                "real_history": game.history == "real",
                "multiplicative_noise": isinstance(game.noise, MultiplicativeNoise),
                "temperature": game.noise.temperature if game.noise else 0.0,
                "strategy_key": streams.key(self.seed, "strategies"),
                "noise_key": streams.key(self.seed, "noise"),
                "history_key": streams.key(self.seed, "history"),
            },
            self.variant,
            self.team,
            self.threads is None,
            strategies,
        )
