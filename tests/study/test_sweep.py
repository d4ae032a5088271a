"""What a sweep returns, what its seeds depend on, and what it refuses."""

import dataclasses
import functools
import hashlib
import importlib
import itertools
import json
import sys
import threading
import warnings
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import pymg
from pymg.simulation import OBSERVABLES, STREAM_VERSION
from tests.study.rig import GRID, SMALL, played, rigged, unbroken

# Most runs here are too short to settle.
pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")

GAME = pymg.Game(1.0, pymg.Power(1))
LATER = ("settled", "distance", "c_persistent", "phi_diverging", "volatility", "overlap", "gain")


def run(game=GAME, **options):
    return pymg.sweep(game, **{"seed": 1, "workers": 1} | SMALL | options)


def test_each_run_can_be_repeated_alone():
    over = {"alpha": [2, 0.5], "gamma": [0, 2], "agents": [33, 20], "bias": [1e-4, 1]}
    runs = run(over=over, replicas=2, record=["chi", "distance"], chi_field=0.1, field=0.01)
    assert runs.c.dims == (*over, "replica")
    assert runs.alpha.values.tolist() == [2, 0.5]
    assert np.unique(runs.seed).size == 32
    for row in runs.to_dataframe().reset_index().itertuples():
        alone = pymg.simulate(
            pymg.Game(row.alpha, pymg.Power(row.gamma)),
            **SMALL | {"agents": row.agents},
            bias=row.bias,
            seed=row.seed,
            record=["chi", "distance"],
            chi_field=0.1,
            field=0.01,
        )
        for name in (*OBSERVABLES, *LATER, "chi", "condensed", "patterns"):
            assert getattr(row, name) == getattr(alone, name)
        assert (row.realised_alpha, row.status, row.reason) == (alone.alpha, "done", "")


@pytest.mark.parametrize(
    ("name", "values", "make"),
    [
        ("slope", [1, -1], lambda x: pymg.Game(1, pymg.Linear(x))),
        ("tau", [1, -1], lambda x: pymg.Game(1, pymg.Cubic(x, 2))),
        ("a0", [3, 0.5], lambda x: pymg.Game(1, pymg.Cubic(-1, x))),
        ("temperature", [0, 1], lambda x: pymg.Game(1, noise=pymg.MultiplicativeNoise(x))),
        ("external_bid", [0, 1], lambda x: pymg.Game(1, external_bid=x)),
        ("impact.gamma", [1, 2], lambda x: pymg.Game(1, pymg.Power(x))),
        ("K", [1, 2], lambda x: pymg.Game(1, pymg.Formula("tanh(K * A)", K=x))),
        ("strategies", [3, 2], lambda x: pymg.Game(1, traders=pymg.Traders(x))),
        ("follow", [True, False], lambda x: pymg.Game(1, traders=pymg.Traders(follow=x))),
        ("ties", ["random", "first"], lambda x: pymg.Game(1, traders=pymg.Traders(ties=x))),
        ("learning", ["online", "batch"], lambda x: pymg.Game(1, learning=x)),
        ("history", ["fake", "real"], lambda x: pymg.Game(memory=4, learning="online", history=x)),
        ("memory", [3, 5], lambda x: pymg.Game(memory=x, learning="online", history="real")),
    ],
)
@pytest.mark.slow
def test_every_parameter_can_be_swept_and_stored(tmp_path, name, values, make):
    path = tmp_path / "a.nc"
    run(make(values[0]), over={name: values[:1]}, output=path)
    runs = run(make(values[1]), over={name: values}, output=path)
    xr.testing.assert_identical(pymg.load(path), runs)
    for value in values:
        one = runs.sel({name: value, "replica": 0})
        assert one.sigma == pymg.simulate(make(value), seed=int(one.seed), **SMALL).sigma


def test_provenance():
    attrs = run(over={"gamma": [1, 2]}, bias=1).attrs
    assert json.loads(attrs["game"])["impact"] == {"family": "power", "gamma": None}
    expected = SMALL | {"bias": 1.0, "seed": 1, "swept": "gamma", "stream_version": STREAM_VERSION}
    assert {name: attrs[name] for name in expected} == expected
    assert f"pymg {pymg.__version__}, NumPy {np.__version__}" in attrs["software"]


def test_seed_follows_the_documented_rule():
    text = (
        '5 1 {"agents": 33.0, "alpha": 2.0, "bias": 0.0001, '
        '"impact": {"family": "power", "gamma": 1.0}}'
    )
    expected = int(hashlib.sha256(text.encode()).hexdigest()[:16], 16) >> 11
    assert run(over={"alpha": [2]}, replicas=2, seed=5).seed[0, 1] == expected


