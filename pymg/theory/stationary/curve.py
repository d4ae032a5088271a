"""All solutions for a cubic impact that is not increasing, as one curve in the (v, χ) plane.

Eliminating α leaves one equation, whose solutions form a curve from χ = 0 to χ = ∞, with a value of
α at each point. The curve is traced once, and the states at a given α are where it takes that
value. For τ = +1 it doubles back in χ and in α, so neither can serve as its parameter: a point is
found from a chord between two known points, along the chord's normal.

Where the curve passes the onset of remanence at large χ, it does so in a hairpin too thin for that.
The plane is then stretched, by adding to the coordinate of v a measure of the shape of Δ.
"""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import optimize
from scipy.optimize import elementwise

from pymg.numerics.smoothing import OutOfReach, PowerSum
from pymg.theory.stationary.equations import Equations, Solution

End = tuple[str, float]  # what kind of transition, and its α

_ROUNDING = 1e-14  # in log α
_EIGHTHS = np.tile(np.arange(1, 8) / 8, 2)[:, None]


class Curve:
    """The curve as ``points``: rows of the coordinate of v, log χ and log α, in order along it."""

    def __init__(self, equations: Equations) -> None:
        assert equations.smooth.cubic
        self.equations = equations
        self.unit = 0.3 * equations.v_scale(1) ** 2
        linear, cubic = map(abs, equations.smooth.cubic)
        small, large = -math.log(equations.strength), -math.log(linear or cubic)
        small = min(small, large)
        t = np.concatenate(
            [
                small + np.array([-40, -28, -20, -15, -12, -10, -8.5, -7]),
                np.arange(small - 6, large + 6, 0.5),
                large + np.array([6.5, 8, 10, 12, 14.5, 17, 20, 23, 26, 29, 32, 36, 60]),
            ]
        )
        self.stretched = False
        start = self._above(t)
        points, resolved = self._refine(start)
        leaps = np.abs(np.diff(self._shape(*points[:, :2].T))) > 1.5 * np.diff(points[:, 1]) + 0.2
        plain = equations.smooth.cubic[1] > 0 and equations.branch == "maxwell"
        if not resolved or (leaps.any() and not plain):
            self.stretched = True
            start[:, 0] += self._shape(start[:, 0], t)
            points, resolved = self._refine(start)
        self.points, self.resolved = points, resolved

    def _shape(self, xi: Any, t: Any) -> Any:
        """A measure of q that is of order one where the fold of Δ is, and that rises with v."""
        assert self.equations.smooth.cubic
        slope = self.equations.central_slope(self.unit * np.sinh(xi), np.exp(t))
        return np.arcsinh(slope / np.cbrt(np.exp(t) * self.equations.smooth.cubic[1]))

    def _xi(self, coordinate: Any, t: Any) -> Any:
        """ξ = asinh(v/unit), which is the coordinate itself unless the plane is stretched."""
        if not self.stretched:
            return coordinate
        low, high = coordinate - self._shape(50, t) - 1, coordinate - self._shape(0, t) + 1
        return _roots(lambda x, t, aim: x + self._shape(x, t) - aim, low, high, t, coordinate)

    def _gap(self, coordinate: Any, t: Any) -> Any:
        """Zero on the curve, and positive below it."""
        xi = self._xi(coordinate, t)
        implied = self.equations.family(self.unit * np.sinh(xi), np.exp(t))[0]
        return np.arcsinh(implied / self.unit) - xi

    def _rows(self, coordinate: Any, t: Any) -> Any:
        alpha = self.equations.family(*self._unknowns(np.stack([coordinate, t], axis=-1)))[1]
        return np.stack([coordinate, t, np.log(alpha)], axis=-1)

    def _above(self, t: Any) -> Any:
        """A point of the curve at each log χ."""
        xi = self._gap(0 * t, t)
        live = xi > 0  # elsewhere the state is frozen, and v drops out of the moments
        if live.any():
            high = xi[live] + 0.1
            while (short := self._gap(high, t[live]) > 0).any():
                high[short] *= 2
            xi[live] = _roots(self._gap, 0 * high, high, t[live])
        if not np.isfinite(xi).all():
            raise OutOfReach("the stationary equations overflow double precision")
        return self._rows(xi, t)

    def project(self, first: Any, last: Any, fraction: Any) -> Any:
        """The points of the curve that lie across chords, at a fraction of their length."""
        chord = last - first
        base = first + chord * fraction

        def across(offset: Any, xi: Any, t: Any, d_xi: Any, d_t: Any) -> Any:
            return self._gap(xi + offset * d_t, t - offset * d_xi)

        offset = np.full(len(base), np.nan)
        for reach in (0.15, 0.6, 1.5):
            if (open_ := np.isnan(offset)).any():
                known = (*base[open_, :2].T, *chord[open_, :2].T)
                offset[open_] = _roots(across, -reach, reach, *known)
        return self._rows(base[:, 0] + offset * chord[:, 1], base[:, 1] - offset * chord[:, 0])

    def _refine(self, points: Any) -> tuple[Any, bool]:
        """Halve the chords until the curve, and α along it, are nearly straight across each."""
        bent = np.ones(len(points) - 1, dtype=bool)
        # Below χ = 10⁻⁹ and past 10¹⁰ or so, nothing happens but rounding.
        bent[:2] = bent[-6:] = lost = False
        for _ in range(14):
            index = np.flatnonzero(bent)
            first, last = points[index], points[index + 1]
            middle = self.project(first, last, 0.5)
            found = np.isfinite(middle).all(axis=1)
            sag, chord = middle - (first + last) / 2, last - first
            again = np.hypot(*sag[:, :2].T) > 0.04 * np.hypot(*chord[:, :2].T) + 1e-3
            again |= np.abs(sag[:, 2]) > 0.08 * np.abs(chord[:, 2]) + 1e-3
            bent[index], lost = again & found, lost or not found.all()
            points = np.insert(points, index[found] + 1, middle[found], axis=0)
            bent = np.insert(bent, index[found] + 1, again[found])
            if not 0 < bent.sum() < 200:
                break
        # Rounding must not pass for turns of α where it has settled on its limit.
        points[np.abs(points[:, 2] - points[-1, 2]) < _ROUNDING, 2] = points[-1, 2]
        return points, not (lost or bent.any())

    def _at(self, first: Any, last: Any, fraction: float) -> Any:
        if fraction in (0, 1):
            return last if fraction else first
        point = self.project(first[None], last[None], fraction)[0]
        if not np.isfinite(point).all():
            raise OutOfReach(f"lost the curve of solutions near chi = {math.exp(first[1]):.4g}")
        return point

    def _where(self, first: Any, last: Any, function: Callable[[Any], float]) -> Any:
        fraction = optimize.brentq(lambda f: function(self._at(first, last, f)), 0, 1, xtol=1e-12)
        return self._at(first, last, fraction)

    def _unknowns(self, point: Any) -> tuple[Any, Any]:
        return self.unit * np.sinh(self._xi(point[..., 0], point[..., 1])), np.exp(point[..., 1])

    @cached_property
    def _turns(self) -> Any:
        """The indices of the points at which α turns round."""
        steps = np.diff(self.points[:, 2])
        return np.flatnonzero(steps[:-1] * steps[1:] < 0) + 1

    @cached_property
    def _sharp(self) -> Any:
        """The points, with each turn of α moved to the true extremum."""
        points = self.points.copy()
        for i in self._turns:
            sign = np.sign(points[i + 1, 2] - points[i, 2])
            three = points[i - 1 : i + 2]
            for _ in range(6):
                inner = self.project(three[[0] * 7 + [1] * 7], three[[1] * 7 + [2] * 7], _EIGHTHS)
                row = np.concatenate([three[:1], inner[:7], three[1:2], inner[7:], three[2:]])
                row = row[np.isfinite(row).all(axis=1)]
                best = 1 + np.argmin(sign * row[1:-1, 2])
                three = row[best - 1 : best + 2]
            points[i] = three[1]
        return points

    def solutions(self, alpha: float) -> list[Solution]:
        """The admissible solutions at α."""
        target, points = math.log(alpha), self.points
        if target > points[0, 2] > points[1, 2]:
            raise OutOfReach(f"alpha = {alpha:g} is too large for this impact")
        for i in self._turns:
            if abs(target - points[i, 2]) <= np.ptp(points[i - 1 : i + 2, 2]):
                points = self._sharp
                break
        if abs(target - points[-1, 2]) < _ROUNDING:  # at the transition itself, χ is not finite
            points = points[points[:, 2] != points[-1, 2]]
        crossings = np.flatnonzero(np.diff(points[:, 2] > target))
        found = (self._cross(alpha, points[i], points[i + 1]) for i in crossings)
        return [s for s in found if s and self.equations.admissible(s.point.v, s.point.chi)]

    def _cross(self, alpha: float, first: Any, last: Any) -> Solution | None:
        if not self.equations.admissible(*self._unknowns(np.array([first, last]))).any():
            return None
        target, chord = math.log(alpha), last - first
        guess = first + chord * (target - first[2]) / chord[2]
        solution = self.equations.polish(alpha, *self._unknowns(guess))
        if solution:
            # Newton's method may have run to the solution in another bracket.
            xi, t = math.asinh(solution.point.v / self.unit), math.log(solution.point.chi)
            xi += self._shape(xi, t) if self.stretched else 0
            if 0 <= (np.array([xi, t]) - first[:2]) @ chord[:2] <= chord[:2] @ chord[:2]:
                return solution
        v, chi = self._unknowns(self._where(first, last, lambda point: point[2] - target))
        solution = self.equations.polish(alpha, v, chi)
        return solution or Solution(self.equations.point(alpha, v, chi), math.inf)

    @property
    def divergence(self) -> float | None:
        """The α at which χ diverges, if the states that lead there are admissible."""
        end = self.points[-1]
        return math.exp(end[2]) if self.equations.admissible(*self._unknowns(end)) else None

    @cached_property
    def end(self) -> End | None:
        """Where the admissible solutions end, towards large χ."""
        if self.divergence:
            return "divergence", self.divergence
        allowed = np.flatnonzero(self.equations.admissible(*self._unknowns(self.points)))
        if not allowed.size:
            return None
        first, last = self.points[allowed[-1] : allowed[-1] + 2]
        onset = self._where(first, last, lambda p: self.equations.central_slope(*self._unknowns(p)))
        return "remanence", math.exp(onset[2])

    def nearest_end(self, alpha: float) -> End | None:
        """That end, or a fold at which two solutions merge if it is nearer to α."""
        folds = self._sharp[self._turns]
        folds = folds[self.equations.admissible(*self._unknowns(folds))]
        ends = [("fold", math.exp(fold[2])) for fold in folds] + ([self.end] if self.end else [])
        return min(ends, key=lambda end: abs(math.log(end[1] / alpha)), default=None)


def _roots(function: Callable[..., Any], low: Any, high: Any, *args: Any) -> Any:
    """Roots in brackets, all at once; NaN where there is no change of sign."""
    result = elementwise.find_root(
        function, (low, high), args=args, tolerances={"xatol": 1e-15, "fatol": 2e-15}
    )
    return np.where(result.success, result.x, np.nan)


@lru_cache(maxsize=64)
def _traced(terms: tuple[Any, ...], sigma_inf: float, bid: float, branch: str) -> Curve:
    return Curve(Equations(PowerSum(dict(terms)), sigma_inf, bid, branch))


def trace(equations: Equations) -> Curve:
    """The curve of ``equations``. It is remembered, since it serves every α."""
    assert equations.smooth.terms
    terms = tuple(equations.smooth.terms.items())
    return _traced(terms, equations.sigma_inf, equations.bid, equations.branch)
