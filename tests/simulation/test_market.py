import copy
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pymg import AdditiveNoise, Custom, Game, Linear, Market, Power, Traders
from pymg._support import machine
from pymg.model import Noise
from pymg.simulation import native

GAMES = [
    Game(1, Power(1.5), noise=AdditiveNoise(0.2), external_bid=np.cos(np.arange(400) // 50)),
    Game(1, Linear(-1)),
    Game(1, Custom(lambda a: np.tanh(2 * a))),
    Game(memory=4, learning="online", history="real", noise=AdditiveNoise(0.2)),
]


def same(one, two):
    return one.time == two.time and one.valuations.tobytes() == two.valuations.tobytes()


@given(st.sampled_from(GAMES), st.lists(st.integers(0, 90), max_size=4))
def test_chunks_copies_and_pickles_continue_with_identical_bits(game, chunks):
    whole, market = (Market(game, agents=280, seed=1) for _ in range(2))
    whole.step(sum(chunks))
    clones = [lambda x: pickle.loads(pickle.dumps(x)), copy.copy, copy.deepcopy, Market.copy]
    for chunk, clone in zip(chunks, clones, strict=False):
        market.step(chunk)
        market = clone(market)
    assert same(market, whole)
    np.testing.assert_array_equal(market.bids, whole.bids)


def test_a_copy_is_independent():
    market = Market(Game(1), agents=50, seed=1)
    twin, before = market.copy(), market.valuations
    twin.step(3)
    market.valuations[:] = 9
    assert market.time == 0
    np.testing.assert_array_equal(market.valuations, before)


def test_own_strategies_survive_a_pickle_onto_another_variant(monkeypatch):
    strategies = np.random.default_rng(1).choice([-1.0, 1.0], (2, 600, 12))
    market = Market(Game(0.02), agents=600, strategies=strategies.tolist(), valuations=range(600))
    market.step(4)
    monkeypatch.setenv("PYMG_ISA", native.VARIANTS[-1])
    twin = pickle.loads(pickle.dumps(market))
    np.testing.assert_array_equal(twin.strategies, strategies)
    market.step(4)
    twin.step(4)
    assert same(market, twin)


def test_a_stored_pickle_of_format_1_continues():
    stored = pickle.loads((Path(__file__).parent / "data/market-1.pickle").read_bytes())
    game = Game(0.5, Power(2), noise=AdditiveNoise(0.1), external_bid=np.arange(40) / 64)
    strategies = np.where(np.arange(400).reshape(2, 20, 10) ** 2 % 7 < 3, 1, -1)
    fresh = Market(game, agents=20, seed=7, strategies=strategies)
    stored.step(10)
    fresh.step(15)
    assert stored.game == game
    assert same(stored, fresh)


@pytest.mark.parametrize("field", ["format_version", "stream_version"])
def test_a_newer_pickle_is_refused(field):
    state = Market(Game(1), agents=5).__getstate__() | {field: 99}
    with pytest.raises(ValueError, match=r"version 99.*upgrade"):
        object.__new__(Market).__setstate__(state)


@pytest.mark.parametrize("learning", ["batch", "online"])
def test_overflow_is_an_error_that_leaves_the_last_sound_step(variant, learning):
    game = Game(1, Linear(-1e305), learning=learning)
    market, twin = (Market(game, agents=100, seed=1) for _ in range(2))
    with pytest.raises(OverflowError, match=r"overflow at step \d+"):
        market.step(10_000)
    twin.step(market.time)
    assert market.time > 0
    assert same(market, twin)
    assert np.isfinite(market.valuations).all()


def test_an_impact_that_fails_in_mid_run_reports_its_own_error():
    broken = []

    def impact(bids):
        if broken:
            raise RuntimeError("my mistake")
        return bids

    market = Market(Game(1, Custom(impact), external_bid=np.arange(9) / 9), agents=50, seed=1)
    market.step(2)
    broken.append(True)
    with pytest.raises(RuntimeError, match="my mistake"):
        market.step(2)
    broken.clear()
    market.step()
    assert market.time == 3


def test_threads_may_share_a_market():
    shared, alone = (Market(Game(1), agents=300, seed=1) for _ in range(2))
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(shared.step, [25] * 8))
    alone.step(200)
    assert same(shared, alone)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"strategies": np.ones((2, 4, 3))}, r"strategies must have shape .*\(2, 4, 2\)"),
        ({"strategies": np.zeros((2, 4, 2))}, "only .1 and -1, got 0"),
        ({"strategies": np.full((2, 4, 2), np.nan)}, "got nan"),
        ({"strategies": [[1], [1, 1]]}, "rectangular"),
        ({"strategies": np.ones((2, 4, 2)), "store_strategies": False}, "strategies of your own"),
        ({"store_strategies": "no"}, "store_strategies must be"),
        ({"valuations": [1, 2]}, r"valuations must have shape .*\(4,\)"),
        ({"valuations": [1, 2, np.inf, 3]}, "finite, got inf at index 2"),
        ({"valuations": "abcd"}, "real numbers"),
    ],
)
def test_bad_arrays(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Market(Game(0.5), agents=4, **arguments)


def test_a_refused_step_changes_nothing():
    market = Market(Game(1, external_bid=[1, 2, 3]), agents=4)
    for arguments, message in [
        ({"n": 4}, "external_bid has 3 values, but 4 are needed"),
        ({"n": -1}, "n must be a whole number"),
        ({"field": [1, 2]}, "field must be a number or one value for each of 4 agents"),
        ({"field": np.nan}, "field must be finite"),
    ]:
        with pytest.raises(ValueError, match=message):
            market.step(**arguments)
    assert market.time == 0


def test_an_impact_that_has_changed_is_never_played():
    settings = {"slope": 1.0}
    impact = Custom(lambda a: settings["slope"] * a)
    steady, forced = (
        Market(Game(1, impact, external_bid=bid), agents=50, seed=1) for bid in (0, np.cos)
    )
    steady.step(2)
    forced.step()
    settings["slope"] = -1.0
    for use in (forced.step, forced.copy().step, lambda: pickle.loads(pickle.dumps(steady))):
        with pytest.raises(ValueError, match="not the function that it was"):
            use()
    assert forced.time == 1

    steady.step(5)  # from its table of F as it was given
    linear = Market(Game(1), agents=50, seed=1)
    linear.step(7)
    assert same(steady, linear)


def test_a_noise_with_no_rule_is_refused():
    class Mine(Noise):
        sigma_inf = 0.5

    with pytest.raises(TypeError, match="no rule by which to draw decisions"):
        Market(Game(1, noise=Mine(1)), agents=5)


@pytest.mark.parametrize("function", [lambda t: t % 7 / 4, "t / 1024"], ids=["function", "text"])
@pytest.mark.parametrize("learning", ["batch", "online"])
def test_an_external_bid_may_be_a_function_of_the_step(function, learning):
    steps = np.arange(1201)
    values = function(steps) if callable(function) else steps / 1024
    market, twin = (
        Market(Game(0.1, external_bid=bid, learning=learning), agents=30, seed=1)
        for bid in (function, values)
    )
    market.step(100)
    market = pickle.loads(pickle.dumps(market))
    market.step(1100)
    twin.step(1200)
    assert same(market, twin)
    np.testing.assert_array_equal(market.bids, twin.bids)


@pytest.mark.parametrize("given", [stats.expon(-1, 2), stats.expon(-1, 2).ppf, "scipy.expon:-1,2"])
def test_valuations_from_a_distribution(given):
    game = Game(0.001, traders=Traders(3))
    q = Market(game, agents=3000, seed=1, valuations=given).valuations
    assert stats.kstest(q.ravel(), stats.expon(-1, 2).cdf).pvalue > 1e-3
    assert abs(np.corrcoef(q)[0, 1]) < 4 / 3000**0.5


def test_a_restarted_market_is_a_new_one_with_the_same_seed():
    market, start = Market(GAMES[3], agents=40, seed=1), np.linspace(-1, 1, 40)
    market.step(3)
    restarted, new = market.restarted(start), Market(GAMES[3], agents=40, seed=1, valuations=start)
    restarted.step(5)
    new.step(5)
    assert same(restarted, new)
    assert market.time == 3


def test_a_field_that_varies_in_time_adds_to_each_agents_own():
    market, twin = (Market(Game(1, traders=Traders(3)), agents=40, seed=1) for _ in range(2))
    own, series = np.linspace(-1, 1, 40), np.array([0.5, 0.5, 0, -2])
    market.advance(4, own, field_series=series)
    for common in series:
        twin.step(field=own + common)
    assert same(market, twin)


def test_a_market_that_does_not_fit_is_told_how_it_could(monkeypatch):
    monkeypatch.setattr(machine, "allowed_memory", lambda: 10**9)
    advice = r"needs 25[01] GB.*store_strategies=False it needs 0\.[1-4].* takes about [\d,.]+ s"
    with pytest.raises(ValueError, match=advice):
        Market(Game(1), agents=1_000_001, threads=2)
    with pytest.raises(ValueError, match=r"GB is available$"):
        Market(Game(1), agents=10**7)
