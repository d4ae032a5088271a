"""The game transcribed into plain float64 NumPy, to hold the kernel against."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymg.model import Impact
from pymg.model.impacts import Floats

# The bound on an increment's error, in units of (2/√N) ‖ξ∘F‖₂.
TOLERANCE = 1e-5


def batch_step(
    strategies: NDArray[Any], decisions: NDArray[Any], impact: Impact, external_bid: float = 0.0
) -> tuple[Floats, Floats, Floats]:
    """The bids, each agent's increment, and the norm (2/√N) ‖ξ∘F‖₂ of its terms."""
    first, second = strategies.astype(np.float64)
    root = np.sqrt(len(first))
    bids = external_bid + np.where(decisions[:, None] > 0, first, second).sum(axis=0) / root
    terms = -2 / root * (first - second) / 2 * impact(bids)
    return bids, terms.sum(axis=1), np.linalg.norm(terms, axis=1)


def play_rounds(
    strategies: NDArray[Any],
    valuations: Floats,
    patterns: NDArray[Any],
    impact: Impact,
    external_bid: float = 0.0,
) -> tuple[Floats, Floats]:
    """The bid of each on-line round on these patterns, and the final valuations. No noise."""
    first, second = strategies.astype(np.float64).transpose(0, 2, 1)
    root, bids = np.sqrt(len(valuations)), []
    for mu in patterns:
        bids.append(external_bid + np.where(valuations >= 0, first[mu], second[mu]).sum() / root)
        valuations = valuations - 2 / root * impact(bids[-1]) * (first[mu] - second[mu]) / 2
    return np.array(bids), valuations
