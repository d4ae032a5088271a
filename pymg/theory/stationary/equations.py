"""The two stationary equations for the unknowns (v, χ) of the paper's agents.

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

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from pymg.numerics import OutOfReach, agents, cubic, inversion
from pymg.numerics.arithmetic import DOUBLES, Arithmetic
from pymg.numerics.newton import SHORT_STEP, Jacobian, Vector, moved, newton, solve_linear
from pymg.numerics.patterns import Patterns
from pymg.numerics.precision import EPS
from pymg.numerics.quadrature import Moments
from pymg.numerics.smoothing import Smoother
from pymg.numerics.types import Number, Real
from pymg.theory import solvable
from pymg.theory.roots import Evaluate, Numbers, PatternsOf, Root, TrialState
from pymg.theory.solvable import BID_RANGE, SolvableGame
from pymg.theory.stationary.stability import escape_size, within_reach

Flags = NDArray[np.bool_]

# In doubles: the accuracy of the averages, a difference whose square is that, and their rounding.
_TOLERANCE, _DIFFERENCE, _ROUNDING = 2e-12, 1e-6, 3 * EPS


@dataclass(frozen=True)
class PaperEquations:
    """Everything but α that the stationary state depends on: F̄, σ[∞], A_e and the branch of Δ⁻¹.

    ``strength`` is the typical size of F. σ[∞] and A_e are in the precision of ``m``.
    """

    smooth: Smoother
    strength: float
    sigma_inf: Number
    bid: Number
    branch: str
    m: Arithmetic = DOUBLES
    patterns: PatternsOf = Patterns

    @cached_property
    def increasing(self) -> bool:
        """Whether F never decreases among the bids that occur."""
        return self.smooth.increasing(abs(float(self.bid)) + BID_RANGE)

    @property
    def linear(self) -> bool:
        """Whether F is known to be proportional to A."""
        return bool(self.smooth.cubic and not self.smooth.cubic[1])

    def v_scale(self, alpha: Number) -> float:
        """Return roughly the v of the standard minority game at α."""
        return float(self.sigma_inf) * math.sqrt(alpha) / (2 * math.hypot(1, self.bid))

    def trial(self, alpha: Number, unknowns: Vector) -> PaperTrial:
        """Evaluate the equations at α for the ``unknowns`` (v, χ)."""
        m, (v, chi) = self.m, unknowns
        if m.ctx:
            c = agents.precise_correlation(m.ctx, v, self.sigma_inf)
            one_minus_c = 1 - c
        else:
            c, one_minus_c = agents.correlation(v, self.sigma_inf)
        variances = (1 + c) / 2, one_minus_c / 2
        patterns = self.patterns(m, self.smooth, chi, *variances, self.bid, self.branch)
        residuals = self.residuals(alpha, v, patterns.moments.chi_chi_r, patterns.moments.y2)
        return PaperTrial(unknowns, residuals, patterns, self, alpha, c, one_minus_c)

    def residuals(self, alpha: Number, v: Number, chi_chi_r: Number, y2: Number) -> Vector:
        """Return the relative amounts by which the two equations fail, given χχ_R and ⟨y²⟩."""
        m = self.m
        r = self.sigma_inf * m.sqrt(alpha) / (2 * m.sqrt(y2))
        ratio = agents.precise_erf_ratio(m.ctx, v) if m.ctx else agents.erf_ratio(v)
        both = (r * chi_chi_r - v) / self.v_scale(alpha), m.log(alpha / (r * ratio))
        return both if m.ctx else tuple(map(float, both))

    def moments(self, v: Real, chi: Real) -> Moments:
        """Return the averages over the bids. For a cubic impact, v and χ may be arrays."""
        c, one_minus_c = agents.correlation(v, self.sigma_inf)
        width, spread = np.sqrt(one_minus_c / 2), np.sqrt((1 + c) / 2)
        return inversion.moments(self.smooth, chi, width, spread, self.bid, self.branch)

    def first_step(self, alpha: float, v: float, chi: float) -> tuple[Vector, Jacobian | None]:
        """Return a better guess than (v, χ) and its Jacobian, or (v, χ) if that is too far off.

        This is a step of Newton's method for a cubic impact, whose three trials cost little more
        than one if they are evaluated together.
        """
        scale, dv = self.v_scale(alpha), math.copysign(_DIFFERENCE, v)
        vs, chis = np.array([v, v + scale * dv, v]), chi * np.exp([0, 0, -_DIFFERENCE])
        moments = self.moments(vs, chis)
        here, *probes = map(partial(self.residuals, alpha), vs, moments.chi_chi_r, moments.y2)
        jacobian = (np.subtract(probes, here).T / [dv, -_DIFFERENCE]).tolist()
        step = solve_linear(jacobian, [-x for x in here])
        if not sum(map(abs, step)) < SHORT_STEP:
            return (v, chi), None
        return moved((v, chi), step, scale), jacobian

    def without_alpha(self, v: Real, chi: Real) -> tuple[Real, Real]:
        """Return the v′ that the bids at (v, χ) imply, and the α that meets the second equation.

        v′ = v is the paper's equation for U(v), in its section 5.1.
        """
        moments, erf_ratio = self.moments(v, chi), agents.erf_ratio(v)
        r = self.sigma_inf**2 * erf_ratio / (4 * moments.y2)
        return r * moments.chi_chi_r, r * erf_ratio

    def central_slope(self, v: Real, chi: Real) -> Real:
        """Return Δ′(0) of a cubic impact."""
        assert self.smooth.cubic
        width = np.sqrt(agents.correlation(v, self.sigma_inf)[1] / 2)
        return cubic.coefficients(*self.smooth.cubic, chi, width)[0]

    def admissible(self, v: Real, chi: Real) -> Flags:
        """Return whether the paper allows a solution at (v, χ).

        It rules out a Δ that falls everywhere, which would reverse the sign of every bid.
        """
        if self.smooth.cubic and self.smooth.cubic[1] <= 0:
            return np.asarray(self.central_slope(v, chi) > 0)
        return np.ones_like(chi, dtype=bool)

    def polish(
        self, alpha: float, v: float, chi: float, *, jacobian: Jacobian | None = None
    ) -> Root | None:
        """Return the solution near (v, χ), or None if Newton's method does not reach one."""
        try:
            trial, jacobian, step = newton(
                partial(self.trial, alpha),
                (v, chi),
                scale=self.v_scale(alpha),
                tolerance=_TOLERANCE,
                difference=_DIFFERENCE,
                rounding=_ROUNDING,
                jacobian=jacobian,
            )
        except (OutOfReach, ZeroDivisionError):
            return None
        moments = trial.patterns.moments
        noise = _ROUNDING + float(moments.y_error)  # in the residuals
        # A steep second equation means that the residual and the moments are as sensitive to χ.
        steepness = max(1, abs(jacobian[1][1]))
        if not trial.residual < 5 * _TOLERANCE * steepness + 10 * noise:
            return None
        # The solution is off by the step not taken, and by the noise times the inverse Jacobian.
        inverse = [solve_linear(jacobian, column) for column in ((1, 0), (0, 1))]
        shift = step + noise * max(abs(a) + abs(b) for a, b in zip(*inverse, strict=True))
        return Root(trial, (shift + EPS) * 2 * steepness + float(moments.error), jacobian)


