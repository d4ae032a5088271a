"""The independent random streams that a seed stands for."""

import numpy as np
from numpy.typing import NDArray

from pymg.simulation.bits import unpack

# Names the random streams and the kernel's arithmetic. Stored markets, checkpoints and sweeps carry
# it, since a run cannot be continued with identical bits under another.
STREAM_VERSION = 1

_STREAMS = ("strategies", "valuations", "noise", "history", "opening", "probe")


def _words(seed: int, stream: str, count: int, draw: int) -> NDArray[np.uint64]:
    # NumPy keeps the raw output of SeedSequence and PCG64 stable, unlike Generator's methods.
    index = _STREAMS.index(stream)
    source = np.random.SeedSequence(seed, spawn_key=(index, draw) if draw else (index,))
    return np.random.PCG64(source).random_raw(count)


def key(seed: int, stream: str, draw: int = 0) -> int:
    """Sixty-four random bits, which key one of the kernel's counter-based streams."""
    return int(_words(seed, stream, 1, draw)[0])


def signs(seed: int, stream: str, count: int, draw: int = 0) -> NDArray[np.float64]:
    """``count`` random values ±1. Each ``draw`` is independent of the others."""
    return 1.0 - 2.0 * unpack(_words(seed, stream, -(-count // 64), draw), count)


def uniforms(seed: int, stream: str, count: int, draw: int = 0) -> NDArray[np.float64]:
    """``count`` random values strictly between 0 and 1, where any quantile is finite."""
    return ((_words(seed, stream, count, draw) >> 12) + 0.5) / 2**52


def require_version(source: object, found: int) -> None:
    """Refuse to continue a run that was begun on other streams."""
    if found != STREAM_VERSION:
        raise ValueError(
            f"{source} was made with random streams of version {found}, but this pymg has version "
            f"{STREAM_VERSION}: upgrade pymg"
        )
