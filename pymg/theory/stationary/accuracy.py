"""The numbers of a solution to the promised accuracy: from doubles, or refined in mpmath."""

import math
from collections.abc import Callable
from typing import NamedTuple

from pymg.numerics import OutOfReach
from pymg.numerics.arithmetic import Arithmetic
from pymg.numerics.newton import Jacobian, newton
from pymg.numerics.precise import is_precise
from pymg.numerics.precision import verified
from pymg.numerics.types import Context, Mpf
from pymg.theory.roots import Evaluate, Numbers, Root, TrialState
from pymg.theory.solvable import SolvableGame, strength

ACCURACY = 1e-8  # the largest relative error that a state in doubles may have
_FALLBACK_DIGITS = 12  # the digits to ask of mpmath, where doubles fall short of that accuracy


class AccurateNumbers(NamedTuple):
    """A state's numbers, Λ among them, with the residual and the errors as in `Root`."""

    values: Numbers
    residual: float
    error: float
    stability_error: float


def accurate_numbers(
    game: SolvableGame, root: Root, equations: Callable[[Arithmetic], Evaluate], digits: int | None
) -> AccurateNumbers:
    """Return the numbers of ``root``: floats within `ACCURACY`, or mpmath numbers to ``digits``.

    ``equations(m)`` evaluates the game's equations in the arithmetic ``m``. Next to a transition
    they are too ill-conditioned for doubles, so mpmath takes over even if no digits were asked for.
    """
    trial = root.trial
    if digits is not None:
        return _refined(game, trial, equations, digits)
    if root.error <= ACCURACY:
        values = trial.numbers() | {"stability": trial.stability()}
        found = AccurateNumbers(values, trial.residual, root.error, root.stability_error)
    elif all(map(is_precise, game.smoothers)) and math.isfinite(trial.residual):
        found = _refined(game, trial, equations, _FALLBACK_DIGITS)
    else:
        raise OutOfReach(
            f"the state near chi = {trial.patterns.chi:.4g} cannot be found to {ACCURACY:g} in "
            f"double precision (the error would be {root.error:.0e}), as happens next to a "
            "transition. Write the impact as a Formula, which can be evaluated to more digits"
        )
    values = {name: float(x) + 0.0 for name, x in found.values.items()}
    if not all(math.isfinite(x) or name == "stability" for name, x in values.items()):
        raise OverflowError("an order parameter is not finite")
    return AccurateNumbers(values, *map(float, found[1:]))


def _refined(
    game: SolvableGame, start: TrialState, equations: Callable[[Arithmetic], Evaluate], digits: int
) -> AccurateNumbers:
    """Solve again in mpmath from ``start``, at rising precisions until ``digits`` are verified."""
    # A large χ costs digits twice: in Δ on an outer branch, and in the condition of the equations.
    size = start.patterns.chi * strength(start.patterns.smooth, game.bid)
    spare = 4 + 2 * math.ceil(math.log10(1 + size + abs(game.bid)))
    infinite_stability = math.isinf(start.stability())  # which no precision would change
    latest, names = start, list[str]()
    jacobian: Jacobian | None = None

    def compute(ctx: Context) -> list[Mpf]:
        nonlocal latest, jacobian, names
        tolerance = +ctx.eps  # a number, where ctx.eps itself would follow the precision
        with ctx.extradps(spare):
            latest, jacobian, step = newton(
                equations(Arithmetic(ctx)),
                [ctx.mpf(x) for x in latest.unknowns],
                scale=start.scale,
                tolerance=tolerance,
                difference=ctx.sqrt(ctx.eps),
                rounding=ctx.eps,
                jacobian=jacobian and [[ctx.mpf(x) for x in row] for row in jacobian],
            )
            if not step < 1000 * tolerance:
                raise OutOfReach(
                    f"the state cannot be verified to {digits} digits: the equations are "
                    "singular here, as they are on a transition line. Move alpha off that line"
                )
            values = latest.numbers()
            values["stability"] = ctx.inf if infinite_stability else latest.stability()
            names = list(values)
            return list(values.values())

    estimates = verified(compute, digits, (game.alpha, game.bid))
    for name, estimate in zip(names, estimates, strict=True):
        if not estimate.converged:
            raise OutOfReach(
                f"{name} is too near zero to be verified to {digits} significant digits. Ask for "
                "fewer digits, or leave digits out"
            )
    values = {name: x.value for name, x in zip(names, estimates, strict=True)}
    error = 10.0 ** -min(digits, 300)
    if math.isinf(values["stability"]):
        return AccurateNumbers(values | {"stability": math.inf}, float(latest.residual), error, 0.0)
    return AccurateNumbers(
        values, float(latest.residual), error, error * float(values["stability"])
    )
