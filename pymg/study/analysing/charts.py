"""What the figure of a sweep shows: which parameters run along its axes, and the theory to draw."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray

from pymg._support import checks
from pymg.model import Game, Impact
from pymg.model.impacts import Floats
from pymg.results import Result
from pymg.study.analysing.boundaries import boundaries
from pymg.study.analysing.extrapolation import extrapolate
from pymg.study.analysing.games import games
from pymg.study.analysing.summary import summarize
from pymg.study.analysing.theory import with_theory
from pymg.study.storing.layout import measured, method_of, swept
from pymg.theory.stationary import critical_alpha

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pymg.plot.canvas import Destination
    from pymg.plot.layout import Target

METHODS = ("solve", "evolve")
# On a curve. An evolution takes seconds, and a stationary state milliseconds.
_POINTS = {"solve": 100, "evolve": 13}
_EVOLVE_OPTIONS = ("steps", "samples", "workers", "executor")
_SIZES = ("alpha", "memory", "agents")  # which decide p/N


def sweep_figure(
    dataset: xarray.Dataset,
    path: Destination,
    ax: Target,
    *,
    x: str | None,
    y: str | None,
    quantities: str | Sequence[str] | None,
    theory: Any,
    impact: Impact | None,
    progress: bool | None,
    panels: str | Sequence[str] | None = None,
    exponent: float = 1.0,
    **solving: Any,
) -> Figure:
    """Draw a sweep or its summary. The options are those of ``dataset.pymg.plot``."""
    from pymg.plot import captions, draw

    swept(dataset)
    summary = summarize(dataset) if "status" in dataset else dataset
    names = captions.quantities(quantities, measured(summary), summary)
    if unknown := {*solving} - {"points", *(_EVOLVE_OPTIONS if _is(theory, "evolve") else ())}:
        hint = ": it is for the exact dynamics" if unknown <= {*_EVOLVE_OPTIONS} else ""
        raise ValueError(f"the figure of this sweep has no option {min(unknown)}{hint}")
    dims = [str(dim) for dim in summary[names[0]].dims]
    summary = _with_inverses(summary).assign_attrs(pymg_format="sweep")
    shown: dict[str, Any] = {"ax": ax, "names": names, "panels": panels}

    if y is not None:
        if not isinstance(theory, bool) and not _is(theory, "solve"):
            raise ValueError("a heat map takes the lines of the stationary theory, and no other")
        up = _axis(summary, dims, "y", y)
        across = _axis(summary, [dim for dim in dims if dim != up[0]], "x", x)
        return _heat_map(summary, path, (across, up), theory, impact, progress, shown)
    if not dims and x is None:
        curves = _theory(summary, None, False, theory, impact, progress, **solving)
        return draw(summary, path, replicas=dataset, curves=curves, **shown)

    along, x = _axis(summary, dims, "x", x)
    summary = summary.sortby(along)
    log = x != "inverse_agents" and is_logarithmic(summary[x].values)
    curves = _theory(summary, along, log, theory, impact, progress, **solving)
    if x in ("alpha", "realised_alpha") and theory is not False:
        shown["alpha_c"] = _critical_alphas(summary.isel({along: 0}), impact)
    if x == "inverse_agents" and summary.sizes[along] > 1 and _can_extrapolate(summary):
        shown["limit"] = extrapolate(summary.drop_vars(x), exponent=exponent)
    if curves is not None:
        curves = _with_inverses(curves.sortby(along))
    if curves is not None and "limit" in shown:  # the theory is that of N = ∞, so it reaches 0
        curves = curves.assign_coords({x: curves[x].where(curves[x] > curves[x].min(), 0)})
    return draw(summary, path, x=x, along=along, log=log, curves=curves, **shown)


def _is(theory: object, method: str) -> bool:
    return isinstance(theory, str) and theory == method


def _with_inverses(dataset: xarray.Dataset) -> xarray.Dataset:
    """With 1/N and 1/A₀ as coordinates, if N and A₀ are swept."""
    for dim in map(str, dataset.dims):
        if dim in ("agents", "a0", "impact.a0"):
            inverse = f"inverse_{dim.removeprefix('impact.')}"
            dataset = dataset.assign_coords({inverse: (dim, 1 / dataset[dim].values)})
    return dataset


def _axis(summary: xarray.Dataset, dims: list[str], role: str, name: str | None) -> tuple[str, str]:
    """The dimension that runs along an axis, and the variable that gives its positions."""
    if not dims:
        raise ValueError(f"{role} needs a swept parameter, and this sweep has none left for it")
    choices = {dim: [dim] for dim in dims}
    for inverse in ("inverse_agents", "inverse_a0"):
        if inverse in summary.coords and summary[inverse].dims[:1] in [(dim,) for dim in dims]:
            choices[inverse] = [str(summary[inverse].dims[0])]
    if (sizes := [dim for dim in dims if dim in _SIZES]) and "realised_alpha" in summary:
        choices["realised_alpha"] = sizes
    if name is not None:
        name = {"1/n": "inverse_agents", "1/a0": "inverse_a0"}.get(str(name).lower(), name)
        name = checks.choice(role, name, choices)

    def merit(dim: str) -> tuple[int, ...]:
        size, numeric = summary.sizes[dim], summary[dim].dtype.kind in "if"
        return size > 1, numeric, dim in ("alpha", "memory"), dim != "bias", size

    along = max(dims if name is None else choices[name], key=merit)
    if name is None and along == "agents" and _can_extrapolate(summary):
        name = "inverse_agents"
    elif name is None and along == "memory" and "realised_alpha" in choices:
        name = "realised_alpha"
    return along, name or along


def _can_extrapolate(summary: xarray.Dataset) -> bool:
    from pymg.plot import captions

    return "memory" not in summary.coords and captions.game(summary)["memory"] is None


def is_logarithmic(values: Floats) -> bool:
    """Whether values span a wide range, and lie more evenly on a logarithmic axis."""
    if values.dtype.kind not in "if":
        return False
    values = np.unique(values[np.isfinite(values)])
    if not values.size or not 0 < 8 * values[0] <= values[-1]:
        return False
    gaps = [np.diff(spread).max() / np.ptp(spread) for spread in (np.log(values), values)]
    return bool(gaps[0] <= gaps[1])


def _heat_map(
    summary: xarray.Dataset,
    path: Destination,
    axes: Sequence[tuple[str, str]],
    theory: object,
    impact: Impact | None,
    progress: bool | None,
    shown: dict[str, Any],
) -> Figure:
    from pymg.plot import draw

    dims = [dim for dim, _ in axes]
    # p/N varies with both parameters, so it gives no straight rows of cells.
    plane = [dim if name == "realised_alpha" else name for dim, name in axes]
    if words := [name for name in plane if summary[name].dtype.kind not in "if"]:
        raise ValueError(f"a heat map needs numbers along its axes, but {words[0]} has none")
    summary = summary.sortby(dims)
    log = [is_logarithmic(summary[name].values) for name in plane]
    others = [str(dim) for dim in summary[shown["names"][0]].dims if dim not in dims]
    rows = list(np.ndindex(*(summary.sizes[dim] for dim in others)))
    lines: list[xarray.Dataset | None] = [None] * len(rows)
    if theory and _has_theory(summary, impact):
        parts = (grid_of(summary).isel(dict(zip(others, row, strict=True))) for row in rows)
        lines = [boundaries(part, plane, log, impact, progress) for part in parts]
    return draw(summary, path, plane=plane, log=log, lines=lines, **shown)


def grid_of(summary: xarray.Dataset) -> xarray.Dataset:
    """The points of a sweep, without what was found there."""
    return xarray.Dataset(coords=summary.coords, attrs=summary.attrs)


def _has_theory(summary: xarray.Dataset, impact: Impact | None, warn: bool = True) -> bool:
    """Whether the games can be rebuilt, which takes the user's code for a custom impact."""
    try:
        next(games(summary, impact))
    except ValueError as error:
        if impact is not None:
            raise
        if warn:
            hint = ", as impact=" if "supply it again" in str(error) else ""
            warnings.warn(f"no theory is drawn: {error}{hint}", stacklevel=5)
        return False
    return True


