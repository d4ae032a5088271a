"""Impacts that are known only by their values."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import pymg
from pymg import Custom, Power, numerics


def window(low, high, height=2):
    return lambda a: a + height * np.sign(a) * ((abs(a) > low) & (abs(a) <= high))


def smoothed_step(x, place, width):
    return special.ndtr((x - place) / width) - special.ndtr((-x - place) / width)


@given(st.floats(0.001, 3.9), st.floats(-4.4, -1), st.floats(0, 1), st.floats(0, 0.99))
def test_a_narrow_window_is_found(low, log_span, offset, c):
    high, width = low + 10**log_span, math.sqrt((1 - c) / 2)
    x = low + offset * width
    true = x + 2 * (smoothed_step(x, low, width) - smoothed_step(x, high, width))
    value, error, _ = numerics.smoothed_impact(window(low, high), x, c=c)
    assert abs(value - true) <= error < 1e-10


@pytest.mark.parametrize(
    ("place", "size", "height"),
    [(0.52, 1e-5, 1e3), (0.777, 3e-3, 1e-7), (2.3, 0.03, -1), (9.1, 1e-4, 1), (1.0, 1e-4, 1e9)],
)
@pytest.mark.parametrize("slope", [0, 1])
def test_a_smooth_spike_is_found(place, size, height, slope):
    def spikes(a, spread):
        pair = (np.exp(-0.5 * ((a - p) / spread) ** 2) for p in (place, -place))
        return slope * a + height * size / spread * np.subtract(*pair)

    value, error, _ = numerics.smoothed_impact(lambda a: spikes(a, size), place + 0.1, c=0.5)
    true = spikes(place + 0.1, math.hypot(size, 0.5))
    assert abs(value - true) <= error < 1e-9 * abs(true)


@pytest.mark.parametrize(("span", "height"), [(1e-4, 1e3), (1e-4, 1e8), (2e-7, 1e6)])
def test_the_error_covers_the_rounding_of_a_tall_window_s_ends(span, height):
    text = f"A + where(abs(abs(A) - 0.5) < {span / 2}, {height} * sign(A), 0)"
    impact = pymg.Formula(text) if span < 3e-5 else window(0.5 - span / 2, 0.5 + span / 2, height)
    bell = [math.exp(-t * t / 2) * (1 + (t * t - 1) * span**2 / 6) for t in (0, 2)]
    true = 0.5 + height * span * (bell[0] - bell[1]) / (0.5 * math.sqrt(2 * math.pi))
    value, error, _ = numerics.smoothed_impact(impact, 0.5, c=0.5)
    assert abs(value - true) <= error < 1e-7 * true


def test_a_comb_of_windows_is_found():
    places = 0.3 + 0.0011 * np.arange(12)
    impact = Custom(lambda a: sum(window(p, p + 1e-4)(a) for p in places))
    true = 12 * 0.4 + 2 * sum(
        smoothed_step(0.4, places, 0.5) - smoothed_step(0.4, places + 1e-4, 0.5)
    )
    assert numerics.smoothed_impact(impact, 0.4, c=0.5).value == pytest.approx(true, rel=1e-12)


def test_declared_kinks_reveal_a_window_below_the_scan():
    class Needle(pymg.Impact):
        evaluate = staticmethod(window(0.5, 0.5 + 2**-30, 2**30))

        def kinks(self):
            return [0.5, 0.5 + 2**-30]

    true = 0.5 + (1 - math.exp(-2)) / (0.5 * math.sqrt(2 * math.pi))
    assert numerics.smoothed_impact(Needle(), 0.5, c=0.5).value == pytest.approx(true, rel=1e-6)


@pytest.mark.parametrize("c", [1, 1 - 1e-8])
def test_a_narrow_window_reaches_the_integrals_and_the_inverse(c):
    # A steep rise and a gentle return: Δ stays invertible, and is linear between four corners.
    bids, impacts = np.array([0, 0.51, 0.5101, 0.52, 50]), np.array([0, 0.51, 0.515, 0.52, 50])

    def impact(a):
        return np.sign(a) * np.interp(abs(a), bids, impacts)

    u = np.linspace(1.02, 1.04, 20_001)
    x = np.interp(u, bids + impacts, bids)
    extra = 2 * np.trapezoid((x * x - u * u / 4) * np.exp(-u * u / 2), u) / math.sqrt(2 * math.pi)
    i2 = numerics.integrals(impact, c=c, chi=1)[2].value
    assert i2 - (1 + c) / 8 == pytest.approx(extra, rel=1e-3)


@pytest.mark.parametrize("c", [1, 1 - 1e-6])
def test_a_narrow_fold_is_refused(c):
    with pytest.raises(numerics.OutOfReach, match="not invertible"):
        numerics.delta_inverse(window(0.51, 0.512), 4.0, c=c, chi=1)


def test_a_dead_zone_keeps_its_relative_accuracy():
    x = np.array([1e-30, 0.3, 0.9, 2.0])
    true = np.r_[
        2e-30 * math.exp(-0.5 * 7.4**2) / math.sqrt(math.pi / 2), smoothed_step(x[1:], 3.7, 0.5)
    ]
    value = numerics.smoothed_impact(lambda a: np.sign(a) * (abs(a) > 3.7), x, c=0.5).value
    assert value == pytest.approx(true, rel=1e-10, abs=0)


@given(st.floats(0, 6), st.floats(-9, 4), st.floats(-16, 0))
def test_errors_are_honest_at_any_width(gamma, log_z, log_rest):
    options = {"c": 1 - 10**log_rest, "chi": 2}
    for routine in (numerics.delta, numerics.delta_prime):
        sampled, closed = (
            routine(f, 10**log_z, **options) for f in (Power(gamma).evaluate, Power(gamma))
        )
        assert abs(sampled.value - closed.value) <= sampled.error + closed.error


@pytest.mark.parametrize(
    ("impact", "u", "chi", "roots"),
    [
        (lambda a: -np.sign(a), 0.2, 0.5, [-0.3, 0.7]),
        (lambda a: -np.sign(a), 0, 0.5, [-0.5, 0, 0.5]),
        (Power(0), 0.2, 0.5, []),
        (Power(0), 0, 0.5, [0]),
        (Power(0.05), 0.05, 0.5, [1e-20]),
        (np.round, 1.0, 2, []),
        (window(0.51, 0.5102), 3.0202, 1, [0.5101, 1.5101]),
        (lambda a: a + 1e-6 * np.sign(a) * (abs(a) > 1), 2 + 5e-7, 1, []),
    ],
)
def test_a_jump_is_no_root(impact, u, chi, roots):
    found = numerics.delta_roots(impact, u, c=1, chi=chi).value
    assert found.tolist() == pytest.approx(roots, rel=1e-12, abs=0)


def test_a_close_pair_of_roots_is_found():
    u = 2 * (2 / 3) ** 1.5 - 1e-10
    found = numerics.delta_roots(lambda a: a - a**3, u, c=1, chi=1).value
    assert found == pytest.approx(np.sort(np.roots([-1, 0, 2, -u]).real), abs=1e-9)


def test_nothing_is_remembered_of_an_impact_that_changes():
    slope = [1.0]

    def impact(a):
        return slope[0] * a

    for slope[0] in (1.0, 3.0):
        assert numerics.delta_inverse(impact, 1, c=0.5, chi=1).value == pytest.approx(
            1 / (1 + slope[0])
        )


def test_no_bids_at_all():
    assert numerics.delta_inverse(np.tanh, [], c=0.5, chi=1).value.shape == (0,)
