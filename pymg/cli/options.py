"""The options of the commands, which follow from the library's declarations of its parameters."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from pymg.cli import parsing, series
from pymg.model.parameters import value_type

Command = Callable[..., None]
# The options of one group that the user has typed, by their names in Python.
Typed = dict[str, Any]


def count_option(text: str, *names: str) -> Any:
    """Return an option for a whole number, which may be typed as ``1e4``."""
    return typer.Option(*names, help=text, parser=parsing.number, metavar="COUNT")


def number_option(text: str, *names: str) -> Any:
    """Return an option for a real number, which may be typed as ``1/3`` and is kept exactly."""
    return typer.Option(*names, help=text, parser=parsing.number, metavar="NUMBER")


def word_option(text: str, *names: str) -> Any:
    """Return an option for one of pymg's words, which may be typed in any case."""
    return typer.Option(*names, help=text, parser=parsing.word, metavar="NAME")


Json = Annotated[
    bool, typer.Option("--json", help="Print JSON, with Python's names, instead of a table.")
]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", help="Save the result in this NetCDF file (.nc).")
]
Plot = Annotated[
    Path | None, typer.Option(help="Draw the result into this image file (.png, .pdf or .svg).")
]
Branch = Annotated[
    str | None,
    word_option(
        "Which solution the stationary theory takes where a cubic F has several: maxwell for the "
        "outer branch by Maxwell's rule, or middle. By default it is maxwell for tau = -1 and "
        "middle for tau = +1."
    ),
]


@dataclasses.dataclass(frozen=True)
class Written:
    """How to type a parameter that is more than a number or a word.

    ``forms`` continues its help text, and ``parser`` is applied to the text as it is read.
    """

    metavar: str
    forms: str = ""
    parser: Callable[[Any], Any] | None = None
    annotation: Any = str


_WRITTEN = {
    "valuations": Written("DISTRIBUTION", series.VALUATION_FORMS),
    "field": Written("SERIES", series.PER_STEP_FORMS),
    "checkpoint": Written("FILE.npz", annotation=Path),
}
# These take code or arrays, which only Python can give.
_PYTHON_ONLY = ("observe", "strategies")


def declared(options: type, *, without: Iterable[str] = ()) -> dict[str, dataclasses.Field[Any]]:
    """Return the fields that a method's dataclass of ``options`` declares for the command line."""
    left_out = (*_PYTHON_ONLY, *without)
    fields = dataclasses.fields(options)
    return {x.name: x for x in fields if "help" in x.metadata and x.name not in left_out}


def help_of(field: dataclasses.Field[Any], forms: str = "") -> str:
    """Return the help text of a declared parameter, with the ``forms`` of its value and default."""
    text: str = field.metadata["help"]
    if allowed := field.metadata["limits"].get("allowed"):
        forms = f"Give {' or '.join(allowed)}."
    text = f"{text} {forms}".strip()
    if type(field.default) in (int, float, str):
        text += f" The default is {field.default}."
    return text


def option_for(
    field: dataclasses.Field[Any], written: Written | None = None, text: str | None = None
) -> inspect.Parameter:
    """Return the option for a declared parameter. It is None unless the user types it.

    ``written`` says how it is typed, if not by its type. ``text`` replaces its declared help.
    """
    kind: Any = value_type(field)
    written, flag = written or _WRITTEN.get(field.name), field.name.replace("_", "-")
    text = text or help_of(field, written.forms if written else "")
    if written:
        kind = written.annotation
        option = typer.Option(help=text, metavar=written.metavar, parser=written.parser)
    elif kind is bool and field.default:
        option = typer.Option(f"--{flag}/--no-{flag}", help=f"{text} The default is --{flag}.")
    elif kind is bool:
        option = typer.Option(f"--{flag}", help=text)
    else:
        option = {float: number_option, int: count_option, str: word_option}[kind](text)
    annotation = Annotated[kind | None, option]
    return inspect.Parameter(
        field.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def expanded(**groups: Iterable[inspect.Parameter]) -> Callable[[Command], Command]:
    """Return a decorator that replaces each named argument of a command by a group of options.

    The command gets, as that argument, a dict of the group's options that the user has typed.
    """
    members = {name: list(group) for name, group in groups.items()}

    def decorate(command: Command) -> Command:
        own = inspect.signature(command, eval_str=True).parameters.values()
        parameters = [y for x in own for y in members.get(x.name, [x.replace(kind=x.KEYWORD_ONLY)])]

        @functools.wraps(command)
        def wrapped(**arguments: Any) -> None:
            typed = {
                name: given({x.name: arguments.pop(x.name) for x in group})
                for name, group in members.items()
            }
            command(**arguments, **typed)

        wrapped.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapped.__annotations__ = {x.name: x.annotation for x in parameters}
        return wrapped

    return decorate


def given(options: Mapping[str, Any]) -> Typed:
    """Return the options that were typed. The others are left to the library's defaults."""
    return {name: x for name, x in options.items() if x is not None and x != [] and x != ()}


def arguments_for(method: str, typed: Typed) -> dict[str, Any]:
    """Return the keyword arguments of ``method`` for its ``typed`` options, with files read."""
    arguments = dict(typed)
    if "valuations" in typed:
        arguments["valuations"] = series.valuations(typed["valuations"])
    if "field" in typed:
        field = series.per_step("--field", typed["field"])
        # Given bare, as many values as there are agents would be taken for one for each agent.
        is_series = isinstance(field, list) and method == "simulate"
        arguments["field"] = {"by_step": field} if is_series else field
    return arguments
