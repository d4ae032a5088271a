"""The dynamics of other traders, against closed forms, markets and the stationary theory."""

import functools
import math

import numpy as np
import pytest
from scipy import stats

import pymg
from pymg import Game, Power, Traders
from pymg.model.traders import head_counts, kinds

STEPS, WARMUP, POPULATIONS = 20, 10, 16
FIELD = 0.2 * np.sin(np.arange(STEPS))
PRODUCERS_AND_SPECULATORS = {
    "producers": Traders(1, share=0.4),
    "speculators": Traders(1, share=0.6, abstain=0.1),
}
CASES = {
    "discounting": Game(0.5, traders=Traders(discount=0.2)),
    "followers": Game(
        1,
        Power(0.5),
        traders={"contrarians": Traders(share=0.7), "followers": Traders(share=0.3, follow=True)},
    ),
    "logit": Game(1, noise=pymg.LogitNoise(0.4), traders=Traders(3, self_impact=0.2)),
    "all at once": Game(
        0.8,
        Power(0.5),
        noise=pymg.AdditiveNoise(0.5),
        external_bid=0.4,
        traders={
            "producers": Traders(1, share=0.2),
            "speculators": Traders(2, share=0.5, abstain=0.2, self_impact=0.1, discount=0.1),
            "followers": Traders(1, share=0.3, abstain=-0.1, follow=True),
        },
    ),
    "multiplicative": Game(
        0.4, noise=pymg.MultiplicativeNoise(0.7), traders=PRODUCERS_AND_SPECULATORS
    ),
}


def plain_market(game, seed, agents=500, kick=0.0):
    """The rule of ``Traders`` line by line, from Gaussian valuations, under ``FIELD``.

    A ``kick`` at step 3 adds ±kick to each strategy's score, and "response" follows it.
    """
    random, named = np.random.default_rng(seed), kinds(game.traders)
    counts, patterns = head_counts(game.traders, agents), game.patterns(agents)
    temperature = game.noise.temperature if game.noise else 0
    tables, scores, signs = {}, {}, {}
    for name, kind in named.items():
        shape = (kind.options, counts[name])
        tables[name] = random.integers(2, size=(*shape, patterns)) * 2.0 - 1
        scores[name], signs[name] = random.normal(size=shape), random.choice([-1, 1], shape)
        tables[name][kind.strategies :] = signs[name][kind.strategies :] = scores[name][0] = 0
    bids, played, best, gains = [], *({name: [] for name in named} for _ in range(3))
    for time in range(STEPS):
        parts = {}
        for name, kind in named.items():
            shown = scores[name]
            if isinstance(game.noise, pymg.LogitNoise):
                odds = np.exp((shown - shown.max(axis=0)) / temperature).cumsum(axis=0)
                choice = (odds < random.random(counts[name]) * odds[-1]).sum(axis=0)
            elif isinstance(game.noise, pymg.MultiplicativeNoise):
                choice = (shown * (1 + temperature * random.normal(size=counts[name]))).argmax(0)
            else:
                choice = (shown + temperature * random.normal(size=shown.shape) / 2**0.5).argmax(0)
            best[name].append(shown.argmax(axis=0))
            played[name].append(np.eye(kind.options, kind.strategies)[choice].T)
            parts[name] = tables[name][choice, np.arange(counts[name])].sum(axis=0) / agents**0.5
        bids.append(game.external_bid + sum(parts.values()))
        for name, kind in named.items():
            gains[name].append(-np.mean(parts[name] * bids[-1]) * agents / counts[name])
            payoffs = tables[name] @ game.impact(bids[-1]) / agents**0.5
            own = scores[name] = (1 - kind.discount) * scores[name]
            own += (payoffs if kind.follow else -payoffs) + kick * (time == 3) * signs[name]
            own[: kind.strategies] += game.alpha * kind.self_impact * played[name][-1]
            own[kind.strategies :] += game.alpha * (kind.abstain or 0)
            own[1:] -= FIELD[time]
    trades = np.hstack([np.reshape(played[name], (STEPS, -1)) for name in named])
    directions = np.hstack([signs[name][: named[name].strategies].ravel() for name in named])
    found = {
        "volatility_matrix": np.cov(bids),
        "mean_bid": np.mean(bids, axis=1),
        "overlap_matrix": trades @ trades.T / agents,
        "response": trades @ directions / agents,
    }
    for name in named:
        frequencies = np.mean(played[name][WARMUP:], axis=0)
        prefix = f"{name}." * (len(named) > 1)
        found[prefix + "overlap"] = (frequencies**2).sum(axis=0).mean()
        found[prefix + "activity"] = frequencies.sum(axis=0).mean()
        found[prefix + "phi"] = np.mean(np.ptp(best[name][WARMUP:], axis=0) == 0)
        found[prefix + "gain"] = np.mean(gains[name][WARMUP:])
    return found


@functools.cache
def solved(game):
    options = {"steps": STEPS, "warmup": WARMUP, "populations": POPULATIONS, "seed": 1}
    return pymg.evolve(game, samples=40_000, valuations=stats.norm(), field=FIELD, **options)


