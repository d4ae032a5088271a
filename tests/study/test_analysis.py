"""Means, standard errors and the theory on a sweep's grid."""

import functools
import math
import statistics
import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import pymg
from pymg.simulation import OBSERVABLES
from pymg.study import add_theory, summarize
from tests.study.rig import SMALL, unbroken

# Most runs here are too short to settle.
pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")

LINEAR = pymg.Game(1)
WHOLE = functools.cache(unbroken)
C_LINEAR = 0.6045993685  # at alpha = 1, from a separate mpmath calculation


def run(game, over, **options):
    return pymg.sweep(game, over=over, seed=1, workers=1, **SMALL | options)


def test_means_and_errors_match_the_standard_library():
    runs = run(LINEAR, {"alpha": [0.5, 2], "bias": [1e-4, 1]}, replicas=5, record="chi")
    summary = summarize(runs)
    assert summary.attrs == runs.attrs and "replica" not in summary.coords
    assert (summary.runs == 5).all() and summary.patterns.equals(runs.patterns)
    for name in (*OBSERVABLES, "chi"):
        values = runs[name].sel(alpha=2, bias=1).values.tolist()
        point = summary.sel(alpha=2, bias=1)
        assert float(point[name]) == pytest.approx(statistics.fmean(values))
        assert float(point[f"{name}_error"]) == pytest.approx(statistics.stdev(values) / 5**0.5)


@pytest.mark.filterwarnings("ignore:of 9 runs")
@settings(max_examples=12)
@given(st.lists(st.sampled_from(["done", "failed", "pending"]), min_size=3, max_size=3))
def test_only_runs_that_are_done_count(status):
    runs = WHOLE().copy(deep=True)
    runs.status[0] = status
    values = [c for c, word in zip(runs.c[0].values, status, strict=True) if word == "done"]
    point = summarize(runs).isel(alpha=0)
    assert point.runs == len(values)
    mean = statistics.fmean(values) if values else math.nan
    error = statistics.stdev(values) / len(values) ** 0.5 if len(values) > 1 else math.nan
    assert [float(point.c), float(point.c_error)] == pytest.approx([mean, error], nan_ok=True)


def test_missing_runs_are_reported_and_a_nan_is_not_hidden():
    runs = WHOLE().copy(deep=True)
    runs.status[0] = ["failed", "pending", "pending"]
    runs.kurtosis[1, 0] = np.nan
    with pytest.warns(UserWarning, match="of 9 runs, 1 failed and 2 are pending"):
        assert summarize(runs).kurtosis.isnull().values.tolist() == [True, True, False]


def test_selections_can_be_summarized():
    runs = WHOLE().copy(deep=True)
    xr.testing.assert_identical(summarize(runs.sel(alpha=2)), summarize(runs).sel(alpha=2))
    one = summarize(runs.sel(replica=1))
    assert one.c.values.tolist() == runs.c[:, 1].values.tolist() and one.c_error.isnull().all()


def test_theory_is_on_the_grid_with_reasons():
    runs = run(pymg.Game(1, pymg.Power(1)), {"gamma": [2, 1], "bias": [1, 2], "alpha": [1, 0.2]})
    found = add_theory(runs)
    assert found.c_theory.dims == ("gamma", "bias", "alpha")
    ergodic, beyond = found.sel(alpha=1), found.sel(alpha=0.2)
    np.testing.assert_allclose(ergodic.c_theory, [[0.6052181488] * 2, [C_LINEAR] * 2], rtol=1e-8)
    np.testing.assert_allclose(ergodic.chi_theory[:, 0], [1.450843015, 1.326352487], rtol=1e-8)
    assert (ergodic.theory_reason == "").all() and (ergodic.phase_theory == "minority").all()
    assert beyond.c_theory.isnull().all() and beyond.theory_reason.str.contains("0.3374").all()
    assert "c_theory" not in runs
    xr.testing.assert_identical(summarize(found), add_theory(summarize(runs)))
    xr.testing.assert_equal(add_theory(runs.sel(gamma=2)), found.sel(gamma=2))


def test_a_game_with_a_memory_has_the_theory_of_its_realised_alpha():
    game = pymg.Game(memory=5, learning="online")
    found = add_theory(run(game, {"history": ["fake", "real"], "agents": [32, 128]}))
    assert float(found.c_theory[0, 0]) == pytest.approx(C_LINEAR)
    assert "alpha = 0.25" in found.theory_reason[0, 1].item()
    assert "real history" in found.theory_reason[1, 0].item()


def test_runs_under_a_field_have_no_theory():
    found = add_theory(run(LINEAR, {"alpha": [1]}, field=0.1))
    assert found.c_theory.isnull().all() and "field" in found.theory_reason.item()
    assert add_theory(run(LINEAR, {"alpha": [1]}, field=0)).c_theory.notnull().all()


def test_a_custom_impact_must_be_given_again():
    runs = unbroken(over={"alpha": [1]})
    with pytest.raises(ValueError, match="files hold no code"):
        add_theory(runs)
    with pytest.raises(ValueError, match="is not the stored one"):
        add_theory(runs, impact=pymg.Custom(np.tanh))
    found = add_theory(runs, impact=pymg.Custom(lambda bids: bids))
    assert found.c_theory.item() == pytest.approx(C_LINEAR)


@pytest.mark.parametrize("function", [summarize, add_theory])
def test_what_is_no_longer_a_sweep_is_refused(function):
    runs = run(LINEAR, {"alpha": [1, 2]})
    for wrong in (runs.c, runs.drop_attrs(), "a.nc"):
        with pytest.raises(TypeError, match="dataset must be a sweep"):
            function(wrong)
    with pytest.raises(ValueError, match="no value of alpha is selected"):
        function(runs.isel(alpha=[]))
    with pytest.raises(ValueError, match="lost its coordinate 'alpha'"):
        function(runs.sel(alpha=2, drop=True))


def test_several_solutions_are_reported_once():
    game = pymg.Game(0.4, pymg.Cubic(1, 2))
    with warnings.catch_warnings(action="ignore", category=pymg.CondensationWarning):
        runs = run(game, {"alpha": [0.4, 0.6, 1]})
    with pytest.warns(pymg.ValidityWarning) as caught:
        found = add_theory(runs)
    (message,) = (str(x.message) for x in caught if "3 solutions" in str(x.message))
    assert found.others_theory.dtype == int
    assert "2 of 3 points" in message and found.others_theory.values.tolist() == [2, 2, 0]
    with pytest.warns(UserWarning, match="3 solutions"):
        assert found.chi_theory[0] == pymg.solve(game).chi
