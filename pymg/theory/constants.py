"""α_c and the paper's other special values, computed to any number of digits.

Each function returns an mpmath number that has been verified by recomputing it at a higher
precision. ``sigma_inf`` is σ[∞]; pass a string or an mpmath number if a float would round it.

Examples
--------
>>> print(pymg.constants.alpha_c(digits=25))
0.3374001885870875918822923
"""

import functools
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

from pymg._support import checks
from pymg.numerics import agents
from pymg.numerics.precise import PreciseDelta
from pymg.numerics.precision import check_sigma_inf, exact, number, verified
from pymg.numerics.smoothing import OutOfReach, PowerSum
from pymg.theory import lines

_DIGITS = 15


def _compute(formula: Callable[[Any, Any], Any], digits: int, sigma_inf: Any = 1) -> Any:
    digits = checks.count("digits", digits)
    check_sigma_inf(sigma_inf)
    (estimate,) = verified(lambda ctx: [formula(ctx, exact(ctx, sigma_inf))], digits)
    if not estimate.converged:
        raise OutOfReach(f"this constant cannot be verified to {digits} digits")
    return estimate.value


def _root(ctx: Any, function: Callable[[Any], Any], guess: float) -> Any:
    """The root near ``guess``, found for its ratio to the guess since tolerances are absolute."""
    start = (ctx.one, 1 + ctx.mpf(10) ** -6)
    return guess * ctx.findroot(lambda ratio: function(guess * ratio), start, maxsteps=100)


def _critical_v(ctx: Any, sigma: Any, bid: Any = 0) -> Any:
    guess = agents.v_of_u(1, float(sigma), float(bid))
    return _root(ctx, lambda v: agents.precise_u(ctx, v, sigma, bid) - 1, guess)


def _critical_c(ctx: Any, sigma: Any) -> Any:
    return agents.precise_correlation(ctx, _critical_v(ctx, sigma), sigma)


def _gammas(ctx: Any) -> tuple[Any, Any]:
    """g = Γ(1/6)/3√π and h = 2Γ(5/6)/√π: at remanence onset I₁ = −gΞs and I₂ = hΞ²s²."""
    sixth, root = ctx.gamma(ctx.one / 6), ctx.sqrt(ctx.pi)
    return sixth / (3 * root), 4 * root / sixth  # Γ(1/6) Γ(5/6) = 2π


def _xi(ctx: Any, _: Any = None) -> Any:
    g, h = _gammas(ctx)
    return h / g**2


def _tip(ctx: Any, size: Any) -> Any:
    """The U at which (U − 2)² = 2 size (1 − U), where two branches of a line meet."""
    return ctx.sqrt(size - 2) * (ctx.sqrt(size) - ctx.sqrt(size - 2))


def alpha_c(*, digits: int = _DIGITS, sigma_inf: Any = 1, external_bid: Any = 0) -> Any:
    """Where χ diverges for every increasing F: α_c = erf(v), with 2v²(1 + c + 2A_e²) = σ[∞]² α_c.

    Examples
    --------
    >>> print(pymg.constants.alpha_c(sigma_inf=pymg.MultiplicativeNoise(1).sigma_inf, digits=8))
    0.20693054
    """
    number("external_bid", external_bid, -1e50, 1e50)
    return _compute(
        lambda ctx, s: ctx.erf(_critical_v(ctx, s, exact(ctx, external_bid))), digits, sigma_inf
    )


def critical_c(*, digits: int = _DIGITS, sigma_inf: Any = 1) -> Any:
    """The persistent correlation c at α_c.

    Examples
    --------
    >>> print(pymg.constants.critical_c(digits=8))
    0.77223787
    """
    return _compute(_critical_c, digits, sigma_inf)


def junction_a0(*, digits: int = _DIGITS, sigma_inf: Any = 1) -> Any:
    """A₀ = √(3(1 − c)/2) at α_c, where the cubic model's χ = ∞ line meets remanence onset.

    Examples
    --------
    >>> print(pymg.constants.junction_a0(digits=8))
    0.58450252
    """
    return _compute(lambda ctx, s: ctx.sqrt(3 * (1 - _critical_c(ctx, s)) / 2), digits, sigma_inf)


def divergence_end_alpha(*, digits: int = _DIGITS, sigma_inf: Any = 1) -> Any:
    """α = 4σ[∞]² / ((1 + σ[∞]²) π(π − 2)), where the χ = ∞ line of τ = −1 meets χ_R = 0.

    Examples
    --------
    >>> print(pymg.constants.divergence_end_alpha(digits=8))
    0.55765931
    """
    return _compute(
        lambda ctx, s: 4 * s**2 / ((1 + s**2) * ctx.pi * (ctx.pi - 2)), digits, sigma_inf
    )


