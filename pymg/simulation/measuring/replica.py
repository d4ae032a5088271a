"""All that one replica gives: its numbers, its records, and the signs that limit their use."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pymg.model.impacts import Floats
from pymg.simulation.engine import tally
from pymg.simulation.measuring import observables, settling
from pymg.simulation.measuring.measurement import Measurement

# A market is locked if many agents switch back and forth, and nearly all of them are back at the
# same option some steps later. A few agents who oscillate together would do that by chance.
_LEAST_CYCLING_AGENTS = 16
_LEAST_CYCLING_SHARE = 0.2
_SHARE_OUT_OF_STEP = 0.02
_LEAST_CYCLING_STEPS = 8
# In a shorter run than this, a cycle cannot be told from the oscillation that follows the start.
_LEAST_TIME_TO_LOCK = 100


@dataclass(frozen=True)
class Replica:
    """What one seed gave.

    Attributes
    ----------
    values
        The observables, built-in and the user's, and the records, by name.
    series
        The value of each of the user's observables in each measured step.
    condensed, stopped, locked
        Whether the market has condensed, has stopped where F = 0, or repeats a cycle.
    judged, drift
        Whether it could be tested for drift, and the sign of drift that was found.
    aliased
        Whether an older checkpoint left only a sample of the choices under a real history.
    overlap_excess
        How much of the overlap comes from the finite length of the window.
    """

    seed: int
    values: dict[str, Any]
    series: dict[str, Floats]
    condensed: bool
    stopped: bool
    locked: bool
    judged: bool
    drift: settling.Drift | None
    aliased: bool
    overlap_excess: float


def measure(run: Measurement, *companions: Measurement) -> Replica:
    """Return all that a replica's main market gives, with the ``companions`` that records need."""
    plan, remaining = run.plan, iter(companions)
    values: dict[str, Any] = observables.measure(run)
    series = {name: run.sums[tally.OBSERVED + name] for name in plan.observe.names}
    values |= {name: float((each / plan.steps).sum()) for name, each in series.items()}
    for name, record in plan.records.items():
        values[name] = record.measure(run, *(next(remaining) for _ in record.companions))
    return Replica(
        seed=plan.seed,
        values=values,
        series=series,
        condensed=_is_condensed(run, values["condensation"], values["kurtosis"]),
        stopped=_has_stopped(run),
        locked=run.complete and _is_locked(run),
        judged=run.complete,
        drift=settling.drift(run) if run.complete else None,
        aliased=plan.game.history == "real" and not run.by_round,
        overlap_excess=_overlap_excess(run),
    )


def _is_condensed(run: Measurement, condensation: float, kurtosis: float) -> bool:
    """Return whether the largest pattern's share is far above what chance gives to Gaussian bids.

    In a small market that share is large anyway and comes in bursts, which the kurtosis shows
    better. The floor keeps tails that are merely heavy from counting at large p. Real histories are
    left out, because there a pattern can hold a large share just by occurring often.
    """
    patterns = run.shape.patterns
    by_chance = (2 * math.log(patterns) + 1) / patterns
    bursts = not run.shape.online and patterns >= 100 and kurtosis > 5
    large = condensation > 0.02 and (bursts or condensation > 3 * by_chance)
    return run.plan.game.history == "fake" and large


def _has_stopped(run: Measurement) -> bool:
    """Return whether F = 0 at every bid of the window, so that the agents learn nothing."""
    if isinstance(run.plan.game.external_bid, float):
        return not any(sizes.any() for sizes in run.mean_impact_sizes)
    extremes = {run.external.min(), run.external.max(), run.external[-1]}
    return not any(sizes.any() for bid in extremes for sizes in run.impact_sizes(bid))


def _is_locked(run: Measurement) -> bool:
    """Return whether the agents who switch repeat a cycle.

    The test compares their best options at the five times that bound the quarters. Among five times
    two are a whole period apart if the period is at most four, and for many longer periods too.
    """
    if run.plan.end < _LEAST_TIME_TO_LOCK:
        return False
    switching, times = ~run.frozen, run.plan.quarters
    count = np.count_nonzero(switching)
    if count < max(_LEAST_CYCLING_AGENTS, _LEAST_CYCLING_SHARE * run.plan.agents):
        return False
    best = run.scores(times).argmax(axis=1)
    differing = ((best[:, None] != best) & switching).sum(axis=2).tolist()
    for last in range(5):
        for first in range(last):
            steps, strays = times[last] - times[first], differing[first][last]
            if steps >= _LEAST_CYCLING_STEPS and strays <= _SHARE_OUT_OF_STEP * count:
                # Agents who merely rested between the two times are no sign of a cycle.
                mixed = run.between(times[first], times[last]).max(axis=0) < 0.9
                if np.count_nonzero(mixed & switching) >= 0.8 * count:
                    return True
    return False


def _overlap_excess(run: Measurement) -> float:
    """Return how far Σ f_a² exceeds the Σ f_a f′_a of the window's two halves."""
    if run.halves is None:
        return 0.0
    first, second = run.halves
    return float(((first - second)[run.shape.is_strategy] ** 2).sum()) / (4 * run.plan.agents)
