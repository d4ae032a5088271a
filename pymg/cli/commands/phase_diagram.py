"""``pymg phase-diagram``: the transition lines of the cubic impact."""

from pathlib import Path
from typing import Annotated

import typer

from pymg._support import files
from pymg.cli import games, options
from pymg.model import Noise


def command(
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Draw the diagrams into this image file.")
    ] = None,
    tau: Annotated[
        int | None,
        options.number_option("The sign of F at small bids: +1 or -1. By default both are shown."),
    ] = None,
    noise: Annotated[
        str | None,
        typer.Option(
            "--noise", metavar="NOISE", help=f"The noise in decisions: one of {games.forms(Noise)}."
        ),
    ] = None,
) -> None:
    """List and draw the phase boundaries of the cubic impact.

    The cubic impact is F[A] = tau A (1 - A^2/A0^2). Its agents change between opposing and
    following the trend where the bid reaches A0. The lines separate the phases in the plane of
    alpha and A0.

    For example: pymg phase-diagram -o phases.pdf
    """
    from pymg.theory.phases import phase_diagram

    if output is not None:
        files.writable("--output", output, "figure")
    sigma_inf = 1.0 if noise is None else games.part("--noise", "noise", noise).sigma_inf
    diagrams = [phase_diagram(t, sigma_inf=sigma_inf) for t in ((-1, 1) if tau is None else [tau])]
    try:
        if output is not None:
            first, *others = (diagram.to_dataset() for diagram in diagrams)
            first.pymg.plot(output, beside=others)
    finally:
        print("\n\n".join(map(repr, diagrams)))
