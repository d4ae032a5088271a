"""Writing files so that a crash, a full disk or a mistyped name leaves the old contents whole."""

import fcntl
import glob
import os
import secrets
import stat
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from pymg._support import file_kinds

# Where locks do not work, only its age shows that nobody is still writing a draft.
_ABANDONED_SECONDS = 600


def writable(name: str, path: Any, kind: str) -> Path:
    """Return the argument ``name`` as a path, if a ``kind`` of file can be written there.

    Call this before the work starts, so that no result is lost to a bad name.
    The kinds are "table", "figure", "checkpoint" and those of NetCDF files, such as "sweep".
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be a file name, got {path!r}")
    target = Path(path).expanduser()
    if target.is_dir():
        raise IsADirectoryError(f"{name} must be a file name, but {target} is a folder")
    if target.exists() and not target.is_file():
        raise ValueError(f"{name} must be an ordinary file, got {target}")
    file_kinds.check(name, target, kind)
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(f"cannot write {name} {target}: it is read-only")
    try:
        real = target.resolve()
        with _draft(real, _draft_name(real)):
            pass
    except OSError as error:
        raise type(error)(f"cannot write {name} {target}: {error.strerror}") from None
    folder = real.parent.stat()
    sticky = folder.st_mode & stat.S_ISVTX and real.exists()
    if sticky and os.geteuid() not in (0, folder.st_uid, real.stat().st_uid):
        raise PermissionError(
            f"cannot write {name} {target}: in a sticky folder only its owner may replace it"
        )
    return target


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Yield a stream whose contents replace ``path`` in one step when the block ends.

    The stream writes a draft beside the file, which is synced to the disk and then renamed. A
    symbolic link is followed, and the file keeps its permissions, owner and access lists.
    """
    path = path.resolve()
    _remove_abandoned_drafts(path)
    name = _draft_name(path)
    with _draft(path, name) as stream:
        _copy_access(path, stream.fileno())
        yield stream
        stream.flush()
        os.fsync(stream.fileno())
        if not name.exists():
            _name(stream.fileno(), name)
        links = path.stat().st_nlink if path.exists() else 1
        name.replace(path)
    with suppress(OSError), _folder(path) as folder:  # some file systems cannot sync a folder
        os.fsync(folder)
    if links > 1:
        warnings.warn(
            f"{path} was replaced, and its hard links keep the old contents: "
            "use a symbolic link to follow a file",
            stacklevel=3,
        )


def check_format(path: object, what: str, found: Any, newest: int) -> int:
    """Return the format version ``found`` in a stored ``what``, if this release can read it."""
    try:
        version = int(found)
    except (TypeError, ValueError):
        version = 0
    if version < 1:
        raise ValueError(f"{path} is not a pymg {what}: it has no valid format version")
    if version > newest:
        raise ValueError(
            f"{path} is a {what} in format version {version}, newer than version {newest} "
            "that this pymg reads: upgrade pymg"
        )
    return version


def _draft_name(path: Path) -> Path:
    """Return a fresh, hidden name for a draft of ``path``."""
    return path.with_name(f"{_draft_prefix(path)}{secrets.token_hex(4)}.tmp")


def _draft_prefix(path: Path) -> str:
    """Return how the name of every draft of ``path`` begins."""
    return f".{os.fsdecode(os.fsencode(path.name)[:200])}."  # a name has at most 255 bytes


@contextmanager
def _draft(path: Path, name: Path) -> Iterator[IO[bytes]]:
    """Yield a new file beside ``path``. On Linux it is nameless, so a killed job leaves none."""
    descriptor = None
    if hasattr(os, "O_TMPFILE") and Path("/proc/self/fd").is_dir():
        with suppress(OSError):  # most network file systems have no nameless files
            descriptor = os.open(path.parent, os.O_TMPFILE | os.O_WRONLY, 0o666)
    try:
        with name.open("xb") if descriptor is None else os.fdopen(descriptor, "wb") as stream:
            with suppress(OSError):  # tells other writers that this draft is not abandoned
                fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
            yield stream
    finally:
        with suppress(OSError):
            name.unlink()


def _name(descriptor: int, name: Path) -> None:
    """Give a name to the nameless draft that is open as ``descriptor``."""
    with _folder(name, os.O_PATH) as folder:
        os.link(f"/proc/self/fd/{descriptor}", name.name, dst_dir_fd=folder)


@contextmanager
def _folder(path: Path, flags: int = os.O_RDONLY) -> Iterator[int]:
    """Yield a descriptor of the folder that holds ``path``."""
    descriptor = os.open(path.parent, flags)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _copy_access(path: Path, descriptor: int) -> None:
    """Give a draft the owner, access lists and mode of ``path``, as far as this process may."""
    try:
        old = path.stat()
    except FileNotFoundError:
        return
    for owner, group in (-1, old.st_gid), (old.st_uid, -1):
        with suppress(OSError):  # only root may give a file away
            os.fchown(descriptor, owner, group)
    with suppress(OSError, AttributeError):  # access lists are extended attributes, on Linux
        for attribute in {*os.listxattr(descriptor), *(kept := os.listxattr(path))}:
            with suppress(OSError):
                if attribute in kept:
                    os.setxattr(descriptor, attribute, os.getxattr(path, attribute))
                else:
                    os.removexattr(descriptor, attribute)
    with suppress(OSError):  # some file systems have no modes
        os.fchmod(descriptor, stat.S_IMODE(old.st_mode))


def _remove_abandoned_drafts(path: Path) -> None:
    """Delete the drafts of ``path`` that killed jobs have left. A live draft is locked."""
    for draft in path.parent.glob(f"{glob.escape(_draft_prefix(path))}{'[0-9a-f]' * 8}.tmp"):
        with suppress(OSError), draft.open("rb") as stream:
            try:
                fcntl.flock(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            except OSError:
                if time.time() - draft.stat().st_mtime < _ABANDONED_SECONDS:
                    continue
            draft.unlink()
