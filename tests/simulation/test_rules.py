"""All kinds of traders on the kernel, against their NumPy transcription."""

import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

from pymg import AdditiveNoise, Game, Linear, LogitNoise, Market, Power, Traders
from pymg.simulation import native
from pymg.simulation.engine import tally
from pymg.simulation.engine.shape import Shape
from pymg.simulation.reference import PlainMarket

MIXTURE = {
    "producers": Traders(1, share=0.2),
    "speculators": Traders(1, share=0.3, abstain=0.05),
    "followers": Traders(3, share=0.1, follow=True, discount=0.1),
    "others": Traders(share=0.4),
}
TRADERS = {
    "producers": Traders(1),
    "three": Traders(3),
    "all options": Traders(16, abstain=-0.1, self_impact=0.3, discount=0.02),
    "speculators": Traders(1, abstain=0.1, self_impact=0.2),
    "self-impact": Traders(self_impact=0.25),
    "no memory": Traders(discount=1, follow=True),
    "random ties": Traders(5, ties="random"),
    "mixture": MIXTURE,
}
every_kind = pytest.mark.parametrize("traders", TRADERS.values(), ids=TRADERS)


def assert_best(plain, valuations, choices):
    scores = plain.scores(valuations)
    if getattr(plain.game.traders, "ties", "first") == "first":
        np.testing.assert_array_equal(choices, scores.argmax(axis=0))
    np.testing.assert_array_equal(scores[choices, range(len(choices))], scores.max(axis=0))


def assert_steps(market, steps=3, field=0.0):
    plain = PlainMarket(market)
    for _ in range(steps):
        before, choices = market.valuations, market.choices
        if market.game.noise is None:
            assert_best(plain, before, choices)
        bids, expected, norms = plain.play(before, choices, market.game.external_bid)
        np.testing.assert_array_equal(market.bids, bids)
        market.step(field=field)
        expected = expected + field * plain.offered[1:].reshape(expected.shape)
        slack = 1e-5 * norms + 1e-13 * (1 + abs(before))
        assert np.all(abs(market.valuations - expected) <= slack)


def measured(market, steps, *optional):
    shape = Shape(market.game, market.agents)
    sums = tally.Tally(market.time, tally.layout(shape, steps, optional))
    market.advance(steps, tally=sums)
    return shape, sums.arrays


@every_kind
@pytest.mark.parametrize(("agents", "patterns"), [(10, 1), (513, 31)])
def test_batch_steps(variant, traders, agents, patterns):
    game = Game(patterns / agents, Power(1.5), external_bid=0.1, traders=traders)
    assert_steps(Market(game, agents=agents, seed=1), field=np.linspace(-0.1, 0.1, agents))


@pytest.mark.parametrize("noise", [None, AdditiveNoise(0.05), LogitNoise(0.05)], ids=repr)
@pytest.mark.parametrize("traders", [Traders(3, abstain=0, self_impact=0.5), MIXTURE])
def test_late_steps_where_bids_are_recounted(variant, traders, noise):
    market = Market(Game(1, noise=noise, traders=traders), agents=257, seed=2)
    market.step(200)
    assert_steps(market)


@settings(max_examples=30)
@given(
    kind=st.builds(
        Traders,
        st.integers(1, 6),
        share=st.just(0.5),
        abstain=st.none() | st.floats(-1, 1),
        self_impact=st.floats(-1, 1),
        discount=st.sampled_from([0, 0.3]),
        follow=st.booleans(),
    ),
    agents=st.integers(2, 300),
    patterns=st.integers(1, 40),
    gamma=st.sampled_from([0, 0.5, 1, 4]),
    bias=st.sampled_from([0, 1e-4, 1]),
)
def test_any_traders_beside_the_papers(kind, agents, patterns, gamma, bias):
    game = Game(patterns / agents, Power(gamma), traders={"a": kind, "b": Traders(share=0.5)})
    assert_steps(Market(game, agents=agents, bias=bias, seed=agents))


