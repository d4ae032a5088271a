import math
import pickle
from dataclasses import dataclass
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pymg
from pymg import Cubic, Custom, Game, Linear, NoErgodicState, Power, solve, solve_all
from pymg.theory.stationary import critical_alpha

# These tests are about numbers. test_validity.py tests the warnings.
pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")

ALPHA_C = 0.3374001885870876
NAMES = ("c", "phi", "chi", "chi_r", "s0", "sigma", "predictability", "mean_bid")


def numbers(state):
    return np.array([float(getattr(state, name)) for name in NAMES])


def assert_same(first, second, tolerance=1e-9):
    assert numbers(first) == pytest.approx(numbers(second), rel=tolerance, abs=1e-14)
    assert (first.phase, first.remanent) == (second.phase, second.remanent)


@given(st.floats(0.34, 1e3), st.floats(0, 8), st.floats(0.01, 5))
def test_reversing_the_external_bid_reverses_only_the_mean_bid(alpha, gamma, bid):
    plus, minus = (solve(Game(alpha, Power(gamma), external_bid=b)) for b in (bid, -bid))
    assert 0 < plus.mean_bid < bid
    assert numbers(minus) * [1, 1, 1, 1, 1, 1, 1, -1] == pytest.approx(numbers(plus), rel=1e-9)


@given(st.floats(0.34, 1e3), st.floats(-50, 50), st.sampled_from([1, -1]))
def test_the_slope_sets_only_the_unit_of_valuations(alpha, exponent, sign):
    slope = 10**exponent
    unit, scaled = (numbers(solve(Game(alpha, Linear(sign * k)))) for k in (1, slope))
    assert scaled * [1, 1, slope, 1 / slope, 1 / slope, 1, 1, 1] == pytest.approx(unit, rel=1e-9)


@pytest.mark.parametrize(
    ("impact", "alpha", "options"),
    [
        (Power(0), ALPHA_C * (1 + 1e-6), {}),
        (Power(2), 1e4, {"external_bid": -1.5, "noise": pymg.MultiplicativeNoise(1)}),
        (Linear(-1), 0.05, {"external_bid": 0.5}),
        (Cubic(-1, 1), 1, {"external_bid": 0.1}),
        (Cubic(-1, 1.6), 1, {}),
        (Cubic(1, 4), 100, {}),
    ],
)
@pytest.mark.slow
def test_custom_equals_built_in(impact, alpha, options):
    custom, exact = (solve(Game(alpha, f, **options)) for f in (Custom(impact.evaluate), impact))
    assert_same(custom, exact, 1e-8)
    assert custom.bids([-1, 2]) == pytest.approx(exact.bids([-1, 2]), rel=1e-8)


def test_custom_majority_with_a_jump():
    # With F = −sgn(A) every pattern is pushed outwards by χ, so K = χ.
    state = solve(Game(2, Custom(lambda a: -np.sign(a))))
    assert state.chi == pytest.approx(1 / math.sqrt(2 * math.pi), rel=1e-10)
    assert state.chi_r == pytest.approx(-math.sqrt(2 / math.pi), rel=1e-10)
    assert (state.phase, state.remanent, state.branch) == ("majority", True, "maxwell")


def test_custom_transition():
    with pytest.raises(NoErgodicState) as refusal:
        solve(Game(0.3, Custom(np.tanh)))
    assert refusal.value.alpha_c == pytest.approx(ALPHA_C, rel=1e-14)
    custom, exact = (critical_alpha(Game(1, f)) for f in (Custom(lambda a: a**3 - a), Cubic(-1, 1)))
    assert custom == pytest.approx(exact, rel=1e-8)


def test_new_families():
    @dataclass(frozen=True)
    class Mixed(pymg.Impact):
        def evaluate(self, bids):
            return bids * np.abs(bids) - 0.5 * bids

    @dataclass(frozen=True)
    class ExactMixed(Mixed):
        def terms(self):
            return {2.0: Fraction(1), 1.0: Fraction(-1, 2)}

    @dataclass(frozen=True)
    class Doubled(Power):
        def evaluate(self, bids):
            return 2 * super().evaluate(bids)

    assert_same(solve(Game(1, Mixed())), solve(Game(1, ExactMixed()), digits=14))
    assert solve(Game(1, Doubled(2))).chi == pytest.approx(solve(Game(1, Power(2))).chi / 2)


def test_additive_noise_and_a_constant_series_change_nothing():
    plain = solve(Game(1, Power(2), external_bid=1))
    assert_same(solve(Game(1, Power(2), external_bid=[1, 1], noise=pymg.AdditiveNoise(3))), plain)


def test_on_line_games_where_the_theory_carries_over():
    assert_same(solve(Game(1, Power(1), learning="online")), solve(Game(1)))


def test_several_solutions():
    game = Game(0.45, Cubic(1, 2))
    states = solve_all(game)
    assert [state.others for state in states] == [2, 2, 2]
    assert states[0].chi > 2 * states[1].chi > 4 * states[2].chi
    with pytest.warns(UserWarning) as said:
        chosen = solve(game)
    assert any("have 3 solutions" in str(warning.message) for warning in said)
    assert chosen == states[0]
    assert "further solutions" in repr(chosen)


def test_solutions_outside_the_ergodic_phase_are_left_to_solve_all():
    game = Game(0.3, Cubic(1, 2))
    with pytest.raises(NoErgodicState, match="2 other solution"):
        solve(game)
    assert len(solve_all(game)) == 2


