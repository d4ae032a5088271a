"""The stationary theory of kinds of traders that have their own impact or their own noise."""

import math
import pickle
from dataclasses import dataclass, field
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, special

import pymg
from pymg import Custom, Formula, Game, Linear, MultiplicativeNoise, Power, Traders, solve

pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")
ALPHA_C = 0.3374001885870876


def two_kinds(first, second, share=0.5, **common):
    return {
        "a": Traders(share=share, **common, **first),
        "b": Traders(share=1 - share, **common, **second),
    }


def two_impacts(first, second, share=0.5, **common):
    return two_kinds({"impact": first}, {"impact": second}, share, **common)


def of_kinds(state, name):
    return [float(kind[name]) for kind in state.kinds.values()]


@pytest.mark.parametrize(
    ("alpha", "share", "gamma", "expected"),
    [  # c and χ of each kind, H and Λ, from a separate calculation with SciPy
        (1, 0.5, 1.5, (0.61024, 0.60791, 0.96504, 1.36157, 0.15292, 0.60498)),
        (2, 0.8, 2, (0.46014, 0.47127, 0.57070, 0.47704, 0.28848, 0.43247)),
    ],
)
def test_reference_states(alpha, share, gamma, expected):
    state = solve(Game(alpha, traders=two_impacts(Power(0), Power(gamma), share)))
    found = *of_kinds(state, "c"), *of_kinds(state, "chi"), state.predictability, state.stability
    assert found == pytest.approx(expected, abs=6e-6)
    assert state.error < 1e-10


def test_a_state_meets_the_equations_in_a_plain_quadrature():
    noise, shares, bid = MultiplicativeNoise(1), np.array([0.3, 0.7]), -0.8
    kinds = two_kinds({"impact": Power(0), "noise": noise}, {"impact": Power(3)}, 0.3)
    state = solve(Game(1.5, external_bid=bid, traders=kinds))
    c, chi, chi_r, s0 = (np.array(of_kinds(state, name)) for name in ("c", "chi", "chi_r", "s0"))
    s, w2 = math.sqrt((1 + shares @ c) / 2), (1 - shares @ c) / 2

    def smoothed(x):
        return np.array([special.erf(x / math.sqrt(2 * w2)), x**3 + 3 * w2 * x])

    def integrands(z):
        x = optimize.brentq(
            lambda x: x + shares * chi @ smoothed(x) - bid - s * z, -12, 12, xtol=1e-14
        )
        f, slope = smoothed(x), (smoothed(x + 1e-5) - smoothed(x - 1e-5)) / 2e-5
        chi_a = np.ones(2) / (1 + shares * chi @ slope)
        rows = z * f / s, 2 * f**2, (slope * chi_a) ** 2, x * f, chi_a
        return np.array(rows) * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)

    response, noises, slopes, xf, chi_a = integrate.quad_vec(integrands, -8, 8, epsrel=1e-9)[0]
    limits = np.array([noise.sigma_inf, 1])
    v = chi_r * limits * math.sqrt(1.5 / 2) / s0
    fickle = (0.5 / v**2 - 1) * special.erf(v) - np.exp(-(v**2)) / (v * math.sqrt(math.pi))
    assert [*response, *noises] == pytest.approx([*chi_r, *s0**2], rel=1e-8)
    assert special.erf(v) / (1.5 * chi_r) == pytest.approx(chi, rel=1e-10)
    assert limits**2 * (1 + fickle) == pytest.approx(c, rel=1e-10)
    assert shares @ (slopes * chi / chi_r) == pytest.approx(state.stability, rel=1e-7)
    gains = chi * xf - (1 + c) / 2 * chi_a - (1 - c) / 2
    assert of_kinds(state, "gain") == pytest.approx(gains, rel=1e-7)
    square = state.volatility**2 + state.mean_bid**2
    assert state.gain == pytest.approx(bid * state.mean_bid - square, rel=1e-10)


