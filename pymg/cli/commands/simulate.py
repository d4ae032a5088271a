"""``pymg simulate``."""

import json
from pathlib import Path
from typing import Annotated

import typer

from pymg.cli import options


def command(
    alpha: options.Alpha = None,
    impact: options.ImpactText = "linear",
    noise: options.NoiseText = None,
    external_bid: options.ExternalBid = "0",
    learning: options.Learning = "batch",
    history: options.History = "fake",
    memory: options.Memory = None,
    agents: options.Agents = 4097,
    warmup: options.Warmup = 2000,
    steps: options.Steps = 1000,
    bias: options.Bias = 1e-4,
    field: Annotated[float | None, typer.Option(help="A field θ on all agents.")] = None,
    seed: options.Seed = None,
    threads: Annotated[
        int | None, options.count_option("Threads; by default the cores allotted.")
    ] = None,
    record: Annotated[
        str,
        typer.Option(
            help="What to keep for --json and --plot, separated by commas: series, correlation, "
            "volatility_matrix, histogram, pattern_bids, rounds, chi.",
            show_default=False,
        ),
    ] = "",
    chi_field: Annotated[float, typer.Option(help="The field that measures chi.")] = 0.02,
    checkpoint: Annotated[
        Path | None, typer.Option(help="Save the run here as it goes, and resume from here.")
    ] = None,
    checkpoint_interval: Annotated[float, typer.Option(help="Seconds between saves.")] = 60,
    plot: Annotated[Path | None, typer.Option(help="Draw the run into this image file.")] = None,
    as_json: options.Json = False,
) -> None:
    """Play one game with N agents, and print its observables."""
    from pymg.simulation import simulate

    game = options.build_game(alpha, impact, noise, external_bid, learning, history, memory)
    records = record.replace(",", " ").split()
    if plot is not None:
        from pymg.plot.style import image_path

        image_path(plot)
        records = records or (["rounds"] if learning == "online" else ["series", "histogram"])
    result = simulate(
        game,
        agents=agents,
        warmup=warmup,
        steps=steps,
        bias=bias,
        seed=seed,
        threads=threads,
        field=field,
        record=records,
        chi_field=chi_field,
        checkpoint=checkpoint,
        checkpoint_interval=checkpoint_interval,
    )
    print(json.dumps(result.to_dict(), allow_nan=False) if as_json else result)
    if plot is not None:
        result.plot(plot)
