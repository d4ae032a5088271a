"""Where runs are played: processes on this machine, MPI ranks, or Dask workers."""

import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import Any

from pymg._support import checks, machine
from pymg.study.running.signals import STOP_SIGNALS, leave_to_coordinator

_MPI_SHUTDOWN_SECONDS = 2.0
_mpi_used = False


class LocalPool(Executor):
    """Fresh processes, never forks, that need no ``__main__`` guard and die with their parent."""

    def __init__(self, workers: int, cores_each: int) -> None:
        self._workers = workers
        self._environment = {"OMP_NUM_THREADS": str(cores_each), "OPENBLAS_NUM_THREADS": "1"}
        self._pool: Any = None

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        """Hand ``fn`` to a worker. The first call, also after a shutdown, starts them."""
        if self._pool is None:
            from multiprocessing import resource_tracker

            import loky

            self._pool = loky.ProcessPoolExecutor(
                self._workers,
                initializer=_start_worker,
                initargs=(os.getpid(),),
                env=self._environment,
            )
            resource_tracker.ensure_running()  # now, since starting it unblocks the signals
        # New workers inherit the mask, which shields them until they can ignore these signals.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            future: Future[Any] = self._pool.submit(fn, *args, **kwargs)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Kill the workers, whatever they are doing."""
        pool, self._pool = self._pool, None
        if pool is not None:
            pool.shutdown(wait=wait, kill_workers=True)


def _start_worker(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    leave_to_coordinator()
    threading.Thread(target=watch, daemon=True).start()


def as_executor(executor: Any) -> Executor | None:
    """The argument ``executor``, with a Dask client turned into one."""
    if executor is None or isinstance(executor, Executor):
        return executor
    if not hasattr(executor, "get_executor"):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor, a Dask Client or None, "
            f"got {executor!r}"
        )
    # Not pure, or a run that failed would be answered from Dask's memory when tried again.
    wrapped: Executor = executor.get_executor(pure=False)
    return wrapped


def launched_ranks() -> int:
    """How many copies of this program Open MPI's or MPICH's ``mpiexec`` has started."""
    sizes = (os.environ.get(name, "") for name in ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE"))
    return next((int(size) for size in sizes if size.isdecimal()), 1)


@contextmanager
def mpi_executor() -> Iterator[Executor]:
    """An executor over the ranks that ``mpiexec`` started, through ``mpi4py.futures``.

    Rank 0 enters the ``with`` block and goes on with the program. The other ranks play runs until
    the block ends, and then exit, so put all the sweeps of a program in one block.

    Examples
    --------
    >>> with pymg.study.mpi_executor() as executor:  # doctest: +SKIP
    ...     runs = pymg.sweep(pymg.Game(1), over={"alpha": [1, 2]}, executor=executor)
    """
    global _mpi_used
    world = _extra("mpi4py.MPI", "mpi").COMM_WORLD
    if world.size == 1 and launched_ranks() > 1:
        raise ImportError(
            f"{launched_ranks()} ranks were launched, but MPI sees each alone: mpi4py uses "
            "another MPI library than this launcher does"
        )
    if _mpi_used and world.size > 1:
        raise RuntimeError("the other MPI ranks have exited: use one mpi_executor for all sweeps")
    _mpi_used = True
    if world.rank > 0:
        leave_to_coordinator()  # the launcher kills rank 0 as soon as any rank dies
    executor = _extra("mpi4py.futures", "mpi").MPICommExecutor(world).__enter__()
    if executor is None:
        raise SystemExit(0)
    try:
        yield executor
    except BaseException as error:
        # MPI cannot cancel a run, and the ranks may be hours from the end of theirs.
        closing = threading.Thread(target=lambda: executor.shutdown(cancel_futures=True))
        closing.start()
        closing.join(_MPI_SHUTDOWN_SECONDS)
        if closing.is_alive():
            status = 130 if isinstance(error, KeyboardInterrupt) else getattr(error, "code", 1)
            if isinstance(error, Exception):
                traceback.print_exception(error)
            sys.stdout.flush()
            sys.stderr.flush()
            world.Abort(status if isinstance(status, int) and status else 1)
        raise
    executor.shutdown()


@contextmanager
def dask_executor(address: str | None = None, *, workers: int | None = None) -> Iterator[Executor]:
    """An executor over a Dask cluster. ``sweep`` also takes a ``distributed.Client`` as it is.

    Parameters
    ----------
    address : str, optional
        The address of a running scheduler. Without it a cluster is started on this machine's
        loopback interface, for which Dask needs a script to have a ``__main__`` guard.
    workers : int, optional
        The processes of that cluster; by default one for each allotted core.

    Examples
    --------
    >>> with pymg.study.dask_executor(workers=2) as executor:  # doctest: +SKIP
    ...     runs = pymg.sweep(pymg.Game(1), over={"alpha": [1, 2]}, executor=executor)
    """
    distributed = _extra("distributed", "dask")
    with ExitStack() as stack:
        cluster = address
        if address is None:
            size = machine.allotted_cores() if workers is None else checks.count("workers", workers)
            local = distributed.LocalCluster(
                n_workers=size,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit=None,  # an even share would kill a large run that fits the machine
            )
            cluster = stack.enter_context(local)
        client = stack.enter_context(distributed.Client(cluster, set_as_default=False))
        if address is None:
            client.run(_ignore_ctrl_c)
        yield client.get_executor(pure=False)


def _ignore_ctrl_c() -> None:
    """SIGTERM is left alone, since that is how Dask stops its workers."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _extra(module: str, extra: str) -> Any:
    try:
        return import_module(module)
    except (ImportError, RuntimeError) as error:  # the second if mpi4py finds no MPI library
        raise ImportError(
            f"cannot import {module} ({error}): install pymg with its [{extra}] extra"
        ) from error
