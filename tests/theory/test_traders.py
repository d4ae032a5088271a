"""The stationary theory of traders other than the paper's."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import pymg
from pymg import Custom, Game, Linear, MultiplicativeNoise, Power, Traders
from pymg.numerics.arithmetic import DOUBLES
from pymg.theory import traders
from pymg.theory.solvable import check_game, in_range
from pymg.theory.traders.agent import averages

pytestmark = pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")


def mixture(producers, strategies=1, **options):
    return {
        "producers": Traders(1, share=producers),
        "speculators": Traders(strategies, share=1 - producers, **options),
    }


def frequencies(z, t, e):
    """Each row's f_a, by the usual projection onto a simplex."""
    if t <= 0:
        best = z.max(axis=1, keepdims=True)
        return 1.0 * (z == best) * (best > (-np.inf if e is None else e + t / 2))
    falling = -np.sort(-z, axis=1)
    level = ((falling.cumsum(axis=1) - t) / np.arange(1, z.shape[1] + 1)).max(axis=1, keepdims=True)
    return np.maximum(z - (level if e is None else np.maximum(level, e)), 0) / t


@pytest.mark.parametrize(
    ("s", "t", "e"),
    [
        (1, 0.7, 0.3),
        (2, 1.5, -0.4),
        (3, 0.02, 1.0),
        (5, 3.0, None),
        (4, 60.0, -14.8),
        (16, 2.0, 1.2),
        (3, -1.0, 0.9),
        (4, 0.0, None),
    ],
)
def test_the_agent_s_averages_equal_a_sample_s(s, t, e):
    z = np.random.default_rng(s).standard_normal((50_000, s))
    f = frequencies(z, t, e)
    used, total = (f > 0).sum(axis=1), f.sum(axis=1)
    full = total > 1 - 1e-9
    samples = {
        "activity": total,
        "overlap": (f * f).sum(axis=1),
        "fluctuation": (f - f * f).sum(axis=1),
        "free": used - full,
        "response": (z * f).sum(axis=1),
        "phi": (used == 0) | (full & (used == 1)),
    }
    for name, value in averages(DOUBLES, s, t, e, 1.0)._asdict().items():
        error = samples[name].std() / math.sqrt(len(z))
        assert value == pytest.approx(samples[name].mean(), abs=4 * error + 1e-12), name


@settings(max_examples=12)
@given(
    st.floats(0.5, 30),
    st.sampled_from([Linear(3), Power(0), Power(2.5)]),
    st.sampled_from([None, MultiplicativeNoise(0.8)]),
    st.sampled_from([0, -1.5]),
)
def test_two_strategies_give_the_paper_s_state(alpha, impact, noise, bid):
    game = Game(alpha, impact, noise=noise, external_bid=bid)
    with in_range():
        general, paper = traders.find_root(check_game(game)), pymg.solve(game)
        values = general.trial.numbers() | {"stability": general.trial.stability()}
        alpha_c = traders.divergence(check_game(game))
    assert general.error < 1e-10
    for name, value in values.items():
        expected = getattr(paper, name.removeprefix("traders."))
        assert value == pytest.approx(expected, rel=1e-9, abs=1e-12), name
    assert alpha_c == pytest.approx(pymg.critical_alpha(game), rel=1e-12)


# From a separate calculation, which simulations of 1,000 agents matched.
@pytest.mark.parametrize(
    ("kinds", "gamma", "alpha", "expected"),
    [
        (Traders(3), 1, 2, (0.6147, 1, 0.0864, 1.668)),
        (Traders(3), 0, 2, (0.6149, 1, 0.0870, 1.452)),
        (Traders(self_impact=0.25), 1, 2, (0.8387, 1, 0.2936, 0.690)),
        (mixture(0.4, abstain=0.1), 1, 0.4, (0.5439, 0.5725, 0.1795, 0.741)),
        (mixture(0.25, 2, abstain=0.05), 0.5, 1, (0.4380, 0.5408, 0.0883, 0.959)),
    ],
)
def test_reference_states(kinds, gamma, alpha, expected):
    state = pymg.solve(Game(alpha, Power(gamma), traders=kinds))
    found = state.overlap, state.activity, state.predictability
    assert found == pytest.approx(expected[:3], abs=1e-4)
    assert state.chi == pytest.approx(expected[3], abs=5e-4)
    assert state.stable


