"""The lock that keeps two sweeps from writing one file.

It is an ``flock``, which the kernel drops when its holder dies, so a killed job leaves nothing that
keeps it from resuming on another node. Locking libraries do not serve here: where ``flock`` fails
they fall back on the existence of a file, and they cannot lock a file that a colleague made.
"""

import errno
import fcntl
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_held: set[int] = set()


def _close_in_child() -> None:
    """Drop the locks in a forked worker, which would keep them if it outlived its parent."""
    while _held:
        os.close(_held.pop())


os.register_at_fork(after_in_child=_close_in_child)


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold the lock of ``path``, or warn that its file system has none."""
    lock = path.with_name(f".{path.name}.lock")
    descriptor = None
    try:
        descriptor = _acquire(lock)
    except BlockingIOError:
        raise BlockingIOError(
            f"another sweep is writing {path} (it holds {lock.name}): "
            "wait for it, or choose another output"
        ) from None
    except OSError as error:
        warnings.warn(
            f"cannot lock {path} ({error.strerror}), so the sweep runs without a lock: "
            "start no other sweep on this file meanwhile",
            stacklevel=2,
        )
    try:
        yield
    finally:
        if descriptor in _held:
            with suppress(OSError):  # it may be a colleague's, in a folder with the sticky bit
                lock.unlink()
            _held.remove(descriptor)
            os.close(descriptor)


def _acquire(lock: Path) -> int:
    """Lock the file ``lock`` and return its descriptor, or raise `BlockingIOError`."""
    while True:
        descriptor = _open(lock)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The last holder may have removed the file between our opening and locking it.
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(descriptor), lock.stat()):
                    _held.add(descriptor)
                    return descriptor
        except OSError as error:
            os.close(descriptor)
            if error.errno == errno.EACCES:  # how some systems say that the lock is taken
                raise BlockingIOError from None
            raise
        os.close(descriptor)


def _open(lock: Path) -> int:
    """Open or create the lock file, for writing if possible, since NFS locks only such files."""
    flags = os.O_NOFOLLOW | os.O_NONBLOCK
    while True:
        with suppress(FileExistsError):
            descriptor = os.open(lock, flags | os.O_RDWR | os.O_CREAT | os.O_EXCL)
            with suppress(OSError):  # whatever the umask, whoever may write the sweep may lock it
                os.fchmod(descriptor, 0o666)
            return descriptor
        with suppress(FileNotFoundError):
            try:
                return os.open(lock, flags | os.O_RDWR)
            except PermissionError:
                return os.open(lock, flags | os.O_RDONLY)
