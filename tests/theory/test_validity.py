"""The notes of a stationary state, its critical α, and its independence of earlier calls."""

import math
import pickle
import warnings
from pathlib import Path

import mpmath
import numpy as np
import pytest
from scipy import special

import pymg
from pymg import Cubic, Custom, Formula, Game, Linear, Power, Traders, critical_alpha
from pymg.numerics.arithmetic import DOUBLES
from pymg.numerics.newton import newton
from pymg.numerics.patterns import Patterns
from pymg.results import listing_of, spoils
from pymg.theory import traders
from pymg.theory.solvable import check_game, in_range
from pymg.theory.stationary import curve, solve_quietly
from pymg.theory.stationary.sensitivity import elasticities

DATA = Path(__file__).parent / "data"


def dead_zone(gap):
    return Formula("sign(A) * max(abs(A) - gap, 0)", gap=gap)


def online(alpha, impact=None, **options):
    return Game(alpha, impact or Linear(), learning="online", **options)


def doubted(state):
    names = ("c", "phi", "phi_diverging", "predictability", "volatility", "chi")
    return {name for name in names if any(spoils(note, name) for note in state.notes)}


ALL = {"c", "phi", "phi_diverging", "predictability", "volatility", "chi"}
PHI = {"phi", "phi_diverging"}


@pytest.mark.parametrize(
    ("game", "warned", "names"),
    [
        (Game(1), [], {"volatility"}),
        (Game(1, Power(2)), [], {"volatility", "chi"}),
        (Game(1, Power(3)), [], {"volatility", "chi", *PHI}),
        (Game(1, Power(4)), [], ALL),
        (Game(0.36), [], {"volatility", *PHI}),
        (Game(1, noise=pymg.LogitNoise(1)), [], {"volatility", "phi"}),
        (Game(1, traders=Traders(1)), [], set()),
        (Game(1, Cubic(1, 6)), [], {"volatility", "chi"}),
        (Game(0.5, Cubic(1, 1 / 0.38)), ["herding"], ALL),
        (Game(1, dead_zone(0.6)), [], {"volatility", "chi"}),
        (Game(1, dead_zone(1.5)), ["may_stop"], ALL),
        (Game(0.1, Power(0), traders=Traders(self_impact=-0.2)), ["sensitive"], ALL),
        (Game(0.9, dead_zone(0.9), traders=Traders(self_impact=-0.3)), ["sensitive"], ALL),
        (online(1), [], set()),
        (online(1, Power(0), noise=pymg.MultiplicativeNoise(1)), [], set()),
        (online(2, traders=Traders(self_impact=-0.02)), [], set()),
        (online(0.6, traders=Traders(self_impact=-0.6)), [], {"volatility"}),
        (online(1, Cubic(-1, 1 / 1.3)), ["sensitive"], ALL),
    ],
    ids=lambda x: repr(x) if isinstance(x, Game) else "",
)
def test_notes_name_the_numbers_that_markets_miss(game, warned, names):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        state = pymg.solve(game)
    assert state.stable
    assert [warning.message.args[0].code for warning in said] == warned
    assert doubted(state) == names


def test_any_impact_that_turns_negative_may_herd():
    state = solve_quietly(Game(200, Custom(lambda a: a * (1 - np.abs(a) / 3))))
    (note,) = (note for note in state.notes if note.code == "herding")
    assert note.warns
    assert f"N = {1 / (400 * special.ndtr(-3)):.0f} agents" in note


def test_elasticities_equal_those_of_a_full_solution_at_another_width():
    kinds = {"a": Traders(share=0.5, self_impact=-0.3), "b": Traders(3, share=0.5, impact=Power(2))}
    game = check_game(Game(0.9, Power(0), external_bid=0.4, traders=kinds))

    def numbers(factor):
        def wider(m, smooth, chi, overlap, variance, *rest):
            return Patterns(m, smooth, chi, overlap, factor * variance, *rest)

        equations = traders.TradersEquations(game, DOUBLES, wider)
        options = {"tolerance": 1e-11, "difference": 1e-6, "rounding": 1e-15}
        return newton(equations, root.trial.unknowns, scale=1, **options)[0].numbers()

    with in_range():
        root = traders.find_root(game)
        found = elasticities(root, lambda *given: traders.TradersEquations(game, *given))
        above, below = numbers(math.exp(0.01)), numbers(math.exp(-0.01))
    for name in ("a.c", "predictability", "mean_bid", "b.chi"):
        expected = abs(math.log(above[name] / below[name])) / 0.02
        assert found[name] == pytest.approx(expected, abs=0.005), name


def test_a_row_of_a_sweep_has_the_released_names():
    row = listing_of(pymg.solve(Game(1)), arrays=False).row()
    assert (row["phase"], row["stable"], row["remanent"], row["others"]) == ("minority", 1, 0, 0)
    assert row["volatility"] == row["sigma"]
    exact = pymg.solve(Game(1), digits=20)
    assert abs(row["c"] - exact.c) <= row["c_error"] == pymg.solve(Game(1)).errors["c"]


