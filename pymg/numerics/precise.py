"""Δ, Δ⁻¹ and the averages over patterns in an mpmath context.

The equations and symbols are those of `inversion`, `quadrature` and `response`.
"""

import math
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pymg.numerics import cubic, inversion
from pymg.numerics.arithmetic import Arithmetic
from pymg.numerics.precise_smoothing import PreciseBlend, precise_smoother
from pymg.numerics.precision import OutOfReach
from pymg.numerics.quadrature import Moments, Reaction
from pymg.numerics.response import FOLD_PARTS, PatternResponse, crossing
from pymg.numerics.smoothing import Sampled, Smoother
from pymg.numerics.types import Context, Mpf

# The integrands at a point of the curve x = Δ⁻¹(u), from x, y, the slope of u along a piece, and g.
Integrands = Callable[[Mpf, Mpf, Mpf, Mpf], tuple[Mpf, ...]]


class _Piece(NamedTuple):
    """A stretch of the curve x = Δ⁻¹(u), with the integrands as a function of its parameter."""

    at: Callable[[Mpf], tuple[Mpf, ...]]
    low: Mpf
    high: Mpf
    method: str = "gauss-legendre"


def is_precise(smooth: Smoother) -> bool:
    """Return whether an impact can be evaluated beyond double precision."""
    return not isinstance(smooth, Sampled) or getattr(smooth.function, "has_precise", False)


def require_precise(smooth: Smoother, digits: int) -> Smoother:
    """Return ``smooth``, or refuse ``digits`` if its impact is known in double precision only."""
    if isinstance(smooth, Sampled) and not is_precise(smooth):
        raise ValueError(
            f"digits = {digits} needs an impact that is known exactly: Linear, Power, Cubic, a "
            f"Formula, or a family that defines terms(). {smooth.function!r} is evaluated in "
            "double precision, so write it as a Formula or leave digits out"
        )
    return smooth


