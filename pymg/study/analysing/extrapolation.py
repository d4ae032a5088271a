"""Finite-size extrapolation: a sweep over ``agents``, taken to N → ∞."""

from __future__ import annotations

import json
import warnings
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pymg._support import checks
from pymg.model.impacts import Floats
from pymg.results import ValidityWarning
from pymg.study.analysing.summary import first_of, same_along, summarize
from pymg.study.storing import layout

if TYPE_CHECKING:
    import xarray

# A point has about ten quantities, so one good point in a hundred gets a note.
_BAD_FIT = 1e-3


class _Line(NamedTuple):
    limit: float
    error: float
    slope: float
    p_value: float


def extrapolate(dataset: xarray.Dataset, *, exponent: float = 1.0) -> xarray.Dataset:
    """The limit N → ∞ of each observable of a sweep over ``agents``, with its standard error.

    At each value of the other parameters, the means over replicas are fitted by::

        y(N) = y∞ + slope / N**exponent

    The fit is by least squares with the weights N × runs, since the variance of a run falls as 1/N.
    The error of y∞ follows from the measured standard errors, times √(χ²/dof) where that exceeds 1.
    ``condensation``, the largest of p shares, is fitted against ln(N)/N.

    Parameters
    ----------
    dataset : xarray.Dataset
        A sweep or its summary, with at least two sizes. Testing the fit takes three, and replicas.
    exponent : float
        The power of the leading correction. 1 suits the ergodic phase, away from a transition.

    Returns
    -------
    xarray.Dataset
        ``NAME``, ``NAME_error``, ``NAME_slope``, and ``NAME_p_value``, the chance of a worse fit if
        the form is right. The attribute ``fit`` states the form, and ``notes`` what limits its use.

    Warns
    -----
    ValidityWarning
        If a fit has a p-value below 0.001.

    Examples
    --------
    >>> size = {"warmup": 200, "steps": 200, "workers": 1}
    >>> over = {"agents": [65, 129, 257]}
    >>> runs = pymg.sweep(pymg.Game(1), over=over, replicas=16, seed=1, **size)
    >>> limit = pymg.extrapolate(runs)
    >>> round(float(limit.sigma), 1), bool(limit.sigma_error < 0.02)
    (0.7, True)
    """
    import xarray

    exponent = checks.real("exponent", exponent, above=0)
    swept = layout.swept(dataset)
    summary = summarize(dataset) if "status" in dataset else dataset
    sizes = _sizes(summary)
    ran = summary.runs > 0
    if "game_digest" in summary and not same_along(summary.game_digest, ran, "agents"):
        raise ValueError("dataset joins sweeps of different games along agents: no limit exists")

    found: dict[str, xarray.DataArray] = {}
    notes = _notes(summary)
    bad = []
    for name in layout.measured(summary):
        if f"{name}_error" not in summary or "agents" not in summary[name].dims:
            continue
        x = np.log(sizes) / sizes if name == "condensation" else (sizes.min() / sizes) ** exponent
        limit, error, slope, p_value = xarray.apply_ufunc(
            _fit,
            summary[name],
            summary[f"{name}_error"],
            summary.runs,
            kwargs={"x": x, "sizes": sizes},
            input_core_dims=[["agents"]] * 3,
            output_core_dims=[[]] * 4,
            vectorize=True,
            keep_attrs=False,
        )
        found |= {name: limit, f"{name}_error": error, f"{name}_p_value": p_value}
        if name != "condensation":
            found[f"{name}_slope"] = slope * sizes.min() ** exponent
        if (p_value < _BAD_FIT).any():
            bad.append(f"{name}{_where(p_value < _BAD_FIT)}")
    if bad:
        notes.append(
            f"the form fits badly for {'; '.join(bad)}: leave out the smallest sizes, run for "
            "longer, or try another exponent"
        )
        warnings.warn(notes[-1], ValidityWarning, stacklevel=2)

    for name in map(str, summary):
        kept = layout.is_theory(name) or name == "game_digest"
        if kept and name not in found and same_along(summary[name], ran, "agents"):
            found[name] = first_of(summary[name], ran, "agents")
    result = summary.drop_dims("agents").assign(found).assign(runs=summary.runs.sum("agents"))
    result.attrs = {name: x for name, x in summary.attrs.items() if name != "agents"} | {
        "swept": " ".join(name for name in swept if name != "agents"),
        "fit": f"NAME + NAME_slope / agents**{exponent:g}",
        "exponent": exponent,
        "notes": "\n".join(notes),
    }
    return result