def test_a_point_is_the_same_however_it_is_reached():
    def point(game, over, **options):
        runs = run(game, over=over, replicas=2, **options)
        where = {"alpha": 1, "gamma": 2, "agents": 33, "bias": 1e-4, "external_bid": 0}
        runs = runs.sel({name: where[name] for name in over})
        return runs.seed.values.tolist(), runs.sigma.values.tolist()

    expected = point(pymg.Game(1, pymg.Power(2)), {"alpha": [1]})
    assert point(GAME, {"gamma": [2.0]}) == expected
    assert point(GAME, {"gamma": np.arange(3), "alpha": np.float32([2, 1])}) == expected
    assert point(pymg.Game(9, pymg.Power(0)), {"alpha": (1, 3), "gamma": range(3)}) == expected
    assert point(GAME, {"gamma": iter([2]), "agents": [17, 33.0]}, agents=5) == expected
    assert point(GAME, {"gamma": xr.DataArray([2]), "bias": {1e-4, 1}}, bias=3) == expected
    assert point(GAME, {"external_bid": [-0.0], "gamma": [2]}, agents=33.0) == expected
    assert point(GAME, {"gamma": [2]}, steps=5)[0] == expected[0]
    assert {*point(GAME, {"gamma": [2]}, seed=2)[0]}.isdisjoint(expected[0])


whole = functools.cache(unbroken)


@settings(max_examples=12)
@given(st.lists(st.sampled_from([1.0, 0.5, 2.0]), min_size=1, unique=True), st.integers(1, 3))
def test_any_part_of_a_grid_gives_the_same_runs(alphas, replicas):
    part = unbroken(over={"alpha": alphas}, replicas=replicas)
    xr.testing.assert_identical(part, whole().sel(alpha=alphas, replica=range(replicas)))