def assert_agree(name, value, error, runs, sharpness=0.03):
    """Within 5 standard errors, which among some 1000 correlated values fails one set in 100."""
    combined = np.hypot(error, stats.sem(runs, axis=0)) + 1e-6
    assert np.max(combined) < sharpness * max(1, np.max(np.abs(value))), name
    assert np.max(np.abs(value - np.mean(runs, axis=0)) / combined) < 5, name


@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_every_step_and_every_kind_against_a_plain_market(case):
    result = solved(CASES[case])
    runs = [plain_market(CASES[case], seed) for seed in range(24)]
    values, errors = vars(result) | result.long_time, dict(result.errors)
    if result.correlation is not None:
        values["overlap_matrix"] = (1 + result.correlation) / 2
        errors["overlap_matrix"] = errors["correlation"] / 2
    for name in set(runs[0]) - {"response"}:
        assert_agree(name, values[name], errors[name], [run[name] for run in runs], 0.05)


@pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")
@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_simulate_measures_the_same_by_the_same_names(case):
    result, options = solved(CASES[case]), {"valuations": stats.norm(), "field": FIELD}
    runs = [
        pymg.simulate(
            CASES[case], agents=2001, warmup=WARMUP, steps=STEPS - WARMUP, seed=seed, **options
        ).scalars()
        for seed in range(16)
    ]
    # Each method times the growth of valuations at steps of its own, which matters in 20 steps.
    names = {name for name in result.long_time if not name.endswith("phi_diverging")}
    for name in names - {"chi", "chi_r"}:
        values = [run[name.removeprefix("long_time_")] for run in runs]
        assert_agree(name, result.long_time[name], result.errors[name], values, 0.05)


def test_the_response_is_that_of_each_strategy_to_its_own_score():
    game, kick = CASES["all at once"], 0.15
    result = solved(game)
    up, down = (
        np.array([plain_market(game, seed, kick=size)["response"] for seed in range(16)])
        for size in (kick, -kick)
    )
    value, error = result.response[:, 3], result.errors["response"][:, 3]
    assert value[4] > 0.2
    assert_agree("response", value, error, (up - down) / (2 * kick))


@pytest.mark.parametrize("strategies", [3, 16])
def test_the_first_step_with_many_strategies(strategies):
    """All play the first, which then scores −α + √α z₁ against √α z_a for the rest."""
    alpha, game = 0.5, Game(0.5, traders=Traders(strategies))
    result = pymg.evolve(game, steps=2, bias=0, samples=40_000, populations=POPULATIONS, seed=1)
    stay = stats.norm.expect(lambda z: stats.norm.cdf(z - math.sqrt(alpha)) ** (strategies - 1))
    assert abs(result.overlap_matrix[1, 0] - stay) < 5 * result.errors["overlap_matrix"][1, 0]
    assert result.errors["overlap_matrix"][1, 0] < stay / 20


# Stationary values from a separate SciPy calculation: overlap, activity, predictability and χ.
STATIONARY = [
    (Game(2, traders=Traders(3)), (0.6147, 1, 0.0864, 1.668)),
    (Game(2, Power(0), traders=Traders(3)), (0.6149, 1, 0.0870, 1.452)),
    (Game(2, traders=Traders(self_impact=0.25)), (0.8387, 1, 0.2936, 0.690)),
    (Game(0.4, traders=PRODUCERS_AND_SPECULATORS), (0.5439, 0.5725, 0.1795, 0.741)),
    (
        Game(
            1,
            Power(0.5),
            traders={
                "producers": Traders(1, share=0.25),
                "speculators": Traders(2, share=0.75, abstain=0.05),
            },
        ),
        (0.4380, 0.5408, 0.0883, 0.959),
    ),
]


@pytest.mark.parametrize(
    ("steps", "samples", "bias"),
    [
        pytest.param(80, 12_000, 0.02, marks=pytest.mark.slow),
        pytest.param(300, 1e5, 0.005, marks=pytest.mark.full),
    ],
)
@pytest.mark.parametrize(("game", "expected"), STATIONARY)
def test_long_times_reach_the_stationary_state(game, expected, steps, samples, bias):
    """``bias`` allows for the relaxation, which falls as 1/steps."""
    result = pymg.evolve(game, steps=steps, samples=samples, seed=1)
    for name, value in zip(("overlap", "activity", "predictability", "chi"), expected, strict=True):
        # For a nonlinear F the stationary χ rests on the ansatz for the bids' fluctuations.
        if name != "chi" or game.impact == pymg.Linear():
            allowed = 4.5 * result.errors[name] + bias * value
            assert getattr(result, name) == pytest.approx(value, abs=allowed), name
    assert result.gain == pytest.approx(-(result.volatility**2), abs=result.errors["gain"])
    if result.kinds and game.impact == pymg.Linear():
        allowed = 4.5 * result.errors["producers.gain"] + bias
        assert result.kinds["producers"]["gain"] == pytest.approx(
            -1 / (1 + result.chi), abs=allowed
        )
