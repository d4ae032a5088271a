"""The public functions that take a game to its stationary states and its critical α."""

from __future__ import annotations

from pymg.model import Game
from pymg.results import Note, warn
from pymg.theory.solvable import SolvableGame, check_digits, check_game, in_range
from pymg.theory.stationary import building, transition
from pymg.theory.stationary.state import StationaryState


def solve(game: Game, *, digits: int | None = None, branch: str | None = None) -> StationaryState:
    """Find the ergodic stationary state of a game with infinitely many agents.

    For the paper's agents this solves αχχ_R = erf(v), v = χ_R σ[∞] √α / (S₀√2) and c = c(v), where
    χ_R and S₀ are averages over the bids (Papadopoulos and Coolen, "Theory of agent-based market
    models with controlled levels of greed and anxiety", section 4). The manual's pages on the
    stationary theory define the symbols, and give the equations of other traders.

    If the equations have several solutions, the result is the one with the largest χ, which is the
    one that diverges at the transition. Below the transition of the paper's phase diagram there is
    no result, even where the equations of the cubic with τ = +1 have other solutions.

    Parameters
    ----------
    game : Game
        A batch game, or an on-line game with fake history. The external bid must be constant. Each
        kind of traders may have its own impact and noise, but no rule of its own, and may neither
        discount nor follow. Unless all agents are the paper's and share one impact and one noise,
        no impact may ever decrease.
    digits : int, optional
        Return mpmath numbers that are verified to this many significant digits, at most 10,000. A
        parameter that is a Fraction, a Decimal or an mpmath number then counts exactly, and a float
        counts at its binary value. A `Custom` impact has no digits. By default the results are
        floats, with an error below 10⁻⁸ and usually near 10⁻¹².
    branch : {"maxwell", "middle"}, optional
        Which mean bid a pattern takes if a `Cubic` impact allows it three. The default is the
        paper's choice: Maxwell's outer branch for τ = −1, and the middle branch for τ = +1.

    Returns
    -------
    StationaryState
        The order parameters, observables and distributions. Its ``notes`` name the numbers that
        solve the equations but may not describe a market.

    Raises
    ------
    NoErgodicState
        If the game has no such state, as for α < α_c.
    OutOfReach
        If the answer cannot be verified to the promised accuracy.
    ValueError
        If the theory does not cover the game. The message says which method does.

    Warns
    -----
    ValidityWarning
        If the state is unstable or is one of several solutions, if a market would herd or stop
        before it got there, or if the numbers hang on the theory's approximation for the bids.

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
    warn(state.notes)
    return state


def solve_all(
    game: Game, *, digits: int | None = None, branch: str | None = None
) -> list[StationaryState]:
    """Find every solution of the stationary equations on one branch.

    The parameters and the errors are those of `solve`.

    Returns
    -------
    list of StationaryState
        The solutions in order of falling χ.

    Warns
    -----
    ValidityWarning
        Once for each kind of doubt that any of the solutions has, such as instability.

    Examples
    --------
    >>> [state.phase for state in pymg.solve_all(pymg.Game(1))]
    ['minority']
    """
    states = solve_all_quietly(game, digits=digits, branch=branch)
    first: dict[str, Note] = {}
    for state in states:
        for note in state.notes:
            if note.warns and note.code != "several_solutions":
                first.setdefault(note.code, note)
    warn(first.values())
    return states


def solve_quietly(
    game: Game, *, digits: int | None = None, branch: str | None = None
) -> StationaryState:
    """Return what `solve` does, with no warning, for a caller that passes the notes on."""
    return _states(game, digits, branch, every=False)[0]


def solve_all_quietly(
    game: Game, *, digits: int | None = None, branch: str | None = None
) -> list[StationaryState]:
    """Return what `solve_all` does, with no warning, for a caller that passes the notes on."""
    return _states(game, digits, branch, every=True)


def check_solvable(game: Game, digits: int | None = None, branch: str | None = None) -> None:
    """Raise what `solve` would for a game or an option that it does not cover, without solving."""
    with in_range():
        _checked(game, digits, branch)


def critical_alpha(game: Game, *, branch: str | None = None) -> float | None:
    """Find the α below which a game has no stable stationary state.

    In most games this is the α at which the susceptibility χ diverges. If some traders have a
    positive ``self_impact``, or if χ never diverges, it is the α at which the stability number Λ
    reaches 1. Where χ diverges for an impact that is not increasing, that α is returned, but the
    state may be unstable above it too: see its ``stable``.

    Parameters
    ----------
    game : Game
        Any game that `solve` covers. Its own α plays no part.
    branch : {"maxwell", "middle"}, optional
        As for `solve`.

    Returns
    -------
    float or None
        The critical α. It is infinite if no α is large enough to make the state stable, and None if
        the state is stable at every α.

    Raises
    ------
    OutOfReach
        If the theory ceases to apply, as α falls, before the state becomes unstable.
    ValueError
        If the theory does not cover the game.

    Examples
    --------
    >>> print(f"{pymg.critical_alpha(pymg.Game(1, pymg.Power(2))):.6f}")
    0.337400
    >>> print(f"{pymg.critical_alpha(pymg.Game(1, pymg.Cubic(tau=-1, a0=1))):.4f}")
    0.8970
    >>> for eta in (-0.2, 1):
    ...     print(pymg.critical_alpha(pymg.Game(1, traders=pymg.Traders(self_impact=eta))))
    None
    inf
    """
    with in_range():
        return transition.critical(check_game(game, branch))


def _checked(game: Game, digits: int | None, branch: str | None) -> tuple[SolvableGame, int | None]:
    solvable = check_game(game, branch)
    building.checked_alpha(solvable)
    return solvable, None if digits is None else check_digits(solvable, digits)


def _states(
    game: Game, digits: int | None, branch: str | None, *, every: bool
) -> list[StationaryState]:
    with in_range():
        found = building.states(*_checked(game, digits, branch), every=every)
    return [StationaryState(**fields) for fields in found]
