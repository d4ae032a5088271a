"""What commands that run sweeps share: grids as text, and the choice of back end."""

from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Annotated, Any

import numpy as np
import typer

from pymg._support import checks
from pymg.cli.options import count_option

BackEnd = Annotated[
    str | None,
    typer.Option(
        "--executor", help="local, mpi or dask; by default mpi under mpiexec, and else local."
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
_WHOLE = ("agents", "memory")
_WORDS = ("learning", "history")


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
        values = [x for item in items.split(",") if items for x in _values(name, item.strip())]
        over[name] = list(dict.fromkeys(values))  # ranges may share an end
    return over


def _values(name: str, item: str) -> list[Any]:
    if name in _WORDS:
        return [item]
    kind, *limits = item.split(":")
    try:
        if not limits:
            return [float(item)]
        spaced: Any = {"lin": np.linspace, "log": np.geomspace}[kind]
        first, last, count = map(float, limits)
    except (KeyError, ValueError):
        raise ValueError(f"--over {name} needs {_FORMS}; got {item!r}") from None
    ends = [checks.real(f"each end of {item}", end) for end in (first, last)]
    if kind == "log" and np.sign(first) * np.sign(last) <= 0:
        raise ValueError(f"--over {name}: the ends of {item} must have one sign, and not be zero")
    values = spaced(*ends, checks.count(f"the count in {item}", count, at_least=2, at_most=10**6))
    if name in _WHOLE:
        return [round(value) for value in values]
    # Rounded, so that 0.3 is the same point, with the same seeds, in every range that holds it.
    if kind == "lin":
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
