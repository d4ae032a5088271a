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

from pymg.study.running.signals import ignore_stop_signals

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

# In this order, since mpiexec may itself run inside a step of the scheduler. SLURM_NTASKS is not
# among them: it is set in a batch script too, of which there is one copy.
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
_mpi_used = False


def launched_ranks() -> int:
    """How many copies of this program ``mpiexec``, ``srun`` or another launcher has started."""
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
    """A command typed after ``srun --pty bash`` inherits a rank's variables, but runs once."""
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
def mpi_executor() -> Iterator[Executor]:
    """An executor over the ranks of ``mpiexec`` or ``srun``, through ``mpi4py.futures``.

    Rank 0 enters the ``with`` block and goes on with the program. The other ranks play runs until
    the block ends, and then exit, so put all the sweeps of a program in one block.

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
    if len({tuple(given) for given in world.gather(sys.argv[1:]) or ()}) > 1:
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
    executor.shutdown()