def divergence_end_a0(*, digits: int = _DIGITS, sigma_inf: Any = 1) -> Any:
    """A₀ = √(3(1 − σ[∞]²)/2 + π(1 + σ[∞]²)/4) at that point.

    Examples
    --------
    >>> print(pymg.constants.divergence_end_a0(digits=8))
    1.2533141
    """
    return _compute(
        lambda ctx, s: ctx.sqrt(3 * (1 - s**2) / 2 + ctx.pi * (1 + s**2) / 4), digits, sigma_inf
    )


def divergence_tip_u(*, digits: int = _DIGITS) -> Any:
    """U(v_max) = √(π − 2) (√π − √(π − 2)), where the two branches of the χ = ∞ line meet.

    Examples
    --------
    >>> print(pymg.constants.divergence_tip_u(digits=8))
    0.75219168
    """
    return _compute(lambda ctx, _: _tip(ctx, ctx.pi), digits)


def xi(*, digits: int = _DIGITS) -> Any:
    """ξ = 18√π Γ(5/6) / Γ(1/6)², which is I₂/I₁² all along the onset of remanence.

    Examples
    --------
    >>> print(pymg.constants.xi(digits=8))
    1.1623147
    """
    return _compute(_xi, digits)


def remanence_tip_u(*, digits: int = _DIGITS) -> Any:
    """U(v_max) = 2√(ξ − 1) (√ξ − √(ξ − 1)), where the two branches of remanence onset meet.

    Examples
    --------
    >>> print(pymg.constants.remanence_tip_u(digits=8))
    0.54407255
    """
    return _compute(lambda ctx, _: _tip(ctx, 2 * _xi(ctx)), digits)


def remanence_end_alpha(*, digits: int = _DIGITS, sigma_inf: Any = 1) -> Any:
    """α = 2σ[∞]² / (π(1 + σ[∞]²)(ξ − 1)), where remanence onset of τ = −1 meets χ_R = 0.

    Examples
    --------
    >>> print(pymg.constants.remanence_end_alpha(digits=8))
    1.9610661
    """
    return _compute(
        lambda ctx, s: 2 * s**2 / (ctx.pi * (1 + s**2) * (_xi(ctx) - 1)), digits, sigma_inf
    )


def remanence_end_a0(*, digits: int = _DIGITS, sigma_inf: Any = 1) -> Any:
    """A₀ = √(3(1 − σ[∞]²)/2 + 27(1 + σ[∞]²) π^(3/2) / Γ(1/6)³) at that point.

    Examples
    --------
    >>> print(pymg.constants.remanence_end_a0(digits=8))
    1.3204060
    """
    return _compute(
        lambda ctx, s: ctx.sqrt(3 * (1 - s**2) / 2 + (1 + s**2) / _gammas(ctx)[0] ** 3),
        digits,
        sigma_inf,
    )


def _onset(ctx: Any, sigma: Any) -> Any:
    g, h = _gammas(ctx)

    def excess(v: Any) -> Any:
        c = agents.precise_correlation(ctx, v, sigma)
        size = ctx.cbrt(3 * (1 - c) / (2 * (1 + c)))
        return agents.precise_u(ctx, v, sigma) - 1 - (h * size + g) * size / (1 + g * size)

    return _root(ctx, excess, lines.least_v(float(sigma)))


def v_min(*, digits: int = _DIGITS, sigma_inf: Any = 1) -> Any:
    """The v at which remanence onset of τ = +1 reaches A₀ = 0.

    Examples
    --------
    >>> print(pymg.constants.v_min(digits=8))
    0.19491944
    """
    return _compute(_onset, digits, sigma_inf)


def reversal_a0(*, digits: int = _DIGITS) -> Any:
    """A₀ = √3, where ⟨F′⟩ = 0 for unit Gaussian bids: the χ_R = 0 lines tend to it as α → ∞.

    Examples
    --------
    >>> print(pymg.constants.reversal_a0(digits=8))
    1.7320508
    """
    return _compute(lambda ctx, _: ctx.sqrt(3), digits)


