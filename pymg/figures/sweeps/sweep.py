"""Choose the figure of a sweep, and the parameters that run along its axes."""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np
import xarray
from matplotlib.axes import Axes

from pymg._support import checks
from pymg.figures import captions, formulas, games
from pymg.figures.layout import Layout, Panel
from pymg.figures.request import Request
from pymg.figures.sweeps import maps, points, theory
from pymg.figures.sweeps.chart import Chart
from pymg.figures.sweeps.theory import SIZES, is_logarithmic, with_inverses
from pymg.study import extrapolate, summarize
from pymg.study.storing.layout import is_linked, measured, swept

_SHORT_NAMES = {"1/n": "inverse_agents", "1/a0": "inverse_a0"}


def layout(dataset: xarray.Dataset, request: Request) -> Layout:
    """Lay out a sweep or its summary, with a panel for each quantity."""
    swept(dataset)  # refuses a dataset that is no sweep
    held = measured(dataset)
    asked = request.quantities or games.usual_quantities(dataset, held)
    names = formulas.chosen(asked, held, dataset)
    # A formula is applied to each run, so that its error comes from the scatter of the replicas.
    runs = formulas.with_formulas(with_inverses(dataset), names.values())
    summary = summarize(runs) if "status" in runs else runs
    summary = summary.assign_attrs(pymg_format="sweep")
    theory.check_options(summary, request)
    dims = list(dict.fromkeys(str(dim) for x in names.values() for dim in summary[x].dims))

    if request.y is not None:
        up = _axis(summary, dims, "y", request.y)
        across = _axis(summary, [dim for dim in dims if dim != up[0]], "x", request.x)
        # p/N varies with both parameters of a map, so it would give no straight rows of cells.
        plane = [dim if name == "realised_alpha" else name for dim, name in (across, up)]
        return maps.layout(summary, names, plane, request)
    if not dims and request.x is None:
        return points.layout(summary, runs, names, request)

    along, x = _axis(summary, dims, "x", request.x)
    # The theory is computed for the first panel, once all else about the figure has been checked.
    chart = cache(partial(_chart, summary.sortby(along), along, x, [*names.values()], request))

    def draw(name: str, axes: Axes) -> None:
        chart().draw(name, axes)

    panels: dict[str, Panel] = {text: partial(draw, name) for text, name in names.items()}
    return Layout(captions.title(summary), panels)


def _chart(
    summary: xarray.Dataset, along: str, x: str, names: Sequence[str], request: Request
) -> Chart:
    """Gather what is drawn with a summary: its theory, its α_c and its limit N → ∞."""
    log = x != "inverse_agents" and is_logarithmic(summary[x].values)
    curves = theory.requested(summary, along, log, request)
    if curves is not None:
        curves = formulas.with_formulas(with_inverses(curves.sortby(along)), names)
    alpha_c = limit = None
    if x in ("alpha", "realised_alpha") and request.theory is not False:
        alpha_c = theory.transitions(summary.isel({along: 0}), request)
    if x == "inverse_agents" and summary.sizes[along] > 1 and _can_extrapolate(summary):
        limit = extrapolate(summary.drop_vars(x), exponent=request.exponent)
        if curves is not None:  # the theory is that of N = ∞, so its line reaches 1/N = 0
            curves = curves.assign_coords({x: curves[x].where(curves[x] > curves[x].min(), 0)})
    return Chart(summary, x, along, names, log, request.pen, curves, alpha_c, limit)


def _axis(summary: xarray.Dataset, dims: list[str], role: str, name: str | None) -> tuple[str, str]:
    """Return the dimension that runs along an axis, and the variable that gives its positions.

    ``name`` is the user's choice for the axis ``role``, which is "x" or "y", among ``dims``.
    """
    if not dims:
        raise ValueError(f"{role} needs a swept parameter, and this sweep has none left for it")
    choices = {dim: [dim] for dim in dims}
    for inverse in _SHORT_NAMES.values():
        if inverse in summary.coords and summary[inverse].dims[:1] in [(dim,) for dim in dims]:
            choices[inverse] = [str(summary[inverse].dims[0])]
    sizes = [dim for dim in dims if dim in SIZES or is_linked(summary)]
    if sizes and "realised_alpha" in summary:
        choices["realised_alpha"] = sizes
    if name is not None:
        name = checks.choice(role, _SHORT_NAMES.get(str(name).lower(), name), choices)

    def merit(dim: str) -> tuple[int, ...]:
        size, numeric = summary.sizes[dim], np.issubdtype(summary[dim].dtype, np.number)
        return size > 1, numeric, dim in ("alpha", "memory"), dim != "bias", size

    along = max(dims if name is None else choices[name], key=merit)
    if name is None and along == "agents" and _can_extrapolate(summary):
        name = "inverse_agents"
    elif name is None and along == "memory" and "realised_alpha" in choices:
        name = "realised_alpha"
    return along, name or along


def _can_extrapolate(summary: xarray.Dataset) -> bool:
    """Return whether α stays fixed as N grows, as it need not with a memory or a function."""
    fixed = not is_linked(summary) and "memory" not in summary.coords
    return fixed and games.parameters(summary)["memory"] is None
