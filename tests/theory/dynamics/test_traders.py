"""``evolve`` for other traders: what is defined, exact equivalences, and degenerate markets."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pymg
from pymg import Game, Linear, Traders
from pymg.theory.dynamics import prepare, run

STILL = Linear(0)
DECISIONS = ("c", "c_persistent", "correlation", "mean_decision")


def small(game, **options):
    return pymg.evolve(
        game, **{"steps": 10, "samples": 2000, "populations": 2, "seed": 1} | options
    )


def kind(share):
    return st.builds(
        Traders,
        st.sampled_from([1, 2, 3, 16]),
        share=st.just(share),
        abstain=st.sampled_from([None, -0.1, 0, 5]),
        self_impact=st.sampled_from([0, -0.3, 1]),
        discount=st.sampled_from([0, 0.1, 1]),
        follow=st.booleans(),
        ties=st.sampled_from(["first", "random"]),
    )


@settings(max_examples=30)
@given(
    traders=kind(1) | st.fixed_dictionaries({"one": kind(0.25), "other": kind(0.75)}),
    impact=st.sampled_from([Linear(), pymg.Power(0), STILL]),
    noise=st.sampled_from([None, pymg.AdditiveNoise(1), pymg.LogitNoise(0.1)]),
    external_bid=st.sampled_from([0, 1.5]),
    steps=st.integers(1, 10),
)
def test_invariants(traders, impact, noise, external_bid, steps):
    game = Game(1, impact, noise=noise, external_bid=external_bid, traders=traders)
    problem = prepare(game, steps=steps, samples=600, populations=2)
    result = run(problem, 1)
    assert set(result.long_time) == set(problem.quantities) <= set(result.errors)
    assert 0 <= result.overlap <= result.activity + 1e-12 <= 1 + 2e-12
    assert 0 <= result.phi_diverging <= result.phi <= 1
    assert result.predictability <= result.volatility**2 + result.errors["volatility"] ** 2 + 1e-5
    window = slice(result.warmup, steps)
    overlaps = result.overlap_matrix if result.c is None else (1 + result.correlation) / 2
    assert overlaps[window, window].mean() == pytest.approx(result.overlap, abs=1e-5)
    assert np.diag(overlaps)[window].mean() == pytest.approx(result.activity, abs=1e-5)
    if not external_bid:  # the sum rule; the mean bid is zero
        variance = np.diag(result.volatility_matrix)[window].mean()
        assert result.gain == pytest.approx(-variance, rel=0.02, abs=1e-5)
    for name, value in result.long_time.items():
        assert math.isfinite(value) or (name in ("chi", "chi_r") and "undet" in repr(result))
    json.dumps(result.to_dict(), allow_nan=False)


def test_what_is_undefined_is_absent(tmp_path):
    traders = {"pairs": Traders(share=0.5), "speculators": Traders(1, share=0.5, abstain=0)}
    result = small(Game(1, traders=traders))
    result.save(tmp_path / "run.nc")
    stored, plain = pymg.load(tmp_path / "run.nc"), result.to_dict()
    for name in DECISIONS:
        assert getattr(result, name) is None and f"\n  {name} " not in repr(result)
        assert name not in {*stored, *plain, *result.errors, *result.kinds["speculators"]}
    assert stored["pairs.c"] == plain["kinds"]["pairs"]["c"] == 2 * stored["pairs.overlap"] - 1
    assert stored["speculators.gain_error"] == plain["errors"]["speculators.gain"] > 0
    for name in ("overlap", "activity", "gain", "phi"):
        halves = sum(own[name] / 2 for own in result.kinds.values())
        assert getattr(result, name) == pytest.approx(halves)
    assert small(Game(1)).overlap_matrix is None and "kinds" not in small(Game(1)).to_dict()
    assert small(Game(1), warmup=9).c_persistent is None


def test_followers_play_the_majority_game():
    """Reversing every noise on the agents' side makes one solve the other."""
    options = {"samples": 20_000, "populations": 16}
    followers = small(Game(1, traders=Traders(follow=True)), **options)
    majority = small(Game(1, Linear(-1)), **options)
    for name, sign in [("c", 1), ("volatility", 1), ("gain", 1), ("chi", 1), ("chi_r", -1)]:
        error = math.hypot(followers.errors[name], majority.errors[name])
        assert abs(getattr(followers, name) - sign * getattr(majority, name)) < 4.5 * error < 0.05


def test_producers_alone_repeat_one_gaussian_bid():
    result = small(Game(1, external_bid=2, traders=Traders(1)))
    assert_allclose(result.volatility_matrix, 1, atol=1e-5)
    assert (result.overlap, result.phi, result.chi) == (1, 1, 0) and not result.response.any()
    assert result.gain == pytest.approx(-1, abs=1e-5)


def test_a_market_that_all_leave_stops():
    result = small(Game(1, pymg.Power(0), traders=Traders(abstain=50)))
    assert result.activity == result.overlap == result.gain == result.volatility == 0
    assert result.phi == 1 and not result.kurtosis[1:].any()


@pytest.mark.parametrize(("ties", "overlap"), [("first", 1), ("random", 1 / 3)])
def test_ties(ties, overlap):
    result = small(Game(1, STILL, traders=Traders(3, ties=ties)), bias=0)
    assert np.tril(result.overlap_matrix, -1).sum() / 45 == pytest.approx(overlap, abs=0.007)


def test_each_valuation_starts_independently():
    """The first of 4 options is best if all 3 valuations are positive, and else the earliest."""
    result = small(Game(1, STILL, traders=Traders(3, abstain=0)), samples=40_000, steps=1, bias=1)
    assert result.activity == pytest.approx(1 - 1 / 8, abs=0.005)


def test_credits_and_discounting_add_up_as_stated():
    """With q → q/2 + α(η·[traded] − ε) = q/2 + 0.2 − 0.6, traders leave at step 3 from q = 4."""
    traders = Traders(1, abstain=0.3, self_impact=0.1, discount=0.5)
    result = small(Game(2, STILL, traders=traders), steps=5, valuations=[4])
    assert_allclose(np.diag(result.overlap_matrix), [1, 1, 1, 0, 0], atol=1e-6)
    assert_array_equal([result.phi_diverging, result.phi], 0)
