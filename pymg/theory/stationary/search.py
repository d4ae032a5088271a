"""Finding the solutions at one α, for impacts on whose branch Δ rises.

There the agents' pull K grows with χ at fixed c, so the second equation has at most one root χ(v).
What is left is one equation in v, on a bounded interval.
"""

import math
from itertools import pairwise

import numpy as np
from scipy import optimize

from pymg.numerics import agents
from pymg.numerics.inversion import FixedRule, NotInvertible
from pymg.numerics.smoothing import OutOfReach
from pymg.theory.stationary.equations import Equations, Point, Solution, newton

_INTERVALS = 10


def conventional_alpha_c(equations: Equations) -> float:
    """Where χ diverges if Δ⁻¹ → 0 as it does, as for every increasing F."""
    return math.erf(agents.v_of_u(1, equations.sigma_inf, equations.bid))


def majority(equations: Equations, alpha: float, slope: float) -> list[Solution]:
    """The frozen state of a linear F with a negative slope, which is explicit."""
    sigma = equations.sigma_inf
    total = math.sqrt((1 + sigma**2) / 2 + equations.bid**2)
    odds = sigma / (math.sqrt(math.pi * alpha) * total)
    point = equations.point(
        alpha, -sigma * math.sqrt(alpha) / (2 * total), odds / (1 + odds) / -slope
    )
    return [Solution(point, 8 * float(np.spacing(1 + odds)))]


def direct(equations: Equations, alpha: float) -> Solution | None:
    """The solution for an increasing F, reached from that of a linear game of equal strength."""
    sigma, root = equations.sigma_inf, math.sqrt(alpha)

    def total(v: float) -> float:
        return math.sqrt((1 + agents.correlation(v, sigma)[0]) / 2 + equations.bid**2)

    def linear_game(fit: float, v: float) -> tuple[float, float]:
        """v, and K over its value at χ = ∞, if χχ_R is ``fit`` times that ratio."""
        for _ in range(40):  # a contraction, since c changes slowly with v
            size = total(v)
            old, v = v, fit * sigma * root / (2 * size)
            share = sigma * agents.erf_ratio(v) / (2 * root * size)
            if abs(v - old) < 3e-3 * abs(1 - share) * v:
                break
        return v, share

    def shape(v: float) -> tuple[float, float]:
        c, rest = agents.correlation(v, sigma)
        return math.sqrt(rest / 2), math.sqrt((1 + c) / 2)

    def roughly(v: float, chi: float) -> Point:
        residuals = equations.residuals(alpha, v, *rule(chi, *shape(v)))
        return Point(v, chi, None, None, None, residuals)

    v, share = linear_game(1, equations.v_scale(alpha))
    chi, factor = share / (1 - share) / equations.strength, math.inf
    for _ in range(10):
        if not 0.7 < factor < 2:
            rule = FixedRule(equations.smooth, chi, *shape(v), equations.bid)
        gain, pull = rule(chi, *shape(v))
        found = math.sqrt(pull) / total(v)
        if not (0 < found < 1 and gain > 0):
            break
        v, share = linear_game(gain / found, v)
        if share >= 1:
            return None
        factor = share / (1 - share) * (1 - found) / found
        chi *= factor
        if abs(factor - 1) < 0.05:
            try:
                near, jacobian, _ = newton(
                    roughly, v, chi, equations.v_scale(alpha), 1e-12, 1e-6, 1e-15
                )
            except (OutOfReach, ZeroDivisionError):
                break
            # Next to α_c the rule's rounding hides the slope in χ, which the error depends on.
            sound = abs(jacobian[3]) > 1e-4
            return equations.polish(alpha, near.v, near.chi, jacobian if sound else None)
    return equations.polish(alpha, v, chi)


