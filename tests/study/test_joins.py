"""Joined, sliced or extended datasets get their own means and theory, or are refused."""

import statistics
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pymg
from pymg.study import add_theory, summarize, to_csv
from pymg.study.analysing.games import games, regridded
from tests.study.rig import SMALL

# Most runs here are too short to settle.
pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")

STORED = Path(__file__).parent / "data" / "sweep-v1.nc"
BIDS = [0.0, 2.0]


@cache
def part(bid=0.0, alphas=(1, 2), gamma=1, **options):
    game = pymg.Game(1, pymg.Power(gamma), external_bid=bid)
    options = SMALL | {"replicas": 2, "seed": 1, "workers": 1} | options
    return pymg.sweep(game, over={"alpha": alphas}, **options)


def concat(parts, dim, **options):
    usual = {"data_vars": "all", "join": "outer", "coords": "different", "compat": "equals"}
    return xr.concat(parts, dim, **usual | options)


def released(runs):
    """As the first release stored it."""
    return runs[[*pymg.load(STORED).data_vars]]


@pytest.mark.parametrize("age", [released, lambda runs: runs])
@pytest.mark.parametrize("means_first", [False, True])
def test_a_join_along_a_parameter_gets_each_files_theory(age, means_first):
    parts = [age(part(bid)) for bid in BIDS]
    parts = [summarize(runs) for runs in parts] if means_first else parts
    joined = concat(parts, pd.Index(BIDS, name="external_bid"))
    found = add_theory(joined if means_first else summarize(joined))
    for bid in BIDS:
        point = found.sel(alpha=2, external_bid=bid)
        state = pymg.solve(pymg.Game(2, pymg.Power(1), external_bid=bid))
        assert point.mean_bid_theory == state.mean_bid == pytest.approx(bid / (1 + state.chi))
        assert point.c == part(bid).c.sel(alpha=2).mean()


JOINS = {
    "new dimension": lambda a, b: concat([a(), b()], "file"),
    "wrong labels": lambda a, b: concat([a(), b()], pd.Index([2.0, 0.0], name="external_bid")),
    "old dimension": lambda a, b: concat([a(), b(alphas=(3,))], "alpha"),
    "merge": lambda a, b: xr.merge([a(), b(alphas=(3,))], join="outer", compat="no_conflicts"),
    "by coordinates": lambda a, b: xr.combine_by_coords(
        [a(), b(alphas=(3,))], combine_attrs="override"
    ),
    "first": lambda a, b: a().combine_first(b(alphas=(2, 3))).assign_attrs(a().attrs),
}


@pytest.mark.parametrize("join", JOINS)
@pytest.mark.parametrize("age", [released, lambda runs: runs])
@pytest.mark.parametrize("prepare", [summarize, lambda runs: runs])
def test_a_join_that_hides_another_game_is_refused(join, age, prepare):
    joined = JOINS[join](lambda: age(part()), lambda **grid: age(part(2.0, **grid)))
    with pytest.raises(ValueError, match="cannot be shown to have the game"):
        add_theory(prepare(joined))


@pytest.mark.parametrize("join", [name for name in JOINS if name != "wrong labels"])
def test_a_join_of_one_game_is_summarized_and_gets_its_theory(join):
    found = add_theory(summarize(JOINS[join](part, lambda **grid: part(seed=2, **grid))))
    for alpha in found.alpha.values:
        point = found.sel(alpha=alpha)
        assert (point.c_theory == pymg.solve(pymg.Game(alpha, pymg.Power(1))).c).all()
        assert (point.runs == 2).all() and (point.patterns == 33 * alpha).all()


def test_a_field_or_a_relabelled_grid_is_not_given_the_plain_theory():
    fields = [part(), part(field=0.1)]
    for wrong in (concat(fields, "file"), part().assign_coords(alpha=[3, 4])):
        with pytest.raises(ValueError, match="cannot be shown"):
            add_theory(wrong)
    found = add_theory(concat(fields, pd.Index([0, 0.1], name="field")))
    assert found.c_theory.sel(alpha=1).isnull().values.tolist() == [False, True]
    with pytest.raises(ValueError, match="which games lie along file"):
        add_theory(concat(fields, "file")[["c"]])


def test_other_lengths_share_a_stationary_state_but_no_evolution():
    joined = concat([part(), part(alphas=(3,), steps=30)], "alpha")
    assert add_theory(joined).c_theory.notnull().all()
    with pytest.raises(ValueError, match=r"alpha = 3.0.* cannot be shown to have the options"):
        add_theory(joined, method="evolve")


@pytest.mark.parametrize("options", [{}, {"data_vars": "minimal", "compat": "override"}])
def test_replicas_of_a_job_array_are_pooled(options):
    parts = [add_theory(part(seed=seed)) for seed in (1, 2, 3)]
    summary = summarize(concat(parts, "replica", coords="minimal", **options))
    values = [x for runs in parts for x in runs.sigma.sel(alpha=2).values]
    point = summary.sel(alpha=2)
    assert (point.runs, point.patterns, point.c_theory) == (6, 66, parts[0].c_theory[1])
    assert float(point.sigma_error) == pytest.approx(statistics.stdev(values) / 6**0.5)
    xr.testing.assert_identical(add_theory(summary), summary)

    for other, message in [
        (part(2.0, seed=2), "different games"),
        (part(seed=2, steps=30), "different options"),
        (part(seed=2, bias=1), "different options"),
        (part(replicas=3), "holds a run twice at alpha = 1.0"),
    ]:
        with pytest.raises(ValueError, match=message):
            summarize(concat([part(), other], "replica", coords="minimal", **options))


