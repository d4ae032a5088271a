"""The end points and tips of the cubic impact's transition lines, in closed form where known.

From Papadopoulos and Coolen, sections 6.2 to 6.4. `pymg.theory.lines` has the lines themselves.
"""

from __future__ import annotations

import functools
from fractions import Fraction

from pymg._support import limits
from pymg.numerics import agents
from pymg.numerics.precise import PreciseDelta
from pymg.numerics.precision import OutOfReach, check_sigma_inf, exact, quiet, rational, verified
from pymg.numerics.quadrature import Moments
from pymg.numerics.smoothing import PowerSum
from pymg.numerics.types import Context, Given, Mpf
from pymg.theory import lines
from pymg.theory.constants.verification import DIGITS, c_at_divergence, compute, root


def _gammas(ctx: Context) -> tuple[Mpf, Mpf]:
    """Return g = Γ(1/6)/3√π and h = 2Γ(5/6)/√π.

    At the onset of remanence I₁ = −gΞs and I₂ = hΞ²s².
    """
    sixth, root_pi = ctx.gamma(ctx.one / 6), ctx.sqrt(ctx.pi)
    return sixth / (3 * root_pi), 4 * root_pi / sixth  # Γ(1/6) Γ(5/6) = 2π


def _xi(ctx: Context, _: Mpf = None) -> Mpf:
    g, h = _gammas(ctx)
    return h / g**2


def _tip(ctx: Context, size: Mpf) -> Mpf:
    """Return the U at which (U − 2)² = 2 size (1 − U), where two branches of a line meet."""
    return ctx.sqrt(size - 2) * (ctx.sqrt(size) - ctx.sqrt(size - 2))


def junction_a0(*, digits: int = DIGITS, sigma_inf: Given = 1) -> Mpf:
    """Compute the A₀ at which the cubic impact's line χ = ∞ meets the onset of remanence.

    This is A₀ = √(3(1 − c)/2), where c is `critical_c`.

    Parameters
    ----------
    digits : int
        The number of significant digits, from 1 to 10,000.
    sigma_inf : float, Fraction or str
        σ[∞], the mean decision of a frozen agent, in (0, 1].

    Returns
    -------
    mpmath.mpf
        The value, verified to ``digits``.

    Examples
    --------
    >>> print(pymg.constants.junction_a0(digits=8))
    0.58450252
    """
    return compute(
        lambda ctx, s: ctx.sqrt(3 * (1 - c_at_divergence(ctx, s)) / 2), digits, sigma_inf
    )


def divergence_end_alpha(*, digits: int = DIGITS, sigma_inf: Given = 1) -> Mpf:
    """Compute the α at which the line χ = ∞ of the cubic with τ = −1 meets χ_R = 0.

    This is α = 4σ[∞]² / ((1 + σ[∞]²) π(π − 2)).

    Parameters
    ----------
    digits : int
        The number of significant digits, from 1 to 10,000.
    sigma_inf : float, Fraction or str
        σ[∞], the mean decision of a frozen agent, in (0, 1].

    Returns
    -------
    mpmath.mpf
        The value, verified to ``digits``.

    Examples
    --------
    >>> print(pymg.constants.divergence_end_alpha(digits=8))
    0.55765931
    """
    return compute(
        lambda ctx, s: 4 * s**2 / ((1 + s**2) * ctx.pi * (ctx.pi - 2)), digits, sigma_inf
    )


def divergence_end_a0(*, digits: int = DIGITS, sigma_inf: Given = 1) -> Mpf:
    """Compute the A₀ at which the line χ = ∞ of the cubic with τ = −1 meets χ_R = 0.

    This is A₀ = √(3(1 − σ[∞]²)/2 + π(1 + σ[∞]²)/4).

    Parameters
    ----------
    digits : int
        The number of significant digits, from 1 to 10,000.
    sigma_inf : float, Fraction or str
        σ[∞], the mean decision of a frozen agent, in (0, 1].

    Returns
    -------
    mpmath.mpf
        The value, verified to ``digits``.

    Examples
    --------
    >>> print(pymg.constants.divergence_end_a0(digits=8))
    1.2533141
    """
    return compute(
        lambda ctx, s: ctx.sqrt(3 * (1 - s**2) / 2 + ctx.pi * (1 + s**2) / 4), digits, sigma_inf
    )


