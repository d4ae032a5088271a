"""From a game to its stationary states."""

from __future__ import annotations

import warnings

from pymg.model import Game
from pymg.results import ValidityWarning
from pymg.theory.stationary import observables
from pymg.theory.stationary.digits import check_digits
from pymg.theory.stationary.equations import Equations, accepted, equations_of
from pymg.theory.stationary.state import StationaryState


def solve(game: Game, *, digits: int | None = None, branch: str | None = None) -> StationaryState:
    """The ergodic stationary state of ``game`` for N → ∞.

    Solves αχχ_R = erf(v), v = χ_R σ[∞] √α / (S₀√2) and c = c(v), with χ_R and S₀ from the effective
    bid process, or their counterparts for the frozen state χ_R < 0 (Papadopoulos and Coolen,
    "Theory of agent-based market models with controlled levels of greed and anxiety", section 4).

    If there are several solutions, it returns that with the largest χ, which is the one that
    diverges at the transition. Below the transition of the paper's phase diagram it refuses, even
    where the equations of the cubic with τ = +1 have other solutions.

    Parameters
    ----------
    game : Game
        With a constant external bid. An on-line game must have a linear impact, fake history and
        no decision noise. Traders other than the paper's need an increasing F, and may neither
        discount nor follow.
    digits : int, optional
        Return mpmath numbers, verified to this many significant digits. A parameter that is a
        Fraction, a Decimal or an mpmath number counts exactly, and a float at its binary value. Not
        for a `Custom` impact. Without ``digits`` the error is below 10⁻⁸, and usually near 10⁻¹².
    branch : {"maxwell", "middle"}, optional
        The branch of Δ⁻¹ for a `Cubic` impact. The default is the paper's: Maxwell for τ = −1, the
        middle one for τ = +1.

    Raises
    ------
    NoErgodicState
        If there is no such state, as for α < α_c.
    OutOfReach
        If the answer cannot be verified.
    ValueError
        If the theory does not cover the game.

    Warns
    -----
    ValidityWarning
        If the state is unstable, or one of several solutions.

    Examples
    --------
    >>> state = pymg.solve(pymg.Game(alpha=1, impact=pymg.Power(2)))
    >>> print(f"{state.c:.8f} {state.phi:.8f}", state.stable)
    0.60521815 0.43067432 True
    >>> from fractions import Fraction
    >>> print(pymg.solve(pymg.Game(Fraction(2, 5)), digits=25).chi)
    11.22215536075937202559720
    """
    state = solve_quietly(game, digits=digits, branch=branch)
    if state.others:
        warnings.warn(
            f"the stationary equations have {state.others + 1} solutions for this game: this is "
            "the one with the largest chi, and solve_all gives them all",
            ValidityWarning,
            stacklevel=2,
        )
    if not state.stable:
        warnings.warn(state.notes[0], ValidityWarning, stacklevel=2)
    return state


def solve_all(
    game: Game, *, digits: int | None = None, branch: str | None = None
) -> list[StationaryState]:
    """Every solution of the stationary equations on one branch, in order of falling χ.

    The arguments and errors are those of `solve`. It warns once if any solution is unstable.

    Examples
    --------
    >>> [state.phase for state in pymg.solve_all(pymg.Game(1))]
    ['minority']
    """
    states = _states(game, digits, branch, every=True)
    if unstable := [state for state in states if not state.stable]:
        which = f" ({len(unstable)} of {len(states)} are unstable)" if len(states) > 1 else ""
        warnings.warn(unstable[0].notes[0] + which, ValidityWarning, stacklevel=2)
    return states


def solve_quietly(
    game: Game, *, digits: int | None = None, branch: str | None = None
) -> StationaryState:
    """`solve` with no warnings, for a caller that passes on the state's ``notes`` itself."""
    return _states(game, digits, branch, every=False)[0]


def solve_all_quietly(
    game: Game, *, digits: int | None = None, branch: str | None = None
) -> list[StationaryState]:
    """Return what `solve_all` does, with no warning, for a caller that passes the notes on."""
    return _states(game, digits, branch, every=True)


def check_solvable(game: Game, digits: int | None = None, branch: str | None = None) -> None:
    """Raise what `solve` would for a game or an option that it does not cover, without solving."""
    with observables.in_range():
        _checked(game, digits, branch)


def critical_alpha(game: Game, *, branch: str | None = None) -> float | None:
    """The α at which χ diverges for this game; None if nowhere. The game's own α plays no part.

    If some traders have a positive ``self_impact``, it is the α at which Λ reaches 1 instead, which
    comes first. For an F that is not increasing, the state may be unstable above it too.

    Examples
    --------
    >>> print(f"{pymg.critical_alpha(pymg.Game(1, pymg.Power(2))):.6f}")
    0.337400
    >>> print(f"{pymg.critical_alpha(pymg.Game(1, pymg.Cubic(tau=-1, a0=1))):.4f}")
    0.8970
    """
    with observables.in_range():
        game = accepted(game)
        return observables.transition(game, equations_of(game, branch))


def _checked(
    game: Game, digits: int | None, branch: str | None
) -> tuple[Game, Equations, int | None]:
    game = accepted(game)
    equations = equations_of(game, branch)
    observables.checked_alpha(game)
    return game, equations, None if digits is None else check_digits(game, equations, digits)


def _states(
    game: Game, digits: int | None, branch: str | None, *, every: bool
) -> list[StationaryState]:
    with observables.in_range():
        found = observables.states(*_checked(game, digits, branch), every=every)
    return [StationaryState(**fields) for fields in found]