def test_released_files_with_other_seeds_are_pooled_with_a_warning():
    joined = concat([released(part(seed=seed)) for seed in (1, 2)], "replica")
    with pytest.warns(UserWarning, match="do not show whether their settings agree"):
        assert (summarize(joined).runs == 4).all()


def test_gaps_and_masks_count_as_no_runs():
    joined = concat([part(), part(alphas=(3,), replicas=3)], "alpha")
    assert summarize(joined).runs.values.tolist() == [2, 2, 3]
    masked = summarize(joined.where(joined.replica != 0))
    assert masked.runs.values.tolist() == [1, 1, 2]
    assert masked.c[0] == part().c[0, 1] and masked.patterns.values.tolist() == [33, 66, 99]


def test_points_picked_from_a_grid_get_their_theory():
    grid = concat([part(gamma=gamma) for gamma in (0, 2)], pd.Index([0, 2], name="gamma"))
    found = add_theory(summarize(grid).stack(point=("alpha", "gamma")).isel(point=[3, 0]))
    games = [pymg.Game(2, pymg.Power(2)), pymg.Game(1, pymg.Power(0))]
    assert found.chi_theory.values.tolist() == [pymg.solve(game).chi for game in games]
    with pytest.raises(ValueError, match="stacked"):
        summarize(grid.stack(run=("gamma", "replica")))


def test_derived_variables_are_kept():
    runs = add_theory(part(replicas=3))
    runs = runs.assign(
        variance=runs.sigma**2,
        c_minus_theory=runs.c - runs.c_theory,
        calm=runs.replica + 0 * runs.c > 0,
        label=runs.status.str.upper(),
        powers=runs.c ** xr.DataArray([1, 2], dims="power"),
        broken=runs.c.where(runs.replica > 0),
        crowding=1 / runs.alpha,
    )
    point = summarize(runs).sel(alpha=2)
    variances = (runs.sigma.sel(alpha=2).values ** 2).tolist()
    assert float(point.variance) == pytest.approx(statistics.fmean(variances))
    assert float(point.variance_error) == pytest.approx(statistics.stdev(variances) / 3**0.5)
    assert float(point.c_minus_theory) == pytest.approx(float(point.c - point.c_theory))
    assert (point.calm, point.label, point.crowding, point.powers[0]) == (
        2 / 3,
        "DONE",
        0.5,
        point.c,
    )
    assert np.isnan(point.broken) and "c_minus_theory" in add_theory(runs)
    with pytest.raises(ValueError, match="needs the name c_error"):
        summarize(runs.assign(c_error=runs.c))


def test_a_join_is_exported_with_its_own_dimension(tmp_path):
    to_csv(concat([part(), part(seed=2)], xr.DataArray(["a", "b"], dims="job")), tmp_path / "a.csv")
    table = pd.read_csv(tmp_path / "a.csv").set_index(["alpha", "job", "replica"])
    assert len(table) == 8 and table.seed[2, "b", 1] == part(seed=2).seed[1, 1]


def test_a_merged_file_resumes_unless_its_parts_differ(tmp_path):
    options = {"output": tmp_path / "all.nc", "replicas": 3}
    concat([part(), part(alphas=(3,), replicas=3)], "alpha").to_netcdf(options["output"])
    resumed = part.__wrapped__(alphas=(1, 2, 3), **options)
    xr.testing.assert_equal(resumed, part(alphas=(1, 2, 3), replicas=3))
    concat([part(), part(alphas=(3,), steps=30)], "alpha").to_netcdf(options["output"])
    with pytest.raises(ValueError, match=r"at alpha = 3.0: .* joined from sweeps with other"):
        part.__wrapped__(**options)


def test_a_selection_that_drops_the_digests_is_not_trusted_in_silence():
    joined = concat([part(alphas=(1,)), part(alphas=(2,), gamma=0)], "alpha")
    with pytest.warns(UserWarning, match="lost its variable game_digest"):
        add_theory(summarize(joined)[["c", "c_error"]])


def test_a_long_series_is_stored_once_and_still_reaches_the_theory():
    game, size = pymg.Game(1, external_bid=np.full(300, 2.0)), {"warmup": 200, "steps": 100}
    runs = pymg.sweep(game, over={"alpha": [1, 2]}, agents=17, workers=1, **size)
    assert all(len(text) < 400 for text in runs.point_settings.values)
    assert [found.external_bid.tolist() for found in games(runs, None)] == [[2.0] * 300] * 2


def test_the_theory_reaches_other_values_and_the_gaps_of_a_join():
    game, over = pymg.Game(1, pymg.Cubic(-1, 1)), {"inverse_a0": [0, 2]}
    runs = pymg.sweep(game, over=over, workers=1, **SMALL)
    finer = regridded(summarize(runs), {"inverse_a0": [0, 1, 4]})
    impacts = [pymg.Linear(-1), pymg.Cubic(-1, 1), pymg.Cubic(-1, 0.25)]
    assert [found.impact for found in games(finer, None)] == impacts
    gaps = part().reindex(alpha=[1, 2, 3])
    assert [found.alpha for found in games(gaps, None)] == [1, 2, 3]
