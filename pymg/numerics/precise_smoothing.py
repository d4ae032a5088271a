"""The smoothed impact F̄(x) = ∫Dy F[x + wy] and its slope, in an mpmath context.

A sum of powers has the closed form of `powers`. Any other F is smoothed in two stages, since
Gaussian widths add in squares, w² = w₁² + w₂². The first is a quadrature between the kinks of F. It
gives an entire function on a uniform grid, and serves every w nearby. On that grid the trapezoid
rule converges exponentially, which makes the second stage a short sum.
"""

import math
from collections import defaultdict
from functools import cache, cached_property
from itertools import pairwise
from operator import mul
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from pymg.numerics.precision import OutOfReach, exact
from pymg.numerics.quadrature import precise_gauss
from pymg.numerics.smoothing import Blend, PowerSum, Sampled, Smoother
from pymg.numerics.types import Context, Mpf

Nodes = list[tuple[Mpf, Mpf]]  # nodes and weights on [0, 1]


class Jump(NamedTuple):
    """A place where an unsmoothed F may jump: the bids just inside and outside, and F at them."""

    inner: Mpf
    outer: Mpf
    before: Mpf
    after: Mpf


class PrecisePowers:
    """F̄ and its slope for a sum of powers, at one width.

    ``cubic`` holds the coefficients of x and x³ in F̄, if it has no other terms.
    """

    def __init__(self, ctx: Context, smooth: PowerSum, width: Mpf) -> None:
        self.ctx, self.width = ctx, width
        self.terms = {exact(ctx, gamma): exact(ctx, k) for gamma, k in smooth.terms.items()}
        self.least_power = min([ctx.one, *(gamma for gamma in self.terms if gamma)])
        self.cubic: tuple[Mpf, Mpf] | None = None
        if all(gamma in (1, 3) for gamma in self.terms):
            f3 = self.terms.get(ctx.mpf(3), ctx.zero)
            self.cubic = self.terms.get(ctx.one, ctx.zero) + 3 * f3 * width**2, f3
        elif width:
            root = ctx.sqrt(2) * width
            self._series = [
                ((1 - g) / 2, 2 * k * ctx.gamma(g / 2 + 1) * root ** (g - 1) / ctx.sqrt(ctx.pi))
                for g, k in self.terms.items()
            ]

    def __call__(self, x: Mpf) -> tuple[Mpf, Mpf]:
        ctx = self.ctx
        if self.cubic:
            linear, f3 = self.cubic
            return x * (linear + f3 * x**2), linear + 3 * f3 * x**2
        if not self.width:
            value = ctx.sign(x) * ctx.fsum(k * abs(x) ** g for g, k in self.terms.items())
            if not x and min(self.terms) < 1:
                return value, ctx.inf * self.terms[min(self.terms)]
            return value, ctx.fsum(k * g * abs(x) ** (g - 1) for g, k in self.terms.items())
        square = -((x / self.width) ** 2) / 2
        return (
            x * ctx.fsum(size * ctx.hyp1f1(a, 1.5, square) for a, size in self._series),
            ctx.fsum(size * ctx.hyp1f1(a, 0.5, square) for a, size in self._series),
        )

    def steps(self, reach: float) -> list[Jump]:
        """Return the jump that a term sgn(A) puts at zero, if nothing smooths it."""
        zero = self.ctx.zero
        return [] if self.width else [Jump(zero, zero, zero, self.terms.get(zero, zero))]


