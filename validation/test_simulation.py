"""Simulated markets against known values of the batch and on-line minority games."""

import numpy as np
import pytest

import pymg
from pymg import Game, Linear, Power


def measure(game, names, replicas=8, **options):
    """Means over replicas, and their standard errors."""
    runs = [pymg.simulate(game, seed=seed, **options) for seed in range(replicas)]
    values = np.array([[getattr(run, name) for name in names] for run in runs])
    return values.mean(axis=0), values.std(axis=0, ddof=1) / np.sqrt(replicas)


def assert_near(measured, expected, last_digit):
    """Within four standard errors, and half the last digit to which the value is known."""
    mean, error = measured
    assert np.all(abs(mean - expected) < 4 * error + last_digit / 2), (mean, error)
    assert np.all(error < 0.03 * np.array(expected))


def test_the_batch_game_at_alpha_1():
    assert_near(measure(Game(1), ["c", "phi", "sigma"], agents=2049), [0.60, 0.43, 0.68], 0.01)


@pytest.mark.parametrize(("bias", "sigma"), [(1e-4, 2.1), (1, 0.5)])
def test_the_start_sets_the_volatility_below_the_transition(bias, sigma):
    assert_near(measure(Game(0.1), ["sigma"], bias=bias), [sigma], 0.1)


def test_the_online_game_with_fake_history_follows_the_stationary_theory():
    game = Game(1, learning="online")
    state = pymg.solve(game)
    measured = measure(game, ["c", "phi", "sigma"], agents=1025)
    assert_near(measured, [state.c, state.phi, state.sigma], 0)


def test_the_online_game_with_real_history():
    game = Game(memory=10, learning="online", history="real")
    assert_near(measure(game, ["c", "phi", "sigma"], agents=1025), [0.625, 0.445, 0.562], 0.005)


@pytest.mark.filterwarnings("ignore::pymg.CondensationWarning")
@pytest.mark.parametrize("impact", [Linear(), Power(0)], ids=repr)
@pytest.mark.parametrize("history", ["fake", "real"])
def test_the_online_volatility_is_least_near_the_transition(impact, history):
    alphas = np.array([0.04, 0.08, 0.17, 0.34, 0.68, 1.35, 2.7, 5.4])
    game = Game(impact=impact, memory=6, learning="online", history=history)
    curve = [
        measure(game, ["sigma"], agents=round(64 / alpha) | 1, warmup=500, steps=500)
        for alpha in alphas
    ]
    sigma, error = np.array(curve)[..., 0].T
    assert alphas[np.argmin(sigma)] in (0.34, 0.68)
    assert sigma[0] - 4 * error[0] > 1  # crowded: worse than tossing coins
    assert sigma.min() + 4 * error[np.argmin(sigma)] < sigma[-1] - 4 * error[-1] < 1
