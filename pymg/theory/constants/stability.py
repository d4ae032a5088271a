"""The end points of the cubic impact's line Λ = 1, beyond which a stationary state is unstable.

Λ = ⟨g²⟩/⟨g⟩ with g = 1 − χ_A, so on the line ⟨χ_A²⟩ = ⟨χ_A⟩. For τ = −1 it starts where χ = ∞
meets the onset of remanence. For either τ it ends at α = ∞, where χ → 0 and Λ = 1 reads
⟨F̄′⟩ = χ⟨F̄′²⟩. There ⟨F̄′⟩ → 0, F̄ is the third Hermite polynomial, and ⟨F̄′²⟩ = 3⟨F̄²⟩/s².
"""

from __future__ import annotations

from pymg.numerics.types import Given, Mpf
from pymg.theory.constants.cubic import junction_a0, reversal_a0
from pymg.theory.constants.divergence import alpha_c
from pymg.theory.constants.verification import DIGITS, compute, v_at


def stability_start_alpha(*, digits: int = DIGITS, sigma_inf: Given = 1) -> Mpf:
    """Compute the α at which the line Λ = 1 of the cubic with τ = −1 starts, which is α_c.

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
    >>> print(pymg.constants.stability_start_alpha(digits=8))
    0.33740019
    """
    return alpha_c(digits=digits, sigma_inf=sigma_inf)


def stability_start_a0(*, digits: int = DIGITS, sigma_inf: Given = 1) -> Mpf:
    """Compute the A₀ at which the line Λ = 1 of the cubic with τ = −1 starts.

    It equals `junction_a0`.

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
    >>> print(pymg.constants.stability_start_a0(digits=8))
    0.58450252
    """
    return junction_a0(digits=digits, sigma_inf=sigma_inf)


def stability_end_a0(*, digits: int = DIGITS) -> Mpf:
    """Compute the A₀ that the cubic's line Λ = 1 approaches as α → ∞.

    This is A₀ = √3, with any noise.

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
    >>> print(pymg.constants.stability_end_a0(digits=8))
    1.7320508
    """
    return reversal_a0(digits=digits)


def stability_end_phi(*, digits: int = DIGITS, sigma_inf: Given = 1) -> Mpf:
    """Compute the fraction of frozen agents on the cubic's line Λ = 1, as α → ∞.

    This is φ = erfc(v), at the v for which `pymg.numerics.u_of_v` is 1/3.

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
    >>> print(pymg.constants.stability_end_phi(digits=8))
    0.18697568
    """
    return compute(lambda ctx, s: ctx.erfc(v_at(ctx, ctx.one / 3, s)), digits, sigma_inf)