def test_two_solutions_are_told_apart_next_to_their_fold():
    impact = Cubic(1, 2)
    low, high = 0.1, 0.3
    while high - low > 1e-7:
        try:
            states, high = solve_all(Game((low + high) / 2, impact)), (low + high) / 2
        except NoErgodicState:
            low = (low + high) / 2
    assert len(states) == 2
    assert 1 < states[0].chi / states[1].chi < 1.01


def test_the_other_branch():
    game = Game(1.3, Cubic(-1, 1))
    usual, other = solve(game), solve_all(game, branch="middle")[-1]
    assert (usual.branch, other.branch) == ("maxwell", "middle")
    i1 = pymg.numerics.integrals(game.impact, c=other.c, chi=other.chi, branch="middle")[1].value
    assert other.chi * other.chi_r == pytest.approx(1 - i1 / math.sqrt((1 + other.c) / 2), 1e-9)
    roots = usual.bid_roots(0.01)
    assert [usual.bids(0.01, branch="middle"), usual.bids(0.01)] == pytest.approx(roots[1:])


@pytest.mark.parametrize("impact", [Power(0.5), Cubic(-1, 1), Custom(np.tanh)], ids=repr)
def test_bid_susceptibility(impact):
    state, z = solve(Game(1, impact, external_bid=0.2)), np.array([-2, 0.4])
    # A_e and z enter only through A_e + z √((1 + c)/2).
    slope = (state.bids(z + 1e-5) - state.bids(z - 1e-5)) / 2e-5 / math.sqrt((1 + state.c) / 2)
    assert state.bid_susceptibility(z) == pytest.approx(slope, rel=1e-7)


def test_next_to_the_transition_doubles_give_way_to_mpmath():
    game = Game(ALPHA_C * (1 + 1e-12))
    assert solve(game).chi == pytest.approx(float(solve(game, digits=25).chi), rel=1e-11)
    with pytest.raises(ValueError, match="cannot be found to 1e-08"):
        solve(Game(ALPHA_C * (1 + 1e-10), Custom(np.tanh)))


def test_saturated_impact_stays_a_minority_game():
    state = solve(Game(1, Power(0), external_bid=30))
    assert (state.phase, state.chi_r) == ("minority", 0)
    assert (state.stable, state.errors["stability"]) == (True, 1)
    assert "known only to lie between 0 and 1" in state.notes[0]
    assert state.chi == pytest.approx(1 / math.sqrt(math.pi), rel=1e-10)
    with pytest.raises(ValueError, match="saturated"):
        solve(state.game, digits=20)


@pytest.mark.slow
def test_mpmath_s_global_precision_is_never_touched(monkeypatch):
    kind = type(mpmath.mp)
    for name in ("prec", "dps"):
        usual = getattr(kind, name)

        def guarded(ctx, value, usual=usual):
            assert ctx is not mpmath.mp
            usual.fset(ctx, value)

        monkeypatch.setattr(kind, name, property(usual.fget, guarded))
    state = solve(Game(1, Cubic(-1, 1)), digits=20)
    pymg.constants.table(digits=16)
    pymg.numerics.delta_inverse(Power(0.5), 1, c=0.5, chi=1, digits=30)
    assert isinstance(state.c, mpmath.mpf)
    assert len(f"{state.c}") == len("0.") + 20


def test_results_and_refusals_can_be_pickled():
    state = solve(Game(1), digits=40)
    copy = pickle.loads(pickle.dumps(state))
    assert copy == state
    assert repr(copy) == repr(state)
    assert "volatility (approximate)" in repr(state)
    assert pickle.loads(pickle.dumps(NoErgodicState("why", 0.3))).alpha_c == 0.3


@pytest.mark.parametrize("impact", [Linear(0), Custom(lambda a: 0 * a)], ids=repr)
def test_no_impact_no_state(impact):
    with pytest.raises(NoErgodicState, match="valuations never move") as refusal:
        solve(Game(1, impact))
    assert refusal.value.alpha_c is None


@pytest.mark.parametrize("impact", [Linear(0), Linear(-1), Cubic(1, 0.3)], ids=repr)
def test_games_that_are_stable_at_no_alpha(impact):
    assert critical_alpha(Game(1, impact)) == math.inf


@pytest.mark.parametrize(
    ("game", "options", "message"),
    [
        (Game(ALPHA_C), {}, "χ diverges at alpha_c = 0.3374001886"),
        (Game(memory=4), {}, "needs alpha"),
        (Game(1, external_bid=[0, 1]), {}, "varies in time"),
        (Game(1, learning="online", history="real"), {}, "with real history"),
        (Game(1, Custom(np.tanh)), {"digits": 30}, "known exactly"),
        (Game(1, Custom(lambda a: a - a**3)), {}, "not invertible"),
        (Game(1, traders=pymg.Traders(discount=0.1)), {}, "does not cover discount = 0.1"),
        (Game(1, traders=pymg.Traders(follow=True)), {}, "does not cover follow"),
        (Game(1, external_bid=math.sin), {}, "varies in time"),
        (Game(1), {"digits": 0}, "digits must be"),
        (Game(1), {"branch": "outer"}, "branch must be"),
        (Game(1e300), {}, "alpha must lie between"),
        (Game(1, external_bid=1e9), {}, "external_bid must lie between"),
        (Game(1, Cubic(1, 1e200)), {}, "coefficients must lie between"),
        (Game(1e-300, Linear(-1)), {}, "too extreme"),
    ],
)
def test_refusals(game, options, message):
    with pytest.raises(ValueError, match=message):
        solve(game, **options)


def test_game_must_be_a_game():
    with pytest.raises(TypeError, match="game must be"):
        solve(1.0)
