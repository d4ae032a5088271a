"""The solutions of the paper's equations at one α, by the search that suits the impact."""

from pymg.numerics import OutOfReach
from pymg.numerics.inversion import default_branch
from pymg.theory.roots import Root
from pymg.theory.stationary import search
from pymg.theory.stationary.curve import End, curve_of
from pymg.theory.stationary.equations import PaperEquations

_ROUNDING = 1e-14  # an α this near a transition is on it

_ENDINGS = {
    "divergence": "χ diverges at alpha_c = {:.10g}, and beyond that the market remembers how it "
    "started. Use simulate there, or evolve for a batch game",
    "instability": "χ has diverged, and the market remembers how it started. States are stable "
    "above alpha_c = {:.10g}. Below that use simulate, or evolve for a batch game",
    "fold": "two solutions merge and vanish at alpha = {:.8g}",
    "remanence": "the solutions end at the onset of remanence, alpha = {:.10g}; beyond it Δ⁻¹ "
    "reverses the sign of every bid, which the theory rules out",
}


class NoErgodicState(ValueError):
    """The error raised for a game that has no ergodic stationary state. Its message says why.

    Attributes
    ----------
    alpha_c : float or None
        The α of the nearest transition beyond which the game has such a state, if there is one.

    Examples
    --------
    >>> try:
    ...     pymg.solve(pymg.Game(alpha=0.2))
    ... except pymg.NoErgodicState as error:
    ...     print(f"{error.alpha_c:.4f}")
    0.3374
    """

    def __init__(self, message: str, alpha_c: float | None = None) -> None:
        super().__init__(message)
        self.alpha_c = alpha_c


def refusal(alpha: float, end: End | None, others: int = 0) -> NoErgodicState:
    """Return the error for an α beyond ``end``, where ``others`` solutions may still exist."""
    if end is None:
        reason = "the equations have no solution with a finite, positive χ"
    else:
        reason = _ENDINGS[end.kind].format(end.alpha)
    if others:
        reason += (
            f". The equations have {others} other solution(s) here, outside the paper's ergodic "
            "phase, which solve_all gives"
        )
    message = f"no ergodic state at alpha = {alpha:.10g}: {reason}"
    return NoErgodicState(message, end.alpha if end else None)


def divergence(equations: PaperEquations) -> float | None:
    """Return the α at which χ diverges, or None if it does so nowhere."""
    if equations.increasing:
        return search.conventional_alpha_c(equations)
    if equations.smooth.cubic:
        return None if equations.linear else curve_of(equations).divergence
    return search.divergence(equations)


def solutions(equations: PaperEquations, alpha: float, *, every: bool) -> list[Root]:
    """Return the solutions in order of falling χ, or raise the reason why there is none.

    Solutions beyond the paper's transition lines count only if ``every`` is set.
    """
    if equations.increasing:
        found = _increasing(equations, alpha)
    elif equations.smooth.cubic and equations.linear:
        found = [search.majority(equations, alpha, equations.smooth.cubic[0])]
    elif equations.smooth.cubic:
        found = _cubic(equations, alpha, every)
    else:
        found = _general(equations, alpha)
    return sorted(found, key=lambda solution: -solution.trial.patterns.chi)


def _increasing(equations: PaperEquations, alpha: float) -> list[Root]:
    """Solve for an F that never decreases, whose χ diverges at the conventional α_c."""
    alpha_c = search.conventional_alpha_c(equations)
    if alpha <= alpha_c * (1 + _ROUNDING):
        raise refusal(alpha, End("divergence", alpha_c))
    if search.unique(equations) and (only := search.direct(equations, alpha)):
        return [only]
    if found := search.scan(equations, alpha):
        return found
    raise _too_near(alpha, alpha_c)


def _cubic(equations: PaperEquations, alpha: float, every: bool) -> list[Root]:
    """Solve for a cubic that is not increasing, on the curve of all its solutions."""
    curve = curve_of(equations)
    found = curve.solutions(alpha)
    as_in_paper = equations.branch == default_branch(equations.smooth)
    if as_in_paper and not (every and found):
        end = curve.end
        if end and alpha <= end.alpha * (1 + _ROUNDING):
            raise refusal(alpha, end, len(found))
    if found:
        return found
    if not curve.resolved:
        raise OutOfReach(
            f"no stationary state was found at alpha = {alpha:.10g}, but one may exist, since the "
            "solutions of this cubic could not be followed to every χ. Try a slightly different a0"
        )
    raise refusal(alpha, curve.nearest_end(alpha))


def _general(equations: PaperEquations, alpha: float) -> list[Root]:
    """Solve for any other F, by a scan."""
    if found := search.scan(equations, alpha):
        return found
    alpha_c = search.divergence(equations)
    if alpha_c and alpha > alpha_c:
        raise _too_near(alpha, alpha_c)
    raise refusal(alpha, End("divergence", alpha_c) if alpha_c else None)


def _too_near(alpha: float, alpha_c: float) -> OutOfReach:
    """Return the error for an α just above α_c, where χ is too large to be found."""
    return OutOfReach(
        f"alpha = {alpha!r} is too near alpha_c = {alpha_c!r} to resolve χ, which diverges there. "
        "Use a slightly larger alpha"
    )
