"""The tests of whether a market has settled into a stationary state.

``validation/test_settling.py`` measures how often they miss a drift, and how often they raise a
false alarm.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pymg.model.impacts import Floats
from pymg.simulation.measuring.measurement import Measurement

_LEAST_STEPS = 20

# The changes that count as drift.
_SHARE_OF_AGENTS = 0.02
_SLIGHT_SHARE_OF_AGENTS = 0.08
_SHARE_OF_A_STEP = 0.04
_CHANGE_OF_OVERLAP = 0.005  # which is 0.01 in c
_CHANGE_OF_VOLATILITY = 0.05
_SLOW_CHANGE_OF_VOLATILITY = 0.01
_SLOW_CHANGE_OF_OVERLAP = 0.015
_STANDARD_ERRORS = 3


class Drift(NamedTuple):
    """A ``sign`` of change, in words. It is ``slight`` if the averages should hardly feel it."""

    sign: str
    slight: bool = False


def drift(run: Measurement) -> Drift | None:
    """Return the gravest sign that the market is still changing, or None."""
    times = run.plan.trend_times
    if times[-1] - times[0] < _LEAST_STEPS:
        return Drift("it is too short to tell")
    typical = [_typical_size(run, sizes) for sizes in run.mean_impact_sizes]
    if sign := _bursts(run, typical):
        return Drift(sign)
    found = _valuations(run, typical)
    if (found and not found.slight) or run.plan.steps < _LEAST_STEPS:
        return found
    return Drift(sign) if (sign := _averages(run)) else found


def _averages(run: Measurement) -> str | None:
    """Describe a change of the overlap or of the volatility, if there is one."""
    lengths = [stop - start for start, stop in pairwise(run.plan.quarters)]
    frequencies = np.array([run.between(*ends) for ends in pairwise(run.plan.quarters)])
    overlaps = ((frequencies**2).sum(axis=(1, 2)) / run.plan.agents).tolist()
    squares = [0.0, *(run.snapshots[t]["moment_sums"][1] for t in run.plan.quarters[1:])]
    sigmas = [math.sqrt((b - a) / n) for (a, b), n in zip(pairwise(squares), lengths, strict=True)]
    return (
        _overlap(run, frequencies, overlaps)
        or _volatility(run, sigmas)
        or _slow_drift(run, frequencies, sigmas)
    )


def _typical_size(run: Measurement, sizes: Floats) -> float:
    """Return a typical |F|, which for F = A is σ, from its ``sizes`` at the bids where it acts."""
    order = sizes.argsort()
    below = (run.sums["bid_frequency"][run.levels] * (sizes > 0))[order].cumsum()
    return float(sizes[order[below.searchsorted(0.68 * below[-1])]])


def _bursts(run: Measurement, typical: Sequence[float]) -> str | None:
    """Describe a rare large bid that can still overturn frozen agents, if there is one.

    It does so until their valuations outgrow the step that it makes. That takes K steps, where K is
    2F/√N at the largest bid over a typical F.
    """
    if all(kind.traders.discount for kind in run.shape.kinds):
        return None
    pairs = zip(run.mean_impact_sizes, typical, strict=True)
    ratio = max((float(sizes.max()) / size for sizes, size in pairs if size), default=0.0)
    k = 2 / math.sqrt(run.plan.agents) * ratio
    if k <= max(run.plan.warmup, _LEAST_STEPS) or run.frozen.mean() > 0.9:
        return None
    return (
        "rare large bids can still overturn frozen agents, who need a warm-up of about "
        f"K = {k:.2g} steps to outgrow them"
    )


def _valuations(run: Measurement, typical: Sequence[float]) -> Drift | None:
    """Describe the agents who will thaw, or who froze after the window began, if they are many.

    An agent will thaw if another option gains steadily on its best one. Its decisions do not show
    that, perhaps for a million steps. An agent froze late if its lead has grown steadily since the
    first quarter.
    """
    shape, times = run.shape, run.plan.trend_times
    gaps, is_rival = run.gaps(times)
    changes, span = gaps[1:] - gaps[:-1], times[-1] - times[0]

    # A step changes a valuation by about √(2α) F. A far slower trend is the last of a transient,
    # or no more than a random walk gives.
    share = math.sqrt(2 * shape.patterns / shape.agents) * max(_SHARE_OF_A_STEP, span**-0.5)
    least_fall = shape.by_agent([share * span * typical[kind.impact] for kind in shape.kinds])
    closing = (gaps[0] - gaps[-1] > least_fall) & (changes.max(axis=0) < 0)
    late = (gaps[-1] - gaps[1]) / (times[-1] - times[1])
    rates = changes[1:] / np.array([[[b - a]] for a, b in pairwise(times[1:])])
    widening = (gaps[1] > 0) & (abs(rates - late).max(axis=0) < late / 4)
    thawing = int(np.count_nonzero(run.frozen & closing.any(axis=0)))
    freezing = int(np.count_nonzero(~run.frozen & (widening | ~is_rival).all(axis=0)))

    if thawing + freezing <= _SHARE_OF_AGENTS * shape.agents + 2:
        return None
    doing = "are heading for another option" if thawing > freezing else "froze within the window"
    sign = f"{max(thawing, freezing) / shape.agents:.0%} of the agents {doing}"
    return Drift(sign, slight=thawing + freezing < _SLIGHT_SHARE_OF_AGENTS * shape.agents)


def _overlap(run: Measurement, f: Floats, overlaps: Sequence[float]) -> str | None:
    """Describe a change of Σ f_a² between the halves, if the agents' fluctuations cannot give it.

    ``f`` holds the frequencies in each quarter of the window, and ``overlaps`` their Σ f_a².
    """
    first, second = overlaps[:2], overlaps[2:]
    change = (sum(second) - sum(first)) / 2
    interleaved = max(first) > min(second) and min(first) < max(second)
    if interleaved or abs(change) <= _least_change_of_overlap(run, run.plan.agents):
        return None
    # The second difference has the noise of the first, and no linear drift. Agents who outnumber
    # the patterns do not fluctuate independently.
    noise = np.sum((f[0] - f[1] - f[2] + f[3]) * f.mean(axis=0), axis=0)
    error = math.sqrt(np.mean(noise**2) / min(run.plan.agents, run.plan.patterns))
    if abs(change) <= _STANDARD_ERRORS * error:
        return None
    return f"the overlap changed by {change:+.2g} between the halves of the window"


def _least_change_of_overlap(run: Measurement, agents: int) -> float:
    """Return the least change that counts, which is larger if few modes leave its error unsure."""
    return _CHANGE_OF_OVERLAP * max(1, 64 / min(agents, run.plan.patterns))


def _volatility(run: Measurement, sigmas: Sequence[float]) -> str | None:
    """Describe a change of σ between the halves, given its value in each quarter of the window."""
    first, second = sum(sigmas[:2]) / 2, sum(sigmas[2:]) / 2
    error = abs(sigmas[3] - sigmas[2]) + first * _least_error_of_volatility(run)
    if abs(second - first) <= _CHANGE_OF_VOLATILITY * first + _STANDARD_ERRORS * error:
        return None
    return f"the volatility went from {first:.2g} to {second:.2g} between the halves of the window"


def _least_error_of_volatility(run: Measurement) -> float:
    """Return the relative error of a quarter's σ if, at best, all of its bids are independent."""
    return 1 / math.sqrt(run.plan.steps * run.plan.patterns / 4)


