"""Values with their errors, and arbitrary precision that leaves mpmath's global context alone."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import mpmath
import numpy as np

from pymg._support import checks

EPS = float(np.finfo(np.float64).eps)


class Estimate(NamedTuple):
    """A value, an estimate of its absolute error, and whether the method met its tolerance.

    Examples
    --------
    >>> value, error, converged = pymg.numerics.c_of_v(1.0)
    >>> print(f"{value:.10f}", error < 1e-14, converged)
    0.3710958548 True True
    """

    value: Any
    error: Any
    converged: bool = True


class Precise(mpmath.mpf):  # type: ignore[misc]
    """An ``mpmath.mpf`` that prints its verified digits, whatever the global precision."""

    digits: int

    def __str__(self) -> str:
        return str(mpmath.nstr(mpmath.mp.make_mpf(self._mpf_), self.digits, strip_zeros=False))

    def __repr__(self) -> str:
        return f"mpf('{self}')"

    def __format__(self, spec: str) -> str:
        return format(Decimal(str(self)), spec) if spec else str(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (tuple(map(int, self._mpf_)), self.digits)


def _restore(parts: tuple[int, ...], digits: int) -> Precise:
    number = Precise()
    number._mpf_ = (parts[0], mpmath.libmp.MPZ(parts[1]), *parts[2:])
    number.digits = digits
    return number


def export(value: Any, digits: int) -> Precise:
    """A number of a private context as one that a caller can keep, with no rounding."""
    return _restore(value._mpf_, digits)


def context(digits: int) -> Any:
    """A private mpmath context. Each computation has its own, since mpmath is not re-entrant."""
    ctx = mpmath.MPContext()
    ctx.dps = digits
    return ctx


def exact(ctx: Any, value: Any) -> Any:
    """``value`` in ``ctx``. A float means its binary value; a string or fraction is not rounded."""
    if isinstance(value, Fraction):
        return ctx.mpf(value.numerator) / value.denominator
    if isinstance(value, np.generic | np.ndarray):
        value = value.item()
    return ctx.mpf(value)


def number(name: str, value: Any, low: float = -np.inf, high: float = np.inf) -> float:
    """Check a number in [low, high], which may be an mpmath number or a decimal string."""
    if isinstance(value, str) or hasattr(value, "_mpf_"):
        try:
            value = float(value)
        except ValueError:
            raise ValueError(f"{name} must be a number, got {value!r}") from None
    rounded = checks.real(name, value)
    if not low <= rounded <= high:
        raise ValueError(f"{name} must lie between {low:g} and {high:g}, got {value}")
    return rounded


def check_sigma_inf(value: Any) -> float:
    """Check σ[∞], which lies in (0, 1]."""
    rounded = number("sigma_inf", value)
    if not 1e-50 <= rounded <= 1:
        raise ValueError(f"sigma_inf must be positive (1e-50 or more) and at most 1, got {value}")
    return rounded


def verified(compute: Callable[[Any], Sequence[Any]], digits: int) -> list[Estimate]:
    """The numbers that ``compute(ctx)`` returns, at rising precisions until two runs agree.

    The precision rises until cancellation has stopped mattering; if it never does, the estimates
    say that they have not converged.
    """
    previous = compute(context(digits + 6))
    for guard in (14, 30, 70, 150):
        ctx = context(digits + guard)
        values = [ctx.mpf(x) for x in compute(ctx)]
        errors = [abs(x - old) + abs(x) * ctx.eps for x, old in zip(values, previous, strict=True)]
        good = [e <= abs(x) / 10 ** (digits + 2) for x, e in zip(values, errors, strict=True)]
        if all(good):
            break
        previous = values
    return [
        Estimate(export(x, digits), export(e, 2), ok)
        for x, e, ok in zip(values, errors, good, strict=True)
    ]
