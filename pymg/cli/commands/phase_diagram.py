"""``pymg phase-diagram``: the transition lines of the cubic impact."""

from pathlib import Path
from typing import Annotated

import typer

from pymg.cli import options


def command(
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Draw into this image file.")
    ] = None,
    tau: Annotated[int | None, typer.Option(help="+1 or -1; by default both.")] = None,
    noise: options.NoiseText = None,
) -> None:
    """List the transition lines of the cubic impact, and draw its phase diagrams."""
    from pymg.theory.phases import phase_diagram

    sigma_inf = options.build_game(1, "linear", noise).sigma_inf
    diagrams = [phase_diagram(t, sigma_inf=sigma_inf) for t in ((-1, 1) if tau is None else [tau])]
    if output is not None:
        from pymg.plot.phases import plot_phase_diagrams

        plot_phase_diagrams(diagrams, output)
    print("\n\n".join(map(repr, diagrams)))
