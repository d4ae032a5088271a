"""The running sums of the measured steps, and the functions that read them.

The kernel adds to these arrays as it plays. ``csrc/measurement/tally.hpp`` describes each of them.
"""

import functools
import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymg.model.game import constant_bid
from pymg.model.impacts import Floats
from pymg.simulation.engine.packing import unpack_agents
from pymg.simulation.engine.shape import Shape

Layout = dict[str, tuple[tuple[int, ...], type]]
Sums = Mapping[str, NDArray[Any]]

# The array with the series of a user's observable has this prefix before the observable's name.
OBSERVED = "observed "

_POWERS_OF_TWO = 1 << np.arange(63)


def layout(shape: Shape, steps: int, optional: Collection[str] = ()) -> Layout:
    """Return the shape and type of each array. Only the ``optional`` ones grow with ``steps``."""
    mask, patterns = shape.rivals * shape.words, shape.patterns
    # Checkpoints hold these names, which speak of the paper's agents: a negative valuation means
    # that its option is the best, and the second strategy stands for each option after the first.
    arrays: Layout = {
        "moment_sums": ((4,), np.float64),
        "bid_frequency": ((shape.levels,), np.int64),
        "pattern_sums": ((patterns,), np.int64),
        "pattern_rounds": ((patterns,), np.int64),
        "ever_negative": ((mask,), np.uint64),
        "ever_positive": ((mask,), np.uint64),
        "second_steps": ((64, mask), np.uint64),
    }
    # A real history runs through cycles whose length is a multiple of p. The choices that open the
    # steps are then no fair sample, so those of every round are counted.
    if shape.game.history == "real":
        arrays["second_rounds"] = arrays["second_steps"]
    if len(shape.kinds) > 1 or constant_bid(shape.game) is None:  # else bid_frequency gives it
        arrays["gain_sums"] = ((len(shape.kinds),), np.float64)
    offered: Layout = {
        "agent_gains": ((shape.agents,), np.float64),
        "moment_series": ((steps, 4), np.float64),
        "decision_series": ((steps, mask), np.uint64),
        "bid_series": ((steps, patterns), np.int32),
        "round_bids": ((steps, patterns), np.int32),
    }
    for name in optional:
        arrays[name] = ((steps,), np.float64) if name.startswith(OBSERVED) else offered[name]
    if "round_bids" in arrays:
        arrays["round_patterns"] = arrays["round_bids"]
    return arrays


def bytes_of(arrays: Layout) -> int:
    """Return the memory that the arrays of a layout take."""
    return sum(math.prod(size) * np.dtype(kind).itemsize for size, kind in arrays.values())


class Tally:
    """Empty sums for the steps from ``start`` on. The kernel writes straight into ``arrays``."""

    def __init__(self, start: int, arrays: Layout) -> None:
        self.start = start
        self.arrays: dict[str, NDArray[Any]] = {
            name: np.zeros(size, kind) for name, (size, kind) in arrays.items()
        }

    def restore(self, stored: Sums) -> None:
        """Take over the sums of a run that was stored, perhaps with fewer steps in its series."""
        for name, array in self.arrays.items():
            array[: len(stored[name])] = stored[name]


def _by_rival(shape: Shape, masks: NDArray[Any]) -> NDArray[np.int8]:
    """Unpack masks, so that the last axes run over the options after the first, and the agents."""
    return unpack_agents(shape, masks.reshape(*masks.shape[:-1], shape.rivals, shape.words))


def plays(shape: Shape, planes: NDArray[np.uint64], total: int) -> NDArray[Any]:
    """Return how often each agent played each option, in an array of shape (options, N).

    ``planes`` is "second_steps" or "second_rounds", after a ``total`` of that many steps or rounds.
    """
    bits = total.bit_length()
    ones = _by_rival(shape, planes[:bits]).reshape(bits, -1)
    rivals = _POWERS_OF_TWO[:bits].dot(ones).reshape(shape.rivals, -1)
    return np.concatenate([[functools.reduce(np.subtract, rivals, total)], rivals])[: shape.options]


def totals(shape: Shape, sums: Sums, steps: int) -> dict[str, NDArray[Any]]:
    """Return the sums by which parts of a window are compared, after ``steps`` of it."""
    found = {
        "plays": plays(shape, sums["second_steps"], steps),
        "moment_sums": sums["moment_sums"].copy(),
    }
    if "second_rounds" in sums:
        found["round_plays"] = plays(shape, sums["second_rounds"], steps * shape.patterns)
    return found


def changed(shape: Shape, sums: Sums) -> NDArray[np.bool_]:
    """Return whether each agent's best option has changed."""
    return np.asarray(_by_rival(shape, sums["ever_negative"] & sums["ever_positive"]).any(axis=0))


def choice_series(shape: Shape, sums: Sums) -> NDArray[np.int8]:
    """Return the option that each agent played in each step, in an array of shape (steps, N)."""
    by_rival = sums["decision_series"].reshape(-1, shape.rivals, shape.words)
    choices = unpack_agents(shape, by_rival[:, 0])
    for rival in range(1, shape.rivals):
        choices += (rival + 1) * unpack_agents(shape, by_rival[:, rival])
    return choices


def gains(shape: Shape, sums: Sums, steps: int) -> Floats:
    """Return each kind's gain, −√N ⟨bid · A⟩, averaged over its agents, rounds and steps."""
    if "gain_sums" in sums:
        sizes = np.array([kind.size for kind in shape.kinds])
        return _gain(shape, sums["gain_sums"] / sizes, steps)
    bids, external = shape.lattice, constant_bid(shape.game) or 0.0
    total = (bids * (bids + external) * sums["bid_frequency"]).sum()
    return np.array([-total / (shape.patterns * steps)])


def agent_gains(shape: Shape, sums: Sums, steps: int) -> Floats:
    """Return each agent's gain, −√N ⟨bid · A⟩, averaged over rounds and steps."""
    return _gain(shape, sums["agent_gains"], steps)


def _gain(shape: Shape, total: Floats, steps: int) -> Floats:
    """Return the mean gain in a round, from the ``total`` of bid · A over all rounds."""
    return 0.0 - math.sqrt(shape.agents) / (shape.patterns * steps) * total
