"""The observables against their definitions, and the arguments of a run."""

import inspect
import json
import pickle
import warnings
from dataclasses import fields
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pymg
from pymg import AdditiveNoise, Custom, Game, Linear, Market, MultiplicativeNoise, Power, simulate

RECORDS = ["series", "correlation", "volatility_matrix", "histogram", "pattern_bids"]
DATA = Path(__file__).parent / "data"
SHORT = {"agents": 40, "warmup": 10, "steps": 30, "seed": 1}

pytestmark = pytest.mark.filterwarnings("ignore:the run has not settled")


def history(game, warmup, steps, field=None, **options):
    market, rows = Market(game, **options), []
    for t in range(warmup + steps):
        rows.append((market.valuations, market.decisions, market.bids))
        market.step(1, field(t) if callable(field) else field)
    return map(np.array, zip(*rows[warmup:], strict=True))


@pytest.mark.parametrize(
    ("game", "field"),
    [
        (Game(0.7), None),
        (Game(0.3, Power(0.5), noise=MultiplicativeNoise(1), external_bid=0.4), 0.05),
        (Game(2, Linear(-1), external_bid=np.sin(np.arange(400) // 9)), None),
        (Game(1), np.cos),
    ],
    ids=repr,
)
def test_observables_follow_their_definitions(game, field):
    options = {"agents": 150, "warmup": 20, "steps": 300, "seed": 1, "field": field}
    result = simulate(game, record=[*RECORDS, "mean_decisions"], **options)
    q, s, bids = history(game, **options)
    deviations = bids - bids.mean(axis=1, keepdims=True)
    variance, fourth = np.mean(deviations**2, axis=1), np.mean(deviations**4, axis=1)
    share = np.max(deviations**2, axis=1) / np.sum(deviations**2, axis=1)
    external = np.broadcast_to(game.external_bid, 400)[20:320, None]
    expected = {
        "c": np.mean(s.mean(axis=0) ** 2),
        "c_persistent": np.mean(s[:150].mean(axis=0) * s[150:].mean(axis=0)),
        "overlap": np.mean(np.mean(s > 0, axis=0) ** 2 + np.mean(s < 0, axis=0) ** 2),
        "activity": 1,
        "gain": -np.mean(bids * (bids - external)),
        "mean_decisions": s.mean(axis=0),
        "volatility": np.sqrt(variance.mean()),
        "volatility_series": np.sqrt(variance),
        "phi": np.mean(np.all(q >= 0, axis=0) | np.all(q < 0, axis=0)),
        "sigma": np.sqrt(variance.mean()),
        "predictability": bids.mean(axis=0).var(),
        "mean_bid": bids.mean(),
        "kurtosis": fourth.mean() / variance.mean() ** 2,
        "condensation": share.mean(),
        "alpha": bids.shape[1] / 150,
        "correlation": s @ s.T / 150,
        "volatility_matrix": np.cov(bids, bias=True),
    }
    for name, value in expected.items():
        np.testing.assert_allclose(getattr(result, name), value, atol=1e-12, err_msg=name)
    series = np.arange(20, 320), np.sqrt(variance), bids.mean(axis=1), fourth / variance**2, share
    np.testing.assert_allclose(list(result.series.values()), series, atol=1e-12)
    np.testing.assert_allclose(result.pattern_bids["bid"], bids.mean(axis=0), atol=1e-12)

    values, counts = np.unique((bids - external + external.mean()).round(9), return_counts=True)
    occurs = result.histogram["frequency"] > 0
    np.testing.assert_allclose(result.histogram["bid"][occurs], values, atol=1e-9)
    np.testing.assert_allclose(result.histogram["frequency"][occurs], counts / counts.sum())


def test_chi_matches_the_theory_and_leaves_the_run_alone():
    options = {"agents": 513, "warmup": 600, "steps": 400, "seed": 0}
    result = simulate(Game(1), replicas=8, record="chi", **options)
    assert abs(result.chi - 1.326352487) < 4 * result.errors["chi"]
    assert result.replica_values["chi"].std() < 0.2
    assert result.replica_values["c"][0] == simulate(Game(1), **options).c


def test_the_distance_is_that_of_two_markets_with_the_same_strategies():
    start = np.linspace(-1, 1, 40)
    options = SHORT | {"valuations": start}
    signs = pymg.simulation.engine.streams.signs(1, "probe", 40)
    _, one, _ = history(Game(0.2), **options)
    _, other, _ = history(Game(0.2), **options | {"valuations": signs * start})
    result = simulate(Game(0.2), record="distance", **options)
    assert result.distance == pytest.approx(np.mean((one.mean(0) - other.mean(0)) ** 2) / 2)
    assert result.c == simulate(Game(0.2), **options).c


def test_only_a_market_that_forgets_its_start_has_no_distance():
    options = {"agents": 257, "bias": 1, "seed": 1, "record": "distance"}
    assert simulate(Game(1), **options).distance < 1e-3
    assert simulate(Game(0.1), **options).distance > 0.3
    # Trend followers freeze at ±1, so d is twice the share that froze the other way.
    assert simulate(Game(1, Linear(-1)), **options).distance > 0.3


def test_the_diverging_valuations_are_the_theorys_frozen_agents():
    result = simulate(Game(1, noise=AdditiveNoise(20)), agents=257, replicas=6, seed=1)
    assert abs(result.phi_diverging - 0.42986) < 4 * result.errors["phi_diverging"] < 0.06
    assert result.phi > 0.7
    # Below the transition a biased start freezes many agents, but no valuation grows.
    result = simulate(Game(0.1), agents=257, bias=1, seed=1)
    assert result.phi_diverging < 0.1 < 0.7 < result.phi


def test_c_persistent_is_free_of_the_equal_time_term():
    game = Game(1, noise=MultiplicativeNoise(10))
    result = simulate(game, agents=257, warmup=500, steps=50, replicas=8, seed=1)
    assert abs(result.c_persistent - 0.0061) < 4 * result.errors["c_persistent"] < 0.004
    assert abs(result.c - (0.0061 + 1 / 50)) < 4 * result.errors["c"]


def test_a_field_in_time_may_be_a_function_a_formula_or_its_values():
    values = np.arange(40) / 64
    results = [
        simulate(Game(1), field=field, **SHORT | {"agents": agents})
        for agents, field in [(40, lambda t: t / 64), (40, "t / 64"), (40, values[:, None])]
    ]
    assert results[0] == results[1] == results[2]
    np.testing.assert_array_equal(results[0].field_series, values)
    # As many values as agents have always been one for each agent.
    with pytest.warns(pymg.ValidityWarning, match="read as one value for each agent.*by_step"):
        assert simulate(Game(1), field=values, **SHORT).field_series is None
    wider = SHORT | {"agents": 41}
    assert simulate(Game(1), field=values, **wider) == simulate(Game(1), field="t/64", **wider)


def test_an_external_bid_may_be_a_function():
    listed = simulate(Game(1, external_bid=np.arange(40) / 64), **SHORT)
    assert simulate(Game(1, external_bid=lambda t: t / 64), **SHORT) == listed


@pytest.mark.parametrize(
    ("valuations", "mean"),
    [
        (stats.norm(1, 2), 2 * stats.norm.cdf(0.5) - 1),
        ([-1, 2, 3], 1 / 3),
        (lambda u: u - 0.1, 0.8),
    ],
    ids=["scipy", "values", "quantiles"],
)
def test_the_first_decisions_follow_the_distribution_of_valuations(valuations, mean):
    options = {"agents": 2000, "warmup": 0, "steps": 1, "seed": 1, "record": "mean_decisions"}
    result = simulate(Game(0.01), valuations=valuations, **options)
    assert abs(result.mean_decisions.mean() - mean) < 4 / np.sqrt(2000)
    assert result.to_dataset().valuations == result.valuations


@given(st.integers(1, 40), st.integers(0, 20), st.integers(1, 30), st.integers(0, 99))
def test_observables_stay_in_their_ranges(agents, warmup, steps, seed):
    options = {"agents": agents, "warmup": warmup, "steps": steps, "seed": seed}
    run = pymg.simulation.plan(Game(1, noise=AdditiveNoise(0.3)), record="distance", **options)
    with np.errstate(all="raise"):
        result = pymg.simulation.play(run)
    assert {*result.scalars()} == {*run.quantities, *pymg.simulation.FLAGS}
    assert np.isfinite(list(result.scalars().values())).all()
    assert (result.phi_diverging or 0) <= result.phi <= 1
    assert 0 <= result.distance <= 2
    assert result.overlap == pytest.approx((1 + result.c) / 2)
    assert result.gain <= 1e-12 - result.sigma**2 - result.mean_bid**2


@pytest.mark.parametrize("learning", ["batch", "online"])
def test_bids_that_do_not_vary_give_zeros_and_no_nan(learning):
    result = simulate(
        Game(1, Linear(-1), learning=learning), record=RECORDS, **SHORT | {"agents": 1}
    )
    assert (result.sigma, result.kurtosis, result.condensation) == (0, 0, 0)
    json.dumps(result.to_dict(), allow_nan=False)


def test_only_a_condensed_run_warns():
    with pytest.warns(pymg.CondensationWarning, match="theory may not apply"):
        assert simulate(Game(1, Power(5)), agents=1025, warmup=200, steps=50, seed=1).condensed
    with pytest.warns(pymg.CondensationWarning):
        small = simulate(Game(1, Power(4)), agents=257, seed=1)
    assert small.condensation < 3 * (2 * np.log(257) + 1) / 257  # so the kurtosis gave it away
    with warnings.catch_warnings(action="error"):
        for agents in (11, 101, 513):
            assert not simulate(Game(1), agents=agents, seed=1).condensed


def test_a_result_carries_its_parameters_and_prints_them():
    result = simulate(Game(0.5, Power(0.5)), agents=101, warmup=5, steps=7, bias=1, seed=12)
    assert (result.patterns, result.alpha, result.version) == (50, 50 / 101, pymg.__version__)
    for part in ("Power(gamma=0.5)", "agents=101", "seed=12", f"{result.sigma:.2f} ", "phi"):
        assert part in str(result)
    assert pickle.loads(pickle.dumps(result)) == result
    assert result.series is None


@pytest.mark.parametrize("replicas", [1, 2])
def test_a_saved_result_holds_every_number_and_record(tmp_path, replicas):
    names = list(pymg.simulation.RECORDS)
    game = Game(1, learning="online")
    result = simulate(game, record=names, replicas=replicas, field="t/9", **SHORT | {"seed": 2**70})
    result.save(tmp_path / "run.nc")
    stored = pymg.load(tmp_path / "run.nc")
    xarray.testing.assert_identical(stored, result.to_dataset())
    assert {name: stored[name].item() for name in result.scalars()} == result.scalars()
    for name, error in result.errors.items():
        np.testing.assert_array_equal(stored[f"{name}_error"], error)
    np.testing.assert_array_equal(stored.volatility_series, result.series["sigma"])
    np.testing.assert_array_equal(stored.correlation.sel(time=12), result.correlation[2])
    np.testing.assert_array_equal(stored.round_bids, result.rounds["bid"])
    assert (int(stored.seed), stored.notes) == (2**70, "\n".join(result.notes))


def test_results_of_earlier_releases_open_whole():
    game = Game(0.5, Power(2), noise=AdditiveNoise(0.1))
    record = ["series", "correlation", "histogram", "pattern_bids", "chi"]
    now = simulate(game, agents=20, warmup=10, steps=8, seed=7, field=0.125, record=record)
    old = pickle.loads((DATA / "simulation-1.pickle").read_bytes())
    for name, value in old.to_dict().items():
        assert name in ("notes", "note_details", "version") or now.to_dict()[name] == value, name
    assert (old.volatility, old.settled, old.c_persistent) == (now.sigma, None, None)
    assert "sigma" in str(old)
    stored = pymg.load(DATA / "simulation-1.nc")
    for dataset in (stored, old.to_dataset()):
        xarray.testing.assert_equal(dataset, now.to_dataset()[list(dataset)])


def test_a_stored_run_doubts_the_numbers_that_have_been_corrected_since():
    pickled = pickle.loads((DATA / "simulation-2-real-history.pickle").read_bytes())
    for notes in (pickled.notes, pymg.load(DATA / "simulation-1-real-history.nc").pymg.notes):
        affected = {note.code: note.affects for note in notes}
        assert "overlap" in affected["sampled_rounds"]
        assert affected["discounted_diverging"] == ("phi_diverging",)


def test_the_notes_in_a_pickle_of_release_0_2_become_data():
    old = pickle.loads((DATA / "simulation-2.pickle").read_bytes())
    now = simulate(Game(1), agents=21, warmup=2, steps=4, seed=7, replicas=2)
    assert (old.scalars(), old.errors) == (now.scalars(), now.errors)
    assert [(note.code, note.warns) for note in old.notes] == [("unsettled", True)]


def test_a_run_does_not_depend_on_the_runs_before_it():
    simulate(Game(Fraction(1, 3)), **SHORT | {"bias": 1})
    for game, options in (Game(1 / 3), {"bias": 1.0}), (Game(1 / 3), {"bias": 1, "seed": 2}):
        run = simulate(game, **SHORT | options)
        assert run.game is game
        assert run == simulate(game, record=[], **SHORT | options)  # a list is planned afresh
    with pytest.raises(TypeError, match="bias must be"):
        simulate(Game(1 / 3), **SHORT | {"bias": True})
    assert len({simulate(Game(1), **SHORT | {"seed": None}).seed for _ in range(3)}) == 3


def test_the_signature_of_simulate_is_the_plans():
    declared = {x.name: x.default for x in fields(pymg.simulation.Plan) if "help" in x.metadata}
    spelled = {name: x.default for name, x in inspect.signature(simulate).parameters.items()}
    assert spelled == declared | {"game": inspect.Parameter.empty, "progress": None}


@pytest.mark.filterwarnings("ignore:the field has 40 values")
def test_arrays_of_any_class_keep_their_meaning_or_are_refused():
    values = np.linspace(-1, 1, 40)
    plain = simulate(Game(1), field=values, valuations=values, **SHORT)
    for same in (np.ma.array(values), xarray.DataArray(values), np.repeat(values, 2)[::2]):
        assert simulate(Game(1), field=same, valuations=same, **SHORT) == plain
    for name in ("field", "valuations"):
        with pytest.raises((TypeError, ValueError), match=f"{name}.*mask"):
            simulate(Game(1), **SHORT, **{name: np.ma.masked_less(values, 0)})


def test_strict_floating_point_settings_change_nothing():
    game, options = Game(1, Custom(lambda a: a * np.exp(-999 * a * a) + 1e-200 * a)), SHORT
    for replicas in (1, 2):
        usual = simulate(game, record=RECORDS, replicas=replicas, **options)
        with np.errstate(all="raise"):
            strict = simulate(game, record=RECORDS, replicas=replicas, **options)
            assert (strict, str(strict)) == (usual, str(usual))


def test_a_result_keeps_the_impact_that_it_was_played_with():
    scale = [1.0]
    run = pymg.simulation.plan(Game(1, Custom(lambda a: np.tanh(scale[0] * a))), **SHORT)
    result = pymg.simulation.play(run)
    before, scale[0] = result.to_dict(), 2.0
    assert result.to_dict() == before
    with pytest.raises(ValueError, match="not the function that it was"):
        pymg.simulation.play(run)


def test_numbers_may_come_in_any_usual_type():
    plain = simulate(Game(0.5, external_bid=(0.25,) * 30), agents=100, warmup=10, steps=20, seed=3)
    game = Game(np.float32(0.5), external_bid=[0.25] * 30)
    assert plain == simulate(game, agents=1e2, warmup=np.int8(10), steps=2e1, seed=np.uint64(3))


@pytest.mark.parametrize(
    ("game", "options", "message"),
    [
        ("linear", {}, "game must be a pymg.Game"),
        (Game(0.001), {"agents": 100}, "rounds to no pattern"),
        (Game(1), {"agents": 10.5}, "agents must be a whole number of at least 1, got 10.5"),
        (Game(1), {"agents": True}, "agents must be"),
        (Game(1), {"agents": 1e7}, r"needs 2.5e\+04 GB of memory, but .* is available"),
        (Game(1e300), {}, "GB of memory"),
        (Game(1), {"steps": 1e7, "record": "correlation"}, "recording correlation .* needs"),
        (Game(1), {"steps": 0}, "steps must be"),
        (Game(1), {"warmup": -1}, "warmup must be"),
        (Game(1), {"warmup": "long"}, "whole number or 'auto', got 'long'"),
        (Game(1), {"warmup": "auto", "field": np.ones(3000)}, "field as a function"),
        (Game(1), {"field": np.ones(3001)}, r"4097 agents, or for each of 3000 steps.*\(3001,\)"),
        (Game(1), {"field": lambda t: np.nan if t > 9 else 0}, "nan at step 10"),
        (Game(1), {"replicas": 0}, "replicas must be"),
        (Game(1), {"replicas": 1e5, "record": "correlation"}, "100000 replicas.* GB of memory"),
        (Game(1), {"record": "distance", "bias": 0}, "two different starts"),
        (Game(1), {"record": "distance", "valuations": [1]}, "two different starts"),
        (Game(1), {"valuations": [1, 2], "bias": 1}, "take the place of bias"),
        (Game(1), {"valuations": stats.norm.pdf}, "quantile function"),
        (Game(1), {"bias": np.nan}, "bias must be a finite number"),
        (Game(1), {"seed": -1}, "seed must be"),
        (Game(1), {"threads": 0}, "threads must be"),
        (Game(1), {"record": ["serie"]}, "one of 'series', .* got 'serie'"),
        (Game(1), {"record": True}, "record must be a list"),
        (Game(1), {"record": "rounds"}, "needs learning='online'"),
        (Game(1, external_bid=[1] * 2999), {}, "2999 values, but 3000 are needed"),
        (Game(1, Power(400)), {}, r"finite at every bid that can occur, but F\[.*\] = inf"),
        (Game(1, Custom(lambda a: np.where(a > 9, 1, a))), {}, "must be odd"),
    ],
)
def test_bad_arguments(game, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        simulate(game, **options)


def test_an_unusable_variant_is_refused(monkeypatch):
    monkeypatch.setenv("PYMG_ISA", "mmx")
    with pytest.raises(ValueError, match=r"PYMG_ISA.*'portable', got 'mmx'"):
        simulate(Game(1))
