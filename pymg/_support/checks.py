"""Checks of the arguments that users pass to pymg.

Each check takes the argument's ``name`` for its message, and returns the value in a plain Python or
NumPy type. It raises a TypeError for the wrong kind of value, and a ValueError if out of range.
"""

import math
import numbers
import secrets
from collections.abc import Collection
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymg._support import machine

# An mpmath constant such as pi has no last digit. This many bits serve some 19,000 digits.
_CONSTANT_BITS = 2**16


class Exact(float):
    """The double nearest to a fraction, which it remembers for calculations with more digits."""

    fraction: Fraction

    def __new__(cls, fraction: Fraction) -> "Exact":
        number = super().__new__(cls, fraction)
        number.fraction = fraction
        return number

    def __reduce__(self) -> tuple[Any, ...]:
        return Exact, (self.fraction,)


def exact(value: Any) -> Fraction:
    """Return a number as the fraction that the user gave. A float counts at its binary value."""
    if isinstance(value, Exact):
        return value.fraction
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if hasattr(value, "man_exp"):  # a number of mpmath's
        mantissa, exponent = (value(prec=_CONSTANT_BITS) if callable(value) else value).man_exp
        return (-1 if value < 0 else 1) * abs(int(mantissa)) * Fraction(2) ** int(exponent)
    return Fraction(
        *(value if hasattr(value, "as_integer_ratio") else float(value)).as_integer_ratio()
    )


def _scalar(name: str, value: Any, allowed: str) -> Any:
    """Return ``value`` if it is one real number. ``allowed`` says in words what is wanted."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = _bare(name, value).item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise TypeError(f"{name} must be {allowed}, got {value!r}")
    return value


def _double(value: Any) -> float:
    """Return the double nearest to a number, or infinity if the number is too large for one."""
    try:
        return float(value)
    except OverflowError:
        return math.inf


def real(
    name: str,
    value: Any,
    *,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
) -> float:
    """Return a finite number within the bounds given, as `Exact` if no double equals it."""
    allowed = "a finite number"
    if above is not None:
        allowed += f" greater than {above:g}"
    if at_least is not None:
        allowed += f" of at least {at_least:g}"
    if at_most is not None:
        allowed += f" and at most {at_most:g}"
    value = _scalar(name, value, allowed)
    number = _double(value)
    if (
        not math.isfinite(number)
        or (above is not None and number <= above)
        or (at_least is not None and number < at_least)
        or (at_most is not None and number > at_most)
    ):
        raise ValueError(f"{name} must be {allowed}, got {value}")
    if number == 0 and value != 0:
        raise ValueError(f"{name} = {value} is too small for double precision")
    if type(value) is not float and (fraction := exact(value)) != number:
        return Exact(fraction)
    return number + 0.0  # -0.0 becomes 0.0, so that equal values describe themselves equally


def count(name: str, value: Any, *, at_least: int = 1, at_most: int | None = None) -> int:
    """Return a whole number within the bounds. It may be given as a float, such as ``1e4``."""
    allowed = f"a whole number of at least {at_least}"
    if at_most is not None:
        allowed = f"a whole number from {at_least} to {at_most}"
    value = _scalar(name, value, allowed)
    whole = isinstance(value, numbers.Integral) or (
        math.isfinite(_double(value)) and value == int(value)
    )
    if not whole or value < at_least or (at_most is not None and value > at_most):
        raise ValueError(f"{name} must be {allowed}, got {value}")
    return int(value)


def seed(value: Any) -> int:
    """Return the given seed, or for None a fresh one of 53 bits, which a double holds exactly."""
    return secrets.randbits(53) if value is None else count("seed", value, at_least=0)


def choice(name: str, value: Any, allowed: Collection[str]) -> str:
    """Return ``value`` if it is one of the ``allowed`` words."""
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, got {value!r}")
    return str(value)


def flag(name: str, value: Any) -> bool:
    """Return True or False. A file or a grid may hold these as 1 and 0, so those are accepted."""
    if not isinstance(value, np.bool_ | numbers.Real) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def _bare(name: str, value: Any) -> NDArray[Any]:
    """Return ``value`` as a plain array, and refuse it if that would drop a mask or a unit."""
    if isinstance(value, range):  # NumPy makes a list of it first, at some 50 bytes a value
        size = (value.stop - value.start) // value.step
        machine.require_memory(50 * size, f"{name}, with {size:.3g} values,")
    rows = value if isinstance(value, list | tuple) else [value]
    for row in (row for row in rows if type(row) not in (float, int)):
        if isinstance(row, np.ma.MaskedArray) and np.ma.is_masked(row):
            raise ValueError(f"{name} has masked entries: fill them in, as with .filled(0)")
        # The type is asked, since an xarray object shows a mere `units` label as an attribute too.
        if hasattr(type(row), "unit") or hasattr(type(row), "units"):
            raise TypeError(f"{name} has units, but pymg's numbers have none: pass its bare values")
    try:
        return np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array, got uneven rows") from None


def numeric_array(name: str, value: Any) -> NDArray[Any]:
    """Return an array of real numbers in their own type, without copying them."""
    array = _bare(name, value)
    if array.dtype == object and all(isinstance(x, numbers.Real | Decimal) for x in array.flat):
        array = np.reshape([_double(x) for x in array.flat], array.shape)
    if array.dtype.kind not in "iuf":
        got = repr(value) if array.ndim == 0 else f"an array of {array.dtype}"
        raise TypeError(f"{name} must hold real numbers, got {got}")
    return array


def finite_array(name: str, value: Any) -> NDArray[np.float64]:
    """Return a new float64 array of any shape, and refuse one that holds NaN or infinity."""
    with np.errstate(all="ignore"):
        array = np.array(numeric_array(name, value), dtype=np.float64, order="C")
    bad = np.flatnonzero(~np.isfinite(array))
    if bad.size:
        where = f" at index {bad[0]}" if array.ndim else ""
        raise ValueError(f"{name} must be finite, got {array.flat[bad[0]]}{where}")
    array += 0.0  # turns -0.0 into 0.0
    return array
