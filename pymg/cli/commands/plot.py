"""``pymg plot``."""

from pathlib import Path
from typing import Annotated, Any

import typer


def command(
    file: Annotated[Path, typer.Argument(help="A stored sweep or evolution.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The figure; by default FILE as .png.")
    ] = None,
    x: Annotated[
        str | None, typer.Option("--x", "-x", help="The swept parameter along the axis.")
    ] = None,
    quantities: Annotated[
        str | None, typer.Option(help="Observables, separated by commas; by default c,phi,sigma.")
    ] = None,
    theory: Annotated[bool, typer.Option(help="Draw the stationary theory.")] = True,
) -> None:
    """Draw a stored sweep or evolution, and print the name of the figure."""
    from pymg.study import load

    dataset = load(file)
    target = file.with_suffix(".png") if output is None else output
    if target.expanduser().resolve() == file.expanduser().resolve():
        raise ValueError(f"the figure would overwrite {file}: give another --output")
    choices: dict[str, Any] = {"x": x, "theory": theory}
    if quantities is not None:
        choices["quantities"] = [name.strip() for name in quantities.split(",")]
    if dataset.attrs["pymg_format"] == "evolution":
        from pymg.plot.dynamics import plot_evolution

        if choices != {"x": None, "theory": True}:
            raise ValueError(f"--x, --quantities and --no-theory are for sweeps, not for {file}")
        plot_evolution(dataset, target)
    else:
        dataset.pymg.plot(target, **choices)
    print(target)
