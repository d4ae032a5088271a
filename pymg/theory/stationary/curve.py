"""All stationary states of a cubic impact that is not increasing (the paper's section 6).

With α eliminated, the solutions form one curve from χ = 0 to χ = ∞, with a value of α at each point
(see `plane`). The curve is traced once, and the states at a given α are where it takes that value:

1. Take one point of the curve at each χ of a fixed grid.
2. Join neighbours by chords, and bisect each chord until the curve is nearly straight along it.
   For τ = +1 the curve doubles back in χ and in α, so neither can serve as its parameter: a new
   point is sought along the chord's normal.
3. For a given α, find the chords across which log α passes it, and start Newton's method there.
"""

import math
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from pymg.numerics import OutOfReach, agents
from pymg.numerics.smoothing import PowerSum
from pymg.numerics.types import Floats
from pymg.theory.roots import Root
from pymg.theory.solvable import strength
from pymg.theory.stationary.equations import Flags, PaperEquations
from pymg.theory.stationary.plane import LOG_ALPHA, LOG_CHI, PLANE, Plane, X

# The starting grid in log χ is even wherever χ times a term of F is within e^±6 of 1, which is
# where Δ changes its shape. Beyond, it thins out: down to where α passes solve's limit of 10¹⁵,
# and up to where α has reached its value at χ = ∞ to the last bit.
_GRID_STEP, _GRID_MARGIN = 0.5, 6
_SMALL_CHI = np.array([-40, -28, -20, -15, -12, -10, -8.5, -7])
_LARGE_CHI = np.array([6.5, 8, 10, 12, 14.5, 17, 20, 23, 26, 29, 32, 36, 60])
# Below χ = 10⁻⁹ and above 10¹⁰ or so the curve is straight, and bisection would chase rounding.
_STRAIGHT_FIRST, _STRAIGHT_LAST = 2, 6

# A chord is straight enough if the curve sags from its middle by this fraction of its length in
# the plane, and of its rise in log α. Newton's method then starts well within its basin.
_SAG, _SAG_IN_ALPHA = 0.04, 0.08
_NEGLIGIBLE_SAG = 1e-3
# At large α and A₀ near √3, c runs through its whole range while χ and α make a shallow S, which
# does not sag in the middle. So no chord may span more than this part of the range of c.
_MOST_RISE_IN_C = 0.06
# Bisection has failed if it goes deeper than this, or if the bent chords multiply.
_MOST_BISECTIONS, _MOST_BENT = 14, 200
# On a smooth stretch of the curve b/∛k grows no faster than χ. If its asinh leaps by more than
# this much per unit of log χ, plus a margin, the chord has cut across a hairpin.
_LEAP_RATE, _LEAP_MARGIN = 1.5, 0.2

# An extremum of α is found by sampling the chords on either side of it at 8 places, 6 times over.
# That narrows it to 8⁻⁶ of a chord, and α, which is stationary there, to the square of that.
_ZOOM, _ZOOMS = 8, 6
_ROUNDING = 1e-14  # of log α


class End(NamedTuple):
    """An α at which solutions cease to exist, and the kind of end, such as "fold"."""

    kind: str
    alpha: float


