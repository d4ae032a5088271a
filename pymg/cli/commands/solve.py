"""``pymg solve``: the stationary state for N → ∞."""

import json
from typing import Annotated

import typer

from pymg.cli import games, options, outputs


@options.expanded(game=games.OPTIONS)
def command(
    game: options.Typed,
    digits: Annotated[
        int | None,
        options.count_option(
            "Compute this many significant digits, and verify them at a higher precision. By "
            "default the work is done in double precision."
        ),
    ] = None,
    branch: options.Branch = None,
    every: Annotated[
        bool,
        typer.Option(
            "--all", help="Print every solution of the equations. The JSON is then a list."
        ),
    ] = False,
    output: options.Output = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Find the stationary state of infinitely many agents.

    The theory holds above the critical alpha, where the market forgets its start. Below it, use
    evolve or simulate. A number in brackets cites a note below the table, which says why that
    quantity may not describe the market.

    For example: pymg solve --alpha 1 --impact power:2
    """
    from pymg.theory.stationary import solve, solve_all

    model = games.game_of(game)
    if every and output is not None:
        raise ValueError("a file holds one state: leave out --all, or use --json and not --output")
    outputs.check("state", output, plot)
    if not every:
        outputs.report(solve(model, digits=digits, branch=branch), output, plot, as_json)
        return
    states = solve_all(model, digits=digits, branch=branch)
    try:
        if plot is not None:
            states[0].plot(plot)
    finally:
        records = [state.to_dict() for state in states]
        print(json.dumps(records) if as_json else "\n\n".join(map(repr, states)))
