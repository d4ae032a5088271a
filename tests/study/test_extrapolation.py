"""The limit N → ∞: made-up runs with a known limit, and the minority game's."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import pymg
from pymg.results.stored_notes import doubts
from pymg.study import extrapolate

# Most runs here are too short to settle.
pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")

SIZES = [40, 80, 160, 320]


@cache
def template(replicas=4):
    options = {"replicas": replicas, "seed": 1, "warmup": 0, "steps": 2, "workers": 1}
    runs = pymg.sweep(pymg.Game(1), over={"agents": SIZES}, **options)
    return runs[["status", "seed", "game_digest"]]


def made_up(law, scatter=0.1, trials=1, replicas=4):
    """Runs whose sigma is ``law(N)`` with a variance that falls as 1/N, in many trials."""
    runs = template(replicas)
    noise = np.random.default_rng(1).normal(size=(len(SIZES), replicas, trials))
    noise = xr.DataArray(noise, dims=("agents", "replica", "trial"))
    return runs.assign(sigma=law(runs.agents) + scatter * noise / runs.agents**0.5)


@settings(max_examples=6)
@given(st.floats(-2, 2), st.floats(-50, 50), st.sampled_from([0.5, 1, 2]))
def test_an_exact_law_is_recovered(limit, slope, exponent):
    found = extrapolate(made_up(lambda n: limit + slope / n**exponent, 1e-9), exponent=exponent)
    assert found.sigma.item() == pytest.approx(limit, abs=1e-8)
    assert found.sigma_slope.item() == pytest.approx(slope, abs=1e-4)
    assert found.fit == f"NAME + NAME_slope / agents**{exponent:g}" and found.notes == ""


def test_the_fit_is_numpys():
    runs = made_up(lambda n: 0.7 + 2 / n).isel(trial=0)
    sizes = np.array(SIZES)
    slope, limit = np.polyfit(1 / sizes, runs.sigma.mean("replica"), 1, w=sizes**0.5)
    found = extrapolate(runs)
    assert [found.sigma, found.sigma_slope] == pytest.approx([limit, slope])
    xr.testing.assert_identical(extrapolate(pymg.summarize(runs)), found)


def test_errors_and_p_values_mean_what_they_say():
    trials = 1500
    with warnings.catch_warnings(action="ignore", category=pymg.ValidityWarning):
        found = extrapolate(made_up(lambda n: 0.7 + 2 / n, trials=trials))
    # Three standard errors of these shares; the error is scaled up, and so covers a little more.
    within = float((abs(found.sigma - 0.7) < found.sigma_error).mean())
    assert 0.683 - 0.036 < within < 0.78
    assert float((found.sigma_p_value < 0.05).mean()) == pytest.approx(0.05, abs=0.017)


def test_a_wrong_form_gets_a_note_and_a_warning():
    runs = made_up(lambda n: 0.7 + 3 / n**0.5, 0.01)
    with pytest.warns(pymg.ValidityWarning, match="fits badly for sigma"):
        assert "fits badly" in extrapolate(runs).notes
    assert extrapolate(runs, exponent=0.5).notes == ""


def test_what_cannot_be_tested_says_so():
    runs = made_up(lambda n: 0.7 + 2 / n).isel(trial=0)
    two = extrapolate(runs.isel(agents=[0, 3]))
    assert "two sizes" in two.notes and two.sigma_error > 0 and two.sigma_p_value.isnull()
    single = extrapolate(runs.isel(replica=[0]))
    assert "a single run" in single.notes and abs(single.sigma - 0.7) < 5 * single.sigma_error
    frozen = extrapolate(runs.assign(sigma=1 + 0 * runs.sigma))
    assert (float(frozen.sigma), frozen.sigma_error, frozen.notes) == (pytest.approx(1), 0, "")


def test_what_has_no_limit_is_refused():
    runs, tiny = made_up(lambda n: 1 / n), {"warmup": 0, "steps": 2, "workers": 1}
    other = pymg.sweep(pymg.Game(2), over={"agents": [20]}, replicas=4, **tiny)[[*template()]]
    for wrong, message in [
        (runs.isel(agents=[0]), "two or more values of agents"),
        (runs.isel(agents=[0, 1, 1]), "a value of agents twice"),
        (pymg.sweep(pymg.Game(memory=3), over={"agents": [9, 17]}, **tiny), "memory fixes p"),
        (xr.concat([template(), other], "agents"), "different games"),
    ]:
        with pytest.raises(ValueError, match=message):
            extrapolate(wrong)
    with pytest.raises(ValueError, match="exponent must be"):
        extrapolate(runs, exponent=0)


def test_a_bad_fit_names_its_quantities_and_its_points():
    good = made_up(lambda n: 0.7 + 2 / n, 0.01).isel(trial=0).drop_vars(["seed", "game_digest"])
    parts = [good.assign(gain=good.sigma + bend / good.agents**0.5) for bend in (0, 3)]
    runs = xr.concat(parts, pd.Index([0.0, 1.0], name="external_bid"), data_vars="all")
    with pytest.warns(pymg.ValidityWarning, match=r"fits badly for gain:.*1 of 2 points"):
        found = extrapolate(runs)
    assert [(note.code, note.affects) for note in found.pymg.notes] == [("bad_fit", ("gain",))]
    assert doubts(found, ["gain"], "limit_")["bad_fit"].values.tolist() == [False, True]


@pytest.mark.slow
@pytest.mark.parametrize(("alpha", "critical"), [(0.35, True), (0.6, False)])
def test_a_limit_near_the_transition_is_doubted(alpha, critical):
    size = {"replicas": 32, "seed": 2, "warmup": 500, "steps": 300, "workers": 1}
    runs = pymg.sweep(pymg.Game(alpha), over={"agents": [65, 129, 257]}, **size)
    limit, exact = extrapolate(runs), pymg.solve(pymg.Game(alpha)).phi
    doubted = [x for x in limit.pymg.notes if x.code == "near_transition" and "phi" in x.affects]
    assert bool(doubted) == critical == (abs(limit.phi / exact - 1) > 0.05)
    assert all(note.warns for note in doubted)


def jobs(**second):
    """Two sizes from separate sweeps, of which the second has other options."""
    size = {"replicas": 2, "seed": 1, "warmup": 0, "steps": 4, "workers": 1}
    parts = [
        pymg.sweep(pymg.Game(1), over={"agents": [agents]}, **size | options)
        for agents, options in [(20, {}), (40, second)]
    ]
    return xr.concat(parts, "agents", data_vars="all")


@pytest.mark.parametrize("options", [{"bias": 1}, {"valuations": [-1, 0, 1]}, {"field": 0.1}])
def test_sizes_with_other_starts_or_fields_are_refused(options):
    with pytest.raises(ValueError, match=f"different options .*differ in {next(iter(options))}"):
        extrapolate(jobs(**options))


def test_sizes_with_other_lengths_are_fitted_with_a_note():
    (note,) = [x for x in extrapolate(jobs(steps=8)).pymg.notes if x.code == "unlike_sizes"]
    assert "different steps" in note and "c" in note.affects and not note.warns


def test_released_sizes_with_other_settings_are_noted():
    with pytest.warns(pymg.ValidityWarning, match="different settings"):
        extrapolate(jobs(bias=1).drop_vars("point_settings"))
    assert "different" not in extrapolate(jobs().drop_vars("point_settings")).notes


@pytest.mark.slow
def test_the_minority_games_volatility():
    # One sweep for each size, as a job array leaves them. 0.675 is the exact dynamics' value.
    sizes = [129, 257, 513, 1025]
    options = {"replicas": 80, "seed": 1, "warmup": 300, "steps": 300, "workers": 1}
    parts = [pymg.sweep(pymg.Game(1), agents=agents, **options) for agents in sizes]
    runs = xr.concat(parts, pd.Index(sizes, name="agents"), data_vars="all")
    limit = pymg.add_theory(extrapolate(runs))
    assert limit.sigma_error < 0.004 and abs(limit.sigma - 0.675) < 3 * limit.sigma_error
    assert abs(limit.c_persistent - limit.c_theory) < 3 * limit.c_persistent_error