@functools.lru_cache(maxsize=8)
def _reversal_end(digits: int, sigma_inf: Any) -> tuple[Any, Any]:
    """λ_c and its α, which share their quadratures."""
    guess = lines.least_lambda(check_sigma_inf(sigma_inf))
    shape = PowerSum({3.0: Fraction(-1)})

    def compute(ctx: Any) -> list[Any]:
        square = exact(ctx, sigma_inf) ** 2

        @functools.cache
        def moments(fold: Any) -> Any:
            return PreciseDelta(ctx, shape, 4 / (27 * fold**2), ctx.one, "middle").moments(0)

        def excess(fold: Any) -> Any:
            i1 = moments(fold).i1
            return 27 * fold**2 * (1 - i1) / 4 - 3 * (1 - square) / (1 + square) * i1**3

        fold = ctx.mpf(guess)
        # The secant method by hand: mpmath's would double the precision of each quadrature.
        other = fold * (1 + ctx.mpf(10) ** -10)
        for _ in range(40):
            step = excess(fold) * (fold - other) / (excess(fold) - excess(other))
            if abs(step) < 1e3 * ctx.eps:
                found = moments(fold)
                return [fold, 2 * square / (ctx.pi * (1 + square) * (found.i2 / found.i1**2 - 1))]
            other, fold = fold, fold - step
        raise OutOfReach(f"lambda_c cannot be verified to {digits} digits")

    first, second = verified(compute, digits)
    if not (first.converged and second.converged):
        raise OutOfReach(f"lambda_c cannot be verified to {digits} digits")
    return first.value, second.value


def lambda_c(*, digits: int = _DIGITS, sigma_inf: Any = 1) -> Any:
    """The fold of Δ, in standard deviations, where the χ_R = 0 line of τ = +1 reaches A₀ = 0.

    Examples
    --------
    >>> print(pymg.constants.lambda_c(digits=8))
    3.2665922
    """
    return _reversal_end(checks.count("digits", digits), sigma_inf)[0]


def lambda_c_alpha(*, digits: int = _DIGITS, sigma_inf: Any = 1) -> Any:
    """The α at λ_c.

    Examples
    --------
    >>> print(pymg.constants.lambda_c_alpha(digits=8))
    1.5784930
    """
    return _reversal_end(checks.count("digits", digits), sigma_inf)[1]


class Constant(NamedTuple):
    """A row of `table`. ``agrees`` is None where the paper prints no value."""

    name: str
    definition: str
    value: Any
    printed: str | None
    agrees: bool | None


_CATALOGUE: list[tuple[Callable[..., Any], str, str | None]] = [
    (alpha_c, "erf(v) at U(v) = 1", "0.3374"),
    (critical_c, "c(v) at U(v) = 1", None),
    (junction_a0, "√(3(1 − c)/2) at α_c", None),
    (divergence_end_alpha, "2/(π(π − 2))", "0.5577"),
    (divergence_end_a0, "√(π/2)", "1.2533"),
    (divergence_tip_u, "√(π − 2)(√π − √(π − 2))", None),
    (xi, "18√π Γ(5/6)/Γ(1/6)²", "1.1623"),
    (remanence_tip_u, "2√(ξ − 1)(√ξ − √(ξ − 1))", "0.5441"),
    (remanence_end_alpha, "1/(π(ξ − 1))", "1.9611"),
    (remanence_end_a0, "3√6 π^(3/4)/Γ(1/6)^(3/2)", "1.3204"),
    (v_min, "A₀⁺(v) = 0 at remanence onset", None),
    (reversal_a0, "√3", "1.7321"),
    (lambda_c, "(3λ/2) ∫Dz |z| Ω(|z|/λ) = 1", None),
    (lambda_c_alpha, "1/(π((9λ_c²/4) ∫Dz Ω² − 1))", None),
]


def table(*, digits: int = _DIGITS) -> list[Constant]:
    """Every constant without decision noise, beside the value that the paper prints.

    Examples
    --------
    >>> row = pymg.constants.table(digits=6)[0]
    >>> print(row.name, row.value, row.printed, row.agrees)
    alpha_c 0.337400 0.3374 True
    """
    rows = []
    for function, definition, printed in _CATALOGUE:
        value = function(digits=digits)
        agrees = None if printed is None else f"{float(value):.4f}" == printed
        rows.append(Constant(function.__name__, definition, value, printed, agrees))
    return rows


def check() -> list[tuple[str, bool, str]]:
    """(name, passed, detail) for each constant, as ``pymg check`` reports them.

    A constant passes if mpmath's value rounds to the printed one, where there is one, and agrees to
    ten digits with a route that shares no arithmetic with it: the landmarks of the transition lines
    in double precision.

    Examples
    --------
    >>> all(passed for _, passed, _ in pymg.constants.check())
    True
    """
    second = lines.landmarks()
    rows = []
    for row in table(digits=12):
        gap = abs(second[row.name] / float(row.value) - 1)
        printed = f", printed {row.printed}" if row.printed else ""
        detail = f"{row.value}{printed}, second route within {max(gap, 1e-15):.0e}"
        rows.append((row.name, bool(gap < 1e-10 and row.agrees is not False), detail))
    return rows