def _sizes(summary: xarray.Dataset) -> Floats:
    if "agents" not in summary.indexes or summary.sizes["agents"] < 2 or "runs" not in summary:
        raise ValueError(
            "extrapolate needs a sweep over two or more values of agents, or its means"
        )
    if not summary.indexes["agents"].is_unique:
        raise ValueError("dataset holds a value of agents twice: join such runs along replica")
    if json.loads(summary.attrs["game"])["memory"] is not None or "memory" in summary.coords:
        raise ValueError(
            "the game's memory fixes p, so alpha = p/N falls as agents grows: to extrapolate, "
            "sweep a game that is given by alpha"
        )
    return np.asarray(summary.agents.values, dtype=float)


def _notes(summary: xarray.Dataset) -> list[str]:
    sizes = (summary.runs > 0).sum("agents")
    doubts = {
        "fewer than two sizes are done, so there is no limit": sizes < 2,
        "two sizes cannot test the form of the fit": sizes == 2,
        "a size has a single run, so the form is not tested, and errors come from the scatter "
        "about the line alone": (summary.runs == 1).any("agents"),
    }
    for kind in ("condensed", "unsettled"):
        if f"{kind}_runs" in summary:
            doubts[f"some runs are {kind}"] = (summary[f"{kind}_runs"] > 0).any("agents")
    return [f"{text}{_where(at)}" for text, at in doubts.items() if at.any()]


def _where(chosen: xarray.DataArray) -> str:
    if chosen.size == 1:
        return ""
    return f" ({int(chosen.sum())} of {chosen.size} points, the first at {layout.first(chosen)})"


def _fit(means: Floats, errors: Floats, runs: Floats, *, x: Floats, sizes: Floats) -> _Line:
    """The straight line through the means of one point against ``x``."""
    used = runs > 0
    means, errors, runs, x, sizes = (array[used] for array in (means, errors, runs, x, sizes))
    if means.size < 2 or not np.isfinite(means).all():
        return _Line(np.nan, np.nan, np.nan, np.nan)
    # Weights from the errors of a few replicas would favour the sizes whose runs agree by chance,
    # and make the limit look more certain than it is.
    weights = runs * sizes
    design = np.c_[np.ones_like(x), x]
    estimator = np.linalg.pinv(design * np.sqrt(weights)[:, None]) * np.sqrt(weights)
    limit, slope = estimator @ means
    freedom = means.size - 2
    scale, p_value = 1.0, np.nan
    if np.isnan(errors).any():
        scatter = weights @ (means - limit - slope * x) ** 2 / freedom if freedom else np.nan
        errors = np.sqrt(scatter / weights)
    elif freedom:
        chi_squared, p_value = _goodness(design, means, errors, runs)
        scale = max(1.0, chi_squared / freedom) ** 0.5
    return _Line(limit, scale * float(np.linalg.norm(estimator[0] * errors)), slope, p_value)


def _goodness(design: Floats, means: Floats, errors: Floats, runs: Floats) -> tuple[float, float]:
    """χ² of the best line and its p-value, by the Welch–James test: the errors are estimates."""
    from scipy.special import fdtrc

    # Replicas can agree exactly, as on φ = 1 in a frozen market.
    errors = np.maximum(errors, max(1e-6 * errors.max(), 1e-12 * np.abs(means).max(), 1e-100))
    basis = np.linalg.qr(design / errors[:, None])[0]
    scaled = (means - means[errors.argmin()]) / errors
    chi_squared = float(np.sum((scaled - basis @ (basis.T @ scaled)) ** 2))
    q = means.size - 2
    a = np.sum((1 - np.sum(basis**2, axis=1)) ** 2 / (runs - 1))
    statistic = chi_squared / (q + 2 * a - 6 * a / (q + 2))
    return chi_squared, float(fdtrc(q, q * (q + 2) / (3 * a), statistic))