@settings(max_examples=8)
@given(
    st.floats(0.36, 30),
    st.floats(0.05, 0.95),
    st.floats(-3, 3),
    st.sampled_from([0, 1.5]),
)
def test_a_kinds_slope_sets_only_its_unit_of_valuations(alpha, share, exponent, bid):
    slope, paper = 10**exponent, solve(Game(alpha, external_bid=bid))
    kinds = two_impacts(Linear(), Linear(slope), share)
    state = solve(Game(alpha, external_bid=bid, traders=kinds))
    assert of_kinds(state, "chi") == pytest.approx([paper.chi, paper.chi / slope], rel=1e-8)
    for name in ("c", "phi", "predictability", "mean_bid", "gain", "stability"):
        assert getattr(state, name) == pytest.approx(getattr(paper, name), rel=1e-8), name
    assert state.bids([-1, 2]) == pytest.approx(paper.bids([-1, 2]), rel=1e-8)


def test_an_impact_that_every_learner_shares_is_the_games():
    cubic = pymg.Cubic(-1, 0.5)
    own = solve(Game(1, traders=two_impacts(cubic, pymg.Cubic(-1, 0.5))))
    assert (own.chi, own.bids(1.0)) == (solve(Game(1, cubic)).chi, solve(Game(1, cubic)).bids(1.0))
    kinds = {"p": Traders(1, share=0.5), "s": Traders(share=0.5, impact=Power(2))}
    ignored = solve(Game(1, Linear(-1), traders=kinds))  # producers learn nothing
    assert ignored.scalars() == solve(Game(1, Power(2), traders=kinds)).scalars()


@dataclass(frozen=True)
class AlwaysEqual(pymg.Impact):
    gamma: float = field(compare=False)

    def evaluate(self, bids):
        return np.sign(bids) * np.abs(bids) ** self.gamma


def test_impacts_that_call_themselves_equal_are_told_apart_by_their_values():
    own = solve(Game(1, traders=two_impacts(AlwaysEqual(1), AlwaysEqual(2))))
    powers = solve(Game(1, traders=two_impacts(Power(1), Power(2))))
    assert own.scalars() == pytest.approx(powers.scalars(), rel=1e-8)


def test_frozen_kinds_share_a_jump_of_their_impacts():
    def game(second):
        return Game(3, traders=two_impacts(Power(0), second, self_impact=3))

    state, alike = solve(game(Custom(np.sign))), solve(game(Power(0)))
    assert (state.width, state.stability) == (0, math.inf)
    assert state.scalars() == pytest.approx(alike.scalars(), rel=1e-9, abs=1e-13)
    with pytest.raises(pymg.OutOfReach, match="leave digits out"):
        solve(game(Power(2)), digits=20)


def test_the_critical_alpha_does_not_depend_on_the_impacts():
    kinds = two_impacts(Power(0), Power(3), 0.7)
    assert pymg.critical_alpha(Game(1, traders=kinds)) == pytest.approx(ALPHA_C, rel=1e-12)
    assert solve(Game(ALPHA_C * 1.0001, traders=kinds)).stability == pytest.approx(1, abs=1e-3)
    with pytest.raises(pymg.NoErgodicState) as refusal:
        solve(Game(0.33, traders=kinds))
    assert refusal.value.alpha_c == pytest.approx(ALPHA_C, rel=1e-12)


def test_the_critical_alpha_of_unlike_noises():
    noise = MultiplicativeNoise(1)
    limits = np.array([noise.sigma_inf, 1])

    def sides(t):  # α = ⟨K⟩ = t²Q, where a kind has v = tσ[∞]/2
        v = t * limits / 2
        c = [pymg.numerics.c_of_v(x, sigma_inf=s).value for x, s in zip(v, limits, strict=True)]
        return special.erf(v).mean(), t * t * (1 + np.mean(c)) / 2

    expected = sides(optimize.brentq(lambda t: np.subtract(*sides(t)), 0.1, 2, xtol=1e-14))[0]
    game = Game(1, traders=two_kinds({"noise": noise}, {}))
    assert pymg.critical_alpha(game) == pytest.approx(expected, rel=1e-10)
    state = solve(game)
    ends = np.sort([*limits, *-limits])
    assert list(state.frozen_weights) == pytest.approx(ends)
    fickle = sum(
        integrate.fixed_quad(state.decision_density, *ends[n : n + 2], n=12)[0] for n in range(3)
    )
    assert fickle + sum(state.frozen_weights.values()) == pytest.approx(1, abs=1e-9)


