"""The stationary theory of other traders, against simulated markets."""

import numpy as np
import pytest

import pymg
from pymg import Game, Power, Traders

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")]
AGENTS, STEPS = 500, 400


def mixture(producers, strategies=1, **options):
    return {
        "producers": Traders(1, share=producers),
        "speculators": Traders(strategies, share=1 - producers, **options),
    }


def play(game, replicas=8, **options):
    size = {"agents": AGENTS, "warmup": 800, "steps": STEPS}
    return pymg.simulate(game, replicas=replicas, seed=1, threads=1, **size | options)


GAMES = {
    "a power law": Game(1, Power(0.5), traders=mixture(0.25, 2, abstain=0.05)),
    "multiplicative noise": Game(
        0.5, noise=pymg.MultiplicativeNoise(1), traders=mixture(0.3, abstain=0.2, self_impact=0.1)
    ),
    "negative thresholds": Game(
        1, external_bid=0.8, traders=mixture(0.2, 3, abstain=-0.1, self_impact=-0.2)
    ),
    "logit noise": Game(
        2,
        noise=pymg.LogitNoise(1),
        traders={"rich": Traders(3, share=0.5), "wary": Traders(share=0.5, self_impact=0.2)},
    ),
    "on-line": Game(0.5, learning="online", traders=mixture(0.4, abstain=0.1, self_impact=0.1)),
}


@pytest.mark.parametrize("case", GAMES)
def test_a_market_reaches_the_solved_state(case):
    state, run = pymg.solve(GAMES[case]), play(GAMES[case])
    assert state.stable
    checked = [(None, "predictability")]
    if case != "on-line":  # where scores diffuse, and phi_diverging nears its limit only as 1/√t
        checked.append((None, "phi_diverging"))
    checked += [(kind, name) for kind in state.kinds for name in ("overlap", "activity")]
    # Only where agents do not switch in step is every gain exact.
    exact = state.kinds if case == "on-line" else {"producers"} & set(state.kinds)
    for kind, name in checked + [(kind, "gain") for kind in exact]:
        key = f"{kind}.{name}" if kind else name
        measured = run.kinds[kind][name] if kind else getattr(run, name)
        # A mean square over a window of time exceeds its limit by up to about 1/STEPS.
        tolerance = 4 * run.errors[key] + 1 / STEPS
        assert measured == pytest.approx(state.scalars()[key], abs=tolerance), key


@pytest.mark.parametrize("kind", [Traders(self_impact=0.25), Traders(3, self_impact=0.1)], ids=repr)
def test_markets_remember_their_start_below_the_critical_alpha(kind):
    critical = pymg.critical_alpha(Game(1, traders=kind))
    games = (Game(critical * factor, traders=kind) for factor in (0.5, 1.5))
    below, above = (play(game, 2, record="distance").distance for game in games)
    assert below > 0.01 > 0.001 > above


def test_the_distribution_of_decisions():
    game = Game(2, traders=Traders(3))
    state, m = pymg.solve(game), (np.arange(40) + 0.5) / 20 - 1
    run = play(game, 1, agents=2000, record="frequencies")
    decisions = 2 * run.to_dataset()["frequencies"].isel(strategy=0).values - 1
    below = state.frozen_weights[-1] + np.cumsum(state.decision_density(m)) / 20
    for index in (3, 15, 27, 36):
        share = np.mean(decisions < (index + 1) / 20 - 1)
        assert share == pytest.approx(below[index], abs=4 * 0.5 / np.sqrt(2000))
