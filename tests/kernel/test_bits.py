"""However the kernel adds up a step or draws its noise, a seed keeps its bits."""

import hashlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pymg
from pymg.simulation import native


def steep(bids):
    """Return a power so high that a step needs several bands, by products that round alike."""
    square = bids * bids
    fourth = square * square
    return bids * fourth * fourth * fourth


def online(noise, strategies=2):
    return pymg.Game(0.2, noise=noise, learning="online", traders=pymg.Traders(strategies))


# The game, the agents and the steps.
CASES = {
    "tables of few digits": (pymg.Game(0.05), 1025, 150),
    "tables of many digits": (pymg.Game(0.1, external_bid=0.37), 257, 150),
    "a recount with few patterns": (pymg.Game(0.04, pymg.Power(2)), 3001, 150),
    "couplings": (pymg.Game(1), 513, 400),
    "couplings beyond a byte": (
        pymg.Game(60, pymg.Linear(-0.3), noise=pymg.LogitNoise(50)),
        130,
        200,
    ),
    "couplings of many switches": (pymg.Game(2, noise=pymg.LogitNoise(1e3)), 1100, 600),
    "several bands": (pymg.Game(2, pymg.Custom(steep)), 300, 20),
    "a band that is split": (pymg.Game(1500, pymg.Custom(steep), external_bid=0.1), 129, 2),
    "more bands than a sweep has": (pymg.Game(40_000, pymg.Custom(steep), external_bid=0.1), 33, 1),
    "additive noise": (online(pymg.AdditiveNoise(0.5)), 401, 20),
    "multiplicative noise": (online(pymg.MultiplicativeNoise(1)), 401, 20),
    "logit noise": (online(pymg.LogitNoise(0.5)), 401, 20),
    "additive noise on four options": (online(pymg.AdditiveNoise(0.5), 4), 203, 20),
    "logit noise on four options": (online(pymg.LogitNoise(2), 4), 203, 20),
    "hardly any noise": (online(pymg.LogitNoise(1e-300), 3), 101, 5),
}

# What release 0.2.0 gave.
DIGESTS = {
    "tables of few digits": "e798346c11ee",
    "tables of many digits": "e7f5505a19f2",
    "a recount with few patterns": "d1c7792d2925",
    "couplings": "0b64a6cdf804",
    "couplings beyond a byte": "6e6f95ea1e53",
    "couplings of many switches": "baaed702363b",
    "several bands": "66160e67d903",
    "a band that is split": "e3babf9d30fa",
    "more bands than a sweep has": "e1ee201abc79",
    "additive noise": "134f650326ef",
    "multiplicative noise": "e13479a37f9c",
    "logit noise": "09224cea4230",
    "additive noise on four options": "ecad686187ca",
    "logit noise on four options": "97d737748e45",
    "hardly any noise": "6395dd8ab4c4",
}


def digest(game, agents, steps):
    market = pymg.Market(game, agents=agents, seed=1, threads=1)
    market.step(steps)
    return hashlib.sha256(market.valuations.tobytes() + market.choices.tobytes()).hexdigest()[:12]


@pytest.mark.parametrize("variant", native.VARIANTS)
@pytest.mark.parametrize("name", CASES)
def test_a_seed_gives_the_released_bits(name, variant, monkeypatch):
    monkeypatch.setenv("PYMG_ISA", variant)
    assert digest(*CASES[name]) == DIGESTS[name]


@given(
    agents=st.integers(1, 800),
    patterns=st.integers(1, 200),
    gamma=st.sampled_from([0, 0.5, 1, 1.5, 2, 3, 4.5]),
    external_bid=st.sampled_from([0, 0.3, 1e4]),
    traders=st.sampled_from([pymg.Traders(), pymg.Traders(3, abstain=0.1)]),
)
def test_tables_and_groups_give_the_same_bits(agents, patterns, gamma, external_bid, traders):
    """Strategies that are not stored are always added up in groups, and never recounted."""
    game = pymg.Game(
        patterns / agents, pymg.Power(gamma), external_bid=external_bid, traders=traders
    )
    stored, drawn = (
        pymg.Market(game, agents=agents, seed=2, store_strategies=store) for store in (True, False)
    )
    stored.step(80)
    drawn.step(80)
    np.testing.assert_array_equal(stored.valuations, drawn.valuations)


@pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")
@given(
    agents=st.integers(1, 300),
    patterns=st.integers(1, 600),
    slope=st.sampled_from([1, -1, 0.3, 1e-200, 1e200]),
    bias=st.sampled_from([0, 1e-4, 1]),
    traders=st.sampled_from([pymg.Traders(), pymg.Traders(ties="random", discount=0.1)]),
    external_bid=st.sampled_from([0, "0.5 * (t > 100) * (t < 120)"]),
)
def test_couplings_give_the_same_run(agents, patterns, slope, bias, traders, external_bid):
    """Strategies that are not stored have no couplings, and count the bids in every step."""
    game = pymg.Game(
        patterns / agents, pymg.Linear(slope), external_bid=external_bid, traders=traders
    )
    options = {"agents": agents, "warmup": 160, "steps": 40, "bias": bias, "seed": 3}
    stored, drawn = (
        pymg.simulate(game, record=("series", "gains"), store_strategies=store, **options)
        for store in (True, False)
    )
    assert stored == drawn


@pytest.mark.parametrize("alike", [7, 35])
def test_couplings_of_agents_who_share_their_strategies(alike):
    """Their couplings are far beyond a byte. If there are many, the kernel gives couplings up."""
    own = np.random.default_rng(0).choice([-1, 1], (2, 70 // alike, 900))
    game = pymg.Game(900 / 70, noise=pymg.LogitNoise(300))
    market = pymg.Market(game, agents=70, strategies=own.repeat(alike, axis=1), seed=1)
    first, second = market.strategies.astype(float)
    market.step(50)
    for _ in range(5):
        market.step(3)
        expected = market.valuations - (first - second) @ market.bids / np.sqrt(70)
        market.step()
        np.testing.assert_allclose(market.valuations, expected, rtol=1e-12, atol=1e-9)