@every_kind
@pytest.mark.parametrize(("agents", "history"), [(21, "real"), (600, "fake")])
def test_on_line_rounds_and_their_sums(variant, traders, agents, history):
    options = {"learning": "online", "history": history, "external_bid": 0.1, "traders": traders}
    game = Game(impact=Power(1.5), memory=3, **options)
    market = Market(game, agents=agents, seed=3, valuations=stats.norm(0, 0.05))
    plain, q = PlainMarket(market), market.valuations
    shape, sums = measured(market, 3, "round_bids", "agent_gains", "decision_series")
    choices, gains = [], np.zeros(agents)
    for mu, level in zip(sums["round_patterns"].flat, sums["round_bids"].flat, strict=True):
        choices.append(plain.scores(q).argmax(axis=0))
        (bid,), q, _ = plain.play(q, choices[-1], 0.1, mu)
        assert shape.bids(level) + 0.1 == bid
        gains -= agents**0.5 * plain.bids[choices[-1], range(agents), mu] * bid / 24
    np.testing.assert_allclose(market.valuations, q, atol=1e-13)
    np.testing.assert_array_equal(tally.choice_series(shape, sums), choices[::8])
    np.testing.assert_array_equal(tally.changed(shape, sums), np.ptp(choices, axis=0) > 0)
    assert_gains(shape, sums, 3, gains)


def assert_gains(shape, sums, steps, expected):
    np.testing.assert_allclose(tally.agent_gains(shape, sums, steps), expected, atol=1e-6)
    by_kind = [expected[kind.agents].mean() for kind in shape.kinds]
    np.testing.assert_allclose(tally.gains(shape, sums, steps), by_kind, atol=1e-12)


@every_kind
@pytest.mark.parametrize("external", [0.0, np.sin(np.arange(9))], ids=["steady", "varying"])
def test_batch_sums(variant, traders, external):
    game = Game(0.05, noise=LogitNoise(0.03), external_bid=external, traders=traders)
    market = Market(game, agents=513, seed=4, valuations=stats.norm(0, 0.05))
    market.step(2)
    plain, twin = PlainMarket(market), market.copy()
    shape, sums = measured(market, 7, "agent_gains", "decision_series")
    choices, best, gains = [], [], np.zeros(513)
    for _ in range(7):
        choices.append(twin.choices)
        best.append(plain.scores(twin.valuations).argmax(axis=0))
        gains -= 513**0.5 * (plain.bids[twin.choices, range(513)] * twin.bids).mean(axis=1) / 7
        twin.step()
    plays = [np.sum(np.equal(choices, option), axis=0) for option in range(shape.options)]
    np.testing.assert_array_equal(tally.plays(shape, sums["second_steps"], 7), plays)
    np.testing.assert_array_equal(tally.choice_series(shape, sums), choices)
    np.testing.assert_array_equal(tally.changed(shape, sums), np.ptp(best, axis=0) > 0)
    assert_gains(shape, sums, 7, gains)


@pytest.mark.parametrize("learning", ["batch", "online"])
@pytest.mark.parametrize(
    "options",
    [
        {"traders": Traders()},
        {"traders": Traders(4, abstain=0, ties="random"), "impact": Power(0)},
        {"traders": MIXTURE, "noise": AdditiveNoise(0.1)},
    ],
    ids=["paper", "random ties", "mixture"],
)
def test_equal_bits_on_every_variant_and_team_stored_or_not(options, learning, monkeypatch):
    game, ends = Game(0.25 if learning == "batch" else 0.003, learning=learning, **options), set()
    for variant, (threads, stored) in itertools.product(
        native.VARIANTS, [(1, True), (3, True), (2, False)]
    ):
        monkeypatch.setenv("PYMG_ISA", variant)
        market = Market(game, agents=1025, bias=0, seed=5, threads=threads, store_strategies=stored)
        market.step(40)
        market = pickle.loads(pickle.dumps(market))
        _, sums = measured(market, 2, "agent_gains")
        arrays = market.valuations, market.choices, market.strategies, *sums.values()
        ends.add(b"".join(array.tobytes() for array in arrays))
    assert len(ends) == 1


