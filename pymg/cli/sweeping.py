"""What commands that run sweeps share: grids as text, and the choice of back end."""

import dataclasses
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Annotated, Any

import numpy as np
import typer

from pymg._support import checks
from pymg.cli import parsing
from pymg.cli.options import GameOptions, count_option, word_option
from pymg.model import Game, Traders
from pymg.model.axes import axes
from pymg.model.parameters import value_type

BackEnd = Annotated[
    str | None,
    word_option(
        "local, mpi or dask; by default mpi under mpiexec or srun, and else local.", "--executor"
    ),
]
Scheduler = Annotated[
    str | None, typer.Option(help="A Dask scheduler's address; by default a cluster is started.")
]
Workers = Annotated[int | None, count_option("The most runs at a time; by default one per core.")]
Progress = Annotated[
    bool | None,
    typer.Option("--progress/--no-progress", help="Show the time left; by default on a terminal."),
]

_FORMS = "values such as 0.5,1,2, lin:FIRST:LAST:COUNT or log:FIRST:LAST:COUNT"
_TYPES = {"agents": int} | {
    field.name: value_type(field) for part in (Game, Traders) for field in dataclasses.fields(part)
}


def parse_over(texts: Sequence[str]) -> dict[str, list[Any]]:
    """The grid that options such as ``alpha=log:0.1:10:9,20`` describe."""
    over: dict[str, list[Any]] = {}
    for text in texts:
        name, equals, items = (part.strip() for part in text.partition("="))
        name = name.replace("-", "_")
        if not equals:
            raise ValueError(f"--over must be NAME=VALUES, with {_FORMS}; got {text!r}")
        if name in over:
            raise ValueError(f"--over names {name} twice: join its values with a comma")
        if not items:
            raise ValueError(f"the grid is empty: --over {name} has no values")
        part, _, field = parsing.word(name).rpartition(".")
        kind = float if part in ("impact", "noise") else _TYPES.get(field, float)
        # For each value, whether a range gave it. Ranges may overlap, and their points be rounded.
        ranged: dict[Any, bool] = {}
        for item in map(str.strip, items.split(",")):
            for value in _values(name, item, kind):
                if value in ranged and not (ranged[value] and ":" in item):
                    raise ValueError(
                        f"--over {text!r} gives {name} the value {value} twice: commas separate "
                        "values, so write decimals with a point, and raise --replicas for more runs"
                    )
                ranged[value] = ":" in item
        over[name] = list(ranged)
    return over


def game_and_grid(typed: GameOptions, texts: Sequence[str]) -> tuple[Game, dict[str, list[Any]]]:
    """The game, which need not repeat what is swept, and the grid under the game's own names."""
    over = parse_over(texts)
    first = {parsing.word(name): values[0] for name, values in over.items()}
    game = typed.game({name: x for name, x in first.items() if name != "traders"})
    # Only the parameters of a formula, or of a user's family, can have capitals.
    names = [name for found in axes(game) for name in (found.name, found.field)]
    spellings = {parsing.word(name): name for name in names if not name.islower()}
    grid = {}
    for name, values in over.items():
        meant = name if name in names else spellings.get(parsing.word(name), parsing.word(name))
        if meant in grid:
            raise ValueError(f"--over names {meant} twice: join its values with a comma")
        grid[meant] = values
    return game, grid


def _values(name: str, item: str, kind: type) -> list[Any]:
    if kind in (str, bool):
        return [parsing.typed_value(f"each value of --over {name}", item, kind)]
    form, *limits = item.split(":")
    try:
        numbers = [parsing.typed_value(name, text, float) for text in limits or [item]]
        if not limits:
            return numbers
        spaced: Any = {"lin": np.linspace, "log": np.geomspace}[parsing.word(form)]
        first, last, count = numbers
    except (KeyError, ValueError):
        raise ValueError(f"--over {name} needs {_FORMS}; got {item!r}") from None
    first, last = (float(checks.real(f"each end of {item}", end)) for end in (first, last))
    if spaced is np.geomspace and np.sign(first) * np.sign(last) <= 0:
        raise ValueError(f"--over {name}: the ends of {item} must have one sign, and not be zero")
    if first == last:
        raise ValueError(f"--over {name}: {item} would repeat one value, so give just {first:g}")
    count = checks.count(f"the count in {item}", count, at_least=2, at_most=10**6)
    values = spaced(first, last, count)
    if kind is int:
        return [round(value) for value in values]
    # Rounded, so that 0.3 is the same point, with the same seeds, in every range that holds it.
    if spaced is np.linspace:
        values[np.abs(values) < 1e-13 * np.abs(values).max()] = 0
    return [float(f"{value:.12g}") for value in values]


@contextmanager
def back_end(
    name: str | None, scheduler: str | None, workers: int | None
) -> Iterator[Executor | None]:
    """The executor of the options above. Under MPI only rank 0 enters, and the others exit."""
    from pymg.study.running import executors

    if name is None:
        name = "dask" if scheduler else "mpi" if executors.launched_ranks() > 1 else "local"
    checks.choice("--executor", name, ("local", "mpi", "dask"))
    if scheduler is not None and name != "dask":
        raise ValueError(f"--scheduler belongs to --executor dask, not {name}")
    opened: AbstractContextManager[Executor | None] = nullcontext()
    if name == "mpi":
        opened = executors.mpi_executor()
    elif name == "dask":
        opened = executors.dask_executor(scheduler, workers=workers)
    try:
        with opened as executor:
            yield executor
    except BrokenExecutor as error:
        raise ChildProcessError(f"{error}. Repeat the command to resume") from error
