"""The effective bid process at given χ and width, in doubles, with an error for every value.

From Papadopoulos and Coolen, section 4.2::

    F̄(x) = ∫Dy F[x + wy]        Δ(x) = x + χ F̄(x)
"""

import math

import numpy as np
from scipy.optimize import elementwise

from pymg._support import checks
from pymg.numerics import cubic, inversion
from pymg.numerics.precision import EPS, Estimate, OutOfReach, quiet
from pymg.numerics.smoothing import PowerSum, Smoother
from pymg.numerics.types import Floats, Function, Real

BRANCHES = ("maxwell", "middle")


def check_branch(smooth: Smoother, branch: str | None) -> str:
    """Return the branch asked for, or the paper's. Only a cubic impact leaves a choice."""
    if branch is None:
        return inversion.default_branch(smooth)
    if checks.choice("branch", branch, BRANCHES) == "middle" and not (
        smooth.cubic or smooth.increasing(24)
    ):
        raise ValueError("branch='middle' needs a Cubic impact; for this one leave branch out")
    return branch


class BidProcess:
    """F̄, Δ, Δ′ and the roots of Δ(x) = u, for finite arguments of either sign."""

    @quiet()
    def __init__(
        self, smooth: Smoother, chi: float, width: float, branch: str | None = None
    ) -> None:
        self.branch = check_branch(smooth, branch)
        self.smooth = smooth if chi else PowerSum({})  # Δ is then the identity, whatever F is
        self.chi, self.width = chi, width

    def require_inverse(self) -> None:
        """Refuse the one Δ that has no inverse on any branch."""
        if self.smooth.cubic and not any(self._coefficients()):
            raise OutOfReach(f"Δ is zero everywhere at chi = {self.chi:g}, so it has no inverse")

    def _coefficients(self) -> tuple[float, float]:
        assert self.smooth.cubic
        return cubic.coefficients(*self.smooth.cubic, self.chi, self.width)

    @quiet()
    def smoothed(self, x: Real) -> tuple[Estimate, Estimate]:
        """Return F̄ and its slope at x."""
        size, step = np.abs(x), self.width or 1e-3
        # Where F̄ passes through zero, the error is set by the size of F nearby.
        (value, nearby), (slope, _) = self.smooth(np.array([size, size + step]), self.width)
        if not np.isfinite(value).all():
            raise OutOfReach(f"the impact overflows double precision at z = {size.max():g}")
        nearby, noise = np.abs(nearby), 4 * self.smooth.noise
        error = np.abs(value) + size * np.abs(np.nan_to_num(slope)) + nearby * np.minimum(size, 1)
        return (
            Estimate(np.sign(x) * value, noise * error),
            Estimate(slope, noise * (np.abs(slope) + nearby / step)),
        )

    @quiet()
    def delta(self, x: Real) -> Estimate:
        """Return Δ(x)."""
        value, error, _ = self.smoothed(x)[0]
        return Estimate(x + self.chi * value, EPS * np.abs(x) + self.chi * error)

    @quiet()
    def slope(self, x: Real) -> Estimate:
        """Return Δ′(x)."""
        value, error, _ = self.smoothed(x)[1]
        return Estimate(1 + self.chi * value, (EPS if self.chi else 0) + self.chi * error)

    @quiet()
    def inverse(self, u: Real) -> Estimate:
        """Return Δ⁻¹(u) on the branch."""
        self.require_inverse()
        if self.smooth.cubic:
            x = cubic.inverse(u, *self._coefficients(), self.branch)
        else:
            size = np.abs(u)
            table = inversion.Delta(self.smooth, self.chi, self.width, size.max(initial=1e-3))
            x = np.sign(u) * table.inverse(size)
        return Estimate(x[()], self._root_error(x, u))

    @quiet()
    def roots(self, u: float) -> Estimate:
        """Return every x with Δ(x) = u, in rising order."""
        self.require_inverse()
        if self.smooth.cubic:
            b, k = self._coefficients()
            roots = [cubic.inverse(u, b, k, "middle")]
            if k and abs(u) < cubic.fold(b, k):
                outer = math.copysign(1, u) * cubic.root(abs(u), b, k, False)
                roots += [outer, -outer - roots[0]]  # the three add up to zero
            x = np.sort(np.array(roots, dtype=float))
        else:
            x = self._scan_roots(u)
        return Estimate(x, self._root_error(x, u) + 1e-17)

    def _scan_roots(self, u: float) -> Floats:
        """Find the roots of Δ(x) = u for an impact that is not a cubic, on a fine grid."""

        def miss(x: Floats) -> Real:
            return x + self.chi * np.sign(x) * self.smooth(np.abs(x), self.width)[0] - u

        def slope(x: Floats) -> Real:
            return 1 + self.chi * self.smooth(x, self.width)[1]

        reach = 16 + 4 * abs(u)
        grid = reach * np.sinh(np.linspace(0, 5, 1000)) / math.sinh(5)
        grid = np.union1d(grid, inversion.resolving_grid(self.smooth, self.width, reach))
        # With the turning points of Δ on the grid, a close pair of roots cannot hide in one step.
        grid = np.union1d(grid, _sign_changes(slope, grid[1:]))
        grid = np.concatenate([-grid[:0:-1], grid])
        x = _sign_changes(miss, grid)
        # Δ also changes sign across a jump. Only at a root does the gap close as one looks closer.
        near, far = (np.abs(miss(x + h) - miss(x - h)) for h in _around(x))
        met = np.abs(miss(x)) <= 1e-12 * (np.abs(x) + abs(u))
        return np.union1d(x[met | (near < 0.9 * far)], grid[miss(grid) == 0])

    def _root_error(self, x: Real, u: Real) -> Real:
        """Estimate the absolute error of a root x of Δ(x) = u."""
        value, slope = self.smoothed(x)
        miss = self.chi * value.error + 8 * EPS * np.abs(u)
        # At a fold the slope vanishes, and the error is at most that of a triple root.
        shift = np.fmin(miss / np.abs(1 + self.chi * slope.value), np.cbrt(miss) * (1 + np.abs(x)))
        return shift + 32 * EPS * np.abs(x)


def _around(x: Floats) -> tuple[Floats, Floats]:
    """Return two distances from x: one just past its rounding, and a thousand times that."""
    near = 8 * EPS * np.abs(x) + 1e-300
    return near, 1000 * near


def _sign_changes(function: Function, grid: Floats) -> Floats:
    """Find, to the last digit, where ``function`` changes sign between points of ``grid``."""
    signs = np.sign(function(grid))
    steps = np.flatnonzero(signs[:-1] * signs[1:] < 0)
    if not steps.size:
        return grid[:0]
    found = elementwise.find_root(function, (grid[steps], grid[steps + 1]))
    roots: Floats = found.x[np.isfinite(found.x)]
    return roots
