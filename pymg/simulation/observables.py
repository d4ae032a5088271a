"""The numbers that every run reports. Each is a function, and a field of `Observables`."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pymg.model import Traders
from pymg.model.traders import UNNAMED
from pymg.simulation import tally
from pymg.simulation.measurement import Measurement, has_decisions, kurtosis
from pymg.simulation.schedule import Schedule


@dataclass(frozen=True)
class Observable:
    """How to ``measure`` a number. With ``by_kind`` that gives one value for each agent, which
    is averaged over all agents and over each kind. It gives None if a checkpoint lacked its sums.
    """

    measure: Callable[[Measurement], ArrayLike | None]
    by_kind: bool = False
    defined_for: Callable[[Traders], bool] = lambda traders: True
    least_steps: int = 1

    def groups(self, schedule: Schedule) -> dict[str, slice]:
        """The agents for whom it is defined, by the prefix of its name: "" or "kind."."""
        if schedule.steps < self.least_steps:
            return {}
        having = [kind for kind in schedule.kinds if self.defined_for(kind.traders)]
        whole = {"": slice(None)} if len(having) == len(schedule.kinds) else {}
        named = [kind for kind in having if self.by_kind and kind.name != UNNAMED]
        return whole | {f"{kind.name}.": kind.agents for kind in named}


def _observable(measure: Callable[[Measurement], ArrayLike | None], **options: Any) -> Any:
    return field(default=None, metadata={"observable": Observable(measure, **options)})


def _c_persistent(run: Measurement) -> ArrayLike | None:
    """The product of an agent's mean decisions in the two halves, which share no step."""
    start, _, middle, _, end = run.schedule.quarters
    if not {middle, end} <= {*run.snapshots}:
        return None
    first, second = run.between("plays", start, middle), run.between("plays", middle, end)
    return np.asarray((1 - 2 * first[1]) * (1 - 2 * second[1]))


def _phi_diverging(run: Measurement) -> ArrayLike | None:
    """Whether a frozen agent's lead over its second-best option still grows in proportion to time.

    It must grow within the window, and over about the last two thirds of the run at more than half
    its rate in the first third. Neither test depends on the scale of F or of the noise.
    """
    if not run.complete:
        return None
    start, end = run.schedule.warmup, run.schedule.end
    third = min((t for t in run.snapshots if 0 < t < end), key=lambda t: abs(3 * t - end))
    is_best = np.arange(run.schedule.options)[:, None] == np.nanargmax(run.scores(end), axis=0)

    def lead(time: int) -> Any:
        scores = run.scores(time)
        others = np.where(is_best | np.isnan(scores), -np.inf, scores)
        return np.where(is_best, scores, 0).sum(axis=0) - others.max(axis=0)

    early, last = lead(third), lead(end)
    # The lead has grown from its initial value, or from zero if that was lost on the way.
    early_rate = np.minimum(abs(early), abs(early - lead(0))) / third
    growing = ((last - early) / (end - third) > early_rate / 2) & (last > lead(start))
    return np.asarray(run.frozen & (growing | np.isinf(last)))  # a producer has no second option


def _sigma(run: Measurement) -> float:
    return math.sqrt(run.bid_moments[0])


def _predictability(run: Measurement) -> float:
    seen = run.rounds_on > 0
    mean_levels = run.sums["pattern_sums"][seen] / run.rounds_on[seen]
    return run.central_moments(mean_levels, run.rounds_on[seen])[0]


def _mean_bid(run: Measurement) -> float:
    return float(run.sums["moment_sums"][0] / run.schedule.steps + run.mean_external)


def _condensation(run: Measurement) -> float:
    return float(run.sums["moment_sums"][3] / run.schedule.steps)


def _overlap(run: Measurement) -> ArrayLike:
    return np.asarray(np.sum(run.frequencies**2, axis=0, where=run.is_strategy))


def _activity(run: Measurement) -> ArrayLike:
    return np.asarray(1 - np.sum(run.frequencies, axis=0, where=~run.is_strategy))


def _gain(run: Measurement) -> ArrayLike | None:
    gains = tally.gains(run.schedule, run.sums, run.schedule.steps)
    return None if np.isnan(gains).any() else run.of_agents(gains)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Observables:
    """Each is None where the game does not define it."""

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
    kurtosis: float = _observable(lambda run: kurtosis(*run.bid_moments))
    condensation: float = _observable(_condensation)
    overlap: float | None = _observable(_overlap, by_kind=True)
    activity: float | None = _observable(_activity, by_kind=True)
    gain: float | None = _observable(_gain, by_kind=True)


TABLE: dict[str, Observable] = {f.name: f.metadata["observable"] for f in fields(Observables)}

# Those that pymg 0.1 had, which every stored sweep holds.
OBSERVABLES = ("c", "phi", "sigma", "predictability", "mean_bid", "kurtosis", "condensation")


def names(schedule: Schedule) -> tuple[str, ...]:
    """The observables that this run has, with those of each kind as "kind.name"."""
    return tuple(prefix + name for name, item in TABLE.items() for prefix in item.groups(schedule))


def measure(run: Measurement) -> dict[str, float]:
    """The value of each of `names`."""
    values = {}
    for name, item in TABLE.items():
        groups = item.groups(run.schedule)
        if groups and (measured := item.measure(run)) is not None:
            for prefix, agents in groups.items():
                values[prefix + name] = float(np.atleast_1d(measured)[agents].mean())
    return values
