"""The solutions at one α, for impacts on whose branch Δ rises (the paper's section 5).

There ⟨y²⟩ grows with χ at fixed c, so the second equation has at most one root χ(v). What is left
is one equation in v, on a bounded interval, which `Scan` samples. Where the solution is known to be
unique, `direct` reaches it far sooner, from that of the linear game (section 4.4)::

    χχ_R = √⟨y²⟩/√⟨u²⟩ = χ/(1 + χ)        ⟨u²⟩ = s² + A_e²        v = σ[∞] √α / (2√⟨u²⟩)
"""

import math
from itertools import pairwise

import numpy as np
from scipy import optimize

from pymg.numerics import OutOfReach, agents
from pymg.numerics.inversion import FixedRule, NotInvertible
from pymg.numerics.newton import Trial, Vector, newton
from pymg.theory.roots import Root
from pymg.theory.solvable import BID_RANGE
from pymg.theory.stationary.equations import PaperEquations, PaperTrial

# The scan takes this many intervals of v, and bisects this often towards where Δ folds.
_INTERVALS, _EDGE_BISECTIONS = 10, 5
# The χ, over the size of F, that counts as infinite. On an outer branch Δ loses a digit for each
# digit of χ, so that it must be lower there.
_MOST_CHI, _MOST_REMANENT_CHI = 1e16, 1e7
# Tolerances in log χ: to tell the sign of the first equation, and to start Newton's method.
_ROUGH, _FINE = 1e-5, 1e-10
# α at twice this χ, over the size of F, is extrapolated to χ = ∞ with an error of order 1/χ².
_LARGE_CHI = 1e5

_LEAST_CORRELATION = 0.5  # see `unique`
_DRIVES = np.linspace(-8, 8, 161)


def conventional_alpha_c(equations: PaperEquations) -> float:
    """Return α_c = erf(v) at U(v) = 1, which is where χ diverges for every increasing F.

    The same value holds for any other F whose mean bids vanish as χ grows.
    """
    return math.erf(agents.v_of_u(1, equations.sigma_inf, equations.bid))


def majority(equations: PaperEquations, alpha: float, slope: float) -> Root:
    """Return the frozen state of a linear F with a negative slope, from section 4.4."""
    sigma = equations.sigma_inf
    drive = math.sqrt((1 + sigma**2) / 2 + equations.bid**2)
    odds = sigma / (math.sqrt(math.pi * alpha) * drive)
    v, chi = -sigma * math.sqrt(alpha) / (2 * drive), odds / (1 + odds) / -slope
    return Root(equations.trial(alpha, (v, chi)), 8 * float(np.spacing(1 + odds)))


def unique(equations: PaperEquations) -> bool:
    """Return whether an increasing F can be taken to have one solution, so that no scan is needed.

    The first equation makes v proportional to the correlation ρ of z and F̄, so a second solution
    needs a ρ that grows faster than v as the smoothing widens. Smoothing damps the n-th Hermite
    component of F by sⁿ, and can raise ρ that fast only if the linear component is small to begin
    with. So F passes if it correlates with Gaussian bids by more than 1/2. A wide dead zone fails
    this test, and a single power always has one solution.
    """
    smooth, bid = equations.smooth, abs(equations.bid)
    if smooth.terms and len(smooth.terms) == 1:
        return True
    if bid > _DRIVES[-1]:
        return False
    # The agents' reaction moves the mean bid from A_e towards zero.
    bids = np.linspace(0, bid, 1 + math.ceil(2 * bid))[:, None] + _DRIVES
    weights = np.exp(-(_DRIVES**2) / 2)
    weights /= weights.sum()
    values = np.sign(bids) * smooth(np.abs(bids), 0.0)[0] / equations.strength
    values -= (values @ weights)[:, None]
    linear, size = (values * _DRIVES) @ weights, np.sqrt(values**2 @ weights)
    return bool((linear > _LEAST_CORRELATION * size).all())


