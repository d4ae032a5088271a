"""The two stationary equations for the unknowns (v, χ), and the games to which they apply.

The theory is from Papadopoulos and Coolen, "Theory of agent-based market models with controlled
levels of greed and anxiety", section 4. An agent's mean decision gives (section 4.1)::

    v = χ_R σ[∞] √α / (S₀√2)        αχχ_R = erf(v)        c = c(v)

A pattern's mean bid is Ā = Δ⁻¹(u) at the drive u = A_e + sz, with s² = (1 + c)/2 and z a unit
Gaussian. With y = u − Ā = χF̄(Ā), the agents' reaction to the drive, the bids give (section 4.3)::

    χχ_R = ⟨zy⟩/s        χ²S₀²/2 = ⟨y²⟩

Together, with r = σ[∞] √α / (2√⟨y²⟩), these are the two equations solved here::

    v = r χχ_R        α = r erf(v)/v

Continuing c(v) and erf(v)/v to v < 0 by their values at zero turns them into the equations of the
frozen state, so one pair covers both signs of χ_R.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymg.model import Game, scope
from pymg.model.game import constant_bid
from pymg.numerics import OutOfReach, agents, cubic, inversion
from pymg.numerics.precision import EPS, check_sigma_inf, number
from pymg.numerics.process import check_branch
from pymg.numerics.quadrature import Moments
from pymg.numerics.smoothing import Smoother, smoother
from pymg.numerics.types import Real
from pymg.theory import traders
from pymg.theory.stationary.newton import Jacobian, Point, newton

Flags = NDArray[np.bool_]

_GAME = ("alpha", "impact", "noise", "external_bid", "learning", "history", "memory")
# `traders.check` narrows these: only an agent with no choice may discount or follow.
_TRADERS = ("strategies", "share", "abstain", "self_impact", "discount", "follow", "ties")
_ACCEPTED = dict.fromkeys(_GAME + _TRADERS, scope.ANY)
_MOST_BID = 1e5  # beyond it, A_e + sz keeps too few digits of z

# The averages reach 12 standard deviations of the drive, and 12 of a bid's fluctuations about it,
# which are at most 1/√2.
_BID_RANGE = 21
# The size of F is taken at these distances from 0 and from A_e, with about the usual smoothing.
_TYPICAL_BIDS, _TYPICAL_WIDTH = np.linspace(0.1, 2.5, 9), 0.4
# In doubles: the accuracy of the averages, a difference whose square is that, and their rounding.
_TOLERANCE, _DIFFERENCE, _ROUNDING = 2e-12, 1e-6, 3 * EPS


class Solution(NamedTuple):
    """A converged point, and the estimated relative error of its order parameters."""

    point: Point
    error: float


@dataclass(frozen=True)
class Equations:
    """Everything but α that the stationary state depends on: F̄, σ[∞], A_e and the branch of Δ⁻¹."""

    smooth: Smoother
    sigma_inf: float
    bid: float
    branch: str

    @property
    def increasing(self) -> bool:
        """Whether F never decreases among the bids that occur."""
        return self.smooth.increasing(abs(self.bid) + _BID_RANGE)

    @property
    def linear(self) -> bool:
        """Whether F is known to be proportional to A."""
        return bool(self.smooth.cubic and not self.smooth.cubic[1])

    @cached_property
    def strength(self) -> float:
        """The typical size of F: χ is large or small compared with its inverse."""
        bids = np.concatenate([_TYPICAL_BIDS, abs(self.bid) + _TYPICAL_BIDS])
        return float(np.abs(self.smooth(bids, _TYPICAL_WIDTH)[0]).mean())

    def v_scale(self, alpha: float) -> float:
        """Roughly the v of the standard minority game."""
        return self.sigma_inf * math.sqrt(alpha) / (2 * math.hypot(1, self.bid))

    def moments(self, v: Real, chi: Real) -> tuple[Real, Real, Moments]:
        """c, 1 − c and the averages over the bids."""
        c, one_minus_c = agents.correlation(v, self.sigma_inf)
        width, spread = np.sqrt(one_minus_c / 2), np.sqrt((1 + c) / 2)
        moments = inversion.moments(self.smooth, chi, width, spread, self.bid, self.branch)
        return c, one_minus_c, moments

    def point(self, alpha: float, v: float, chi: float) -> Point:
        """The equations at α, evaluated at (v, χ)."""
        c, one_minus_c, moments = self.moments(v, chi)
        residuals = self.residuals(alpha, v, moments.chi_chi_r, moments.y2)
        return Point(v, chi, c, one_minus_c, moments, residuals)

    def residuals(self, alpha: float, v: float, chi_chi_r: Real, y2: Real) -> tuple[float, float]:
        """By how much the two equations fail, given χχ_R and ⟨y²⟩."""
        r = self.sigma_inf * math.sqrt(alpha) / (2 * np.sqrt(y2))
        first = (r * chi_chi_r - v) / self.v_scale(alpha)
        return float(first), float(np.log(alpha / (r * agents.erf_ratio(v))))

    def without_alpha(self, v: Real, chi: Real) -> tuple[Real, Real]:
        """The v′ that the bids at (v, χ) imply, and the α that then meets the second equation.

        v′ = v is the paper's equation for U(v), in its section 5.1.
        """
        moments, erf_ratio = self.moments(v, chi)[2], agents.erf_ratio(v)
        r = self.sigma_inf**2 * erf_ratio / (4 * moments.y2)
        return r * moments.chi_chi_r, r * erf_ratio

    def central_slope(self, v: Real, chi: Real) -> Real:
        """Δ′(0) of a cubic impact."""
        assert self.smooth.cubic
        width = np.sqrt(agents.correlation(v, self.sigma_inf)[1] / 2)
        return cubic.coefficients(*self.smooth.cubic, chi, width)[0]

    def admissible(self, v: Real, chi: Real) -> Flags:
        """False where Δ falls everywhere: the paper rules out bids that all reverse their sign."""
        if self.smooth.cubic and self.smooth.cubic[1] <= 0:
            return np.asarray(self.central_slope(v, chi) > 0)
        return np.ones_like(chi, dtype=bool)

    def polish(
        self, alpha: float, v: float, chi: float, jacobian: Jacobian | None = None
    ) -> Solution | None:
        """The solution near (v, χ), or None if Newton's method does not reach one."""
        try:
            point, jacobian, step = newton(
                partial(self.point, alpha),
                v,
                chi,
                scale=self.v_scale(alpha),
                tolerance=_TOLERANCE,
                difference=_DIFFERENCE,
                rounding=_ROUNDING,
                jacobian=jacobian,
            )
        except (OutOfReach, ZeroDivisionError):
            return None
        assert point.moments
        noise = _ROUNDING + float(point.moments.y_error)  # in the residuals
        a, b, c, d = map(abs, jacobian)
        # A steep second equation means that the residual and the moments are as sensitive to χ.
        steepness = max(1, d)
        if not point.residual < 5 * _TOLERANCE * steepness + 10 * noise:
            return None
        # The solution is off by the step not taken, and by the noise times the inverse Jacobian.
        determinant = abs(jacobian[0] * jacobian[3] - jacobian[1] * jacobian[2]) + 1e-300
        shift = step + noise * max(a + c, b + d) / determinant
        return Solution(point, (shift + EPS) * 2 * steepness + float(point.moments.error))


def accepted(game: object) -> Game:
    """``game`` with its F confirmed, if it has no option that the stationary theory lacks."""
    return scope.accept(game, "solve", _ACCEPTED)


def equations_of(game: Game, branch: str | None = None) -> Equations:
    """The equations of an `accepted` game, or an error that says why it has none."""
    smooth, bid = smoother(game.impact), constant_bid(game)
    if bid is None:
        raise ValueError(
            "a stationary state needs a constant external_bid, but this one varies in time: "
            "use evolve or simulate"
        )
    equations = Equations(
        smooth,
        check_sigma_inf(game.sigma_inf),
        number("external_bid", bid, -_MOST_BID, _MOST_BID),
        check_branch(smooth, branch),
    )
    faults = {
        "an impact that is not linear": not equations.linear,
        "real history": game.history == "real",
        "decision noise": game.noise is not None and game.noise.temperature,
    }
    if game.learning == "online" and any(faults.values()):
        raise ValueError(
            "the stationary theory is the batch game's. It is known to carry over to on-line "
            "learning only for a linear impact, fake history and no decision noise, and this "
            f"game has {' and '.join(fault for fault, has in faults.items() if has)}"
        )
    if traders.needed(game):
        traders.check(game, smooth, bid)
    return equations
