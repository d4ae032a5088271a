"""``pymg phase-diagram``: the transition lines of the cubic impact."""

from pathlib import Path
from typing import Annotated

import typer

from pymg._support import files
from pymg.cli import options


def command(
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Draw into this image file.")
    ] = None,
    tau: Annotated[int | None, options.number_option("+1 or -1; by default both.")] = None,
    noise: options.NoiseText = None,
) -> None:
    """List the transition lines of the cubic impact, and draw its phase diagrams."""
    from pymg.theory.phases import phase_diagram

    if output is not None:
        files.writable("--output", output, "figure")
    chosen = options.noise(noise)
    sigma_inf = 1.0 if chosen is None else chosen.sigma_inf
    diagrams = [phase_diagram(t, sigma_inf=sigma_inf) for t in ((-1, 1) if tau is None else [tau])]
    try:
        if output is not None:
            from pymg.plot import draw

            first, *others = (diagram.to_dataset() for diagram in diagrams)
            draw(first, output, beside=others)
    finally:
        print("\n\n".join(map(repr, diagrams)))
