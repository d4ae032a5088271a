"""The stored vectors, bases and noises of one process, and the regression for the responses."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pymg.theory.dynamics import _products, vectors
from pymg.theory.dynamics.paths import Basis, Noises
from pymg.theory.dynamics.response import responses

NOTHING = np.zeros(0)


@pytest.mark.parametrize("portable", [False, True])
@given(st.integers(0, 2**32), st.integers(0, 20), st.sampled_from([16, 48, 2048, 4112]))
def test_the_compiled_products_are_numpys(portable, seed, rows, words):
    random = np.random.default_rng(seed)
    halves = random.integers(-(2**15), 2**15, (rows, 2 * words))
    packed = (halves[:, :words] % 2**16 + halves[:, words:] % 2**16 * 2**16).astype(np.uint32)
    vector, weights = (random.standard_normal(n, np.float32) for n in (2 * words, rows))
    product = _products.matrix_vector(packed, vector, portable) / 2**16
    assert_allclose(product, halves @ vector, atol=0.1 * np.sqrt(words))
    total = _products.vector_matrix(weights, packed, portable) / 2**16
    assert_allclose(total, weights @ halves, atol=0.1)


def test_the_compiled_products_refuse_arrays_that_do_not_fit():
    matrix, vector = np.zeros((2, 16), np.uint32), np.zeros(32, np.float32)
    for arguments in [(matrix, vector[:31]), (matrix, vector.astype(int)), (matrix.T, vector[:4])]:
        with pytest.raises(ValueError):
            _products.matrix_vector(*arguments)


@pytest.mark.parametrize("size", [20_001, 600_000])
def test_vectors_past_the_cache_are_rounded_to_16_bits(size):
    random, count = np.random.default_rng(1), 2 + 600_000 // size
    given = random.standard_normal((count, size), np.float32)
    given[1] = 0
    stored = vectors.Vectors(size, count)
    for vector in given:
        stored.append(vector)
    rounding = stored.combination(np.eye(count)[0]) - given[0]
    assert 1e-6 < rounding.std() < 5e-5 and abs(rounding.mean()) < 1e-6
    assert_allclose(stored.overlaps(given[-1]), given @ given[-1].astype(float) / size, atol=2e-6)


@pytest.mark.parametrize(("cached", "rounding"), [(2**19, 1e-5), (200, 2e-4)])
@given(st.integers(0, 2**32), st.integers(1, 12), st.integers(-50, 50), st.integers(0, 6))
def test_coordinates_keep_all_second_moments(cached, rounding, seed, rank, exponent, decay):
    random = np.random.default_rng(seed)
    mixing = random.normal(size=(12, rank)) * np.logspace(0, -decay, rank)
    signals = mixing @ random.normal(size=(rank, 80)) * 10.0**exponent
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(vectors, "_CACHED_NUMBERS", cached)
        basis = Basis(80, 12)
    for signal in signals:
        basis.record(signal)
    found, expected = basis.coordinates @ basis.coordinates.T, signals @ signals.T / 80
    assert_allclose(found, expected, atol=rounding * expected.max())


def test_a_repeated_signal_adds_no_vector_and_one_changed_decision_does():
    random = np.random.default_rng(1)
    basis = Basis(100_000, 4)
    signal = random.choice([-1.0, 1.0], basis.size)
    changed = signal * np.where(np.arange(basis.size) == 7, -1, 1)
    ranks = [basis.record(x).coordinates.size for x in (0 * signal, signal, -signal, changed)]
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
    overlaps = noises.record(basis.record(3 * noise))
    assert overlaps == pytest.approx([3 * np.mean(noise**2)], rel=1e-5)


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
