"""The values of F on the bid paths, and the watch for a single path that takes them over."""

import numpy as np

from pymg.model.impacts import Floats
from pymg.theory.dynamics._paths import Basis
from pymg.theory.dynamics.problem import Group, Problem, known_discount

# The variance of Σ holds F⁴, and that of G holds 1/F², which must stay within double precision.
_LARGEST_IMPACT = 1e60
# One path dominates a sum over its population if it holds this share of it. The square of its value
# must also exceed the mean square by the factor _CHANCE, as a Gaussian does at 6.3 deviations.
_DOMINANT_SHARE = 0.1
_CHANCE = 40


class ImpactPaths:
    """The values of one group's F on the bid paths, kept as a `Basis`."""

    def __init__(self, problem: Problem, group: Group) -> None:
        self._impact, self.basis = group.impact, Basis(problem.bid_paths, problem.steps)
        self._limit = max(_DOMINANT_SHARE, _CHANCE / problem.bid_paths)
        # A user's rule may forget at any rate, so it is taken to keep only the last step.
        discounts = [known_discount(problem.kinds[name]) for name in group.names]
        self._kept = 1 - max((1.0 if x is None else x for x in discounts), default=0.0)
        self._remembered = 0.0

    def record(self, bids: Floats, time: int) -> tuple[Floats, bool]:
        """Add F at ``bids``. Return its coordinates, and whether one path has taken over.

        A path is measured against the largest ΣF² that the agents' scores still hold. When the bids
        have retreated into a dead zone of F, the last path outside it holds all of the present ΣF²,
        but it barely moves the scores and so spoils nothing.
        """
        impacts = self._impact(bids)
        worst = np.argmax(np.abs(impacts))  # the first NaN, if there is one
        largest = abs(impacts[worst])
        if largest != 0 and not 1 / _LARGEST_IMPACT <= largest <= _LARGEST_IMPACT:
            raise OverflowError(
                f"impact {self._impact!r} is out of range at step {time}, where "
                f"F[{bids[worst]:.6g}] = {impacts[worst]:.6g}: the largest |F| of a step must be 0 "
                f"or from {1 / _LARGEST_IMPACT:g} to {_LARGEST_IMPACT:g}. Rescale or cap F"
            )
        self._remembered = max(float(impacts @ impacts), self._kept**2 * self._remembered)
        dominates = largest**2 > self._limit * self._remembered
        return self.basis.record(impacts), dominates and not self._is_straight(bids[worst])

    def _is_straight(self, bid: float) -> bool:
        """Return whether F is straight over the last quarter up to ``bid``, and nowhere steeper.

        The agents then answer a large bid in proportion, as beyond a dead zone. Whether a given
        part of the variance lies in one such bid or in many makes no difference to them.
        """
        rises = np.abs(np.diff(self._impact(np.linspace(0, bid, 33))))
        return bool(rises[24:].min() >= 0.99 * rises.max())


def has_outliers(problem: Problem, condensation: Floats, kurtosis: Floats) -> bool:
    """Return whether single paths dominate the fourth moment of the bids in the measured steps.

    The two arrays have a row for each population and a column for each step.
    """
    window, paths = problem.windows[0], problem.bid_paths
    largest_squares = condensation[:, window] * paths  # in units of the variance
    fourth_powers = np.mean(largest_squares**2) / paths
    share_is_large = fourth_powers > _DOMINANT_SHARE * kurtosis[:, window].mean()
    return bool(share_is_large and largest_squares.max() > _CHANCE)
