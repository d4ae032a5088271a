"""From independent populations to estimates, their standard errors, and what to distrust."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from pymg.model.game import require_alpha
from pymg.model.impacts import Floats
from pymg.theory.dynamics.population import constant_variance
from pymg.theory.dynamics.problem import Problem
from pymg.theory.dynamics.response import responses

_AVERAGED = ("sigma", "mean_bid", "kurtosis", "condensation", "bid_covariance", "volatility_matrix")
_MOMENTS = ("correlation", "bid_covariance", "work")

# One path dominates if it holds this share of its population's ΣF², and more than _CHANCE times
# the mean F², which for F = A takes a bid of 6.3 standard deviations.
_DOMINANT_SHARE = 0.1
_CHANCE = 40

# A long-time estimate is unsettled if the halves of its window differ by this many standard errors,
# and if going on like 1/t would take it further than this share of its value.
_DRIFT_ERRORS = 4
_DRIFT_SHARE = 0.01
# None has settled if this fraction of the agents are frozen only until their valuations reach zero.
_RETURNING = 0.02


@dataclass
class Estimates:
    """Values and standard errors by name, and the long-time values that are not yet stationary."""

    values: dict[str, Floats] = field(default_factory=dict)
    errors: dict[str, Floats] = field(default_factory=dict)
    unsettled: list[str] = field(default_factory=list)

    def add_mean(self, name: str, values: Floats) -> None:
        """The mean over the populations, which are the first axis of ``values``."""
        self.values[name], self.errors[name] = values.mean(axis=0), _error(values)


def pool(problem: Problem, runs: Mapping[str, Floats]) -> Estimates:
    """Combine ``runs``, whose arrays have one leading entry for each population."""
    found = Estimates()
    for name in _AVERAGED:
        found.add_mean(name, runs[name])
    if "mean_decision" in runs:
        found.add_mean("mean_decision", runs["mean_decision"])
        found.add_mean("correlation", runs["correlation"])
        # Rounding leaves C(t,t) some 1e-7 from what it is.
        np.clip(found.values["correlation"], -1, 1, out=found.values["correlation"])
        np.fill_diagonal(found.values["correlation"], 1)
        np.fill_diagonal(found.errors["correlation"], 0)
    else:
        constant = sum(map(constant_variance, problem.kinds.values()))
        found.values["overlap_matrix"] = (constant + runs["correlation"].mean(axis=0) / 2).clip(
            0, 1
        )
        found.errors["overlap_matrix"] = _error(runs["correlation"]) / 2

    long_time = _long_time(problem, runs)
    for name in problem.quantities:
        if name in long_time:
            found.add_mean(name, long_time[name][:, 0])
    # Each window's value, and each population's departure from it.
    judged = {name: (long_time[name].mean(axis=0), long_time[name]) for name in _judged(problem)}
    judged |= _add_responses(found, problem, runs)
    thawing = long_time["returning"][:, 0].mean() > _RETURNING
    found.unsettled = [name for name in judged if thawing or _drifts(problem, *judged[name])]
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


def _long_time(problem: Problem, runs: Mapping[str, Floats]) -> dict[str, Floats]:
    """All but the responses, with a row for each population, whose first entry is the estimate."""
    kinds, window = problem.kinds, problem.windows[0]
    found = {name: values for name, values in runs.items() if "." in name}
    for name in {name.partition(".")[2] for name in found}:
        if all(f"{kind}.{name}" in runs for kind in kinds):
            parts = np.broadcast_arrays(*(runs[f"{kind}.{name}"] for kind in kinds))
            found[name] = np.average(parts, axis=0, weights=[x.share for x in kinds.values()])
    variances = runs["sigma"] ** 2
    sigma = np.sqrt([variances[:, w].mean(axis=1) for w in problem.windows]).T
    fourth = (runs["kurtosis"] * variances**2)[:, window].mean(axis=1, keepdims=True)
    return found | {
        "volatility": sigma,
        "long_time_sigma": sigma,
        "predictability": runs["volatility_matrix"][:, window, window].mean(axis=(1, 2))[:, None],
        "long_time_mean_bid": runs["mean_bid"][:, window].mean(axis=1, keepdims=True),
        "long_time_kurtosis": fourth / np.where(fourth > 0, sigma[:, :1] ** 4, 1),
    }


def _judged(problem: Problem) -> list[str]:
    """The averages whose drift is watched. Others follow from them, or move with them."""
    names, watched = problem.quantities, []
    for prefix in ("", *(f"{kind}." for kind in problem.kinds)):
        own = ["c"] if f"{prefix}c" in names else ["overlap", "activity"]
        watched += [prefix + name for name in own if prefix + name in names]
    return [*watched, "long_time_sigma"]


def _drifts(problem: Problem, value: Floats, scatter: Floats) -> bool:
    """``value`` has an entry for each window, and ``scatter`` a row of them for each population.

    Ergodic states are approached as slowly as 1/t, so a small change between the halves of the
    window can stand for a large one that is still to come.
    """
    if len(value) == 1:
        return True
    whole, first, second = (2 / (w.start + w.stop) for w in problem.windows)
    change, error = abs(value[2] - value[1]), _error(scatter[:, 2] - scatter[:, 1])
    to_come = change * max(whole / (first - second), 1)
    return bool(change > _DRIFT_ERRORS * error and to_come > _DRIFT_SHARE * abs(value[0]))


def _add_responses(
    found: Estimates, problem: Problem, runs: Mapping[str, Floats]
) -> dict[str, tuple[Floats, Floats]]:
    """G, R and their sums, from the pooled moments, with jackknife errors.

    An inverse of a sampled covariance is biased by steps/paths, so it is taken after pooling.
    Returns the sums that are determined, as ``_drifts`` takes them.
    """
    alpha, count = require_alpha(problem.game), problem.populations
    means = [runs[name].mean(axis=0) for name in _MOMENTS]
    pooled = responses(means[0], means[1], means[2], alpha)
    # Departures from the pooled kernel, scaled to scatter as single populations would.
    firsts, seconds = np.zeros((2, 2, problem.steps, problem.steps))
    sums = np.empty((2, count, problem.steps))
    for left_out in range(count):
        weights = (np.arange(count) != left_out) / (count - 1)
        rest = [np.tensordot(weights, runs[name], 1) for name in _MOMENTS]
        for which, response in enumerate(responses(rest[0], rest[1], rest[2], alpha)):
            departure = (count - 1) * (pooled[which].kernel - response.kernel)
            firsts[which] += departure / count
            seconds[which] += departure**2 / count
            sums[which, left_out] = departure.sum(axis=1)

    agent_paths = max(sum(problem.agent_paths.values()), 1)
    roles = [("response", "chi", agent_paths), ("bid_response", "chi_r", problem.bid_paths)]
    windows, determined = problem.windows, {}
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
            found.values[total], found.errors[total] = value[0], _error(scatter[:, 0])
            determined[total] = value, scatter
    return determined
