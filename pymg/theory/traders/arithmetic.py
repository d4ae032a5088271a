"""The few functions that let one formula serve doubles and mpmath, on numbers and on arrays."""

import math
from functools import cached_property

import numpy as np
from scipy import special

from pymg.numerics import quadrature
from pymg.numerics.precision import exact
from pymg.numerics.types import Context, Given, Number


class Arithmetic:
    """Double precision, or that of the mpmath context ``ctx``.

    Attributes
    ----------
    nats : float
        exp(−nats) is below the rounding error.
    reach : float
        So is a Gaussian, this many standard deviations out.
    terms : int
        This many terms of its Taylor series give a Gaussian one standard deviation further on.
    """

    def __init__(self, ctx: Context | None = None) -> None:
        self.ctx = ctx
        digits = ctx.dps if ctx else 16
        self.nats = (digits + 2) * math.log(10)
        self.reach, self.terms = math.sqrt(2 * self.nats), digits + 20
        self.exp: np.ufunc = np.frompyfunc(ctx.exp, 1, 1) if ctx else np.exp
        self.sqrt: np.ufunc = np.frompyfunc(ctx.sqrt, 1, 1) if ctx else np.sqrt
        self.cdf: np.ufunc = np.frompyfunc(ctx.ncdf, 1, 1) if ctx else special.ndtr
        self.zero = self.number(0)
        self._norm = self.sqrt(2 * (ctx.pi if ctx else math.pi))

    def number(self, value: Given) -> Number:
        """A parameter, as exactly as this precision allows."""
        return exact(self.ctx, value) if self.ctx else float(value)

    def pdf(self, z: Number) -> Number:
        """The density of a unit Gaussian; `cdf` is its integral."""
        return self.exp(-z * z / 2) / self._norm

    def gaussian_series(self, z: Number, step: Number) -> Number:
        """The Taylor coefficients in s of the density at z + step · s."""
        # Python's own floats are several times faster than NumPy's scalars.
        first, linear, square = np.array([self.pdf(z), z * step, step * step]).tolist()
        series = [self.zero, first]
        for n in range(1, self.terms):
            series.append(-(linear * series[-1] + square * series[-2]) / n)
        return np.array(series[1:])

    def times(self, a: Number, b: Number) -> Number:
        """The product of two series, cut to the length of the first."""
        if not self.ctx:
            return np.convolve(a, b)[: len(a)]
        first, second = list(a), list(np.trim_zeros(b, "b"))
        return np.array(
            [self.ctx.fdot(zip(first[n::-1], second, strict=False)) for n in range(len(a))]
        )

    def rule(
        self, low: Number, high: Number, scale: float, open_ended: bool
    ) -> tuple[Number, Number]:
        """Nodes and weights for a function that is as smooth as a Gaussian of width ``scale``.

        ``open_ended`` says that it vanishes at both ends. The trapezoid rule is then the best.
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