def _slow_drift(run: Measurement, f: Floats, sigmas: Sequence[float]) -> str | None:
    """Describe a change since the middle of the warm-up, if the market seems to go on with it.

    A market that relaxes like a power of time changes by about as much whenever the time doubles.
    After a long warm-up the window is too short a part of that time to show the change. ``f`` holds
    the frequencies in each quarter of the window, and ``sigmas`` the volatilities.
    """
    if not run.early:
        return None
    first, last = run.early["span"].tolist()
    sigma = math.sqrt(run.early["moment_sums"][1] / (last - first))
    share = _SLOW_CHANGE_OF_VOLATILITY + _STANDARD_ERRORS * _least_error_of_volatility(run)
    times = [(a + b) / 2 for a, b in [(first, last), *pairwise(run.plan.quarters)]]
    tests = [("volatility", sigma, sigmas, share * sigma)]
    for kind in run.shape.kinds:  # the drift of one kind can be lost among all agents
        overlap = float((run.early_frequencies[:, kind.agents] ** 2).sum()) / kind.size
        overlaps = ((f[:, :, kind.agents] ** 2).sum(axis=(1, 2)) / kind.size).tolist()
        name = "overlap" if len(run.shape.kinds) == 1 else f"overlap of the {kind.name}"
        least = max(_SLOW_CHANGE_OF_OVERLAP, _least_change_of_overlap(run, kind.size))
        tests.append((name, overlap, overlaps, least))
    for name, early, quarters, threshold in tests:
        if _goes_on(times, early, quarters, threshold):
            return (
                f"the {name} has gone from {early:.3g} to {sum(quarters) / 4:.3g} since step "
                f"{first}, and may still be changing"
            )
    return None


def _goes_on(times: Sequence[float], early: float, quarters: Sequence[float], least: float) -> bool:
    """Return whether a quantity has changed since its ``early`` value, and has not clearly stopped.

    ``times`` are those of the early value and of the four ``quarters``. The change must exceed
    ``least`` by more than the quarters scatter.
    """
    mean = sum(quarters) / 4
    scatter = math.sqrt(sum((value - mean) ** 2 for value in quarters) / 3)
    if abs(change := mean - early) <= least + _STANDARD_ERRORS * scatter:
        return False
    # A steady change per logarithm of time would show between the first quarter and the last.
    share = math.log(times[-1] / times[1]) / math.log(sum(times[1:]) / 4 / times[0])
    seen = (quarters[-1] - quarters[0]) * math.copysign(1, change)
    return seen + _STANDARD_ERRORS * scatter > share * abs(change) / 3