def test_gains_add_up_and_a_producer_loses():
    state = pymg.solve(Game(0.4, external_bid=0.7, traders=mixture(0.4, abstain=0.1)))
    gains = [state.kinds[name]["gain"] for name in ("producers", "speculators")]
    assert gains[0] == pytest.approx(-1 / (1 + state.chi), rel=1e-12)
    total = -(state.sigma**2) - state.mean_bid * (state.mean_bid - 0.7)
    assert [state.gain, np.dot([0.4, 0.6], gains)] == pytest.approx([total, total], rel=1e-12)
    assert state.c is None
    assert any("several times as much" in note for note in state.notes)


@pytest.mark.parametrize("strategies", [2, 3])
def test_self_impact_moves_the_transition_as_the_literature_has_it(strategies):
    kind = Traders(strategies, self_impact=0.25)
    alpha = float(pymg.constants.alpha_c(strategies=strategies, digits=12)) / (1 - 0.5) ** 2
    assert pymg.critical_alpha(Game(1, traders=kind)) == pytest.approx(alpha, rel=1e-10)
    state = pymg.solve(Game(alpha, traders=kind))
    assert (state.stability, state.chi) == pytest.approx((1, 1), rel=1e-9)  # 1 + χ = 1/√η
    with pytest.warns(pymg.ValidityWarning, match="unstable"):
        assert not pymg.solve(Game(0.99 * alpha, traders=kind)).stable


def test_a_large_self_impact_freezes_everyone():
    state = pymg.solve(Game(2, traders=Traders(self_impact=1)))
    assert state.chi == pytest.approx(1 / (math.sqrt(2 * math.pi) - 1), rel=1e-12)
    assert (state.phi, state.stability) == (1, math.inf)
    assert any("self_impact" in note for note in state.notes)
    assert pymg.critical_alpha(state.game) == math.inf
    with pytest.raises(pymg.NoErgodicState):
        pymg.solve(Game(0.99 / math.pi, traders=Traders(self_impact=1)))


@pytest.mark.parametrize(
    ("kinds", "expected"),
    [
        (Traders(3), 0.825004464632722),
        (Traders(3, abstain=-0.1), 0.825004464632722),  # as χ → ∞ any reward keeps all in
        (mixture(1 / 5.14541720963126, abstain=0), 1 / 5.14541720963126),
        (mixture(0.2, abstain=0.01), None),
        (mixture(0.2, abstain=-0.01), None),
        (Traders(self_impact=-0.1), None),
        (Traders(1), None),
    ],
)
def test_where_chi_diverges(kinds, expected):
    for impact in (Linear(), Custom(np.tanh)):
        found = pymg.critical_alpha(Game(1, impact, traders=kinds))
        assert found == (expected and pytest.approx(expected, rel=1e-10))
    if expected is None:
        assert pymg.solve(Game(0.01, traders=kinds)).stable
        return
    assert pymg.solve(Game(expected * 1.0001, traders=kinds)).chi > 20
    with pytest.raises(pymg.NoErgodicState) as refusal:
        pymg.solve(Game(expected * 0.9999, traders=kinds))
    assert refusal.value.alpha_c == pytest.approx(expected)


def test_a_noisy_speculator_s_frequency_is_clipped():
    noise = MultiplicativeNoise(1)
    state = pymg.solve(Game(0.5, noise=noise, traders=mixture(0.3, abstain=0.2, self_impact=0.1)))
    z = special.ndtri((np.arange(200_000) + 0.5) / 200_000)
    slip = (1 - noise.sigma_inf) / 2
    f = np.clip((state.s0 * z - 0.2) / (state.chi_r - 0.1), slip, 1 - slip)  # h = S₀ at α = 1/2
    own = state.kinds["speculators"]
    assert (own["activity"], own["overlap"]) == pytest.approx((f.mean(), (f * f).mean()), rel=1e-7)
    fickle = np.mean((slip < f) & (f < 1 - slip))
    assert state.chi == pytest.approx(0.7 * fickle / (0.5 * (state.chi_r - 0.1)), rel=1e-4)


def test_a_sum_of_powers_may_increase_despite_a_negative_term():
    class Bent(pymg.Impact):
        def evaluate(self, bids):
            return bids * (1 - abs(bids) + bids**2)

        def terms(self):
            return {1.0: Fraction(1), 2.0: Fraction(-1), 3.0: Fraction(1)}

    closed, sampled = (Game(2, f, traders=Traders(3)) for f in (Bent(), Custom(Bent().evaluate)))
    assert pymg.solve(closed).chi == pytest.approx(pymg.solve(sampled).chi, rel=1e-10)


