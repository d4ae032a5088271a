"""Checks of arguments at the public boundary. Each returns the value in its plain Python type."""

import math
import numbers
import secrets
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray


def _scalar(name: str, value: Any, allowed: str) -> Any:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be {allowed}, got {value!r}")
    return value


def real(
    name: str, value: Any, *, above: float | None = None, at_least: float | None = None
) -> float:
    """A finite number, optionally bounded below."""
    allowed = "a finite number"
    if above is not None:
        allowed += f" greater than {above:g}"
    if at_least is not None:
        allowed += f" of at least {at_least:g}"
    number = float(_scalar(name, value, allowed))
    too_low = (above is not None and number <= above) or (
        at_least is not None and number < at_least
    )
    if too_low or not math.isfinite(number):
        raise ValueError(f"{name} must be {allowed}, got {value}")
    return number + 0.0  # -0.0 becomes 0.0, so that equal values describe themselves equally


def count(name: str, value: Any, *, at_least: int = 1, at_most: int | None = None) -> int:
    """A whole number, which may be written as a float such as ``1e4``."""
    allowed = f"a whole number of at least {at_least}"
    if at_most is not None:
        allowed = f"a whole number from {at_least} to {at_most}"
    value = _scalar(name, value, allowed)
    whole = isinstance(value, numbers.Integral) or float(value).is_integer()
    if not whole or value < at_least or (at_most is not None and value > at_most):
        raise ValueError(f"{name} must be {allowed}, got {value}")
    return int(value)


def seed(value: Any) -> int:
    """The given seed, or for ``None`` a fresh one that survives a trip through a double."""
    return secrets.randbits(53) if value is None else count("seed", value, at_least=0)


def choice(name: str, value: Any, allowed: Collection[str]) -> str:
    """One of a few words."""
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, got {value!r}")
    return str(value)


def numeric_array(name: str, value: Any) -> NDArray[Any]:
    """An array of real numbers in their own type, not copied."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be a rectangular array, got uneven rows") from None
    if array.dtype.kind not in "iuf":
        got = repr(value) if array.ndim == 0 else f"an array of {array.dtype}"
        raise TypeError(f"{name} must hold real numbers, got {got}")
    return array


def finite_array(name: str, value: Any) -> NDArray[np.float64]:
    """A fresh float64 array of any shape, with no NaN or infinity."""
    array = np.array(numeric_array(name, value), dtype=np.float64, order="C")
    bad = np.flatnonzero(~np.isfinite(array))
    if bad.size:
        where = f" at index {bad[0]}" if array.ndim else ""
        raise ValueError(f"{name} must be finite, got {array.flat[bad[0]]}{where}")
    array += 0.0  # no -0.0
    return array