def test_a_pickle_of_the_last_release_gains_notes_with_data():
    old = pickle.loads((DATA / "state-0.2.0.pickle").read_bytes())
    assert [note.code for note in old["unstable"].notes if note.warns] == ["unstable"]
    new = pymg.solve(old["mixed"].game)
    assert old["mixed"].frozen_weights == pytest.approx(new.frozen_weights, rel=1e-10)
    assert old["mixed"].to_dataset()["speculators.gain"] == pytest.approx(
        new.kinds["speculators"]["gain"], rel=1e-9
    )
    assert "0.6045993684" in repr(old["digits"])


@pytest.mark.parametrize(
    ("game", "expected"),
    [
        (Game(1, traders=Traders(self_impact=1)), math.inf),
        (Game(1, Linear(2), traders=Traders(self_impact=1)), 0.3374001886 / (1 - 0.5**0.5) ** 2),
        (Game(1, traders=Traders(self_impact=-0.2)), None),
        (Game(1, Linear(0), traders=Traders(3)), math.inf),
        (Game(1, Linear(-2), external_bid=1), math.inf),
    ],
    ids=repr,
)
def test_critical_alpha_tells_never_stable_from_always_stable(game, expected):
    assert critical_alpha(game) == (expected and pytest.approx(expected))


def test_a_refusal_names_no_transition_at_infinity():
    with pytest.raises(pymg.NoErgodicState, match="no solution with a finite") as refusal:
        pymg.solve(Game(0.3, traders=Traders(self_impact=1)))
    assert refusal.value.alpha_c is None


@pytest.mark.slow
def test_critical_alpha_does_not_guess_where_the_theory_ends():
    """With A₀ = 1/2 the smoothed cubic falls everywhere at α_c, and only a branch rule helps."""
    with pytest.raises(pymg.OutOfReach, match="not invertible"):
        critical_alpha(Game(1, Custom(lambda a: a - 4 * a**3)))
    assert critical_alpha(Game(1, Cubic(1, 0.5))) == math.inf


def test_a_fold_that_no_bid_reaches_at_the_transition_leaves_it_in_place():
    """With A₀ = 1 the smoothed cubic rises through zero, where the mean bids gather as χ → ∞."""
    alpha_c = critical_alpha(Game(1, Custom(lambda a: a - a**3)))
    near, far = (solve_quietly(Game(alpha_c * (1 + x), Cubic(1, 1))) for x in (1e-5, 2e-5))
    assert near.stable
    assert near.chi / far.chi == pytest.approx(2, rel=1e-3)


@pytest.mark.slow
def test_a_bounded_majority_game_is_stable_at_no_alpha():
    """Its agents all freeze, as for F = −A, and χ diverges only as α → 0."""
    assert critical_alpha(Game(1, Formula("-tanh(A)"))) == math.inf


@pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")
def test_no_answer_depends_on_earlier_calls_or_on_mpmaths_precision():
    tanh = Formula("tanh(A)")
    questions = [
        lambda: pymg.solve(Game(2, Cubic(-1, 0.7))).to_dict(),
        lambda: pymg.solve(Game(0.9, Cubic(-1, 0.7))).to_dict(),
        lambda: pymg.solve(Game(1, tanh)).to_dict(),
        lambda: pymg.solve(Game(1, tanh, external_bid=9)).to_dict(),
        lambda: pymg.solve(Game(1, external_bid=mpmath.pi), digits=25).to_dict(),
        lambda: str(pymg.constants.alpha_c(digits=30)),
    ]
    curve.trace.cache_clear()
    first = [ask() for ask in questions]
    curve.trace.cache_clear()
    with mpmath.workdps(3):
        assert [ask() for ask in reversed(questions)] == first[::-1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pymg.solve(Game(1), digits=1e9), "digits must .* 10,000"),
        (lambda: pymg.constants.table(digits=1e9), "digits must .* 10,000"),
        (lambda: pymg.constants.lambda_c(digits=1e9), "digits must .* 10,000"),
        (lambda: pymg.numerics.c_of_v(1, digits=1e9), "digits must .* 10,000"),
        (lambda: pymg.numerics.delta(Power(2), 1, c=0, chi=1, digits=1e9), "digits must"),
        (lambda: pymg.phase_diagram(1, points=1e12), "points must .* 1,000,000"),
        (lambda: pymg.constants.alpha_c(sigma_inf="1e-999999999"), "far outside the range"),
    ],
)
def test_sizes_beyond_the_limits_are_refused_at_once(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_near_the_transition_a_steep_impact_spoils_c():
    """The runs of the paper's figure 9 have c = 0.88 here, and the theory has 0.77."""
    with warnings.catch_warnings(action="ignore", category=pymg.ValidityWarning):
        state = pymg.solve(Game(0.354, pymg.Cubic(-1, 1 / 2.25)))
    assert "may_condense" in [note.code for note in state.notes if "c" in note.affects]
