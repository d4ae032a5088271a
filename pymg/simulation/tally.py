"""The running sums that the kernel keeps over the measured steps (see ``csrc/tally.hpp``)."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymg.simulation.bits import words_for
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
    if "series" in record:
        arrays["moment_series"] = ((steps, 4), np.float64)
    if "correlation" in record:
        arrays["decision_series"] = ((steps, words), np.uint64)
    if "volatility_matrix" in record:
        arrays["bid_series"] = ((steps, patterns), np.int32)
    if "rounds" in record:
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
