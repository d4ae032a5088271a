"""An ``Evolution`` as text, JSON and NetCDF."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray
from numpy.testing import assert_array_equal

import pymg
from pymg.model.description import rebuild


@pytest.fixture(scope="module")
def result():
    game = pymg.Game(2, pymg.Linear(-1), external_bid=np.linspace(0, 1, 40))
    return pymg.evolve(game, steps=30, samples=3000, field=0.1, seed=2**80)


def test_a_file_holds_everything_and_repeats_the_solve(result, tmp_path):
    result.save(tmp_path / "run.nc")
    stored = pymg.load(tmp_path / "run.nc")
    assert stored.identical(result.to_dataset())
    assert np.isnan(stored.response).any() and "undetermined" in stored.attrs["notes"]
    for name, error in result.errors.items():
        assert_array_equal(stored[name], getattr(result, name))
        assert_array_equal(stored[f"{name}_error"], error)
    settings = {k: stored.attrs[k] for k in ("steps", "samples", "populations", "warmup", "bias")}
    game = rebuild(json.loads(stored.attrs["game"]))
    again = pymg.evolve(game, field=stored.field, seed=int(stored.attrs["seed"]), **settings)
    assert again.to_dataset().identical(stored)
    with xarray.open_dataset(tmp_path / "run.nc") as plain:
        assert plain.equals(stored)


def test_format_1_still_loads():
    stored = pymg.load(Path(__file__).parent / "data" / "evolution-1.nc")
    assert (stored.attrs["pymg_format"], stored.attrs["format_version"]) == ("evolution", 1)
    fresh = pymg.evolve(pymg.Game(1), steps=4, samples=4000, seed=1).to_dataset()
    assert set(stored.variables) <= set(fresh.variables)
    assert set(stored.attrs) <= set(fresh.attrs)
    assert abs(stored.correlation[1, 0] + 0.5205) < 5 * stored.correlation_error[1, 0]


def test_saving_to_a_missing_folder_says_so(result, tmp_path):
    with pytest.raises(FileNotFoundError, match="cannot write"):
        result.save(tmp_path / "missing" / "run.nc")


def test_json_has_null_for_what_is_undetermined():
    result = pymg.evolve(pymg.Game(1, pymg.Linear(0)), steps=4, samples=1000, seed=1)
    plain = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert plain["chi"] is None and plain["errors"]["chi"] is None
    assert plain["sigma"] == result.sigma.tolist()


def test_it_prints_and_pickles(result):
    shown = repr(pickle.loads(pickle.dumps(result)))
    assert shown == repr(result)
    assert f"{result.long_time_sigma:.5g}" in shown and str(2**80) in shown
    assert all(note in shown for note in result.notes)
