"""Whether a run's numbers describe a stationary market that the N → ∞ theory could have."""

import math
from itertools import pairwise

import numpy as np

from pymg.model.impacts import Floats
from pymg.simulation.measurement import Measurement
from pymg.simulation.schedule import Schedule

_LEAST_STEPS = 20

# The changes that count as drift. validation/test_settling.py measures how well they tell it.
_SHARE_OF_AGENTS = 0.02
_SHARE_OF_A_STEP = 0.04
_CHANGE_OF_OVERLAP = 0.005  # 0.01 in c
_CHANGE_OF_VOLATILITY = 0.05
_STANDARD_ERRORS = 3


def is_condensed(run: Schedule, condensation: float, kurtosis: float) -> bool:
    """Whether the largest pattern's share is far above what chance gives among p Gaussian bids.

    In a small market that share is large anyway and comes in bursts, which the kurtosis shows
    better. The floor keeps tails that are merely heavy from counting at large p. Real histories are
    left out: there a pattern can hold a large share just by occurring often.
    """
    by_chance = (2 * math.log(run.patterns) + 1) / run.patterns
    bursts = run.game.learning == "batch" and run.patterns >= 100 and kurtosis > 5
    large = condensation > 0.02 and (bursts or condensation > 3 * by_chance)
    return run.game.history == "fake" and large


def has_stopped(run: Measurement) -> bool:
    """Whether F = 0 at every bid of the window, so that the agents learn nothing."""
    own = run.schedule.bids(np.flatnonzero(run.sums["bid_frequency"]))
    extremes = {run.external.min(), run.external.max(), run.external[-1]}
    return not any(run.schedule.game.impact(own + bid).any() for bid in extremes)


def drift(run: Measurement) -> str | None:
    """The first sign that the market is still changing, in words, or None."""
    times = run.schedule.trend_times
    if times[-1] - times[0] < _LEAST_STEPS:
        return "it is too short to tell"
    typical, largest = _impacts(run)
    found = _bursts(run, typical, largest) or _valuations(run, typical)
    if run.schedule.steps < _LEAST_STEPS:
        return found
    return found or _overlap(run) or _volatility(run)


def _impacts(run: Measurement) -> tuple[float, float]:
    """A typical |F|, which for F = A is σ, and the largest, over the bids at which F is not 0."""
    frequency = run.sums["bid_frequency"]
    levels = np.flatnonzero(frequency)
    impacts = abs(run.schedule.game.impact(run.schedule.bids(levels) + run.mean_external))
    if not (felt := impacts > 0).any():
        return 0.0, 0.0
    order = np.argsort(impacts)
    below = np.cumsum((frequency[levels] * felt)[order])
    return float(impacts[order[np.searchsorted(below, 0.68 * below[-1])]]), float(impacts.max())


def _bursts(run: Measurement, typical: float, largest: float) -> str | None:
    """One large bid overturns frozen agents until their valuations outgrow the step that it makes.

    That takes K steps, where K is 2F/√N at the largest bid over a typical F.
    """
    schedule = run.schedule
    forgetful = all(kind.traders.discount for kind in schedule.kinds)
    if not typical or forgetful or run.frozen.mean() > 0.9:
        return None
    k = 2 / math.sqrt(schedule.agents) * largest / typical
    if k <= max(schedule.warmup, _LEAST_STEPS):
        return None
    return f"its largest bid moves a valuation as far as K = {k:.2g} ordinary steps do"


def _valuations(run: Measurement, typical: float) -> str | None:
    """Agents who will stop being frozen, or who froze after the window began.

    The first have an option that gains steadily on their best one. Their decisions do not show it,
    perhaps for a million steps. The others' lead has grown steadily since the first quarter.
    """
    schedule, times = run.schedule, run.schedule.trend_times
    best = np.nanargmax(run.scores(times[-1]), axis=0)[None]

    def gaps(time: int) -> Floats:
        """How far each option is behind the one that ends as the best."""
        scores = run.scores(time)
        return np.take_along_axis(scores, best, axis=0) - scores

    def rate(start: int, stop: int) -> Floats:
        return (gaps(stop) - gaps(start)) / (stop - start)

    # A step changes a valuation by about √(2α) F. A far slower trend is the last of a transient,
    # or no more than a random walk gives.
    step = math.sqrt(2 * schedule.patterns / schedule.agents) * typical
    slowest = step * max(_SHARE_OF_A_STEP, 1 / math.sqrt(times[-1] - times[0]))
    closing = (rate(times[0], times[-1]) < -slowest) & (rate(*times[:2]) < 0)
    late, widening = rate(times[1], times[-1]), gaps(times[1]) > 0
    for ends in pairwise(times[1:]):
        part = rate(*ends)
        closing &= part < 0
        widening &= abs(part - late) < late / 4
    is_rival = np.isfinite(late) & (np.arange(schedule.options)[:, None] != best)
    thawing = np.sum(run.frozen & closing.any(axis=0))
    freezing = np.sum(~run.frozen & widening.all(axis=0, where=is_rival))

    if thawing + freezing <= _SHARE_OF_AGENTS * schedule.agents + 2:
        return None
    doing = "are heading for another option" if thawing > freezing else "froze within the window"
    return f"{max(thawing, freezing) / schedule.agents:.0%} of the agents {doing}"


def _overlap(run: Measurement) -> str | None:
    """A change of Σ f_a² between the halves, beyond what the agents' own fluctuations give."""
    schedule = run.schedule
    f = np.array([run.between("plays", *ends) for ends in pairwise(schedule.quarters)])
    quarters = np.sum(f**2, axis=1).mean(axis=1)
    change = quarters[2:].mean() - quarters[:2].mean()
    # The second difference has the noise of the first, and no linear drift. Agents who outnumber
    # the patterns do not fluctuate independently.
    noise = np.sum((f[0] - f[1] - f[2] + f[3]) * f.mean(axis=0), axis=0)
    modes = min(schedule.agents, schedule.patterns)
    error = math.sqrt(np.mean(noise**2) / modes)
    least = _CHANGE_OF_OVERLAP * max(1, 64 / modes)  # few modes give a poor estimate of the error
    if abs(change) <= max(least, _STANDARD_ERRORS * error) or _interleaved(quarters):
        return None
    return f"the overlap changed by {change:+.2g} between the halves of the window"


def _volatility(run: Measurement) -> str | None:
    schedule = run.schedule
    variances = [run.between("moment_sums", *ends)[1] for ends in pairwise(schedule.quarters)]
    sigma = np.sqrt(variances)
    first, second = sigma[:2].mean(), sigma[2:].mean()
    # Each of the steps' p bids counts as independent at best.
    error = abs(sigma[3] - sigma[2]) + first / math.sqrt(schedule.steps * schedule.patterns / 4)
    if abs(second - first) <= _CHANGE_OF_VOLATILITY * first + _STANDARD_ERRORS * error:
        return None
    return f"the volatility went from {first:.2g} to {second:.2g} between the halves of the window"


def _interleaved(quarters: Floats) -> bool:
    return bool(quarters[:2].max() > quarters[2:].min() and quarters[:2].min() < quarters[2:].max())
