"""The functions that let one formula serve both doubles and mpmath, on numbers and on arrays."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import special

from pymg.numerics import quadrature
from pymg.numerics.precision import EPS, exact
from pymg.numerics.types import Context, Given, Number

Elementary = Callable[..., Number]


class Arithmetic:
    """Elementary functions in double precision, or in that of the mpmath context ``ctx``.

    A formula takes an instance as its argument ``m``, and calls ``m.sqrt`` where it would call
    ``np.sqrt``. In mpmath, ``where``, ``minimum`` and ``maximum`` take single numbers only.

    Attributes
    ----------
    eps : number
        The relative rounding error.
    tiny : number
        A positive number that can stand for zero in a denominator.
    nats : float
        The exponent at which exp(−nats) falls below the rounding error.
    reach : float
        The number of standard deviations at which a Gaussian falls below the rounding error.
    terms : int
        The number of Taylor terms that continue a Gaussian by one standard deviation.
    """

    def __init__(self, ctx: Context | None = None) -> None:
        def choose(double: Elementary, name: str) -> Elementary:
            return np.frompyfunc(getattr(ctx, name), 1, 1) if ctx else double

        self.ctx = ctx
        digits = ctx.dps if ctx else 16
        self.eps = +ctx.eps if ctx else EPS
        self.tiny = ctx.ldexp(ctx.eps, -4000) if ctx else 1e-80
        self.nats = (digits + 2) * math.log(10)
        self.reach, self.terms = math.sqrt(2 * self.nats), digits + 20

        self.sqrt, self.sign = choose(np.sqrt, "sqrt"), choose(np.sign, "sign")
        self.exp, self.log = choose(np.exp, "exp"), choose(np.log, "log")
        self.sin, self.asin = choose(np.sin, "sin"), choose(np.arcsin, "asin")
        self.cos, self.acos = choose(np.cos, "cos"), choose(np.arccos, "acos")
        self.sinh, self.asinh = choose(np.sinh, "sinh"), choose(np.arcsinh, "asinh")
        self.cosh, self.acosh = choose(np.cosh, "cosh"), choose(np.arccosh, "acosh")
        self.erf, self.erfc = choose(special.erf, "erf"), choose(special.erfc, "erfc")
        self.cdf = choose(special.ndtr, "ncdf")
        self.minimum: Elementary = min if ctx else np.minimum
        self.maximum: Elementary = max if ctx else np.maximum
        self.where: Elementary = (lambda test, yes, no: yes if test else no) if ctx else np.where

        self.zero = self.number(0)
        self._norm = self.sqrt(2 * (ctx.pi if ctx else math.pi))

    def number(self, value: Given) -> Number:
        """Convert a parameter, as exactly as this precision allows."""
        return exact(self.ctx, value) if self.ctx else float(value)

    def pdf(self, z: Number) -> Number:
        """Return the density of a unit Gaussian, whose integral is ``cdf``."""
        return self.exp(-z * z / 2) / self._norm

    def gaussian_series(self, z: Number, step: Number) -> Number:
        """Return the Taylor coefficients in s of the unit Gaussian density at z + step · s."""
        # Python's own floats are several times faster than NumPy's scalars.
        first, linear, square = np.array([self.pdf(z), z * step, step * step]).tolist()
        series = [self.zero, first]
        for n in range(1, self.terms):
            series.append(-(linear * series[-1] + square * series[-2]) / n)
        return np.array(series[1:])

    def times(self, a: Number, b: Number) -> Number:
        """Multiply two power series, and cut the product to the length of the first."""
        if not self.ctx:
            return np.convolve(a, b)[: len(a)]
        first, second = list(a), list(np.trim_zeros(b, "b"))
        return np.array(
            [self.ctx.fdot(zip(first[n::-1], second, strict=False)) for n in range(len(a))]
        )

    def rule(
        self, low: Number, high: Number, scale: float, open_ended: bool
    ) -> tuple[Number, Number]:
        """Return nodes and weights for an integrand as smooth as a Gaussian of width ``scale``.

        ``open_ended`` says that the integrand vanishes at both ends, where the trapezoid rule
        converges exponentially. Otherwise the range is cut into panels of Gauss's rule.
        """
        step = scale * (math.pi * math.sqrt(2 / self.nats) if open_ended else 3)
        count = math.ceil(float(high - low) / step)
        starts = np.arange(count) * self.number(step) + low
        if open_ended:
            return starts, np.full(count, self.number(step))
        nodes, weights = self._gauss
        return (starts[:, None] + nodes * step).ravel(), np.tile(weights * step, count)

    @cached_property
    def _gauss(self) -> Number:
        return np.array(quadrature.precise_gauss(self.ctx) if self.ctx else quadrature.gauss(22))


DOUBLES = Arithmetic()
