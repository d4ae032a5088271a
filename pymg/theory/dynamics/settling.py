"""Whether the long-time estimates would change in a longer solution.

An estimate can depend on the measured steps in two ways, and comparing the window with its two
halves shows both. The market may still drift, so that the halves differ from each other. Or the
window may be too short to average the fluctuations out, so that both halves differ from the whole.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from pymg.model import Game, Traders
from pymg.model.impacts import Floats
from pymg.model.traders import kinds
from pymg.theory.dynamics.pooling import standard_error
from pymg.theory.dynamics.problem import Problem, known_discount

# A change counts only if it exceeds this many standard errors.
_ERRORS = 4
# It must also leave more than this share of the value still to come. The quantities that measure
# the state itself are held to the stricter share, and decide whether the market drifts at all.
_SHARE_OF_THE_STATE, _SHARE = 0.01, 0.03
# In a market that is known to drift, this many standard errors are enough for other quantities.
_ERRORS_IF_DRIFTING = 2
# Nothing has settled if this fraction of the agents are frozen only until their lead reaches zero.
_THAWING = 0.02
# Nor has anything settled while the frequencies of some agents have this share still to move. The
# bids can rest on a plateau until that slow change has gone far enough.
_AGEING = 0.06
# Any drift of the state counts as ageing if this fraction of the agents are frozen without a
# growing lead, as they are in a market that is coming to rest in a dead zone of F.
_LOOSELY_FROZEN = 0.3
# Scores that are discounted by λ in each step settle after this many times 1/λ steps.
_MEMORY_TIMES = 2
# The quantities that a short window biases, each with the share of its value from which a bias is
# reported. The measured bias of the overlap can be a quarter of the true one, because below α_c the
# agents decorrelate very slowly. Every other quantity is a plain mean over the steps.
_WINDOW_SHARES = {
    "c": 0.025,
    "c_persistent": 0.025,
    "overlap": 0.0125,
    "predictability": 0.03,
    "phi": 0.045,
}


def unsettled(
    problem: Problem, by_window: Mapping[str, Floats], discounts: Mapping[str, float]
) -> list[str]:
    """Return the names of the long-time estimates that still drift, or have too few steps to tell.

    ``by_window`` has each quantity for every population and window, as `pool` gives it.
    ``discounts`` has the share of its scores that each kind with a choice forgets in a step.
    """
    names = [
        name
        for name in open_quantities(problem.game, problem.quantities)
        if name != "volatility" and np.isfinite(by_window[name]).all()
    ]
    too_short = len(problem.windows) == 1 or slow_discount(discounts.values(), problem.warmup)
    if too_short or by_window["thawing"].mean() > _THAWING:
        return names
    state = [
        name
        for name in names
        if _measures_the_state(name, names)
        and _drifts(problem, by_window[name], _ERRORS, _SHARE_OF_THE_STATE)
    ]
    frequencies = [x for x in state if x.rpartition(".")[2] in ("c", "overlap", "activity")]
    loose = by_window["phi"].mean() - by_window["phi_diverging"].mean() > _LOOSELY_FROZEN
    ageing = any(_drifts(problem, by_window[name], _ERRORS, _AGEING) for name in frequencies)
    if ageing or (state and loose):
        return names
    # Decision noise hides a drift of the frequencies, but not that of the frozen fraction.
    freezing = _drifts(problem, by_window["phi"], _ERRORS, _SHARE)
    errors = _ERRORS_IF_DRIFTING if state or freezing else _ERRORS

    def changes(name: str) -> bool:
        kind, dot, bare = name.rpartition(".")
        if bare != "phi_diverging":
            return name in state or _drifts(problem, by_window[name], errors, _SHARE)
        # Scores that a user's rule forgets will level off, though they may still seem to diverge.
        own = [x for x in ([kind] if kind else discounts) if discounts[x]]
        doomed = any(by_window[f"{x}.phi_diverging"].any() for x in own)
        return doomed or changes(f"{kind}{dot}phi")

    return [name for name in names if changes(name)]


def window_excesses(problem: Problem, by_window: Mapping[str, Floats]) -> dict[str, float]:
    """Return the estimates that owe much to the window's finite length, with the amounts owed.

    The square of an average over L steps, such as c, exceeds its limit by a term of order 1/L.
    Halving the window doubles that term, which is how it is measured.
    """
    if len(problem.windows) == 1:
        return {}
    whole, half, _ = (window.stop - window.start for window in problem.windows)
    excesses, notable = {}, set()
    for name in problem.quantities:
        if share := _WINDOW_SHARES.get(name.rpartition(".")[2]):
            values = by_window[name]
            excess = (values[:, 1:].mean(axis=1) - values[:, 0]) * half / (whole - half)
            least = max(share * abs(values[:, 0].mean()), 2 * float(standard_error(excess)), 1e-6)
            excesses[name] = float(excess.mean())
            if abs(excesses[name]) > least:  # the whole market's value includes that of each kind
                notable |= {name, name.rpartition(".")[2]}
    return {name: excess for name, excess in excesses.items() if name in notable}


def slow_discount(discounts: Iterable[float | None], warmup: int) -> float | None:
    """Return the smallest of the ``discounts`` that has had no time to act in the ``warmup``."""
    return min((x for x in discounts if x and x * warmup < _MEMORY_TIMES), default=None)


def open_quantities(game: Game, names: Iterable[str]) -> list[str]:
    """Return those of the long-time ``names`` whose values the rules of the game do not fix."""
    named = kinds(game.traders)

    def is_fixed(name: str) -> bool:
        kind, _, bare = name.rpartition(".")
        if bare == "long_time_mean_bid":  # F is odd, so only an external bid breaks the symmetry
            return not np.any(game.external_bid)
        return all(bare in _fixed_for(x) for x in ([named[kind]] if kind else named.values()))

    return [name for name in names if not is_fixed(name)]


def _fixed_for(kind: Traders) -> list[str]:
    """Return the quantities that are 0 or 1 for this kind in every market."""
    if kind.options == 1:
        return ["phi", "phi_diverging", "overlap", "activity"]
    return ["activity"] * (kind.abstain is None) + ["phi_diverging"] * bool(known_discount(kind))


def _measures_the_state(name: str, names: list[str]) -> bool:
    """Return whether ``name`` is one of the few quantities from which the others follow."""
    prefix, dot, bare = name.rpartition(".")
    if bare in ("overlap", "activity"):
        return f"{prefix}{dot}c" not in names
    return bare in ("c", "long_time_sigma", "chi", "chi_r")


def _drifts(problem: Problem, values: Floats, errors: float, share: float) -> bool:
    """Return whether the halves of the window differ, and more than ``share`` is still to come.

    Ergodic states are approached as slowly as 1/t, so a small change between the halves can stand
    for a large one that has yet to happen.
    """
    whole, first, second = (2 / (window.start + window.stop) for window in problem.windows)
    changes = values[:, 2] - values[:, 1]
    change = abs(changes.mean())
    to_come = change * max(whole / (first - second), 1)
    significant = change > errors * standard_error(changes)
    return bool(significant and to_come > share * abs(values[:, 0].mean()))
