"""The effective bid process for callers: checked arguments in, estimates out."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from pymg._support import checks
from pymg.numerics import cubic, inversion
from pymg.numerics.precise import PreciseDelta, require_terms
from pymg.numerics.precision import EPS, Estimate, exact, number, verified
from pymg.numerics.smoothing import OutOfReach, PowerSum, Smoother, smoother

BRANCHES = ("maxwell", "middle")


def check_branch(smooth: Smoother, branch: str | None) -> str:
    """The branch asked for, or the paper's. Only a cubic impact leaves a choice."""
    if branch is None:
        return inversion.default_branch(smooth)
    if checks.choice("branch", branch, BRANCHES) == "middle" and not (
        smooth.cubic or smooth.increasing(24)
    ):
        raise ValueError("branch='middle' needs a Cubic impact; for this one leave branch out")
    return branch


class _Process:
    """The checked arguments that all the routines share."""

    def __init__(self, impact: Any, c: Any, chi: Any, branch: str | None = None) -> None:
        self.smooth = smoother(impact)
        self.given = chi, c
        self.chi, rounded = number("chi", chi, 0), number("c", c, 0, 1)
        self.width, self.spread = math.sqrt((1 - rounded) / 2), math.sqrt((1 + rounded) / 2)
        self.branch = check_branch(self.smooth, branch)

    def require_inverse(self) -> "_Process":
        if self.smooth.cubic and not any(self.coefficients()):
            raise OutOfReach(f"Δ is zero everywhere at chi = {self.chi:g}, so it has no inverse")
        if not self.chi:  # Δ is the identity, whatever F is
            self.smooth = PowerSum({})
        return self

    def coefficients(self) -> tuple[Any, Any]:
        assert self.smooth.cubic
        return cubic.coefficients(*self.smooth.cubic, self.chi, self.width)

    def precisely(self, digits: int, x: Any, compute: Callable[[Any, Any], Any]) -> list[Estimate]:
        digits = checks.count("digits", digits)
        smooth = require_terms(self.smooth, digits)

        def run(ctx: Any) -> Any:
            chi, c = (exact(ctx, value) for value in self.given)
            return compute(PreciseDelta(ctx, smooth, chi, c, self.branch), exact(ctx, x))

        return verified(run, digits)

    def smoothed(self, x: Any) -> tuple[Any, Any, Any, Any]:
        """F̄, its slope, and their errors."""
        size = np.abs(x)
        with np.errstate(over="ignore", invalid="ignore"):
            value, slope = self.smooth(size, self.width)
            # Where F̄ passes through zero, the error is set by the size of F nearby.
            nearby = np.abs(self.smooth(size + (self.width or 1e-3), self.width)[0])
        if not np.isfinite(value).all():
            raise OutOfReach(f"the impact overflows double precision at z = {size.max():g}")
        error = 4 * self.smooth.noise * (np.abs(value) + size * np.abs(np.nan_to_num(slope)))
        error = error + 4 * self.smooth.noise * nearby * np.minimum(size, 1)
        slope_error = 4 * self.smooth.noise * (np.abs(slope) + nearby / (self.width or 1e-3))
        return np.sign(x) * value, slope, error, slope_error


def smoothed_impact(impact: Any, z: Any, *, c: Any, digits: int | None = None) -> Estimate:
    """The time average of the impact, F̄(z) = ∫Dx F[z + x √((1 − c)/2)].

    Parameters
    ----------
    impact : Impact or callable
        An odd function of a NumPy array.
    z : float or array
        With ``digits``, one number.
    c : float
        The persistent correlation, from 0 to 1.
    digits : int, optional
        Work in mpmath, to this many significant digits. Numbers may then be mpmath numbers or
        decimal strings. The impact must be `Linear`, `Power`, `Cubic` or define ``terms``.

    Examples
    --------
    >>> print(f"{pymg.numerics.smoothed_impact(pymg.Power(3), 2.0, c=0.5).value:.6f}")
    9.500000
    """
    process = _Process(impact, c, 1)
    if digits is not None:
        number("z", z)
        return process.precisely(digits, z, lambda delta, x: delta.smoothed(x)[:1])[0]
    value, _, error, _ = process.smoothed(checks.finite_array("z", z))
    return Estimate(value, error)


def delta(impact: Any, z: Any, *, c: Any, chi: Any, digits: int | None = None) -> Estimate:
    """Δ(z) = z + χ F̄(z) for χ ≥ 0. The other arguments are those of `smoothed_impact`.

    Examples
    --------
    >>> print(pymg.numerics.delta(pymg.Power(0), 1, c=0, chi=1, digits=20).value)
    1.8427007929497148693
    """
    process = _Process(impact, c, chi)
    if digits is not None:
        number("z", z)
        return process.precisely(digits, z, lambda delta, x: delta(x)[:1])[0]
    x = checks.finite_array("z", z)
    value, _, error, _ = process.smoothed(x)
    return Estimate(x + process.chi * value, EPS * np.abs(x) + process.chi * error)


def delta_prime(impact: Any, z: Any, *, c: Any, chi: Any, digits: int | None = None) -> Estimate:
    """The slope Δ′(z). The arguments are those of `delta`.

    At c = 1 nothing is smoothed, and at a kink or jump of F this is the slope on its outer side.

    Examples
    --------
    >>> print(f"{pymg.numerics.delta_prime(np.sinh, 0.0, c=0, chi=1).value:.8f}")
    2.28402542
    """
    process = _Process(impact, c, chi)
    if digits is not None:
        number("z", z)
        return process.precisely(digits, z, lambda delta, x: delta(x)[1:])[0]
    _, slope, _, error = process.smoothed(checks.finite_array("z", z))
    if not process.chi:
        return Estimate(np.ones_like(slope)[()], np.zeros_like(slope)[()])
    return Estimate(1 + process.chi * slope, EPS + process.chi * error)


