"""The public functions that take a game to its stationary states and its critical α."""

from __future__ import annotations

from pymg.model import Game
from pymg.results import Note, warn
from pymg.theory.solvable import SolvableGame, check_digits, check_game, in_range
from pymg.theory.stationary import building, transition
from pymg.theory.stationary.state import StationaryState


def solve(game: Game, *, digits: int | None = None, branch: str | None = None) -> StationaryState:
    """Find the ergodic stationary state of a game with infinitely many agents.

    This is the state in which a market ends if it forgets how it started. It has no statistical
    error. The theory is that of Papadopoulos and Coolen, "Theory of agent-based market models with
    controlled levels of greed and anxiety", section 4, which is called "the paper" below. For the
    paper's agents, who choose between two strategies, the equations are::

        αχχ_R = erf(v)        v = χ_R σ[∞] √α / (S₀√2)        c = c(v)

    Here χ and χ_R are the susceptibilities of the agents and of the impact, S₀ is the size of the
    persistent noise on a valuation, σ[∞] is the mean decision of a frozen agent, and c is the
    persistent correlation (see `pymg.numerics.c_of_v`). The manual's pages on the stationary theory
    derive these equations, and give those of other traders.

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
        If the theory does not cover the game. The message says which method to use instead.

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
    reaches 1.

    For an impact that is not increasing, the result is the α at which χ diverges whenever there is
    one. A larger α can then have an unstable state too, or none that `solve` can find. So check
    ``solve(game).stable`` at the α that you mean to use.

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
        If χ is not found to diverge, and the search meets an α at which `solve` raises this error.
        That happens if an impact other than a `Cubic` gives a pattern several mean bids.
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
