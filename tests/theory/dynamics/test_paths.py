"""The bases and noises of one process, and the regression for the responses."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pymg.theory.dynamics._paths import CACHED_NUMBERS, Basis, Noises
from pymg.theory.dynamics.response import responses

NOTHING = np.zeros(0)


@pytest.mark.parametrize("portable", [False, True])
@pytest.mark.parametrize(("cached", "rounding"), [(CACHED_NUMBERS, 1e-5), (200, 2e-4), (0, 2e-4)])
@given(st.integers(0, 2**32), st.integers(1, 12), st.integers(-50, 50), st.integers(0, 6))
@settings(max_examples=25)
def test_coordinates_keep_all_second_moments(portable, cached, rounding, seed, rank, power, decay):
    random = np.random.default_rng(seed)
    mixing = random.normal(size=(12, rank)) * np.logspace(0, -decay, rank)
    signals = mixing @ random.normal(size=(rank, 80)) * 10.0**power
    basis = Basis(80, 12, cached, portable)
    for signal in signals:
        basis.record(signal)
    found, expected = basis.coordinates @ basis.coordinates.T, signals @ signals.T / 80
    assert_allclose(found, expected, atol=rounding * expected.max())


@pytest.mark.parametrize("portable", [False, True])
@pytest.mark.parametrize(("cached", "rounding"), [(CACHED_NUMBERS, 3e-5), (20_000, 1e-3)])
@pytest.mark.parametrize("size", [97, 4113])
def test_forces_and_overlaps_are_those_of_explicit_vectors(portable, cached, rounding, size):
    steps, random, twin = 19, np.random.default_rng(1), np.random.default_rng(1)
    other = np.random.default_rng(2)
    basis = Basis(size, steps, cached * size // 4113, portable)
    noises, signals, explicit = Noises(basis, random), [], np.zeros((0, size))
    for time in range(steps):
        signals.append(other.normal(size=size) + 2 * sum(signals[-1:]) / 3 + explicit.sum(0) / 5)
        vectors, triangle = np.linalg.qr(np.transpose(signals))
        vectors = vectors.T * np.sign(np.diag(triangle))[:, None] * np.sqrt(size)
        assert_allclose(basis.record(signals[-1]), vectors @ signals[-1] / size, atol=rounding)
        assert_allclose(noises.record(), explicit @ signals[-1] / size, atol=rounding)
        noise, avoided = twin.standard_normal(size, np.float32), np.c_[vectors.T, np.ones(size)]
        noise = noise - avoided @ np.linalg.lstsq(avoided, noise)[0]
        explicit = np.vstack([explicit, noise * np.sqrt((size - time - 1) / (noise @ noise))])
        a, b = other.normal(size=(2, time + 1)) / np.sqrt(time + 1)
        assert_allclose(noises.force(a, b), a @ explicit - b @ vectors, atol=rounding)


def test_arrays_that_do_not_fit_are_refused():
    basis, random = Basis(80, 1), np.random.default_rng(1)
    noises = Noises(basis, random)
    for call in (
        lambda: basis.record(np.ones(79)),
        lambda: noises.force(np.ones(2), NOTHING),
        lambda: noises.force(NOTHING, np.ones(1)),
        lambda: [basis.record(np.ones(80)), basis.constant_noise(random)],
        lambda: basis.record(np.ones(80)),
    ):
        with pytest.raises((ValueError, IndexError)):
            call()


def test_a_repeated_signal_adds_no_vector_and_one_changed_decision_does():
    random = np.random.default_rng(1)
    basis = Basis(100_000, 4)
    signal = random.choice([-1.0, 1.0], basis.size)
    changed = signal * np.where(np.arange(basis.size) == 7, -1, 1)
    ranks = [basis.record(x).size for x in (0 * signal, signal, -signal, changed)]
    assert ranks == [0, 1, 1, 2]


def test_noise_avoids_the_past_the_mean_and_the_constant_noise():
    random = np.random.default_rng(2)
    basis = Basis(40_000, 41)
    noises, constant = Noises(basis, random), basis.constant_noise(random)
    signals = random.normal(size=(40, basis.size)) + constant + 1
    for signal in signals:
        basis.record(signal)
    noise = noises.force(np.ones(1), NOTHING)
    avoided = np.vstack([signals, constant, np.ones(basis.size)])
    assert np.abs(avoided @ noise / basis.size).max() < 1e-6
    assert np.mean(noise**2) == pytest.approx(1 - 40 / basis.size, abs=1e-5)
    basis.record(3 * noise)
    assert noises.record() == pytest.approx([3 * np.mean(noise**2)], rel=1e-5)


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
