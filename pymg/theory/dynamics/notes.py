"""The notes of an `Evolution`: which of its numbers to distrust, why, and what to do."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from pymg.model.traders import UNNAMED, kinds
from pymg.results import Note
from pymg.results.older import UNDERCOUNTED
from pymg.theory.dynamics.problem import known_discount
from pymg.theory.dynamics.settling import open_quantities, slow_discount

if TYPE_CHECKING:
    from pymg.theory.dynamics.result import Evolution

# The bias of a population falls as 1/paths, and the error as 1/√(paths × populations). In the worst
# case measured, σ at α = 0.1, the two are equal at about this many paths for each population.
_UNBIASED_PATHS = 100
# The limits of phi and phi_diverging lie in the gap between the two. A gap of this share of their
# values leaves each of them within about 5% of its limit.
_WIDEST_GAP = 0.075

_RULE_FAULTS = {
    "looks_at_others": (
        "looks at other agents: in a test, some agents acted differently when only the others' "
        "scores and payoffs were changed. The exact dynamics holds for agents who act on their own "
        "history alone, so no number here need describe the market. Use simulate"
    ),
    "unrepeatable_rule": (
        "acted differently in two tests with the same payoffs and random numbers. The seed then "
        "does not fix this result, and no number here can be trusted if the rule keeps a memory "
        "that the populations share. Draw random numbers from rng, and keep arrays in agents.state"
    ),
}


@dataclass(frozen=True)
class Findings:
    """What the solver found out for the notes, beyond the public numbers of its result.

    Stored pickles name this class, so it keeps its name and place.
    """

    # The code of a note for each kind whose rule is outside the theory.
    rule_faults: Mapping[str, str] = field(default_factory=dict)
    # What each estimate that has a noticeable bias owes to the length of the window.
    window_excesses: Mapping[str, float] = field(default_factory=dict)
    # Whether single paths dominate the kurtosis.
    outliers: bool = False
    # Whether a rule draws random numbers that move many agents at once.
    shared_random_numbers: bool = False
    # Whether phi_diverging is the estimate of release 0.2, which was too small.
    undercounted: bool = False


def notes_on(result: Evolution, arrays: Iterable[str], findings: Findings) -> Iterator[Note]:
    """Yield the notes on ``result``, the gravest first. ``arrays`` names its series and kernels."""
    everything = [*_plain(open_quantities(result.game, result.long_time)), *arrays]
    for kind, code in findings.rule_faults.items():
        whose = "" if kind == UNNAMED else f" of the {kind}"
        rule = type(kinds(result.game.traders)[kind].rule).__name__
        yield Note(f"the rule {rule}{whose} {_RULE_FAULTS[code]}", code, everything, warns=True)
    if (trusted := result.trusted_steps) < result.steps:
        yield Note(
            f"one bid path dominates the moments of F at step {trusted}: rare large bids have "
            "taken over, so neither the steps from there on nor the long-time estimates can be "
            "trusted. Use an F that is capped, or simulate a finite market",
            "dominant_path",
            everything,
            warns=True,
        )
    elif findings.outliers:
        yield Note(
            "a few very large bids decide kurtosis and condensation, which therefore depend on the "
            "number of samples, as they do on the size of a market. Compare two values of samples "
            "before you use them",
            "outliers",
            ["kurtosis", "condensation"],
        )
    if findings.shared_random_numbers:
        yield Note(
            "a rule draws random numbers that many agents share, so each population has responses "
            "of its own. chi, chi_r, response and bid_response assume that all have the same, and "
            "may be off by 10% or more. To measure a response, compare two runs with one seed and "
            "a small change of field or external_bid",
            "approximate",
            ["chi", "chi_r", "response", "bid_response"],
        )
    if findings.undercounted and result.phi_diverging is not None:
        yield UNDERCOUNTED
    yield from _undetermined(result, "response", "chi", delay=1)
    yield from _undetermined(result, "bid_response", "chi_r", delay=0)
    if result.paths < _UNBIASED_PATHS * result.populations:
        yield Note(
            f"a population has only {result.paths} paths of one kind, so every number has a bias "
            f"of order 1/{result.paths}, which may exceed its standard error. Use more samples",
            "few_paths",
            everything,
        )
    if result.unsettled:
        yield _unsettled(result)
    if findings.window_excesses:
        yield _short_window(result, findings.window_excesses)
    yield from _undecided(result)
    if (given := np.size(result.game.external_bid)) > result.steps:
        text = f"only the first {result.steps} of the {given} values of the external bid were used"
        yield Note(text, "unused_bids")


def _undetermined(result: Evolution, kernel: str, total: str, delay: int) -> Iterator[Note]:
    """Yield a note if a response ``kernel``, or its sum called ``total``, has any NaN."""
    unknown = np.isnan(getattr(result, kernel))
    sums = [x for x, y in result.long_time.items() if x.split(".")[-1] == total and math.isnan(y)]
    parts = [f"{name} is undetermined (NaN)" for name in sums]
    if unknown.any():
        causal, first = math.comb(result.steps + 1 - delay, 2), unknown.any(axis=1).argmax()
        where = f"in {unknown.sum()} of {causal} entries, from step {first}"
        parts.insert(0, f"{kernel} is undetermined (NaN) {where}")
    if parts:
        yield Note(
            f"{', and '.join(parts)}: too few paths still move independently to show the effect "
            "of a kick. More samples reach later steps",
            "undetermined",
            [kernel] * bool(unknown.any()) + sums,
        )


def _unsettled(result: Evolution) -> Note:
    reason = ""
    choosing = [kind for kind in kinds(result.game.traders).values() if kind.options > 1]
    if discount := slow_discount(map(known_discount, choosing), result.warmup):
        reason = f"A discount of {discount:g} takes some {1 / discount:.3g} steps to act. "
    return Note(
        f"not shown to have settled in steps {result.warmup} to {result.steps - 1}: "
        f"{', '.join(result.unsettled)}. {reason}These numbers hold for those steps, but may "
        "differ in an older market. Raise steps to follow it further",
        "unsettled",
        _plain(result.unsettled),
    )


def _short_window(result: Evolution, excesses: Mapping[str, float]) -> Note:
    amounts = ", ".join(f"{name} by about {-excess:+.2g}" for name, excess in excesses.items())
    free_of_it = "c" in excesses and "c_persistent" not in excesses
    return Note(
        f"a window of {result.steps - result.warmup} steps is too short to average the "
        f"fluctuations out. A far longer one would change {amounts}. Raise steps"
        + ", or use c_persistent in place of c"
        * free_of_it,
        "short_window",
        excesses,
    )


def _undecided(result: Evolution) -> Iterator[Note]:
    """Yield a note if many frozen agents are neither seen to diverge nor known to be bounded."""
    values, named, gaps = result.long_time, kinds(result.game.traders), {"": 0.0}
    if result.phi_diverging is None:
        return
    for name, kind in named.items():
        prefix = "" if name == UNNAMED else f"{name}."
        if not known_discount(kind):
            gap = values[f"{prefix}phi"] - values[f"{prefix}phi_diverging"]
            gaps |= {prefix: gap, "": gaps[""] + kind.share * gap}
    doubted = [
        name
        for prefix, gap in gaps.items()
        for name in (f"{prefix}phi", f"{prefix}phi_diverging")
        if gap > max(_WIDEST_GAP * values[name], 2 * result.errors[name])
    ]
    if doubted:
        yield Note(
            f"{result.steps} steps cannot tell a slowly growing valuation from a bounded one, "
            f"which spoils {', '.join(doubted)}. In a settled market the fraction that stays "
            "frozen for ever lies between phi_diverging and phi. Raise steps to narrow that gap",
            "short_window",
            doubted,
        )


def _plain(names: Iterable[str]) -> list[str]:
    """Return the names that all methods share, which have no prefix ``long_time_``."""
    return [name.removeprefix("long_time_") for name in names]
