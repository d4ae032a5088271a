"""Where scores lie on a lattice, a market follows the same game played in whole numbers."""

import pickle

import numpy as np
import pytest

from pymg import AdditiveNoise, Cubic, Custom, Game, Linear, Market, Power, Traders
from pymg.simulation.engine import tally
from pymg.simulation.engine.shape import Shape
from pymg.simulation.engine.ties import ties_of
from pymg.simulation.reference import PlainMarket

# N, F, A_e, and F as a multiple of a unit, in terms of m = √N (A - A_e).
LATTICES = {
    "sign": (101, Power(0), 0, 1, np.sign),
    "linear": (35, Linear(0.7), 0, 0.7 / 35**0.5, lambda m: m),
    "square": (11, Power(2), 0, 1 / 11, lambda m: m * abs(m)),
    "cubic": (11, Cubic(1, 3), 0, 1 / 99 / 11**0.5, lambda m: m * (99 - m * m)),
    "external bid": (100, Linear(), 0.3, 0.1, lambda m: m + 3),
    "stairs": (
        37,
        Custom(lambda a: 0.3 * np.round(2 * a)),
        0,
        0.3,
        lambda m: np.round(2 * m / 37**0.5).astype(int),
    ),
}


def assert_exact(market, lattice, steps=150):
    agents, _, _, unit, whole_impact = lattice
    plain, unit = PlainMarket(market), unit / agents**0.5
    offers, online = plain.bids.astype(int), market.game.learning == "online"
    scores = np.rint(plain.scores(market.valuations) / unit)
    layout = tally.layout(Shape(market.game, agents), 1, ["round_bids"])
    ties = 0
    for _ in range(steps):
        sums = tally.Tally(market.time, layout)
        market.advance(1, tally=sums)
        for patterns in sums.arrays["round_patterns"].T if online else [slice(None)]:
            bids = offers[scores.argmax(axis=0), range(agents)][:, patterns].sum(axis=0)
            scores -= offers[..., patterns] @ whole_impact(bids)
        np.testing.assert_array_equal(market.choices, scores.argmax(axis=0))
        tied, found = scores == scores.max(axis=0), plain.scores(market.valuations)
        np.testing.assert_array_equal(found == found.max(axis=0), tied)
        ties += np.count_nonzero(tied.sum(axis=0) > 1)
    assert ties > 0


@pytest.mark.parametrize("lattice", LATTICES.values(), ids=LATTICES)
@pytest.mark.parametrize("learning", ["batch", "online"])
@pytest.mark.parametrize("traders", [Traders(), Traders(3, abstain=0)], ids=repr)
def test_with_no_bias(lattice, learning, traders):
    agents, impact, external = lattice[:3]
    game = Game(impact=impact, memory=3, learning=learning, external_bid=external, traders=traders)
    assert_exact(Market(game, agents=agents, bias=0, seed=1), lattice, 60)


@pytest.mark.parametrize("learning", ["batch", "online"])
def test_with_a_bias_on_the_lattice_and_through_a_pickle(variant, learning):
    game = Game(impact=Power(0), memory=4, learning=learning)
    market = Market(game, agents=100, seed=1, valuations=np.resize([0.6, -1, 0.2], 100))
    assert_exact(pickle.loads(pickle.dumps(market)), (100, None, 0, 1, np.sign), 60)


def test_rounds_that_cancel_are_a_tie_for_any_impact():
    game = Game(impact=Power(0.37), memory=2, learning="online")
    market, ties = Market(game, agents=7, bias=0, seed=2), 0
    for _ in range(300):
        market.step()
        q = abs(market.valuations)
        assert not np.any((q > 0) & (q < 1e-9))
        ties += np.count_nonzero(q == 0)
    assert ties > 0


@pytest.mark.parametrize(
    ("options", "bias", "field", "spacing"),
    [
        ({"impact": Power(0)}, 0.05, 0.01, 0.01),
        ({"external_bid": lambda t: 0.3 * (-1) ** t}, 0, None, 0.02),
    ],
    ids=["field", "external bid"],
)
def test_forcing_that_stays_on_a_lattice(options, bias, field, spacing):
    market, ties = Market(Game(0.2, **options), agents=100, bias=bias, seed=1), 0
    for _ in range(200):
        market.step(field=field)
        q = market.valuations
        np.testing.assert_array_equal(np.sign(q), np.sign(np.rint(q / spacing)))
        ties += np.count_nonzero(q == 0)
    assert ties > 0


def test_a_state_keeps_the_ties_that_a_field_has_made_possible():
    market = Market(Game(1), agents=50, bias=0.1, seed=1)
    twin = market.copy()
    market.step(field=-0.1)  # Valuations are now multiples of 0.04, which is 2/N.
    twin.restore(market.state())
    twin.step(50)
    market.step(50)
    np.testing.assert_array_equal(twin.valuations, market.valuations)


@pytest.mark.parametrize("bias", [1e-4, 1e-12])
def test_a_bias_still_settles_ties(bias):
    market = Market(Game(0.2, Power(0)), agents=101, bias=bias, seed=1)
    signs, seen = np.sign(market.valuations), 0
    for _ in range(50):
        market.step()
        near = abs(market.valuations) < 0.1
        np.testing.assert_array_equal(np.sign(market.valuations[near]), signs[near])
        seen += near.sum()
    assert seen > 0


@pytest.mark.parametrize(
    ("game", "bias"),
    [
        (Game(1), 1e-4),
        (Game(1), 1),
        (Game(1, Power(0)), 1),
        (Game(1, Power(0.5)), 1e-4),
        (Game(1, Cubic(-1, 0.7)), 1),
        (Game(1, noise=AdditiveNoise(1)), 0),
    ],
)
def test_games_without_ties_keep_their_arithmetic(game, bias):
    (ties,) = ties_of(Shape(game, 4097), np.array([-bias, bias]))
    assert not ties.under(np.full(4097, 0.02**0.5), None).possible