def test_a_fresh_seed_is_recorded():
    first, second = (run(over={"alpha": [1]}, seed=None) for _ in range(2))
    assert first.attrs["seed"] != second.attrs["seed"]
    xr.testing.assert_identical(run(over={"alpha": [1]}, seed=first.attrs["seed"]), first)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"over": {"gama": [1]}}, ValueError, "unknown parameter 'gama'.* alpha, .*agents, bias"),
        ({"over": {"temperature": [1]}}, ValueError, "unknown parameter 'temperature'"),
        ({"over": {"impact": [pymg.Linear()]}}, ValueError, "unknown parameter 'impact'"),
        ({"over": {"alpha": np.ma.array([1, 2], mask=[0, 1])}}, ValueError, "masked"),
        ({"over": {"alpha": [Fraction(1, 2), 0.5]}}, ValueError, "holds 0.5 twice"),
        ({"over": {"alpha": [True]}}, TypeError, "each value of alpha"),
        ({"over": {"strategies": [2], "traders.strategies": [3]}}, ValueError, "given twice"),
        ({"over": {"alpha": [1], "bias": []}}, ValueError, "grid is empty.*'bias'"),
        ({"over": [1, 2]}, TypeError, "over must map names to values"),
        ({"over": {"alpha": 1}}, TypeError, "must be a list of values"),
        ({"over": {"alpha": np.ones((2, 2))}}, TypeError, "must be a list of values"),
        ({"over": {"learning": "online"}}, TypeError, "must be a list of values"),
        ({"over": {"external_bid": [[0, 1]]}}, TypeError, "each value of external_bid"),
        ({"over": {"alpha": [1, 1.0]}}, ValueError, "holds 1.0 twice"),
        ({"over": {"alpha": [1, np.nan]}}, ValueError, "finite"),
        ({"over": {"alpha": [1, -1]}}, ValueError, "at alpha = -1.0: alpha must be"),
        ({"over": {"alpha": [1, 1e-3]}}, ValueError, "at alpha = 0.001: .* no pattern"),
        ({"over": {"agents": [33, 2.5]}}, ValueError, "agents must be a whole number"),
        ({"over": {"alpha": [1, 1e12]}}, ValueError, "at alpha = 1000000000000.0"),
        ({"replicas": 0}, ValueError, "replicas must be"),
        ({"replicas": 1e10}, ValueError, "replicas must be .* beyond pymg's limit"),
        ({"replicas": 1e7}, ValueError, "number of runs must be .* got 30,000,000"),
        ({"workers": 1e9}, ValueError, "workers must be .* beyond pymg's limit"),
        ({"over": {"alpha": itertools.count(1)}}, ValueError, "more than 1,000,000 values"),
        ({"over": {"alpha": range(1, 10**12)}}, ValueError, "more than 1,000,000 values"),
        (
            {"over": dict.fromkeys(["alpha", "bias", "external_bid"], range(1, 10**4))},
            ValueError,
            "combinations in over must be .* beyond pymg's limit",
        ),
        ({"seed": -1}, ValueError, "seed must be"),
        ({"workers": 0}, ValueError, "workers must be"),
        ({"steps": 0}, ValueError, "steps must be"),
        ({"step": 5}, TypeError, "unknown option 'step'"),
        ({"progress": "yes"}, TypeError, "progress must be"),
        ({"executor": "mpi"}, TypeError, "executor must be"),
        ({"record": ["chi", "series"]}, ValueError, "record may only be 'chi'"),
        ({"checkpoint": "a.npz"}, ValueError, "takes no checkpoint"),
        ({"output": 3}, TypeError, "output must be a file name"),
        ({"output": "none/a.nc"}, FileNotFoundError, "cannot write output"),
        ({"output": "."}, IsADirectoryError, "is a folder"),
        ({"output": "a.csv"}, ValueError, "output is a NetCDF file"),
    ],
)
def test_bad_input_is_refused_before_any_run(tmp_path, monkeypatch, options, error, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(error, match=message):
        pymg.sweep(rigged(tmp_path), **GRID | {"output": "a.nc"} | options)
    assert list(tmp_path.iterdir()) == []


def test_an_impact_that_cannot_travel_is_refused_unless_it_stays():
    lock = threading.Lock()
    game = pymg.Game(1, pymg.Custom(lambda bids: bids + lock.locked()))
    with pytest.raises(TypeError, match="cannot be sent to workers"):
        pymg.sweep(game, **GRID)
    xr.testing.assert_identical(pymg.sweep(game, workers=1, **GRID), unbroken())


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.slow
def test_a_failing_point_is_recorded_and_tried_again(tmp_path, workers):
    options = GRID | {"output": tmp_path / "a.nc", "workers": workers}
    (tmp_path / "fail-1.0").touch()
    with pytest.warns(UserWarning, match="3 of 9 runs failed, the first at alpha = 1.0, replica"):
        runs = pymg.sweep(rigged(tmp_path), **options)
    failed = runs.sel(alpha=1)
    assert (failed.status == "failed").all() and failed.c.isnull().all()
    assert (failed.reason == "OverflowError: rigged to fail").all()
    xr.testing.assert_identical(runs.drop_sel(alpha=1), whole().drop_sel(alpha=1))
    xr.testing.assert_identical(pymg.load(tmp_path / "a.nc"), runs)

    (tmp_path / "fail-1.0").unlink()
    played(tmp_path)
    xr.testing.assert_identical(pymg.sweep(rigged(tmp_path), **options), whole())
    assert [alpha for _, alpha, _ in played(tmp_path)] == [1, 1, 1]


@pytest.mark.parametrize("workers", [1, 2])
def test_condensation_is_reported_once(capfd, workers):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        runs = run(over={"gamma": [1, 6]}, replicas=3, agents=513, workers=workers)
        pymg.simulate(pymg.Game(1, pymg.Power(6)), **SMALL | {"agents": 513}, seed=1)
    assert runs.condensed.values.tolist() == [[False] * 3, [True] * 3]
    caught = [warning for warning in caught if "not settled" not in str(warning.message)]
    assert [warning.category for warning in caught] == [pymg.CondensationWarning] * 2
    assert "condensed" in str(caught[0].message) and "3 of 6 runs" in str(caught[0].message)
    assert caught[0].filename == __file__
    assert capfd.readouterr().err == ""


@pytest.mark.slow
def test_a_family_of_the_users_own_is_swept_and_its_edits_are_noticed(tmp_path):
    def family(shape):
        @dataclasses.dataclass(frozen=True)
        class Capped(pymg.Impact):
            cap: float

            def evaluate(self, bids):
                return self.cap * shape(bids / self.cap)

        return pymg.Game(1, Capped(1))

    path = tmp_path / "a.nc"
    runs = run(family(np.tanh), over={"cap": [1, 2]}, output=path, workers=2)
    fixed = run(family(np.tanh), over={"alpha": [1]})
    assert runs.sigma[0] == fixed.sigma[0] != runs.sigma[1]
    with pytest.raises(ValueError, match="the formula of the impact has changed"):
        run(family(np.arctan), over={"cap": [3]}, output=path)
    with pytest.raises(ValueError, match="has another formula than when it was stored"):
        pymg.add_theory(pymg.summarize(runs), impact=family(np.arctan).impact)


def test_an_automatic_warm_up_is_stored_and_drift_is_reported_once(tmp_path):
    size = {"agents": 129, "steps": 200, "warmup": "auto", "max_warmup": 4000}
    options = {"over": {"bias": [1e-4, 1e9]}, "output": tmp_path / "a.nc", **size}
    runs = run(**options)
    alone = pymg.simulate(GAME, seed=int(runs.seed[0, 0]), **size)
    assert (runs.warmup[0, 0], runs.c[0, 0], runs.settled[0, 0]) == (alone.warmup, alone.c, True)
    with pytest.warns(pymg.ValidityWarning, match="not settled.*1 of 2 runs") as caught:
        xr.testing.assert_identical(run(**options), runs)
    assert len(caught) == 1 and "not settled" in runs.notes[1, 0].item()
    assert pymg.summarize(runs).unsettled_runs.values.tolist() == [0, 1]
    with pytest.raises(ValueError, match="max_warmup is 4000 in the file and 8000 here"):
        run(**options | {"max_warmup": 8000})


@pytest.mark.parametrize(
    "values",
    [
        [Fraction(2, 5), Decimal("0.7")],
        np.array([Fraction(2, 5), Fraction(7, 10)]),
        np.ma.array([0.4, 0.7]),
        np.array([0.4, 0.7], ">f8"),
        xr.DataArray([0.4, 0.7]).to_series(),
    ],
)
def test_any_spelling_of_a_grid_gives_the_same_sweep(values):
    xr.testing.assert_identical(run(over={"alpha": values}), run(over={"alpha": [0.4, 0.7]}))


@dataclasses.dataclass(frozen=True)
class Tanh(pymg.Impact):
    alpha: float

    def evaluate(self, bids):
        return np.tanh(self.alpha * bids)


def test_the_games_alpha_is_not_the_impacts():
    runs = run(pymg.Game(1, Tanh(np.int64(5))), over={"alpha": [2], "impact.alpha": [3]})
    for found, slope in [(runs, 3), (run(pymg.Game(1, Tanh(5.0)), over={"alpha": [2]}), 5)]:
        game = pymg.Game(2, Tanh(slope))
        assert found.sigma == pymg.simulate(game, seed=found.seed.item(), **SMALL).sigma
        assert pymg.add_theory(found).chi_theory == pymg.solve(game).chi


def test_a_family_that_holds_another_impact_is_swept_and_gets_its_theory():
    @dataclasses.dataclass(frozen=True)
    class Scaled(pymg.Impact):
        inner: pymg.Impact
        factor: float

        def evaluate(self, bids):
            return self.factor * self.inner(bids)

    impact = Scaled(pymg.Linear(), 1)
    found = pymg.add_theory(run(pymg.Game(1, impact), over={"factor": [1, 2]}), impact=impact)
    np.testing.assert_allclose(found.chi_theory, [1.326352487, 1.326352487 / 2], rtol=1e-7)


MODULE = """
import numpy as np
CAP = 5.0
def capped(bids):
    return np.clip(bids, -CAP, CAP)
def field(step):
    return CAP * (step % 2)
"""


@pytest.fixture
def module(tmp_path, monkeypatch):
    """A user's module, whose variable has another value here than in a fresh process."""
    (tmp_path / "own_functions.py").write_text(MODULE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "own_functions", raising=False)
    imported = importlib.import_module("own_functions")
    imported.CAP = 0.1
    return imported


@pytest.mark.slow
def test_workers_never_play_another_function(tmp_path, module):
    options = {"over": {"alpha": [1, 2]}, "workers": 2}
    with pytest.raises(ValueError, match="is not the function that it was"):
        run(pymg.Game(1, pymg.Custom(module.capped)), output=tmp_path / "a.nc", **options)
    assert (pymg.load(tmp_path / "a.nc").status == "pending").all()
    with pytest.raises(ValueError, match="given as field has other values"):
        run(field=module.field, **options)
    game = pymg.Game(1, external_bid=module.field)
    xr.testing.assert_identical(run(game, **options), run(game, **options | {"workers": 1}))


def test_resuming_and_the_theory_refuse_a_function_that_has_changed(tmp_path, module):
    game = pymg.Game(1, pymg.Custom(module.capped))
    runs = run(game, output=tmp_path / "a.nc")
    module.CAP = 0.2
    with pytest.raises(ValueError, match="digest is"):
        run(game, output=tmp_path / "a.nc", replicas=2)
    with pytest.raises(ValueError, match="is not the stored one"):
        pymg.add_theory(runs, impact=game.impact)
