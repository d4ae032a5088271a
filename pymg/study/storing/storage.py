"""The file of a sweep: loading it, claiming it, and saving to it as runs finish."""

from __future__ import annotations

import hashlib
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from pymg._support import files, netcdf
from pymg.results import FORMAT_VERSIONS
from pymg.study.running.grid import Grid
from pymg.study.storing.image import FileImages
from pymg.study.storing.layout import FORMAT_VERSION, KIND
from pymg.study.storing.lock import locked
from pymg.study.storing.results import Results

if TYPE_CHECKING:
    import xarray

_SAVE_SECONDS = 3.0
# A save rewrites the whole file. Once saving takes more than this share of a core, saves become
# rarer, so that the cost per run does not grow with the size of the sweep.
_SAVE_SHARE = 0.1


def load(path: str | os.PathLike[str]) -> xarray.Dataset:
    """Read a stored sweep, simulation, stationary state or evolution. No code in the file is run.

    A sweep may be loaded while it runs: ``status`` tells which runs are done.

    Parameters
    ----------
    path : path
        A NetCDF file that :func:`sweep` or the ``save`` of a result has written.

    Returns
    -------
    xarray.Dataset
        The whole file, in memory. ``dataset.pymg.plot()`` draws it, and ``dataset.pymg.notes``
        lists the doubts about its numbers.

    Raises
    ------
    ValueError
        If the file is truncated, was not written by pymg, or has a newer format.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = f"{folder}/small.nc"
    ...     runs = pymg.sweep(pymg.Game(1), over={"agents": [33, 65]}, output=path, workers=1)
    ...     pymg.load(path).identical(runs)
    True
    """
    dataset = netcdf.read(path, FORMAT_VERSIONS)
    if dataset.attrs["pymg_format"] == "evolution":
        from pymg.theory import dynamics

        return dynamics.upgrade(dataset)
    return _whole(dataset, path) if dataset.attrs["pymg_format"] == KIND else dataset


def _whole(dataset: xarray.Dataset, path: object) -> xarray.Dataset:
    """Return the sweep that was read from ``path``, if it has the attributes that all have."""
    for name in ("game", "swept", *([] if "method" in dataset.attrs else ["seed"])):
        if name not in dataset.attrs:
            raise ValueError(f"{path} is a damaged sweep file: it has no attribute {name!r}")
    return dataset


@contextmanager
def claim(output: str | os.PathLike[str] | None, grid: Grid, seed: int | None) -> Iterator[Saver]:
    """Lock ``output``, and yield the saver of the results of ``grid`` and of those stored there."""

    def resumed(path: Path) -> Saver:
        contents, stored = _contents(path), None
        if contents is not None:
            stored = _whole(netcdf.read(path, {KIND: FORMAT_VERSION}), path)
        return Saver(Results(grid, seed, stored, path), path, contents)

    if output is None:
        yield Saver(Results(grid, seed, None, None), None, None)
        return
    try:
        path = files.writable("output", output, KIND).resolve()
    except OSError:
        # A finished sweep writes nothing, so it may lie in a read-only folder or on a full disk.
        path = Path(output).expanduser()
        if not path.is_file() or (saver := resumed(path)).results.missing:
            raise
    else:
        with locked(path):
            yield resumed(path)
        return
    yield saver


def _contents(path: Path) -> bytes | None:
    """Return a digest of the file at ``path``, or None if there is no file."""
    with suppress(FileNotFoundError), path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").digest()
    return None


class Saver:
    """A block during which ``results`` are saved to ``path`` every few seconds, and at its end.

    The saves are made by a thread of their own, because the caller may be inside one run for hours.
    ``contents`` is the digest of the file as it was read.
    """

    def __init__(self, results: Results, path: Path | None, contents: bytes | None) -> None:
        self.results = results
        self.path = path
        self._contents = contents
        self._images = FileImages()
        self._revision = 0
        self._error: Exception | None = None
        self._lock = threading.Lock()
        self._leaving = threading.Event()
        self._thread = threading.Thread(target=self._keep_saving, name="pymg-saver", daemon=True)

    def __enter__(self) -> Saver:
        self.save()  # puts the seed on record, and finds a full disk before any run starts
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._leaving.set()
        self._thread.join()
        self.save()

    @property
    def is_current(self) -> bool:
        """Whether there is a file, and it holds every finished run."""
        return self.path is not None and self._revision == self.results.revision

    def save(self) -> None:
        """Bring the file up to date now."""
        with self._lock:
            revision = self.results.revision
            if self.path is None or revision == self._revision:
                return
            # Some file systems have no locks, and on others a lock holds on its own node only.
            if _contents(self.path) not in (self._contents, None):
                raise BlockingIOError(
                    f"something else has written {self.path} since this sweep began, and its work "
                    "is kept: repeat the sweep when that has ended, or choose another output"
                )
            image = self._images.of(self.results.dataset(everything=True))
            try:
                with files.replacing(self.path) as stream:
                    stream.write(image)
            except OSError as error:
                kept = ". It keeps the runs saved so far: repeat the sweep to resume"
                text = f"cannot write {self.path}: {error.strerror or error}"
                raise type(error)(text + kept * self.path.exists()) from error
            self._contents, self._revision = hashlib.sha256(image).digest(), revision

    def check(self) -> None:
        """Raise the error of a save that failed. Runs that cannot be kept are not worth doing."""
        if self._error is not None:
            raise self._error

    def _keep_saving(self) -> None:
        cost = 0.0
        while not self._leaving.wait(max(_SAVE_SECONDS, cost / _SAVE_SHARE)):
            start = time.thread_time()
            try:
                self.save()
            except Exception as error:
                self._error = error
                return
            cost = time.thread_time() - start
