"""Conversions between arrays over agents and the kernel's words.

Bit b of a kind's word w belongs to its agent 64 w + b, and each kind starts a new word.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymg._support import checks
from pymg.simulation.engine.shape import Shape

Words = NDArray[np.uint64]


def unpack_agents(shape: Shape, words: Words) -> NDArray[np.int8]:
    """Return the bits of ``words`` as zeros and ones, with the last axis running over agents."""
    octets = words.view(np.uint8)
    parts = [
        np.unpackbits(octets[..., 8 * kind.first_word :], -1, kind.size, "little")
        for kind in shape.kinds
    ]
    return (np.concatenate(parts, axis=-1) if parts[1:] else parts[0]).view(np.int8)


def pack_strategies(shape: Shape, strategies: Any, name: str = "strategies") -> Words:
    """Check a user's ±1 of shape (S, N, p), and return them as words of shape (S, p, words).

    A set bit stands for +1. Errors call the array by ``name``.
    """
    array = checks.numeric_array(name, strategies)
    wanted = shape.strategies, shape.agents, shape.patterns
    if array.shape != wanted:
        raise ValueError(
            f"{name} must have shape ({wanted[0]}, agents, patterns) = {wanted}, got {array.shape}"
        )
    packed = np.zeros((shape.strategies, shape.patterns, 8 * shape.words), np.uint8)
    for kind in shape.kinds:
        own = array[: kind.traders.strategies, kind.agents]
        for first in range(0, kind.size, 512):  # in slices, to need no second array of full size
            block = own[:, first : first + 512]
            if (wrong := np.abs(block) != 1).any():
                raise ValueError(f"{name} must hold only +1 and -1, got {block[wrong][0]}")
            octets = np.packbits((block > 0).transpose(0, 2, 1), axis=-1, bitorder="little")
            at = 8 * kind.first_word + first // 8
            packed[: len(own), :, at : at + octets.shape[-1]] = octets
    return packed.view(np.uint64)


def unpack_strategies(shape: Shape, words: Words) -> NDArray[np.int8]:
    """Invert `pack_strategies`, and put zeros for the strategies that an agent lacks."""
    strategies = unpack_agents(shape, words)
    strategies *= 2
    strategies -= 1
    for kind in shape.kinds:
        strategies[kind.traders.strategies :, :, kind.agents] = 0
    return strategies.transpose(0, 2, 1)
