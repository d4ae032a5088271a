"""The observables of mixed traders, against their definitions."""

import numpy as np
import pytest

from pymg import Game, LogitNoise, Market, Power, Traders, simulate
from pymg.simulation import plan

MIXTURE = {
    "producers": Traders(1, share=0.2),
    "speculators": Traders(2, share=0.3, abstain=0.05),
    "pairs": Traders(2, share=0.2, self_impact=0.1),
    "followers": Traders(4, share=0.3, follow=True, discount=0.1, ties="random"),
}
STRATEGIES = np.repeat([1, 2, 2, 4], [20, 30, 20, 30])
OPTIONS = {"agents": 100, "warmup": 15, "steps": 60, "seed": 2}

pytestmark = pytest.mark.filterwarnings("ignore:the run has not settled")


@pytest.mark.parametrize("bid", [0.3, "sin(t)"])
def test_observables_follow_their_definitions(bid):
    game = Game(0.5, Power(0.5), traders=MIXTURE, external_bid=bid)
    result = simulate(game, record=["frequencies", "gains", "overlap_matrix"], **OPTIONS)
    market = Market(game, agents=100, seed=2)
    market.step(15)
    choices, bids = [], []
    for _ in range(60):
        choices.append(market.choices)
        bids.append(market.bids)
        market.step()
    choices, bids = np.array(choices), np.array(bids)
    played = (choices[..., None] == np.arange(4)) & (choices < STRATEGIES)[..., None]
    f = played.mean(axis=0)
    gains = (
        -10 * np.einsum("tia,aim,tm->i", played, market.strategies.astype(float), bids) / (60 * 50)
    )
    by_agent = {"overlap": (f**2).sum(axis=1), "activity": f.sum(axis=1), "gain": gains}

    np.testing.assert_allclose(result.frequencies, f, atol=1e-12)
    np.testing.assert_allclose(result.gains, gains, atol=1e-4)
    np.testing.assert_allclose(
        result.overlap_matrix, np.einsum("tia,sia->ts", *[1 * played] * 2) / 100
    )
    assert result.sigma == pytest.approx(np.sqrt(bids.var(axis=1).mean()))
    assert result.predictability == pytest.approx(bids.mean(axis=0).var())
    for name, values in by_agent.items():
        assert getattr(result, name) == pytest.approx(values.mean())
        for kind, agents in market.kinds.items():
            assert result.kinds[kind][name] == pytest.approx(values[agents].mean())
    pairs = market.kinds["pairs"]
    assert result.kinds["pairs"]["c"] == pytest.approx(np.mean((f[pairs, 0] - f[pairs, 1]) ** 2))
    assert result.kinds["pairs"]["phi"] == np.mean(np.ptp(choices[:, pairs], axis=0) == 0)
    assert result.kinds["producers"]["phi"] == result.kinds["producers"]["phi_diverging"] == 1


@pytest.mark.parametrize("learning", ["batch", "online"])
def test_the_agents_gains_add_up_to_what_the_market_loses(learning):
    game = Game(0.5, traders=MIXTURE, external_bid=0.3, learning=learning, noise=LogitNoise(0.2))
    result = simulate(game, record=["gains", "histogram"], **OPTIONS)
    bid, frequency = result.histogram["bid"], result.histogram["frequency"]
    assert result.gain == pytest.approx(-frequency @ (bid * (bid - 0.3)))
    assert result.gains.mean() == pytest.approx(result.gain, rel=1e-4)
    shares = [kind.share for kind in MIXTURE.values()]
    assert np.dot(shares, [x["gain"] for x in result.kinds.values()]) == pytest.approx(result.gain)


def test_what_a_game_does_not_define_is_absent():
    game = Game(0.5, traders=MIXTURE)
    result = simulate(game, replicas=2, record="gains", **OPTIONS)
    dataset, printed = result.to_dataset(), str(result).split()
    assert result.c is result.c_persistent is None
    for names in (result.to_dict(), result.errors, dataset, printed):
        assert "c" not in names
        assert "speculators.c" not in names
    for names in (result.errors, dataset, printed):
        assert "pairs.c" in names
        assert "speculators.activity" in names
    assert result.errors.keys() == {*plan(game).quantities}
    assert list(dataset.kind[19:21]) == ["producers", "speculators"]
    for record in ("correlation", "mean_decisions", "chi"):
        with pytest.raises(
            ValueError, match=f"{record}' is defined for agents with two strategies"
        ):
            simulate(game, record=record)


def test_a_market_of_producers_alone_never_changes():
    result = simulate(Game(1, traders=Traders(1)), record="distance", **OPTIONS | {"bias": 1})
    assert (result.overlap, result.phi, result.distance, result.settled) == (1, 1, 0, True)
    assert result.sigma**2 == pytest.approx(result.predictability)


@pytest.mark.parametrize("learning", ["batch", "online"])
def test_a_checkpoint_holds_all_traders(tmp_path, learning):
    game = Game(0.5, traders=MIXTURE, learning=learning, noise=LogitNoise(0.1))
    options = OPTIONS | {
        "record": ["gains", "overlap_matrix", "distance"],
        "valuations": [-1, 0, 2],
    }
    simulate(game, checkpoint=tmp_path / "run.npz", **options | {"steps": 41})
    assert simulate(game, checkpoint=tmp_path / "run.npz", **options) == simulate(game, **options)


def test_strategies_need_not_be_stored():
    game, options = Game(0.5, traders=MIXTURE), OPTIONS | {"record": "distance"}
    assert simulate(game, store_strategies=False, **options) == simulate(game, **options)
    assert plan(Game(1), agents=1e6 + 1, store_strategies=False).memory < 1e9
