"""Coordinates in which to follow the solutions of a cubic impact, and steps onto their curve.

The paper's section 5.1 eliminates α from the stationary equations, which leaves one equation::

    v = v′(v, χ) = σ[∞]² erf(v) χχ_R / (4v ⟨y²⟩)

Its solutions form a curve in the (v, χ) plane. Both unknowns range over many decades, and v may be
zero or negative, so a point is held as a row (X, log χ, log α) with X = asinh(v/v₀).

Where the curve passes the onset of remanence at large χ, it makes a hairpin too thin to follow in
those coordinates. A *stretched* plane opens it, by adding to X a measure of Δ′(0) that changes by
order one across the onset.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize
from scipy.optimize import elementwise

from pymg.numerics import OutOfReach
from pymg.numerics.types import Floats, Real
from pymg.theory.stationary.equations import Flags, PaperEquations

X, LOG_CHI, LOG_ALPHA = range(3)  # the columns of an array of points
PLANE = slice(X, LOG_ALPHA)

# v₀ is about the v of the standard game at α_c, which falls as σ[∞]²: X is linear in v below it.
_V_UNIT = 0.3
# An asinh(v/v₀) so large that c has reached zero, and Δ′(0) its largest value.
_FAR = 50.0
# How far to look for the curve on either side of a chord, in chord lengths. The nearest range comes
# first, so that another stretch of the curve is not taken for this one.
_REACHES = (0.15, 0.6, 1.5)


class Plane:
    """The map between the unknowns (v, χ) and rows (X, log χ, log α), for one set of equations."""

    def __init__(self, equations: PaperEquations, *, stretched: bool) -> None:
        self.equations, self.stretched = equations, stretched
        self.v_unit = _V_UNIT * equations.v_scale(1) ** 2

    def stretch(self, plain_x: Real, log_chi: Real) -> Floats:
        """Return what stretching adds to X: asinh(b/∛k) for Δ(x) = bx + kx³, which rises with v."""
        assert self.equations.smooth.cubic
        chi = np.exp(log_chi)
        b = self.equations.central_slope(self.v_unit * np.sinh(plain_x), chi)
        return np.asarray(np.arcsinh(b / np.cbrt(chi * self.equations.smooth.cubic[1])))

    def place(self, v: float, chi: float) -> Floats:
        """Return the coordinates (X, log χ) of a pair of unknowns."""
        x, log_chi = math.asinh(v / self.v_unit), math.log(chi)
        return np.array([x + self.stretch(x, log_chi) if self.stretched else x, log_chi])

    def unknowns(self, points: Floats) -> tuple[Floats, Floats]:
        """Return v and χ at each of ``points``."""
        x, log_chi = points[..., X], points[..., LOG_CHI]
        return self.v_unit * np.sinh(self._plain_x(x, log_chi)), np.exp(log_chi)

    def admissible(self, points: Floats) -> Flags:
        """Return whether the paper allows the solution at each of ``points``."""
        return np.asarray(self.equations.admissible(*self.unknowns(points)))

    def at_each_chi(self, log_chi: Floats) -> Floats:
        """Find one point of the curve for each log χ, in a plane that is not stretched."""
        x = self._gap(0 * log_chi, log_chi)
        # For v′ ≤ 0 that is already the answer: the state is frozen, and v′ does not depend on v.
        fickle = x > 0
        if fickle.any():
            high = x[fickle] + 0.1
            while (too_low := self._gap(high, log_chi[fickle]) > 0).any():
                high[too_low] *= 2
            x[fickle] = _roots(self._gap, 0 * high, high, log_chi[fickle])
        if not np.isfinite(x).all():
            raise OutOfReach("the stationary equations overflow double precision")
        return self._points(x, log_chi)

    def across(self, first: Floats, last: Floats, fraction: Real) -> Floats:
        """Find where the curve crosses the normal of each chord, at a fraction of its length.

        ``first`` and ``last`` hold one end of a chord in each row. A row of the result is NaN if
        the curve does not pass near that chord.
        """
        chord = (last - first)[:, PLANE]
        foot = first[:, PLANE] + chord * fraction
        normal = chord[:, ::-1] * [1, -1]

        def gap(offset: Floats, x: Floats, log_chi: Floats, dx: Floats, dlog: Floats) -> Floats:
            return self._gap(x + offset * dx, log_chi + offset * dlog)

        offset = np.full(len(foot), np.nan)
        for reach in _REACHES:
            if (missing := np.isnan(offset)).any():
                offset[missing] = _roots(gap, -reach, reach, *foot[missing].T, *normal[missing].T)
        return self._points(*(foot + offset[:, None] * normal).T)

    def zero_between(
        self, first: Floats, last: Floats, function: Callable[[Floats], float]
    ) -> Floats:
        """Find the point of the curve, between two others, where ``function`` changes sign."""

        def point(fraction: float) -> Floats:
            if fraction in (0, 1):
                return last if fraction else first
            found: Floats = self.across(first[None], last[None], fraction)[0]
            if not np.isfinite(found).all():
                chi = math.exp(first[LOG_CHI])
                raise OutOfReach(
                    f"the solutions of this cubic could not be followed near chi = {chi:.4g}, so "
                    "the state is unknown. Try a slightly different alpha or a0"
                )
            return found

        return point(optimize.brentq(lambda f: function(point(f)), 0, 1, xtol=1e-12))

    def _plain_x(self, x: Floats, log_chi: Floats) -> Floats:
        """Return asinh(v/v₀), which is X with the stretching undone."""
        if not self.stretched:
            return x

        def excess(plain_x: Floats, log_chi: Floats, x: Floats) -> Floats:
            return plain_x + self.stretch(plain_x, log_chi) - x

        low, high = x - self.stretch(_FAR, log_chi) - 1, x - self.stretch(0.0, log_chi) + 1
        return _roots(excess, low, high, log_chi, x)

    def _gap(self, x: Floats, log_chi: Floats) -> Floats:
        """Return asinh(v′/v₀) − asinh(v/v₀), which is zero on the curve and falls with v."""
        plain_x = self._plain_x(x, log_chi)
        implied, _ = self.equations.without_alpha(self.v_unit * np.sinh(plain_x), np.exp(log_chi))
        return np.asarray(np.arcsinh(implied / self.v_unit) - plain_x)

    def _points(self, x: Floats, log_chi: Floats) -> Floats:
        """Complete the coordinates (X, log χ) to rows, by the log α that belongs to them."""
        _, alpha = self.equations.without_alpha(*self.unknowns(np.stack([x, log_chi], axis=-1)))
        return np.stack([x, log_chi, np.log(alpha)], axis=-1)


def _roots(function: Callable[..., Floats], low: Real, high: Real, *args: Floats) -> Floats:
    """Find one root in each bracket, all at once. A bracket with no change of sign gives NaN."""
    result = elementwise.find_root(
        function, (low, high), args=args, tolerances={"xatol": 1e-15, "fatol": 2e-15}
    )
    return np.where(result.success, result.x, np.nan)