class PreciseSampled:
    """F̄ for an impact that has a ``precise`` method. It has the interface of `PrecisePowers`."""

    cubic = None
    least_power = 0.25  # not known; this makes most singular slopes at zero bounded

    def __init__(self, ctx: Context, smooth: Sampled, width: Mpf) -> None:
        self.ctx, self.width = ctx, width
        # The largest w₁ ≤ w/√2 among the powers of 2^(1/4), so that Newton's steps share it.
        first = 2 ** (math.floor(4 * float(ctx.log(width, 2)) - 2) / 4) if width else 0.0
        stage = _latest.get(smooth)
        if not stage or (stage.ctx, stage.prec, stage.width) != (ctx, ctx.prec, first):
            stage = _latest[smooth] = _FirstStage(ctx, smooth, first)
        self._stage = stage
        self._second = ctx.sqrt(width**2 - stage.width**2)

    def __call__(self, x: Mpf) -> tuple[Mpf, Mpf]:
        ctx, stage = self.ctx, self._stage
        if not self.width:
            size = abs(x) or ctx.eps**4
            slope = ctx.diff(stage.impact, size, h=size * ctx.eps / 4, direction=1)
            return stage.impact(x), slope
        nearest, offset, weights = stage.gaussian(x, self._second)
        shifts = range(-(len(weights) // 2), len(weights) // 2 + 1)
        terms = list(map(mul, weights, stage.values(nearest + shifts[0], nearest + shifts[-1])))
        unit = ctx.ldexp(stage.unit, -stage.bits) * stage.spacing / self._second
        unit /= ctx.sqrt(2 * ctx.pi)
        # An average too small for this precision must not pass for an exact zero.
        value = unit * (sum(terms) or ctx.sign(x))
        moment = unit * (sum(map(mul, terms, shifts)) or 1)
        return value, (stage.spacing * moment - offset * value) / self._second**2

    def steps(self, reach: float) -> list[Jump]:
        """Return every kink of an unsmoothed F up to ``reach``, since it may be a jump."""
        ctx, impact = self.ctx, self._stage.impact
        if self.width:
            return []
        steps = [Jump(ctx.zero, ctx.zero, ctx.zero, impact(ctx.eps**4))]
        for kink in self._stage.kinks(0, reach)[1:]:
            inner, outer = kink * (1 - 256 * ctx.eps), kink * (1 + 256 * ctx.eps)
            steps.append(Jump(inner, outer, impact(inner), impact(outer)))
        return steps


class PreciseBlend:
    """F̄ for a `Blend` of impacts. It has the interface of `PrecisePowers`."""

    cubic = None
    least_power = 1

    def __init__(self, ctx: Context, smooth: Blend, width: Mpf) -> None:
        if not width:
            raise OutOfReach(
                "every agent is frozen in this unstable state, and for kinds with different "
                "impacts it is known in double precision only: leave digits out"
            )
        self.ctx, self.weights = ctx, smooth.weights
        parts = [precise_smoother(ctx, part, width) for part in smooth.parts]
        self.parts: list[object] = list(parts)
        # Several integrals share their nodes.
        self.each = cache(lambda x: [part(x) for part in parts])

    def __call__(self, x: Mpf) -> tuple[Mpf, Mpf]:
        values, slopes = zip(*self.each(x), strict=True)
        return self.ctx.fdot(self.weights, values), self.ctx.fdot(self.weights, slopes)

    def steps(self, reach: float) -> list[Jump]:
        """Return no jumps, since the blend is always smoothed."""
        return []


def precise_smoother(
    ctx: Context, smooth: Smoother, width: Mpf
) -> PrecisePowers | PreciseSampled | PreciseBlend:
    """Return the counterpart of ``smooth`` in the context ``ctx``, for one ``width``."""
    if isinstance(smooth, PowerSum):
        return PrecisePowers(ctx, smooth, width)
    if isinstance(smooth, Blend):
        return PreciseBlend(ctx, smooth, width)
    return PreciseSampled(ctx, smooth, width)


class _FirstStage:
    """F smoothed with the ``width`` w₁, at multiples of ``spacing``, as multiples of ``unit``.

    The sums are in integers with ``bits`` binary places, which is far faster than mpmath.
    """

    def __init__(self, ctx: Context, smooth: Sampled, width: float) -> None:
        self.ctx, self.prec, self.fit, self.width = ctx, ctx.prec, smooth.fit, ctx.mpf(width)
        self._precise = smooth.function.precise  # type: ignore[attr-defined]
        self.bits = ctx.prec + 32
        self._nats = ctx.prec * math.log(2)
        # The trapezoid rule errs by exp(−π² w₁²/spacing²), since w₂ ≥ w₁.
        self.spacing = self.width * ctx.pi / math.sqrt(self._nats)
        size = np.abs(self.fit.values(np.linspace(0, 4, 33))).max() or 1
        self.unit = ctx.ldexp(size, -self.bits)
        self._sums: defaultdict[int, int] = defaultdict(int)  # from A > 0 alone
        self._cells: set[int] = set()
        self._kinks = {0.0: ctx.zero}

    def impact(self, bid: Mpf) -> Mpf:
        return self._precise(bid, self.ctx)

    def gaussian(self, x: Mpf, width: Mpf) -> tuple[int, Mpf, list[int]]:
        """Return the grid point nearest to x, x's offset from it, and the weights around it.

        The weights are exp(−t²/2) as integers, where t is a point's distance from x in widths.
        """
        ctx, bits = self.ctx, self.bits
        nearest = int(ctx.nint(x / self.spacing))
        offset = x - nearest * self.spacing
        t, step = offset / width, self.spacing / width
        exponents = -t * t / 2, -step * step, (t - step / 2) * step, -(t + step / 2) * step
        centre, decay, *ratios = (int(ctx.ldexp(ctx.exp(e), bits)) for e in exponents)
        right: list[int] = []
        left: list[int] = []
        for side, ratio in zip((right, left), ratios, strict=True):
            term = centre
            for _ in range(math.ceil(math.sqrt(2 * self._nats) / float(step))):
                term, ratio = term * ratio >> bits, ratio * decay >> bits
                side.append(term)
        return nearest, offset, [*reversed(left), centre, *right]

    def values(self, first: int, last: int) -> list[int]:
        """Return the smoothed F at the grid points from ``first`` to ``last``."""
        # Bids are taken in cells of 4 w₁, and each adds to every point that its Gaussian reaches.
        scale, margin = math.pi / math.sqrt(self._nats) / 4, math.sqrt(2 * self._nats) / 4
        low, high = max(first, -last, 0) * scale - margin, max(last, -first) * scale + margin
        for cell in range(max(0, math.floor(low)), math.ceil(high)):
            if cell not in self._cells:
                self._add(4 * self.width * cell, 4 * self.width * (cell + 1))
                self._cells.add(cell)
        return [self._sums[m] - self._sums[-m] for m in range(first, last + 1)]

    def _add(self, low: Mpf, high: Mpf) -> None:
        """Add to the grid the contribution of the bids from ``low`` to ``high``."""
        ctx = self.ctx
        kinks = self.kinks(float(low - self.width), float(high + self.width))
        # The fit's short panels beside a kink are not needed: tanh-sinh copes with a singular end.
        edges = [a for a in self.fit.edges.tolist() if all(abs(a - k) > 1e-3 for k in kinks)]
        cuts = sorted({low, high, *(ctx.mpf(a) for a in edges + kinks if low < a < high)})
        factor = 1 / (self.unit * self.width * ctx.sqrt(2 * ctx.pi))
        for a, b in pairwise(cuts):
            singular = any(a - (b - a) / 2 < kink < b + (b - a) / 2 for kink in kinks)
            for node, weight in self._tanh_sinh if singular else self._legendre:
                bid = a + (b - a) * node
                mass = int(self.impact(bid) * weight * (b - a) * factor)
                nearest, _, row = self.gaussian(bid, self.width)
                for m, gaussian in enumerate(row, nearest - len(row) // 2):
                    self._sums[m] += mass * gaussian >> self.bits

    def kinks(self, low: float, high: float) -> list[Mpf]:
        """Return the kinks of F in a range, refined from the fit's doubles to this precision."""
        self.fit.cover(high)
        rough = [x if x > 1e-9 else 0.0 for x in self.fit.kinks.tolist() if low <= x <= high]
        for kink in set(rough) - set(self._kinks):
            self._kinks[kink] = self._locate(self.ctx.mpf(kink))
        return sorted({self._kinks[kink] for kink in rough})

    def _locate(self, kink: Mpf) -> Mpf:
        """Close in on the largest fourth difference of F, four times nearer at each turn."""
        step = 1e-10 * max(kink, 1)
        with self.ctx.extraprec(self.prec):  # so that a kink still stands out from rounding
            while step > self.ctx.ldexp(kink, -self.prec):
                f = np.array([self.impact(kink + j * step) for j in range(-10, 11)])
                kink += (int(np.argmax(np.abs(np.diff(f, 4)))) - 8) * step
                step /= 4
        return +kink

    @cached_property
    def _legendre(self) -> Nodes:
        """Gauss's rule. The fit's panels are so short that each node gains over a digit."""
        return list(zip(*precise_gauss(self.ctx), strict=True))

    @cached_property
    def _tanh_sinh(self) -> Nodes:
        """The tanh-sinh rule, for panels with a singular end."""
        ctx, step, rule = self.ctx, self.ctx.mpf(2.5 / self._nats), []
        count = math.ceil(math.asinh(self._nats / math.pi) / step)
        for t in (j * step for j in range(-count, count + 1)):
            odds = ctx.exp(ctx.pi * ctx.sinh(t))
            rule.append((odds / (1 + odds), step * ctx.pi * ctx.cosh(t) * odds / (1 + odds) ** 2))
        return rule


# Each lives only as long as its smoother, that is for one task.
_latest: WeakKeyDictionary[Sampled, _FirstStage] = WeakKeyDictionary()