@pytest.mark.parametrize("learning", ["batch", "online"])
def test_own_strategies_continue_through_a_pickle(learning):
    traders = MIXTURE | {"others": Traders(share=0.4, ties="random")}
    game = Game(0.05, Power(0), learning=learning, traders=traders)
    strategies = Market(game, agents=200, seed=6).strategies
    held = np.count_nonzero(strategies[..., 0], axis=0)
    assert held.tolist() == [1] * 100 + [3] * 20 + [2] * 80
    whole = Market(game, agents=200, bias=0, seed=1, strategies=strategies)
    np.testing.assert_array_equal(whole.strategies, strategies)
    market = whole.copy()
    market.step(5)
    market = pickle.loads(pickle.dumps(market))
    market.step(5)
    whole.step(10)
    np.testing.assert_array_equal(market.valuations, whole.valuations)


def test_strategies_of_all_options_and_kinds_are_independent():
    traders = {"a": Traders(16, share=0.5), "b": Traders(16, share=0.5)}
    strategies = Market(Game(0.5, traders=traders), agents=256, seed=1).strategies
    vectors = strategies.reshape(32, 128, 128).astype(float)
    # Neighbouring streams would show as a copy that is shifted by a pattern.
    vectors = np.r_[vectors[..., 1:], vectors[..., :-1]].reshape(64, -1)
    overlaps = vectors @ vectors.T / vectors.shape[1] - np.eye(64)
    assert abs(overlaps).max() < 4.5 / vectors.shape[1] ** 0.5


def frequencies_are(market, expected):
    """Of the options, in two successive steps of a market whose valuations stand still."""
    before = market.choices
    market.step()
    size, expected = len(expected), np.outer(expected, expected).ravel()
    pairs = np.bincount(size * before + market.choices, minlength=size**2)
    assert not pairs[expected == 0].any()
    due = market.agents * expected[expected > 0] / expected.sum()
    return stats.chisquare(pairs[expected > 0], due).pvalue > 1e-3


def standing_still(scores, noise=None, **traders):
    agents, traders = 100_000, Traders(len(scores), **traders)
    valuations = np.repeat(scores[0] - np.array(scores[1:], float), agents).reshape(-1, agents)
    game = Game(1 / agents, Linear(0), noise=noise, traders=traders)
    return Market(game, agents=agents, seed=7, valuations=valuations)


@pytest.mark.parametrize("scores", [(0, 0.3), (0.2, -0.3, 0.5, 0.5, -400)])
def test_logit_noise_is_boltzmanns(scores):
    expected = special.softmax(np.divide(scores, 0.4))
    assert frequencies_are(standing_still(scores, LogitNoise(0.4)), expected)


def test_additive_noise_sways_each_score():
    scores, each = np.array([0.2, -0.3, 0.5, 0.4]), stats.norm(0, 0.6 / 2**0.5)

    def chance(a):
        rivals = np.delete(scores, a)
        return integrate.quad(
            lambda z: each.pdf(z) * each.cdf(scores[a] + z - rivals).prod(), -4, 4
        )

    expected = [chance(a)[0] for a in range(4)]
    assert frequencies_are(standing_still(scores, AdditiveNoise(0.6)), expected)


@pytest.mark.parametrize(
    "scores", [(1, 1), (1, 1, 1), (0, 1, 0, 1), (1, 1, 0, 1, 1, 1), (0, 1) * 5 + (1,) * 6]
)
def test_random_ties_are_fair_and_have_no_memory(variant, scores):
    assert frequencies_are(standing_still(scores, ties="random"), np.divide(scores, sum(scores)))


def test_ties_are_drawn_afresh_in_every_round():
    """With all three options tied for ever, a pattern's bid varies as that of random choices."""
    game = Game(0.01, Linear(0), learning="online", traders=Traders(3, ties="random"))
    market = Market(game, agents=400, bias=0, seed=8)
    shape, sums = measured(market, 4000, "round_bids")
    bids = shape.bids(sums["round_bids"][sums["round_patterns"] == 0])
    offers = market.strategies[..., 0]
    variance = offers.var(axis=0).mean()
    assert abs(bids.mean() - 20 * offers.mean()) < 4 * np.sqrt(variance / len(bids))
    assert abs(bids.var() / variance - 1) < 4 * np.sqrt(2 / len(bids))
    assert abs(np.corrcoef(bids[1:], bids[:-1])[0, 1]) < 4 / np.sqrt(len(bids))
