"""Datasets as NetCDF-4 files that say what they hold, and in which version of its format."""

from __future__ import annotations

import io
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pymg._support import files
from pymg._support.file_kinds import HDF5_SIGNATURE
from pymg._support.version import __version__

if TYPE_CHECKING:
    import xarray


def stamp(kind: str, version: int) -> dict[str, Any]:
    """Return the attributes that mark a dataset as a ``kind`` in format ``version``."""
    return {"pymg_format": kind, "format_version": version, "pymg_version": __version__}


def write(dataset: xarray.Dataset, path: str | os.PathLike[str], kind: str, version: int) -> None:
    """Replace ``path`` by ``dataset`` in one step, stamped as a ``kind`` in format ``version``."""
    # HDF5 never sees the disk: it does not recover from a full one, and its locks fail on NFS.
    image = io.BytesIO()
    dataset.assign_attrs(stamp(kind, version)).to_netcdf(image, engine="h5netcdf")
    target = Path(path).expanduser()
    try:
        with files.replacing(target) as stream:
            stream.write(image.getbuffer())
    except OSError as error:
        raise type(error)(f"cannot write {target}: {error.strerror or error}") from error


def read(path: str | os.PathLike[str], kinds: Mapping[str, int]) -> xarray.Dataset:
    """Read the whole dataset in ``path`` into memory, and close the file.

    ``kinds`` maps each kind of file that is acceptable to the newest version of its format.
    """
    import xarray

    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file name, got {path!r}")
    source = Path(path).expanduser()
    wanted = " or ".join(kinds)
    try:
        stream = source.open("rb")
    except OSError as error:
        raise type(error)(f"cannot read {source}: {error.strerror}") from None
    with stream:
        start = stream.read(len(HDF5_SIGNATURE))
        if not HDF5_SIGNATURE.startswith(start):
            raise ValueError(f"{source} is not a pymg {wanted} file: it is not in NetCDF-4 format")
        stream.seek(0)
        try:
            if start != HDF5_SIGNATURE:
                raise EOFError(f"it has {len(start)} bytes")
            with xarray.open_dataset(
                stream,
                engine="h5netcdf",
                phony_dims="sort",
                decode_times=False,
                decode_timedelta=False,
            ) as opened:
                # A foreign file may be huge, so only its attributes are read.
                kind = opened.attrs.get("pymg_format")
                kind = kind if isinstance(kind, str) else None
                dataset = opened.load() if kind in kinds else None
        except Exception as error:  # HDF5 reports damage by half a dozen types of error
            raise ValueError(f"{source} is truncated or damaged: {error}") from None
    if kind is None or dataset is None:
        holds = "pymg did not write it" if kind is None else f"it is a pymg {kind} file"
        raise ValueError(f"{source} is not a pymg {wanted} file: {holds}")
    files.check_format(source, f"{kind} file", dataset.attrs.get("format_version"), kinds[kind])
    dataset.set_close(None)
    return dataset.drop_encoding()
