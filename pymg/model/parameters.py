"""How a part of the model declares a parameter: its default, check and help text, in one place.

The axes of a sweep, the options of the command line and the JSON in files all follow from these
declarations.
"""

import dataclasses
import numbers
import pickle
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np


def parameter(
    help: str, check: Callable[..., Any], default: Any = dataclasses.MISSING, **limits: Any
) -> Any:
    """Return a dataclass field whose value is passed through ``check(name, value, **limits)``.

    A default of None stands for "not set", and is not checked.
    """
    metadata = {"help": help, "check": check, "limits": limits}
    return dataclasses.field(default=default, metadata=metadata)


def check_parameters(part: Any) -> None:
    """Replace each field that a frozen dataclass declared with `parameter` by its checked value."""
    for field in dataclasses.fields(part):
        value = getattr(part, field.name)
        if "check" in field.metadata and not (value is None and field.default is None):
            checked = field.metadata["check"](field.name, value, **field.metadata["limits"])
            object.__setattr__(part, field.name, checked)


def value_type(field: dataclasses.Field[Any]) -> type:
    """Return ``str``, ``bool``, ``int`` or ``float``, by a field's annotation, even as text."""
    for kind in (str, bool, int):
        if field.type in (kind, kind | None, kind.__name__, f"{kind.__name__} | None"):
            return kind
    return float


def non_defaults(part: Any) -> dict[str, Any]:
    """Return the fields of a dataclass that are not at their defaults, by name."""
    return {
        field.name: value
        for field in dataclasses.fields(part)
        if isinstance(value := getattr(part, field.name), np.ndarray) or value != field.default
    }


def plain(value: Any) -> Any:
    """Return ``value`` in JSON's types: Python's own numbers, and lists for arrays and tuples."""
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


def portable(value: Any) -> Any:
    """Return what to put into a pickle in place of ``value``, which may hold a user's code.

    That is ``value`` itself if pickle can find its functions and classes by name. Otherwise, as for
    a lambda or a class defined in a function, it is a wrapper that unpickles as ``value``.
    """
    try:
        pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError):
        return _ByValue(value)
    return value


@dataclasses.dataclass(frozen=True)
class _ByValue:
    """Pickles ``value`` together with its code."""

    value: Any

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        return pickle.loads, (cloudpickle.dumps(self.value),)
