"""The stationary theory of kinds with their own impact or noise, and its notes, against markets."""

import pytest

import pymg
from pymg import Formula, Game, Power, Traders
from pymg.results import spoils
from pymg.theory.solvable import check_game, in_range
from pymg.theory.stationary import equations, solutions
from pymg.theory.stationary.sensitivity import elasticities

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")]
STEPS = 400

MIXTURES = {
    "cautious and greedy": {
        "cautious": Traders(share=0.5, impact=Power(0)),
        "greedy": Traders(share=0.5, impact=Power(1.5)),
    },
    "noisy and exact": {
        "noisy": Traders(share=0.6, noise=pymg.MultiplicativeNoise(1)),
        "exact": Traders(3, share=0.4),
    },
    "producers and two kinds of speculator": {
        "producers": Traders(1, share=0.3),
        "timid": Traders(1, share=0.4, abstain=0.1, impact=Formula("tanh(A)")),
        "bold": Traders(share=0.3, abstain=0.2, impact=pymg.Linear(3)),
    },
}


def play(game, agents=600, replicas=8):
    size = {"agents": agents, "replicas": replicas, "warmup": 800, "steps": STEPS}
    return pymg.simulate(game, seed=1, threads=1, progress=False, **size)


def dead_zone(gap):
    return Formula("sign(A) * max(abs(A) - gap, 0)", gap=gap)


@pytest.mark.parametrize("case", MIXTURES)
def test_each_kind_reaches_its_solved_state(case):
    game = Game(1, traders=MIXTURES[case])
    state, run = pymg.solve(game), play(game)
    names = [f"{kind}.{name}" for kind in state.kinds for name in ("overlap", "activity")]
    for name in ("predictability", *names):
        # A mean square over a window of time exceeds its limit by up to about 1/STEPS.
        tolerance = 4 * run.errors[name] + 1 / STEPS
        assert run.scalars()[name] == pytest.approx(state.scalars()[name], abs=tolerance), name


@pytest.mark.parametrize(
    ("alpha", "gap", "stops"), [(0.6, 0.8, False), (0.6, 1, True), (2, 1.6, False), (2, 1.9, True)]
)
def test_markets_stop_where_the_note_says(alpha, gap, stops):
    game = Game(alpha, dead_zone(gap))
    assert ("may_stop" in [note.code for note in pymg.solve(game).notes]) == stops
    assert (play(game, 1025, 1).c_persistent > 0.95) == stops


@pytest.mark.parametrize(
    "game",
    [
        Game(0.54, dead_zone(1.26), traders=Traders(self_impact=-0.4)),
        Game(0.15, Power(0), traders=Traders(self_impact=-0.2)),
    ],
    ids=repr,
)
def test_a_state_that_hangs_on_the_width_misses_with_a_warning(game):
    state, run = pymg.solve(game), play(game)
    print(
        f"\nc {state.c:.3f}, simulated {run.c_persistent:.3f} +- {run.errors['c_persistent']:.3f}"
    )
    assert abs(run.c_persistent - state.c) > 0.2 * state.c + 4 * run.errors["c_persistent"]
    assert any(note.warns and spoils(note, "c") for note in state.notes)


@pytest.mark.parametrize("gamma", [0, 0.5, 2, 3])
def test_a_single_power_is_rightly_spared_the_test_of_sensitivity(gamma):
    for alpha in (0.35, 1, 3, 20):
        game = check_game(Game(alpha, Power(gamma)))
        with in_range():
            (root,) = solutions.solutions(equations.equations_of(game), alpha, every=True)
            found = elasticities(root, lambda *given, game=game: equations.evaluator(game, *given))
        # Half as much again of w² moves neither by the 5% that would count as a miss.
        assert max(found["c"], found["predictability"]) * 0.4055 < 0.05
