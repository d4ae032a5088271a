"""The time average of the impact on one pattern, F̄, and its slope.

From Papadopoulos and Coolen, section 4.2. A bid fluctuates about its time average x as a Gaussian
whose standard deviation is the ``width`` w::

    F̄(x) = ∫Dy F[x + wy]        w² = (1 − c)/2

A smoother is called as ``smooth(x, width)`` with x ≥ 0, and returns F̄ and F̄′. A `Sampled` smoother
remembers values of F, so it is made afresh for each task and is never cached.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pymg.numerics.powers import PowerSum
from pymg.numerics.sampled import Sampled
from pymg.numerics.types import Floats, Function, Number, Real

__all__ = ["Blend", "PowerSum", "Sampled", "Smoother", "blend", "smoother"]


class Blend:
    """The weighted mean of several increasing impacts, with the interface of `PowerSum`.

    Where kinds of traders have their own F, the market as a whole reacts to a bid by the mean of
    those impacts, weighted by the kinds' susceptibilities. The ``weights`` add up to 1, and may be
    mpmath numbers.
    """

    terms = None
    cubic = None

    def __init__(self, parts: Sequence[Smoother], weights: Sequence[Number]) -> None:
        self.parts, self.weights = parts, weights
        self._weights = np.array(weights, dtype=float)

    @property
    def noise(self) -> float:
        """The relative error of F̄."""
        return max(part.noise for part in self.parts)

    def increasing(self, reach: float) -> bool:
        """Return whether no part ever decreases for |A| ≤ ``reach``."""
        return all(part.increasing(reach) for part in self.parts)

    def breakpoints(self, width: float, reach: float) -> Floats:
        """Return the bids at which a grid up to ``reach`` must be cut to resolve every part."""
        return np.unique(np.concatenate([part.breakpoints(width, reach) for part in self.parts]))

    def each(self, x: Floats, width: float) -> Floats:
        """Return F̄ and its slope for every part, with the parts along the last axis."""
        return np.stack([part(x, width) for part in self.parts], axis=-1)

    def mean(self, each: Floats) -> Real:
        """Return the weighted mean of values that have the parts along their last axis."""
        return each @ self._weights

    def __call__(self, x: Floats, width: float) -> tuple[Real, Real]:
        """Return F̄ and its slope at x ≥ 0."""
        value, slope = self.mean(self.each(x, width))
        return value, slope


Smoother = PowerSum | Sampled | Blend


def smoother(impact: Function) -> Smoother:
    """Choose how to average ``impact``: in closed form if it has ``terms``, else from values."""
    if not callable(impact):
        raise TypeError(f"impact must be a pymg.Impact or an odd function, got {impact!r}")
    terms = impact.terms() if hasattr(impact, "terms") else None
    return Sampled(impact) if terms is None else PowerSum(terms)


def blend(parts: Sequence[Smoother], susceptibilities: Sequence[Number]) -> Smoother:
    """Return the F̄ with which Δ(x) = x + χF̄(x), if each part acts with its own share of χ."""
    if len(parts) == 1:
        return parts[0]
    total = sum(susceptibilities)
    return Blend(parts, [chi / total for chi in susceptibilities])
