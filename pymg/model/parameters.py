"""How a part of the model declares a parameter: its default, check and help text, in one place.

Sweep axes, command-line options and the JSON in files all follow from these declarations.
"""

import dataclasses
import numbers
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np


def parameter(
    help: str, check: Callable[..., Any], default: Any = dataclasses.MISSING, **limits: Any
) -> Any:
    """A dataclass field, whose value is passed through ``check(name, value, **limits)``.

    A default of None stands for "not set", and is not checked.
    """
    metadata = {"help": help, "check": check, "limits": limits}
    return dataclasses.field(default=default, metadata=metadata)


def check_parameters(part: Any) -> None:
    """Replace each declared field of a frozen dataclass by its checked value."""
    for field in dataclasses.fields(part):
        value = getattr(part, field.name)
        if "check" in field.metadata and not (value is None and field.default is None):
            checked = field.metadata["check"](field.name, value, **field.metadata["limits"])
            object.__setattr__(part, field.name, checked)


def value_type(field: dataclasses.Field[Any]) -> type:
    """``str``, ``bool``, ``int`` or ``float``, by a field's annotation, which may be text."""
    for kind in (str, bool, int):
        if field.type in (kind, kind | None, kind.__name__, f"{kind.__name__} | None"):
            return kind
    return float


def non_defaults(part: Any) -> dict[str, Any]:
    """The fields of a dataclass that are not at their defaults."""
    return {
        field.name: value
        for field in dataclasses.fields(part)
        if isinstance(value := getattr(part, field.name), np.ndarray) or value != field.default
    }


def plain(value: Any) -> Any:
    """``value`` in JSON's types: Python's own numbers, and lists for arrays and tuples."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.itemsize <= 8:
        return value.tolist()
    if isinstance(value, np.ndarray):
        return plain(value.tolist())
    if isinstance(value, dict):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Real | Decimal):
        return int(value) if isinstance(value, numbers.Integral) else float(value) + 0.0
    return value
