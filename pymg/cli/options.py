"""Options that several commands share, and the game that they describe."""

import dataclasses
from typing import Annotated, Any

import typer

from pymg.model import Game, Impact, Noise
from pymg.model.description import families


def _forms(base: type) -> str:
    return ", ".join(
        f"{name}:{','.join(field.name.upper() for field in dataclasses.fields(kind))}"
        for name, kind in families(base).items()
    )


def number(text: Any) -> int | float:
    """A number as typed. Whole ones stay exact, and the library judges ``1e4`` as a count."""
    try:
        return int(str(text))
    except ValueError:
        try:
            return float(text)
        except ValueError:
            raise typer.BadParameter(f"{text!r} is not a number") from None


def count_option(text: str) -> Any:
    """An option for a whole number, which may be typed as ``1e4``."""
    return typer.Option(help=text, parser=number, metavar="COUNT")


Alpha = Annotated[float | None, typer.Option(help="Patterns per agent, p/N.")]
ImpactText = Annotated[str, typer.Option("--impact", help=f"F[A]: {_forms(Impact)}.")]
NoiseText = Annotated[str | None, typer.Option("--noise", help=f"Decision noise: {_forms(Noise)}.")]
ExternalBid = Annotated[
    str, typer.Option(help="A_e: a number, or one for each step, separated by commas.")
]
Learning = Annotated[str, typer.Option(help="batch, or online for one pattern a round.")]
History = Annotated[str, typer.Option(help="fake, or real for the last signs of A (on-line only).")]
Memory = Annotated[int | None, count_option("M, for p = 2^M patterns; replaces --alpha.")]
Agents = Annotated[int, count_option("The number N of agents.")]
Warmup = Annotated[int, count_option("Steps played before measuring.")]
Steps = Annotated[int, count_option("Steps measured.")]
Bias = Annotated[float, typer.Option(help="The size of the initial valuations.")]
Seed = Annotated[int | None, count_option("Seed; by default a fresh one, which is reported.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of a table.")]


def build_game(
    alpha: float | None,
    impact: str,
    noise: str | None = None,
    external_bid: str = "0",
    learning: str = "batch",
    history: str = "fake",
    memory: int | None = None,
) -> Game:
    """The game of the options above."""
    if alpha is None and memory is None:
        raise ValueError("--alpha is missing: give the number of patterns per agent")
    return Game(
        alpha,
        _part("--impact", impact, Impact),
        noise=None if noise is None else _part("--noise", noise, Noise),
        external_bid=per_step("--external-bid", external_bid),
        learning=learning,
        history=history,
        memory=memory,
    )


def per_step(option: str, text: str) -> float | list[float]:
    """One number for all steps, or one for each."""
    values = _numbers(option, text)
    return values[0] if len(values) == 1 else values


def _numbers(option: str, text: str) -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise ValueError(f"{option} needs numbers separated by commas, got {text!r}") from None


def _part(option: str, text: str, base: type) -> Any:
    name, _, rest = text.partition(":")
    kind = families(base).get(name.strip().lower())
    values = _numbers(option, rest.replace(":", ",")) if kind and rest else []
    if kind is not None:
        names = dataclasses.fields(kind)
        if (
            sum(field.default is dataclasses.MISSING for field in names)
            <= len(values)
            <= len(names)
        ):
            return kind(*values)
    raise ValueError(f"{option} must be one of {_forms(base)}; got {text!r}")
