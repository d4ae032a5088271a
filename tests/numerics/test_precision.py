"""Exact arguments, formulas with digits, and independence of the caller's floating-point state."""

import subprocess
import sys
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from scipy import special

import pymg
from pymg import Cubic, Custom, Formula, Linear, Power, constants, numerics

ctx = mpmath.MPContext()
ctx.dps = 100
TENTH = ctx.mpf(1) / 10


def assert_digits(value, true, digits):
    assert abs(ctx.mpf(value) / true - 1) < TENTH**digits


@pytest.mark.parametrize("kind", [Fraction, Decimal, ctx.mpf, str], ids=lambda kind: kind.__name__)
def test_every_kind_of_number_counts_exactly(kind):
    z, c, chi = (kind(text) for text in ("0.3", "0.6", "0.7"))
    slope = kind("0.1") if kind is not str else Fraction(1, 10)
    options = {"c": c, "chi": chi, "digits": 30}
    assert_digits(numerics.delta(Power(3), z, **options).value, ctx.mpf("0.4449"), 30)
    assert_digits(numerics.delta_prime(Power(3), z, **options).value, ctx.mpf("1.609"), 30)
    assert_digits(numerics.delta_inverse(Linear(slope), z, **options).value, ctx.mpf(30) / 107, 30)
    mean = numerics.integrals(Linear(slope), external_bid=z, **options)[0].value
    assert_digits(mean, ctx.mpf(30) / 107, 30)
    power = numerics.smoothed_impact(Power(slope), z, c=1, digits=30).value
    assert_digits(power, (3 * TENTH) ** TENTH, 30)
    cubic = numerics.smoothed_impact(Cubic(1, slope), z, c=1, digits=30).value
    assert_digits(cubic, ctx.mpf("-2.4"), 30)
    v = 3 * TENTH
    shape = 1 + (0.5 / v**2 - 1) * ctx.erf(v) - ctx.exp(-v * v) / (v * ctx.sqrt(ctx.pi))
    assert_digits(numerics.c_of_v(z, sigma_inf=c, digits=30).value, 36 * shape / 100, 30)
    end = constants.divergence_end_alpha(sigma_inf=c, digits=30)
    assert_digits(end, ctx.mpf(144) / 136 / (ctx.pi * (ctx.pi - 2)), 30)
    # Without digits they are simply rounded.
    assert numerics.delta(Power(3), [z], c=c, chi=chi).value == pytest.approx([0.4449])
    assert numerics.delta_roots(Power(3), kind("0.4449"), c=c, chi=chi).value == pytest.approx(
        [0.3]
    )


def test_digits_beyond_those_asked_for_still_count():
    tiny = Fraction(1, 10**60)
    assert_digits(
        numerics.delta(Linear(-1), 1, c=0, chi=1 + tiny, digits=10).value, -(TENTH**60), 10
    )
    assert_digits(
        numerics.delta_inverse(Linear(-1), 1, c=0, chi=1 - tiny, digits=10).value, 10**60, 10
    )
    for digits in (None, 10):
        step = numerics.smoothed_impact(Power(0), 1e-30, c=1 - tiny, digits=digits).value
        assert_digits(step, ctx.erf(1), 10)
    nearly_cubic = numerics.smoothed_impact(Power(3 + Fraction(1, 10**20)), 2, c=1, digits=30)
    assert_digits(nearly_cubic.value, 2 ** (3 + TENTH**20), 30)
    with pytest.raises(ValueError, match="c must lie"):
        numerics.delta(Power(2), 1, c=1 + tiny, chi=1, digits=10)


def test_mpmath_s_constants_have_every_digit():
    assert_digits(numerics.smoothed_impact(Linear(), mpmath.pi, c=0, digits=50).value, ctx.pi, 50)


def test_an_infinite_slope_is_reported():
    assert numerics.delta_prime(Power(0.5), 0, c=1, chi=1, digits=10).value == mpmath.inf


