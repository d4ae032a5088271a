"""Between arrays over agents and the kernel's words, where bit b of word w is agent 64 w + b."""

import numpy as np
from numpy.typing import NDArray


def words_for(agents: int) -> int:
    """The words that hold one bit for each agent."""
    return -(-agents // 64)


def unpack(words: NDArray[np.uint64], agents: int) -> NDArray[np.int8]:
    """Zeros and ones, with the last axis running over agents."""
    bits = np.unpackbits(words.view(np.uint8), axis=-1, count=agents, bitorder="little")
    return bits.view(np.int8)
