"""``pymg reproduce``."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from pymg.cli import options, sweeping

_PAPER, _QUICK = (4097, 1), (513, 2)  # agents and replicas


def command(
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The folder for the images and their data.")
    ],
    figures: Annotated[
        list[int] | None,
        typer.Argument(metavar="[FIGURE]...", help="Numbers from 1 to 10; by default all."),
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help=f"Use N = {_QUICK[0]} and {_QUICK[1]} replicas.")
    ] = False,
    agents: Annotated[
        int | None, options.count_option(f"N; by default the paper's {_PAPER[0]}.")
    ] = None,
    replicas: Annotated[
        int | None, options.count_option("Runs at each point; by default one.")
    ] = None,
    seed: Annotated[int, options.count_option("The seed of every sweep.")] = 1,
    image_format: Annotated[str, options.word_option("png, pdf or svg.", "--format")] = "png",
    exact: Annotated[
        bool, typer.Option("--exact", help="Add the exact dynamics, where it can be trusted.")
    ] = False,
    executor: sweeping.BackEnd = None,
    scheduler: sweeping.Scheduler = None,
    workers: sweeping.Workers = None,
    progress: sweeping.Progress = None,
) -> None:
    """Redraw the figures of Papadopoulos and Coolen's paper, with the theory on top.

    1-3: greedy and cautious contrarians. 4: excessive greed. 5: the branches of the cubic. 6: its
    phase diagrams. 7-9: the cubic with tau = -1. 10: with tau = +1.

    Repeat the command to resume it, or with more replicas to extend it.
    """
    from pymg.study.paper import FIGURES, reproduce

    usual_agents, usual_replicas = _QUICK if quick else _PAPER
    with sweeping.back_end(executor, scheduler, workers) as pool:
        for image in reproduce(
            figures or FIGURES,
            output,
            agents=usual_agents if agents is None else agents,
            replicas=usual_replicas if replicas is None else replicas,
            seed=seed,
            image_format=image_format,
            exact=exact,
            executor=pool,
            workers=workers,
            progress=progress,
        ):
            with suppress(OSError):  # a closed pipe must not cost the remaining figures
                print(image, flush=True)
