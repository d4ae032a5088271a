"""The observables, which are the numbers that every run reports.

A new observable is a function and a field of `Observables` here, and a line with its meaning in
`pymg.model.quantities`. Errors, files, printouts and sweeps follow from those.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from pymg.model import Rule, Traders
from pymg.model.traders import UNNAMED
from pymg.simulation.engine import tally
from pymg.simulation.engine.shape import Shape
from pymg.simulation.measuring.measurement import Measurement, has_decisions


@dataclass(frozen=True)
class Observable:
    """How to ``measure`` a number, and for which agents and windows it is defined.

    With ``by_kind``, ``measure`` returns one value for each agent, and these are averaged over all
    agents and over each kind. It returns None if an older checkpoint lacked the sums that it needs.
    """

    measure: Callable[[Measurement], Any]
    by_kind: bool = False
    defined_for: Callable[[Traders], bool] = lambda traders: True
    least_steps: int = 1


def _observable(measure: Callable[[Measurement], Any], **options: Any) -> Any:
    return field(default=None, metadata={"observable": Observable(measure, **options)})


def forgets(traders: Traders) -> bool:
    """Return whether these agents discount their scores, whose differences then stay bounded."""
    learns_as_usual = traders.rule is None or type(traders.rule).learn is Rule.learn
    return traders.discount > 0 and traders.options > 1 and learns_as_usual


def _c_persistent(run: Measurement) -> Any:
    """Return the product of each agent's mean decisions in the two halves, which share no step."""
    if run.halves is None:
        return None
    first, second = run.halves
    return (1 - 2 * first[1]) * (1 - 2 * second[1])


def _phi_diverging(run: Measurement) -> Any:
    """Return whether each agent is frozen, with a lead that still grows in proportion to time.

    The lead over the second-best option must grow within the window. Over about the last two thirds
    of the run it must grow at more than half its rate in the first third. Neither test depends on
    the scale of F or of the noise. A discounted lead is bounded, however long it takes to show it.
    """
    if not run.complete:
        return None
    start, end = run.plan.warmup, run.plan.end
    third = min((t for t in run.snapshots if 0 < t < end), key=lambda t: abs(3 * t - end))
    gaps, is_rival = run.gaps([0, third, start, end])
    first, early, opening, last = np.where(is_rival, gaps, np.inf).min(axis=1)
    # The lead has grown from its initial value, or from zero if that was lost on the way.
    early_rate = np.minimum(abs(early), abs(early - first)) / third
    growing = ((last - early) / (end - third) > early_rate / 2) & (last > opening)
    diverging = run.frozen & (growing | np.isinf(last))  # a producer has no second option
    for kind in run.shape.kinds:
        if forgets(kind.traders):
            diverging[kind.agents] = False
    return diverging


def _sigma(run: Measurement) -> float:
    return math.sqrt(run.bid_moments[0])


def _predictability(run: Measurement) -> float:
    seen = run.rounds_on > 0
    rounds = run.rounds_on[seen]
    return run.central_moments(run.sums["pattern_sums"][seen] / rounds, rounds)[0]


def _mean_bid(run: Measurement) -> float:
    return float(run.sums["moment_sums"][0] / run.plan.steps + run.mean_external)


def _kurtosis(run: Measurement) -> float:
    """Return the kurtosis of the bids, or the impossible value 0 if they do not vary at all."""
    second, fourth = run.bid_moments
    return fourth / (second * second) if second * second > 0 else 0.0


def _condensation(run: Measurement) -> float:
    return float(run.sums["moment_sums"][3] / run.plan.steps)


def _overlap(run: Measurement) -> Any:
    return (run.frequencies**2 * run.shape.is_strategy).sum(axis=0)


def _activity(run: Measurement) -> Any:
    if all(kind.traders.abstain is None for kind in run.shape.kinds):
        return 1.0
    return 1 - (run.frequencies * ~run.shape.is_strategy).sum(axis=0)


def _gain(run: Measurement) -> Any:
    gains = tally.gains(run.shape, run.sums, run.plan.steps)
    return None if math.isnan(gains[0]) else run.shape.by_agent(gains)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Observables:
    """The fields of a `Simulation` for its observables, which are None where a game lacks them."""

    c: float = _observable(
        lambda run: run.mean_decisions**2, by_kind=True, defined_for=has_decisions
    )
    c_persistent: float | None = _observable(
        _c_persistent, by_kind=True, defined_for=has_decisions, least_steps=2
    )
    phi: float = _observable(lambda run: run.frozen, by_kind=True)
    phi_diverging: float | None = _observable(_phi_diverging, by_kind=True, least_steps=2)
    sigma: float = _observable(_sigma)
    volatility: float = _observable(_sigma)
    predictability: float = _observable(_predictability)
    mean_bid: float = _observable(_mean_bid)
    kurtosis: float = _observable(_kurtosis)
    condensation: float = _observable(_condensation)
    overlap: float | None = _observable(_overlap, by_kind=True)
    activity: float | None = _observable(_activity, by_kind=True)
    gain: float | None = _observable(_gain, by_kind=True)


TABLE: dict[str, Observable] = {f.name: f.metadata["observable"] for f in fields(Observables)}

# The observables of release 0.1, which every stored sweep holds.
OBSERVABLES = ("c", "phi", "sigma", "predictability", "mean_bid", "kurtosis", "condensation")


def groups(shape: Shape, steps: int) -> dict[str, dict[str, slice]]:
    """Return, for each observable of a run, the agents over whom it is averaged.

    They are given by the prefix of the average's name: "" for all agents, or "kind." for a kind.
    """
    found = {}
    for name, item in TABLE.items():
        having = [kind for kind in shape.kinds if item.defined_for(kind.traders)]
        own = {"": slice(None)} if len(having) == len(shape.kinds) else {}
        if item.by_kind and shape.kinds[0].name != UNNAMED:
            own |= {f"{kind.name}.": kind.agents for kind in having}
        if own and steps >= item.least_steps:
            found[name] = own
    return found


def measure(run: Measurement) -> dict[str, float]:
    """Return the value of each observable, with those of a kind as "kind.name"."""
    values = {}
    for name, own in run.plan.groups.items():
        if (measured := TABLE[name].measure(run)) is None:
            continue
        for prefix, agents in own.items():
            if isinstance(measured, float):
                values[prefix + name] = measured
            else:
                part = measured[agents]
                values[prefix + name] = float(np.add.reduce(part)) / part.size
    return values