def test_additive_and_logit_noise_change_nothing():
    noises = None, pymg.AdditiveNoise(1), pymg.LogitNoise(1)
    assert len({pymg.solve(Game(2, noise=x, traders=Traders(3))).overlap for x in noises}) == 1


def test_digits_count_every_parameter_exactly():
    kinds = mixture(Fraction(2, 5), abstain=Fraction(1, 10), self_impact=Fraction(1, 7))
    game = Game(Fraction(2, 5), external_bid=Fraction(1, 3), traders=kinds)
    state, rough = pymg.solve(game, digits=30), pymg.solve(game)
    ctx = mpmath.MPContext()
    ctx.dps = 40
    alpha, share, epsilon, eta, bid = (
        ctx.one * a / b for a, b in ((2, 5), (3, 5), (1, 10), (1, 7), (1, 3))
    )
    chi, overlap = ctx.mpf(state.chi), ctx.mpf(state.overlap)
    r, h = 1 / (1 + chi) - eta, ctx.sqrt((overlap + bid**2) / alpha) / (1 + chi)
    low, high = epsilon / h, (epsilon + r) / h
    square = ctx.quad(lambda z: ((h * z - epsilon) / r) ** 2 * ctx.npdf(z), [low, high])
    assert abs(1 - share + share * (square + ctx.ncdf(-high)) - overlap) < 1e-30
    assert abs(share * (ctx.ncdf(high) - ctx.ncdf(low)) / (alpha * r) - chi) < 1e-30
    assert abs(chi / ((1 + chi) ** 2 * r) - ctx.mpf(state.stability)) < 1e-30
    for name, value in state.scalars().items():
        assert abs(rough.scalars()[name] - value) <= rough.errors[name] < 1e-10, name


@pytest.mark.slow
def test_next_to_the_transition_doubles_hand_over_to_mpmath():
    kinds = mixture(0.2, abstain=0)
    alpha = pymg.critical_alpha(Game(1, traders=kinds))
    near, nearer = (pymg.solve(Game(alpha * (1 + x), traders=kinds)) for x in (1e-5, 1e-9))
    assert nearer.chi / near.chi == pytest.approx(1e4, rel=1e-4)
    assert nearer.error <= 1e-8


@pytest.mark.parametrize(
    "kinds", [Traders(3), mixture(0.25, 2, abstain=0.05), Traders(3, self_impact=2)], ids=str
)
def test_the_distribution_of_decisions_equals_a_sample_s(kinds):
    game = Game(2, traders=kinds)
    state, m = pymg.solve(game), (np.arange(60) + 0.5) / 30 - 1
    density, weights = state.decision_density(m), state.frozen_weights
    assert density.sum() / 30 + sum(weights.values()) == pytest.approx(1, abs=1e-4)
    kind, h = kinds if isinstance(kinds, Traders) else kinds["speculators"], state.s0 / 2
    z = np.random.default_rng(1).standard_normal((100_000, kind.strategies))
    f = frequencies(z, (state.chi_r - kind.self_impact) / h, kind.abstain and kind.abstain / h)[
        :, 0
    ]
    for end in (0, 20, 40, 60):
        below = kind.share * np.mean(f <= min(end / 60, 1 - 1e-9))
        assert weights[-1] + density[:end].sum() / 30 == pytest.approx(below, abs=4 * 0.5 / 316)


@pytest.mark.parametrize(
    ("game", "reason"),
    [
        (Game(1, traders=Traders(discount=0.1)), "nobody freezes"),
        (Game(1, traders=mixture(0.5, 2, follow=True)), "follow"),
        (Game(1, pymg.Cubic(1, 2), traders=Traders(3)), "never decreases"),
        (Game(1, Linear(-1), traders=Traders(3)), "never decreases"),
        (Game(1, traders=Traders(2, abstain=0.1)), "nobody to gain from"),
        (Game(1, Power(0), traders=Traders(1, abstain=0, self_impact=-1)), "nobody to gain from"),
        (Game(2, Power(0), external_bid=50, traders=Traders(3)), "saturated"),
    ],
)
def test_refusals(game, reason):
    with pytest.raises(ValueError, match=reason):
        pymg.solve(game)
