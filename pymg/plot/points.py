"""A sweep at a single point: its replicas, their mean and the theory."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray
from matplotlib.axes import Axes

from pymg.plot import captions, style
from pymg.plot.curves import draw_theory
from pymg.plot.layout import Layout
from pymg.plot.sweep import mark_doubts


def layout(
    summary: xarray.Dataset,
    *,
    replicas: xarray.Dataset,
    names: Sequence[str],
    curves: xarray.Dataset | None = None,
) -> Layout:
    """One panel for each of ``names``. ``replicas`` is the sweep, unless that is a summary too."""
    draw = partial(_replicas, summary, replicas, curves, captions.series_by_kind(summary, names))
    return Layout(captions.title(summary), {name: partial(draw, name) for name in names})


def _replicas(
    summary: xarray.Dataset,
    runs: xarray.Dataset,
    theory: xarray.Dataset | None,
    kinds: dict[str, str],
    name: str,
    axes: Axes,
) -> None:
    numbers = np.atleast_1d(runs.get("replica", 0))
    ends = np.array([numbers.min() - 0.5, numbers.max() + 0.5])
    flags = {"condensed_runs": runs.get("condensed", 0), "unsettled_runs": runs.get("settled") == 0}
    for (prefix, text), colour in zip(kinds.items(), style.colours(axes, len(kinds)), strict=True):
        key = prefix + name
        if key not in summary:
            continue
        values = np.atleast_1d(runs[key])
        axes.plot(numbers, values, "o", c=colour, ms=style.marker_size(0.7), label=text)
        mark_doubts(axes, runs if "runs" in runs else runs.assign(flags), numbers, values)
        mean, error = float(summary[key]), float(summary.get(f"{key}_error", np.nan))
        if np.isfinite(error) and captions.method(summary) != "solve":
            band: style.Look = {
                "color": colour,
                "alpha": 0.25,
                "lw": 0,
                "label": r"mean $\pm$ standard error",
            }
            axes.fill_between(ends, mean - error, mean + error, **band)
        if theory is not None and captions.pairs(summary, theory, name):
            draw_theory(axes, theory, key, ends, colour if len(kinds) > 1 else style.grey(1))
    axes.set(ylabel=style.label(name), xlim=ends)
    if numbers.size > 1:
        axes.set_xlabel("replica")
        axes.locator_params("x", integer=True)
    else:
        axes.set_xticks([])
