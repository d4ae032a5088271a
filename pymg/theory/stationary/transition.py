"""The critical α of a game, above which it has a stable stationary state."""

import math
from dataclasses import replace
from functools import cache

from scipy import optimize

from pymg.theory import traders
from pymg.theory.solvable import SolvableGame
from pymg.theory.stationary import solutions
from pymg.theory.stationary.equations import equations_of

# The onset of instability is looked for in this range of α, by steps of this size in log α.
_LEAST_ALPHA, _MOST_ALPHA, _STEP = 1e-9, 1e13, 1.5
# Just above a divergence of χ, an increasing F is as good as linear, and the state is stable.
_NEAR_DIVERGENCE = 0.01


def divergence(game: SolvableGame) -> float | None:
    """Return the α at which χ diverges, or None if it never does.

    The result is None for agents with a positive self-impact too, since their state becomes
    unstable before χ diverges.
    """
    if game.as_in_paper:
        return solutions.divergence(equations_of(game))
    return None if game.aware else traders.divergence(game)


def critical(game: SolvableGame) -> float | None:
    """Return the α that `critical_alpha` promises, whatever the game's own α is."""
    if game.inert:
        return math.inf
    alpha_c = divergence(game)
    # With one increasing F and no positive η, Λ ≤ ⟨g²⟩/⟨g⟩ < 1 wherever χ is finite.
    stable_if_finite = game.increasing and len(game.impacts) == 1 and not game.aware
    if stable_if_finite or (alpha_c and game.as_in_paper):
        return alpha_c
    return _onset_of_instability(game, alpha_c)


def _onset_of_instability(game: SolvableGame, alpha_c: float | None) -> float | None:
    """Return the α at which Λ reaches 1, or ``alpha_c`` if it stays below 1 all the way there."""
    floor = alpha_c or 0.0

    @cache
    def margin(log_distance: float) -> float:
        """Return a bounded number that is positive if the state at this α − floor is stable."""
        return 2 / (1 + _stability(replace(game, alpha=floor + math.exp(log_distance)))) - 1

    # With self-impact Λ falls steadily as α grows, and a market that can empty does so at large α.
    # Other games may be unstable in a window only, which is best approached from above.
    here = 0.0 if game.aware else 3 * _STEP
    stable = margin(here) > 0
    step = -_STEP if stable else _STEP
    while (margin(here + step) > 0) == stable:
        here += step
        if not max(_LEAST_ALPHA, _NEAR_DIVERGENCE * floor) < math.exp(here) < _MOST_ALPHA:
            return alpha_c if stable else math.inf
    return floor + math.exp(optimize.brentq(margin, here, here + step, xtol=1e-13))


def _stability(game: SolvableGame) -> float:
    """Return Λ of the state that `solve` gives, or infinity if there is no state."""
    assert game.alpha is not None
    if not game.as_in_paper:
        trial = traders.find_trial(game)
        return math.inf if trial is None else float(trial.stability())
    try:
        roots = solutions.solutions(equations_of(game), game.alpha, every=False)
    except solutions.NoErgodicState:
        return math.inf
    return float(roots[0].trial.stability())