def _theory(
    summary: xarray.Dataset,
    along: str | None,
    log: bool,
    theory: Any,
    impact: Impact | None,
    progress: bool | None,
    **solving: Any,
) -> xarray.Dataset | None:
    """The theory that ``dataset.pymg.plot`` was asked for, under the summary's own names."""
    if not isinstance(theory, bool | str):
        return _given(summary, along, theory)
    if theory is False or (theory is True and method_of(summary) != "simulate"):
        return None
    added = any(str(name).endswith("_theory") for name in summary)
    exact = "trusted_theory" in summary
    if exact and (theory is True or (theory == "evolve" and not solving)):
        return _renamed(summary, "evolve")
    method = "solve" if theory is True else theory
    stored = added and not exact and method == "solve"
    if not _has_theory(summary, impact, warn=not stored):
        return _renamed(summary, method) if stored else None
    curves = curves_of(summary, along, log, method, impact, progress, **solving)
    if theory is not True and all(reasons := curves["reason"].values.ravel().tolist()):
        warnings.warn(f"no theory is drawn: {reasons[0]}", stacklevel=4)
    return curves


def curves_of(
    summary: xarray.Dataset,
    along: str | None,
    log: bool,
    method: str,
    impact: Impact | None = None,
    progress: bool | None = None,
    points: int | None = None,
    **options: Any,
) -> xarray.Dataset:
    """The theory at a sweep's points, and between them where the parameter allows it."""
    points = checks.count("points", _POINTS[method] if points is None else points, at_least=2)
    grid = grid_of(summary)
    if along in swept(summary) and summary[along].dtype.kind == "f" and summary.sizes[along] > 1:
        values = np.unique(summary[along].values)
        if along != "bias" or method == "evolve":
            values = _finer(values, points, log)
        if along == "alpha" and method == "solve":  # so that the curves reach the transition
            above = 1.001 * _critical_alphas(summary.isel(alpha=0), impact).values.ravel()
            values = np.union1d(values, above[(values[0] < above) & (above < values[-1])])
        grid = grid.drop_dims(along).assign_coords({along: values})
    found = with_theory(grid, impact, method=method, progress=progress, **options)
    curves = _renamed(found, method)
    if along in _SIZES:
        shape = found.theory_reason
        alphas = np.reshape([game.alpha for game in games(grid, impact)], shape.shape)
        curves["realised_alpha"] = shape.dims, alphas
    return curves