class SolutionCurve:
    """The curve on which the solutions for every α lie.

    Attributes
    ----------
    points : ndarray
        Rows (X, log χ, log α) of `plane`, in order along the curve from small χ.
    resolved : bool
        Whether every chord between them is nearly straight, so that no solution can be missed.
    """

    def __init__(self, equations: PaperEquations) -> None:
        assert equations.smooth.cubic
        self.equations = equations
        self.plane = Plane(equations, stretched=False)
        start = self.plane.at_each_chi(_starting_grid(equations))
        self.points, self.resolved = self._bisect(start)
        # On the Maxwell branch of τ = −1, Δ⁻¹ changes gradually through the onset of remanence.
        gradual = equations.smooth.cubic[1] > 0 and equations.branch == "maxwell"
        if not self.resolved or (not gradual and self._cuts_a_hairpin()):
            self.plane = Plane(equations, stretched=True)
            start[:, X] += self.plane.stretch(start[:, X], start[:, LOG_CHI])
            self.points, self.resolved = self._bisect(start)

    def solutions(self, alpha: float) -> list[Root]:
        """Return the admissible solutions at α."""
        target, points = math.log(alpha), self.points
        heights = points[:, LOG_ALPHA]
        if target > heights[0] > heights[1]:
            raise OutOfReach(
                f"alpha = {alpha:g} is too large for this impact, whose solutions can be followed "
                f"only up to alpha = {math.exp(heights[0]):.3g}"
            )
        # Near a turn of α, a pair of solutions could hide between the points.
        if any(abs(target - heights[i]) <= np.ptp(heights[i - 1 : i + 2]) for i in self._turns):
            points = self._with_exact_turns
        if abs(target - heights[-1]) < _ROUNDING:  # at the transition itself, χ is not finite
            points = points[points[:, LOG_ALPHA] != heights[-1]]
        crossings = np.flatnonzero(np.diff(points[:, LOG_ALPHA] > target))
        found = (self._solve_on_chord(alpha, points[i], points[i + 1]) for i in crossings)
        return [s for s in found if s and self.equations.admissible(*s.trial.unknowns)]

    @property
    def divergence(self) -> float | None:
        """The α at which χ diverges, if the states that lead there are admissible."""
        last = self.points[-1]
        return math.exp(last[LOG_ALPHA]) if self.plane.admissible(last) else None

    @cached_property
    def end(self) -> End | None:
        """The place where the admissible solutions end, towards large χ."""
        if self.divergence:
            return End("divergence", self.divergence)
        allowed = np.flatnonzero(self.plane.admissible(self.points))
        if not allowed.size:
            return None
        onset = self.plane.zero_between(
            self.points[allowed[-1]],
            self.points[allowed[-1] + 1],
            lambda point: float(self.equations.central_slope(*self.plane.unknowns(point))),
        )
        return End("remanence", math.exp(onset[LOG_ALPHA]))

    @cached_property
    def folds(self) -> list[End]:
        """Each α at which two admissible solutions merge and vanish."""
        turns = self._with_exact_turns[self._turns]
        return [End("fold", math.exp(t)) for t in turns[self.plane.admissible(turns), LOG_ALPHA]]

    def nearest_end(self, alpha: float) -> End | None:
        """Return whichever of `end` and `folds` lies nearest to α."""
        ends = self.folds + ([self.end] if self.end else [])
        return min(ends, key=lambda end: abs(math.log(end.alpha / alpha)), default=None)

    def _bisect(self, points: Floats) -> tuple[Floats, bool]:
        """Add points until each chord is nearly straight, and say whether that succeeded."""
        bent = np.ones(len(points) - 1, dtype=bool)
        bent[:_STRAIGHT_FIRST] = bent[-_STRAIGHT_LAST:] = False
        lost = False
        for _ in range(_MOST_BISECTIONS):
            index = np.flatnonzero(bent)
            first, last = points[index], points[index + 1]
            middle = self.plane.across(first, last, 0.5)
            found = np.isfinite(middle).all(axis=1)
            lost = lost or not found.all()
            still_bent = found & (_sags(first, middle, last) | self._steep(first, middle, last))
            bent[index] = still_bent
            points = np.insert(points, index[found] + 1, middle[found], axis=0)
            bent = np.insert(bent, index[found] + 1, still_bent[found])
            if not 0 < bent.sum() < _MOST_BENT:
                break
        # Where α has settled on its limit, rounding must not pass for turns.
        limit = points[-1, LOG_ALPHA]
        points[np.abs(points[:, LOG_ALPHA] - limit) < _ROUNDING, LOG_ALPHA] = limit
        return points, not (lost or bent.any())

    def _steep(self, *points: Floats) -> Flags:
        """Return whether c changes too much between successive ``points`` of each chord."""
        c, _ = agents.correlation(self.plane.unknowns(np.array(points))[0], 1.0)
        return np.asarray((np.abs(np.diff(c, axis=0)) > _MOST_RISE_IN_C).any(axis=0))

    def _cuts_a_hairpin(self) -> bool:
        """Return whether some chord leaps across the onset of remanence."""
        x, log_chi = self.points[:, PLANE].T
        leaps = np.abs(np.diff(self.plane.stretch(x, log_chi)))
        return bool((leaps > _LEAP_RATE * np.diff(log_chi) + _LEAP_MARGIN).any())

    @cached_property
    def _turns(self) -> list[int]:
        """The indices of the points at which α turns round."""
        steps = np.diff(self.points[:, LOG_ALPHA])
        return [int(i) + 1 for i in np.flatnonzero(steps[:-1] * steps[1:] < 0)]

    @cached_property
    def _with_exact_turns(self) -> Floats:
        """The points, with each turn of α moved to the true extremum."""
        points = self.points.copy()
        for i in self._turns:
            points[i] = self._extremum(points[i - 1 : i + 2])
        return points

    def _extremum(self, three: Floats) -> Floats:
        """Return the point at which α is extreme, between the first and the last of three."""
        sign = np.sign(three[2, LOG_ALPHA] - three[1, LOG_ALPHA])  # +1 at a minimum
        chord = np.repeat([0, 1], _ZOOM - 1)
        fractions = np.tile(np.arange(1, _ZOOM) / _ZOOM, 2)[:, None]
        for _ in range(_ZOOMS):
            before, after = np.split(
                self.plane.across(three[chord], three[chord + 1], fractions), 2
            )
            samples = np.vstack([three[0], before, three[1], after, three[2]])
            samples = samples[np.isfinite(samples).all(axis=1)]
            best = 1 + np.argmin(sign * samples[1:-1, LOG_ALPHA])
            three = samples[best - 1 : best + 2]
        return np.asarray(three[1])

    def _solve_on_chord(self, alpha: float, first: Floats, last: Floats) -> Root | None:
        """Return the solution at α between two points, unless neither is admissible."""
        if not self.plane.admissible(np.array([first, last])).any():
            return None
        target, chord = math.log(alpha), last - first
        guess = first + chord * (target - first[LOG_ALPHA]) / chord[LOG_ALPHA]
        start, jacobian = self.equations.first_step(alpha, *map(float, self.plane.unknowns(guess)))
        if solution := self.equations.polish(alpha, *start, jacobian=jacobian):
            place = self.plane.place(*solution.trial.unknowns)
            if 0 <= (place - first[PLANE]) @ chord[PLANE] <= chord[PLANE] @ chord[PLANE]:
                return solution
        # Newton's method failed, or ran to the solution on another chord. Bracketing cannot.
        point = self.plane.zero_between(first, last, lambda point: point[LOG_ALPHA] - target)
        v, chi = map(float, self.plane.unknowns(point))
        solution = self.equations.polish(alpha, v, chi)
        return solution or Root(self.equations.trial(alpha, (v, chi)), math.inf)


