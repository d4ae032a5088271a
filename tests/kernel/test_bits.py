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
