"""What a seed draws, and that nothing else changes a bit."""

import hashlib
import itertools
import math

import numpy as np
import pytest
from scipy import stats

import pymg
from pymg import AdditiveNoise, Cubic, Custom, Game, Linear, Market, MultiplicativeNoise, Power
from pymg.simulation import native

pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")


def splitmix(key, position):
    z = (key + (position + 1) * 0x9E3779B97F4A7C15) % 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31


def test_the_strategies_of_a_seed_are_pinned(variant):
    assert splitmix(1234567, 0) == 6457827717110365317  # SplitMix64's published first output
    key = 12894911395248688958  # of seed 1. Stored runs depend on it, so it may never change
    expected = [
        [
            [splitmix(splitmix(key, 2 * mu + a), i // 64) >> i % 64 & 1 for mu in range(7)]
            for i in range(700)
        ]
        for a in range(2)
    ]
    market = Market(Game(0.01), agents=700, seed=1)
    np.testing.assert_array_equal(market.strategies, 2 * np.array(expected) - 1)
    assert "".join("+-"[int(q < 0)] for q in market.valuations[:24]) == "+-+-----+--+-++++-++----"


def test_strategies_are_fair_and_independent():
    one, two = (Market(Game(1), agents=600, seed=seed).strategies.astype(float) for seed in (1, 2))
    neighbours = one[:, 1:] * one[:, :-1], one[..., 1:] * one[..., :-1], one[:, 64:] * one[:, :-64]
    for product in (one, one[0] * one[1], one * two, *neighbours):
        assert abs(product.mean()) < 4 / math.sqrt(product.size)


@pytest.mark.parametrize(
    "game",
    [
        Game(0.3),
        Game(0.2, Power(5.5)),
        Game(0.2, Linear(-1)),
        Game(0.2, Cubic(-1, 1), noise=AdditiveNoise(0.5)),
        Game(0.2, Custom(np.tanh), noise=MultiplicativeNoise(1), external_bid=np.sin(range(90))),
        Game(0.02, Power(2), learning="online", noise=AdditiveNoise(0.1)),
        Game(memory=6, learning="online", history="real"),
    ],
    ids=repr,
)
def test_equal_bits_on_every_variant_and_team(game, monkeypatch):
    results, valuations = [], set()
    for variant in native.VARIANTS:
        monkeypatch.setenv("PYMG_ISA", variant)
        for threads in (1, 2, 3, 7, None):
            options = {"agents": 1800, "seed": 5, "threads": threads}
            results.append(pymg.simulate(game, warmup=70, steps=10, record="series", **options))
            market = Market(game, **options)
            market.step(80)
            valuations.add(market.valuations.tobytes())
    assert len(valuations) == 1
    assert all(result == results[0] for result in results)


@pytest.mark.slow
@pytest.mark.parametrize(("agents", "patterns"), [(4097, 4097), (2049, 5121), (8193, 5121)])
def test_equal_bits_at_sizes_where_variants_count_in_different_ways(agents, patterns, monkeypatch):
    valuations = set()
    for variant in native.VARIANTS:
        monkeypatch.setenv("PYMG_ISA", variant)
        for threads in (1, 2):
            game = Game(patterns / agents, Power(1.5))
            market = Market(game, agents=agents, seed=5, threads=threads)
            market.step(120)
            valuations.add(market.valuations.tobytes())
    assert len(valuations) == 1
    played = np.where(market.decisions[:, None] > 0, *market.strategies)
    np.testing.assert_allclose(market.bids * agents**0.5, played.sum(axis=0), atol=1e-9)


@pytest.mark.parametrize("boost", [1, 1e9])
def test_equal_bits_however_many_patterns_are_read_at_a_time(boost, monkeypatch):
    """With more patterns than a band holds, which a few outliers may push into a later band."""
    impact = Custom(lambda a: np.sign(a) * abs(a) ** 1.3 * np.where(abs(a) > 3.5, boost, 1))
    valuations = set()
    for variant, stored in itertools.product(native.VARIANTS, (True, False)):
        monkeypatch.setenv("PYMG_ISA", variant)
        market = Market(Game(250, impact), agents=513, seed=5, store_strategies=stored)
        market.step()
        valuations.add(market.valuations.tobytes())
    assert len(valuations) == 1


@pytest.mark.parametrize(
    ("options", "digest"),
    [
        ({"alpha": 1}, "ee1c34f84d96"),
        ({"alpha": 8, "impact": Cubic(-1, 0.7), "external_bid": 0.3}, "87cef7a3f3c8"),
        ({"alpha": 0.5, "impact": Power(0), "noise": AdditiveNoise(0.3)}, "6857fa75b44d"),
        ({"memory": 5, "learning": "online", "history": "real"}, "04efe1aa321e"),
    ],
)
def test_seeds_keep_the_bits_of_the_first_release(options, digest):
    market = Market(Game(**options), agents=1537, seed=1)
    market.step(80)
    assert hashlib.sha256(market.valuations.tobytes()).hexdigest()[:12] == digest


def test_a_custom_function_gives_the_bits_of_its_built_in_twin():
    twins = Power(2), Custom(lambda a: a * abs(a))
    one, two = (Market(Game(0.5, impact), agents=300, seed=1) for impact in twins)
    one.step(50)
    two.step(50)
    np.testing.assert_array_equal(one.valuations, two.valuations)


@pytest.mark.parametrize("q", [0, 0.05, -0.3, 1, 1.6, -40])
@pytest.mark.parametrize("noise", [AdditiveNoise(0.5), MultiplicativeNoise(0.8)], ids=repr)
def test_noise_has_the_right_mean_and_no_memory(noise, q):
    agents, sign = 200_000, 1 if q >= 0 else -1
    game = Game(1 / agents, Linear(0), noise=noise)
    market = Market(game, agents=agents, valuations=np.full(agents, q), seed=3)
    ratio = abs(q) if isinstance(noise, AdditiveNoise) else 1
    mean = sign * (2 * stats.norm.cdf(ratio / noise.temperature) - 1)
    before = market.decisions
    market.step()
    after = market.decisions
    assert abs(after.mean() - mean) <= 4 * math.sqrt((1 - mean**2) / agents)
    for a, b in [(before, after), (after[1:], after[:-1])]:
        assert abs(np.mean((a - mean) * (b - mean))) <= 4 * (1 - mean**2) / math.sqrt(agents)


def test_zero_temperature_is_no_noise():
    noises = None, AdditiveNoise(0), MultiplicativeNoise(0)
    runs = [pymg.simulate(Game(1, noise=noise), agents=65, bias=0, seed=1) for noise in noises]
    assert runs[0].sigma == runs[1].sigma == runs[2].sigma


def test_a_fresh_seed_is_reported_and_repeats_the_run():
    first, other = (pymg.simulate(Game(1), agents=65) for _ in range(2))
    assert first.seed != other.seed
    assert pymg.simulate(Game(1), agents=65, seed=first.seed) == first
