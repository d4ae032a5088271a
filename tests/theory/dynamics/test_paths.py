"""The bases and noises of one process, and the regression that gives the responses."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pymg.theory.dynamics.paths import Paths
from pymg.theory.dynamics.response import responses

NOTHING = np.zeros(0)


@given(st.integers(0, 2**32), st.integers(1, 12), st.integers(-50, 50))
def test_coordinates_keep_all_second_moments(seed, rank, exponent):
    random = np.random.default_rng(seed)
    signals = random.normal(size=(12, rank)) @ random.normal(size=(rank, 80)) * 10.0**exponent
    paths = Paths(80, 12, random)
    for signal in signals:
        paths.record(signal)
    expected = signals @ signals.T / 80
    assert_allclose(paths.coordinates @ paths.coordinates.T, expected, atol=1e-5 * expected.max())


def test_a_repeated_signal_adds_no_vector_and_one_changed_decision_does():
    random = np.random.default_rng(1)
    paths = Paths(200_000, 4, random)
    signal = random.choice([-1.0, 1.0], paths.size)
    changed = signal * np.where(np.arange(paths.size) == 7, -1, 1)
    ranks = [paths.record(x)[0].size for x in (0 * signal, signal, -signal, changed)]
    assert ranks == [0, 1, 1, 2]


def test_noise_avoids_the_past_the_mean_and_the_constant_noise():
    random = np.random.default_rng(2)
    paths = Paths(40_000, 41, random)
    constant = paths.constant_noise()
    signals = random.normal(size=(40, paths.size)) + constant + 1
    for signal in signals:
        paths.record(signal)
    noise = paths.force(np.ones(1), NOTHING)
    avoided = np.vstack([signals, constant, np.ones(paths.size)])
    assert np.abs(avoided @ noise / paths.size).max() < 1e-6
    assert np.mean(noise**2) == pytest.approx(1 - 40 / paths.size, abs=1e-5)
    assert paths.record(3 * noise)[1] == pytest.approx([3 * np.mean(noise**2)], rel=1e-5)


@given(st.integers(0, 2**32), st.integers(1, 8))
def test_responses_are_recovered_from_the_moments(seed, steps):
    random = np.random.default_rng(seed)
    c, sigma = (x @ x.T + np.eye(steps) for x in random.normal(size=(2, steps, steps)))
    g, r = np.tril(random.normal(size=c.shape), -1), np.tril(random.normal(size=c.shape))
    found = responses(c, sigma, g @ sigma - c @ r.T, alpha=0.7)
    assert_allclose(found[0].kernel, g, atol=1e-6)
    assert_allclose(found[1].kernel, r, atol=1e-6)


def test_two_equal_noises_hide_their_responses_but_not_the_sum():
    mixing = np.array([[1, 0, 0], [1, 1, 0], [1, 1, 0], [1, 1, 1.0]])
    sigma, g = mixing @ mixing.T, np.tril(np.full((4, 4), 0.1), -1)
    response, _ = responses(np.eye(4), sigma, g @ sigma, alpha=1)
    hidden = response.undetermined(10**6, np.zeros((4, 4)))
    assert np.argwhere(hidden).tolist() == [[3, 1], [3, 2]]
    assert_allclose(response.kernel[~hidden], g[~hidden], atol=1e-6)
    assert not response.sums_undetermined(10**6, np.zeros(4)).any()
    assert_allclose(response.kernel.sum(axis=1), g.sum(axis=1), atol=1e-6)