def divergence_tip_u(*, digits: int = DIGITS) -> Mpf:
    """Compute the U(v) at which the two branches of the cubic's line χ = ∞ meet.

    This is U(v_max) = √(π − 2) (√π − √(π − 2)), for τ = −1. U is `pymg.numerics.u_of_v`.

    Parameters
    ----------
    digits : int
        The number of significant digits, from 1 to 10,000.

    Returns
    -------
    mpmath.mpf
        The value, verified to ``digits``.

    Examples
    --------
    >>> print(pymg.constants.divergence_tip_u(digits=8))
    0.75219168
    """
    return compute(lambda ctx, _: _tip(ctx, ctx.pi), digits)


def xi(*, digits: int = DIGITS) -> Mpf:
    """Compute ξ, the ratio I₂/I₁² all along the cubic's onset of remanence.

    This is ξ = 18√π Γ(5/6) / Γ(1/6)². I₁ and I₂ are the `pymg.numerics.integrals` of the mean bids.

    Parameters
    ----------
    digits : int
        The number of significant digits, from 1 to 10,000.

    Returns
    -------
    mpmath.mpf
        The value, verified to ``digits``.

    Examples
    --------
    >>> print(pymg.constants.xi(digits=8))
    1.1623147
    """
    return compute(_xi, digits)


def remanence_tip_u(*, digits: int = DIGITS) -> Mpf:
    """Compute the U(v) at which the two branches of the onset of remanence meet.

    This is U(v_max) = 2√(ξ − 1) (√ξ − √(ξ − 1)), for the cubic with τ = −1. U is
    `pymg.numerics.u_of_v`, and ξ is `xi`.

    Parameters
    ----------
    digits : int
        The number of significant digits, from 1 to 10,000.

    Returns
    -------
    mpmath.mpf
        The value, verified to ``digits``.

    Examples
    --------
    >>> print(pymg.constants.remanence_tip_u(digits=8))
    0.54407255
    """
    return compute(lambda ctx, _: _tip(ctx, 2 * _xi(ctx)), digits)


def remanence_end_alpha(*, digits: int = DIGITS, sigma_inf: Given = 1) -> Mpf:
    """Compute the α at which the onset of remanence for τ = −1 meets χ_R = 0.

    This is α = 2σ[∞]² / (π(1 + σ[∞]²)(ξ − 1)), where ξ is `xi`.

    Parameters
    ----------
    digits : int
        The number of significant digits, from 1 to 10,000.
    sigma_inf : float, Fraction or str
        σ[∞], the mean decision of a frozen agent, in (0, 1].

    Returns
    -------
    mpmath.mpf
        The value, verified to ``digits``.

    Examples
    --------
    >>> print(pymg.constants.remanence_end_alpha(digits=8))
    1.9610661
    """
    return compute(
        lambda ctx, s: 2 * s**2 / (ctx.pi * (1 + s**2) * (_xi(ctx) - 1)), digits, sigma_inf
    )


def remanence_end_a0(*, digits: int = DIGITS, sigma_inf: Given = 1) -> Mpf:
    """Compute the A₀ at which the onset of remanence for τ = −1 meets χ_R = 0.

    This is A₀ = √(3(1 − σ[∞]²)/2 + 27(1 + σ[∞]²) π^(3/2) / Γ(1/6)³).

    Parameters
    ----------
    digits : int
        The number of significant digits, from 1 to 10,000.
    sigma_inf : float, Fraction or str
        σ[∞], the mean decision of a frozen agent, in (0, 1].

    Returns
    -------
    mpmath.mpf
        The value, verified to ``digits``.

    Examples
    --------
    >>> print(pymg.constants.remanence_end_a0(digits=8))
    1.3204060
    """
    return compute(
        lambda ctx, s: ctx.sqrt(3 * (1 - s**2) / 2 + (1 + s**2) / _gammas(ctx)[0] ** 3),
        digits,
        sigma_inf,
    )


def _onset(ctx: Context, sigma: Mpf) -> Mpf:
    """Return the v at which the onset of remanence of τ = +1 reaches A₀ = 0."""
    g, h = _gammas(ctx)

    def excess(v: Mpf) -> Mpf:
        c = agents.precise_correlation(ctx, v, sigma)
        size = ctx.cbrt(3 * (1 - c) / (2 * (1 + c)))
        return agents.precise_u(ctx, v, sigma) - 1 - (h * size + g) * size / (1 + g * size)

    return root(ctx, excess, lines.least_v(float(sigma)))