def _starting_grid(equations: PaperEquations) -> Floats:
    """Return values of log χ that span the whole curve."""
    assert equations.smooth.cubic
    linear, cubic = map(abs, equations.smooth.cubic)
    large = -math.log(linear or cubic)
    small = min(-math.log(equations.strength), large)
    even = np.arange(small - _GRID_MARGIN, large + _GRID_MARGIN, _GRID_STEP)
    return np.concatenate([small + _SMALL_CHI, even, large + _LARGE_CHI])


def _sags(first: Floats, middle: Floats, last: Floats) -> Flags:
    """Return whether the curve's point ``middle`` lies too far from the middle of each chord."""
    sag, chord = middle - (first + last) / 2, last - first
    in_plane = np.hypot(*sag[:, PLANE].T) - _SAG * np.hypot(*chord[:, PLANE].T)
    in_alpha = np.abs(sag[:, LOG_ALPHA]) - _SAG_IN_ALPHA * np.abs(chord[:, LOG_ALPHA])
    return np.asarray(np.maximum(in_plane, in_alpha) > _NEGLIGIBLE_SAG)


@lru_cache(maxsize=64)
def trace(f1: float, f3: float, sigma_inf: float, bid: float, branch: str) -> SolutionCurve:
    """Trace the curve of F = f₁A + f₃A³.

    The curve serves every α, so it is cached. It depends on nothing but these numbers.
    """
    smooth = PowerSum({1.0: Fraction(f1), 3.0: Fraction(f3)})
    return SolutionCurve(PaperEquations(smooth, strength(smooth, bid), sigma_inf, bid, branch))


def curve_of(equations: PaperEquations) -> SolutionCurve:
    """Return the curve of solutions of the equations of a cubic impact."""
    assert equations.smooth.cubic
    return trace(*equations.smooth.cubic, equations.sigma_inf, equations.bid, equations.branch)
