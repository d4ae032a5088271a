"""The observables against their definitions, and the arguments of a run."""

import json
import pickle
import warnings

import numpy as np
import pytest

import pymg
from pymg import Custom, Game, Linear, Market, MultiplicativeNoise, Power, simulate

RECORDS = ["series", "correlation", "volatility_matrix", "histogram", "pattern_bids"]


def history(game, warmup, steps, field=None, **options):
    market, rows = Market(game, **options), []
    market.step(warmup, field)
    for _ in range(steps):
        rows.append((market.valuations, market.decisions, market.bids))
        market.step(1, field)
    return map(np.array, zip(*rows, strict=True))


@pytest.mark.parametrize(
    ("game", "field"),
    [
        (Game(0.7), None),
        (Game(0.3, Power(0.5), noise=MultiplicativeNoise(1), external_bid=0.4), 0.05),
        (Game(2, Linear(-1), external_bid=np.sin(np.arange(400) // 9)), None),
    ],
    ids=repr,
)
def test_observables_follow_their_definitions(game, field):
    options = {"agents": 150, "warmup": 20, "steps": 300, "seed": 1, "field": field}
    result = simulate(game, record=RECORDS, **options)
    q, s, bids = history(game, **options)
    deviations = bids - bids.mean(axis=1, keepdims=True)
    variance, fourth = np.mean(deviations**2, axis=1), np.mean(deviations**4, axis=1)
    share = np.max(deviations**2, axis=1) / np.sum(deviations**2, axis=1)
    expected = {
        "c": np.mean(s.mean(axis=0) ** 2),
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

    external = np.broadcast_to(game.external_bid, 400)[20:320, None]
    values, counts = np.unique((bids - external + external.mean()).round(9), return_counts=True)
    occurs = result.histogram["frequency"] > 0
    np.testing.assert_allclose(result.histogram["bid"][occurs], values, atol=1e-9)
    np.testing.assert_allclose(result.histogram["frequency"][occurs], counts / counts.sum())


def test_chi_matches_the_theory_and_leaves_the_run_alone():
    runs = [simulate(Game(1), agents=1025, seed=seed, record="chi") for seed in range(8)]
    chi = np.array([run.chi for run in runs])
    assert abs(chi.mean() - 1.326352487) < 4 * chi.std(ddof=1) / np.sqrt(8)
    assert chi.std() < 0.2
    assert runs[0].c == simulate(Game(1), agents=1025, seed=0).c


@pytest.mark.parametrize("learning", ["batch", "online"])
def test_bids_that_do_not_vary_give_zeros_and_no_nan(learning):
    result = simulate(Game(1, Linear(-1), learning=learning), agents=1, seed=1, record=RECORDS)
    assert (result.sigma, result.kurtosis, result.condensation) == (0, 0, 0)
    json.dumps(result.to_dict(), allow_nan=False)


def test_only_a_condensed_run_warns():
    with pytest.warns(pymg.CondensationWarning, match="theory may not apply"):
        assert simulate(Game(1, Power(5)), agents=1025, warmup=200, steps=50, seed=1).condensed
    with pytest.warns(pymg.CondensationWarning):
        small = simulate(Game(1, Power(4)), agents=257, seed=1)
    assert small.condensation < 3 * (2 * np.log(257) + 1) / 257  # so the kurtosis gave it away
    with warnings.catch_warnings(action="error"):
        for agents in (11, 101, 1025):
            assert not simulate(Game(1), agents=agents, seed=1).condensed


def test_a_result_carries_its_parameters_and_prints_them():
    result = simulate(Game(0.5, Power(0.5)), agents=101, warmup=5, steps=7, bias=1, seed=12)
    assert (result.patterns, result.alpha, result.version) == (50, 50 / 101, pymg.__version__)
    for part in ("Power(gamma=0.5)", "agents=101", "seed=12", f"{result.sigma:.2f} ", "phi"):
        assert part in str(result)
    assert pickle.loads(pickle.dumps(result)) == result
    assert result.series is None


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
