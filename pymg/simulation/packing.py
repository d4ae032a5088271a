"""A market's strategies and masks as the kernel holds them: each kind starts a new word."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymg._support import checks
from pymg.simulation.bits import unpack, words_for
from pymg.simulation.market_setup import Kind, Setup


def words_of(setup: Setup) -> int:
    """The words that hold one bit for each agent."""
    return sum(words_for(kind.size) for kind in setup.kinds)


def _first_words(setup: Setup) -> Iterator[tuple[Kind, int]]:
    word = 0
    for kind in setup.kinds:
        yield kind, word
        word += words_for(kind.size)


def unpack_agents(setup: Setup, words: NDArray[np.uint64]) -> NDArray[np.int8]:
    """Zeros and ones, with the last axis running over the market's agents."""
    parts = [unpack(words[..., first:], kind.size) for kind, first in _first_words(setup)]
    return np.concatenate(parts, axis=-1) if parts[1:] else parts[0]


def pack_strategies(setup: Setup, strategies: Any) -> NDArray[np.uint64]:
    """A user's ±1 of shape (S, N, p), as words of shape (S, p, words) with a set bit for +1."""
    array = checks.numeric_array("strategies", strategies)
    shape = setup.strategies, setup.agents, setup.patterns
    if array.shape != shape:
        raise ValueError(
            f"strategies must have shape ({shape[0]}, agents, patterns) = {shape}, "
            f"got {array.shape}"
        )
    packed = np.zeros((setup.strategies, setup.patterns, 8 * words_of(setup)), np.uint8)
    for kind, word in _first_words(setup):
        own = array[: kind.traders.strategies, kind.agents]
        for first in range(0, kind.size, 512):  # in slices, to need no second array of full size
            block = own[:, first : first + 512]
            if (wrong := np.abs(block) != 1).any():
                raise ValueError(f"strategies must hold only +1 and -1, got {block[wrong][0]}")
            octets = np.packbits((block > 0).transpose(0, 2, 1), axis=-1, bitorder="little")
            at = 8 * word + first // 8
            packed[: len(own), :, at : at + octets.shape[-1]] = octets
    return packed.view(np.uint64)


def unpack_strategies(setup: Setup, words: NDArray[np.uint64]) -> NDArray[np.int8]:
    """The inverse of :func:`pack_strategies`, with zeros for the strategies that an agent lacks."""
    strategies = unpack_agents(setup, words)
    strategies *= 2
    strategies -= 1
    for kind in setup.kinds:
        strategies[kind.traders.strategies :, :, kind.agents] = 0
    return strategies.transpose(0, 2, 1)
