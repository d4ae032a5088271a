"""The sampled dynamics against replica-averaged simulation, with which it shares no code."""

import numpy as np
import pytest

import pymg

# These runs are compared step by step, so it does not matter that they have not settled.
pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")

STEPS, POPULATIONS = 50, 24
CASES = {
    "gamma 0": (pymg.Game(1, pymg.Power(0)), 1e-4),
    "gamma 0.5": (pymg.Game(1, pymg.Power(0.5)), 1e-4),
    "gamma 1": (pymg.Game(1, pymg.Power(1)), 1e-4),
    "majority": (pymg.Game(1, pymg.Linear(-1)), 1e-4),
    "alpha 0.1, tabula rasa": (pymg.Game(0.1), 1e-4),
    "alpha 0.1, biased": (pymg.Game(0.1), 1),
    "additive noise": (pymg.Game(1, noise=pymg.AdditiveNoise(1)), 1e-4),
    "multiplicative noise": (pymg.Game(1, noise=pymg.MultiplicativeNoise(1)), 1e-4),
    "step in the external bid": (pymg.Game(1, external_bid=np.arange(STEPS) // 25 * 1.0), 1e-4),
}


def mean_and_error(runs):
    return np.mean(runs, axis=0), np.std(runs, axis=0, ddof=1) / np.sqrt(len(runs))


def deviations(value, error, runs):
    """Differences in units of their standard error, which must be small enough to matter."""
    mean, mean_error = mean_and_error(runs)
    combined = np.hypot(error, mean_error) + 1e-6  # single precision, where both are exact
    assert combined.max() < 0.025
    return np.abs(value - mean) / combined


def agree(z):
    # Among 1,225 values of Student's t with 40 degrees of freedom, one in 100 sets passes 5. Errors
    # at different times are strongly correlated, so their root mean square scatters like one value.
    return z.max() < 5 and np.sqrt(np.mean(z**2)) < 2.5


def compare(result, game, agents, replicas):
    options = {"agents": agents, "warmup": 0, "steps": STEPS, "bias": result.bias}
    runs = [
        pymg.simulate(game, seed=seed, record=("series", "correlation"), **options)
        for seed in range(replicas)
    ]
    lower = np.tril_indices(STEPS, -1)
    found = {
        name: deviations(getattr(result, name), result.errors[name], [r.series[name] for r in runs])
        for name in ("sigma", "mean_bid")
    }
    found["correlation"] = deviations(
        result.correlation[lower],
        result.errors["correlation"][lower],
        [run.correlation[lower] for run in runs],
    )
    return found


@pytest.mark.parametrize(
    ("samples", "agents", "replicas"),
    [
        pytest.param(1e5, 4097, 32, marks=pytest.mark.slow),
        pytest.param(6e5, 12_289, 48, marks=pytest.mark.full),
    ],
)
@pytest.mark.parametrize("case", CASES)
def test_correlation_volatility_and_mean_bid(case, samples, agents, replicas):
    game, bias = CASES[case]
    # A simulation's own bias falls as 1/p, so a small α needs more agents. The work stays the same.
    agents = round(agents / game.alpha**0.5) | 1
    result = pymg.evolve(
        game, steps=STEPS, samples=samples, bias=bias, populations=POPULATIONS, seed=1
    )
    for name, z in compare(result, game, agents, replicas).items():
        assert agree(z), (name, z.max(), np.sqrt(np.mean(z**2)))


@pytest.mark.slow
def test_the_comparison_tells_apart_games_a_tenth_apart_in_alpha():
    result = pymg.evolve(pymg.Game(1.1), steps=STEPS, populations=POPULATIONS, seed=1)
    found = compare(result, pymg.Game(1), 4097, 32)
    assert not agree(found["correlation"]) and not agree(found["sigma"])


def play(game, seed, field):
    """The mean decision and the mean of F at each step."""
    market, means = pymg.Market(game, agents=4097, seed=seed), []
    for theta in field:
        means.append((market.decisions.mean(), game.impact(market.bids).mean()))
        market.step(field=theta)
    return np.array(means).T


def test_mean_decision_under_a_varying_field():
    game, field = pymg.Game(0.5, pymg.Power(0.5)), 0.4 * np.sin(np.arange(30) / 3)
    result = pymg.evolve(game, steps=30, field=field, populations=POPULATIONS, seed=1)
    runs = [play(game, seed, field)[0] for seed in range(24)]
    assert np.ptp(result.mean_decision) > 0.5
    assert agree(deviations(result.mean_decision, result.errors["mean_decision"], runs))


@pytest.mark.slow
def test_responses_to_kicks():
    """G and R for a nonlinear F, against central differences of simulated pairs."""
    steps, when, size, impact = 10, 3, 0.1, pymg.Power(0.5)
    game, kick, calm = pymg.Game(1, impact), size * (np.arange(steps) == when), np.zeros(steps)
    result = pymg.evolve(game, steps=steps, samples=2e5, populations=POPULATIONS, seed=1)
    up, down = (pymg.Game(1, impact, external_bid=sign * kick) for sign in (1, -1))
    differences = {
        "response": [play(game, n, kick)[0] - play(game, n, -kick)[0] for n in range(24)],
        "bid_response": [play(up, n, calm)[1] - play(down, n, calm)[1] for n in range(24)],
    }
    for name, runs in differences.items():
        value, error = getattr(result, name)[:, when], result.errors[name][:, when]
        assert agree(deviations(value, error, np.array(runs) / (2 * size))), name


@pytest.mark.slow
def test_chi_of_a_frozen_state():
    """The sum of G is determined although its late entries are not."""
    game, field = pymg.Game(1, pymg.Linear(-1)), np.full(40, 0.1)
    result = pymg.evolve(game, steps=40, samples=5e4, populations=POPULATIONS, seed=1)
    runs = [
        np.mean(play(game, n, field)[0, 20:] - play(game, n, -field)[0, 20:]) for n in range(16)
    ]
    assert np.isnan(result.response).any()
    assert deviations(result.chi, result.errors["chi"], np.array(runs) / 0.2) < 4
