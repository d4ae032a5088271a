"""Sweeps of a function, which links the parameters and the options of each point."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import pymg
from pymg import Game, Traders
from pymg.study.analysing.games import regridded

# Most runs here are too short to settle.
pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")

DATA = Path(__file__).parent / "data"
SHORT = {"warmup": 10, "steps": 20, "seed": 1, "workers": 1}


def crowd(n_s, p=16, epsilon=0.1):
    """The grand-canonical game with n_s speculators and one producer for each of p patterns."""
    total = n_s + 1
    traders = {
        "producers": Traders(1, share=1 / total),
        "speculators": Traders(1, share=n_s / total, abstain=epsilon),
    }
    return {"game": Game(1 / total, traders=traders), "agents": round(p * total)}


def run(function=crowd, over=None, **options):
    return pymg.sweep(function, over=over or {"n_s": [1, 3]}, **SHORT | options)


def test_each_point_is_the_sweep_of_its_own_game():
    runs = run(replicas=2)
    assert runs.agents.values.tolist() == [32, 64] and (runs.patterns == 16).all()
    for n_s in (1, 3):
        alone = pymg.sweep(**crowd(n_s), replicas=2, **SHORT)
        for name in ("seed", "sigma", "speculators.gain", "game_digest", "options_digest"):
            assert runs[name].sel(n_s=n_s).values.tolist() == alone[name].values.tolist()
    assert "agents" not in runs.attrs and runs.attrs["steps"] == 20


@settings(max_examples=8)
@given(st.lists(st.sampled_from([1, 2, 2.5]), min_size=1, unique=True))
def test_any_part_of_a_grid_gives_the_same_runs(part):
    whole = run(over={"n_s": [1, 2, 2.5]})[["seed", "sigma", "agents"]]
    xr.testing.assert_equal(run(over={"n_s": part})[[*whole]], whole.sel(n_s=part))


@pytest.mark.slow
def test_a_resumed_sweep_equals_an_unbroken_one(tmp_path):
    path, over = tmp_path / "a.nc", {"n_s": [1, 2, 2.5]}
    run(over={"n_s": [2]}, output=path)
    resumed = run(over=over, replicas=2, output=path)
    xr.testing.assert_equal(resumed, run(over=over, replicas=2))
    xr.testing.assert_identical(pymg.load(path), resumed)


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (lambda n_s: crowd(n_s, epsilon=0.2), {}, "abstain is 0.1 in the file and 0.2 here"),
        (lambda n_s: crowd(n_s, p=32), {}, "agents is 32 in the file and 64 here"),
        (lambda n_s: crowd({5: 5}[n_s]), {}, "cannot have made: at n_s = 1: .* raised KeyError"),
        (crowd, {"steps": 30}, "steps is 20 in the file and 30 here"),
        (crowd, {"seed": 2}, "seed is 1 in the file and 2 here"),
    ],
)
def test_a_changed_function_is_refused_even_for_new_points(tmp_path, function, options, message):
    path = tmp_path / "a.nc"
    path.write_bytes(before := (DATA / "sweep-function-v1.nc").read_bytes())
    with pytest.raises(ValueError, match=message):
        run(function, {"n_s": [5]}, output=path, **options)
    assert path.read_bytes() == before


def test_a_stored_sweep_resumes_under_any_function_with_the_same_games(tmp_path):
    path = tmp_path / "a.nc"
    path.write_bytes((DATA / "sweep-function-v1.nc").read_bytes())
    stored = pymg.load(path)
    runs = run(lambda n_s: crowd(float(n_s)), {"n_s": [1, 3, 5]}, output=path)
    xr.testing.assert_equal(runs[[*stored]].sel(n_s=[1, 3]), stored)
    assert (runs.status == "done").all()


def test_the_theory_comes_from_the_file_alone():
    found = pymg.add_theory(pymg.summarize(pymg.load(DATA / "sweep-function-v1.nc")))
    for n_s in (1, 3):
        assert found.activity_theory.sel(n_s=n_s) == pymg.solve(crowd(n_s)["game"]).activity
    curve = pymg.sweep(crowd, over={"n_s": [1, 3]}, method="solve", workers=1)
    assert curve.activity.values.ravel().tolist() == found.activity_theory.values.tolist()
    assert regridded(found, {"n_s": [2]}) is None
    with pytest.raises(ValueError, match="lost its variable point_settings"):
        pymg.add_theory(found[["activity"]])


@pytest.mark.slow
def test_points_that_nobody_asked_for_have_no_theory(tmp_path):
    for n_s, p in [(1, 16), (3, 32)]:
        run(over={"n_s": [n_s], "p": [p]}, output=tmp_path / "a.nc")
    found = pymg.add_theory(pymg.load(tmp_path / "a.nc"))
    assert found.sigma_theory.notnull().values.tolist() == [[True, False], [False, True]]
    assert "never called" in found.theory_reason[0, 1].item()


def test_the_limit_is_taken_along_the_axis_that_changes_only_the_size():
    runs = run(over={"n_s": [1, 3], "p": [8, 16, 32]}, replicas=3)
    limit = pymg.add_theory(pymg.extrapolate(runs))
    assert limit.sigma.dims == ("n_s",) and limit.sigma_theory.notnull().all()
    for n_s in (1, 3):
        point = runs.sel(n_s=n_s)
        sizes = point.agents.values
        slope, value = np.polyfit(1 / sizes, point.sigma.mean("replica"), 1, w=sizes**0.5)
        found = limit.sel(n_s=n_s)
        assert [found.sigma, found.sigma_slope] == pytest.approx([value, slope])
    with pytest.raises(ValueError, match=r"different games .*alpha"):
        pymg.extrapolate(runs.sel(p=16))


def test_a_memory_may_grow_with_the_size():
    def market(memory):
        return {"game": Game(memory=memory), "agents": 2 ** (memory + 1)}

    limit = pymg.add_theory(pymg.extrapolate(run(market, {"memory": [3, 4]}, replicas=2)))
    assert limit.c_theory == pymg.solve(Game(0.5)).c


def test_a_swept_name_that_is_an_option_is_passed_on():
    runs = run(lambda agents, bias: Game(16 / agents), {"agents": [32, 64], "bias": [1]})
    alone = pymg.simulate(
        Game(0.25), agents=64, bias=1, warmup=10, steps=20, seed=int(runs.seed[1, 0, 0])
    )
    assert runs.c[1].item() == alone.c


def test_words_and_flags_reach_the_function_and_the_file(tmp_path):
    def market(shape, noisy):
        impact = {"linear": pymg.Linear(), "sign": pymg.Power(0)}[shape]
        return Game(1, impact, noise=pymg.AdditiveNoise(1) if noisy else None)

    options = {"over": {"shape": ["sign", "linear"], "noisy": [False, True]}, "agents": 33}
    runs = run(market, output=tmp_path / "a.nc", **options)
    xr.testing.assert_identical(run(market, output=tmp_path / "a.nc", **options), runs)
    theory = pymg.add_theory(runs).chi_theory.sel(shape="sign", noisy=True)
    assert theory == pymg.solve(market("sign", True)).chi


def test_the_functions_code_is_supplied_for_the_theory():
    def market(slope):
        return Game(1, pymg.Custom(lambda bids: slope * bids))

    runs = run(market, {"slope": [1, 2]}, agents=33)
    with pytest.raises(ValueError, match="files hold no code"):
        pymg.add_theory(runs)
    found = pymg.add_theory(runs, game=market)
    np.testing.assert_allclose(found.chi_theory, [1.326352487, 1.326352487 / 2], rtol=1e-7)


@pytest.mark.parametrize(
    ("function", "over", "error", "message"),
    [
        (pymg.Power(2), {"bids": [1]}, TypeError, "game must be a pymg.Game, or a function"),
        ("game.nc", {"alpha": [1]}, TypeError, "game must be a pymg.Game, or a function"),
        (crowd, {"ns": [1]}, TypeError, r"crowd must take the names in over \(ns\)"),
        (crowd, {"n_s": [1, -1]}, ValueError, "at n_s = -1: crowd raised ZeroDivisionError"),
        (lambda x: None, {"x": [1]}, TypeError, "must return a pymg.Game, or a dict"),
        (lambda x: {"agents": 3}, {"x": [1]}, TypeError, "must return a pymg.Game, or a dict"),
        (lambda x: crowd(x) | {"seed": 1}, {"x": [1]}, TypeError, "unknown option 'seed'"),
        (lambda agents: crowd(1), {"agents": [9]}, ValueError, "not the swept value of agents"),
        (lambda sigma: crowd(1), {"sigma": [1]}, ValueError, "the name of a result: rename"),
        (lambda **x: crowd(1), {"n s": [1]}, ValueError, "needs a name of letters"),
        (lambda x: crowd(1), {"x": [1, "a"]}, TypeError, "each value of x"),
    ],
)
def test_a_bad_function_is_refused_before_any_run(tmp_path, function, over, error, message):
    with pytest.raises(error, match=message):
        run(function, over, output=tmp_path / "a.nc")
    assert list(tmp_path.iterdir()) == []


def test_a_table_has_the_sizes_of_each_point(tmp_path):
    pymg.study.to_csv(pymg.summarize(run()), tmp_path / "a.csv")
    header, *rows = (tmp_path / "a.csv").read_text().splitlines()
    assert {"n_s", "agents", "realised_alpha"} <= {*header.split(",")} and len(rows) == 2
    assert "point_settings" not in header
