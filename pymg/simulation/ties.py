"""Telling a tie from its rounding error.

Valuations are sums of doubles, so increments that cancel leave a residue, whose sign would decide
the agent's choice. The kernel therefore takes scores within a small width for equal. The paper's
agents go without wherever no tie can arise, and their arithmetic is then the plainest.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymg.model.game import Game, external_bids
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
    """How a market recognises ties, if they are ``possible``.

    Scores within ``width`` are equal. Each value of F is a multiple of ``divisor``, and each
    increment one of ``spacing``; either may be zero, for none. ``bias`` is the least initial |q|.
    """

    possible: bool = False
    width: float = 0.0
    divisor: float = 0.0
    spacing: float = 0.0
    bias: float = 0.0

    def under(self, field: Floats | None, field_series: Floats | None) -> "Ties":
        """The same, once a field has acted, which may carry the bias onto the lattice."""
        if self.possible or not self.spacing or (field is None and field_series is None):
            return self
        if field is not None and field_series is None:
            ratio = min(abs(field[0]) / self.spacing, 1e9)
            parts = Fraction(ratio).limit_denominator(10_000).denominator
            if not _whole(parts * np.array([ratio, self.bias / self.spacing])).all():
                return self
        return self._replace(possible=True)


@np.errstate(all="ignore")
def ties_of(setup: Setup, start: Floats) -> Ties:
    """How to recognise ties in a market that begins with the valuations ``start``."""
    game, externals = setup.game, _few_external_bids(setup.game)
    noisy = game.noise and game.noise.temperature and noise_rule(game.noise) != "multiplicative"
    bids = setup.bids(np.arange(setup.levels))
    values = np.abs(game.impact(np.abs(np.add.outer(externals or [0.0], bids[abs(bids) <= 4]))))
    values = np.unique(values[(values > 0) & (values < np.inf)])
    if not values.size or (noisy and setup.papers_agents):  # then the noise settles ties
        return Ties()
    typical, factor = float(values[values.size // 4]), 2 / math.sqrt(setup.agents)
    divisor = _common_divisor(values, _FINEST_LATTICE / typical)

    # Agents start alike but for the sign, or else a few stand for the rest.
    starts = np.unique(np.abs(start))[:16]
    increments = factor * np.r_[values[:64], values[-1], divisor or values[0]]
    possible = not setup.papers_agents or bool(_whole(starts[:, None] / increments).any())

    own = [x for kind in setup.kinds for x in (kind.traders.self_impact, kind.traders.abstain) if x]
    least = min([factor * (divisor or values[0]), *(abs(x) / setup.agents for x in own)])
    width = min(_OF_TYPICAL_INCREMENT * factor * typical, _OF_LEAST_INCREMENT * least)
    # A tiny bias still settles ties, unless the first increment would round it away.
    width = min([width, *starts[starts > 2.0**-50 * factor * typical] / 4])
    ties_a_step = setup.agents * divisor / (typical * math.sqrt(setup.patterns))
    exact = externals and (ties_a_step > _RARE_TIES or not setup.papers_agents)
    return Ties(
        possible, float(width), divisor if exact else 0.0, factor * divisor, float(starts[0])
    )


def _few_external_bids(game: Game) -> list[float]:
    """The values that A_e takes in the first steps, or none if they are many."""
    steps = min(64, game.external_bid.size) if isinstance(game.external_bid, np.ndarray) else 64
    try:
        values: list[float] = np.unique(external_bids(game, 0, steps)).tolist()
    except ValueError:  # a function need only reach the steps that are played
        return []
    return values if len(values) <= 8 else []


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
