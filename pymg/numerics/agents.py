"""The effective agent in a stationary state: the functions c(v) and U(v).

From Papadopoulos and Coolen, sections 4.1 and 5.1. An agent feels a persistent Gaussian noise, and
freezes if that exceeds v√2 standard deviations::

    v = χ_R σ[∞] √α / (S₀ √2)        φ = 1 − erf(v)
    c(v) = σ[∞]² [1 + (1 − 2v²) erf(v)/(2v²) − exp(−v²)/(v√π)]
    U(v) = σ[∞]² erf(v) / (2v² [1 + c(v)])

σ[∞], ``sigma_inf``, is the mean decision of a frozen agent. χ diverges where U(v) = 1.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from pymg._support import limits
from pymg.numerics import precision
from pymg.numerics.precision import EPS, Estimate, exact
from pymg.numerics.types import Context, Given, Mpf, Real

_TINY = 1e-100  # stands for v = 0, where the formulas are 0/0


def _positive(v: Real) -> tuple[Real, ModuleType]:
    """Return max(v, 0), with the library whose error functions are the faster for its type."""
    return (max(v, _TINY), math) if isinstance(v, float) else (np.maximum(v, _TINY), special)


def correlation(v: Real, sigma_inf: float) -> tuple[Real, Real]:
    """Return c and 1 − c, each free of cancellation. A negative v means the frozen state."""
    positive, library = _positive(v)
    # erf v − 2v exp(−v²)/√π cancels for small v; it is the incomplete gamma function P(3/2, v²).
    fickle = special.gammainc(1.5, positive**2) / (2 * positive**2)
    square = sigma_inf**2
    rest = (1 - square) + square * (library.erf(positive) - fickle) * (v > 0)
    return square * (library.erfc(positive) + fickle), rest


def erf_ratio(v: Real) -> Real:
    """Return erf(v)/v, continued to the frozen state v ≤ 0 by its value at zero."""
    positive, library = _positive(v)
    return library.erf(positive) / positive


def precise_correlation(ctx: Context, v: Mpf, sigma_inf: Mpf) -> Mpf:
    """Return c(v) in the mpmath context ``ctx``."""
    if v <= 0:
        return sigma_inf**2
    with ctx.extraprec(10 + max(0, -3 * ctx.mag(v))):
        fickle = (ctx.erf(v) - 2 * v * ctx.exp(-(v**2)) / ctx.sqrt(ctx.pi)) / (2 * v**2)
        return sigma_inf**2 * (ctx.erfc(v) + fickle)


def precise_erf_ratio(ctx: Context, v: Mpf) -> Mpf:
    """Return `erf_ratio` in the mpmath context ``ctx``."""
    return ctx.erf(v) / v if v > 0 else 2 / ctx.sqrt(ctx.pi)


def precise_u(ctx: Context, v: Mpf, sigma_inf: Mpf, bid: Mpf = 0) -> Mpf:
    """Return U(v) in the mpmath context ``ctx``, with 1 + c + 2A_e² in place of 1 + c."""
    c = precise_correlation(ctx, v, sigma_inf)
    return sigma_inf**2 * ctx.erf(v) / (2 * (1 + c + 2 * bid**2) * v**2)


def _u(v: Real, sigma_inf: float, bid: float = 0.0) -> Real:
    """Return U(v) in double precision, with 1 + c + 2A_e² in place of 1 + c."""
    return sigma_inf**2 * erf_ratio(v) / (2 * (1 + correlation(v, sigma_inf)[0] + 2 * bid**2) * v)


@lru_cache(maxsize=16)
def v_of_u(u: float, sigma_inf: float, bid: float = 0.0) -> float:
    """Return the v at which U(v) = u. There is exactly one, since U falls from ∞ to 0."""
    most = sigma_inf**2 / (u * (1 + 2 * bid**2))  # since erf v < 2v
    least = min(most, math.sqrt(most)) / 8
    return optimize.brentq(lambda v: u / _u(v, sigma_inf, bid) - 1, least, most, xtol=1e-300)


@precision.quiet()
def _estimate(
    double: Callable[[Real, float], Real],
    precise: Callable[[Context, Mpf, Mpf], Mpf],
    v: ArrayLike | Given,
    sigma_inf: Given,
    digits: int | None,
    least: float,
) -> Estimate:
    """Check the arguments of c(v) or U(v), and evaluate it in doubles or to ``digits``."""
    rounded = precision.check_sigma_inf(sigma_inf)
    if digits is not None:
        precision.number("v", v, least)
        return precision.verified(
            lambda ctx: [precise(ctx, exact(ctx, v), exact(ctx, sigma_inf))],
            limits.check("digits", digits),
            [v, sigma_inf],
        )[0]
    array = precision.numbers("v", v)
    if np.any((array < least) | (array > 1e150)):
        raise ValueError(f"v must lie between {least:g} and 1e150, got {array}")
    value = double(array, rounded)
    return Estimate(value, 32 * EPS * value)


def c_of_v(v: ArrayLike | Given, *, sigma_inf: Given = 1, digits: int | None = None) -> Estimate:
    """Compute the persistent correlation c of the agents, as a function of the paper's v.

    An agent freezes if its persistent noise exceeds v√2 standard deviations, which gives::

        c(v) = σ[∞]² [1 + (1 − 2v²) erf(v)/(2v²) − exp(−v²)/(v√π)]

    Parameters
    ----------
    v : float or array
        At least 0. With ``digits`` it must be a single number.
    sigma_inf : float
        σ[∞], the mean decision of a frozen agent, in (0, 1].
    digits : int, optional
        Work in mpmath, to this many significant digits.

    Returns
    -------
    Estimate
        The value, its absolute error, and whether the method converged.

    Examples
    --------
    >>> print(pymg.numerics.c_of_v("1e-10", digits=20).value)
    0.99999999992477472219
    """
    return _estimate(
        lambda v, s: correlation(v, s)[0], precise_correlation, v, sigma_inf, digits, 0
    )


def u_of_v(v: ArrayLike | Given, *, sigma_inf: Given = 1, digits: int | None = None) -> Estimate:
    """Compute U(v) = σ[∞]² erf(v) / (2v² [1 + c(v)]), which is 1 where χ diverges.

    The parameters and the result are as for `c_of_v`, but v must be positive.

    Examples
    --------
    >>> print(f"{pymg.numerics.u_of_v(1.0).value:.6f}")
    0.307309
    """
    return _estimate(_u, precise_u, v, sigma_inf, digits, 1e-300)
