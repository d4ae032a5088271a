"""The running sums that the kernel keeps over the measured steps (see ``csrc/tally.hpp``)."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymg.simulation.bits import unpack, words_for
from pymg.simulation.market_setup import Setup

Layout = dict[str, tuple[tuple[int, ...], type]]


def layout(setup: Setup, steps: int, record: Collection[str]) -> Layout:
    """The shape and type of each array. Only those that ``record`` asks for grow with ``steps``."""
    words, patterns = words_for(setup.agents), setup.patterns
    arrays: Layout = {
        "moment_sums": ((4,), np.float64),
        "bid_frequency": ((setup.agents + 1,), np.int64),
        "pattern_sums": ((patterns,), np.int64),
        "pattern_rounds": ((patterns,), np.int64),
        "ever_negative": ((words,), np.uint64),
        "ever_positive": ((words,), np.uint64),
        "second_steps": ((64, words), np.uint64),
    }
    if {"series", "moment_series"} & set(record):
        arrays["moment_series"] = ((steps, 4), np.float64)
    if {"correlation", "decision_series"} & set(record):
        arrays["decision_series"] = ((steps, words), np.uint64)
    if {"volatility_matrix", "bid_series"} & set(record):
        arrays["bid_series"] = ((steps, patterns), np.int32)
    if {"rounds", "round_bids"} & set(record):
        arrays["round_bids"] = arrays["round_patterns"] = ((steps, patterns), np.int32)
    return arrays


def bytes_of(arrays: Layout) -> int:
    """The memory that a layout takes."""
    return sum(math.prod(shape) * np.dtype(kind).itemsize for shape, kind in arrays.values())


class Tally:
    """Empty sums for the steps from ``start`` on. The kernel writes straight into ``arrays``."""

    def __init__(self, start: int, arrays: Layout) -> None:
        self.start = start
        self.arrays: dict[str, NDArray[Any]] = {
            name: np.zeros(shape, kind) for name, (shape, kind) in arrays.items()
        }

    def restore(self, stored: Mapping[str, NDArray[Any]]) -> None:
        """Take over the sums of a run that was stored, perhaps with fewer steps in its series."""
        for name, array in self.arrays.items():
            array[: len(stored[name])] = stored[name]


def plays(setup: Setup, arrays: Mapping[str, NDArray[Any]], steps: int) -> NDArray[np.int64]:
    """How often each agent played each option, of shape (options, N)."""
    second = np.zeros(setup.agents, np.int64)
    for bit in range(int(steps).bit_length()):
        second += unpack(arrays["second_steps"][bit], setup.agents).astype(np.int64) << bit
    return np.stack([steps - second, second])


def changed(setup: Setup, arrays: Mapping[str, NDArray[Any]]) -> NDArray[np.bool_]:
    """Whether each agent's best option has changed."""
    return unpack(arrays["ever_negative"] & arrays["ever_positive"], setup.agents).astype(bool)


def choice_series(setup: Setup, arrays: Mapping[str, NDArray[Any]]) -> NDArray[np.int8]:
    """The option that each agent played in each step."""
    return unpack(arrays["decision_series"], setup.agents)


def gains(setup: Setup, arrays: Mapping[str, NDArray[Any]], steps: int) -> NDArray[Any] | None:
    """The gain of each kind."""
    bids, external = setup.bids(np.arange(setup.levels)), setup.game.external_bid
    if not isinstance(external, float):
        return None
    return np.array([-np.average(bids * (bids + external), weights=arrays["bid_frequency"])])
