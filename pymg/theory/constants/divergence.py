"""The points at which χ diverges, which are the same for every increasing F.

From Papadopoulos and Coolen, section 5.1, and for other agents from `pymg.theory.traders`.
"""

from __future__ import annotations

import math
from functools import cache

from scipy import optimize

from pymg._support import limits
from pymg.numerics.arithmetic import DOUBLES, Arithmetic
from pymg.numerics.precision import check_sigma_inf, exact, number, rational
from pymg.numerics.types import Context, Given, Mpf, Number
from pymg.theory.constants.verification import DIGITS, c_at_divergence, compute, root, v_at
from pymg.theory.traders.agent import Averages, averages


def _critical_agent(ctx: Context, strategies: int, e: int | None, others: Mpf, bid: Mpf) -> Mpf:
    """Return the ⟨K⟩ that solves ⟨K⟩ = t² (Q + A_e²), where χ diverges.

    Other traders add ``others`` to Q for each unit of ⟨K⟩.
    """

    @cache
    def agent(m: Arithmetic, t: Number) -> Averages:
        return averages(m, strategies, t, None if e is None else m.number(e), m.number(1))

    def excess(m: Arithmetic, t: Number) -> Number:
        own = agent(m, t)
        return t * t * ((own.overlap + m.number(bid) ** 2) / own.free + m.number(others)) - 1

    # K < S, and K/t is below ⟨z_max⟩ + 1.
    most = 2 / math.sqrt(float(others)) if others else 2 * strategies / math.hypot(1, float(bid))
    least = min(most, 1 / (1 + float(bid) ** 2)) / 100
    guess = optimize.brentq(
        lambda x: excess(DOUBLES, math.exp(x)), math.log(least), math.log(most), xtol=1e-14
    )
    precise = Arithmetic(ctx)
    return agent(precise, root(ctx, lambda t: excess(precise, t), math.exp(guess))).free


def alpha_c(
    *, digits: int = DIGITS, sigma_inf: Given = 1, external_bid: Given = 0, strategies: int = 2
) -> Mpf:
    """Compute α_c, the critical number of patterns per agent, for any increasing impact.

    The agents' susceptibility χ diverges at α_c, and below it a market remembers its start. For two
    strategies α_c = erf(v), where v solves 2v²(1 + c(v) + 2A_e²) = σ[∞]² erf(v), and c(v) is
    `pymg.numerics.c_of_v`. For any number of strategies, α_c equals the mean number that an agent
    uses at the transition, less one.

    Parameters
    ----------
    digits : int
        The number of significant digits, from 1 to 10,000.
    sigma_inf : float, Fraction or str
        σ[∞], the mean decision of a frozen agent, in (0, 1].
    external_bid : float, Fraction or str
        The constant external bid A_e.
    strategies : int
        The number of each agent's strategies, from 2 to 16. With more than two, σ[∞] must be 1.

    Returns
    -------
    mpmath.mpf
        The value, verified to ``digits``.

    Examples
    --------
    >>> print(pymg.constants.alpha_c(sigma_inf=pymg.MultiplicativeNoise(1).sigma_inf, digits=8))
    0.20693054
    >>> print(pymg.constants.alpha_c(strategies=3, digits=8))
    0.82500446
    """
    number("external_bid", external_bid, -1e50, 1e50)
    count = limits.check("strategies", strategies, at_least=2)
    check_sigma_inf(sigma_inf)
    if count > 2 and rational("sigma_inf", sigma_inf) != 1:
        raise ValueError(
            f"sigma_inf must be 1 for {count} strategies, got {sigma_inf}: multiplicative noise "
            "is defined for two, and additive or logit noise does not move alpha_c"
        )

    def formula(ctx: Context, sigma: Mpf) -> Mpf:
        bid = exact(ctx, external_bid)
        if count == 2:
            return ctx.erf(v_at(ctx, 1, sigma, bid))
        return _critical_agent(ctx, count, None, 0, bid)

    return compute(formula, digits, sigma_inf)


def critical_c(*, digits: int = DIGITS, sigma_inf: Given = 1) -> Mpf:
    """Compute the persistent correlation c at α_c.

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
    >>> print(pymg.constants.critical_c(digits=8))
    0.77223787
    """
    return compute(c_at_divergence, digits, sigma_inf)


def critical_speculators(*, digits: int = DIGITS, producers: Given = 1) -> Mpf:
    """Compute the speculators per pattern at which χ diverges in the grand-canonical game.

    Producers always play their one strategy. A speculator has one strategy too, and may abstain
    with the threshold ε = 0. The critical number of speculators per pattern is n = 2/erf(t/√2),
    where t solves t² (producers + nQ) = 1. Here Q = ⟨clip(z/t, 0, 1)²⟩, averaged over a unit
    Gaussian z, is the mean square of the frequency with which a speculator trades.

    Parameters
    ----------
    digits : int
        The number of significant digits, from 1 to 10,000.
    producers : float, Fraction or str
        The number of producers per pattern.

    Returns
    -------
    mpmath.mpf
        The value, verified to ``digits``.

    Examples
    --------
    >>> print(pymg.constants.critical_speculators(digits=7))
    4.145417
    """
    number("producers", producers, 1e-12, 1e12)
    return compute(lambda ctx, _: 1 / _critical_agent(ctx, 1, 0, exact(ctx, producers), 0), digits)
