"""``pymg reproduce``: the figures of the paper."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from pymg.cli import executors, options

_PAPER, _QUICK = (4097, 1), (513, 2)  # agents and replicas


def command(
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The folder for the images and their data.")
    ],
    figures: Annotated[
        list[int] | None,
        typer.Argument(
            metavar="[FIGURE]...",
            help="The numbers of the figures, from 1 to 10. By default all are drawn.",
        ),
    ] = None,
    quick: Annotated[
        bool,
        typer.Option(
            "--quick", help=f"Take a first look, with {_QUICK[0]} agents and {_QUICK[1]} replicas."
        ),
    ] = False,
    agents: Annotated[
        int | None,
        options.count_option(f"The number N of agents. The default is the paper's {_PAPER[0]}."),
    ] = None,
    replicas: Annotated[
        int | None, options.count_option("The independent runs at each point. The default is one.")
    ] = None,
    seed: Annotated[int, options.count_option("The seed of every sweep.")] = 1,
    image_format: Annotated[
        str, options.word_option("The format of the images: png, pdf or svg.", "--format")
    ] = "png",
    exact: Annotated[
        bool,
        typer.Option(
            "--exact", help="Also draw the exact dynamics, where its sampling can be trusted."
        ),
    ] = False,
    executor: executors.BackEnd = None,
    scheduler: executors.Scheduler = None,
    workers: executors.Workers = None,
    progress: executors.Progress = None,
) -> None:
    """Redraw the figures of Papadopoulos and Coolen's paper.

    The markets are simulated anew, and the theory is drawn over them. Figures 1 to 3 show greedy
    and cautious contrarians, and figure 4 excessive greed. Figure 5 has the branches of the cubic
    impact, and figure 6 its phase diagrams. Figures 7 to 9 show the cubic with tau = -1, and figure
    10 with tau = +1.

    Repeat the command to resume it, or give more replicas to extend it.

    For example: pymg reproduce 1 2 --quick -o figures
    """
    from pymg.figures.paper import FIGURES, reproduce

    usual_agents, usual_replicas = _QUICK if quick else _PAPER
    with executors.back_end(executor, scheduler, workers) as pool:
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
