"""Between arrays over agents and the kernel's words, where bit b of word w is agent 64 w + b."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymg._support import checks


def words_for(agents: int) -> int:
    """The words that hold one bit for each agent."""
    return -(-agents // 64)


def unpack(words: NDArray[np.uint64], agents: int) -> NDArray[np.int8]:
    """Zeros and ones, with the last axis running over agents."""
    bits = np.unpackbits(words.view(np.uint8), axis=-1, count=agents, bitorder="little")
    return bits.view(np.int8)


def pack_strategies(strategies: Any, agents: int, patterns: int) -> NDArray[np.uint64]:
    """A user's ±1 of shape (2, N, p), as words of shape (2, p, words) with a set bit for +1."""
    array = checks.numeric_array("strategies", strategies)
    if array.shape != (2, agents, patterns):
        raise ValueError(
            f"strategies must have shape (2, agents, patterns) = {(2, agents, patterns)}, "
            f"got {array.shape}"
        )
    packed = np.zeros((2, patterns, 8 * words_for(agents)), np.uint8)
    for first in range(0, agents, 512):  # in slices, to need no second array of full size
        block = array[:, first : first + 512]
        if (wrong := np.abs(block) != 1).any():
            raise ValueError(f"strategies must hold only +1 and -1, got {block[wrong][0]}")
        octets = np.packbits((block > 0).transpose(0, 2, 1), axis=-1, bitorder="little")
        packed[:, :, first // 8 : first // 8 + octets.shape[-1]] = octets
    return packed.view(np.uint64)


def unpack_strategies(words: NDArray[np.uint64], agents: int) -> NDArray[np.int8]:
    """The inverse of :func:`pack_strategies`."""
    strategies = unpack(words, agents)
    strategies *= 2
    strategies -= 1
    return strategies.transpose(0, 2, 1)
