import numpy as np
import pytest
from scipy import stats

from pymg import AdditiveNoise, Cubic, Game, Linear, Market, MultiplicativeNoise, Power, simulate

pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")


def online(*arguments, **options):
    return Game(*arguments, learning="online", **options)


def play_rounds(strategies, valuations, patterns, impact, external_bid):
    """The bid of each round on these patterns, and the final valuations, in the paper's terms."""
    first, second = strategies.astype(np.float64).transpose(0, 2, 1)
    root, bids = np.sqrt(len(valuations)), []
    for mu in patterns:
        bids.append(external_bid + np.where(valuations >= 0, first[mu], second[mu]).sum() / root)
        valuations = valuations - 2 / root * impact(bids[-1]) * (first[mu] - second[mu]) / 2
    return np.array(bids), valuations


@pytest.mark.parametrize("agents", [1, 2, 33, 129, 700])
@pytest.mark.parametrize("history", ["fake", "real"])
@pytest.mark.parametrize("impact", [Linear(), Power(0), Power(2.5), Cubic(-1, 1)], ids=repr)
def test_round_for_round_it_equals_numpy(variant, agents, history, impact):
    external, field = [0, 0.3, 0.3, -1], np.linspace(-0.01, 0.02, agents)
    game = online(impact=impact, memory=5, history=history, external_bid=external)
    options = {"agents": agents, "seed": 4}
    rounds = simulate(game, warmup=0, steps=4, record="rounds", field=field, **options).rounds
    market = Market(game, **options)
    q = market.valuations
    for bid, patterns, played in zip(
        external, rounds["pattern"].reshape(4, 32), rounds["bid"].reshape(4, 32), strict=True
    ):
        assert market.bids[patterns[0]] == played[0]
        bids, q = play_rounds(market.strategies, q, patterns, impact, bid)
        q = q + field
        market.step(field=field)
        np.testing.assert_array_equal(played, bids)
        np.testing.assert_allclose(market.valuations, q, rtol=1e-13, atol=1e-13)


def test_a_real_history_is_the_last_signs_and_a_tie_tosses_a_coin():
    game = online(memory=3, history="real", noise=MultiplicativeNoise(3))
    rounds = simulate(game, agents=10, warmup=3, steps=2000, seed=1, record="rounds").rounds
    before, after, bids = rounds["pattern"][:-1], rounds["pattern"][1:], rounds["bid"][:-1]
    np.testing.assert_array_equal(after >> 1, before % 4)
    np.testing.assert_array_equal(after[bids != 0] % 2, bids[bids != 0] > 0)
    tosses = after[bids == 0] % 2
    assert len(tosses) > 500
    assert abs(tosses.mean() - 0.5) < 4 * 0.5 / np.sqrt(len(tosses))


def test_fake_histories_are_uniform_and_independent():
    patterns = simulate(online(1), agents=7, steps=5000, seed=1, record="rounds").rounds["pattern"]
    pairs = np.bincount(7 * patterns[:-1:2] + patterns[1::2], minlength=49)
    assert stats.chisquare(pairs).pvalue > 1e-3


@pytest.mark.parametrize("history", ["fake", "real"])
def test_observables_weight_patterns_by_how_often_they_occur(history):
    game, options = online(memory=4, history=history, external_bid=0.2), {"agents": 21, "seed": 2}
    records = ["rounds", "pattern_bids", "volatility_matrix", "correlation"]
    result = simulate(game, warmup=0, steps=40, record=records, **options)
    patterns, bids = result.rounds["pattern"], result.rounds["bid"]
    visits = np.bincount(patterns, minlength=16)
    means = np.bincount(patterns, bids, minlength=16) / np.maximum(visits, 1)
    squares = [
        np.bincount(mu, (a - a.mean()) ** 2)
        for mu, a in zip(patterns.reshape(40, 16), bids.reshape(40, 16), strict=True)
    ]
    assert result.sigma == pytest.approx(bids.std())
    assert result.mean_bid == pytest.approx(bids.mean())
    assert result.kurtosis == pytest.approx(stats.kurtosis(bids, fisher=False))
    assert result.predictability == pytest.approx(means[patterns].var())
    shares = [x.max() / x.sum() if x.sum() > 1e-20 else 0 for x in squares]
    assert result.condensation == pytest.approx(np.mean(shares))
    np.testing.assert_allclose(result.pattern_bids["frequency"], visits[visits > 0] / 640)

    market = Market(game, **options)
    strategies, q, signs, opening = market.strategies, market.valuations, [], []
    for mu in patterns:
        signs.append(np.where(q >= 0, 1, -1))
        _, q = play_rounds(strategies, q, [mu], game.impact, 0.2)
    for _ in range(40):
        opening.append(market.bids)
        market.step()
    assert result.phi == pytest.approx(np.mean(np.ptp(signs, axis=0) == 0))
    counted = signs if history == "real" else signs[::16]
    assert result.c == pytest.approx(np.mean(np.mean(counted, axis=0) ** 2))
    assert result.overlap == pytest.approx((1 + result.c) / 2)
    weights = visits if history == "real" else None
    expected = np.cov(opening, fweights=weights, bias=True)
    np.testing.assert_allclose(result.volatility_matrix, expected, atol=1e-12)


@pytest.mark.parametrize("noise", [AdditiveNoise(1), MultiplicativeNoise(1)], ids=repr)
def test_noise_is_drawn_afresh_in_every_round(noise):
    """With q = ±1 fixed, a pattern's bid varies by Σ ξ² (1 − m²) / N, where m = erf(1/√2)."""
    game, options = online(0.02, Linear(0), noise=noise), {"agents": 100, "bias": 1, "seed": 1}
    rounds = simulate(game, warmup=0, steps=20_000, record="rounds", **options).rounds
    first, second = Market(game, **options).strategies[..., 0]
    variance = np.mean(first != second) * (1 - (2 * stats.norm.cdf(1) - 1) ** 2)
    bids = rounds["bid"][rounds["pattern"] == 0]
    assert abs(bids.var() / variance - 1) < 4 * np.sqrt(2 / len(bids))
    assert abs(np.corrcoef(bids[1:], bids[:-1])[0, 1]) < 4 / np.sqrt(len(bids))


def test_a_size_that_fits_no_memory_is_refused_with_the_nearest_that_do():
    with pytest.raises(ValueError, match=r"memory = 10: alpha = 1.024 .* agents = 1024 at this"):
        simulate(online(1, history="real"), agents=1000)
    assert Market(online(1, history="real"), agents=1024).patterns == 1024
