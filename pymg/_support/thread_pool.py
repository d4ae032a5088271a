"""Independent pieces of work on several threads, which all end when one of them fails."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import TypeVar

from pymg._support import openmp, user_code

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

# A function that long work calls now and then. It raises once the work is no longer wanted.
Check = Callable[[], None]


class _AbandonedError(Exception):
    """Ends a piece of work after the caller was interrupted or another piece has failed."""


def map_in_threads(
    work: Callable[[_Item, Check], _Result], items: Iterable[_Item], workers: int
) -> list[_Result]:
    """Return ``work(item, check)`` for each of the ``items``, doing up to ``workers`` at a time.

    After an error or an interrupt, ``check()`` raises in the pieces that are under way. The error
    reaches the caller once they have ended. A single worker is the calling thread itself.
    """
    abandoned = threading.Event()

    def check() -> None:
        if abandoned.is_set():
            raise _AbandonedError

    # A user's function that calls pymg holds the lock on user code, for which threads would wait.
    if workers == 1 or user_code.is_running():
        return [work(item, check) for item in items]
    openmp.undo_binding()  # or the threads could all inherit one core
    # The pool loses track of a thread whose start is interrupted, and would not wait for its work.
    # So no work begins until every thread has started.
    may_begin = threading.Event()
    pool = ThreadPoolExecutor(workers, initializer=may_begin.wait)
    try:
        tasks = [pool.submit(work, item, check) for item in items]
        may_begin.set()
        done = wait(tasks, return_when=FIRST_EXCEPTION).done
        for task in tasks:
            if task in done:
                task.result()
    finally:
        abandoned.set()
        pool.shutdown(wait=False, cancel_futures=True)
        may_begin.set()
        pool.shutdown()
    return [task.result() for task in tasks]
