"""Runs played by Dask workers."""

import signal
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import TYPE_CHECKING, ParamSpec, TypeVar

from pymg._support import checks, machine

if TYPE_CHECKING:
    from distributed import Client

_P = ParamSpec("_P")
_T = TypeVar("_T")


class DaskExecutor(Executor):
    """A Dask client's executor, which also knows when the scheduler is gone.

    Dask's own futures may then never finish, so whoever waits for them calls :meth:`check`.
    """

    def __init__(self, client: "Client") -> None:
        self._client = client
        self._address = getattr(client.scheduler, "address", "")
        # Not pure, or a run that failed would be answered from Dask's memory when tried again.
        self._executor: Executor = client.get_executor(pure=False)  # type: ignore[no-untyped-call]

    @property
    def connected(self) -> bool:
        """Whether the scheduler is there. After one that shut down, a client is still "running"."""
        stream = self._client.scheduler_comm
        return self._client.status == "running" and stream is not None and not stream.closed()

    def check(self) -> None:
        """Raise ``BrokenExecutor`` if the scheduler is gone."""
        if not self.connected:
            raise BrokenExecutor(f"no connection to the Dask scheduler {self._address}".rstrip())

    def submit(self, fn: Callable[_P, _T], /, *args: _P.args, **kwargs: _P.kwargs) -> Future[_T]:
        """Hand ``fn`` to a worker."""
        self.check()
        return self._executor.submit(fn, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Wait for the tasks, or cancel them. The client stays open."""
        if self.connected:
            self._executor.shutdown(wait and not cancel_futures)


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
    try:
        distributed = import_module("distributed")
    except ImportError as error:
        raise ImportError(
            f"cannot import distributed ({error}): install pymg with its [dask] extra"
        ) from error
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
        yield DaskExecutor(client)


def _ignore_ctrl_c() -> None:
    """SIGTERM is left alone, since that is how Dask stops its workers."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