@pytest.mark.parametrize("impact", [Power(0), Power(0.5), Cubic(1, 1), Custom(np.tanh)], ids=repr)
@pytest.mark.parametrize("c", [0.99, 1])
def test_the_caller_s_error_state_is_set_aside(impact, c):
    options = {"c": c, "chi": 1.5}

    def everything():
        routines = numerics.delta, numerics.delta_prime, numerics.delta_inverse
        found = [routine(impact, [0, 1e-200, 0.3, 30], **options) for routine in routines]
        found += [numerics.delta_roots(impact, 0.1, **options), numerics.c_of_v([0, 1e-200, 99])]
        found += [*numerics.integrals(impact, external_bid=30, **options), numerics.u_of_v(99)]
        return [estimate.value for estimate in found]

    with np.errstate(all="raise"), special.errstate(all="raise"):
        strict = everything()
        assert set(np.geterr().values()) == {"raise"}
    np.testing.assert_equal(strict, everything())


@pytest.mark.slow
def test_the_error_state_may_be_set_before_importing():
    program = (
        "import numpy, scipy.special; numpy.seterr(all='raise'); scipy.special.seterr(all='raise');"
        "import pymg; pymg.numerics.delta(numpy.tanh, 1, c=0, chi=1);"
        "pymg.constants.lambda_c(digits=3); pymg.constants.alpha_c(strategies=3, digits=3)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def smoothed_step(x, place, width):
    return ctx.ncdf((x - place) / width) - ctx.ncdf((-x - place) / width)


@pytest.mark.parametrize(
    ("text", "true"),
    [
        ("sin(A)", lambda x, w: ctx.sin(x) * ctx.exp(-w * w / 2)),
        ("sign(A) * where(abs(A) > 0.3, 1, 0)", lambda x, w: smoothed_step(x, 3 * TENTH, w)),
    ],
)
@pytest.mark.slow
def test_a_formula_is_smoothed_to_any_precision(text, true):
    value, _, converged = numerics.smoothed_impact(Formula(text), "0.7", c="0.6", digits=25)
    assert converged
    assert_digits(value, true(7 * TENTH, ctx.sqrt(2 * TENTH)), 25)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "impact", "c"),
    [
        pytest.param(
            "sign(A) * sqrt(abs(A)) + 0 * tanh(A)", Power(0.5), 0.5, marks=pytest.mark.full
        ),
        ("A**3 + 0 * tanh(A)", Power(3), 0.5),
        pytest.param("sign(A) + 0 * tanh(A)", Power(0), 1, marks=pytest.mark.full),
        pytest.param("A**3 - A + 0 * tanh(A)", Cubic(-1, 1), 1, marks=pytest.mark.full),
    ],
)
def test_integrals_of_a_formula_equal_the_closed_form_s(text, impact, c):
    options = {"c": c, "chi": 2, "external_bid": 0.5, "digits": 20}
    pairs = zip(*(numerics.integrals(f, **options) for f in (Formula(text), impact)), strict=True)
    for sampled, closed in pairs:
        assert_digits(sampled.value, ctx.mpf(closed.value), 20)


def test_an_unsmoothed_formula_with_a_jump():
    impact, options = Formula("A + sign(A) * where(abs(A) > 0.3, 1, 0)"), {"c": 1, "chi": 1}
    assert_digits(numerics.delta_inverse(impact, 1, digits=20, **options).value, 3 * TENTH, 20)
    low, high = 6 * TENTH, 16 * TENTH
    parts = [
        (lambda u: u / 2, 0, low),
        (lambda u: low / 2, low, high),
        (lambda u: (u - 1) / 2, high, 14),
    ]
    with ctx.workdps(25):
        true = 2 * sum(
            ctx.quad(lambda u, x=x: x(u) ** 2 * ctx.npdf(u), [a, b]) for x, a, b in parts
        )
    assert_digits(numerics.integrals(impact, digits=18, **options)[2].value, true, 18)


@pytest.mark.full
def test_a_formula_s_state_has_the_digits_of_the_closed_form_s():
    sampled, closed = (
        pymg.solve(pymg.Game(1, f), digits=18) for f in (Formula("A**3 + 0 * tanh(A)"), Power(3))
    )
    for name in ("c", "chi", "stability"):
        assert_digits(getattr(sampled, name), ctx.mpf(getattr(closed, name)), 18)
