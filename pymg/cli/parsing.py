"""Numbers and words as they are typed on a command line."""

import math
import re
from decimal import Decimal, InvalidOperation
from typing import Any

import typer

from pymg._support import checks

_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def _number(text: str) -> int | float:
    """Return the exact value of a decimal number or a fraction, or raise a ValueError."""
    top, slash, bottom = text.replace("−", "-").replace("–", "-").partition("/")
    try:
        typed = [Decimal(part) for part in ([top, bottom] if slash else [top])]
    except InvalidOperation:
        raise ValueError(text) from None
    if slash:
        numerator, denominator = (checks.exact(checks.real(text, part)) for part in typed)
        if not denominator:
            raise ValueError(text)
        return checks.real(text, numerator / denominator)
    if re.fullmatch(r"\s*[-+]?[\d_]+\s*", top):
        return int(typed[0])
    # What is not finite is left for the library to refuse, since it knows the option's name.
    return checks.real(text, typed[0]) if math.isfinite(typed[0]) else float(typed[0])


def number(text: Any) -> int | float:
    """Parse an option's number, such as ``2``, ``1e4``, ``−0.1`` or ``1/3``, and keep it exact."""
    if not isinstance(text, str):  # an option's default
        return text  # type: ignore[no-any-return]
    try:
        return _number(text)
    except ValueError:
        advice = ": write a decimal point, and no commas" if has_decimal_comma(text) else ""
        raise typer.BadParameter(f"{text!r} is not a number{advice}") from None


def warmup(text: Any) -> int | float | str:
    """Parse a number of steps, or the word ``auto``."""
    return "auto" if word(text) == "auto" else number(text)


def has_decimal_comma(text: str) -> bool:
    """Return whether ``text`` could be one number with a decimal comma."""
    return bool(re.fullmatch(r"[-+−]?\d*,\d+", text))


def numbers(option: str, text: str) -> list[float]:
    """Parse the numbers, separated by commas, that were given for ``option``."""
    try:
        values = [_number(item) for item in text.split(",")]
    except ValueError:
        raise ValueError(f"{option} needs numbers separated by commas, got {text!r}") from None
    return [float(x) if isinstance(x, int) and abs(x) < 2**53 else x for x in values]


def word(text: Any) -> str:
    """Return one of pymg's own words, which may be typed in any case, in lower case."""
    return str(text).strip().lower()


def words(text: str) -> list[str]:
    """Split pymg's own words at commas and spaces, and spell them as Python does."""
    return word(text).replace("-", "_").replace(",", " ").split()


def typed_value(option: str, text: str, kind: type) -> Any:
    """Parse the value of ``option``, whose type is ``kind``."""
    if kind is str:
        return word(text)
    if kind is bool:
        if word(text) not in _FLAGS:
            raise ValueError(f"{option} must be true or false, got {text!r}")
        return _FLAGS[word(text)]
    try:
        return _number(text)
    except ValueError:
        raise ValueError(f"{option} must be a number, got {text!r}") from None
