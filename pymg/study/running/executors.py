"""Where runs are played: processes on this machine, or the executor that the user gave."""

import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from typing import TYPE_CHECKING, ParamSpec, TypeVar, cast

from pymg.study.running.dask import DaskExecutor, dask_executor
from pymg.study.running.mpi import launched_ranks, mpi_executor
from pymg.study.running.signals import STOP_SIGNALS, ignore_stop_signals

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


class LocalPool(Executor):
    """Fresh processes, never forks, that need no ``__main__`` guard and die with their parent."""

    def __init__(self, workers: int, cores_each: int) -> None:
        self._workers = workers
        self._environment = {
            "OMP_NUM_THREADS": str(cores_each),
            "OPENBLAS_NUM_THREADS": "1",
            # Every worker would bind its threads to the same few cores.
            "OMP_PROC_BIND": "false",
        }
        if "KMP_AFFINITY" in os.environ:  # which overrides that, in LLVM's and Intel's OpenMP
            self._environment["KMP_AFFINITY"] = "none"
        self._pool: loky.ProcessPoolExecutor | None = None

    def submit(self, fn: Callable[_P, _T], /, *args: _P.args, **kwargs: _P.kwargs) -> Future[_T]:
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
    """The argument ``executor``, with a Dask client turned into one."""
    if executor is None or isinstance(executor, Executor):
        return executor
    if not hasattr(executor, "get_executor"):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor, a Dask Client or None, "
            f"got {executor!r}"
        )
    return DaskExecutor(cast("Client", executor))


def worker_count(executor: Executor) -> int | None:
    """How many tasks an executor can work on at a time, if that is known."""
    if isinstance(executor, ThreadPoolExecutor | ProcessPoolExecutor):
        return os.cpu_count()  # they do not say, but cannot leave this machine
    return getattr(executor, "num_workers", None)  # as mpi4py calls it
