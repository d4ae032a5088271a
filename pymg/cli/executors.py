"""Where the runs of a sweep are made: the options for it, and the executor that they choose."""

from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Annotated

import typer

from pymg._support import checks, limits
from pymg.cli.options import count_option, word_option

BackEnd = Annotated[
    str | None,
    word_option(
        "Where to make the runs: local for processes on this machine, mpi, or dask. The default is "
        "mpi under mpiexec or srun, dask with --scheduler, and otherwise local.",
        "--executor",
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS",
        help="The address of a Dask scheduler. Without one, --executor dask starts its own.",
    ),
]
Workers = Annotated[
    int | None, count_option("The most runs to make at a time. The default is one on each core.")
]
Progress = Annotated[
    bool | None,
    typer.Option(
        "--progress/--no-progress",
        help="Show the runs done and the time left. By default these are shown on a terminal only.",
    ),
]


@contextmanager
def back_end(
    name: str | None, scheduler: str | None, workers: int | None
) -> Iterator[Executor | None]:
    """Yield the executor that the options choose. Under MPI only rank 0 enters; the others exit."""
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
        workers = None if workers is None else limits.check("workers", workers)
        opened = executors.dask_executor(scheduler, workers=workers)
    try:
        with opened as executor:
            yield executor
    except BrokenExecutor as error:
        raise ChildProcessError(f"{error}. Repeat the command to resume") from error
