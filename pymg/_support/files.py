"""Writing files so that a crash or a full disk leaves the old contents whole."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any


def writable(name: str, path: Any) -> Path:
    """The argument ``name`` as a path, once it is clear that a file can be put there."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be a file name, got {path!r}")
    target = Path(path).expanduser()
    if target.is_dir():
        raise IsADirectoryError(f"{name} must be a file name, but {target} is a folder")
    trial = _beside(target)
    try:
        trial.touch(exist_ok=False)
        trial.unlink()
    except OSError as error:
        raise type(error)(f"cannot write {name} {target}: {error.strerror}") from None
    return target


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A stream whose contents replace ``path`` in one step: write beside, sync, rename."""
    path = path.resolve()
    draft = _beside(path)
    try:
        with draft.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    with suppress(OSError):  # some network file systems cannot sync a folder
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def check_format(path: object, what: str, found: Any, newest: int) -> int:
    """The format version ``found`` in a stored ``what``, unless this release cannot read it."""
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


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
