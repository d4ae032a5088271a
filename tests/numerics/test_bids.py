import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special

from pymg import Cubic, Custom, Linear, Power, numerics

Z = np.array([-7.0, -1, -1e-9, 0, 0.03, 0.5, 2])


def printed_delta(gamma, z, c, chi):
    step, root = special.erf(z / math.sqrt(1 - c)), math.sqrt(1 - c)
    bell = z * root / math.sqrt(math.pi) * np.exp(-(z**2) / (1 - c))
    return z + chi * [step, z, (z**2 + (1 - c) / 2) * step + bell, z**3 + 1.5 * (1 - c) * z][gamma]


@pytest.mark.parametrize("gamma", range(4))
@pytest.mark.parametrize("c", [0, 0.6, 1 - 1e-6])
def test_closed_forms(gamma, c):
    expected = printed_delta(gamma, Z, c, 1.5)
    # A γ next to the whole number takes the hypergeometric route, and a bare function the general.
    for impact in (Power(gamma), Power(gamma + 1e-14), Power(gamma).evaluate):
        assert numerics.delta(impact, Z, c=c, chi=1.5).value == pytest.approx(expected, 1e-12, 0)
    precise = numerics.delta(Power(gamma), 0.5, c=c, chi=1.5, digits=20).value
    assert float(precise) == pytest.approx(expected[5], rel=1e-14)


@given(st.floats(0, 8), st.floats(-8, 1), st.floats(-14, 0))
def test_power_law_errors_are_honest(gamma, log_z, log_rest):
    arguments = Power(gamma), 10**log_z
    options = {"c": 1 - 10**log_rest, "chi": 2}
    for routine in (numerics.delta, numerics.delta_prime, numerics.delta_inverse):
        value, error, _ = routine(*arguments, **options)
        assert abs(float(value) - routine(*arguments, **options, digits=18).value) <= error
    assert error < 1e-10 * value


@pytest.mark.parametrize("gamma", [0.999, 1.085])
def test_arguments_at_which_scipy_s_1f1_fails(gamma):
    value = numerics.smoothed_impact(Power(gamma), [1e-100, 5], c=1 - 1e-15).value
    assert value[0] > 0
    assert value[1] == pytest.approx(5**gamma, rel=1e-13)


@pytest.mark.parametrize(
    ("f", "corners"),
    [
        (lambda a: np.clip(a, -1.3, 1.3), [1.3]),
        (lambda a: a * (np.abs(a) > 1), [1]),
        (np.round, np.arange(0.5, 12)),
        (lambda a: np.sign(a) * np.sqrt(np.maximum(np.abs(a) - 0.7, 0)), [0.7]),
        (np.sinh, []),
    ],
)
def test_custom_impacts_with_kinks_and_jumps(f, corners):
    def average(x, kernel):
        points = [(side * corner - x) / 0.5 for corner in corners for side in (1, -1)]
        total, *_ = integrate.quad(
            lambda t: f(x + 0.5 * t) * kernel(t) * math.exp(-t * t / 2),
            *(-12, 12),
            points=[t for t in points if abs(t) < 12] or None,
            epsabs=1e-13,
            epsrel=1e-13,
            limit=500,
            full_output=1,
        )
        return total / math.sqrt(2 * math.pi)

    for x in (0.1, 1.3, -3):
        value, error, _ = numerics.smoothed_impact(Custom(f), x, c=0.5)
        assert abs(value - average(x, lambda t: 1)) <= error < 1e-10
        slope, error, _ = numerics.delta_prime(Custom(f), x, c=0.5, chi=1)
        assert abs(slope - 1 - average(x, lambda t: 2 * t)) <= error < 1e-10


def test_unsmoothed_custom_impact():
    slopes = numerics.delta_prime(np.tanh, Z, c=1, chi=2).value
    assert slopes == pytest.approx(1 + 2 / np.cosh(Z) ** 2, rel=1e-9)
    # A jump in F is a plateau of Δ⁻¹.
    inverse = numerics.delta_inverse(np.round, [0.2, 0.7, 2.4, -2.7], c=1, chi=2).value
    assert inverse == pytest.approx([0.2, 0.5, 0.5, -0.7], rel=1e-13)


