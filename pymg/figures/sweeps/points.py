"""Draw a sweep that has a single point: its replicas, their mean and the theory."""

from collections.abc import Mapping
from functools import cache, partial

import numpy as np
import xarray
from matplotlib.axes import Axes

from pymg.figures import captions, doubts, formulas, games, labels, style
from pymg.figures.curves import draw_curve
from pymg.figures.layout import Layout
from pymg.figures.request import Request
from pymg.figures.sweeps.theory import requested


def layout(
    summary: xarray.Dataset, runs: xarray.Dataset, names: Mapping[str, str], request: Request
) -> Layout:
    """Lay out a panel for each of ``names``. ``runs`` is the sweep, which may be a summary too."""
    prefixes, pen = games.prefixes(summary, names.values()), request.pen
    numbers = np.atleast_1d(runs.get("replica", 0))
    ends = np.array([numbers.min() - 0.5, numbers.max() + 0.5])

    @cache
    def theory() -> xarray.Dataset | None:
        found = requested(summary, None, False, request)
        return None if found is None else formulas.with_formulas(found, names.values())

    def draw(name: str, axes: Axes) -> None:
        curves = theory()
        for prefix, colour in zip(prefixes, pen.colours(axes, len(prefixes)), strict=True):
            if (key := prefix + name) not in summary:
                continue
            values, text = runs[key].values, pen.legend(captions.kind_name(prefix, prefixes))
            look: style.Look = {"ms": style.marker_size(0.7), "label": text, "gid": style.SERIES}
            axes.plot(numbers, values, "o", c=colour, **look)
            doubts.mark(axes, doubts.doubts_about(runs, key), numbers, values)
            mean, error = float(summary[key]), float(summary.get(f"{key}_error", np.nan))
            if np.isfinite(error) and games.method(summary) != "solve":
                band: style.Look = {"alpha": 0.25, "lw": 0, "label": r"mean $\pm$ standard error"}
                axes.fill_between(ends, mean - error, mean + error, color=colour, **band)
            if curves is not None and formulas.is_comparable(summary, curves, key):
                draw_curve(axes, curves, key, ends, colour if text else style.grey(1))
        axes.set(ylabel=labels.label(name), xlim=ends)
        if numbers.size > 1:
            axes.set_xlabel("replica")
            axes.locator_params("x", integer=True)
        else:
            axes.set_xticks([])

    return Layout(captions.title(summary), {x: partial(draw, name) for x, name in names.items()})
