"""Estimates with errors, exact arguments, and results verified in mpmath."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import mpmath
import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from pymg._support import checks
from pymg.numerics.types import Context, Floats, Given, Mpf, Number

EPS = float(np.finfo(np.float64).eps)


class OutOfReach(ValueError):
    """The error raised where the numerics have no trustworthy answer. Its message says why.

    Examples
    --------
    >>> try:
    ...     pymg.numerics.smoothed_impact(np.tan, 1.0, c=0.5)
    ... except pymg.numerics.OutOfReach as error:
    ...     print(error)
    the impact <ufunc 'tan'> is unbounded near A = 1.5708
    """


class Estimate(NamedTuple):
    """A value, an estimate of its absolute error, and whether the method met its tolerance.

    Examples
    --------
    >>> value, error, converged = pymg.numerics.c_of_v(1.0)
    >>> print(f"{value:.10f}", error < 1e-14, converged)
    0.3710958548 True True
    """

    value: Number
    error: Number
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

    def __reduce__(self) -> tuple[object, ...]:
        return _restore, (tuple(map(int, self._mpf_)), self.digits)


def _restore(parts: tuple[int, ...], digits: int) -> Precise:
    """Rebuild a pickled `Precise`. Pickles name this function, so it must stay here."""
    number = Precise()
    number._mpf_ = (parts[0], mpmath.libmp.MPZ(parts[1]), *parts[2:])
    number.digits = digits
    return number


def export(value: Mpf, digits: int) -> Precise:
    """Convert a number of a private context into one that a caller can keep, with no rounding."""
    return _restore(value._mpf_, digits)


def context(digits: int) -> Context:
    """Return a private mpmath context. Each computation needs its own, for thread safety."""
    ctx = mpmath.MPContext()
    ctx.dps = digits
    return ctx


@contextmanager
def quiet() -> Iterator[None]:
    """Silence the floating-point errors of NumPy and SciPy, in a block or a decorated function.

    Gaussian tails underflow and trial points overflow by design, so the caller's ``np.seterr`` and
    ``scipy.special.seterr`` must not apply. The routines check their results instead.
    """
    # SciPy's stubs misspell "ignore".
    with np.errstate(all="ignore"), special.errstate(all="ignore"):  # type: ignore[arg-type]
        yield


def rational(name: str, value: Given) -> Fraction:
    """Return the exact value of a finite number or text. A float counts at its binary value."""
    if isinstance(value, str):
        # Fraction would write out a number such as 1e999999999 in full.
        if re.search(r"e[-−+]?0*[1-9]\d{5}", value.replace("_", ""), re.IGNORECASE):
            raise ValueError(f"{name} = {value} is far outside the range of double precision")
        try:
            value = Fraction(value.replace("−", "-"))
        except (ValueError, ZeroDivisionError):
            raise ValueError(f"{name} must be a number, got {value!r}") from None
    checks.real(name, value)
    return checks.exact(value[()] if isinstance(value, np.ndarray) else value)


def exact(ctx: Context, value: Given) -> Mpf:
    """Convert ``value`` to ``ctx``, with enough extra bits that 1 − value keeps its digits."""
    if hasattr(value, "_mpf_") and callable(value):  # a constant such as mpmath.pi
        return ctx.mpf(value(prec=ctx.prec))
    fraction = rational("a parameter", value)
    with ctx.extraprec(fraction.denominator.bit_length()):
        return ctx.mpf(fraction.numerator) / fraction.denominator


def number(name: str, value: Given, low: float = -np.inf, high: float = np.inf) -> float:
    """Check that a number lies in [low, high] before it is rounded, and round it."""
    unrounded = checks.real(name, value) if type(value) is float else rational(name, value)
    if not low <= unrounded <= high:
        raise ValueError(f"{name} must lie between {low:g} and {high:g}, got {value}")
    return float(unrounded)


def numbers(name: str, values: ArrayLike | Given) -> Floats:
    """Check a finite number or array, whose elements may be of any kind that `number` takes."""
    try:
        array = np.asarray(values)
    except ValueError:
        return checks.finite_array(name, values)  # which says what is wrong
    if array.dtype.kind in "OU":
        return np.reshape([number(name, x) for x in array.ravel().tolist()], array.shape)
    return checks.finite_array(name, values)


def check_sigma_inf(value: Given) -> float:
    """Check σ[∞], which lies in (0, 1]."""
    fraction = rational("sigma_inf", value)
    if float(fraction) < 1e-50 or fraction > 1:
        raise ValueError(f"sigma_inf must be positive (1e-50 or more) and at most 1, got {value}")
    return float(fraction)


def _hidden_digits(value: Given) -> int:
    """Count roughly the digits by which a number such as 1 + 10⁻⁶⁰ outlasts its double."""
    fraction = rational("a parameter", value)
    gap = abs(1 - Fraction(float(fraction)) / fraction) if fraction else 0
    if not gap:
        return 0
    bits = gap.denominator.bit_length() - gap.numerator.bit_length()
    return max(0, math.ceil(bits * math.log10(2)) - 12)


def verified(
    compute: Callable[[Context], Sequence[Mpf]], digits: int, arguments: Sequence[Given] = ()
) -> list[Estimate]:
    """Run ``compute(ctx)`` at rising precisions, until two runs agree to ``digits``.

    The precision rises until cancellation has stopped mattering; if it never does, the estimates
    say that they have not converged. Two runs would agree on a wrong value if both rounded away
    the last digits of one of the ``arguments``, so the first starts high enough to see those.
    """
    working = digits + max(map(_hidden_digits, arguments), default=0)
    previous = compute(context(working + 6))
    for guard in (14, 30, 70, 150):
        ctx = context(working + guard)
        values = [ctx.mpf(x) for x in compute(ctx)]
        errors = [
            ctx.zero if ctx.isinf(x) and x == old else abs(x - old) + abs(x) * ctx.eps
            for x, old in zip(values, previous, strict=True)
        ]
        good = [
            ctx.isfinite(e) and e <= abs(x) / 10 ** (digits + 2)
            for x, e in zip(values, errors, strict=True)
        ]
        if all(good):
            break
        previous = values
    return [
        Estimate(export(x, digits), export(e, 2), ok)
        for x, e, ok in zip(values, errors, good, strict=True)
    ]
