"""The stationary theory of the on-line game with fake histories, against simulated markets.

``pytest validation/test_online_theory.py -m slow -s`` prints the tables of the manual's page on it.
"""

import math

import pytest

import pymg
from pymg import Game, Power, Traders
from pymg.results import spoils

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")]
QUANTITIES = ("overlap", "volatility", "predictability")


def online(alpha, impact=None, **options):
    return Game(alpha, impact or pymg.Linear(), learning="online", **options)


def play(game, agents, replicas):
    size = {"agents": agents, "replicas": replicas, "warmup": 400, "steps": 400}
    return pymg.simulate(game, seed=agents, threads=1, progress=False, **size)


def measured(run, name):
    return f"{getattr(run, name):.3f}({1e3 * run.errors[name]:.0f})"


UNLIKE = {
    "cautious": Traders(share=0.5, impact=Power(0)),
    "greedy": Traders(share=0.5, impact=Power(2)),
}
DESCRIBED = {
    "sgn A": online(1, Power(0)),
    "sgn A, alpha = 0.5": online(0.5, Power(0)),
    "gamma = 2": online(1, Power(2)),
    "tanh A with an external bid": online(1, pymg.Formula("tanh(A)"), external_bid=1),
    "sgn A, three strategies": online(2, Power(0), traders=Traders(3)),
    "half sgn A, half gamma = 2": online(1, traders=UNLIKE),
    "logit noise": online(1, noise=pymg.LogitNoise(1)),
    "sgn A, multiplicative noise": online(1, Power(0), noise=pymg.MultiplicativeNoise(1)),
}


def check(case, agents, replicas):
    """Compare one size with the theory, and return a cell of the table."""
    state, run = pymg.solve(DESCRIBED[case]), play(DESCRIBED[case], agents, replicas)
    for name in QUANTITIES:
        assert not any(spoils(note, name) for note in state.notes)
        # The theory claims 1%, and a finite market has corrections of order 1/N.
        tolerance = 4 * run.errors[name] + 0.01 * getattr(state, name) + 1 / agents
        assert getattr(run, name) == pytest.approx(getattr(state, name), abs=tolerance), name
    return f"{measured(run, 'overlap')}, {measured(run, 'volatility')}"


@pytest.mark.parametrize("case", DESCRIBED)
def test_a_small_market_follows_the_theory(case):
    check(case, 101, 12)


@pytest.mark.full
@pytest.mark.parametrize("case", DESCRIBED)
def test_markets_of_several_sizes_follow_the_theory(case):
    state = pymg.solve(DESCRIBED[case])
    # Decision noise makes a round several times as dear.
    sizes = ((101, 32), (301, 8)) if state.game.noise else ((101, 64), (301, 16), (901, 6))
    cells = [check(case, *size) for size in sizes]
    print(f"\n| {case} | {state.overlap:.3f}, {state.sigma:.3f} |", " | ".join(cells), "|")


@pytest.mark.parametrize(("alpha", "eta"), [(0.25, -0.15), (0.6, -0.6), (1.5, -0.6)])
def test_a_negative_self_impact_raises_the_volatility_as_the_note_estimates(alpha, eta):
    game = online(alpha, traders=Traders(self_impact=eta))
    state, run = pymg.solve(game), play(game, 301, 8)
    assert any(spoils(note, "volatility") for note in state.notes)
    estimate = math.sqrt(state.sigma**2 + state.width**2 * -eta * state.chi / 2)
    print(
        f"\n| {alpha} | {eta} | {state.sigma:.3f} | {estimate:.3f} |", measured(run, "volatility")
    )
    error = run.errors["volatility"]
    assert run.volatility > state.sigma + 4 * error
    # The estimate is a fit, which is good to about a quarter of the excess.
    tolerance = 4 * error + (estimate - state.sigma) / 4
    assert run.volatility == pytest.approx(estimate, abs=tolerance)
    assert run.overlap == pytest.approx(state.overlap, abs=4 * run.errors["overlap"] + 0.01)


@pytest.mark.full
def test_an_impact_that_falls_near_zero_is_missed_with_a_warning():
    game = online(1, pymg.Cubic(-1, 1 / 1.3))
    state, run = pymg.solve(game), play(game, 601, 12)
    print(f"\noverlap {state.overlap:.3f}, simulated {measured(run, 'overlap')}")
    assert run.overlap > state.overlap + 4 * run.errors["overlap"]
    assert any(note.warns and spoils(note, "overlap") for note in state.notes)
