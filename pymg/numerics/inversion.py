"""Δ⁻¹ and its moments for any smoothed impact, in double precision.

Outside the cubic family Δ⁻¹(u) is the root of u's sign that lies nearest to zero. It may jump at
u = 0, which is the Maxwell construction. A jump anywhere else, among the bids that occur, is
refused: the theory has no rule for it.
"""

import math
from typing import Any

import numpy as np

from pymg.numerics import cubic, quadrature
from pymg.numerics.precision import EPS
from pymg.numerics.quadrature import NODES, Z_EDGES, Moments
from pymg.numerics.smoothing import OutOfReach, Sampled, Smoother

_AROUND_CORNER = np.array([-8, -3, 0, 3, 8])
_TOLERANCE = 1e-12
_QUICK = quadrature.gauss(14)


class NotInvertible(OutOfReach):
    """Δ folds back among the bids that occur."""

    def __init__(self, chi: float) -> None:
        super().__init__(
            f"Δ is not invertible at chi = {chi:.6g}: it folds back, away from zero, among the "
            "bids that occur, and only the cubic impact has a branch rule for that"
        )


class Delta:
    """Δ(x) = x + χ F̄(x) for x ≥ 0, tabulated until it passes ``reach``."""

    def __init__(self, smooth: Smoother, chi: float, width: float, reach: float) -> None:
        self.smooth, self.chi, self.width = smooth, chi, width
        self.increasing = smooth.increasing(reach + 12 * width)
        top = reach
        while True:
            x = self._grid(top)
            u = self(x)[0]
            if self.increasing or u.max() >= reach:
                break
            top *= 4
            if top > 1e5 * reach or (u[-1] < 0 < u.max()):
                raise NotInvertible(chi)
        self.folded = False
        if not self.increasing:
            rises = np.diff(u, prepend=0) > -1e-12 * x
            self.folded = not rises.all()
            first, last = np.argmax(u > 0), np.argmax(u >= reach)
            if not rises[first : last + 1].all():
                raise NotInvertible(chi)
            x, u = x[max(first - 1, 0) : last + 1], u[max(first - 1, 0) : last + 1]
        self.x, self.u = x, u

    def _grid(self, top: float) -> Any:
        least = min(self.width or 1e-3, top / 4) / 2
        steps = math.ceil(math.log(top / least) / 0.35)
        x = least * (top / least) ** (np.arange(-1, steps + 1) / steps)
        x[0] = 1e-100
        if self.increasing:
            return x
        if isinstance(self.smooth, Sampled):
            self.smooth.cover(top)
        near = self.smooth.corners[:, None] + (self.width or 1e-9) * _AROUND_CORNER / 2
        x = np.unique(np.r_[x, np.linspace(0, top, 48), near.ravel()])
        return x[(x > 0) & (x <= top)]

    def __call__(self, x: Any) -> tuple[Any, Any, Any]:
        """Δ, Δ′ and χF̄."""
        value, slope = self.smooth(x, self.width)
        pull = self.chi * value
        return x + pull, 1 + self.chi * slope, pull

    def inverse(self, u: Any, slack: Any = 0.0) -> Any:
        """The x with |Δ(x) − u| ≤ ``slack``, or as near as doubles get, for 0 ≤ u ≤ reach."""
        above = np.minimum(np.searchsorted(self.u, u), self.u.size - 1)
        low, high = np.where(above > 0, self.x[above - 1], 0), self.x[above]
        if self.u[0] > 0:
            x = np.exp(np.interp(np.log(u + 1e-300), np.log(self.u), np.log(self.x)))
        else:
            x = np.interp(u, self.u, self.x)
        moved = high - low
        for _ in range(400):
            value, slope, pull = self(x)
            miss = value - u
            done = np.abs(miss) <= slack + 4 * EPS * (x + np.abs(pull))
            if done.all():
                break
            low, high = np.where(miss < 0, x, low), np.where(miss < 0, high, x)
            done |= (high - low <= 2 * EPS * high) | (high <= 1e-100)
            if done.all():
                break
            with np.errstate(divide="ignore", invalid="ignore"):
                step = -miss / slope
            safe = (low < x + step) & (x + step < high) & (np.abs(step) < moved / 2)
            halved = np.where(high > 8 * low, np.sqrt(high * (low + 1e-200)), (low + high) / 2)
            new = np.where(done, x, np.where(safe, x + step, halved))
            x, moved = new, np.where(safe, np.abs(step), high - low)
        return np.where(x > 1e-100, x, 0)


def default_branch(smooth: Smoother) -> str:
    """The paper's choice: the branch on which Δ⁻¹ rises through zero."""
    return "middle" if smooth.cubic and smooth.cubic[1] < 0 else "maxwell"


