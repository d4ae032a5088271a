"""Runs played by MPI ranks, and how to tell that a launcher has started several."""

import os
import sys
import threading
import traceback
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from importlib import import_module
from typing import TYPE_CHECKING

from pymg._support.signals import ignore_stop_signals
from pymg.study.running.progress import say

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

# The variables in which launchers give the number of ranks. The first that is set counts, since
# mpiexec may itself run inside a step of the scheduler. SLURM_NTASKS is not among them, because it
# is also set in a batch script, of which only one copy runs.
_SIZE_VARIABLES = (
    "OMPI_COMM_WORLD_SIZE",  # Open MPI
    "PMI_SIZE",  # MPICH, Intel MPI, srun --mpi=pmi2
    "MV2_COMM_WORLD_SIZE",  # MVAPICH
    "JSM_NAMESPACE_SIZE",  # jsrun
    "FLUX_JOB_SIZE",  # flux run
    "SLURM_STEP_NUM_TASKS",  # srun
)
# Other launchers, such as PMIx's and Cray's, tell a process its rank only.
_RANK_VARIABLES = ("PMIX_RANK", "PMI_RANK", "PMI_ID", "PALS_RANKID", "ALPS_APP_PE")
_SEPARATE_SWEEPS = ". To give each rank a sweep of its own, pass --executor local"
_SHUTDOWN_SECONDS = 2.0
# Ranks normally join and leave within a second. After this long, rank 0 says that it waits.
_PATIENCE_SECONDS = 20.0
_mpi_used = False


def launched_ranks() -> int:
    """Return how many copies of this program ``mpiexec``, ``srun`` or the like has started."""
    if _typed_in_srun_shell():
        return 1
    if (size := _first_number(_SIZE_VARIABLES)) is not None:
        return size
    if (rank := _first_number(_RANK_VARIABLES)) is None:
        return 1
    try:
        return max(rank + 1, int(import_module("mpi4py.MPI").COMM_WORLD.size))
    except (ImportError, RuntimeError):
        return rank + 1


def _typed_in_srun_shell() -> bool:
    """Return whether this command was typed in a shell that ``srun --pty bash`` has opened.

    Such a command inherits the variables of a rank, but runs only once.
    """
    is_task = _first_number(("SLURM_TASK_PID",)) == os.getpid()
    return "SLURM_PTY_PORT" in os.environ and os.isatty(0) and not is_task


def _first_number(names: tuple[str, ...]) -> int | None:
    values = (os.environ.get(name, "") for name in names)
    return next((int(value) for value in values if value.isdecimal()), None)


def _world() -> "Intracomm":
    try:
        world: Intracomm = import_module("mpi4py.MPI").COMM_WORLD
    except (ImportError, RuntimeError) as error:  # the second if mpi4py finds no MPI library
        raise ImportError(
            f"cannot import mpi4py.MPI ({error}): install pymg with its [mpi] extra"
            f"{_SEPARATE_SWEEPS if launched_ranks() > 1 else ''}"
        ) from error
    return world


@contextmanager
def _waiting_for(what: str, world: "Intracomm") -> Iterator[None]:
    """Let rank 0 say what it is waiting for, if this block takes long."""
    advice = "If one of them hangs or its node is lost, stop the job and start it again"
    timer = threading.Timer(_PATIENCE_SECONDS, say, [f"waiting for {what}. {advice}"])
    timer.daemon = True
    if world.rank == 0:
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


@contextmanager
def mpi_executor() -> Iterator[Executor]:
    """Open an executor whose workers are the ranks that ``mpiexec`` or ``srun`` has started.

    Rank 0 enters the ``with`` block and goes on with the program. The other ranks play runs until
    the block ends, and then exit, so put all the sweeps of a program in one block.

    Yields
    ------
    concurrent.futures.Executor
        The ``executor`` to pass to :func:`sweep` or :func:`add_theory`.

    Raises
    ------
    ImportError
        If mpi4py is missing, or if its MPI library does not belong to the launcher.
    RuntimeError
        If the program has opened one before, so that the other ranks have exited.

    Examples
    --------
    >>> with pymg.study.mpi_executor() as executor:  # doctest: +SKIP
    ...     runs = pymg.sweep(pymg.Game(1), over={"alpha": [1, 2]}, executor=executor)
    """
    global _mpi_used
    world = _world()
    if world.size == 1 and launched_ranks() > 1:
        raise ImportError(
            f"{launched_ranks()} ranks were launched, but MPI sees each alone: srun needs an "
            "--mpi plug-in that suits mpi4py's MPI library, and mpiexec must belong to that "
            f"library{_SEPARATE_SWEEPS}"
        )
    if _mpi_used and world.size > 1:
        raise RuntimeError("the other MPI ranks have exited: use one mpi_executor for all sweeps")
    _mpi_used = True
    with _waiting_for(f"all {world.size} MPI ranks to reach mpi_executor", world):
        arguments = world.gather(sys.argv[1:]) or ()
    if len({tuple(given) for given in arguments}) > 1:
        warnings.warn(
            "the MPI ranks were given different arguments, and only those of rank 0 are "
            f"used{_SEPARATE_SWEEPS}",
            stacklevel=3,
        )
    futures = import_module("mpi4py.futures")
    if world.rank > 0:
        ignore_stop_signals()  # the launcher kills rank 0 as soon as any rank dies
    executor = futures.MPICommExecutor(world).__enter__()
    if executor is None:
        raise SystemExit(0)
    try:
        with _waiting_for("the other MPI ranks to start as workers", world):
            _ = executor.num_workers  # mpi4py answers once all of them have
        yield executor
    except BaseException as error:
        # MPI cannot cancel a run, and the ranks may be hours from the end of theirs.
        closing = threading.Thread(target=lambda: executor.shutdown(cancel_futures=True))
        closing.start()
        closing.join(_SHUTDOWN_SECONDS)
        if closing.is_alive():
            status = 130 if isinstance(error, KeyboardInterrupt) else getattr(error, "code", 1)
            if isinstance(error, Exception):
                traceback.print_exception(error)
            sys.stdout.flush()
            sys.stderr.flush()
            world.Abort(status if isinstance(status, int) and status else 1)
        raise
    with _waiting_for("the other MPI ranks to exit. The finished runs are saved", world):
        executor.shutdown()
