"""The manual's translations from the literature, each held to a known value or a transcription."""

import math

import numpy as np
import pytest

import pymg
from pymg import Game, LogitNoise, Traders

pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")


def test_producers_alone_give_the_variance_of_coin_tosses():
    producers_per_pattern, agents = 4, 400
    game = Game(1 / producers_per_pattern, traders=Traders(1))
    run = pymg.simulate(game, agents=agents, warmup=0, steps=4, replicas=200, seed=1)
    # The variance about the mean of P bids lacks one of its P degrees of freedom.
    expected = producers_per_pattern * (1 - 1 / run.patterns)
    tolerance = 4 * run.errors["predictability"] / run.alpha
    assert run.predictability / run.alpha == pytest.approx(expected, abs=tolerance)
    squares = run.replica_values["volatility"] ** 2
    assert squares.mean() / run.alpha == pytest.approx(expected, abs=tolerance)


def test_the_observables_are_the_literatures_divided_by_the_agents():
    agents, steps = 101, 40
    market = pymg.Market(Game(0.5), agents=agents, seed=1)
    strategies = np.array(market.strategies, dtype=float)
    decisions, attendance = [], []
    for _ in range(steps):
        first = market.valuations >= 0
        decisions.append(np.where(first, 1, -1))
        attendance.append(np.where(first[:, None], *strategies).sum(axis=0))
        market.step()
    sigma_squared = np.mean(np.square(attendance))
    h = np.mean(np.mean(attendance, axis=0) ** 2)
    q = np.mean(np.mean(decisions, axis=0) ** 2)

    run = pymg.simulate(Game(0.5), agents=agents, warmup=0, steps=steps, seed=1)
    assert (run.c, run.overlap) == pytest.approx((q, (1 + q) / 2))
    assert run.gain == pytest.approx(-sigma_squared / agents)
    assert run.predictability + run.mean_bid**2 == pytest.approx(h / agents)
    # The mean bid also fluctuates from step to step, by a variance of order 1/P.
    flutter = np.var(np.mean(attendance, axis=1)) / agents
    assert run.volatility**2 + run.mean_bid**2 + flutter == pytest.approx(sigma_squared / agents)


def test_the_online_volatility_is_the_predictability_and_the_agents_own_fluctuations():
    game = Game(2, learning="online")
    each = pymg.simulate(game, agents=201, warmup=200, steps=400, replicas=8, seed=1).replica_values
    excess = each["volatility"] ** 2 - each["predictability"] - (1 - each["c"]) / 2
    # The relation neglects correlations between agents, which are known to be about 1% of σ²/N.
    assert abs(excess.mean()) < 0.005 + 4 * excess.std(ddof=1) / math.sqrt(8)


@pytest.mark.parametrize("learning", ["batch", "online"])
@pytest.mark.parametrize("rate", [1, 2])
def test_the_learning_rate_gives_the_volatility_of_a_market_with_few_patterns(rate, learning):
    game = Game(0.004, noise=LogitNoise(1 / rate), learning=learning)
    run = pymg.simulate(game, agents=2000, warmup=50, steps=200, replicas=8, seed=1)
    squares = -run.replica_values["gain"]
    # Corrections are of the order of αΓ, and twice the rate would be off by a third at least.
    tolerance = 4 * squares.std(ddof=1) / math.sqrt(8) + 4 * game.alpha * rate
    assert squares.mean() == pytest.approx(2 / (4 - rate), abs=tolerance)


def literature_game(payoff, rate, *, agents, patterns, rounds, start, markets, rng):
    """Return σ²/N of each of several thermal games, played in the literature's own variables."""
    strategies = rng.choice([-1.0, 1.0], (markets, patterns, agents, 2))
    y = start * rng.choice([-1.0, 1.0], (markets, agents))  # Γ (U₁ − U₂) / 2
    squares = np.zeros(markets)
    for _ in range(rounds):
        bids = strategies[np.arange(markets), rng.integers(patterns, size=markets)]
        first = rng.random(y.shape) < (1 + np.tanh(y)) / 2
        attendance = np.where(first, bids[..., 0], bids[..., 1]).sum(axis=1)
        y -= rate * (bids[..., 0] - bids[..., 1]) / 2 * payoff(attendance)[:, None]
        squares += attendance**2 / (agents * rounds)
    return squares


N, P = 101, 8


@pytest.mark.parametrize(
    ("payoff", "rate", "impact", "temperature"),
    [
        (lambda a: a / N, 3, pymg.Linear(), 1 / 3),
        (lambda a: a / P, 0.25, pymg.Linear(), P / N / 0.25),
        (lambda a: a, 0.03, pymg.Linear(), 1 / (0.03 * N)),
        (np.sign, 0.3, pymg.Power(0), 1 / (0.3 * math.sqrt(N))),
    ],
)
def test_each_normalisation_of_the_scores_gives_its_temperature(payoff, rate, impact, temperature):
    rounds, start, markets = 400, 0.5, 100
    size = {"agents": N, "patterns": P, "rounds": rounds, "start": start, "markets": markets}
    direct = literature_game(payoff, rate, **size, rng=np.random.default_rng(1))
    game = Game(memory=3, impact=impact, noise=LogitNoise(temperature), learning="online")
    window = {"warmup": 0, "steps": rounds // P, "bias": 2 * temperature * start}
    run = pymg.simulate(game, agents=N, replicas=markets, seed=1, **window)
    error = math.hypot(run.errors["gain"], direct.std(ddof=1) / math.sqrt(markets))
    assert error < 0.04 * direct.mean()
    assert -run.gain == pytest.approx(direct.mean(), abs=4 * error)


def test_a_memory_fixes_the_patterns_and_a_step_is_that_many_rounds():
    game = Game(memory=5, learning="online", history="real")
    run = pymg.simulate(game, agents=65, warmup=0, steps=10, seed=1, record="rounds")
    assert (run.patterns, run.alpha, run.to_dataset().sizes["round"]) == (32, 32 / 65, 320)


@pytest.mark.parametrize(("speculators", "predictable"), [(4.14, True), (4.15, False)])
def test_the_grand_canonical_game_is_critical_where_the_literature_has_it(speculators, predictable):
    alpha = 1 / (1 + speculators)
    kinds = {
        "producers": Traders(1, share=alpha),
        "speculators": Traders(1, share=alpha * speculators, abstain=0),
    }
    assert (alpha > pymg.critical_alpha(Game(alpha, traders=kinds))) == predictable


def test_a_step_adds_up_the_literatures_threshold_and_market_impact():
    agents, epsilon, eta = 51, 0.3, 0.7
    game = Game(0.5, traders=Traders(1, abstain=epsilon, self_impact=eta))
    market = pymg.Market(game, agents=agents, bias=1, seed=1)
    strategy, score = np.array(market.strategies[0], dtype=float), np.array(market.valuations)
    trades = score > 0
    for bids in strategy.T:
        score += (-(bids * bids[trades].sum() + epsilon) + eta * trades) / agents
    market.step()
    assert market.valuations == pytest.approx(score, abs=1e-5)


def test_a_steps_discount_is_that_of_all_its_rounds():
    each_round, patterns = 0.01, 32
    forgetful = Traders(discount=1 - (1 - each_round) ** patterns)
    game = Game(memory=5, impact=pymg.Linear(0), learning="online", traders=forgetful)
    market = pymg.Market(game, agents=11, bias=1, seed=1)
    market.step()
    assert abs(market.valuations) == pytest.approx(0.99**32)
