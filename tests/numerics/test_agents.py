import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pymg import numerics

ctx = mpmath.MPContext()
ctx.dps = 120


def printed(v, sigma_inf):
    v, square = ctx.mpf(v), ctx.mpf(sigma_inf) ** 2
    c = 1 + (1 - 2 * v**2) / (2 * v**2) * ctx.erf(v) - ctx.exp(-(v**2)) / (v * ctx.sqrt(ctx.pi))
    return square * c, square * ctx.erf(v) / (2 * (1 + square * c) * v**2)


@given(st.floats(-12, 6), st.floats(0.01, 1))
def test_c_and_u_keep_their_digits(exponent, sigma_inf):
    v = 10**exponent
    for routine, true in zip(
        (numerics.c_of_v, numerics.u_of_v), printed(v, sigma_inf), strict=True
    ):
        value, error, converged = routine(v, sigma_inf=sigma_inf)
        assert converged
        assert abs(float(value) - true) <= error < 1e-13 * true
        assert abs(ctx.mpf(routine(v, sigma_inf=sigma_inf, digits=50).value) / true - 1) < 1e-50


def test_arrays_and_the_frozen_limit():
    assert numerics.c_of_v([[0, 1]], sigma_inf=0.5).value == pytest.approx(
        np.array([[0.25, float(printed(1, 0.5)[0])]])
    )
    assert numerics.c_of_v(0, digits=20).value == 1


@pytest.mark.parametrize(
    ("routine", "v", "options", "name"),
    [
        (numerics.c_of_v, -1, {}, "v"),
        (numerics.u_of_v, 0, {}, "v"),
        (numerics.u_of_v, 0, {"digits": 20}, "v"),
        (numerics.c_of_v, np.nan, {}, "v"),
        (numerics.c_of_v, "one", {"digits": 20}, "v"),
        (numerics.c_of_v, 1, {"sigma_inf": 0}, "sigma_inf"),
        (numerics.c_of_v, 1, {"sigma_inf": 1.5}, "sigma_inf"),
        (numerics.c_of_v, 1, {"digits": 0}, "digits"),
    ],
)
def test_bad_arguments(routine, v, options, name):
    with pytest.raises(ValueError, match=f"^{name} must"):
        routine(v, **options)