class Scan:
    """The first equation along χ(v), from the frozen state v = 0 to the largest possible v."""

    def __init__(self, equations: Equations, alpha: float) -> None:
        self.equations, self.alpha = equations, alpha
        strength = equations.strength
        # On an outer branch Δ loses a digit for each digit of χ.
        self.ceiling = math.log((1e16 if equations.increasing else 1e7) / strength)
        self.start = math.log(0.1 / (strength * max(1, math.sqrt(alpha))))
        self.failure: OutOfReach | None = None

    def along(self, v: float, tolerance: float) -> Point:
        """The point at v that meets the second equation, or else has χ at its ceiling."""
        points: dict[float, Point] = {}
        folds: set[float] = set()

        def excess(t: float) -> float:
            if t not in points and t not in folds:
                try:
                    points[t] = self.equations.point(self.alpha, v, math.exp(t))
                except NotInvertible:
                    folds.add(t)
            return math.tanh(points[t].residuals[1]) if t in points else 1.0

        t, step = self.start, 0.3
        sign = math.copysign(1, excess(t))
        while excess(other := min(t - sign * step, self.ceiling)) * sign > 0:
            if other >= self.ceiling:
                return points[other]
            if step > 100:
                raise NotInvertible(math.exp(self.start))
            t, step = other, 2 * step
        t = optimize.brentq(excess, t, other, xtol=max(tolerance, 1e-6) if folds else tolerance)
        if folds and abs(excess(t)) > 1e-3:
            raise NotInvertible(math.exp(t))
        self.start = t
        return points[t]

    def sample(self, v: float) -> Point | None:
        try:
            return self.along(v, 1e-5)
        except NotInvertible as error:
            self.failure = error
            return None

    def brackets(self) -> list[tuple[Point, Point]]:
        """Pairs of samples with a solution between them. A frozen one pairs with itself."""
        # The correlation of z and F̄ is at most 1, and s² at least 1/2.
        most = 1.001 * self.equations.sigma_inf * math.sqrt(self.alpha / 2)
        grid = most * np.linspace(1, 0, _INTERVALS + 1) ** 1.5
        samples = {v: self.sample(v) for v in grid.tolist()}
        for _ in range(5):  # close in on the edges of the region where Δ can be inverted
            for low, high in pairwise(sorted(samples)):
                if (samples[low] is None) != (samples[high] is None):
                    samples[(low + high) / 2] = self.sample((low + high) / 2)
        points = [samples[v] for v in sorted(samples)]
        frozen = points[0]
        found = [(frozen, frozen)] if frozen and frozen.residuals[0] <= 0 else []
        return found + [
            (a, b)
            for a, b in pairwise(points)
            if a and b and (a.residuals[0] > 0) != (b.residuals[0] > 0)
        ]

    def close(self, low: Point, high: Point) -> Solution | None:
        """The solution in a bracket, or None if χ is infinite there."""
        point, v = low, low.residuals[0] * self.equations.v_scale(self.alpha)
        self.start = math.log(min(low.chi, high.chi))
        if low is not high:
            ends = {low.v: low, high.v: high}
            v = optimize.brentq(
                lambda v: (ends.get(v) or self.along(v, 1e-10)).residuals[0],
                low.v,
                high.v,
                xtol=1e-14 * high.v,
                rtol=1e-11,
            )
            point = self.along(v, 1e-10)
        if math.log(point.chi) > self.ceiling - 1e-6:
            return None
        solution = self.equations.polish(self.alpha, v, point.chi)
        if solution is None:
            raise OutOfReach(
                f"the equations cannot be solved accurately near chi = {point.chi:.4g}"
            )
        return solution


def scan(equations: Equations, alpha: float) -> list[Solution]:
    """Every solution that a scan over v reveals. None at all means that χ has diverged."""
    search = Scan(equations, alpha)
    brackets = search.brackets()
    if len(brackets) == 1 and equations.increasing and (only := direct(equations, alpha)):
        return [only]
    if search.failure and not brackets:
        raise search.failure
    return [solution for bracket in brackets if (solution := search.close(*bracket))]


def divergence(equations: Equations) -> float | None:
    """The α at which χ diverges for an F that is not increasing, to about eight digits."""

    def at(chi: float) -> tuple[float, float]:
        def gap(v: float) -> float:
            return float(equations.family(v, chi)[0]) - v

        low = high = agents.v_of_u(1, equations.sigma_inf, equations.bid)
        while gap(high) > 0:
            low, high = high, 1.3 * high
        while low and gap(low) <= 0:
            low, high = (low / 1.3 if low > 0.01 * equations.v_scale(1) else 0), low
        v = optimize.brentq(gap, low, high, xtol=1e-11 * high) if gap(low) > 0 else 0
        return float(equations.family(v, chi)[1]), float(equations.moments(v, chi)[2].i2)

    chi = 1e5 / equations.strength
    try:
        (near, _), (nearer, square) = at(chi), at(2 * chi)
    except NotInvertible:
        return None
    return conventional_alpha_c(equations) if square < 1e-6 else 2 * nearer - near
