"""Runs played by Dask workers."""

import asyncio
import logging
import signal
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, InvalidStateError
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import TYPE_CHECKING, ParamSpec, TypeVar

from pymg._support import limits, machine

if TYPE_CHECKING:
    from distributed import Client

_P = ParamSpec("_P")
_T = TypeVar("_T")

_CLOSING_SECONDS = 10
_CLIENT_LOGS = (
    "distributed.client",
    "distributed.batched",
    "distributed.core",
    "tornado.application",
    "asyncio",
    "concurrent.futures",
)
# What a transfer raises when its connection closes, or when its task was cancelled meanwhile.
_CUT_SHORT = (OSError, asyncio.CancelledError, InvalidStateError)


class DaskExecutor(Executor):
    """A Dask client's executor, which also knows when the scheduler is gone.

    Dask's futures may then never finish, so whoever waits for them must call :meth:`check`.
    """

    def __init__(self, client: "Client") -> None:
        self._client = client
        self._address = getattr(client.scheduler, "address", "")
        # Dask would answer a "pure" task from its memory, so a failed run could not be tried again.
        self._executor: Executor = client.get_executor(pure=False)  # type: ignore[no-untyped-call]

    @property
    def connected(self) -> bool:
        """Whether the scheduler can be reached. A client stays "running" after it has shut down."""
        stream = self._client.scheduler_comm
        return self._client.status == "running" and stream is not None and not stream.closed()

    def check(self) -> None:
        """Raise ``BrokenExecutor`` if the scheduler is gone."""
        if not self.connected:
            raise BrokenExecutor(f"no connection to the Dask scheduler {self._address}".rstrip())

    @contextmanager
    def quiet(self) -> Iterator[None]:
        """Keep Dask from logging a traceback for each task that a lost connection cuts short."""

        def worth_logging(record: logging.LogRecord) -> bool:
            error = record.exc_info[1] if record.exc_info else None
            return self.connected and not isinstance(error, _CUT_SHORT)

        for name in _CLIENT_LOGS:
            logging.getLogger(name).addFilter(worth_logging)
        try:
            yield
        finally:
            for name in _CLIENT_LOGS:
                logging.getLogger(name).removeFilter(worth_logging)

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
    """Open an executor whose workers are those of a Dask cluster.

    If you have a ``distributed.Client`` already, pass that to :func:`sweep` instead.

    Parameters
    ----------
    address : str, optional
        The address of a running scheduler. Without it a cluster is started on this machine's
        loopback interface, for which Dask needs a script to have a ``__main__`` guard.
    workers : int, optional
        The processes of that cluster; by default one for each allotted core.

    Yields
    ------
    concurrent.futures.Executor
        The ``executor`` to pass to :func:`sweep` or :func:`add_theory`.

    Raises
    ------
    ImportError
        If Dask is not installed.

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
            size = machine.allotted_cores() if workers is None else limits.check("workers", workers)
            local = distributed.LocalCluster(
                n_workers=size,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit=None,  # an even share would kill a large run that fits the machine
            )
            cluster = stack.enter_context(local)
        client = distributed.Client(cluster, set_as_default=False)
        executor = DaskExecutor(client)
        stack.enter_context(executor.quiet())
        stack.callback(_close, client)
        if address is None:
            client.run(_ignore_ctrl_c)
        yield executor


def _close(client: "Client") -> None:
    """Close a client. One that is reconnecting may fail to, which must not hide the first error."""
    try:
        client.close(timeout=_CLOSING_SECONDS)  # type: ignore[no-untyped-call]
    except Exception:
        client.status = "closed"  # or it would try again when it is collected


def _ignore_ctrl_c() -> None:
    """Make a worker ignore Ctrl-C. SIGTERM is left alone, since Dask stops its workers with it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