class PreciseDelta:
    """Δ(x) = x + χ F̄(x) and its inverse on ``branch``, with numbers of the context ``ctx``.

    ``width`` and ``spread`` are the standard deviations w of a bid and s of the drives.
    """

    def __init__(
        self, ctx: Context, smooth: Smoother, chi: Mpf, width: Mpf, spread: Mpf, branch: str
    ) -> None:
        self.ctx, self.smooth, self.chi, self.branch = ctx, smooth, chi, branch
        self.width, self.spread = width, spread
        self.smoothed = precise_smoother(ctx, smooth, width)
        self._cubic, self._arithmetic = self.smoothed.cubic, Arithmetic(ctx)
        self._fold = ctx.zero
        if self._cubic:
            self.b, self.k = 1 + chi * self._cubic[0], chi * self._cubic[1]
            if self.k and branch == "middle":
                self._fold = cubic.fold(self.b, self.k, self._arithmetic)

    def __call__(self, x: Mpf) -> tuple[Mpf, Mpf]:
        """Return Δ and Δ′ at x."""
        value, slope = self.smoothed(x)
        return x + self.chi * value, 1 + self.chi * slope

    def inverse(self, u: Mpf) -> Mpf:
        """Return Δ⁻¹(u) on the branch."""
        if self._cubic:
            self._require_inverse()
            return cubic.inverse(u, self.b, self.k, self.branch, self._arithmetic)
        return u and self.ctx.sign(u) * self._polish(self._rough_inverse([abs(u)])[0], abs(u))

    def moments(self, external_bid: Mpf) -> Moments:
        """Return the moments of Δ⁻¹ over the patterns."""
        ctx, spread, bid = self.ctx, self.spread, abs(external_bid)
        if self._cubic and not self.k:
            self._require_inverse()
            return cubic.linear_moments(self.chi * self._cubic[0], spread, external_bid, 0)

        def integrands(x: Mpf, y: Mpf, du: Mpf, g: Mpf) -> tuple[Mpf, ...]:
            both, odd, signed = self._weights(x + y, bid, du)
            return both, x * odd, x * signed, x * x * both, y * signed, y * y * both

        pieces = self._pieces(bid, integrands)
        totals = [_integrate(ctx, pieces, row) for row in range(6)]
        weight, i0, i1, i2, zy, y2 = (total for total, _ in totals)
        error = self._checked(abs(weight - 1) + max(error for _, error in totals), bid)
        i0 *= ctx.sign(external_bid)
        return Moments(i0, i1, i2, i2 - i0**2, zy / spread, y2, error, error)

    def response(self, external_bid: Mpf) -> PatternResponse:
        """Return ⟨g²⟩, and the jump of Δ⁻¹ if it has one."""
        ctx, bid = self.ctx, abs(external_bid)
        if self._cubic and not (self.b and self.k):
            g2 = (self.chi * self._cubic[0] / self.b) ** 2 if self.b else ctx.inf
            return PatternResponse(g2, ctx.zero, None, ctx.zero)
        jumps = self.b * self.k < 0 if self._cubic else self._table(float(bid) + 12).jumps
        jump = self._fold if jumps else None

        def integrands(x: Mpf, y: Mpf, du: Mpf, g: Mpf) -> tuple[Mpf, ...]:
            return (g * g * self._weights(x + y, bid, du)[0],)

        g2, error = _integrate(ctx, self._pieces(bid, integrands, self._fold / FOLD_PARTS), 0)
        probability = crossing(jump, self.spread, bid, ctx.ncdf)
        return PatternResponse(g2, self._checked(error, bid), jump, probability)

    def reactions(self, external_bid: Mpf) -> list[Reaction]:
        """Return the averages of y = χF̄(x) for each part of a blend of impacts."""
        smoothed, bid = self.smoothed, abs(external_bid)
        assert isinstance(smoothed, PreciseBlend)

        def integrands(x: Mpf, y: Mpf, du: Mpf, g: Mpf) -> tuple[Mpf, ...]:
            both, _, signed = self._weights(x + y, bid, du)
            rows: list[Mpf] = []
            for value, slope in smoothed.each(x):
                own, own_g = self.chi * value, self.chi * slope / du
                rows += own * signed / self.spread, own**2 * both, own * x * both, own_g**2 * both
            return tuple(rows)

        pieces = self._pieces(bid, integrands)
        rows = range(4 * len(smoothed.parts))
        totals, errors = zip(*(_integrate(self.ctx, pieces, row) for row in rows), strict=True)
        error = self._checked(max(errors), bid)
        return [Reaction._make([*totals[row : row + 4], error]) for row in rows[::4]]

    def _require_inverse(self) -> None:
        if not (self.b or self.k):
            raise OutOfReach(
                f"Δ is zero everywhere at chi = {float(self.chi):g}, so it has no inverse"
            )

    def _weights(self, u: Mpf, bid: Mpf, du: Mpf) -> tuple[Mpf, Mpf, Mpf]:
        """Weigh the drives ±u, for an even function, an odd one, and z times an odd one."""
        near = self.ctx.npdf(u, bid, self.spread) * du
        far = self.ctx.npdf(u, -bid, self.spread) * du if bid else near
        return near + far, near - far, ((u - bid) * near + (u + bid) * far) / self.spread

    def _checked(self, error: Mpf, bid: Mpf) -> Mpf:
        """Return a quadrature's ``error``, or refuse one that is too large to come from rounding.

        The rounding in Δ grows with the size of χF̄, and so does the error that is allowed.
        """
        terms = self.smooth.terms
        size = sum(map(abs, terms.values())) if terms else abs(self.smoothed(1 + bid)[0])
        if error > 1e8 * self.ctx.eps * (1 + self.chi * float(size)) * (1 + bid):
            raise OutOfReach(
                f"the averages over the bids did not converge at a precision of {self.ctx.dps} "
                "digits. Ask for fewer digits, or leave digits out"
            )
        return error

    def _table(self, reach: float) -> inversion.Delta:
        return inversion.Delta(self.smooth, float(self.chi), float(self.width), reach)

    def _rough_inverse(self, u: list[Mpf]) -> list[Mpf]:
        drives = np.array(u, dtype=float)
        return [self.ctx.mpf(x) for x in self._table(drives.max() + 1).inverse(drives).tolist()]

    def _polish(self, x: Mpf, u: Mpf) -> Mpf:
        """Return the root of Δ = u that lies near x, by Newton's method."""
        for inner, outer, before, after in self.smoothed.steps(float(x) + 1):
            if u and inner + self.chi * before <= u <= outer + self.chi * after:
                return (inner + outer) / 2
        for _ in range(40):
            if not (x or self.width):
                break
            value, slope = self(x)
            step = (u - value) / slope
            x += step
            if abs(step) <= abs(x) * self.ctx.eps**0.75:
                return x
        raise OutOfReach(f"Newton's method did not find Δ⁻¹({float(u):g})")

    def _pieces(self, bid: Mpf, integrands: Integrands, before_fold: Mpf = 0) -> list[_Piece]:
        """Cut the curve for u > 0 at its jumps and bends, into pieces to integrate over.

        The drives within ``before_fold`` below a cubic's fold are left out.
        """
        ctx = self.ctx
        reach = 3 * math.ceil(math.sqrt(2 * math.log(10) * (ctx.dps + 10)) / 3)
        drives = sorted({max(bid + self.spread * z, ctx.zero) for z in range(-reach, reach + 1, 3)})

        @cache
        def on_curve(x: Mpf) -> tuple[Mpf, ...]:
            value, slope = self.smoothed(x)
            du = 1 + self.chi * slope
            return integrands(x, self.chi * value, du, du and self.chi * slope / du)

        if self._cubic:
            return [_Piece(on_curve, *ends) for ends in self._cubic_panels(drives, before_fold)]
        x = self._rough_inverse(drives)
        x[0] = self._polish(x[0], 0) if x[0] and not drives[0] else x[0] * (1 - 1e-9)
        x[-1] *= 1 + 1e-9
        cuts = [self.width * 2**power for power in range(1, 200)]
        if self.width < 0.1:
            cuts += map(ctx.mpf, self.smooth.breakpoints(float(self.width), float(x[-1])).tolist())
        steps = self.smoothed.steps(float(x[-1]))
        # Doubles put an edge beside each kink, not on it. The step's own ends replace those.
        cuts = [a for a in x[1:-1] + cuts if all(abs(a - step.inner) > 1e-9 for step in steps)]
        cuts += [end for step in steps for end in step[:2]]
        edges = sorted({x[0], x[-1], *(a for a in cuts if x[0] < a < x[-1])})
        gaps = {step[:2] for step in steps}
        pieces = [_Piece(on_curve, *ends) for ends in pairwise(edges) if ends not in gaps]
        if not self.width and pieces and not pieces[0].low:
            # Unsmoothed, Δ′ diverges as x^(γ − 1) for γ < 1. In t = x^γ the integrand is bounded.
            power = 1 / self.smoothed.least_power
            in_t = cache(lambda t: tuple(r * power * t ** (power - 1) for r in on_curve(t**power)))
            pieces[0] = _Piece(in_t, ctx.zero, pieces[0].high ** (1 / power), "tanh-sinh")
        for inner, outer, before, after in steps:  # there x stands still while u passes
            low, high = inner + self.chi * before, outer + self.chi * after
            on_step = cache(lambda u, x=inner: integrands(x, u - x, 1, 1))
            ends = sorted({min(max(u, low), high) for u in drives})
            pieces += [_Piece(on_step, *panel) for panel in pairwise(ends)]
        return pieces

    def _cubic_panels(self, drives: list[Mpf], before_fold: Mpf) -> list[tuple[Mpf, Mpf]]:
        """Return the ranges of x that a cubic's Δ⁻¹ maps the panels of ``drives`` to."""
        fold = self._fold
        cuts = (min(max(u, drives[0]), drives[-1]) for u in (fold - before_fold, fold))

        def root(u: Mpf, middle: bool) -> Mpf:
            return cubic.root(u, self.b, self.k, middle, self._arithmetic)

        return [
            (root(low, high <= fold), root(high, high <= fold))
            for low, high in pairwise(sorted({*drives, *cuts}))
            if not fold - before_fold < high <= fold
        ]


def _integrate(ctx: Context, pieces: list[_Piece], row: int) -> tuple[Mpf, Mpf]:
    """Return the integral of the integrand ``row`` over all pieces, and its relative error."""
    # mpmath's tolerance is absolute, so give it an integral of order one over [0, 1].
    size = max(abs(at((low + high) / 2)[row] * (high - low)) for at, low, high, _ in pieces)
    if not size:
        return ctx.zero, ctx.zero
    total = error = ctx.zero
    waiting, splits = list(pieces), 0
    while waiting:
        at, a, b, method = piece = waiting.pop()
        part, part_error = ctx.quad(
            lambda t, at=at, a=a, b=b: at(a + (b - a) * t)[row] * (b - a) / size,
            [0, 1],
            method=method,
            error=True,
        )
        # Next to a sharp peak, as that of g at the onset of remanence, no one rule will do.
        if part_error > 1e6 * ctx.eps * (1 + abs(part)) and splits < 60:
            waiting += [piece._replace(high=(a + b) / 2), piece._replace(low=(a + b) / 2)]
            splits += 1
        else:
            total, error = total + part, error + part_error
    return total * size, error / max(1, abs(total))
