"""The lock under which pymg calls every function that a user wrote.

Replicas and populations run on threads, but a user's function need not be safe on threads. One
compiled by Numba with ``parallel=True`` aborts the whole process if two threads enter it.
"""

import os
import threading

_lock = threading.RLock()


def lock() -> threading.RLock:
    """Return the lock to hold while a user's code runs. The thread that holds it may take it again.

    Ask for it at each use, since a forked process gets a new one.
    """
    return _lock


def is_running() -> bool:
    """Return whether this thread is inside a user's code, which has called pymg in its turn.

    Such a call must not wait for other threads, because they may be waiting for the lock.
    """
    try:
        threading.Condition(_lock).notify(0)  # which only the owner of the lock may do
    except RuntimeError:
        return False
    return True


def _renew_after_fork() -> None:
    """Replace the lock in a child process, where another thread that held it no longer exists."""
    global _lock
    if not is_running():
        _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_after_fork)
