"""Telling a tie from its rounding error.

Valuations are sums of doubles, so increments that cancel leave a residue, whose sign would decide
the agent's choice. The kernel therefore takes scores within a small width for equal. That width is
zero for the paper's agents wherever no tie can arise, and their arithmetic is then the plainest.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymg.model.game import constant_bid
from pymg.model.impacts import Floats
from pymg.model.noises import noise_rule
from pymg.simulation.market_setup import Setup

# The width lies far above the rounding of long sums, yet a sum that does not cancel rarely falls
# within it. It is also too small to break the accuracy bound of the smallest increment.
_OF_TYPICAL_INCREMENT = 2.0**-30
_OF_LEAST_INCREMENT = 2.0**-20

# On a lattice with more points than this to a typical value of F, sums hardly ever cancel.
_FINEST_LATTICE = 2**20

# Making a batch step exact on a lattice changes its last bits. The paper's agents, whose seeds are
# pinned, have that only where the whole market meets more ties in a step than this.
_RARE_TIES = 2**-8


class Ties(NamedTuple):
    """The width of a tie, and a number of which each value of F is a multiple, or zero."""

    width: float = 0.0
    divisor: float = 0.0


@np.errstate(all="ignore")
def ties_of(setup: Setup, start: Floats) -> Ties:
    """How to recognise ties in a market that begins with the valuations ``start``."""
    game, external = setup.game, constant_bid(setup.game)
    bids = setup.bids(np.arange(setup.levels))
    usual = bids[np.abs(bids) <= 4] + (external or 0.0)
    values = np.abs(game.impact(np.abs(usual)))
    values = np.unique(values[(values > 0) & (values < np.inf)])
    if not values.size:
        return Ties()
    typical, factor = float(values[values.size // 4]), 2 / math.sqrt(setup.agents)
    divisor = _common_divisor(values, _FINEST_LATTICE / typical)

    # Agents start alike but for the sign, or else a few stand for the rest.
    starts = np.unique(np.abs(start))[:16]
    if setup.papers_agents:
        noisy = game.noise and game.noise.temperature and noise_rule(game.noise) != "multiplicative"
        increments = factor * np.r_[values[:64], values[-1], divisor or values[0]]
        if noisy or not _whole(starts[:, None] / increments).any():
            return Ties()

    own = [x for kind in setup.kinds for x in (kind.traders.self_impact, kind.traders.abstain) if x]
    least = min([factor * (divisor or values[0]), *(abs(x) / setup.agents for x in own)])
    width = min(_OF_TYPICAL_INCREMENT * factor * typical, _OF_LEAST_INCREMENT * least)
    # A tiny bias still settles ties, unless the first increment would round it away.
    width = min([width, *starts[starts > 2.0**-50 * factor * typical] / 4])
    ties_a_step = setup.agents * divisor / (typical * math.sqrt(setup.patterns))
    exact = external is not None and (ties_a_step > _RARE_TIES or not setup.papers_agents)
    return Ties(float(width), divisor if exact else 0.0)


def _whole(ratios: Floats) -> NDArray[np.bool_]:
    """Which are whole numbers but for rounding, and small enough for that to mean something."""
    return (np.abs(ratios - np.rint(ratios)) <= 1e-13 * (1 + ratios)) & (ratios < 1e9)


def _common_divisor(values: Floats, most_per_unit: float) -> float:
    """The largest number of which all of the ascending ``values`` are multiples, or zero."""
    divisor = float(values[0])
    while not (whole := _whole(values / divisor)).all():
        ratio = values[~whole][0] / divisor
        parts = Fraction(ratio).limit_denominator(4096).denominator if ratio < 1e9 else 1
        divisor /= parts
        if not _whole(np.array(ratio * parts)) or parts == 1 or divisor * most_per_unit < 1:
            return 0.0
    return divisor