@given(st.sampled_from([1, -1]), st.floats(0.2, 5), st.floats(0.1, 9), st.floats(0.01, 6))
def test_branches_of_the_cubic(tau, a0, chi, u):
    impact, options = Cubic(tau, a0), {"c": 0.7, "chi": chi}
    roots = np.roots([-tau * chi / a0**2, 0, 1 + tau * chi * (1 - 0.45 / a0**2), -u])
    roots = np.sort(roots[np.abs(roots.imag) < 1e-12].real)
    assert numerics.delta_roots(impact, u, **options).value == pytest.approx(roots, abs=1e-7)
    expected = {"middle": roots[len(roots) // 2], "maxwell": roots[0 if tau == 1 else -1]}
    expected[None] = expected["middle" if tau == 1 else "maxwell"]
    for branch, root in expected.items():
        value = numerics.delta_inverse(impact, [u, -u], branch=branch, **options).value
        assert value == pytest.approx([root, -root], abs=1e-7)


@pytest.mark.parametrize("tau", [1, -1])
def test_cubic_inverse_does_not_cancel_at_large_a0(tau):
    value = numerics.delta_inverse(Cubic(tau, 1e9), 0.3, c=0.5, chi=0.5).value
    assert value == pytest.approx(0.3 / (1 + tau / 2), rel=1e-14)


def test_roots_of_a_custom_impact():
    custom, exact = (
        numerics.delta_roots(f, 0.5, c=0.8, chi=1).value for f in (lambda a: a - a**3, Cubic(1, 1))
    )
    assert len(exact) == 3
    assert custom == pytest.approx(exact, rel=1e-12)


@pytest.mark.parametrize(
    ("impact", "branch", "c", "chi", "bid"),
    [
        (Linear(-1), None, 1, 0.4, 2),
        (Power(0), None, 1, 2, 0.7),
        pytest.param(Power(0.5), None, 1, 2, 0, marks=pytest.mark.full),
        (Power(0.05), None, 1, 0.5, 1),
        pytest.param(Power(6.5), None, 0.999999, 1e6, -2, marks=pytest.mark.full),
        (Cubic(1, 1), "middle", 0.6, 1.5, 0.3),
        (Cubic(1, 1), "maxwell", 0.6, 1.5, 0),
        (Cubic(-1, 1), "maxwell", 0.9, 1e8, 0.3),
        (Cubic(-1, 2), "middle", 1, 3, -1.5),
    ],
)
@pytest.mark.slow
def test_integrals_in_both_precisions(impact, branch, c, chi, bid):
    options = {"c": c, "chi": chi, "branch": branch}
    rough = numerics.integrals(impact, external_bid=bid, **options)
    fine = numerics.integrals(impact, external_bid=bid, digits=17, **options)
    # A midpoint sum over z is slow to converge, but knows nothing of panels.
    z = (np.arange(-45_000, 45_000) + 0.5) * 2e-4
    x = numerics.delta_inverse(impact, bid + z * math.sqrt((1 + c) / 2), **options).value
    plain = np.array([x, z * x, x * x]) @ np.exp(-z * z / 2) * 2e-4 / math.sqrt(2 * math.pi)
    for (value, error, converged), exact, third in zip(rough, fine, plain, strict=True):
        assert converged and exact.converged
        assert abs(value - exact.value) <= error < 1e-11
        assert value == pytest.approx(third, rel=1e-3, abs=1e-12)


@pytest.mark.parametrize("impact", [Power(0), Power(0.4), Cubic(-1, 1)], ids=repr)
@pytest.mark.parametrize("c", [0.5, 1])
def test_integrals_of_a_bare_function(impact, c):
    options = {"c": c, "chi": 8, "external_bid": 0.4}
    pairs = zip(*(numerics.integrals(f, **options) for f in (impact.evaluate, impact)), strict=True)
    for (value, error, _), exact in pairs:
        assert abs(value - exact.value) <= error < 1e-10


def test_zero_chi_is_the_identity():
    assert numerics.delta_inverse(Cubic(1, 1), Z, c=0.5, chi=0).value == pytest.approx(Z)
    assert numerics.integrals(Power(2), c=1, chi=0, digits=20)[2].value == 1


@pytest.mark.parametrize(
    ("impact", "options", "message"),
    [
        (Power(2), {"c": 1.1}, "c must lie between 0 and 1"),
        (Power(2), {"chi": -1}, "chi must"),
        (Power(2), {"branch": "upper"}, "branch must be one of"),
        (Linear(-1), {}, "no inverse"),
        (np.sin, {"branch": "middle"}, "needs a Cubic"),
        (np.sin, {"chi": 3}, "not invertible"),
        (np.tanh, {"digits": 20}, "known exactly"),
        (np.tan, {}, "unbounded near A = 1.5708"),
        (np.arcsin, {}, "not finite"),
        (lambda a: np.tanh(a.astype(np.float32)), {}, "too rough"),
        (lambda a: np.sinh(a**3 / 50), {"c": 0}, "grows too fast"),
    ],
)
def test_refusals(impact, options, message):
    with pytest.raises(ValueError, match=message):
        numerics.integrals(impact, **{"c": 0.5, "chi": 1} | options)


def test_impact_must_be_callable():
    with pytest.raises(TypeError, match="impact must be"):
        numerics.delta(2, 1, c=0, chi=1)
