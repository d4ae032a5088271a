"""Options whose numbers may come from a file: the external bid, the field and the valuations.

What a text means never depends on which files exist. It is a file's name only if it is not valid as
anything else, and ``./`` before a name makes sure of that.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pymg._support.columns import read_column
from pymg.cli import parsing
from pymg.cli.messages import say
from pymg.model import expression
from pymg.model.valuations import Distribution, distribution

PER_STEP_FORMS = (
    "Give a number, a formula in the step t such as 'sin(t)/2', or a value for each step: in a "
    "list with commas, in a FILE, or in FILE:COLUMN."
)
VALUATION_FORMS = (
    "Give normal:MEAN,WIDTH or uniform:LOW,HIGH, or equally likely values: in a list with commas, "
    "in a FILE, or in FILE:COLUMN."
)


def per_step(option: str, text: str) -> float | list[float] | str:
    """Return a number, a value for each step, or the text of a formula in t."""

    def as_typed() -> float | list[float] | str:
        try:
            values = parsing.numbers(option, text)
        except ValueError:
            if "," in text and "(" not in text:
                raise
            expression.parse(option, text, ["t"], "the step is t")
            return text
        if parsing.has_decimal_comma(text):
            warnings.warn(
                f"{option} {text!r} is read as the values of two steps. If you mean one number, "
                "write it with a decimal point",
                stacklevel=2,
            )
        return values[0] if len(values) == 1 else values

    found: float | list[float] | str = _typed_or_file(option, text, as_typed, in_time=True)
    return found


def valuations(text: str) -> Distribution:
    """Return the distribution of initial valuations that is named, listed or held in a file."""

    def as_typed() -> Distribution:
        form, colon, rest = text.partition(":")
        if not colon and not text.strip()[:1].isalpha():
            return distribution(parsing.numbers("--valuations", text))
        values = parsing.numbers("--valuations", rest) if rest else []
        return distribution(f"{form}:{','.join(map(repr, values))}" if values else form)

    return distribution(_typed_or_file("--valuations", text, as_typed, in_time=False))


def _typed_or_file(option: str, text: str, as_typed: Callable[[], Any], *, in_time: bool) -> Any:
    """Return ``as_typed()``, or if that fails the numbers in the file that ``text`` names."""
    files = _files(text)
    try:
        value = as_typed()
    except ValueError as error:
        if not files:
            raise ValueError(
                f"{option} is neither a file nor a value. As a file: cannot read {text}, which "
                f"does not exist. As a value: {error}"
            ) from None
    else:
        if files:
            warnings.warn(
                f"{option} {text} is taken as it is typed, although a file has that name. For the "
                f"numbers in the file, write ./{text}",
                stacklevel=2,
            )
        return value
    if len(files) > 1:
        raise ValueError(
            f"{option} {text} could mean the file {files[0][0]}, or a column of {files[1][0]}: "
            "rename one of the two"
        )
    return read_column(*files[0], in_time=in_time, report=lambda line: say(f"{option}: {line}"))


def _files(text: str) -> list[tuple[Path, str | None]]:
    """Return each existing file, with its column, that ``FILE`` or ``FILE:COLUMN`` could mean."""
    colons = [k for k, character in enumerate(text) if character == ":"]
    found = []
    for name, column in [(text, None), *((text[:k], text[k + 1 :]) for k in colons[::-1])]:
        with suppress(OSError, RuntimeError):  # too long for a name, or nobody's home folder
            path = Path(name).expanduser()
            if path.exists() and not path.is_dir():
                found.append((path, column))
    return found
