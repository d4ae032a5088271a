"""Options that several commands share. Those of the game follow from the model's declarations."""

import dataclasses
import functools
import inspect
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from pymg._support import files
from pymg.cli import parsing
from pymg.cli.parsing import number, per_step
from pymg.model import Game, Impact, Noise, Traders
from pymg.model.parameters import value_type
from pymg.results import Result

PER_STEP = "a number, one for each step separated by commas, a formula in t, or FILE or FILE:COLUMN"


def count_option(text: str, *names: str) -> Any:
    """An option for a whole number, which may be typed as ``1e4``."""
    return typer.Option(*names, help=text, parser=number, metavar="COUNT")


def number_option(text: str, *names: str) -> Any:
    """An option for a real number, which may be typed as ``1/3`` and is kept exactly."""
    return typer.Option(*names, help=text, parser=number, metavar="NUMBER")


def word_option(text: str, *names: str) -> Any:
    """An option for a name, which may be typed in any case."""
    return typer.Option(*names, help=text, parser=parsing.word, metavar="NAME")


Agents = Annotated[int, count_option("The number N of agents.")]
Steps = Annotated[int, count_option("Steps measured.")]
Bias = Annotated[float, number_option("The size of the initial valuations.")]
Valuations = Annotated[
    str | None,
    typer.Option(
        help="The distribution of the initial valuations, in place of --bias: normal:MEAN,WIDTH, "
        "uniform:LOW,HIGH, or equally likely values in a list or a file."
    ),
]
Field = Annotated[str | None, typer.Option(help=f"Theta, a field on all agents: {PER_STEP}.")]
Seed = Annotated[int | None, count_option("Seed; by default a fresh one, which is reported.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of a table.")]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", help="Save the result to this NetCDF file.")
]
Plot = Annotated[Path | None, typer.Option(help="Draw the result into this image file.")]
NoiseText = Annotated[
    str | None, typer.Option("--noise", help=f"Decision noise: {parsing.forms(Noise)}.")
]

# The fields of Game that are more than a number or a word: how each is typed, and its default.
_WRITTEN_OUT = {
    "impact": (
        Annotated[
            str,
            typer.Option(
                help=f"F[A]: {parsing.forms(Impact)}, or a formula such as "
                "'cap * tanh(A / cap), cap=2'."
            ),
        ],
        "linear",
    ),
    "noise": (NoiseText, None),
    "external_bid": (Annotated[str, typer.Option(help=f"A_e: {PER_STEP}.")], "0"),
    "traders": (
        Annotated[
            list[str] | None,
            typer.Option(
                metavar="NAME:OPTIONS",
                help="One kind in a mixture, such as producers:strategies=1,share=0.4. Give it "
                "once for each kind. The options below hold for every kind that does not set them.",
            ),
        ],
        None,
    ),
}
_TRADERS = [
    field
    for field in dataclasses.fields(Traders)
    if field.name not in ("share", "rule", "impact", "noise")
]


def _option(field: dataclasses.Field[Any]) -> inspect.Parameter:
    kind, text = value_type(field), field.metadata["help"]
    option = {
        float: number_option(text),
        int: count_option(text),
        str: word_option(
            f"{text[:-1]}: {' or '.join(field.metadata['limits'].get('allowed', ()))}."
        ),
        bool: typer.Option(f"--{field.name.replace('_', '-')}", help=text),
    }[kind]
    usual = Annotated[kind | None if field.default is None else kind, option], field.default
    annotation, default = _WRITTEN_OUT.get(field.name, usual)
    return inspect.Parameter(
        field.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )


@dataclasses.dataclass(frozen=True)
class GameOptions:
    """The game's options as they were typed, for a command that supplies some values itself."""

    typed: Mapping[str, Any]

    def game(self, swept: Mapping[str, Any] | None = None) -> Game:
        """The game. ``swept`` holds a value of each parameter that need not be typed twice."""
        swept = swept or {}
        values = {name: swept.get(name, value) for name, value in self.typed.items()}
        if values["alpha"] is None and values["memory"] is None:
            raise ValueError("--alpha is missing: give the number of patterns per agent")
        common = {field.name: values.pop(field.name) for field in _TRADERS}
        named = [parsing.kind_of_traders(text, common) for text in values["traders"] or []]
        if len(dict(named)) < len(named):
            raise ValueError(f"--traders names a kind twice: {', '.join(x for x, _ in named)}")
        values["traders"] = dict(named) or Traders(**common)
        values["impact"] = parsing.part("--impact", self.typed["impact"], Impact, swept)
        values["noise"] = noise(self.typed["noise"], swept)
        if "external_bid" not in swept:
            values["external_bid"] = per_step("--external-bid", values["external_bid"])
        return Game(**values)


def noise(text: str | None, swept: Mapping[str, Any] | None = None) -> Noise | None:
    """The noise of ``--noise``."""
    return None if text is None else parsing.part("--noise", text, Noise, swept or {})


def game_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command an option for each parameter of the model, in place of its ``game``.

    That argument gets a `Game`, or the `GameOptions` if it is annotated so.
    """
    own = dict(inspect.signature(command, eval_str=True).parameters)
    wants_options = own.pop("game").annotation is GameOptions
    added = [_option(field) for field in (*dataclasses.fields(Game), *_TRADERS)]
    parameters = [*added, *(p.replace(kind=p.KEYWORD_ONLY) for p in own.values())]

    @functools.wraps(command)
    def wrapped(**arguments: Any) -> None:
        typed = GameOptions({p.name: arguments.pop(p.name) for p in added})
        command(game=typed if wants_options else typed.game(), **arguments)

    wrapped.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapped.__annotations__ = {p.name: p.annotation for p in parameters}
    return wrapped


def check_outputs(kind: str, output: Path | None, plot: Path | None, *others: Path | None) -> None:
    """Refuse, before any work, an ``--output`` or ``--plot`` that could not be written.

    ``others`` are further files of the command, such as its checkpoint, which must all differ.
    """
    given = [path.expanduser().resolve() for path in (output, plot, *others) if path is not None]
    if twice := [path for path in given if given.count(path) > 1]:
        raise ValueError(f"two options name the file {twice[0]}: give each its own")
    if output is not None:
        files.writable("--output", output, kind)
    if plot is not None:
        from pymg.plot import image_path

        image_path(plot)


def report(result: Result, output: Path | None, plot: Path | None, as_json: bool) -> None:
    """Save a result, draw it, and print it. None of the three is lost because another fails."""
    try:
        try:
            if output is not None:
                result.save(output)
        finally:
            if plot is not None:
                result.plot(plot)
    finally:
        print(json.dumps(result.to_dict(), allow_nan=False) if as_json else result)
