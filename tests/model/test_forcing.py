import math
import pickle
import random
from functools import partial

import mpmath
import numpy as np
import pytest
from scipy import stats

from pymg import Game, Power
from pymg.model.forcing import per_step
from pymg.model.game import constant_bid, external_bids, tabulated
from pymg.model.valuations import distribution

STEPS = np.arange(6)
SHARES = np.array([0.1, 0.5, 0.9])


@pytest.mark.parametrize(
    "bid",
    [lambda t: math.sin(t / 2) if t > 2 else 0, "sin(t / 2) * (t > 2)"],
    ids=["function", "text"],
)
def test_an_external_bid_may_be_a_function_of_the_step(bid):
    game, expected = Game(1, external_bid=bid), np.sin(STEPS / 2) * (STEPS > 2)
    assert external_bids(pickle.loads(pickle.dumps(game)), 2, 6) == pytest.approx(expected[2:])
    assert tabulated(game, 6).external_bid == pytest.approx(expected)
    assert per_step("field", bid, 6) == pytest.approx(expected)
    assert constant_bid(game) is None


def test_a_constant_is_recognised():
    assert [constant_bid(Game(1, external_bid=x)) for x in (2, [2, 2], "4 / 2", [2, 3])] == [
        2,
        2,
        2,
        None,
    ]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ([1.0] * 7, "each of 6 steps, got 7"),
        ([1.0] * 5, "each of 6 steps, got 5"),
        ("1 / (t - 3)", "inf at step 3"),
        (lambda t: [0, 1][t], "fails at step 2"),
        (lambda t: None, "at step 0 must be a finite number"),
        ("sin(x)", "column 5: unknown name 'x'; the step is t"),
    ],
)
def test_bad_forcing_names_its_cause(value, message):
    with pytest.raises((ValueError, TypeError), match=message):
        per_step("field", value, 6)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (stats.norm(1, scale=2), 1 + 2 * 1.2815515655446 * np.array([-1, 0, 1])),
        ("Normal:1,2", 1 + 2 * 1.2815515655446 * np.array([-1, 0, 1])),
        (stats.Uniform(a=-1, b=3), 4 * SHARES - 1),
        ("uniform:−1,3", 4 * SHARES - 1),
        (stats.gamma(a=1), -np.log1p(-SHARES)),
        (stats.bernoulli(0.3), [0, 0, 1]),
        ([3, -1, 2], [-1, 2, 3]),
        (lambda u: u**2, SHARES**2),
    ],
)
def test_a_distribution_gives_its_quantiles_wherever_it_is_sent(given, expected):
    made = distribution(given)
    assert pickle.loads(pickle.dumps(made)).quantile(SHARES) == pytest.approx(expected)
    if not made.description.startswith("custom"):
        assert distribution(made.description).quantile(SHARES) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("normal:0,-1", "positive width"),
        ("scipy.describe:1", "must be one of"),
        (stats.norm.pdf, "never falls"),
        (lambda random, size: 0, "array of probabilities"),
        (lambda u: 0.0, "one q for each"),
        ([], "equally likely"),
        ("custom:0123", "files hold no code"),
    ],
)
def test_a_bad_distribution_names_its_cause(given, message):
    with pytest.raises((ValueError, TypeError), match=message):
        distribution(given)


RNG = np.random.default_rng(0)


@pytest.mark.parametrize(
    "value",
    [
        RNG.normal,
        partial(RNG.normal, scale=0.1),
        random.expovariate,
        stats.norm.rvs,
        stats.norm,
        float,
        Power(2),
    ],
)
def test_what_can_merely_be_called_is_not_taken_for_a_function_of_the_step(value):
    with pytest.raises(TypeError, match=r"external_bid must be .* function of the step, but it is"):
        Game(1, external_bid=value)


@pytest.mark.parametrize(
    "value",
    [
        stats.norm.cdf,
        stats.norm(3).pdf,
        stats.gaussian_kde([3, 4, 5]),
        RNG.normal,
        Power(2),
        np.float64,
    ],
)
def test_what_merely_rises_is_not_taken_for_a_quantile_function(value):
    with pytest.raises((TypeError, ValueError), match=r"valuations must be .*quantile function"):
        distribution(value)


def test_a_function_or_a_number_is_read_as_such_whatever_else_it_resembles():
    assert per_step("field", np.poly1d([2, 1]), 3).tolist() == [1, 3, 5]
    assert per_step("field", stats.norm.pdf, 1) == pytest.approx(0.3989422804)
    assert distribution(mpmath.pi).quantile(SHARES) == pytest.approx(math.pi)
    assert distribution(stats.uniform.ppf).quantile(SHARES) == pytest.approx(SHARES)
