"""The sampled dynamics against closed forms, and its errors against its own scatter."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtr

import pymg

# With 32 populations, a deviation of 4.5 standard errors has a chance of 1e-4.
POPULATIONS, LIMIT = 32, 4.5
ROUNDING = 1e-5


def assert_within_error(result, name, index, expected):
    value, error = getattr(result, name)[index], result.errors[name][index]
    assert error < 0.005 * max(1, abs(expected))
    assert abs(value - expected) < LIMIT * error + ROUNDING, (name, value, expected, error)


def gaussian_mean(function):
    def integrand(x):
        return function(x) * math.exp(-x * x / 2) / math.sqrt(2 * math.pi)

    return quad(integrand, -12, 12, points=[0])[0]


@pytest.mark.parametrize("alpha", [0.2, 1, 4])
def test_first_step_of_the_minority_game(alpha):
    result = pymg.evolve(
        pymg.Game(alpha), steps=2, samples=1e6, bias=1e-12, populations=POPULATIONS, seed=1
    )
    c, g = -math.erf(math.sqrt(alpha) / 2), math.exp(-alpha / 4) / math.sqrt(math.pi * alpha)
    assert_within_error(result, "correlation", (1, 0), c)
    assert_within_error(result, "response", (1, 0), g)
    assert_within_error(result, "sigma", 1, math.sqrt(1 - g * (1 + c) + g**2))


@pytest.mark.parametrize(
    "impact", [pymg.Power(0), pymg.Power(1.5), pymg.Cubic(-1, 3), pymg.Custom(np.tanh)], ids=repr
)
@pytest.mark.slow
def test_first_step_with_any_impact_bias_noise_field_and_external_bid(impact):
    alpha, bias, temperature, theta, external = 0.7, 0.3, 0.4, 0.2, 0.5
    game = pymg.Game(alpha, impact, noise=pymg.AdditiveNoise(temperature), external_bid=external)
    result = pymg.evolve(
        game, steps=2, samples=1e6, bias=bias, field=theta, populations=POPULATIONS, seed=2
    )
    # A(0) is a unit Gaussian about A_e, so q(1) is a mixture of four Gaussians.
    mean_f = gaussian_mean(lambda x: impact(external + x))
    r = gaussian_mean(lambda x: x * impact(external + x))
    covariance = 2 * gaussian_mean(lambda x: impact(external + x) ** 2)
    q, s = np.array([bias, bias, -bias, -bias]), np.array([1, -1, 1, -1])
    weights = ndtr(s * q / temperature) / 2
    width = math.sqrt(alpha * covariance + temperature**2)
    z = (q + theta - alpha * r * s) / width
    c = weights @ (s * (2 * ndtr(z) - 1))
    g = weights @ np.exp(-(z**2) / 2) * math.sqrt(2 / math.pi) / width
    variance = 1 - g * r * (1 + c) + g**2 * (covariance / 2 - mean_f**2)
    assert_within_error(result, "bid_response", (0, 0), r)
    assert_within_error(result, "bid_covariance", (0, 0), covariance)
    assert_within_error(result, "correlation", (1, 0), c)
    assert_within_error(result, "response", (1, 0), g)
    assert_within_error(result, "mean_decision", 1, weights @ (2 * ndtr(z) - 1))
    assert_within_error(result, "mean_bid", 1, external - g * mean_f)
    assert_within_error(result, "sigma", 1, math.sqrt(variance))


@pytest.mark.parametrize(("sign", "steps"), [(1, 40), (-1, 10)])
def test_linear_impact_obeys_the_closed_forms_for_r_and_sigma(sign, steps):
    """The majority game stops sooner, before freezing leaves G undetermined."""
    result = pymg.evolve(pymg.Game(1, pymg.Linear(sign)), steps=steps, samples=2e5, seed=3)
    r = sign * np.linalg.inv(np.eye(steps) + sign * result.response)
    covariance = r @ (1 + result.correlation) @ r.T
    # Both sides come from the same samples, so they agree far better than either is known.
    for name, expected in [("bid_response", r), ("bid_covariance", covariance)]:
        assert np.abs(getattr(result, name) - expected).max() < result.errors[name].max()
        assert result.errors[name].max() < 0.03


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")  # the short runs still drift
def test_long_time_values_of_the_minority_game():
    game = pymg.Game(1)
    result, state = pymg.evolve(game, steps=300, samples=40_000, seed=4), pymg.solve(game)
    assert result.notes == ()
    assert result.c == pytest.approx(state.c, abs=0.01)
    assert result.phi == pytest.approx(state.phi, abs=0.01)
    assert result.chi == pytest.approx(state.chi, abs=LIMIT * result.errors["chi"])
    assert result.chi_r == pytest.approx(state.chi_r, abs=LIMIT * result.errors["chi_r"])
    runs = [pymg.simulate(game, warmup=150, steps=150, seed=seed).sigma for seed in range(16)]
    assert result.long_time_sigma == pytest.approx(np.mean(runs), abs=0.01)
    assert result.long_time_sigma == pytest.approx(0.676, abs=0.01)
    assert result.long_time_sigma - state.sigma > 0.07  # the stationary ansatz gives 0.588


@pytest.mark.slow
def test_the_majority_game_runs_through_its_frozen_phase():
    result = pymg.evolve(pymg.Game(1, pymg.Linear(-1)), steps=300, samples=40_000, seed=5)
    assert result.trusted_steps == 300
    assert np.isfinite(result.correlation).all() and np.isfinite(result.bid_covariance).all()
    assert result.c > 0.995
    assert result.long_time_sigma == pytest.approx(1.46, abs=0.01)
    assert np.ptp(result.sigma[150:]) < 0.005


@pytest.mark.slow
def test_standard_errors_match_the_scatter_between_seeds():
    seeds, game = 40, pymg.Game(0.8, pymg.Power(0.5), external_bid=0.3)
    results = [pymg.evolve(game, steps=12, samples=8000, seed=seed) for seed in range(seeds)]
    for name in set(results[0].errors) - {"activity"}:  # which is exactly 1
        scatter = np.var([getattr(result, name) for result in results], axis=0, ddof=1).sum()
        claimed = np.mean([result.errors[name] ** 2 for result in results], axis=0).sum()
        # The logarithm of a standard deviation from n values has an error of 1/√(2n).
        assert abs(math.log(scatter / claimed) / 2) < 4 / math.sqrt(2 * seeds), name


@pytest.mark.slow
def test_small_populations_are_not_biased_by_many_steps():
    """100 steps on 500 paths: a bias of order steps/paths would be some 0.03 in σ."""
    game = pymg.Game(1)
    small = pymg.evolve(game, steps=100, samples=32_000, populations=64, seed=6)
    large = pymg.evolve(game, steps=100, samples=64_000, populations=16, seed=7)
    for name in ("c", "phi", "chi", "long_time_sigma"):
        error = math.hypot(small.errors[name], large.errors[name])
        assert abs(getattr(small, name) - getattr(large, name)) < LIMIT * error, name
