"""``pymg evolve``."""

from typing import Annotated

from pymg.cli import options, parsing
from pymg.model import Game


@options.game_options
def command(
    game: Game,
    field: options.Field = None,
    steps: Annotated[int, options.count_option("Steps solved, the initial state included.")] = 100,
    samples: Annotated[int, options.count_option("Paths in all populations together.")] = 100_000,
    populations: Annotated[int, options.count_option("Independent solves, for the errors.")] = 8,
    warmup: Annotated[
        int | None, options.count_option("Steps left out of long-time estimates; by default half.")
    ] = None,
    bias: options.Bias = 1e-4,
    valuations: options.Valuations = None,
    seed: options.Seed = None,
    threads: Annotated[
        int | None, options.count_option("Populations solved at once; by default one a core.")
    ] = None,
    output: options.Output = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Solve the exact dynamics for infinitely many agents."""
    from pymg.theory.dynamics import Evolution, evolve

    options.check_outputs(Evolution.KIND, output, plot)
    result = evolve(
        game,
        steps=steps,
        samples=samples,
        bias=bias,
        valuations=parsing.valuations(valuations),
        field=None if field is None else parsing.per_step("--field", field),
        warmup=warmup,
        populations=populations,
        seed=seed,
        threads=threads,
    )
    options.report(result, output, plot, as_json)
