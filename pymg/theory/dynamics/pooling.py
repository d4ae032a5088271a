"""From independent populations to estimates, their standard errors, and what to distrust."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from pymg.model.game import require_alpha
from pymg.model.impacts import Floats
from pymg.theory.dynamics.population import Problem
from pymg.theory.dynamics.response import responses

_AVERAGED = ("sigma", "mean_bid", "mean_decision", "kurtosis", "condensation", "phi")
_MOMENTS = ("correlation", "bid_covariance", "work")

# One path dominates if it holds this share of its population's ΣF², and more than _CHANCE times
# the mean F², which for F = A takes a bid of 6.3 standard deviations.
_DOMINANT_SHARE = 0.1
_CHANCE = 40

# A long-time estimate is unsettled if the halves of its window differ by this share and by this
# many standard errors.
_DRIFT_SHARE = 0.02
_DRIFT_ERRORS = 4
_SHORTEST_WINDOW = 8


@dataclass
class Estimates:
    """Values and standard errors by name, and the long-time values that are not yet stationary."""

    values: dict[str, Floats] = field(default_factory=dict)
    errors: dict[str, Floats] = field(default_factory=dict)
    unsettled: list[str] = field(default_factory=list)


def pool(problem: Problem, runs: Mapping[str, Floats]) -> Estimates:
    """Combine ``runs``, whose arrays have one leading entry for each population."""
    found = Estimates()
    for name in (*_AVERAGED, "correlation", "bid_covariance"):
        found.values[name], found.errors[name] = runs[name].mean(axis=0), _error(runs[name])
    # Single precision leaves C(t,t) some 1e-7 from what it is.
    np.clip(found.values["correlation"], -1, 1, out=found.values["correlation"])
    np.fill_diagonal(found.values["correlation"], 1)
    np.fill_diagonal(found.errors["correlation"], 0)

    windows = _windows(problem)
    c = [np.minimum(runs["correlation"][:, w, w].mean(axis=(1, 2)), 1) for w in windows]
    sigma = [np.sqrt(np.mean(runs["sigma"][:, w] ** 2, axis=1)) for w in windows]
    for name, values in [("c", np.array(c).T), ("long_time_sigma", np.array(sigma).T)]:
        _add_long_time(found, name, values.mean(axis=0), values)
    _add_responses(found, problem, runs)
    return found


def trusted_steps(problem: Problem, runs: Mapping[str, Floats]) -> int:
    """The number of steps before one path first dominates the impacts of its population."""
    limit = max(_DOMINANT_SHARE, _CHANCE / problem.bid_paths)
    dominated = np.flatnonzero(runs["largest_share"].max(axis=0) > limit)
    return int(dominated[0]) if dominated.size else problem.steps


def _error(values: Floats) -> Floats:
    """The standard error of the mean over the first axis."""
    count, mean = len(values), values.mean(axis=0)
    return np.asarray(np.sqrt(sum((row - mean) ** 2 for row in values) / (count * (count - 1))))


def _windows(problem: Problem) -> list[slice]:
    """The measured steps, then their two halves if they are long enough to compare."""
    start, stop = problem.warmup, problem.steps
    if stop - start < _SHORTEST_WINDOW:
        return [slice(start, stop)]
    half = (stop - start) // 4 * 2  # even, because the batch game oscillates with period 2
    return [slice(start, stop), slice(stop - 2 * half, stop - half), slice(stop - half, stop)]


def _add_long_time(found: Estimates, name: str, value: Floats, scatter: Floats) -> None:
    """``value`` has an entry for each window, and ``scatter`` a row of them for each population."""
    found.values[name], found.errors[name] = value[0], _error(scatter[:, 0])
    if len(value) == 1 or abs(value[2] - value[1]) > max(
        _DRIFT_SHARE * abs(value[0]), _DRIFT_ERRORS * float(_error(scatter[:, 2] - scatter[:, 1]))
    ):
        found.unsettled.append(name)


def _add_responses(found: Estimates, problem: Problem, runs: Mapping[str, Floats]) -> None:
    """G, R and their sums, from the pooled moments, with jackknife errors.

    An inverse of a sampled covariance is biased by steps/paths, so it is taken after pooling.
    """
    alpha, count = require_alpha(problem.game), len(runs["phi"])
    means = [runs[name].mean(axis=0) for name in _MOMENTS]
    pooled = responses(means[0], means[1], means[2], alpha)
    # Departures from the pooled kernel, scaled to scatter as single populations would.
    firsts, seconds = np.zeros((2, 2, problem.steps, problem.steps))
    sums = np.empty((2, count, problem.steps))
    for left_out in range(count):
        kept = np.arange(count) != left_out
        rest = [runs[name].mean(axis=0, where=kept[:, None, None]) for name in _MOMENTS]
        for which, response in enumerate(responses(rest[0], rest[1], rest[2], alpha)):
            departure = (count - 1) * (pooled[which].kernel - response.kernel)
            firsts[which] += departure / count
            seconds[which] += departure**2 / count
            sums[which, left_out] = departure.sum(axis=1)

    roles = [("response", "chi", problem.agent_paths), ("bid_response", "chi_r", problem.bid_paths)]
    windows = _windows(problem)
    for which, (name, total, paths) in enumerate(roles):
        response = pooled[which]
        error = np.sqrt(np.maximum(seconds[which] - firsts[which] ** 2, 0) / (count - 1))
        unknown = response.undetermined(count * paths, error)
        found.values[name] = np.where(unknown, np.nan, response.kernel + 0.0)
        found.errors[name] = np.where(unknown, np.nan, error)
        if response.sums_undetermined(count * paths, _error(sums[which]))[windows[0]].any():
            found.values[total] = found.errors[total] = np.asarray(math.nan)
        else:
            value = np.array([response.kernel[w].sum(axis=1).mean() for w in windows])
            scatter = np.array([sums[which][:, w].mean(axis=1) for w in windows]).T
            _add_long_time(found, total, value, scatter)
