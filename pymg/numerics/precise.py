"""F̄, Δ, Δ⁻¹ and the moments of Δ⁻¹ in an mpmath context, for a sum of powers."""

import math
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from pymg.numerics import inversion
from pymg.numerics.precision import exact
from pymg.numerics.quadrature import Moments
from pymg.numerics.smoothing import OutOfReach, PowerSum, Smoother


def require_terms(smooth: Smoother, digits: int) -> PowerSum:
    """``smooth``, if its impact is known beyond double precision."""
    if not isinstance(smooth, PowerSum):
        raise ValueError(
            f"digits = {digits} needs an impact that is known exactly: Linear, Power, Cubic, or a "
            f"family that defines terms(). {smooth.function!r} is evaluated in double precision, "
            "so leave digits out"
        )
    return smooth


class PreciseDelta:
    """Δ(x) = x + χ F̄(x) and its inverse on ``branch``, with numbers of the context ``ctx``."""

    def __init__(self, ctx: Any, smooth: PowerSum, chi: Any, c: Any, branch: str) -> None:
        self.ctx, self.smooth, self.chi, self.branch = ctx, smooth, chi, branch
        self.width, self.spread = ctx.sqrt((1 - c) / 2), ctx.sqrt((1 + c) / 2)
        terms = {ctx.mpf(gamma): exact(ctx, k) for gamma, k in smooth.terms.items()}
        self.terms = terms
        if smooth.cubic:
            self.f3 = terms.get(ctx.mpf(3), ctx.zero)
            self.f1 = terms.get(ctx.one, ctx.zero) + 3 * self.f3 * self.width**2
            self.b, self.k = 1 + chi * self.f1, chi * self.f3
        elif self.width:
            root = ctx.sqrt(2) * self.width
            self.sizes = [
                ((1 - g) / 2, 2 * k * ctx.gamma(g / 2 + 1) * root ** (g - 1) / ctx.sqrt(ctx.pi))
                for g, k in terms.items()
            ]

    def smoothed(self, x: Any) -> tuple[Any, Any]:
        """F̄ and its slope."""
        ctx = self.ctx
        if self.smooth.cubic:
            return x * (self.f1 + self.f3 * x**2), self.f1 + 3 * self.f3 * x**2
        if not self.width:
            value = ctx.sign(x) * ctx.fsum(k * abs(x) ** g for g, k in self.terms.items())
            if not x and min(self.terms) < 1:
                return value, ctx.inf
            return value, ctx.fsum(k * g * abs(x) ** (g - 1) for g, k in self.terms.items())
        square = -((x / self.width) ** 2) / 2
        return (
            x * ctx.fsum(size * ctx.hyp1f1(a, 1.5, square) for a, size in self.sizes),
            ctx.fsum(size * ctx.hyp1f1(a, 0.5, square) for a, size in self.sizes),
        )

    def __call__(self, x: Any) -> tuple[Any, Any]:
        """Δ and Δ′."""
        value, slope = self.smoothed(x)
        return x + self.chi * value, 1 + self.chi * slope

    def _fold(self) -> Any:
        if self.branch != "middle" or self.b * self.k >= 0:
            return 0
        return 2 * abs(self.k) * self.ctx.sqrt(-self.b / (3 * self.k)) ** 3

    def _cubic_root(self, u: Any, middle: bool) -> Any:
        ctx, b, k = self.ctx, self.b, self.k
        if not k:
            return u / b
        if not b:
            return ctx.sign(k) * ctx.cbrt(u / abs(k))
        size = ctx.sqrt(abs(b / (3 * k)))
        ratio = u / (2 * abs(k) * size**3)
        if b * k > 0:
            shape = ctx.sinh(ctx.asinh(ratio) / 3)
        elif middle:
            shape = -ctx.sin(ctx.asin(min(ratio, 1)) / 3)
        else:
            shape = ctx.cos(ctx.acos(ratio) / 3) if ratio < 1 else ctx.cosh(ctx.acosh(ratio) / 3)
        return 2 * size * ctx.sign(k) * shape

    def _rough_inverse(self, u: list[Any]) -> list[Any]:
        targets = np.array(u, dtype=float)
        delta = inversion.Delta(self.smooth, float(self.chi), float(self.width), targets.max() + 1)
        return [self.ctx.mpf(x) for x in delta.inverse(targets).tolist()]

    def _polish(self, x: Any, u: Any) -> Any:
        for _ in range(40):
            if not x and not self.width:  # inside the step that sgn(A) puts into Δ
                if u <= self.chi * self.terms.get(self.ctx.zero, 0):
                    return x
                break
            value, slope = self(x)
            step = (u - value) / slope
            x += step
            if abs(step) <= abs(x) * self.ctx.eps**0.75:
                return x
        raise OutOfReach(f"Newton's method did not find Δ⁻¹({float(u):g})")

    def inverse(self, u: Any) -> Any:
        """Δ⁻¹(u)."""
        size = abs(u)
        if self.smooth.cubic:
            return self.ctx.sign(u) * self._cubic_root(size, size < self._fold())
        return u and self.ctx.sign(u) * self._polish(self._rough_inverse([size])[0], size)

    def _panels(self, bid: Any) -> list[tuple[Any, Any]]:
        """Intervals of x that tile u > 0, cut at the jumps of Δ⁻¹ and where it bends."""
        ctx = self.ctx
        reach = 3 * math.ceil(math.sqrt(2 * math.log(10) * (ctx.dps + 10)) / 3)
        grid = [bid + self.spread * z for z in range(-reach, reach + 1, 3)]
        edges = sorted({max(u, ctx.zero) for u in grid})
        if self.smooth.cubic:
            fold = self._fold()
            edges = sorted({*edges, min(max(fold, edges[0]), edges[-1])})
            return [
                (self._cubic_root(low, high <= fold), self._cubic_root(high, high <= fold))
                for low, high in pairwise(edges)
            ]
        x = self._rough_inverse(edges)
        if not edges[0] and x[0]:
            x[0] = self._polish(x[0], 0)
        bends = (self.width * 2**power for power in range(1, 200))
        return list(pairwise(sorted({*x, *(bend for bend in bends if x[0] < bend < x[-1])})))

    def moments(self, external_bid: Any) -> Moments:
        """The moments of Δ⁻¹, by mpmath's quadrature over x."""
        ctx, spread, bid = self.ctx, self.spread, abs(external_bid)
        if self.smooth.cubic and not self.k:
            x, y, square = 1 / self.b, 1 - 1 / self.b, spread**2 + bid**2
            first = x * spread
            return Moments(x * external_bid, first, x**2 * square, first**2, y, y**2 * square, 0, 0)
        norm = 1 / (spread * ctx.sqrt(2 * ctx.pi))

        def rows(x: Any, y: Any, du: Any) -> tuple[Any, ...]:
            z, mirror = (x + y - bid) / spread, (x + y + bid) / spread
            near = ctx.exp(-z * z / 2) * du * norm
            far = ctx.exp(-mirror * mirror / 2) * du * norm if bid else near
            both, signed = near + far, z * near + mirror * far
            return both, x * (near - far), x * signed, x * x * both, y * signed, y * y * both

        @cache
        def on_curve(x: Any) -> tuple[Any, ...]:
            value, slope = self.smoothed(x)
            return rows(x, self.chi * value, 1 + self.chi * slope)

        pieces: list[tuple[Any, Any]] = [(on_curve, panel) for panel in self._panels(bid)]
        singular = not (self.width or self.smooth.cubic)
        if singular and not pieces[0][1][0]:
            # Unsmoothed, Δ′ diverges as x^(γ − 1) for γ < 1. In t = x^γ the integrand is bounded.
            power = 1 / min([1, *(gamma for gamma in self.terms if gamma)])
            in_t = cache(lambda t: [r * power * t ** (power - 1) for r in on_curve(t**power)])
            pieces[0] = in_t, (ctx.zero, pieces[0][1][1] ** (1 / power))
        if singular and (step := self.chi * self.terms.get(ctx.zero, 0)) > 0:
            on_step = cache(lambda y: rows(ctx.zero, y, 1))
            cuts = sorted({min(max(bid + spread * z, 0), step) for z in range(-60, 61, 3)})
            pieces += [(on_step, panel) for panel in pairwise(cuts)]
        totals = [_integrate(ctx, pieces, row, singular) for row in range(6)]
        weight, i0, i1, i2, zy, pull = (total for total, _ in totals)
        error = abs(weight - 1) + max(error for _, error in totals)
        # Rounding in Δ grows with χ; anything beyond that is a failure of the quadrature.
        if error > 1e8 * ctx.eps * (1 + self.chi * sum(map(abs, self.terms.values()))) * (1 + bid):
            raise OutOfReach(f"the integrals of Δ⁻¹ did not converge to {ctx.dps} digits")
        i0 *= ctx.sign(external_bid)
        return Moments(i0, i1, i2, i2 - i0**2, zy / spread, pull, error, error)


def _integrate(ctx: Any, pieces: list[tuple[Any, Any]], row: int, singular: bool) -> Any:
    """One row's integral over all pieces, and its relative error."""
    # mpmath's tolerance is absolute, so give it an integral of order one over [0, 1].
    size = max(abs(f((a + b) / 2)[row] * (b - a)) for f, (a, b) in pieces)
    if not size:
        return ctx.zero, ctx.zero
    total = error = ctx.zero
    for f, (a, b) in pieces:
        part, part_error = ctx.quad(
            lambda t, f=f, a=a, b=b: f(a + (b - a) * t)[row] * (b - a) / size,
            [0, 1],
            method="tanh-sinh" if singular and not a else "gauss-legendre",
            error=True,
        )
        total, error = total + part, error + part_error
    return total * size, error
