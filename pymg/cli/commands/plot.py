"""``pymg plot``: draw a stored sweep, simulation, state or evolution."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Any

import typer

from pymg.cli import options, parsing

_BRACKETS = {"(": 1, ")": -1}


def command(
    file: Annotated[Path, typer.Argument(help="A stored sweep, simulation, state or evolution.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The image to write. The default is FILE as .png."),
    ] = None,
    x: Annotated[
        str | None,
        typer.Option(
            "--x",
            "-x",
            help="The swept parameter on the horizontal axis. It can also be realised_alpha for "
            "p/N after rounding, inverse_a0 for 1/A0, or inverse_agents for 1/N.",
        ),
    ] = None,
    y: Annotated[
        str | None, typer.Option("--y", "-y", help="A second swept parameter, for a heat map.")
    ] = None,
    quantities: Annotated[
        str | None,
        typer.Option(
            help="Quantities or formulas to draw, separated by commas, such as 'c,volatility**2'. "
            "The default is c, phi and sigma."
        ),
    ] = None,
    panels: Annotated[
        str | None, typer.Option(help="Draw only the panels with these names, separated by commas.")
    ] = None,
    theory: Annotated[bool, typer.Option(help="Draw the theory over a sweep.")] = True,
    method: Annotated[
        str | None,
        options.word_option(
            "The theory to compute: solve for the stationary state, or evolve for the exact "
            "dynamics."
        ),
    ] = None,
    other: Annotated[
        Path | None,
        typer.Option("--with", help="A stored theory or simulation of the same game, to draw too."),
    ] = None,
    distributions: Annotated[
        bool, typer.Option("--distributions", help="Draw a state's distributions, not its curves.")
    ] = False,
    label: Annotated[str | None, typer.Option(help="The name of the data in the legend.")] = None,
    color: Annotated[
        str | None, typer.Option(help="A Matplotlib colour, or several separated by commas.")
    ] = None,
    title: Annotated[
        str | None, typer.Option(help="The title, or '' for none. The default names the game.")
    ] = None,
    points: Annotated[
        int | None, options.count_option("About how many points each curve of theory has.")
    ] = None,
    steps: Annotated[
        int | None, options.count_option("The steps that --method evolve solves.")
    ] = None,
    samples: Annotated[
        int | None, options.count_option("The sample paths that --method evolve averages.")
    ] = None,
    workers: Annotated[
        int | None, options.count_option("The processes that --method evolve may use.")
    ] = None,
    style: Annotated[
        str | None, typer.Option(help="A Matplotlib style: its name, or a file of rcParams.")
    ] = None,
    progress: Annotated[
        bool | None, typer.Option(help="Show progress while the theory is computed.")
    ] = None,
) -> None:
    """Draw a stored file with its theory.

    The file is one that another command has saved with --output. The name of the image is printed.

    For example: pymg plot runs.nc --quantities 'volatility**2' -o volatility.pdf
    """
    import matplotlib.style

    from pymg.study import load

    dataset = load(file)
    target = file.with_suffix(".png") if output is None else output
    if target.expanduser().resolve() == file.expanduser().resolve():
        raise ValueError(f"the figure would overwrite {file}: give another --output")
    if sum([not theory, method is not None, other is not None]) > 1:
        raise ValueError("give only one of --no-theory, --method and --with")

    choices: dict[str, Any] = {"theory": method or theory, "distributions": distributions or None}
    if other is not None:
        second = load(other)
        if _is_theory(dataset) and not _is_theory(second):
            dataset, second = second, dataset
        choices["theory"] = second
    known = [str(name) for name in dataset.variables]
    choices |= {"x": x and _spelled(x, known), "y": y and _spelled(y, known)}
    for option, text in [("quantities", quantities), ("panels", panels)]:
        if text is not None:
            choices[option] = [_spelled(item, known) for item in _items(text)]
    choices |= {"label": label, "color": color and _items(color), "title": title}
    choices |= {"points": points, "steps": steps, "samples": samples, "workers": workers}
    with matplotlib.style.context(style or {}):
        dataset.pymg.plot(target, progress=progress, **choices)
    print(target)


def _items(text: str) -> list[str]:
    """Split a list at commas outside brackets, and at spaces between names that are no formula."""
    items, depth = [""], 0
    for character in text:
        depth += _BRACKETS.get(character, 0)
        if character == "," and not depth:
            items.append("")
        else:
            items[-1] += character
    names = r"\s*(\w([\w.-]*\w)?(\s+|$))*"
    return [x for item in items for x in (item.split() if re.fullmatch(names, item) else [item])]


def _spelled(text: str, known: Collection[str]) -> str:
    """Return a name as the file spells it, in whatever case it was typed. A formula is kept."""
    if text in known or not re.fullmatch(r"[\w.-]+", text):
        return text.strip()
    word = parsing.word(text).replace("-", "_")
    if all(part in known for part in text.split("-")):  # a difference, such as c-phi
        return text
    return {name.lower(): name for name in known}.get(word, word)


def _is_theory(dataset: Any) -> bool:
    """Return whether a stored dataset was made by solve or evolve, and not by simulation."""
    kind, method = dataset.attrs["pymg_format"], dataset.attrs.get("method", "simulate")
    return kind in ("state", "evolution") or method != "simulate"
