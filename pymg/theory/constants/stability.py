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
    """The α at which the line Λ = 1 of τ = −1 starts, which is α_c.

    Examples
    --------
    >>> print(pymg.constants.stability_start_alpha(digits=8))
    0.33740019
    """
    return alpha_c(digits=digits, sigma_inf=sigma_inf)


def stability_start_a0(*, digits: int = DIGITS, sigma_inf: Given = 1) -> Mpf:
    """The A₀ at that point, which is `junction_a0`.

    Examples
    --------
    >>> print(pymg.constants.stability_start_a0(digits=8))
    0.58450252
    """
    return junction_a0(digits=digits, sigma_inf=sigma_inf)


def stability_end_a0(*, digits: int = DIGITS) -> Mpf:
    """A₀ = √3, which the line Λ = 1 approaches as α → ∞, with any noise.

    Examples
    --------
    >>> print(pymg.constants.stability_end_a0(digits=8))
    1.7320508
    """
    return reversal_a0(digits=digits)


def stability_end_phi(*, digits: int = DIGITS, sigma_inf: Given = 1) -> Mpf:
    """The fraction of frozen agents at that end: φ = erfc(v), where U(v) = 1/3.

    Examples
    --------
    >>> print(pymg.constants.stability_end_phi(digits=8))
    0.18697568
    """
    return compute(lambda ctx, s: ctx.erfc(v_at(ctx, ctx.one / 3, s)), digits, sigma_inf)
