"""The smoothed impact of any odd F, from its values, by a fast Gauss transform.

The method is Greengard and Strain's (SIAM J. Sci. Stat. Comput. 12, 79, 1991). Measure bids in
units of the width w, and cut them into cells of length 1. With φ the unit Gaussian, F̄ is a Taylor
series about the nearest anchor m, a multiple of 1/2, in the moments of F about the cells' centres::

    F̄(m + δ) = Σ_n δⁿ Σ_cells Σ_k M_k (−1)^k He_{n+k}(t) φ(t) / (n! k!)
    M_k = ∫ F[w (centre + s)] s^k ds,  |s| < 1/2        t = centre − m

The factors of M_k do not depend on w or F. A new width thus costs one quadrature of F and one
product of matrices, and each bid after that costs a polynomial.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from pymg.numerics.piecewise import PiecewiseFit
from pymg.numerics.precision import OutOfReach
from pymg.numerics.quadrature import gauss
from pymg.numerics.types import Floats, Function

_WINDOW = np.arange(-12, 13)  # the cells that count; beyond them lies a weight of 1e-32
# Enough terms for F̄ to keep its relative accuracy where it comes from the Gaussian's far tail.
# The number of moments must be a power of two.
_MOMENTS, _TERMS = 32, 24
_NODES, _WEIGHTS = gauss(22)
_MIRROR = -((-1.0) ** np.arange(_MOMENTS))  # takes M_k of a cell to that of its image at A < 0
_BATCH = 128  # cells at a time, to bound the memory
_UNSMOOTHED = 1e12  # beyond this many widths from zero, doubles cannot resolve a cell


@cache
def _translation() -> Floats:
    """Return the matrices from each cell's moments to the series at a window's central anchors."""
    t = (_WINDOW + 0.5)[:, None, None, None] - np.array([0, 0.5])[:, None]
    k, n = np.arange(_MOMENTS)[:, None, None], np.arange(_TERMS)
    factors = special.eval_hermitenorm(n + k, t) * np.exp(-t * t / 2) / math.sqrt(2 * math.pi)
    matrix: Floats = factors * (-1.0) ** k / (special.factorial(n) * special.factorial(k))
    return matrix.reshape(_WINDOW.size, _MOMENTS, 2 * _TERMS)


class Sampled:
    """The smoother of an odd F known only by its values, with the interface of `PowerSum`."""

    terms = None
    cubic = None

    def __init__(self, function: Function) -> None:
        self.function = function
        self.fit = PiecewiseFit(function)
        # The series of F̄ and F̄′ at the anchors of some cells, for the latest width.
        self._width = math.nan
        self._cells: NDArray[np.int64] = np.empty(0, np.int64)
        self._series: Floats = np.empty(0)

    @property
    def noise(self) -> float:
        """The relative error of F̄, among the bids met so far."""
        return self.fit.noise

    def increasing(self, reach: float) -> bool:
        """Return whether F never decreases for |A| ≤ ``reach``."""
        self.fit.cover(reach)
        return bool(self.fit.falls_at > reach)

    def breakpoints(self, width: float, reach: float) -> Floats:
        """Return the bids at which a grid must be cut to resolve F̄, near the fit's edges."""
        self.fit.cover(reach)
        edges = self.fit.edges
        if width:
            step = 4 * width
            around: Floats = np.rint(edges / step)[:, None] + np.arange(-2, 3)
            edges = step * np.unique(around)
        return edges[(edges >= 0) & (edges <= reach)]

    def __call__(self, x: Floats, width: float) -> tuple[Floats, Floats]:
        """Return F̄ and its slope at x ≥ 0."""
        if not width:
            return self.fit.values(x), self.fit.slopes(x)
        if x.max(initial=0) > _UNSMOOTHED * width:
            far = x > _UNSMOOTHED * width
            value, slope = np.where(far, self(x, 0), self(np.where(far, 0, x), width))
            return value, slope
        t = x.ravel() / width
        anchor = np.rint(2 * t).astype(np.int64)
        row = self._rows(anchor >> 1, width)
        powers = np.vander(t - anchor / 2, _TERMS, increasing=True)
        value, slope = np.einsum("ijn,in->ji", self._series[row, anchor & 1], powers)
        return value.reshape(x.shape), slope.reshape(x.shape)

    def _rows(self, cells: NDArray[np.int64], width: float) -> NDArray[np.intp]:
        """Return the rows that hold the series of ``cells``, after computing any that lack."""
        rows = np.searchsorted(self._cells, cells)
        if width == self._width and (self._cells.take(rows, mode="clip") == cells).all():
            return rows
        low, high = cells.min(initial=2**62), cells.max(initial=0)
        # The next call is likely to ask for the cells in between.
        kept = np.arange(min(low, high), high + 1) if high - low < _BATCH else np.unique(cells)
        batches = [kept[start : start + _BATCH] for start in range(0, kept.size, _BATCH)]
        self._series = np.concatenate([self._expand(batch, width) for batch in batches])
        self._cells, self._width = kept, width
        return np.searchsorted(kept, cells)

    def _expand(self, cells: NDArray[np.int64], width: float) -> Floats:
        """Return the Taylor coefficients, by cell, anchor, F̄ or F̄′, and power of δ."""
        window = cells[:, None] + _WINDOW
        images = np.maximum(window, -1 - window)
        sources = np.unique(images)
        moments = self._moments(sources, width)
        moments = np.concatenate([moments, moments * _MIRROR])
        moments = moments[np.searchsorted(sources, images) + sources.size * (window < 0)]
        self._check_growth(np.abs(moments[..., 0]))
        series = np.zeros((cells.size, 2, 2, _TERMS))
        # One large product would wake BLAS's threads, which on a busy machine takes far longer.
        shares = moments.swapaxes(0, 1) @ _translation()
        series[:, :, 0] = shares.sum(axis=0).reshape(-1, 2, _TERMS)
        series[cells == 0, 0, 0, ::2] = 0  # F̄ is odd, and keeps its relative accuracy as x → 0
        series[:, :, 1, :-1] = series[:, :, 0, 1:] * (np.arange(1, _TERMS) / width)
        return series

    def _moments(self, cells: NDArray[np.int64], width: float) -> Floats:
        """Return M_k by cell and k, by Gauss's rule on each part of a cell where F is smooth."""
        self.fit.cover((cells[-1] + 1) * width)
        edges = np.unique(np.concatenate([cells, cells + 1, self.fit.edges / width]))
        owner = np.floor(edges[:-1])
        wanted = cells.take(np.searchsorted(cells, owner), mode="clip") == owner
        owner, low, span = owner[wanted, None], edges[:-1][wanted, None], np.diff(edges)[wanted]
        s = (low - owner - 0.5) + span[:, None] * _NODES
        terms = np.empty((_MOMENTS, *s.shape))
        terms[0] = self.fit.values((low + span[:, None] * _NODES) * width)
        for doubling in range(_MOMENTS.bit_length() - 1):
            k = 2**doubling  # s holds the k-th powers
            np.multiply(terms[:k], s, out=terms[k : 2 * k])
            s = s * s
        parts = (terms.reshape(-1, _NODES.size) @ _WEIGHTS).reshape(_MOMENTS, -1) * span
        return np.add.reduceat(parts, np.searchsorted(owner[:, 0], cells), axis=1).T

    def _check_growth(self, sizes: Floats) -> None:
        """Refuse an F that outgrows the Gaussian, given its size in each cell of some windows."""
        shares = sizes * np.exp(-0.5 * _WINDOW**2)
        total = shares.sum(axis=1)
        if (shares[:, -1] > 1e-14 * total + 1e-20 * total.max()).any():
            # An F that merely vanishes below some threshold is harmless.
            half, whole = np.abs(self.fit.values(self.fit.edges[-1] * np.array([0.5, 1])))
            if whole > 1e9 * half > 0:
                raise OutOfReach(
                    f"the impact {self.function!r} grows too fast to average over Gaussian bids"
                )