def direct(equations: PaperEquations, alpha: float) -> Root | None:
    """Return the solution for an increasing F, starting from that of the linear game.

    A quick quadrature with fixed nodes brings the guess close, and the accurate one finishes.
    """

    def width_and_spread(v: float) -> tuple[float, float]:
        c, one_minus_c = agents.correlation(v, equations.sigma_inf)
        return math.sqrt(one_minus_c / 2), math.sqrt((1 + c) / 2)

    def roughly(unknowns: Vector) -> Trial:
        v, chi = unknowns
        return Trial(unknowns, equations.residuals(alpha, v, *rule(chi, *width_and_spread(v))))

    v, wanted = _linear_game(equations, alpha, 1, equations.v_scale(alpha))
    if equations.linear:  # then the guess is close, and the accurate averages are the quicker
        assert equations.smooth.cubic
        return (
            equations.polish(alpha, v, _odds(wanted) / equations.smooth.cubic[0])
            if wanted < 1
            else None
        )
    chi, factor = _odds(wanted) / equations.strength, math.inf
    for _ in range(10):
        width, spread = width_and_spread(v)
        if not 0.7 < factor < 2:  # the nodes no longer span the bids
            rule = FixedRule(equations.smooth, chi, width, spread, equations.bid)
        chi_chi_r, y2 = rule(chi, width, spread)
        found = math.sqrt(y2) / math.hypot(spread, equations.bid)
        if not (0 < found < 1 and chi_chi_r > 0):
            break
        v, wanted = _linear_game(equations, alpha, chi_chi_r / found, v)
        if wanted >= 1:
            return None
        factor = _odds(wanted) / _odds(found)  # exact for a linear F
        chi *= factor
        if abs(factor - 1) < 0.05:  # near enough for Newton's method
            try:
                near, jacobian, _ = newton(
                    roughly,
                    (v, chi),
                    scale=equations.v_scale(alpha),
                    tolerance=1e-12,
                    difference=1e-6,
                    rounding=1e-15,
                )
            except (OutOfReach, ZeroDivisionError):
                break
            # Next to α_c the rule's rounding hides the slope in χ, which the error depends on.
            sound = abs(jacobian[1][1]) > 1e-4
            return equations.polish(alpha, *near.unknowns, jacobian=jacobian if sound else None)
    return equations.polish(alpha, v, chi)


def _linear_game(
    equations: PaperEquations, alpha: float, ratio: float, v: float
) -> tuple[float, float]:
    """Solve the agents' equations for v and for the size of their reaction, √(⟨y²⟩/⟨u²⟩).

    χχ_R is taken to be ``ratio`` times that size, as it is for a linear F with a ratio of 1. The
    argument ``v`` is a first guess.
    """
    sigma, root = equations.sigma_inf, math.sqrt(alpha)
    for _ in range(40):  # a contraction, since c changes slowly with v
        drive = math.sqrt((1 + agents.correlation(v, sigma)[0]) / 2 + equations.bid**2)
        old, v = v, ratio * sigma * root / (2 * drive)
        reaction = sigma * float(agents.erf_ratio(v)) / (2 * root * drive)
        if abs(v - old) < 3e-3 * abs(1 - reaction) * v:  # χ hangs on 1 − reaction
            break
    return v, reaction


def _odds(fraction: float) -> float:
    return fraction / (1 - fraction)


