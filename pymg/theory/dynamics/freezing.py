"""Which agent paths are frozen, which of those diverge, and which are about to thaw.

A path is frozen in a window if its best option never changes there. Its lead is the amount by which
the score of that option exceeds the best of the other scores. The path diverges if its lead grows
in proportion to time.
"""

import numpy as np
from numpy.typing import NDArray

from pymg.model.impacts import Floats
from pymg.theory.dynamics.deciders import Choices, scores_of
from pymg.theory.dynamics.problem import Problem

# A falling lead is followed over this many equal parts of the later half of the steps.
_PARTS = 4
# The fewest steps from which the count of diverging paths is used to extrapolate.
_SHORTEST_HORIZON = 8


class Freezing:
    """A record of the valuations of one kind at a few steps, from which their trends are read."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        last = problem.steps - 1
        # All steps that are compared have the same parity where they can, because the batch game
        # oscillates with period 2.
        halfway = last - last // 4 * 2
        self._horizons = [last, halfway] if halfway >= _SHORTEST_HORIZON else [last]
        part = last // (4 * _PARTS) * 2 or last // (2 * _PARTS)
        self._later = [last - part * k for k in range(_PARTS, -1, -1)]
        self.watched = {*self._later, *(t for end in self._horizons for t in self._marks(end))}
        self.valuations: dict[int, Floats] = {}

    def averages(self, best: Choices, *, bounded: bool) -> dict[str, Floats]:
        """Return the fractions of frozen, diverging and thawing paths, for each of the windows.

        ``best[t]`` holds the best options at step t, and ``bounded`` says that no score can
        diverge. Diverging and thawing are judged from the whole run, and so alike in all windows.
        """
        frozen = [_frozen(best[window]) for window in self._problem.windows]
        phi = np.mean(frozen, axis=1)
        diverging = 0.0 if bounded else np.clip(self._diverging_fraction(best), 0, phi[0])
        leads = self._leads(self._later, best[-1])
        fall = leads[-1] - leads[0]
        steady = (fall < 0) & (np.diff(leads, axis=0) < fall / (2 * _PARTS)).all(axis=0)
        return {
            "phi": phi,
            "phi_diverging": np.full(len(phi), diverging),
            "thawing": np.full(len(phi), np.mean(frozen[0] & steady)),
        }

    def _diverging_fraction(self, best: Choices) -> float:
        """Estimate the fraction of diverging paths, including those that are too slow to be seen.

        A count after t steps misses the paths whose lead has grown by less than it fluctuates.
        Rates of growth have a finite density near zero, so the fraction missed falls as 1/t, and
        the counts halfway and at the end extrapolate to t → ∞.
        """
        seen = [self._seen_to_diverge(best, end) for end in self._horizons]
        if len(seen) == 1:
            return seen[0]
        last, halfway = self._horizons
        return seen[0] + (seen[0] - seen[1]) * halfway / (last - halfway)

    def _seen_to_diverge(self, best: Choices, end: int) -> float:
        """Return the fraction of paths that a run which ended at step ``end`` shows to diverge.

        Such a path is frozen, and its lead grows within the window. Over the last two thirds of the
        run the lead also grows at more than half its rate in the first third. That early rate
        counts from zero if the initial lead was lost.
        """
        marks = self._marks(end)
        initial, early, at_start, final = self._leads(marks, best[end])
        gained, third = np.minimum(abs(early), abs(early - initial)), marks[1]
        growing = final - early >= gained * ((end - third) / max(2 * third, 1))
        frozen = _frozen(best[self._warmup(end) : end + 1])
        return float(np.mean(frozen & growing & (final > at_start)))

    def _warmup(self, end: int) -> int:
        """Return the warm-up of a run that ends at step ``end``, in proportion to the real one."""
        return self._problem.warmup * (end + 1) // self._problem.steps

    def _marks(self, end: int) -> list[int]:
        """Return the first step, a third of the way to ``end``, the window's start, and ``end``."""
        start = self._warmup(end) - (end - self._warmup(end)) % 2
        return [0, end - end // 3 * 2, max(min(start, end - 2), 0), end]

    def _leads(self, times: list[int], options: Choices) -> Floats:
        """Return by how much each path's entry in ``options`` led the others at these times."""
        leads, chosen = np.empty((len(times), options.size)), (options, np.arange(options.size))
        for lead, time in zip(leads, times, strict=True):
            scores = scores_of(self.valuations[time])
            own = scores[chosen]
            scores[chosen] = -np.inf
            lead[:] = own - scores.max(axis=0)
        return leads


def _frozen(best: Choices) -> NDArray[np.bool_]:
    return np.asarray((best == best[-1]).all(axis=0))
