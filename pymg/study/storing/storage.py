"""The file of a sweep: claiming it, saving to it as runs finish, loading and exporting it."""

from __future__ import annotations

import glob
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pymg._support import files, netcdf
from pymg.study.storing.results import FORMAT_VERSION, KIND, Results

if TYPE_CHECKING:
    import xarray

_SAVE_SECONDS = 3.0
# A save rewrites the file. Once that takes more than this share of a core, saves become rarer, so
# that the cost per run does not grow with the sweep.
_SAVE_SHARE = 0.1


def load(path: str | os.PathLike[str]) -> xarray.Dataset:
    """Read a stored sweep or evolution into memory. No code in the file is run.

    A sweep may be loaded while it runs: ``status`` tells which runs are done.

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
    import pymg.study.analysing.accessor  # noqa: F401  (gives datasets their .pymg.plot)
    from pymg.theory import dynamics

    dataset = netcdf.read(path, {KIND: FORMAT_VERSION, "evolution": dynamics.FORMAT_VERSION})
    return _whole(dataset, path) if dataset.attrs["pymg_format"] == KIND else dataset


def read_sweep(path: Path) -> xarray.Dataset | None:
    """The sweep in ``path``, if there is such a file."""
    return _whole(netcdf.read(path, {KIND: FORMAT_VERSION}), path) if path.exists() else None


def _whole(dataset: xarray.Dataset, path: object) -> xarray.Dataset:
    for name in ("game", "swept", "seed"):
        if name not in dataset.attrs:
            raise ValueError(f"{path} is a damaged sweep file: it has no attribute {name!r}")
    return dataset


def to_csv(dataset: xarray.Dataset, path: str | os.PathLike[str]) -> None:
    """Export a sweep with one row for each run, or its summary with one for each point.

    Numbers are written with all their digits, and a missing one as an empty cell.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> runs = pymg.sweep(pymg.Game(1), over={"alpha": [1, 2]}, agents=33, workers=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     pymg.study.to_csv(runs, f"{folder}/runs.csv")
    ...     pathlib.Path(folder, "runs.csv").read_text()[:19]
    'alpha,replica,c,phi'
    """
    target = files.writable("the table", path)
    text = rows(dataset).assign(format_version=FORMAT_VERSION).to_csv(index=False)
    with files.replacing(target) as stream:
        stream.write(text.encode())


def rows(dataset: xarray.Dataset) -> Any:
    """A sweep or its summary as a flat pandas table, with the parameters first."""
    dims = [*swept(dataset), *(["replica"] if "replica" in dataset.coords else [])]
    full = dataset.expand_dims([name for name in dims if name not in dataset.dims])
    return full.to_dataframe(dims).reset_index()


def swept(dataset: Any) -> list[str]:
    """The names of the parameters that the sweep ``dataset`` varies."""
    attrs = getattr(dataset, "attrs", {})
    if not hasattr(dataset, "data_vars") or "swept" not in attrs or "game" not in attrs:
        raise TypeError(
            "dataset must be a sweep with its attributes, as pymg.sweep or pymg.load returns it, "
            f"got {type(dataset).__name__} with attributes {list(attrs)}"
        )
    names: list[str] = attrs["swept"].split()
    for name in names:
        if name not in dataset.coords:
            raise ValueError(f"dataset has lost its coordinate {name!r}: select without drop=True")
    return names


@contextmanager
def claim(output: Any) -> Iterator[Path]:
    """The path of ``output``, which no other sweep may write meanwhile."""
    import filelock

    path = files.writable("output", output).resolve()
    if path.suffix.lower() == ".csv":
        raise ValueError(f"output is a NetCDF file, so name it .nc, not {path.name}; export CSV")
    if path.exists() and not path.is_file():
        raise ValueError(f"output must be an ordinary file, got {path}")
    if path.exists() and not os.access(path, os.W_OK):
        raise PermissionError(f"cannot write output {path}: it is read-only")
    # The kernel drops this lock when its holder dies, so a killed sweep leaves nothing stale.
    lock = filelock.FileLock(path.with_name(f".{path.name}.lock"))
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise BlockingIOError(
            f"another sweep is writing {path} (it holds {Path(lock.lock_file).name}): "
            "wait for it, or choose another output"
        ) from None
    try:
        for draft in path.parent.glob(f".{glob.escape(path.name)}.{'[0-9a-f]' * 8}.tmp"):
            with suppress(OSError):  # left by a sweep that was killed while saving
                draft.unlink()
        yield path
    finally:
        lock.release()


class Saver:
    """Keeps ``path`` at most a few seconds behind ``results``, and level with them on leaving.

    It saves from a thread, because the caller's may be inside one run for hours.
    """

    def __init__(self, results: Results, path: Path | None) -> None:
        self._results = results
        self._path = path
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

    def save(self) -> None:
        """Bring the file up to date now."""
        with self._lock:
            revision = self._results.revision
            if self._path is None or revision == self._revision:
                return
            dataset = self._results.dataset(everything=True)
            try:
                netcdf.write(dataset, self._path, KIND, FORMAT_VERSION)
            except OSError as error:
                kept = ". It keeps the runs saved so far: repeat the sweep to resume"
                raise type(error)(f"{error}{kept if self._path.exists() else ''}") from error
            self._revision = revision

    def check(self) -> None:
        """Raise what kept the thread from saving: runs that cannot be kept are not worth doing."""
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