def _finer(values: Floats, points: int, log: bool) -> Floats:
    """The values, and enough between them to leave no gap much above 1/points of their range."""
    places = np.log(values) if log and values[0] > 0 else values
    spaced = np.geomspace if places is not values else np.linspace
    parts = np.maximum(1, np.rint(np.diff(places) / np.ptp(places) * (points - 1))).astype(int)
    pieces = [spaced(values[n], values[n + 1], count + 1) for n, count in enumerate(parts)]
    return np.unique(np.concatenate(pieces))


def _renamed(dataset: xarray.Dataset, method: str) -> xarray.Dataset:
    """What ``add_theory`` added, under the names of the quantities themselves."""
    added = {str(x).replace("_theory", ""): dataset[x] for x in dataset if "_theory" in str(x)}
    names = {"realised_alpha": "realised_alpha", "reason": "theory_reason"}
    kept = {name: dataset[x] for name, x in names.items() if x in dataset}
    attrs = dataset.attrs | {"method": method}
    notes = " ".join(map(str, np.ravel(dataset.get("theory_notes", ""))))
    # A shorter window than that of the runs is a reason for a line to miss its points.
    if window := re.search(r"steps \d+ to \d+(?=, which are not)", notes):
        attrs["label"] = f"exact dynamics, {window[0]}"
        if "settled" in added:  # what still drifts says little of later steps
            added["trusted"] = (added["trusted"] == 1) & (added["settled"] == 1)
    return xarray.Dataset(added | kept, dataset.coords, attrs)


def _given(summary: xarray.Dataset, along: str | None, theory: Any) -> xarray.Dataset:
    """A user's state or sweep of theory, at the summary's values of the other parameters."""
    from pymg.plot import captions

    theory = theory.to_dataset() if isinstance(theory, Result) else theory
    if getattr(theory, "attrs", {}).get("pymg_format") == "state":
        numbers = theory.drop_dims(theory.dims)
        theory = numbers.assign_attrs(swept="", method="solve")
    if "swept" not in getattr(theory, "attrs", {}) or method_of(theory) not in METHODS:
        raise ValueError(
            "theory must be True, False, 'solve', 'evolve', a sweep of either, or a state"
        )
    curves = summarize(theory) if "status" in theory else theory
    captions.require_same_game(summary, curves)
    if along is not None and along not in curves.dims:
        curves = curves.expand_dims({along: summary[along].values})
    for name in (name for name in swept(curves) if name != along):
        wanted = summary.coords.get(name, summary.attrs.get(name, math.nan))
        if missing := sorted(
            {*np.ravel(wanted).tolist()} - {*curves[name].values.ravel().tolist()}
        ):
            raise ValueError(f"the theory's sweep lacks {name} = {missing[0]}")
        if name in curves.dims:
            curves = curves.sel({name: np.asarray(wanted)})
    return curves


def _critical_alphas(summary: xarray.Dataset, impact: Impact | None) -> xarray.DataArray:
    """α_c at each point of a sweep, and NaN where there is none or the theory cannot tell."""

    def critical(game: Game) -> float:
        try:
            return float(critical_alpha(game) or math.nan)
        except ValueError:
            return math.nan

    dims = [name for name in swept(summary) if name in summary.dims]
    shape = [summary.sizes[dim] for dim in dims]
    if "field" in summary.attrs or not _has_theory(summary, impact, warn=False):
        return xarray.DataArray(np.full(shape, math.nan), dims=dims)
    found = [critical(game) for game in games(grid_of(summary), impact)]
    return xarray.DataArray(np.reshape(found, shape), dims=dims)
