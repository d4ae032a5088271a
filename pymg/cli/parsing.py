"""From what is typed on a command line to numbers and parts of the model."""

import dataclasses
import re
import warnings
from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

import typer

from pymg._support import checks
from pymg._support.columns import read_column
from pymg.model import Formula, Impact, Traders
from pymg.model.axes import INVERSE_A0
from pymg.model.description import families
from pymg.model.parameters import value_type
from pymg.model.valuations import Distribution, distribution

_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def _number(text: str) -> int | float:
    """Raises a ValueError unless ``text`` is a decimal number, or a fraction of two."""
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
    # The library refuses what is not finite, and knows the option's name.
    return checks.real(text, typed[0]) if abs(float(typed[0])) < float("inf") else float(typed[0])


def number(text: Any) -> int | float:
    """A number such as ``2``, ``1e4``, ``−0.1`` or ``1/3``, with its exact value."""
    if not isinstance(text, str):  # an option's default
        return text  # type: ignore[no-any-return]
    try:
        return _number(text)
    except ValueError:
        advice = ": write a decimal point, and no commas" if _has_decimal_comma(text) else ""
        raise typer.BadParameter(f"{text!r} is not a number{advice}") from None


def warmup(text: Any) -> int | float | str:
    """A number of steps, or ``auto``."""
    return "auto" if word(text) == "auto" else number(text)


def _has_decimal_comma(text: str) -> bool:
    return bool(re.fullmatch(r"[-+−]?\d*,\d+", text))


def numbers(option: str, text: str) -> list[float]:
    """Numbers separated by commas."""
    try:
        return [_real(_number(word)) for word in text.split(",")]
    except ValueError:
        raise ValueError(f"{option} needs numbers separated by commas, got {text!r}") from None


def _real(value: int | float) -> float:
    return float(value) if isinstance(value, int) and abs(value) < 2**53 else value


def word(text: Any) -> str:
    """A name, which may be typed in any case."""
    return str(text).strip().lower()


def words(text: str) -> list[str]:
    """Names separated by commas or spaces, as Python spells them."""
    return word(text).replace("-", "_").replace(",", " ").split()


def typed_value(option: str, text: str, kind: type) -> Any:
    """The value of a parameter whose type is ``kind``."""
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


def per_step(option: str, text: str) -> float | list[float] | str:
    """A number, a list of them, the column in ``FILE`` or ``FILE:COLUMN``, or a formula in t."""
    try:
        values = numbers(option, text)
    except ValueError:
        column = _column(text)
        if column is None and "," in text and "(" not in text:
            raise
        return text if column is None else column
    if _has_decimal_comma(text):
        warnings.warn(
            f"{option} {text!r} is read as the values of two steps: one number has a decimal point",
            stacklevel=2,
        )
    return values[0] if len(values) == 1 else values


def valuations(text: str | None) -> Distribution | None:
    """p₀(q) by its name and numbers, or as the equally likely values in a list or a file."""
    if text is None:
        return None
    form, colon, rest = text.partition(":")
    if (column := _column(text)) is not None:
        return distribution(column)
    if colon or not re.search(r"\d", text):
        values = numbers("--valuations", rest) if rest else []
        return distribution(f"{form}:{','.join(map(repr, values))}")
    return distribution(numbers("--valuations", text))


def _column(text: str) -> list[float] | None:
    """The numbers in the file that ``text`` names, or None if it names none."""
    name, colon, column = text.rpartition(":")
    for file, chosen in [(text, None), *([(name, column)] if colon else [])]:
        path = Path(file).expanduser()
        named_as_file = re.fullmatch(r"[^():*]*\.[A-Za-z]{2,4}", file)
        if len(file) < 4000 and (named_as_file or (file != "t" and _exists(path))):
            return read_column(path, chosen)
    return None


def _exists(path: Path) -> bool:
    try:
        return path.exists() and not path.is_dir()
    except OSError:  # too long for a name
        return False


def forms(base: type) -> str:
    """How each family of impacts, or of noises, is typed."""
    return ", ".join(
        f"{name}:{','.join(field.name.upper() for field in dataclasses.fields(kind))}"
        for name, kind in families(base).items()
    )


def part(option: str, text: str, base: type, swept: Mapping[str, Any]) -> Any:
    """An impact or a noise. Its last parameters need not be typed if they are ``swept``."""
    role = base.__name__.lower()
    own = {name.removeprefix(f"{role}."): value for name, value in swept.items()}
    name, colon, rest = text.partition(":")
    kind = families(base).get(word(name))
    if kind is None and base is Impact and not colon and re.search(r"\bA\b|[(*/^]", text):
        return _formula(text, own)
    if kind is not None:
        fields = dataclasses.fields(kind)
        values = numbers(option, rest.replace(":", ",")) if rest else []
        if INVERSE_A0 in own or "1/a0" in own:
            own["a0"] = 1.0  # replaced at every point
        for field in fields[len(values) :]:
            if field.name not in own:
                break
            values.append(own[field.name])
        if (
            sum(field.default is dataclasses.MISSING for field in fields)
            <= len(values)
            <= len(fields)
        ):
            return kind(*values)
    formula = ", or a formula in A" if base is Impact else ""
    advice = ". A decimal mark is a point" if kind and len(values) > len(fields) else ""
    raise ValueError(f"{option} must be one of {forms(base)}{formula}; got {text!r}{advice}")


def _formula(text: str, swept: Mapping[str, Any]) -> Formula:
    """From text such as ``cap * tanh(A / cap), cap=2``."""
    formula, *rest = re.split(r"\s*[,;]\s*(\w+)\s*=(?!=)", text)
    given = {
        name: typed_value(f"{name} in --impact", value, float)
        for name, value in zip(rest[::2], rest[1::2], strict=True)
    }
    if len(given) < len(rest) / 2:
        raise ValueError(f"--impact gives a parameter twice, in {text!r}")
    used = {word(name): name for name in re.findall(r"\b[^\W\d]\w*", formula) if name != "A"}
    known = {used[word(name)]: value for name, value in swept.items() if word(name) in used}
    return Formula(formula, **known | given)


def kind_of_traders(text: str, common: Mapping[str, Any]) -> tuple[str, Traders]:
    """From text such as ``producers:strategies=1,share=0.4``, and what all kinds have in common."""
    name, _, rest = text.partition(":")
    types = {field.name: value_type(field) for field in dataclasses.fields(Traders)}
    values = {}
    for item in filter(str.strip, rest.split(",")):
        key, equals, value = item.partition("=")
        key = word(key).replace("-", "_")
        if key not in types or key in values or not (equals or types[key] is bool):
            raise ValueError(
                f"--traders must be NAME:OPTION=VALUE,... with each of {', '.join(types)} at most "
                f"once; got {item!r} in {text!r}"
            )
        values[key] = typed_value(f"{key} in --traders", value if equals else "true", types[key])
    return word(name), Traders(**{**common, **values})
