"""Telling a tie between scores from its rounding error.

Valuations are sums of doubles, so increments that cancel leave a residue, whose sign would decide
the agent's choice. The kernel therefore takes scores within a small width for equal. For the
paper's agents this is switched off wherever no tie can arise, which keeps their arithmetic plain.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymg.model import Game, Impact
from pymg.model.game import external_bids, noise_of
from pymg.model.impacts import Floats
from pymg.model.noises import noise_rule
from pymg.model.parameters import non_defaults
from pymg.simulation.engine.shape import Shape

# The width lies far above the rounding of long sums, yet a sum that does not cancel rarely falls
# within it. It is also too small to break the accuracy bound of the smallest increment.
_OF_TYPICAL_INCREMENT = 2.0**-30
_OF_LEAST_INCREMENT = 2.0**-20

# On a lattice with more points than this to a typical value of F, sums hardly ever cancel.
_FINEST_LATTICE = 2**20

# Making a batch step exact on a lattice changes its last bits. The seeds of the paper's agents are
# pinned, so their steps are made exact only if the market meets more ties in a step than this.
_RARE_TIES = 2**-8


class Ties(NamedTuple):
    """How the agents who share one F recognise ties, if any are ``possible``.

    Scores within ``width`` are equal. Each value of F is a multiple of ``divisor``, and each
    increment is a multiple of ``spacing``. Either is zero if there is no such number. ``bias`` is
    the least initial |q|.
    """

    possible: bool = False
    width: float = 0.0
    divisor: float = 0.0
    spacing: float = 0.0
    bias: float = 0.0

    def under(self, field: Floats | None, field_series: Floats | None) -> "Ties":
        """Return the ties once a field has acted, which may carry the bias onto the lattice."""
        if self.possible or not self.spacing or (field is None and field_series is None):
            return self
        if field is not None and field_series is None:
            ratio = min(abs(field[0]) / self.spacing, 1e9)
            parts = Fraction(ratio).limit_denominator(10_000).denominator
            if not _whole(parts * np.array([ratio, self.bias / self.spacing])).all():
                return self
        return self._replace(possible=True)


@np.errstate(all="ignore")
def ties_of(shape: Shape, start: Floats) -> list[Ties]:
    """Return the `Ties` for each F of a market that begins with the valuations ``start``."""
    traders = shape.kinds[0].traders
    papers = len(shape.kinds) == 1 and non_defaults(traders).keys() <= {"rule", "impact", "noise"}
    noise = noise_of(shape.game, traders)
    if papers and noise and noise.temperature and noise_rule(noise) != "multiplicative":
        return [Ties()]  # the noise settles ties
    # The initial valuations usually have one size. If they have many, the least stand for all.
    starts = _distinct(np.abs(start))[:16]
    return [_ties(shape, impact, starts, papers) for impact in shape.impacts]


def _ties(shape: Shape, impact: Impact, starts: Floats, papers: bool) -> Ties:
    """Return the `Ties` for one F, given the sizes ``starts`` of the initial valuations.

    ``papers`` says whether all agents are the paper's, with two strategies and no other option.
    Such agents can tie only if a whole number of increments cancels an initial valuation. The
    increments are judged from F at the usual bids, which are those within 4 of the external bid.
    """
    externals, bids = _few_external_bids(shape.game), shape.lattice
    values = np.abs(impact(np.abs(np.add.outer(externals or [0.0], bids[abs(bids) <= 4]))))
    values = _distinct(values[(values > 0) & (values < np.inf)])
    if not values.size:
        return Ties()
    typical, factor = float(values[values.size // 4]), 2 / math.sqrt(shape.agents)
    divisor = _common_divisor(values, _FINEST_LATTICE / typical)

    increments = factor * np.concatenate([values[:64], [values[-1], divisor or values[0]]])
    possible = not papers or bool(_whole(starts[:, None] / increments).any())

    own = [x for kind in shape.kinds for x in (kind.traders.self_impact, kind.traders.abstain) if x]
    least = min([factor * (divisor or values[0]), *(abs(x) / shape.agents for x in own)])
    width = min(_OF_TYPICAL_INCREMENT * factor * typical, _OF_LEAST_INCREMENT * least)
    # A tiny bias still settles ties, unless the first increment would round it away.
    width = min([width, *(q / 4 for q in starts.tolist() if q > 2.0**-50 * factor * typical)])
    ties_a_step = shape.agents * divisor / (typical * math.sqrt(shape.patterns))
    exact = externals and (ties_a_step > _RARE_TIES or not papers)
    return Ties(
        possible, float(width), divisor if exact else 0.0, factor * divisor, float(starts[0])
    )


def _few_external_bids(game: Game) -> list[float]:
    """Return the values that A_e takes in the first steps, or none if they are many."""
    if isinstance(game.external_bid, float):
        return [game.external_bid]
    steps = min(64, game.external_bid.size) if isinstance(game.external_bid, np.ndarray) else 64
    try:
        values: list[float] = _distinct(external_bids(game, 0, steps)).tolist()
    except ValueError:  # a function need only reach the steps that are played
        return []
    return values if len(values) <= 8 else []


def _distinct(values: Floats) -> Floats:
    """Return the distinct ``values`` in ascending order, faster than `numpy.unique` if few."""
    ordered = np.sort(values, axis=None)
    return np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])


def _whole(ratios: Floats) -> NDArray[np.bool_]:
    """Return which ratios are whole but for rounding, and small enough for that to be telling."""
    return (np.abs(ratios - np.rint(ratios)) <= 1e-13 * (1 + ratios)) & (ratios < 1e9)


def _common_divisor(values: Floats, most_per_unit: float) -> float:
    """Return the largest number of which all of the ascending ``values`` are multiples, or zero."""
    divisor = float(values[0])
    while not (whole := _whole(values / divisor)).all():
        ratio = values[~whole][0] / divisor
        parts = Fraction(ratio).limit_denominator(4096).denominator if ratio < 1e9 else 1
        divisor /= parts
        if not _whole(np.array(ratio * parts)) or parts == 1 or divisor * most_per_unit < 1:
            return 0.0
    return divisor