def delta_inverse(
    impact: Any, u: Any, *, c: Any, chi: Any, branch: str | None = None, digits: int | None = None
) -> Estimate:
    """Δ⁻¹(u), an odd function. The other arguments are those of `delta`.

    Parameters
    ----------
    branch : {"maxwell", "middle"}, optional
        Which root of a cubic to take where there are three: the outer one, which jumps at u = 0,
        or the middle one. The default is the paper's: Maxwell for τ = −1, middle for τ = +1.
        For other impacts Δ⁻¹ is the root of u's sign that is nearest to zero, and a ValueError
        says if that jumps between 0 and u.

    Examples
    --------
    >>> cubic = pymg.Cubic(tau=-1, a0=1)
    >>> pymg.numerics.delta_inverse(cubic, [-1, 1], c=1, chi=2).value.round(12)
    array([-1.,  1.])
    """
    process = _Process(impact, c, chi, branch).require_inverse()
    if digits is not None:
        number("u", u)
        return process.precisely(digits, u, lambda delta, x: [delta.inverse(x)])[0]
    target = checks.finite_array("u", u)
    if process.smooth.cubic:
        x = cubic.inverse(target, *process.coefficients(), process.branch)
    else:
        size = np.abs(target)
        table = inversion.Delta(process.smooth, process.chi, process.width, size.max(initial=1e-3))
        x = np.sign(target) * table.inverse(size)
    return Estimate(x[()], _root_error(process, x, target))


def _root_error(process: _Process, x: Any, u: Any) -> Any:
    _, slope, error, _ = process.smoothed(x)
    miss = process.chi * error + 8 * EPS * np.abs(u)
    with np.errstate(divide="ignore", invalid="ignore"):
        # At a fold the slope vanishes, and the error is at most that of a triple root.
        shift = np.fmin(miss / np.abs(1 + process.chi * slope), np.cbrt(miss) * (1 + np.abs(x)))
    return shift + 32 * EPS * np.abs(x)


def delta_roots(impact: Any, u: float, *, c: float, chi: float) -> Estimate:
    """All real roots z of Δ(z) = u, in rising order and in double precision.

    Those of a cubic are complete. For other impacts they are the sign changes on a grid of 2,000
    points over |z| ≤ 16 + 4|u|.

    Examples
    --------
    >>> pymg.numerics.delta_roots(pymg.Cubic(tau=1, a0=1), 0.5, c=1, chi=1).value.round(4)
    array([-1.5257,  0.2587,  1.267 ])
    """
    process = _Process(impact, c, chi).require_inverse()
    u = checks.real("u", u)
    if process.smooth.cubic:
        b, k = process.coefficients()
        roots = [cubic.inverse(u, b, k, "middle")]
        if k and abs(u) < cubic.fold(b, k):
            outer = math.copysign(1, u) * cubic.root(abs(u), b, k, False)
            roots += [outer, -outer - roots[0]]
    else:

        def miss(x: Any) -> Any:
            value = process.smooth(np.abs(x), process.width)[0]
            return x + process.chi * np.sign(x) * value - u

        grid = (16 + 4 * abs(u)) * np.sinh(np.linspace(-5, 5, 2000)) / math.sinh(5)
        changes = np.flatnonzero(np.diff(miss(grid) > 0))
        roots = [
            optimize.brentq(lambda x: miss(np.array([x]))[0], grid[i], grid[i + 1], xtol=1e-17)
            for i in changes
        ]
    x = np.sort(np.array(roots, dtype=float))
    return Estimate(x, _root_error(process, x, u) + 1e-17)


def integrals(
    impact: Any,
    *,
    c: Any,
    chi: Any,
    external_bid: Any = 0,
    branch: str | None = None,
    digits: int | None = None,
) -> tuple[Estimate, Estimate, Estimate]:
    """I₀ = ∫Dz x, I₁ = ∫Dz z x and I₂ = ∫Dz x², where x = Δ⁻¹(A_e + z √((1 + c)/2)).

    The quadrature is split at the jumps and kinks of Δ⁻¹. The arguments are those of
    `delta_inverse`.

    Examples
    --------
    >>> i0, i1, i2 = pymg.numerics.integrals(pymg.Power(2), c=0.6, chi=1.5)
    >>> print(f"{i1.value:.8f} {i2.value:.8f}", i2.error < 1e-11)
    0.37858257 0.14409186 True
    """
    process = _Process(impact, c, chi, branch).require_inverse()
    bid = number("external_bid", external_bid)
    if digits is not None:
        i0, i1, i2 = process.precisely(digits, external_bid, lambda d, bid: d.moments(bid)[:3])
        return i0, i1, i2
    with np.errstate(all="ignore"):
        found = inversion.moments(
            process.smooth, process.chi, process.width, process.spread, bid, process.branch
        )
    error, square = float(found.error), float(found.i2)
    if not math.isfinite(error):
        raise OutOfReach(f"the integrals overflow double precision at chi = {process.chi:g}")
    good, size = error < 1e-9, math.sqrt(square)
    return (
        Estimate(float(found.i0), error * size, good),
        Estimate(float(found.i1), error * size, good),
        Estimate(square, error * square, good),
    )
