"""``pymg evolve``."""

import json
from pathlib import Path
from typing import Annotated

import typer

from pymg._support import files
from pymg.cli import options


def command(
    alpha: options.Alpha = None,
    impact: options.ImpactText = "linear",
    noise: options.NoiseText = None,
    external_bid: options.ExternalBid = "0",
    field: Annotated[
        str, typer.Option(help="Theta: a number, or one for each step, separated by commas.")
    ] = "0",
    steps: Annotated[int, options.count_option("Steps solved, the initial state included.")] = 100,
    samples: Annotated[int, options.count_option("Paths in all populations together.")] = 100_000,
    populations: Annotated[int, options.count_option("Independent solves, for the errors.")] = 8,
    warmup: Annotated[
        int | None, options.count_option("Steps left out of long-time estimates; by default half.")
    ] = None,
    bias: options.Bias = 1e-4,
    seed: options.Seed = None,
    threads: Annotated[
        int | None, options.count_option("Populations solved at once; by default one a core.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Save everything to this NetCDF file.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the result in this image file.")] = None,
    as_json: options.Json = False,
) -> None:
    """Solve the exact dynamics for infinitely many agents."""
    from pymg.theory.dynamics import evolve

    game = options.build_game(alpha, impact, noise, external_bid)
    if output is not None:
        files.writable("--output", output)
    if plot is not None:
        from pymg.plot.style import image_path

        image_path(plot)
    result = evolve(
        game,
        steps=steps,
        samples=samples,
        bias=bias,
        field=options.per_step("--field", field),
        warmup=warmup,
        populations=populations,
        seed=seed,
        threads=threads,
    )
    print(json.dumps(result.to_dict(), allow_nan=False) if as_json else result)
    if output is not None:
        result.save(output)
    if plot is not None:
        result.plot(plot)
