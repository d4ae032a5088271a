"""``pymg solve``: the stationary state for N → ∞."""

import dataclasses
import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pymg.cli import options
from pymg.model.description import describe

if TYPE_CHECKING:
    from pymg.theory.stationary import StationaryState


def command(
    alpha: options.Alpha = None,
    impact: options.ImpactText = "linear",
    noise: options.NoiseText = None,
    external_bid: Annotated[str, typer.Option(help="A_e, a constant.")] = "0",
    learning: options.Learning = "batch",
    history: options.History = "fake",
    digits: Annotated[int | None, options.count_option("Verified significant digits.")] = None,
    branch: Annotated[
        str | None, typer.Option(help="maxwell or middle, for a cubic; by default the paper's.")
    ] = None,
    every: Annotated[bool, typer.Option("--all", help="Every solution; a list in JSON.")] = False,
    plot: Annotated[Path | None, typer.Option(help="Draw the state into this image file.")] = None,
    as_json: options.Json = False,
) -> None:
    """Solve the theory for the stationary state of infinitely many agents."""
    from pymg.theory.stationary import solve, solve_all

    game = options.build_game(alpha, impact, noise, external_bid, learning, history)
    if plot is not None:
        from pymg.plot.style import image_path

        image_path(plot)
    if every:
        states = solve_all(game, digits=digits, branch=branch)
    else:
        states = [solve(game, digits=digits, branch=branch)]
    if as_json:
        records = [_record(state) for state in states]
        # Numbers with more digits than a double holds are written as strings.
        print(json.dumps(records if every else records[0], default=str))
    else:
        print("\n\n".join(map(repr, states)))
    if plot is not None:
        states[0].plot(plot)


def _record(state: "StationaryState") -> dict[str, Any]:
    fields = {field.name: getattr(state, field.name) for field in dataclasses.fields(state)}
    return fields | {"game": describe(state.game)}