@dataclass
class PaperTrial(TrialState):
    """A trial state of the paper's agents. ``one_minus_c`` keeps its digits as c → 1."""

    equations: PaperEquations
    alpha: Number
    c: Number
    one_minus_c: Number

    @property
    def v(self) -> Number:
        """The persistent noise, in units of S₀√2, beyond which an agent freezes."""
        return self.unknowns[0]

    @property
    def chi(self) -> Number:
        """The agents' susceptibility χ."""
        return self.unknowns[1]

    @property
    def scale(self) -> float:
        return self.equations.v_scale(self.alpha)

    @property
    def saturated(self) -> bool:
        """Whether χ_R is lost in rounding, as it is for a bounded F at a large external bid."""
        moments, m = self.patterns.moments, self.equations.m
        lost = not m.ctx and moments.chi_chi_r < 1e-13 * m.sqrt(moments.y2)
        return bool(lost and self.equations.increasing)

    @property
    def chi_chi_r(self) -> Number:
        """χχ_R. At a solution it equals erf(v)/α, whose sign rounding cannot spoil."""
        v = self.v
        if self.saturated:
            return 0.0
        return self.equations.m.erf(v) / self.alpha if v > 0 else self.patterns.moments.chi_chi_r

    def numbers(self) -> Numbers:
        m, moments, (v, chi) = self.equations.m, self.patterns.moments, self.unknowns
        variance = moments.variance + self.one_minus_c / 2
        return {
            "c": self.c,
            "phi": m.erfc(v) if v > 0 else 1,
            "chi": chi,
            "chi_r": self.chi_chi_r / chi,
            "s0": m.sqrt(2 * moments.y2) / chi,
            "sigma": m.sqrt(variance),
            "predictability": moments.variance,
            "mean_bid": moments.i0,
            "overlap": (1 + self.c) / 2,
            "activity": 1,
            "gain": moments.i0 * (self.equations.bid - moments.i0) - variance,  # −⟨A(A − A_e)⟩
        }

    def stability(self) -> Number:
        increasing, mean = self.equations.increasing, self.chi_chi_r
        if not mean > 0:
            return 0.0 if increasing else math.inf
        response = self.patterns.response
        if within_reach(float(self.alpha), escape_size(float(self.alpha), response)):
            return math.inf
        if increasing and not self.equations.m.ctx:
            # Then 0 ≤ g < 1, whatever rounding makes of an F that has nearly saturated.
            return min(response.g2 / mean, math.nextafter(1, 0))
        return response.g2 / mean


def equations_of(
    game: SolvableGame, m: Arithmetic = DOUBLES, patterns: PatternsOf = Patterns
) -> PaperEquations:
    """Return the equations of a game whose agents are all the paper's."""
    sigma_inf = solvable.sigma_inf(next(iter(game.noises.values())), m)
    impact = game.smoothers[0], game.strengths[0]
    return PaperEquations(*impact, sigma_inf, m.number(game.bid), game.branch, m, patterns)


def evaluator(game: SolvableGame, m: Arithmetic, patterns: PatternsOf = Patterns) -> Evaluate:
    """Return the function that evaluates the equations of ``game`` at given unknowns."""
    return partial(equations_of(game, m, patterns).trial, m.number(game.alpha))
