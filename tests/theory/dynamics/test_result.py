"""An ``Evolution`` as text, JSON and NetCDF."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal

import pymg
from pymg.model.rebuilding import rebuild
from pymg.theory.dynamics import upgrade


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


@pytest.fixture(scope="module")
def released():
    """A pickle from the first release, and the same solve now."""
    old = pickle.loads((Path(__file__).parent / "data" / "evolution-1.pickle").read_bytes())
    return old, pymg.evolve(old.game, steps=10, samples=4000, field=0.05, seed=1)


def test_a_seed_gives_the_released_result(released):
    old, new = released
    kernels = ("correlation", "response", "bid_response", "bid_covariance")
    series = ("sigma", "mean_bid", "mean_decision", "kurtosis", "condensation")
    for name in (*kernels, *series, "c", "phi", "chi", "chi_r", "long_time_sigma"):
        assert_allclose(getattr(new, name), getattr(old, name), atol=1e-5)
        assert_allclose(new.errors[name], old.errors[name], atol=1e-5)


def test_a_released_pickle_gains_what_follows_from_it(released, tmp_path):
    old, new = released
    assert isinstance(old, pymg.results.Result) and old.kinds == {} and "c_persistent" in repr(old)
    assert set(new.long_time) - set(old.long_time) == {"phi_diverging", "predictability"}
    for name, value in old.long_time.items():
        # A mean over populations and a function of such means differ by their variance.
        assert value == pytest.approx(new.long_time[name], abs=new.errors[name] / 4 + 1e-6)
        assert old.errors[name] > 0.9 * new.errors[name] - 1e-6
    json.dumps(old.to_dict(), allow_nan=False)
    old.save(tmp_path / "old.nc")
    assert "volatility_matrix" not in pymg.load(tmp_path / "old.nc")


def test_a_released_file_gains_what_follows_from_it():
    with xarray.open_dataset(Path(__file__).parent / "data" / "evolution-1.nc") as opened:
        stored = opened.load()
    new = upgrade(stored)
    assert new[list(stored.data_vars)].identical(stored) and upgrade(new) is new
    assert new.volatility == stored.long_time_sigma and not new.settled
    assert_array_equal(new.volatility_series_error, stored.sigma_error)
    assert new.c_persistent == stored.correlation[2, 3]
    assert "volatility" not in upgrade(stored.isel(time=slice(2)))


def test_saving_leaves_a_file_of_another_kind_alone(result, tmp_path):
    sweep = (Path(__file__).parents[2] / "study" / "data" / "sweep-v1.nc").read_bytes()
    (tmp_path / "runs.nc").write_bytes(sweep)
    with pytest.raises((ValueError, OSError), match="sweep"):
        result.save(tmp_path / "runs.nc")
    assert (tmp_path / "runs.nc").read_bytes() == sweep
    with pytest.raises(ValueError, match="csv"):
        result.save(tmp_path / "run.csv")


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
    (row,) = (line.split() for line in shown.splitlines() if line.startswith("  volatility"))
    assert float(row[1]) == pytest.approx(result.volatility, abs=result.errors["volatility"] / 10)
    assert str(2**80) in shown
    assert all(note in shown for note in result.notes)
