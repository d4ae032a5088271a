"""``pymg plot``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pymg.cli import options, parsing


def command(
    file: Annotated[Path, typer.Argument(help="A stored sweep, simulation, state or evolution.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The figure; by default FILE as .png.")
    ] = None,
    x: Annotated[
        str | None,
        typer.Option(
            "--x", "-x", help="The swept parameter along the axis, or inverse_a0 or inverse_agents."
        ),
    ] = None,
    y: Annotated[
        str | None, typer.Option("--y", "-y", help="A second parameter, for a heat map.")
    ] = None,
    quantities: Annotated[
        str | None, typer.Option(help="Observables, separated by commas; by default c,phi,sigma.")
    ] = None,
    panels: Annotated[
        str | None, typer.Option(help="Only these panels, separated by commas.")
    ] = None,
    theory: Annotated[bool, typer.Option(help="Draw the theory over a sweep.")] = True,
    method: Annotated[
        str | None,
        options.word_option("The theory to compute: solve, or evolve for the exact dynamics."),
    ] = None,
    other: Annotated[
        Path | None,
        typer.Option("--with", help="A stored theory or simulation of the same game, to draw too."),
    ] = None,
    distributions: Annotated[
        bool, typer.Option("--distributions", help="Draw a state's distributions.")
    ] = False,
    points: Annotated[int | None, options.count_option("Points on each curve of theory.")] = None,
    steps: Annotated[int | None, options.count_option("Steps of the exact dynamics.")] = None,
    samples: Annotated[int | None, options.count_option("Samples of the exact dynamics.")] = None,
    workers: Annotated[int | None, options.count_option("Processes that compute it.")] = None,
    style: Annotated[
        str | None, typer.Option(help="A Matplotlib style: its name, or a file of rcParams.")
    ] = None,
    progress: Annotated[bool | None, typer.Option(help="Show the theory's progress.")] = None,
) -> None:
    """Draw any stored file, and print the name of the figure."""
    import matplotlib.style

    from pymg.study import load

    dataset = load(file)
    target = file.with_suffix(".png") if output is None else output
    if target.expanduser().resolve() == file.expanduser().resolve():
        raise ValueError(f"the figure would overwrite {file}: give another --output")
    if sum([not theory, method is not None, other is not None]) > 1:
        raise ValueError("give only one of --no-theory, --method and --with")

    def name(text: str) -> str:
        """As the file spells it, whatever case it was typed in."""
        own = {str(known).lower(): str(known) for known in dataset.variables}
        word = parsing.word(text).replace("-", "_")
        return text if text in dataset.variables else own.get(word, word)

    choices: dict[str, Any] = {"x": x and name(x), "y": y and name(y), "theory": method or theory}
    for option, text in [("quantities", quantities), ("panels", panels)]:
        if text is not None:
            choices[option] = [name(part) for part in text.replace(",", " ").split()]
    choices |= {"points": points, "steps": steps, "samples": samples, "workers": workers}
    choices |= {"distributions": distributions or None, "progress": progress}
    if other is not None:
        second = load(other)
        if _is_theory(dataset) and not _is_theory(second):
            dataset, second = second, dataset
        choices["theory"] = second
    with matplotlib.style.context(style or {}):
        dataset.pymg.plot(target, **{key: v for key, v in choices.items() if v is not None})
    print(target)


def _is_theory(dataset: Any) -> bool:
    kind, method = dataset.attrs["pymg_format"], dataset.attrs.get("method", "simulate")
    return kind in ("state", "evolution") or method != "simulate"