class Scan:
    """A search for the zeros of the first equation, along the curve χ(v) of the second.

    It runs from the frozen state, v = 0, to the largest v that is possible.
    """

    def __init__(self, equations: PaperEquations, alpha: float) -> None:
        self.equations, self.alpha = equations, alpha
        most = _MOST_CHI if equations.increasing else _MOST_REMANENT_CHI
        self.most_log_chi = math.log(most / equations.strength)
        # Each search for χ starts from the last result; the first from below any fold of Δ.
        self.log_chi = math.log(0.1 / (equations.strength * max(1, math.sqrt(alpha))))
        self.failure: OutOfReach | None = None

    def solve_for_chi(self, v: float, tolerance: float) -> PaperTrial:
        """Return the trial at v that meets the second equation, or that has the largest χ."""
        points: dict[float, PaperTrial] = {}
        folded: set[float] = set()

        def excess(log_chi: float) -> float:
            """Return a bounded number that is positive if χ is too large or Δ has folded."""
            if log_chi not in points and log_chi not in folded:
                try:
                    points[log_chi] = self.equations.trial(self.alpha, (v, math.exp(log_chi)))
                except NotInvertible:
                    folded.add(log_chi)
            return math.tanh(points[log_chi].residuals[1]) if log_chi in points else 1.0

        near, step = self.log_chi, 0.3
        sign = math.copysign(1, excess(near))
        while excess(far := min(near - sign * step, self.most_log_chi)) * sign > 0:
            if far >= self.most_log_chi:
                return points[far]
            if step > 100:  # Δ folds however small χ is
                raise NotInvertible(math.exp(self.log_chi))
            near, step = far, 2 * step
        # The change of sign may be no root but the edge of the fold, which is slow to bisect.
        root = optimize.brentq(excess, near, far, xtol=max(tolerance, 1e-6 * bool(folded)))
        if folded and abs(excess(root)) > 1e-3:
            raise NotInvertible(math.exp(root))
        self.log_chi = root
        return points[root]

    def brackets(self) -> list[tuple[PaperTrial, PaperTrial]]:
        """Return the pairs of samples that have a solution between them.

        A frozen solution is itself a sample, and is both members of its pair.
        """
        # The correlation of z and F̄ is at most 1, and s² at least 1/2.
        most = 1.001 * self.equations.sigma_inf * math.sqrt(self.alpha / 2)
        grid = most * np.linspace(1, 0, _INTERVALS + 1) ** 1.5  # denser where c changes fastest
        samples = {v: self._sample(v) for v in grid.tolist()}
        for _ in range(_EDGE_BISECTIONS):
            for low, high in pairwise(sorted(samples)):
                if (samples[low] is None) != (samples[high] is None):
                    samples[(low + high) / 2] = self._sample((low + high) / 2)
        points = [samples[v] for v in sorted(samples)]
        frozen = points[0]
        found = [(frozen, frozen)] if frozen and frozen.residuals[0] <= 0 else []
        return found + [
            (a, b)
            for a, b in pairwise(points)
            if a and b and (a.residuals[0] > 0) != (b.residuals[0] > 0)
        ]

    def solve_between(self, low: PaperTrial, high: PaperTrial) -> Root | None:
        """Return the solution in a bracket, or None if χ is infinite there."""
        self.log_chi = math.log(min(low.chi, high.chi))
        if low is high:  # frozen: the moments do not depend on v, so the first equation gives it
            point, v = low, low.residuals[0] * self.equations.v_scale(self.alpha)
        else:
            ends = {low.v: low, high.v: high}
            v = optimize.brentq(
                lambda v: (ends.get(v) or self.solve_for_chi(v, _FINE)).residuals[0],
                low.v,
                high.v,
                xtol=1e-14 * high.v,
                rtol=_FINE / 10,
            )
            point = self.solve_for_chi(v, _FINE)
        if math.log(point.chi) > self.most_log_chi - 1e-6:
            return None
        solution = self.equations.polish(self.alpha, v, point.chi)
        if solution is None:
            raise OutOfReach(
                f"the equations have a solution near chi = {point.chi:.4g}, but it cannot be found "
                "accurately, as happens next to a transition. Try a slightly different alpha"
            )
        return solution

    def _sample(self, v: float) -> PaperTrial | None:
        try:
            return self.solve_for_chi(v, _ROUGH)
        except NotInvertible as error:
            self.failure = error
            return None


def scan(equations: PaperEquations, alpha: float) -> list[Root]:
    """Return every solution that a scan over v reveals. If there is none, χ has diverged."""
    search = Scan(equations, alpha)
    brackets = search.brackets()
    if len(brackets) == 1 and equations.increasing and (only := direct(equations, alpha)):
        return [only]
    if search.failure and not brackets:
        raise search.failure
    return [solution for pair in brackets if (solution := search.solve_between(*pair))]


def divergence(equations: PaperEquations) -> float | None:
    """Return the α at which χ diverges for an F that is not increasing, to eight digits.

    The result is None if χ diverges at no α, or if Δ folds back before it does.
    """
    # As χ → ∞, a mean bid must settle where F̄ rises through zero. If F rewards the majority at
    # every bid, the mean bids grow with χ instead, and α falls to zero.
    bids = np.linspace(0, abs(equations.bid) + BID_RANGE, 2001)
    if not (equations.smooth(bids, 0.0)[0] > 0).any():
        return None

    def alpha_and_i2(chi: float) -> tuple[float, float]:
        def gap(v: float) -> float:
            return float(equations.without_alpha(v, chi)[0]) - v

        # Bracket v outwards from its value at the conventional transition, down to zero.
        low = high = agents.v_of_u(1, equations.sigma_inf, equations.bid)
        while gap(high) > 0:
            low, high = high, 1.3 * high
        while low and gap(low) <= 0:
            low, high = (low / 1.3 if low > 0.01 * equations.v_scale(1) else 0), low
        v = optimize.brentq(gap, low, high, xtol=1e-11 * high) if gap(low) > 0 else 0
        return float(equations.without_alpha(v, chi)[1]), float(equations.moments(v, chi).i2)

    chi = _LARGE_CHI / equations.strength
    try:
        (near, _), (nearer, i2) = alpha_and_i2(chi), alpha_and_i2(2 * chi)
    except NotInvertible:
        return None
    # If the mean bids vanish as χ grows, the transition is the conventional one, known exactly.
    return conventional_alpha_c(equations) if i2 < 1e-6 else 2 * nearer - near
