"""A piecewise Chebyshev fit of an impact that is known only by its values.

The fit divides A ≥ 0 into panels on which F is smooth, so that Gauss quadrature is exact on each.
Bisection locates kinks and jumps. It cannot see a feature that falls between the points of a panel,
so the fit is also compared with a fine, uniform scan of F.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from pymg.numerics.precision import EPS, OutOfReach
from pymg.numerics.types import Floats, Function

_POINTS = chebyshev.chebpts2(33)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, 32)).T
_DEGREE = 20  # F is smooth on a panel if the coefficients from here on are rounding
_MOST_PANELS = 20_000

# The scan takes 64 blocks of 256 points from each starting panel: a spacing of 3e-5 up to A = 4,
# and of at most 1.2e-5 A beyond. Its offset keeps it off the round numbers where F may jump.
_SCAN = ((np.arange(64 * 256) + 1 / math.e) / (64 * 256)).reshape(64, 256)
_BLOCK_BASIS = np.linalg.qr(chebyshev.chebvander(np.linspace(-1, 1, 256), 7))[0]


def _starting_edges(reach: float) -> Floats:
    """Return edges in steps of 1/2 up to A = 4, then four to an octave past ``reach``."""
    count = math.ceil(4 * math.log2(max(reach, 4) / 4))
    return np.concatenate([np.arange(8) / 2, 4 * 2 ** (np.arange(count + 1) / 4)])


class PiecewiseFit:
    """The fit of an odd ``function``, which `cover` extends as far as it is needed.

    Attributes
    ----------
    edges : array
        The ends of the panels, from zero up.
    kinks : array
        Those edges at which F was declared, or found, not to be smooth.
    falls_at : float
        The start of the first panel in which F decreases.
    noise : float
        The relative error of an average of F. It grows with a tall, narrow feature, whose ends are
        known only to the rounding of a bid.
    """

    def __init__(self, function: Function) -> None:
        self.function = function
        declared = function.kinks() if hasattr(function, "kinks") else None
        self._declared = np.array([] if declared is None else declared, dtype=float)
        self.edges: Floats = np.zeros(1)
        self.kinks: Floats = np.zeros(1)
        self.falls_at = math.inf
        self.noise = 1e-13
        self._series: Floats = np.empty((0, _POINTS.size))

    def values(self, x: Floats) -> Floats:
        """Return F at the bids x, or refuse an F that is not finite there."""
        values = np.asarray(self.function(x.flatten()), dtype=float).reshape(x.shape)
        if not np.isfinite(values).all():
            bid = x[~np.isfinite(values)].min()
            raise OutOfReach(f"the impact {self.function!r} is not finite at the bid A = {bid:g}")
        return values

    def slopes(self, x: Floats) -> Floats:
        """Return F′ at the bids x. At a kink, this is the slope on the side away from zero."""
        self.cover(x.max(initial=0) * (1 + 1e-9) + 1e-9)
        series = chebyshev.chebder(self._series[:, : _DEGREE + 2], axis=1)
        return _evaluate(self.edges, series * 2 / np.diff(self.edges)[:, None], x)

    def cover(self, reach: float) -> None:
        """Extend the fit to at least ``reach``."""
        start = self.edges[-1]
        if reach <= start:
            return
        cuts = _starting_edges(reach * (1 + 1e-12))
        cuts = cuts[cuts >= start]
        x, scanned, tolerance = self._scan(cuts)
        declared = self._declared[(self._declared > start) & (self._declared <= cuts[-1])]
        cuts = np.union1d(cuts, declared)
        while True:
            edges, kinks = self._divide(cuts)
            values = self._sample(edges[:-1], edges[1:])
            series = values @ _TO_SERIES
            if not x.size:
                break
            misses = np.abs(_evaluate(edges, series, x) - scanned) - tolerance
            # A panel this short is steep enough for rounding to show, and hides nothing.
            misses[np.diff(edges)[np.searchsorted(edges, x) - 1] < 1e-5 * x] = 0
            missed = np.setdiff1d(x[np.arange(len(x)), misses.argmax(1)][misses.max(1) > 0], cuts)
            if not missed.size:
                break
            cuts = np.union1d(cuts, missed)  # with an edge inside it, bisection sees the feature
        before = np.append(self.values(np.array([start * (1 - 1e-9)])), values[:-1, -1])
        steps = np.diff(values, axis=1, prepend=before[:, None])
        size = np.maximum(np.abs(values).max(axis=1), np.abs(values[edges[:-1] < start + 1]).max())
        falls = edges[:-1][steps.min(axis=1) < -1e-12 * size]
        self.falls_at = falls.min(initial=self.falls_at)
        self.noise = max(self.noise, 8 * EPS * _peak_to_area(edges, np.abs(values)))
        self.edges = np.concatenate([self.edges, edges[1:]])
        self.kinks = np.unique(np.concatenate([self.kinks, declared, kinks]))
        self._series = np.concatenate([self._series, series])

    def _scan(self, edges: Floats) -> tuple[Floats, Floats, Floats]:
        """Find the blocks of the scan that no polynomial fits.

        The result is their bids, the values of F there, and the amount by which a fit may miss
        those.
        """
        bids, values, tolerances = [], [], []
        for low, span in zip(edges[:-1], np.diff(edges), strict=True):
            x = low + span * _SCAN
            f = self.values(x)
            tolerance = 1e-11 * max(f.max(), -f.min())
            residual = f @ _BLOCK_BASIS @ _BLOCK_BASIS.T
            residual -= f
            rough = np.abs(residual, out=residual).max(axis=1) > tolerance
            bids.append(x[rough])
            values.append(f[rough])
            tolerances += [tolerance] * len(bids[-1])
        return np.concatenate(bids), np.concatenate(values), np.array(tolerances)[:, None]

    def _divide(self, cuts: Floats) -> tuple[Floats, Floats]:
        """Return the edges of smooth panels, which include ``cuts``, and the kinks among them."""
        edges = self._bisect(cuts)
        # Bisection leaves ever shorter panels on the way to a kink, and the shortest locates it.
        # One cut there does as well as all of them, unless F is singular.
        spans = np.concatenate([[np.inf], np.diff(edges), [np.inf]])
        own = spans[1:-1]
        kinks = edges[1:][(own < 1e-6) & (own <= spans[:-2]) & (own <= spans[2:])]
        return (self._bisect(np.union1d(cuts, kinks)) if kinks.size else edges), kinks

    def _sample(self, low: Floats, high: Floats) -> Floats:
        """Return F at the Chebyshev points of each panel.

        The outermost points are moved just inside, so that a jump on an edge spoils neither panel.
        """
        margin = np.minimum(4e-15 * high, (high - low) / 4)[:, None]
        x = low[:, None] + (high - low)[:, None] * (_POINTS + 1) / 2
        return self.values(np.clip(x, low[:, None] + margin, high[:, None] - margin))

    def _bisect(self, edges: Floats) -> Floats:
        """Halve the panels until F is smooth on each, or doubles can resolve no more."""
        low, high = edges[:-1], edges[1:]
        size = np.abs(self._sample(low, high)).max(axis=1)
        first_pole = math.inf
        while low.size:
            values, span = self._sample(low, high), high - low
            largest = np.abs(values).max(axis=1)
            # A narrow bump may be far taller than its surroundings; a pole goes on growing.
            size = np.where(span > 1e-6, np.maximum(size, largest), size)
            pole = (largest > 1e6 * size) & (size > 0) & (span < 1e-12 * np.maximum(high, 1))
            first_pole = low[pole].min(initial=first_pole)
            tail = np.abs(values @ _TO_SERIES[:, _DEGREE:]).max(axis=1)
            rounding = 4e-16 * high * np.ptp(values, axis=1) / span  # from that of the bids
            rough = (tail > 3e-14 * size + rounding) & (span > 1e-15 * np.maximum(high, 1))
            rough &= high < first_pole
            middle = (low + high)[rough] / 2
            edges = np.concatenate([edges, middle])
            low, high = np.concatenate([low[rough], middle]), np.concatenate([middle, high[rough]])
            size = np.concatenate([size[rough]] * 2)
            if edges.size + self.edges.size > _MOST_PANELS:
                raise OutOfReach(
                    f"the impact {self.function!r} is too rough or noisy near A = {low[0]:.4g} to "
                    "average accurately: it must be piecewise smooth, and computed in float64"
                )
        if first_pole < math.inf:
            raise OutOfReach(f"the impact {self.function!r} is unbounded near A = {first_pole:.6g}")
        return np.sort(edges)


def _peak_to_area(edges: Floats, sizes: Floats) -> float:
    """Return the largest ratio of |F| on a panel to its integral over bids within 1."""
    area = np.append(0, np.cumsum(sizes.mean(axis=1) * np.diff(edges)))
    around = np.interp(edges[1:] + 1, edges, area) - np.interp(edges[:-1] - 1, edges, area)
    return float((sizes.max(axis=1) / np.maximum(around, 1e-13 * area[1:] + 1e-300)).max())


def _evaluate(edges: Floats, series: Floats, x: Floats) -> Floats:
    """Evaluate at each x the Chebyshev series of the panel that holds it."""
    panel = np.searchsorted(edges, x, side="right") - 1
    t = 2 * (x - edges[panel]) / np.diff(edges)[panel] - 1
    return np.asarray(chebyshev.chebval(t, series.T[:, panel], tensor=False), dtype=float)
