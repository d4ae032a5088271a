"""The public functions of the effective bid process, which check arguments and give errors.

From Papadopoulos and Coolen, sections 4.2 and 4.3. c is the persistent correlation and χ the
agents' susceptibility::

    F̄(z) = ∫Dx F[z + x √((1 − c)/2)]        Δ(z) = z + χ F̄(z)
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from numpy.typing import ArrayLike

from pymg._support import limits
from pymg.numerics import inversion
from pymg.numerics.precise import PreciseDelta, require_precise
from pymg.numerics.precision import (
    Estimate,
    OutOfReach,
    exact,
    number,
    numbers,
    quiet,
    rational,
    verified,
)
from pymg.numerics.process import BidProcess, check_branch
from pymg.numerics.smoothing import PowerSum, smoother
from pymg.numerics.types import Context, Function, Given, Mpf


def _process(impact: Function, c: Given, chi: Given, branch: str | None = None) -> BidProcess:
    """Check the arguments that all these functions share, and return their bid process."""
    smooth = smoother(impact)
    rounded = number("chi", chi, 0)
    number("c", c, 0, 1)
    return BidProcess(smooth, rounded, math.sqrt((1 - rational("c", c)) / 2), branch)


@quiet()
def _precisely(
    impact: Function,
    c: Given,
    chi: Given,
    branch: str | None,
    digits: int,
    argument: tuple[str, Given],
    compute: Callable[[PreciseDelta, Mpf], Sequence[Mpf]],
) -> list[Estimate]:
    """Return the verified values of ``compute``, which takes one more named ``argument``."""
    smooth = smoother(impact)
    number("chi", chi, 0)
    number("c", c, 0, 1)
    number(*argument)
    digits, chosen = limits.check("digits", digits), check_branch(smooth, branch)
    smooth = require_precise(smooth, digits) if rational("chi", chi) else PowerSum({})

    def run(ctx: Context) -> Sequence[Mpf]:
        width, spread = ctx.sqrt((1 - exact(ctx, c)) / 2), ctx.sqrt((1 + exact(ctx, c)) / 2)
        delta = PreciseDelta(ctx, smooth, exact(ctx, chi), width, spread, chosen)
        return compute(delta, exact(ctx, argument[1]))

    given = [c, chi, argument[1], *(x for term in (smooth.terms or {}).items() for x in term)]
    return verified(run, digits, given)


def smoothed_impact(
    impact: Function, z: ArrayLike | Given, *, c: Given, digits: int | None = None
) -> Estimate:
    """Compute F̄(z), the time average of the impact on a pattern whose mean bid is z.

    The bid fluctuates about z as a Gaussian. With ∫Dx for the average over a unit Gaussian x::

        F̄(z) = ∫Dx F[z + x √((1 − c)/2)]

    Parameters
    ----------
    impact : Impact or callable
        An odd function of a NumPy array. Unless it defines ``terms``, it is sampled every
        3·10⁻⁵ up to |A| = 4 and every 1.2·10⁻⁵ |A| beyond. A narrower feature is sure to be seen,
        and covered by the error, only if ``kinks`` declares its ends, as a `Formula` does.
    z : float or array
        The time-averaged bid. With ``digits`` it must be a single number.
    c : float
        The persistent correlation, from 0 to 1.
    digits : int, optional
        Work in mpmath, to this many significant digits. A Fraction, Decimal, mpmath number or
        decimal string then counts exactly. A `Custom` impact or a bare function has no digits.

    Returns
    -------
    Estimate
        The value, its absolute error, and whether the method converged.

    Raises
    ------
    OutOfReach
        If F cannot be averaged accurately, as for an F that is unbounded or too rough.

    Examples
    --------
    >>> print(f"{pymg.numerics.smoothed_impact(pymg.Power(3), 2.0, c=0.5).value:.6f}")
    9.500000
    """
    if digits is not None:
        return _precisely(impact, c, 1, None, digits, ("z", z), lambda d, x: d.smoothed(x)[:1])[0]
    return _process(impact, c, 1).smoothed(numbers("z", z))[0]


def delta(
    impact: Function, z: ArrayLike | Given, *, c: Given, chi: Given, digits: int | None = None
) -> Estimate:
    """Compute Δ(z) = z + χ F̄(z), the drive that gives a pattern the time-averaged bid z.

    A pattern's drive is the mean bid that it would have if the agents did not react to it. They
    push it back by χF̄, where ``chi`` is their susceptibility χ ≥ 0 and F̄ is the `smoothed_impact`.
    The other parameters, the result and the errors are as for that function.

    Examples
    --------
    >>> print(pymg.numerics.delta(pymg.Power(0), 1, c=0, chi=1, digits=20).value)
    1.8427007929497148693
    """
    if digits is not None:
        return _precisely(impact, c, chi, None, digits, ("z", z), lambda d, x: d(x)[:1])[0]
    return _process(impact, c, chi).delta(numbers("z", z))


def delta_prime(
    impact: Function, z: ArrayLike | Given, *, c: Given, chi: Given, digits: int | None = None
) -> Estimate:
    """Compute the slope Δ′(z), whose inverse is the response of a pattern's mean bid.

    The parameters and the result are as for `delta`. At c = 1 nothing is smoothed, and at a kink or
    a jump of F the result is the slope on the side away from zero.

    Examples
    --------
    >>> print(f"{pymg.numerics.delta_prime(np.sinh, 0.0, c=0, chi=1).value:.8f}")
    2.28402542
    """
    if digits is not None:
        return _precisely(impact, c, chi, None, digits, ("z", z), lambda d, x: d(x)[1:])[0]
    return _process(impact, c, chi).slope(numbers("z", z))


def delta_inverse(
    impact: Function,
    u: ArrayLike | Given,
    *,
    c: Given,
    chi: Given,
    branch: str | None = None,
    digits: int | None = None,
) -> Estimate:
    """Compute Δ⁻¹(u), the time-averaged bid of a pattern whose drive is u.

    Parameters
    ----------
    impact, c, chi, digits
        As for `delta`.
    u : float or array
        The drive, as `delta` defines it. With ``digits`` it must be a single number.
    branch : {"maxwell", "middle"}, optional
        Which root of a cubic to take where there are three: the outer one, which jumps at u = 0,
        or the middle one. The default is the paper's: Maxwell for τ = −1, middle for τ = +1.
        For other impacts Δ⁻¹ is the root of u's sign that is nearest to zero.

    Returns
    -------
    Estimate
        The value, its absolute error, and whether the method converged.

    Raises
    ------
    OutOfReach
        If the impact is not a cubic, and that nearest root jumps somewhere between 0 and u.

    Examples
    --------
    >>> cubic = pymg.Cubic(tau=-1, a0=1)
    >>> pymg.numerics.delta_inverse(cubic, [-1, 1], c=1, chi=2).value.round(12)
    array([-1.,  1.])
    """
    if digits is not None:
        return _precisely(impact, c, chi, branch, digits, ("u", u), lambda d, x: [d.inverse(x)])[0]
    return _process(impact, c, chi, branch).inverse(numbers("u", u))


def delta_roots(impact: Function, u: Given, *, c: Given, chi: Given) -> Estimate:
    """Find every real root z of Δ(z) = u, in double precision.

    The parameters are as for `delta_inverse`, and u is a single number. For a cubic the roots are
    complete, and for other impacts they are those with |z| ≤ 16 + 4|u|. At c = 1, Δ may jump across
    u. Such a place is not listed, although `delta_inverse` gives it if the jump is upwards.

    Returns
    -------
    Estimate
        An array of the roots in rising order, and one of their absolute errors.

    Examples
    --------
    >>> pymg.numerics.delta_roots(pymg.Cubic(tau=1, a0=1), 0.5, c=1, chi=1).value.round(4)
    array([-1.5257,  0.2587,  1.267 ])
    """
    return _process(impact, c, chi).roots(number("u", u))


@quiet()
def integrals(
    impact: Function,
    *,
    c: Given,
    chi: Given,
    external_bid: Given = 0,
    branch: str | None = None,
    digits: int | None = None,
) -> tuple[Estimate, Estimate, Estimate]:
    """Compute the paper's moments I₀, I₁ and I₂ of the patterns' time-averaged bids.

    A pattern has the mean bid x = Δ⁻¹(A_e + z √((1 + c)/2)), where A_e is the ``external_bid`` and
    z is a unit Gaussian over the patterns. With ∫Dz for the average over z, the moments are::

        I₀ = ∫Dz x        I₁ = ∫Dz z x        I₂ = ∫Dz x²

    The other parameters and the errors are as for `delta_inverse`.

    Returns
    -------
    tuple of Estimate
        I₀, I₁ and I₂, each with its absolute error.

    Examples
    --------
    >>> i0, i1, i2 = pymg.numerics.integrals(pymg.Power(2), c=0.6, chi=1.5)
    >>> print(f"{i1.value:.8f} {i2.value:.8f}", i2.error < 1e-11)
    0.37858257 0.14409186 True
    """
    argument = "external_bid", external_bid
    if digits is not None:
        i0, i1, i2 = _precisely(
            impact, c, chi, branch, digits, argument, lambda d, x: d.moments(x)[:3]
        )
        return i0, i1, i2
    process = _process(impact, c, chi, branch)
    process.require_inverse()
    spread = math.sqrt((1 + number("c", c)) / 2)
    found = inversion.moments(
        process.smooth, process.chi, process.width, spread, number(*argument), process.branch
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
