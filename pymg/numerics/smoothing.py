"""The Gaussian-smoothed impact F̄(x) = ∫Dy F(x + wy), and its slope, in double precision."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from pymg.numerics.quadrature import Z_EDGES, gauss

_NODES, _WEIGHTS = gauss(22)
_POINTS = chebyshev.chebpts2(33)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, 32)).T
_MOST_PANELS = 20_000
_FAR = 1e4


class OutOfReach(ValueError):
    """The numerics have no trustworthy answer for these arguments."""


class PowerSum:
    """F = Σ k sgn(A)|A|^γ, from ``{γ: k}``. Its averages are confluent hypergeometric functions."""

    corners = np.zeros(1)

    def __init__(self, terms: dict[float, Fraction]) -> None:
        self.terms = {gamma: k for gamma, k in terms.items() if k}
        if not all(1e-200 < abs(k) < 1e200 for k in self.terms.values()):
            raise OutOfReach("the impact's coefficients must lie between 1e-200 and 1e200 in size")
        self._floats = {gamma: float(k) for gamma, k in self.terms.items()}
        # The relative error of SciPy's 1F1 against mpmath's, which is largest next to γ = 1.
        self.noise = max(
            (3e-13 if 0 < abs(g - 1) < 0.25 else 4e-15 * (1 + g) for g in self.terms), default=0.0
        )
        self._rises = all(k > 0 for k in self._floats.values())
        self._pure = next(iter(self._floats)) if list(self._floats.values()) == [1] else None
        self.cubic: tuple[float, float] | None = None
        if set(self.terms) <= {1, 3}:
            self.cubic = self._floats.get(1, 0.0), self._floats.get(3, 0.0)

    def increasing(self, reach: float) -> bool:
        """Whether F is known never to decrease."""
        return self._rises

    def __call__(self, x: Any, width: float) -> tuple[Any, Any]:
        """F̄ and its slope at x ≥ 0."""
        if self._pure is not None:
            return _power(self._pure, x, width)
        value, slope = 0.0 * x, 0.0 * x
        for gamma, k in self._floats.items():
            term, term_slope = _power(gamma, x, width)
            value, slope = value + k * term, slope + k * term_slope
        return value, slope


def _power(gamma: float, x: Any, width: float) -> tuple[Any, Any]:
    if not width:
        with np.errstate(divide="ignore"):
            slope = gamma * x ** (gamma - 1) if gamma else np.where(x > 0, 0.0, np.inf)
        return np.sign(x) * x**gamma, slope
    t = x / (width * math.sqrt(2))
    if gamma % 1 == 0 and gamma <= 12:
        # Integration by parts links the averages of A^n, or of sgn(A) A^n, for successive n.
        if gamma % 2:
            value, slope = np.ones_like(x), 0.0
        else:
            value, slope = special.erf(t), np.exp(-t * t) * (math.sqrt(2 / math.pi) / width)
        for n in range(1, int(gamma) + 1):
            value, slope = x * value + width**2 * slope, n * value
        return value, slope
    # SciPy's 1F1 returns NaN for some tiny and some huge arguments.
    a, square = (1 - gamma) / 2, -np.minimum(t * t + 1e-30, _FAR)
    size = 2 / math.sqrt(math.pi) * special.gamma(gamma / 2 + 1) * (2 * width**2) ** -a
    value, slope = size * x * special.hyp1f1(a, 1.5, square), size * special.hyp1f1(a, 0.5, square)
    far = square <= -_FAR
    if far.any():
        x = np.where(far, x, 1e3 * width)
        term, total, total_slope = x**gamma, 0, 0
        for n in range(0, 40, 2):  # the binomial series of (x + wy)^γ, averaged over y
            total, total_slope = total + term, total_slope + term * (gamma - n) / x
            term = term * (gamma - n) * (gamma - n - 1) / (n + 2) * (width / x) ** 2
        value, slope = np.where(far, total, value), np.where(far, total_slope, slope)
    return value, slope


class Sampled:
    """An odd F known only by its values, averaged by quadrature between its kinks and jumps.

    These are found by halving intervals until a Chebyshev series fits F on each.
    """

    noise = 1e-13
    terms = None
    cubic = None

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.function = function
        self.edges = np.zeros(1)
        self.corners = np.zeros(1)
        self._falls_at = math.inf
        self._series = np.empty((0, _POINTS.size))

    def values(self, x: Any) -> Any:
        """F at x, which must be finite."""
        with np.errstate(all="ignore"):
            values = np.asarray(self.function(x.flatten()), dtype=float).reshape(x.shape)
        if not np.isfinite(values).all():
            bid = x[~np.isfinite(values)].min()
            raise OutOfReach(f"the impact {self.function!r} is not finite at the bid A = {bid:g}")
        return values

    def increasing(self, reach: float) -> bool:
        """Whether F never decreases for |A| ≤ ``reach``."""
        self.cover(reach)
        return self._falls_at > reach

    def cover(self, reach: float) -> None:
        """Chart F from 0 to at least ``reach``."""
        while (start := self.edges[-1]) < reach:
            base = np.linspace(start, max(4, 1.5 * start), 5)
            edges = self._split(base)
            # Halving leaves a ladder of panels around each kink or jump. Cutting at the narrowest
            # rung alone does as well, unless F is singular there.
            widths = np.r_[np.inf, np.diff(edges), np.inf]
            rung = widths[1:-1]
            narrowest = (rung < 1e-6) & (rung <= widths[:-2]) & (rung <= widths[2:])
            corners = edges[1:][narrowest]
            edges = self._split(np.union1d(base, corners))
            values = self._sample(edges[:-1], edges[1:])
            trail = np.r_[self.values(np.array([start * (1 - 1e-9)])), values.ravel()]
            falls = np.flatnonzero(np.diff(trail) < -1e-12 * np.abs(trail).max())
            if falls.size:
                self._falls_at = min(self._falls_at, edges[falls[0] // _POINTS.size])
            self.edges = np.r_[self.edges, edges[1:]]
            self.corners = np.r_[self.corners, corners, self._cuts(base[1:])]
            self._series = np.r_[self._series, values @ _TO_SERIES]

    def _cuts(self, points: Any) -> Any:
        """Those of the starting edges at which F happens to have a kink or a jump."""
        around = self.values(points[:, None] * (1 + 1e-7 * np.array([-3, -1, 1, 3])))
        bend = np.abs(around @ [1, -1, -1, 1]) + np.abs(around @ [1, -3, 3, -1])
        return points[bend > 1e-10 * np.abs(around).max(axis=1)]

    def _sample(self, low: Any, high: Any) -> Any:
        # Just inside the ends, so that a jump on an edge belongs to neither side.
        margin = np.minimum(4e-15 * high, (high - low) / 4)[:, None]
        x = low[:, None] + (high - low)[:, None] * (_POINTS + 1) / 2
        return self.values(np.clip(x, low[:, None] + margin, high[:, None] - margin))

    def _split(self, edges: Any) -> Any:
        low, high = edges[:-1], edges[1:]
        size = np.abs(self._sample(low, high)).max(axis=1)
        while low.size:
            values = self._sample(low, high)
            pole = (np.abs(values).max(axis=1) > 1e8 * size) & (size > 0) & (high - low < 1e-7)
            if pole.any():
                raise OutOfReach(
                    f"the impact {self.function!r} is unbounded near A = {low[pole][0]:.6g}"
                )
            tail = np.abs(values @ _TO_SERIES[:, 20:]).max(axis=1)
            rounding = 4e-16 * high * np.ptp(values, axis=1) / (high - low)
            rough = (tail > 3e-14 * size + rounding) & (high - low > 1e-15 * np.maximum(high, 1))
            middle = (low + high)[rough] / 2
            edges = np.r_[edges, middle]
            low, high = np.r_[low[rough], middle], np.r_[middle, high[rough]]
            size = np.tile(size[rough], 2)
            if edges.size + self.edges.size > _MOST_PANELS:
                raise OutOfReach(
                    f"the impact {self.function!r} is too rough or noisy near A = {low[0]:.4g} to "
                    "average accurately: it must be piecewise smooth, and computed in float64"
                )
        return np.sort(edges)

    def __call__(self, x: Any, width: float) -> tuple[Any, Any]:
        """F̄ and its slope at x ≥ 0."""
        self.cover(x.max(initial=0) + 12 * width + 1e-9)
        if not width:
            panel = np.searchsorted(self.edges, x, side="right") - 1
            span = np.diff(self.edges)[panel]
            series = np.moveaxis(chebyshev.chebder(self._series[panel, :22], axis=-1), -1, 0)
            t = 2 * (x - self.edges[panel]) / span - 1
            return self.values(x), chebyshev.chebval(t, series, tensor=False) * 2 / span
        # In batches, since each point takes up to one panel for each edge.
        batches = np.array_split(x.ravel(), 1 + x.size * (9 + self.edges.size) // 40_000)
        value, slope = np.concatenate([self._average(part, width) for part in batches], axis=1)
        return value.reshape(x.shape), slope.reshape(x.shape)

    def _average(self, x: Any, width: float) -> Any:
        # Fold A < 0 onto A > 0, so that F̄ keeps its relative accuracy as x → 0. The edges are
        # in t = (A − x)/w, which stays exact however small w is.
        start = np.maximum(-x / width, Z_EDGES[0])[:, None]
        own = (self.edges - x[:, None]) / width
        edges = np.concatenate([np.broadcast_to(Z_EDGES, (x.size, Z_EDGES.size)), own], axis=1)
        edges = np.sort(np.clip(edges, start, Z_EDGES[-1]), axis=1)
        spans = np.diff(edges, axis=1)
        point, panel = np.nonzero(spans)
        span, centre = spans[point, panel][:, None], x[point][:, None] / width
        t = edges[point, panel][:, None] + span * _NODES
        weighted = self.values((centre + t) * width) * np.exp(-0.5 * t * t) * span
        mirror = np.expm1(-2 * (centre + t) * centre)
        size = np.bincount(point, np.abs(weighted) @ _WEIGHTS, x.size)
        rim = np.abs(weighted[:, -1]) * (t[:, -1] > Z_EDGES[-1] - 0.01)
        if np.any(rim > 1e-14 * size[point] + 1e-20 * size.max(initial=0)) and self._grows():
            raise OutOfReach(
                f"the impact {self.function!r} grows too fast to average over Gaussian bids"
            )
        value = np.bincount(point, -(weighted * mirror) @ _WEIGHTS, x.size)
        kernel = t + (t + 2 * centre) * (1 + mirror)
        slope = np.bincount(point, (weighted * kernel) @ _WEIGHTS, x.size) / width
        return np.array([value, slope]) / math.sqrt(2 * math.pi)

    def _grows(self) -> bool:
        """Tells a steep F from one that only vanishes below some threshold."""
        half, whole = np.abs(self.values(self.edges[-1] * np.array([0.5, 1])))
        return bool(whole > 1e9 * half > 0)


Smoother = PowerSum | Sampled


def smoother(impact: Any) -> Smoother:
    """The averaging method for ``impact``: a function, perhaps with ``terms`` as on an Impact."""
    if not callable(impact):
        raise TypeError(f"impact must be a pymg.Impact or an odd function, got {impact!r}")
    terms = impact.terms() if hasattr(impact, "terms") else None
    return Sampled(impact) if terms is None else PowerSum(terms)
