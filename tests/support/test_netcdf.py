import pickle

import h5py
import numpy as np
import pytest
import xarray as xr

import pymg
from pymg._support import netcdf


@pytest.fixture
def dataset():
    return xr.Dataset(
        {
            "x": ("t", [0.1, np.nan, 3.0]),
            "flag": ("t", [True, False, True]),
            "text": ("t", np.array(["", "α", "two words"], dtype=object)),
            "big": ("t", np.array([0, 1, 2**63 - 1])),
        },
        coords={"t": [1, 2, 3]},
        attrs={"note": "kept"},
    )


@pytest.fixture
def path(tmp_path, dataset):
    netcdf.write(dataset, tmp_path / "a.nc", "thing", 2)
    return tmp_path / "a.nc"


def test_round_trip_is_exact_and_stamped(path, dataset):
    expected = dataset.assign_attrs(
        pymg_format="thing", format_version=2, pymg_version=pymg.__version__
    )
    found = netcdf.read(path, {"other": 1, "thing": 2})
    xr.testing.assert_identical(found, expected)
    xr.testing.assert_identical(xr.load_dataset(path), expected)
    assert found.flag.dtype == bool
    assert dataset.attrs == {"note": "kept"}
    assert list(path.parent.iterdir()) == [path]


def test_what_was_read_outlives_the_file(path, dataset):
    found = netcdf.read(path, {"thing": 3})
    path.unlink()
    xr.testing.assert_equal(pickle.loads(pickle.dumps(found)), dataset)


def test_newer_format_is_refused(path):
    with pytest.raises(ValueError, match="format version 2, newer than version 1"):
        netcdf.read(path, {"thing": 1})


def test_other_kind_is_named(path):
    with pytest.raises(ValueError, match="not a pymg sweep file: it is a pymg thing file"):
        netcdf.read(path, {"sweep": 1})


@pytest.mark.parametrize("share", [0, 0.0005, 0.01, 0.3, 0.7, 0.9999])
def test_truncated_file_is_refused(path, share):
    contents = path.read_bytes()
    path.write_bytes(contents[: int(share * len(contents))])
    with pytest.raises(ValueError, match="truncated or damaged"):
        netcdf.read(path, {"thing": 2})


def test_foreign_files_are_refused(tmp_path, dataset):
    (tmp_path / "text").write_text("alpha,c\n1,0.6\n")
    (tmp_path / "pickle").write_bytes(pickle.dumps(dataset))
    dataset.to_netcdf(tmp_path / "netcdf", engine="h5netcdf")
    with h5py.File(tmp_path / "hdf5", "w") as plain:
        plain["x"] = np.arange(3)
    for name in ("text", "pickle", "netcdf", "hdf5"):
        with pytest.raises(ValueError, match="is not a pymg thing file"):
            netcdf.read(tmp_path / name, {"thing": 2})


def test_missing_file_and_folder_are_named(tmp_path, dataset):
    with pytest.raises(FileNotFoundError, match=r"cannot read .*none\.nc"):
        netcdf.read(tmp_path / "none.nc", {"thing": 1})
    with pytest.raises(FileNotFoundError, match=r"cannot write .*none/a\.nc"):
        netcdf.write(dataset, tmp_path / "none" / "a.nc", "thing", 1)
    with pytest.raises(TypeError, match="path must be a file name"):
        netcdf.read(3, {"thing": 1})
