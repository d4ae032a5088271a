"""The sizes that follow from a game and a number of agents, before anything is allocated."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymg.model import Game, Impact, Traders
from pymg.model.game import impact_of
from pymg.model.impacts import Floats, is_fixed
from pymg.model.traders import head_counts, kinds


class Kind(NamedTuple):
    """A kind of traders in a market.

    ``agents`` says which of the market's ``size`` agents are of this kind, and ``impact`` is the
    place of their F in `Shape.impacts`. Their bits in a mask begin at the word ``first_word``.
    """

    name: str
    traders: Traders
    agents: slice
    size: int
    impact: int
    first_word: int


class Shape:
    """The layout of a market in which ``agents`` play ``game``.

    Attributes
    ----------
    kinds
        The kinds of traders, in the order of their agents.
    impacts
        The distinct functions F of the kinds.
    options, strategies
        The most options, and the most strategies, that an agent has.
    rivals
        The rows of an array of valuations. There is one for each option after the first, and at
        least one.
    words
        The 64-bit words that hold one bit for each agent. Each kind starts a new word.
    levels
        The number of bids that can occur. A bid's level is its place among them, from zero.
    work
        The entries of all the matrices that a batch step reads.
    """

    def __init__(self, game: Game, agents: int) -> None:
        self.game, self.agents, self.patterns = game, agents, game.patterns(agents)
        self.online = game.learning == "online"
        self.kinds: list[Kind] = []
        self.impacts: list[Impact] = []
        named, first, self.words = kinds(game.traders), 0, 0
        for name, size in head_counts(named, agents).items():
            impact = self._place_of(impact_of(game, named[name]))
            part = slice(first, first + size)
            self.kinds.append(Kind(name, named[name], part, size, impact, self.words))
            first += size
            self.words += -(-size // 64)
        self.options = max(traders.options for traders in named.values())
        self.strategies = max(traders.strategies for traders in named.values())
        self.rivals = max(1, self.options - 1)
        abstention = any(traders.abstain is not None for traders in named.values())
        self.levels = (2 if abstention else 1) * agents + 1
        self.work = self.patterns * sum((x.traders.options - 1) * x.size for x in self.kinds)

    def _place_of(self, impact: Impact) -> int:
        """Return the place of ``impact`` in `impacts`, to which it is added if it is new."""
        for place, other in enumerate(self.impacts):
            if other is impact or (is_fixed(impact) and other == impact):
                return place
        self.impacts.append(impact)
        return len(self.impacts) - 1

    def __str__(self) -> str:
        return f"a market of {self.agents} agents and {self.patterns} patterns"

    def bids(self, levels: NDArray[Any]) -> Floats:
        """Return the agents' total bid A − A_e at each of these levels."""
        spacing = 2 * self.agents / (self.levels - 1)
        bids: Floats = (spacing * levels - self.agents) / math.sqrt(self.agents)
        return bids

    @cached_property
    def lattice(self) -> Floats:
        """The agents' total bid A − A_e at every level."""
        return self.bids(np.arange(self.levels))

    @cached_property
    def is_option(self) -> NDArray[np.bool_]:
        """Which of the options each agent has, in an array of shape (options, N)."""
        return self._first([kind.traders.options for kind in self.kinds])

    @cached_property
    def is_strategy(self) -> NDArray[np.bool_]:
        """Which of each agent's options are strategies, and neither abstention nor missing."""
        return self._first([kind.traders.strategies for kind in self.kinds])

    def _first(self, counts: list[int]) -> NDArray[np.bool_]:
        """Return a mask of each agent's first options, given their number for each kind."""
        mask: NDArray[np.bool_] = np.arange(self.options)[:, None] < self.by_agent(counts)
        return mask

    def by_agent(self, by_kind: Any) -> NDArray[Any]:
        """Return a value for each agent, given a value for each kind."""
        return np.asarray(by_kind).repeat([kind.size for kind in self.kinds])
