"""Simulated markets against known values of the batch and on-line minority games."""

import numpy as np
import pytest

import pymg
from pymg import Game, Linear, Power

pytestmark = pytest.mark.slow

# c and φ are the paper's stationary state for F = A and α = 1, whose equations
# stationary_reference.py solves by itself. That theory only approximates σ, so σ is from the exact
# N → ∞ dynamics: pymg.evolve, 300 steps and 10⁵ samples, gave 0.6750(8).
BATCH = {"c": 0.605, "phi": 0.430, "sigma": 0.675}

# No formula gives these. They are from plain_numpy below, which shares no code or random number
# with pymg, and the last two tests of this file repeat it.
SIGMA_AT_ALPHA_01 = {1e-4: 2.1, 1: 0.5}  # by bias, at N = 4097
REAL_HISTORY = {"c": 0.625, "phi": 0.445, "sigma": 0.562}  # M = 10, N = 1025

WINDOW = {"warmup": 600, "steps": 400}


def measure(game, **options):
    return pymg.simulate(game, **{"replicas": 8, "seed": 0} | WINDOW | options)


def assert_near(result, expected, last_digit):
    """Within four standard errors, and half the last digit to which the value is known."""
    for name, value in expected.items():
        mean, error = getattr(result, name), result.errors[name]
        assert abs(mean - value) < 4 * error + last_digit / 2, (name, mean, error)
        assert error < 0.03 * value


def test_the_batch_game_at_alpha_1():
    assert_near(measure(Game(1), agents=2049), BATCH, 0.002)


@pytest.mark.filterwarnings("ignore:the run has not settled")
@pytest.mark.parametrize(("bias", "sigma"), SIGMA_AT_ALPHA_01.items())
def test_the_start_sets_the_volatility_below_the_transition(bias, sigma):
    assert_near(measure(Game(0.1), bias=bias), {"sigma": sigma}, 0.1)


def test_the_online_game_with_fake_history_follows_the_stationary_theory():
    game = Game(1, learning="online")
    state = pymg.solve(game)
    expected = {"c_persistent": state.c, "phi": state.phi, "sigma": state.sigma}
    assert_near(measure(game, agents=1025), expected, 0)


def test_the_online_game_with_real_history():
    game = Game(memory=10, learning="online", history="real")
    assert_near(measure(game, agents=1025), REAL_HISTORY, 0.005)


@pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")
@pytest.mark.parametrize("impact", [Linear(), Power(0)], ids=repr)
@pytest.mark.parametrize("history", ["fake", "real"])
def test_the_online_volatility_is_least_near_the_transition(impact, history):
    """The theory's transition is at α_c = 0.3374, and agents who toss coins have σ = 1."""
    alphas = np.array([0.04, 0.08, 0.17, 0.34, 0.68, 1.35, 2.7, 5.4])
    game = Game(impact=impact, memory=6, learning="online", history=history)
    curve = [
        measure(game, agents=n, warmup=300, steps=200, replicas=8 if n > 200 else 24)
        for n in (round(64 / alpha) | 1 for alpha in alphas)
    ]
    sigma, error = np.array([(result.sigma, result.errors["sigma"]) for result in curve]).T
    assert alphas[np.argmin(sigma)] in (0.34, 0.68)
    assert sigma[0] - 4 * error[0] > 1  # crowded: worse than tossing coins
    assert sigma.min() + 4 * error[np.argmin(sigma)] < sigma[-1] - 4 * error[-1] < 1


@pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")
def test_the_overlap_with_real_histories_is_that_of_all_rounds():
    """Such a market cycles in 2p rounds, so the rounds that open the steps would give 0.72."""
    agents, patterns, markets, rng = 101, 16, 32, np.random.default_rng(1)
    offers = rng.choice([-1, 1], (markets, patterns, agents, 3))
    scores = 2.0**-10 * rng.choice([-1, 1], (markets, agents, 3)) * [0, 1, 1]
    plays, history = np.zeros(scores.shape), rng.integers(patterns, size=markets)
    for time in range(300 * patterns):
        now, played = offers[range(markets), history], np.eye(3)[scores.argmax(axis=2)]
        rising = (now * played).sum(axis=(1, 2)) > 0
        scores -= np.where(rising[:, None, None], now, -now)
        plays += played * (time >= 100 * patterns)
        history = (2 * history + rising) % patterns
    overlaps = ((plays / (200 * patterns)) ** 2).sum(axis=2).mean(axis=1)

    options = {"learning": "online", "history": "real", "traders": pymg.Traders(3)}
    game = Game(memory=4, impact=Power(0), **options)
    run = measure(game, agents=agents, warmup=100, steps=200, replicas=markets)
    error = np.hypot(run.errors["overlap"], overlaps.std(ddof=1) / markets**0.5)
    assert abs(run.overlap - overlaps.mean()) < 4 * error < 0.06


def plain_numpy(agents, patterns, bias, real_history, seed):
    """c, φ and σ of the game with F = A: on-line with real history, or else in batches."""
    rng = np.random.default_rng(seed)
    first, second = rng.choice([-1, 1], (2, patterns, agents)) / np.sqrt(agents)
    xi, omega = (first - second) / 2, (first + second).sum(axis=1) / 2
    q, pattern = bias * rng.choice([-1.0, 1.0], agents), 0
    decisions, bids = [], []
    for _ in range(sum(WINDOW.values())):
        decisions.append(np.sign(q))
        if real_history:
            bids.append(np.empty(patterns))
            for k in range(patterns):
                bids[-1][k] = bid = omega[pattern] + xi[pattern] @ np.sign(q)
                q -= 2 * bid * xi[pattern]
                pattern = (2 * pattern + int(bid > 0)) % patterns
        else:
            bids.append(omega + xi @ np.sign(q))
            q -= 2 * bids[-1] @ xi
    m = np.mean(decisions[WINDOW["warmup"] :], axis=0)
    return np.mean(m**2), np.mean(abs(m) == 1), np.std(bids[WINDOW["warmup"] :])


def plain_means(*arguments):
    values = np.array([plain_numpy(*arguments, seed) for seed in range(6)])
    return values.mean(axis=0), values.std(axis=0, ddof=1) / np.sqrt(6)


@pytest.mark.full
@pytest.mark.parametrize(("bias", "sigma"), SIGMA_AT_ALPHA_01.items())
def test_plain_numpy_gives_the_volatilities_below_the_transition(bias, sigma):
    mean, error = plain_means(4097, 410, bias, False)
    assert abs(mean[2] - sigma) < 4 * error[2] + 0.05, (mean, error)


@pytest.mark.full
def test_plain_numpy_gives_the_values_for_real_history():
    mean, error = plain_means(1025, 1024, 1e-4, True)
    assert np.all(abs(mean - list(REAL_HISTORY.values())) < 4 * error), (mean, error)