@pytest.mark.slow
def test_self_impact_makes_unlike_impacts_unstable_first():
    kinds = two_impacts(Power(0), Power(2), self_impact=0.1)
    alpha = pymg.critical_alpha(Game(1, traders=kinds))
    assert solve(Game(alpha, traders=kinds)).stability == pytest.approx(1, rel=1e-9)


@pytest.mark.slow
def test_digits_of_unlike_impacts():
    ctx = mpmath.MPContext()
    ctx.dps = 40
    game = Game(1, traders=two_impacts(Linear(), Linear(Fraction(1, 3)), Fraction(1, 4)))
    state, paper = solve(game, digits=18), solve(Game(1), digits=25)
    assert abs(ctx.mpf(state.kinds["b"]["chi"]) / paper.chi - 3) < 1e-18
    assert abs(ctx.mpf(state.stability) - paper.stability) < 1e-18
    assert abs(ctx.mpf(state.kinds["b"]["gain"]) - paper.gain) < 1e-18


@pytest.mark.slow
@pytest.mark.full
def test_digits_of_a_formula_beside_a_power():
    game = Game(1, external_bid=0.5, traders=two_impacts(Power(2), Formula("tanh(A)")))
    rough = solve(game)
    for name, value in solve(game, digits=16).scalars().items():
        assert abs(rough.scalars()[name] - value) <= rough.errors[name] < 1e-9, name


def test_a_subclass_of_a_noise_keeps_its_digits():
    class Renamed(MultiplicativeNoise):
        pass

    def chi(of_game, **own):
        kind = Traders(1, abstain=-0.5, self_impact=0.125, **own)
        return str(solve(Game(2, noise=of_game, traders=kind), digits=20).chi)

    assert chi(Renamed(1)) == chi(None, noise=MultiplicativeNoise(1))

    class Rounded(MultiplicativeNoise):
        @property
        def sigma_inf(self):
            return super().sigma_inf * 0.9

    with pytest.raises(ValueError, match="needs sigma_inf exactly"):
        chi(Rounded(1))


def test_every_view_has_the_numbers_of_each_kind():
    state = solve(Game(1, traders=two_impacts(Power(0), Power(2))))
    own, dataset = state.kinds["b"], state.to_dataset()
    for name in ("chi", "chi_r", "s0"):
        assert dataset[f"b.{name}"] == state.to_dict()["kinds"]["b"][name] == own[name]
        assert f"b.{name} " in repr(state)
    assert pickle.loads(pickle.dumps(state)) == state
    x = np.linspace(-4, 4, 2001)
    variance = np.trapezoid(state.pattern_bid_density(x) * x * x, x)
    assert variance == pytest.approx(state.predictability, rel=1e-6)


@dataclass(frozen=True)
class Plain(pymg.Rule):
    pass


@pytest.mark.parametrize(
    ("kinds", "options", "message"),
    [
        (Traders(rule=Plain()), {}, "only for the built-in rule. Use evolve"),
        (two_impacts(Linear(), Linear(-1)), {}, r"never decreases, unlike Linear\(slope=-1"),
        (two_impacts(Linear(), Linear(0)), {}, "valuations never move"),
        (two_impacts(Linear(), Custom(np.tanh)), {"digits": 20}, "known exactly"),
    ],
)
def test_refusals(kinds, options, message):
    with pytest.raises(ValueError, match=message):
        solve(Game(1, traders=kinds), **options)
