import copy
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pymg import AdditiveNoise, Custom, Game, Linear, Market, Power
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
