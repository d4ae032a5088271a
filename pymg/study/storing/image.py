"""The bytes of a sweep's file, made cheaply when only its values have changed."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray


class FileImages:
    """Turns the successive datasets of one sweep into the contents of NetCDF files.

    Defining the variables of a file takes xarray some 10 ms each, as long as several small runs.
    So the first image is kept as a template, and later ones only get their values written into a
    copy of it. The datasets must have the same coordinates.
    """

    def __init__(self) -> None:
        self._template = b""
        self._structure: object = None

    def of(self, dataset: xarray.Dataset) -> bytes:
        """Return the contents of a file that holds ``dataset``."""
        import h5py

        variables = {name: dataset.variables[name] for name in dataset.data_vars}
        structure = [(name, x.dtype) for name, x in variables.items()], repr(dataset.attrs)
        # HDF5 never sees the disk: it does not recover from a full one, and its locks fail on NFS.
        if structure != self._structure:
            image = io.BytesIO()
            dataset.to_netcdf(image, engine="h5netcdf")
            self._template, self._structure = image.getvalue(), structure
            return self._template
        image = io.BytesIO(self._template)
        with h5py.File(image, "r+") as file:
            for name, variable in variables.items():
                # NetCDF has no flags, so xarray has defined each as a byte.
                is_flag = variable.dtype == bool
                file[name][...] = variable.values.astype("i1") if is_flag else variable.values
        return image.getvalue()
