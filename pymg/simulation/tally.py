"""The running sums of the measured steps (``csrc/measurement/tally.hpp``), and their readers."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymg.model.game import constant_bid
from pymg.model.impacts import Floats
from pymg.simulation.market_setup import Setup
from pymg.simulation.packing import unpack_agents, words_of

Layout = dict[str, tuple[tuple[int, ...], type]]
Sums = Mapping[str, NDArray[Any]]


def layout(setup: Setup, steps: int, optional: Collection[str]) -> Layout:
    """The shape and type of each array. Only ``optional`` ones, given by name, grow with steps."""
    mask, patterns = setup.rivals * words_of(setup), setup.patterns
    # Checkpoints hold these names, which speak of the paper's agents: a negative valuation means
    # that its option is the best, and the second strategy stands for each option after the first.
    arrays: Layout = {
        "moment_sums": ((4,), np.float64),
        "bid_frequency": ((setup.levels,), np.int64),
        "pattern_sums": ((patterns,), np.int64),
        "pattern_rounds": ((patterns,), np.int64),
        "ever_negative": ((mask,), np.uint64),
        "ever_positive": ((mask,), np.uint64),
        "second_steps": ((64, mask), np.uint64),
    }
    if len(setup.kinds) > 1 or constant_bid(setup.game) is None:  # else bid_frequency tells it
        arrays["gain_sums"] = ((len(setup.kinds),), np.float64)
    offered: Layout = {
        "agent_gains": ((setup.agents,), np.float64),
        "moment_series": ((steps, 4), np.float64),
        "decision_series": ((steps, mask), np.uint64),
        "bid_series": ((steps, patterns), np.int32),
        "round_bids": ((steps, patterns), np.int32),
    }
    arrays |= {name: form for name, form in offered.items() if name in optional}
    if "round_bids" in arrays:
        arrays["round_patterns"] = arrays["round_bids"]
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

    def restore(self, stored: Sums) -> None:
        """Take over the sums of a run that was stored, perhaps with fewer steps in its series."""
        for name, array in self.arrays.items():
            array[: len(stored[name])] = stored[name]


def _by_rival(setup: Setup, masks: NDArray[Any]) -> NDArray[np.int8]:
    """Zeros and ones, with the last axes running over the options after the first, and agents."""
    return unpack_agents(setup, masks.reshape(*masks.shape[:-1], setup.rivals, words_of(setup)))


def plays(setup: Setup, sums: Sums, steps: int) -> NDArray[np.int64]:
    """How many of the ``steps`` each agent began on each option, of shape (options, N)."""
    planes = _by_rival(setup, sums["second_steps"][: int(steps).bit_length()])
    rivals = np.einsum("k,kai->ai", 1 << np.arange(len(planes)), planes)
    return np.vstack([steps - rivals.sum(axis=0), rivals])[: setup.options]


def changed(setup: Setup, sums: Sums) -> NDArray[np.bool_]:
    """Whether each agent's best option has changed."""
    return np.asarray(_by_rival(setup, sums["ever_negative"] & sums["ever_positive"]).any(axis=0))


def choice_series(setup: Setup, sums: Sums) -> NDArray[np.int8]:
    """The option that each agent played in each step, of shape (steps, N)."""
    by_rival = sums["decision_series"].reshape(-1, setup.rivals, words_of(setup))
    choices = unpack_agents(setup, by_rival[:, 0])
    for rival in range(1, setup.rivals):
        choices += (rival + 1) * unpack_agents(setup, by_rival[:, rival])
    return choices


def gains(setup: Setup, sums: Sums, steps: int) -> Floats:
    """−√N ⟨bid · A⟩ over the agents of each kind, rounds and steps."""
    if "gain_sums" in sums:
        sizes = np.array([kind.size for kind in setup.kinds])
        return _gain(setup, sums["gain_sums"] / sizes, steps)
    bids, external = setup.bids(np.arange(setup.levels)), constant_bid(setup.game) or 0.0
    return np.array([-np.average(bids * (bids + external), weights=sums["bid_frequency"])])


def agent_gains(setup: Setup, sums: Sums, steps: int) -> Floats:
    """−√N ⟨bid · A⟩ over rounds and steps, for each agent."""
    return _gain(setup, sums["agent_gains"], steps)


def _gain(setup: Setup, total: Floats, steps: int) -> Floats:
    return 0.0 - math.sqrt(setup.agents) / (setup.patterns * steps) * total
