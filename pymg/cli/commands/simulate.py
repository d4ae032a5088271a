"""``pymg simulate``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pymg.cli import options, parsing
from pymg.model import Game
from pymg.simulation import simulate
from pymg.simulation.plan import MAX_WARMUP
from pymg.simulation.records import RECORDS


@options.game_options
def command(
    game: Game,
    agents: options.Agents = 4097,
    warmup: Annotated[
        int,
        typer.Option(
            help="Steps played before measuring, or auto: until the run has settled.",
            parser=parsing.warmup,
            metavar="COUNT",
        ),
    ] = 2000,
    max_warmup: Annotated[int, options.count_option("The limit of --warmup auto.")] = MAX_WARMUP,
    steps: options.Steps = 1000,
    replicas: Annotated[
        int, options.count_option("Independent markets, for means with standard errors.")
    ] = 1,
    bias: options.Bias = 1e-4,
    valuations: options.Valuations = None,
    field: options.Field = None,
    seed: options.Seed = None,
    threads: Annotated[
        int | None, options.count_option("Threads; by default the cores allotted.")
    ] = None,
    store_strategies: Annotated[
        bool, typer.Option(help="Keep the strategies in memory, or draw them again in each step.")
    ] = True,
    record: Annotated[
        str,
        typer.Option(
            help="What to keep for --json, --output and --plot, separated by commas. "
            + " ".join(f"{name}: {record.meaning}." for name, record in RECORDS.items()),
            show_default=False,
        ),
    ] = "",
    chi_field: Annotated[float, options.number_option("The field that measures chi.")] = 0.02,
    checkpoint: Annotated[
        Path | None, typer.Option(help="Save the run here as it goes, and resume from here.")
    ] = None,
    checkpoint_interval: Annotated[float, options.number_option("Seconds between saves.")] = 60,
    output: options.Output = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Play one game with N agents, and print its observables."""
    options.check_outputs("simulation", output, plot, checkpoint)
    records = parsing.words(record)
    if plot is not None and not records:
        records = ["rounds"] if game.learning == "online" else ["series", "histogram"]
    theta: Any = None if field is None else parsing.per_step("--field", field)
    result = simulate(
        game,
        agents=agents,
        warmup=warmup,
        steps=steps,
        bias=bias,
        seed=seed,
        threads=threads,
        store_strategies=store_strategies,
        replicas=replicas,
        max_warmup=max_warmup,
        valuations=parsing.valuations(valuations),
        # A column is in time even if there happen to be as many steps as agents.
        field=[[value] for value in theta] if isinstance(theta, list) else theta,
        record=records,
        chi_field=chi_field,
        checkpoint=checkpoint,
        checkpoint_interval=checkpoint_interval,
    )
    options.report(result, output, plot, as_json)
