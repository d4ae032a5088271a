"""The averages over patterns at one trial state, behind one interface for both precisions.

The symbols are those of `quadrature` and `response`: a pattern has the drive u = A_e + sz and the
time-averaged bid x = Δ⁻¹(u), and the agents react to it by y = χF̄(x).
"""

from __future__ import annotations

import copy
from functools import cached_property

import numpy as np

from pymg.numerics import inversion, quadrature
from pymg.numerics.arithmetic import DOUBLES, Arithmetic
from pymg.numerics.precise import PreciseDelta
from pymg.numerics.quadrature import Moments, Reaction
from pymg.numerics.response import PatternResponse, response
from pymg.numerics.smoothing import Blend, Smoother
from pymg.numerics.types import Floats, Number, Real


class Patterns:
    """The patterns of a market whose agents have the susceptibility ``chi``.

    ``overlap`` is the variance s² of the drives, and ``variance`` is that of a bid about its time
    average, w². Each average is computed when it is first needed, in the precision of ``m``.
    """

    def __init__(
        self,
        m: Arithmetic,
        smooth: Smoother,
        chi: Number,
        overlap: Number,
        variance: Number,
        bid: Number,
        branch: str,
    ) -> None:
        self.smooth, self.chi, self.bid, self.branch = smooth, chi, bid, branch
        self.spread, self.width = m.sqrt(overlap), m.sqrt(variance)
        self._state = smooth, chi, self.width, self.spread, bid
        self._precise = m.ctx and PreciseDelta(m.ctx, *self._state[:4], branch)

    def nearby(self, smooth: Smoother, chi: float, overlap: float, variance: float) -> Patterns:
        """Return the patterns of a slightly different state, in doubles and with w > 0.

        They borrow the panels of this state's quadrature, which take most of the time to find.
        """
        other = Patterns(DOUBLES, smooth, chi, overlap, variance, self.bid, self.branch)
        if self._panels:
            delta = copy.copy(self._panels[0])
            delta.smooth, delta.chi, delta.width = smooth, chi, other.width
            other._panels = delta, self._panels[1]
        return other

    @cached_property
    def moments(self) -> Moments:
        """The moments of the time-averaged bids and of the agents' reaction."""
        if self._precise:
            return self._precise.moments(self.bid)
        return inversion.moments(*self._state, self.branch, self._panels)

    @cached_property
    def response(self) -> PatternResponse:
        """The mean square response of the agents' reaction to the drive, and any jump of Δ⁻¹."""
        if self._precise:
            return self._precise.response(self.bid)
        return response(*self._state, self.branch, self._panels)

    @cached_property
    def reactions(self) -> list[Reaction]:
        """The averages of y = χF̄(x) for each part of a blend of impacts, or for the one impact."""
        if isinstance(self.smooth, Blend):
            if self._precise:
                return self._precise.reactions(self.bid)
            return self._blended(self.smooth)
        found = self.moments
        xy = self.spread * found.i1 - found.variance + found.i0 * (self.bid - found.i0)
        return [Reaction(found.chi_chi_r, found.y2, xy, None, found.y_error)]

    def square_response(self, part: int) -> Number:
        """Return ⟨(∂y/∂u)²⟩ for one of the `reactions`."""
        own = self.reactions[part].g2
        return self.response.g2 if own is None else own

    @cached_property
    def _panels(self) -> inversion.Panels | None:
        return None if self.smooth.cubic else inversion.panels(*self._state)

    def _blended(self, smooth: Blend) -> list[Reaction]:
        """Return the `reactions` of the parts of a blend, in double precision."""
        assert self._panels
        (delta, edges), spread, bid = self._panels, self.spread, abs(self.bid)

        def integrate(low: Floats, high: Floats) -> Real:
            u, x, y, du, dy_dx = delta.sample(low, high)
            own, slope = self._each_reaction(smooth, x, y)
            near, far = (quadrature.gaussian(u - mean, spread) * du for mean in (bid, -bid))
            both, signed = near + far, ((u - bid) * near + (u + bid) * far) / spread**2
            rows = own * signed, own**2 * both, own * x * both, (slope / (1 + dy_dx)) ** 2 * both
            return np.concatenate(rows) @ quadrature.WEIGHTS

        def scales(totals: Floats) -> Real:
            _, y2, xy, g2 = np.split(totals, 4)
            return np.concatenate([np.sqrt(y2), y2, xy, g2]) + 1e-300

        sums = quadrature.adaptive(integrate, edges, scales)
        totals = sums[..., 0].sum(axis=1)
        error = (np.abs(sums[..., 1]).sum(axis=1) / scales(totals)).max() + self.moments.error
        return [Reaction._make([*part, error]) for part in totals.reshape(4, -1).T]

    def _each_reaction(self, smooth: Blend, x: Floats, y: Floats) -> Real:
        """Return χF̄ and χF̄′ of each part, at the bids x where the blend's χF̄ is y."""
        if self.width:
            each = self.chi * smooth.each(x, self.width)
        else:
            # With no smoothing, x may sit on a jump of F. Every part is then the same fraction of
            # the way across its own jump. All agents are frozen, so nobody needs the slope.
            inner, outer = (
                self.chi * smooth.each(side, 0.0)[0]
                for side in (x * (1 - 1e-13), x * (1 + 1e-13) + 1e-99)
            )
            fraction = (y - smooth.mean(inner)) / (smooth.mean(outer - inner) + 1e-300)
            value = inner + np.clip(fraction, 0, 1)[..., None] * (outer - inner)
            each = np.array([value, 0 * value])
        return np.moveaxis(each, -1, 1)