def v_min(*, digits: int = DIGITS, sigma_inf: Given = 1) -> Mpf:
    """Compute the v at which the onset of remanence of the cubic with τ = +1 reaches A₀ = 0.

    The fraction of frozen agents there is 1 − erf(v).

    Parameters
    ----------
    digits : int
        The number of significant digits, from 1 to 10,000.
    sigma_inf : float, Fraction or str
        σ[∞], the mean decision of a frozen agent, in (0, 1].

    Returns
    -------
    mpmath.mpf
        The value, verified to ``digits``.

    Examples
    --------
    >>> print(pymg.constants.v_min(digits=8))
    0.19491944
    """
    return compute(_onset, digits, sigma_inf)


def reversal_a0(*, digits: int = DIGITS) -> Mpf:
    """Compute the A₀ that the cubic's lines χ_R = 0 approach as α → ∞.

    This is A₀ = √3, where the mean slope of F vanishes for unit Gaussian bids.

    Parameters
    ----------
    digits : int
        The number of significant digits, from 1 to 10,000.

    Returns
    -------
    mpmath.mpf
        The value, verified to ``digits``.

    Examples
    --------
    >>> print(pymg.constants.reversal_a0(digits=8))
    1.7320508
    """
    return compute(lambda ctx, _: ctx.sqrt(3), digits)


@functools.lru_cache(maxsize=8)
@quiet()
def _reversal_end(digits: int, sigma_inf: Fraction) -> tuple[Mpf, Mpf]:
    """Compute λ_c and its α together, since they share their quadratures."""
    guess = lines.least_lambda(float(sigma_inf))
    shape = PowerSum({3.0: Fraction(-1)})

    def both(ctx: Context) -> list[Mpf]:
        square = exact(ctx, sigma_inf) ** 2

        @functools.cache
        def moments(fold: Mpf) -> Moments:
            chi = 4 / (27 * fold**2)
            return PreciseDelta(ctx, shape, chi, ctx.zero, ctx.one, "middle").moments(0)

        def excess(fold: Mpf) -> Mpf:
            i1 = moments(fold).i1
            return 27 * fold**2 * (1 - i1) / 4 - 3 * (1 - square) / (1 + square) * i1**3

        fold = root(ctx, excess, guess)
        found = moments(fold)
        return [fold, 2 * square / (ctx.pi * (1 + square) * (found.i2 / found.i1**2 - 1))]

    first, second = verified(both, digits)
    if not (first.converged and second.converged):
        raise OutOfReach(f"lambda_c cannot be verified to {digits} digits")
    return first.value, second.value


def _checked(digits: int, sigma_inf: Given) -> tuple[int, Fraction]:
    """Check the arguments of `_reversal_end`, and make them exact keys for its cache."""
    check_sigma_inf(sigma_inf)
    return limits.check("digits", digits), rational("sigma_inf", sigma_inf)


def lambda_c(*, digits: int = DIGITS, sigma_inf: Given = 1) -> Mpf:
    """Compute λ_c, where the line χ_R = 0 of the cubic with τ = +1 reaches A₀ = 0.

    λ is the drive at which `pymg.numerics.delta` folds back, in standard deviations of the
    patterns' drives. The paper runs along the line with λ.

    Parameters
    ----------
    digits : int
        The number of significant digits, from 1 to 10,000.
    sigma_inf : float, Fraction or str
        σ[∞], the mean decision of a frozen agent, in (0, 1].

    Returns
    -------
    mpmath.mpf
        The value, verified to ``digits``.

    Examples
    --------
    >>> print(pymg.constants.lambda_c(digits=8))
    3.2665922
    """
    return _reversal_end(*_checked(digits, sigma_inf))[0]


def lambda_c_alpha(*, digits: int = DIGITS, sigma_inf: Given = 1) -> Mpf:
    """Compute the α at which the line χ_R = 0 of the cubic with τ = +1 reaches A₀ = 0.

    Parameters
    ----------
    digits : int
        The number of significant digits, from 1 to 10,000.
    sigma_inf : float, Fraction or str
        σ[∞], the mean decision of a frozen agent, in (0, 1].

    Returns
    -------
    mpmath.mpf
        The value, verified to ``digits``.

    Examples
    --------
    >>> print(pymg.constants.lambda_c_alpha(digits=8))
    1.5784930
    """
    return _reversal_end(*_checked(digits, sigma_inf))[1]
