"""``pymg solve``: the stationary state for N → ∞."""

import json
from typing import Annotated

import typer

from pymg.cli import options
from pymg.model import Game


@options.game_options
def command(
    game: Game,
    digits: Annotated[int | None, options.count_option("Verified significant digits.")] = None,
    branch: Annotated[
        str | None, options.word_option("maxwell or middle, for a cubic; by default the paper's.")
    ] = None,
    every: Annotated[bool, typer.Option("--all", help="Every solution; a list in JSON.")] = False,
    output: options.Output = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Solve the theory for the stationary state of infinitely many agents."""
    from pymg.theory.stationary import solve, solve_all

    if every and output is not None:
        raise ValueError("a file holds one state: leave out --all, or use --json and not --output")
    options.check_outputs("state", output, plot)
    if not every:
        options.report(solve(game, digits=digits, branch=branch), output, plot, as_json)
        return
    states = solve_all(game, digits=digits, branch=branch)
    try:
        if plot is not None:
            states[0].plot(plot)
    finally:
        records = [state.to_dict() for state in states]
        print(json.dumps(records) if as_json else "\n\n".join(map(repr, states)))
