"""Where runs are played: processes on this machine, or the executor that the user gave."""

import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from typing import TYPE_CHECKING, ParamSpec, TypeVar, cast

from pymg._support.signals import STOP_SIGNALS, ignore_stop_signals
from pymg.study.running.dask import DaskExecutor, dask_executor
from pymg.study.running.mpi import launched_ranks, mpi_executor

if TYPE_CHECKING:
    import loky
    from distributed import Client

__all__ = [
    "LocalPool",
    "as_executor",
    "dask_executor",
    "launched_ranks",
    "mpi_executor",
    "worker_count",
]

_P = ParamSpec("_P")
_T = TypeVar("_T")

# These limit the threads of libraries that a user's own code may call in a worker.
_LIBRARY_THREADS = (
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)


class LocalPool(Executor):
    """Worker processes on this machine, each limited to ``cores_each`` threads.

    They are fresh processes and never forks. They need no ``__main__`` guard, and they end with
    their parent.
    """

    def __init__(self, workers: int, cores_each: int) -> None:
        self._workers = workers
        self._environment = {
            "OMP_NUM_THREADS": str(cores_each),
            "OPENBLAS_NUM_THREADS": "1",
            # Every worker would bind its threads to the same few cores.
            "OMP_PROC_BIND": "false",
        }
        for name in _LIBRARY_THREADS:
            own_limit = os.environ.get(name, "")
            if not (own_limit.isdecimal() and 0 < int(own_limit) <= cores_each):
                self._environment[name] = str(cores_each)
        if "KMP_AFFINITY" in os.environ:  # it overrides OMP_PROC_BIND in LLVM's and Intel's OpenMP
            self._environment["KMP_AFFINITY"] = "none"
        self._pool: loky.ProcessPoolExecutor | None = None

    def submit(self, fn: Callable[_P, _T], /, *args: _P.args, **kwargs: _P.kwargs) -> Future[_T]:
        """Hand ``fn`` to a worker. The first call, also after a shutdown, starts the workers."""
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
            future: Future[_T] = self._pool.submit(fn, *args, **kwargs)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Kill the workers, whatever they are doing."""
        pool, self._pool = self._pool, None
        if pool is not None:
            pool.shutdown(wait=wait, kill_workers=True)


def _start_worker(parent: int) -> None:
    def exit_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    ignore_stop_signals()
    threading.Thread(target=exit_with_parent, daemon=True).start()


def as_executor(executor: object) -> Executor | None:
    """Check the argument ``executor``, and turn a Dask client into an executor."""
    if executor is None or isinstance(executor, Executor):
        return executor
    if not hasattr(executor, "get_executor"):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor, a Dask Client or None, "
            f"got {executor!r}"
        )
    return DaskExecutor(cast("Client", executor))


def worker_count(executor: Executor) -> int | None:
    """Return how many tasks an executor can work on at a time, or None if that is unknown."""
    if isinstance(executor, ThreadPoolExecutor | ProcessPoolExecutor):
        return os.cpu_count()  # these do not tell their size, but cannot leave this machine
    return getattr(executor, "num_workers", None)  # as mpi4py calls it
