"""A batch step against its NumPy transcription."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pymg import AdditiveNoise, Cubic, Custom, Game, Linear, Market, MultiplicativeNoise, Power
from pymg.simulation.reference import batch_step

IMPACTS = [
    Linear(),
    Linear(-0.37),
    Power(0),
    Power(0.5),
    Power(2),
    Power(7.3),
    Cubic(1, 2),
    Cubic(-1, 0.4),
    Custom(lambda a: np.sin(5 * a)),
    Custom(lambda a: np.where(abs(a) > 0.5, np.clip(a, -1, 1), 0)),
]


def assert_steps(market, steps=3, field=0.0, tolerance=1e-5):
    strategies, game = market.strategies, market.game
    for _ in range(steps):
        before, decisions = market.valuations, market.decisions
        if game.noise is None:
            np.testing.assert_array_equal(decisions, np.where(before >= 0, 1, -1))
        bid = game.external_bid[market.time] if np.ndim(game.external_bid) else game.external_bid
        bids, increments, norms = batch_step(strategies, decisions, game.impact, bid)
        np.testing.assert_array_equal(market.bids, bids)
        market.step(field=field)
        expected = before + field + increments
        assert np.all(
            abs(market.valuations - expected) <= tolerance * norms + np.spacing(abs(expected))
        )


@pytest.mark.parametrize("agents", [1, 2, 33, 129, 513])
@pytest.mark.parametrize("patterns", [1, 31, 200])
def test_sizes_that_fill_no_vector(variant, agents, patterns):
    for impact in IMPACTS:
        assert_steps(Market(Game(patterns / agents, impact), agents=agents, seed=agents + patterns))


@pytest.mark.parametrize("impact", IMPACTS, ids=repr)
@pytest.mark.parametrize("noise", [None, AdditiveNoise(0.3), MultiplicativeNoise(1)], ids=repr)
def test_late_steps_where_bids_are_recounted(variant, impact, noise):
    market = Market(Game(0.6, impact, noise=noise), agents=700, seed=2)
    market.step(150)
    assert_steps(market)


def test_strategies_that_outgrow_the_cache(variant):
    market = Market(Game(6000, Power(1.5)), agents=35, seed=2)
    assert_steps(market, steps=1)


def test_varying_external_bid_and_field(variant):
    random = np.random.default_rng(1)
    bids = np.r_[random.normal(size=3), 0, 0, 0.5, 0.5, random.normal(size=3)]
    market = Market(Game(0.7, Power(1.5), external_bid=bids), agents=300, seed=3)
    assert_steps(market, 5, field=random.normal(size=300))
    assert_steps(market, 5, field=-0.25)


@pytest.mark.parametrize("boost", [1e9, 1e30])
def test_outliers_do_not_erase_the_small_terms(variant, boost):
    strategies = np.random.default_rng(4).choice([-1, 1], (2, 1025, 600))
    strategies[0, :, :3] = 1  # three patterns on which everyone's first strategy buys
    impact = Custom(lambda a: np.sign(a) * abs(a) ** 1.3 * np.where(abs(a) > 8, boost, 1))
    market = Market(Game(600 / 1025, impact), agents=1025, strategies=strategies, seed=1)
    assert np.sum(abs(impact(market.bids)) > boost) == 3
    assert np.sum(np.all(strategies[1, :, :3] == 1, axis=1)) > 50  # blind to all three
    assert_steps(market, 1)


def test_rounding_errors_that_all_point_one_way(variant):
    """Agents with ξ = sgn(A) on every pattern gain nothing from cancellation."""
    strategies = np.random.default_rng(5).choice([-1, 1], (2, 65, 20000)).astype(np.int8)
    signs = np.sign(strategies[0, 1:].sum(axis=0) + 0.5)
    strategies[:, 0] = signs, -signs
    game = Game(20000 / 65, Power(5.7))
    assert_steps(Market(game, agents=65, strategies=strategies, valuations=np.ones(65)), 1)


@pytest.mark.parametrize("impact", [Linear(), Linear(-1), Linear(0.37), Power(0)], ids=repr)
@pytest.mark.parametrize("agents", [1024, 1025])
def test_linear_and_sign_have_no_quantisation_error(variant, impact, agents):
    assert_steps(Market(Game(0.5, impact), agents=agents, seed=6), tolerance=2e-14)


def test_a_market_at_rest_notices_every_change(variant):
    game = Game(1, Linear(-1), external_bid=[0] * 103 + [2] * 10)
    market = Market(game, agents=300, seed=7)
    market.step(99)
    decisions = market.decisions
    assert_steps(market, 6)
    assert_steps(market, 4, field=-60.0 * decisions)
    assert np.any(market.decisions != decisions)


def test_a_tie_picks_the_first_strategy():
    market = Market(Game(1), agents=4, valuations=[0.0, -0.0, -1e-300, 1])
    assert market.decisions.tolist() == [1, 1, -1, 1]
    market = Market(Game(1, Linear(0)), agents=70, bias=0, seed=1)
    market.step(2, field=-0.0)
    assert np.all(market.decisions == 1)


@given(
    agents=st.integers(1, 600),
    patterns=st.integers(1, 300),
    gamma=st.floats(0, 12),
    bid=st.sampled_from([0, 0.1, -3]),
    bias=st.sampled_from([0, 1e-4, 1]),
    seed=st.integers(0, 2**70),
)
def test_any_power_game(agents, patterns, gamma, bid, bias, seed):
    game = Game(patterns / agents, Power(gamma), external_bid=bid)
    assert_steps(Market(game, agents=agents, bias=bias, seed=seed))
