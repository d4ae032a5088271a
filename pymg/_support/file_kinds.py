"""The check that keeps a mistyped name from overwriting a file of another kind.

It compares what is to be written with what the name's suffix promises, and what the file holds.
"""

import zipfile
from pathlib import Path

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"

_SUFFIXES = {
    "netcdf": ".nc .nc4 .cdf .netcdf .h5 .hdf5 .hdf",
    "checkpoint": ".npz .zip",
    "table": ".csv .txt",
    "figure": ".png .pdf .svg .svgz .eps .ps .pgf .jpg .jpeg .tif .tiff .webp .gif .raw .rgba",
    "other": ".json .yaml .yml .toml .xml .html .md .tex .tsv .xls .xlsx .ods .parquet .feather "
    ".zarr .mat .npy .pkl .pickle .py .ipynb .sh .gz .bz2 .xz .zst .tar .tgz",
}
_FORMATS = {
    "netcdf": "a NetCDF file, so name it .nc",
    "checkpoint": "a NumPy archive, so name it .npz",
    "table": "a table of comma-separated values, so name it .csv",
    "figure": "an image, so name it .png, .pdf or .svg",
}
_RESUMED = ("sweep", "checkpoint")
_IMAGE_SIGNATURES = (b"\x89PNG", b"%PDF", b"%!PS", b"\xff\xd8\xff", b"GIF8", b"<?xml", b"<svg")


def check(name: str, path: Path, kind: str) -> None:
    """Refuse to write a ``kind`` of file under another format's suffix, or over another kind.

    ``name`` is the argument that gave the ``path``, for the message.
    """
    form = kind if kind in _FORMATS else "netcdf"
    suffix = path.suffix.lower()
    promised = next((key for key, known in _SUFFIXES.items() if suffix in known.split()), None)
    empty = not path.exists() or not path.stat().st_size
    held = None if empty else _held(path)
    if held == kind in _RESUMED:  # a file that is to be resumed may have any suffix
        return
    if promised not in (None, form):
        raise ValueError(f"{name} is {_FORMATS[form]}, not {path.name}")
    # Other programs write tables and images too, and those may be replaced under their own suffix.
    replaceable = {"table": suffix == ".csv", "figure": promised == "figure"}
    if empty or held == kind or (held is None and replaceable.get(kind)):
        return
    if held is None:
        holds = "pymg did not write it, or it is truncated or damaged"
    else:
        holds = f"it is {'an' if held[0] in 'aeiou' else 'a'} {held}"
    raise ValueError(
        f"{name} {path} is not a pymg {kind} file: {holds}. "
        "It is left as it is: choose another name, or remove it"
    )


def _held(path: Path) -> str | None:
    """Return which kind of pymg file ``path`` is, or what other data it holds, or else None."""
    with path.open("rb") as stream:
        start = stream.read(2**16)
        if start.startswith(HDF5_SIGNATURE):
            import h5py

            try:
                with h5py.File(stream) as file:
                    kind = file.attrs.get("pymg_format", "other program's HDF5 or NetCDF file")
            except Exception:  # HDF5 reports damage by half a dozen types of error
                return "truncated or damaged NetCDF file"
            return kind.decode() if isinstance(kind, bytes) else str(kind)
        if start.startswith(b"PK\x03\x04"):
            try:
                ours = "header.npy" in zipfile.ZipFile(stream).namelist()
            except zipfile.BadZipFile:
                return "truncated or damaged archive"
            return "checkpoint" if ours else "other program's archive"
    if start.startswith(_IMAGE_SIGNATURES):
        return "figure"
    if start.startswith((b"CDF\x01", b"CDF\x02", b"\x93NUMPY", b"\x80\x04", b"\x80\x05")):
        return "other program's data file"
    return "table" if b"format_version" in start.partition(b"\n")[0].strip().split(b",") else None