def moments(
    smooth: Smoother, chi: Any, width: Any, spread: Any, bid: float, branch: str
) -> Moments:
    """The moments of Δ⁻¹. For the cubic family ``chi``, ``width`` and ``spread`` may be arrays."""
    if smooth.cubic:
        return cubic.moments(*smooth.cubic, chi, width, spread, bid, branch)
    chi, width, spread, size = float(chi), float(width), float(spread), abs(bid)
    grid = size + spread * Z_EDGES
    delta = Delta(smooth, chi, width, grid[-1])
    edges = _edges(delta, grid, spread)
    centre = float(delta.inverse(np.array([size]), 0.1 * spread)[0]) if size > 1 else 0.0
    low, high = edges[:-1, None], edges[1:, None]
    kept = np.empty((7, 0, 2))
    noise = smooth.noise
    for _ in range(60):
        t = low + (high - low) * NODES
        if width:
            x = t
            u, slope, y = delta(x)
            if not delta.increasing and slope.min() < -1e-6:
                raise NotInvertible(chi)
        else:
            # Unsmoothed, F may jump and has no slope to rely on, so integrate over u instead.
            u, slope, x = t, 1.0, delta.inverse(t)
            y = delta(x)[2]
            y = np.where(np.abs(x + y - u) < 8 * EPS * (x + u), y, u - x)
        sums = quadrature.panel_sums(u, x, y, slope * (high - low), spread, size, centre)
        scale = quadrature.scales(sums[..., 0].sum(axis=1) + kept[..., 0].sum(axis=1))
        rough = (np.abs(sums[..., 1]) > _TOLERANCE * scale[:, None]).any(axis=0)
        if not rough.any() or rough.sum() > 100:
            break
        kept = np.concatenate([kept, sums[:, ~rough]], axis=1)
        sums = sums[:, rough]
        low, high = low[rough], high[rough]
        middle = (low + high) / 2
        low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
    return quadrature.moments(np.concatenate([kept, sums], axis=1), spread, bid, centre, noise)


def _edges(delta: Delta, grid: Any, spread: float) -> Any:
    """Panels a few σ of z wide, cut where Δ⁻¹ bends: in x, or in u if F is not smoothed."""
    targets = grid[grid > 0.3 * spread]
    from_zero = targets.size < grid.size
    corners = delta.smooth.corners
    if not delta.width:
        edges = np.r_[0.0, targets] if from_zero else targets
        corners = corners[corners < delta.x[-1]]
        extra = delta(np.r_[corners * (1 - 1e-13), corners * (1 + 1e-13) + 1e-100])[0]
    else:
        edges = delta.inverse(targets, 0.2 * spread)
        if from_zero:
            start = delta.inverse(np.zeros(1)) if delta.u[0] <= 0 else [0.0]
            edges = np.concatenate([start, edges])
        extra = delta.width * 2.2 ** np.arange(1, 2 + math.log(1 + edges[-1] / delta.width) / 0.78)
        if corners.size > 1 and delta.width < 0.2:
            extra = np.r_[extra, (corners[1:, None] + delta.width * _AROUND_CORNER).ravel()]
    return np.sort(np.concatenate([edges, extra[(extra > edges[0]) & (extra < edges[-1])]]))


class FixedRule:
    """A quick ⟨zy⟩/s and ⟨y²⟩ for an increasing F, near the parameters that it was made for.

    It keeps one set of nodes in x and estimates no error, so it serves only to approach a solution.
    """

    def __init__(
        self, smooth: Smoother, chi: float, width: float, spread: float, bid: float
    ) -> None:
        self.smooth, self.bid = smooth, abs(bid)
        grid = self.bid + spread * Z_EDGES
        edges = _edges(Delta(smooth, chi, width, grid[-1]), grid, spread)
        spans = np.diff(edges)[:, None]
        self.x = (edges[:-1, None] + spans * _QUICK[0]).ravel()
        self.weights = (spans * _QUICK[1]).ravel() / math.sqrt(2 * math.pi)
        self._last = math.nan, (self.x, self.x)

    def __call__(self, chi: float, width: float, spread: float) -> tuple[float, float]:
        if width != self._last[0]:
            self._last = width, self.smooth(self.x, width)
        value, slope = self._last[1]
        y = chi * value
        weighted = self.weights * (1 + chi * slope) * y
        gain = pull = 0.0
        for centre in {self.bid, -self.bid}:
            z = (self.x + y - centre) / spread
            density = weighted * np.exp(-0.5 * z * z)
            gain, pull = gain + density @ z, pull + density @ y
        both = 1 if self.bid else 2
        return float(both * gain / spread**2), float(both * pull / spread)
