"""Simulated markets of the literature's traders, against the theory and published runs."""

import numpy as np
import pytest

import pymg
from pymg import Game, Power, Traders
from tests.simulation.own_rules import Reluctant

pytestmark = pytest.mark.slow


def grand_canonical(producers, strategies, threshold):
    return {
        "producers": Traders(1, share=producers),
        "speculators": Traders(strategies, share=1 - producers, abstain=threshold),
    }


# The overlap, activity and predictability of the N → ∞ stationary state, from a separate SciPy
# solution of the equations in docs/traders-theory.md. pymg.solve gives the same digits.
REFERENCE = [
    (Game(2, traders=Traders(3)), 0.6147, 1, 0.0864),
    (Game(2, Power(0), traders=Traders(3)), 0.6149, 1, 0.0870),
    (Game(2, traders=Traders(self_impact=0.25)), 0.8387, 1, 0.2936),
    (Game(0.4, traders=grand_canonical(0.4, 1, 0.1)), 0.5439, 0.5725, 0.1795),
    (Game(1, Power(0.5), traders=grand_canonical(0.25, 2, 0.05)), 0.4380, 0.5408, 0.0883),
]

# σ² of the classic game by memory, with standard errors: N = 101, two strategies, 10,240 rounds and
# no warm-up. From the data of github.com/reymom/Minority-Game, 100 runs each.
CLASSIC = {2: (5.66, 0.12), 3: (3.22, 0.06), 4: (1.66, 0.03)}
CLASSIC |= {5: (0.385, 0.020), 6: (0.273, 0.003), 8: (0.617, 0.004)}


@pytest.mark.parametrize(("game", "overlap", "activity", "predictability"), REFERENCE, ids=str)
@pytest.mark.parametrize(
    "size",
    [
        {"agents": 400, "warmup": 400, "steps": 300},
        pytest.param({"agents": 2000, "warmup": 1000}, marks=pytest.mark.full),
    ],
    ids=["small", "large"],
)
def test_the_stationary_state(game, overlap, activity, predictability, size):
    result = pymg.simulate(game, replicas=8 if game.alpha > 1 else 16, seed=1, **size)
    print(result)
    expected = {"overlap": overlap, "activity": activity, "predictability": predictability}
    for name, value in expected.items():
        assert abs(getattr(result, name) - value) <= 4 * result.errors[name] < 0.2 * value, name
    # The sum rule: together the agents lose ⟨A²⟩.
    each = result.replica_values
    np.testing.assert_allclose(
        each["gain"], -(each["sigma"] ** 2) - each["mean_bid"] ** 2, rtol=0.01
    )


def test_a_producer_loses_less_the_more_the_speculators_respond():
    """For F = A its gain is −1/(1 + χ), and this game's stationary χ is 0.741."""
    result = pymg.simulate(REFERENCE[3][0], agents=1000, warmup=600, steps=400, replicas=16, seed=1)
    error = result.errors["producers.gain"]
    assert abs(result.kinds["producers"]["gain"] + 1 / 1.741) < 4 * error < 0.1


def classic(memory, ties, replicas, **options):
    game = Game(
        impact=Power(0),
        memory=memory,
        learning="online",
        history="real",
        traders=Traders(ties=ties),
    )
    steps = 10_240 // 2**memory
    return pymg.simulate(game, agents=101, warmup=0, steps=steps, replicas=replicas, **options)


@pytest.mark.filterwarnings("ignore:the run has not settled")
@pytest.mark.parametrize("memory", CLASSIC)
def test_the_classic_games_published_volatility(memory):
    variances = classic(memory, "random", 100, bias=0, seed=1).replica_values["sigma"] ** 2
    (published, error), own_error = CLASSIC[memory], variances.std(ddof=1) / 10
    print(memory, variances.mean(), own_error)
    assert abs(variances.mean() - published) < 4 * np.hypot(error, own_error)


def locked(bids):
    """Whether the last 2000 rounds repeat those of some time before."""
    earlier = bids[:-1].tobytes()
    return bids[-2000:].tobytes() in earlier


@pytest.mark.filterwarnings("ignore:the run has not settled")
@pytest.mark.parametrize("memory", [2, 3, 4])
def test_random_ties_keep_a_run_out_of_cycles(memory):
    free = classic(memory, "random", 20, bias=0, seed=1, record="rounds")
    with pytest.warns(pymg.ValidityWarning, match="locked into a cycle"):
        fixed = classic(memory, "first", 20, seed=1, record="rounds")
    assert not any(map(locked, free.rounds["bid"]))
    assert all(map(locked, fixed.rounds["bid"]))


# c and σ with their standard errors for a cost of switching of 1, from a separate program in plain
# NumPy: F = A, N = 2000, steps 50 to 99 after a start without bias, 16 seeds.
@pytest.mark.filterwarnings("ignore:the run has not settled")
@pytest.mark.parametrize(
    ("alpha", "expected"),
    [
        (1, {"c": (0.607, 0.003), "sigma": (0.607, 0.002)}),
        (0.2, {"c": (0.678, 0.003), "sigma": (0.333, 0.002)}),
    ],
)
def test_a_cost_of_switching_calms_the_market_as_it_does_in_numpy(alpha, expected):
    game = Game(alpha, traders=Traders(rule=Reluctant(1)))
    run = pymg.simulate(game, agents=2000, warmup=50, steps=50, replicas=16, seed=1)
    for name, (value, error) in expected.items():
        assert abs(getattr(run, name) - value) < 4 * np.hypot(error, run.errors[name]) < 0.025


# c of each kind and the predictability for N → ∞, from a separate solution of the stationary
# equations. Those are approximate for a nonlinear F, by about 1%.
@pytest.mark.filterwarnings("ignore:the run has not settled")
@pytest.mark.parametrize(
    ("alpha", "share", "gamma", "expected"),
    [(1, 0.5, 1.5, (0.61024, 0.60791, 0.15292)), (2, 0.8, 2, (0.46014, 0.47127, 0.28848))],
)
def test_kinds_with_their_own_impacts_follow_the_theory(alpha, share, gamma, expected):
    traders = {
        "cautious": Traders(share=share, impact=Power(0)),
        "greedy": Traders(share=1 - share, impact=Power(gamma)),
    }
    size = {"agents": 1000, "warmup": 400, "steps": 300, "replicas": 12, "seed": 1}
    run = pymg.simulate(Game(alpha, traders=traders), **size)
    for name, value in zip(("cautious.c", "greedy.c", "predictability"), expected, strict=True):
        assert abs(run.scalars()[name] - value) < 4 * run.errors[name] + 0.01 * value < 0.12 * value
