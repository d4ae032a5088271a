"""Pooling independent populations into estimates with standard errors."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from pymg.model.game import require_alpha
from pymg.model.impacts import Floats
from pymg.theory.dynamics.population import constant_variance
from pymg.theory.dynamics.problem import Problem
from pymg.theory.dynamics.response import responses

_AVERAGED = ("sigma", "mean_bid", "kurtosis", "condensation", "volatility_matrix")


@dataclass
class Estimates:
    """Values and their standard errors, by name.

    ``by_window`` keeps each long-time quantity with a row for each population and a column for each
    of the problem's windows, so that its dependence on the window can be judged.
    """

    values: dict[str, Floats] = field(default_factory=dict)
    errors: dict[str, Floats] = field(default_factory=dict)
    by_window: dict[str, Floats] = field(default_factory=dict)

    def add_mean(self, name: str, values: Floats) -> None:
        """Add the mean of ``values`` over the populations, which are their first axis."""
        self.values[name], self.errors[name] = values.mean(axis=0), standard_error(values)


def pool(problem: Problem, runs: Mapping[str, Floats]) -> Estimates:
    """Combine ``runs``, whose arrays have one leading entry for each population."""
    found = Estimates(by_window=_long_time(problem, runs))
    for name in _AVERAGED:
        found.add_mean(name, runs[name])
    for name, series in zip(problem.observers.names, runs["observed"].swapaxes(0, 1), strict=True):
        found.add_mean(f"{name}_series", series)
    _add_correlations(found, problem, runs)
    _add_responses(found, problem, runs["moments"])
    for name in problem.quantities:
        found.add_mean(name, found.by_window[name][:, 0])
    return found


def trusted_steps(problem: Problem, runs: Mapping[str, Floats]) -> int:
    """Return the number of steps before one path first dominates the impacts of its population."""
    dominated = np.flatnonzero(runs["dominated"].any(axis=0))
    return int(dominated[0]) if dominated.size else problem.steps


def standard_error(values: Floats) -> Floats:
    """Return the standard error of the mean over the first axis, without copying ``values``."""
    count, mean = len(values), values.mean(axis=0)
    return np.asarray(np.sqrt(sum((row - mean) ** 2 for row in values) / (count * (count - 1))))


def _long_time(problem: Problem, runs: Mapping[str, Floats]) -> dict[str, Floats]:
    """Return the long-time quantities other than χ and χ_R, for each population and window."""
    kinds, windows = problem.kinds, problem.windows

    def means(series: Floats) -> Floats:
        return np.transpose([series[:, window].mean(axis=1) for window in windows])

    found = {name: values for name, values in runs.items() if "." in name}
    for name in {name.partition(".")[2] for name in found}:
        if all(f"{kind}.{name}" in runs for kind in kinds):
            parts = [runs[f"{kind}.{name}"] for kind in kinds]
            found[name] = np.average(parts, axis=0, weights=[x.share for x in kinds.values()])
    for index, name in enumerate(problem.observers.names):
        found[name] = means(runs["observed"][:, index])
    variance, fourth = means(runs["sigma"] ** 2), means(runs["kurtosis"] * runs["sigma"] ** 4)
    covariances = [runs["volatility_matrix"][:, x, x].mean(axis=(1, 2)) for x in windows]
    return found | {
        "volatility": np.sqrt(variance),
        "long_time_sigma": np.sqrt(variance),
        "predictability": np.transpose(covariances),
        "long_time_mean_bid": means(runs["mean_bid"]),
        "long_time_kurtosis": fourth / np.where(fourth > 0, variance**2, 1),
    }


def _add_correlations(found: Estimates, problem: Problem, runs: Mapping[str, Floats]) -> None:
    """Add Σ, and either C or, for agents who have no decisions s = ±1, the matrix of overlaps."""
    shares = [group.share for group in problem.groups]
    found.add_mean("bid_covariance", np.einsum("g,pgts->pts", shares, runs["moments"][:, :, 1]))
    correlation = runs["moments"][:, :, 0].sum(axis=1)
    if "mean_decision" in runs:
        found.add_mean("mean_decision", runs["mean_decision"])
        found.add_mean("correlation", correlation)
        # Single precision leaves C(t,t) about 1e-7 away from 1.
        np.clip(found.values["correlation"], -1, 1, out=found.values["correlation"])
        np.fill_diagonal(found.values["correlation"], 1)
        np.fill_diagonal(found.errors["correlation"], 0)
    else:
        constant = sum(map(constant_variance, problem.kinds.values()))
        found.values["overlap_matrix"] = (constant + correlation.mean(axis=0) / 2).clip(0, 1)
        found.errors["overlap_matrix"] = standard_error(correlation) / 2


def _add_responses(found: Estimates, problem: Problem, moments: Floats) -> None:
    """Add G and R with jackknife errors, and their sums χ and χ_R. What is undetermined is NaN.

    The inverse of a sampled covariance has a bias of order steps/paths, so the responses are found
    from the pooled moments. With several F, the market's G is the sum of the groups' G, and its R
    is the mean of their R.
    """
    alpha, count, groups = require_alpha(problem.game), problem.populations, problem.groups
    mean = moments.mean(axis=0)

    def kernels(of: Floats) -> Floats:
        return np.array([[x.kernel for x in responses(c, sigma, k, alpha)] for c, sigma, k in of])

    # Each array has an axis for the groups, and then one for G and R.
    pooled = [responses(c, sigma, k, alpha) for c, sigma, k in mean]
    kernel = np.array([[x.kernel for x in pair] for pair in pooled])
    weights = np.array([[1, group.share] for group in groups])[:, :, None, None]
    own, whole = _Scatter(kernel.shape), _Scatter(kernel.shape[1:])
    row_sums = np.empty((count, *kernel.shape[:-1]))
    for left_out, population in enumerate(moments):
        # This departure scatters as the kernel of a single population would.
        departure = (count - 1) * (kernel - kernels(mean + (mean - population) / (count - 1)))
        own.add(departure)
        whole.add((weights * departure).sum(axis=0))
        row_sums[left_out] = departure.sum(axis=-1)
    row_errors, own_errors = standard_error(row_sums), own.error()
    row_sums += kernel.sum(axis=-1) - row_sums.mean(axis=0)

    unknown = np.zeros(kernel.shape[1:], bool)
    for index, group in enumerate(groups):
        # Where all kinds share one F, the producers count too, as they do in the bid's variance.
        names = group.names if len(groups) > 1 else problem.kinds
        agent_paths = max(sum(problem.agent_paths[name] for name in names), 1)
        for which, paths in enumerate((count * agent_paths, count * problem.bid_paths)):
            regression, at = pooled[index][which], (index, which)
            unknown[which] |= regression.undetermined(paths, own_errors[at])
            if regression.sums_undetermined(paths, row_errors[at])[problem.windows[0]].any():
                row_sums[:, index, which] = np.nan

    values, errors = np.where(unknown, np.nan, [(weights * kernel).sum(axis=0), whole.error()])
    sums = np.stack([row_sums[..., window].mean(axis=-1) for window in problem.windows], axis=-1)
    for which, (name, total) in enumerate([("response", "chi"), ("bid_response", "chi_r")]):
        found.values[name], found.errors[name] = values[which] + 0.0, errors[which]
        found.by_window[total] = (weights[:, which, 0] * sums[:, :, which]).sum(axis=1)
    if len(groups) > 1:
        for index, (name, kind) in enumerate(problem.choosing.items()):
            found.by_window[f"{name}.chi"] = sums[:, index, 0] / kind.share
            found.by_window[f"{name}.chi_r"] = sums[:, index, 1]


class _Scatter:
    """The standard error of a mean of large arrays, which are added one at a time."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._count, self._sum, self._squares = 0, np.zeros(shape), np.zeros(shape)

    def add(self, values: Floats) -> None:
        self._count += 1
        self._sum += values
        self._squares += values**2

    def error(self) -> Floats:
        variance = self._squares / self._count - (self._sum / self._count) ** 2
        return np.sqrt(np.maximum(variance, 0) / (self._count - 1))
