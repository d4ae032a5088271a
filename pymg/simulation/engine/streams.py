"""The independent random streams that a seed stands for."""

import numpy as np
from numpy.typing import NDArray

# The version of the random streams and of the kernel's arithmetic. Stored markets, checkpoints and
# sweeps carry it, since a run cannot be continued with identical bits under another version.
STREAM_VERSION = 1

# A stream is known by its place in this list, so a new one goes at the end.
_STREAMS = (
    *("strategies", "valuations", "noise", "history", "opening", "probe"),
    *("rule", "own strategies"),
)
_REPLICA_STREAM = 2**16


def source(seed: int, stream: str, draw: int = 0) -> np.random.PCG64:
    """Return the bit generator of a stream. Each ``draw`` is independent of the others."""
    # NumPy keeps the raw output of SeedSequence and PCG64 stable, unlike Generator's methods.
    index = _STREAMS.index(stream)
    spawn_key = (index, draw) if draw else (index,)
    return np.random.PCG64(np.random.SeedSequence(seed, spawn_key=spawn_key))


def key(seed: int, stream: str, draw: int = 0) -> int:
    """Return 64 random bits, as the key of one of the kernel's counter-based streams."""
    return int(source(seed, stream, draw).random_raw())


def signs(seed: int, stream: str, count: int, draw: int = 0) -> NDArray[np.float64]:
    """Return ``count`` random values ±1."""
    words = source(seed, stream, draw).random_raw(-(-count // 64))
    return 1.0 - 2.0 * np.unpackbits(words.view(np.uint8), count=count, bitorder="little")


def uniforms(seed: int, stream: str, count: int, draw: int = 0) -> NDArray[np.float64]:
    """Return ``count`` random values strictly between 0 and 1, where any quantile is finite."""
    return ((source(seed, stream, draw).random_raw(count) >> 12) + 0.5) / 2**52


def replica_seed(seed: int, replica: int) -> int:
    """Return the seed of a replica: ``seed`` itself for the first, and else 53 bits from it."""
    if not replica:
        return seed
    sequence = np.random.SeedSequence(seed, spawn_key=(_REPLICA_STREAM, replica))
    return int(sequence.generate_state(1, np.uint64)[0]) >> 11


def require_version(stored: object, found: int) -> None:
    """Refuse to continue a ``stored`` run that was begun on other streams."""
    if found != STREAM_VERSION:
        raise ValueError(
            f"{stored} was made with random streams of version {found}, but this pymg has version "
            f"{STREAM_VERSION}: upgrade pymg"
        )
