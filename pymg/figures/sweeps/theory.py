"""Find the theory to draw over a sweep: given by the user, added to the sweep, or computed now.

A theory is returned in the form of a summary of ``solve`` or ``evolve``. Its quantities and notes
have their usual names, and it has values of its own along the figure's axis.
"""

import math
import warnings
from typing import Any

import numpy as np
import xarray

from pymg.figures import games
from pymg.figures.request import METHODS, Request
from pymg.model import Game
from pymg.model.game import require_alpha, user_parts
from pymg.model.impacts import Floats
from pymg.model.stored import Stored
from pymg.results import Note, ValidityWarning, warn
from pymg.study import summarize, sweep
from pymg.study.analysing.games import games as games_of
from pymg.study.analysing.games import regridded
from pymg.study.analysing.theory import with_theory
from pymg.study.storing.layout import PER_POINT, is_linked, swept
from pymg.study.storing.points import labels_of
from pymg.theory.stationary import critical_alpha

# The parameters that decide p/N.
SIZES = ("alpha", "memory", "agents")
# The points on a curve. A stationary state takes milliseconds, and an evolution takes seconds.
_POINTS = {"solve": 100, "evolve": 13}


def check_options(summary: xarray.Dataset, request: Request) -> None:
    """Refuse options for the exact dynamics if the figure will not compute it."""
    if _method(summary, request) != "evolve" or request.y is not None:
        request.refuse_evolving()


def requested(
    summary: xarray.Dataset, along: str | None, log: bool, request: Request
) -> xarray.Dataset | None:
    """Return the theory that ``request`` asks for along a dimension, or None if there is none."""
    if isinstance(request.theory, xarray.Dataset):
        return _given(summary, along, request.theory)
    if (method := _method(summary, request)) is None:
        return None
    stored = _added_method(summary) == method
    if stored and method == "evolve" and not request.evolving and request.points is None:
        return _renamed(summary, method)
    if not can_rebuild(summary, request, quiet=stored):
        return _renamed(summary, method) if stored else None
    curves = computed(summary, along, log, method, request)
    reasons = curves["reason"].values.ravel().tolist()
    # The stationary theory is only a default, and nobody need be told that a game is outside it.
    if all(reasons) and (request.theory is not True or method == "evolve"):
        warn_of_missing("theory", reasons[0])
    return curves


def computed(
    summary: xarray.Dataset, along: str | None, log: bool, method: str, request: Request
) -> xarray.Dataset:
    """Compute the theory at a sweep's points, and between them where the parameter allows it."""
    finer = {}
    if along in swept(summary) and summary[along].dtype.kind == "f" and summary.sizes[along] > 1:
        values = np.unique(summary[along].values)
        # Exact dynamics that nobody has asked for is kept to the sweep's own points, to be quick.
        usual = 2 if request.theory is True and method == "evolve" else _POINTS[method]
        if along != "bias" or method == "evolve":
            values = _finer(values, request.points or usual, log)
        if along == "alpha" and method == "solve":
            values = reaching(values, transitions(summary.isel(alpha=0), request).values.ravel())
        finer[along] = values
    # The games of a function's sweep are known at its own points only.
    grid = regridded(summary, {} if is_linked(summary) else finer, request.impact, request.game)
    assert grid is not None
    options: dict[str, Any] = {"game": request.game, "progress": request.progress}
    options |= request.evolving
    curves = _renamed(with_theory(grid, request.impact, method, **options), method)
    if along in SIZES or is_linked(summary):
        played = games_in(grid, request)
        curves["realised_alpha"] = played.dims, np.vectorize(require_alpha, [float])(played)
    return curves


def solved(game: Game, alphas: Floats, branch: str | None, progress: bool | None) -> xarray.Dataset:
    """Compute the stationary states of one game at these values of α."""
    options: dict[str, Any] = {"workers": 1, "progress": progress, "branch": branch}
    with warnings.catch_warnings(action="ignore", category=ValidityWarning):  # the dashes say it
        return summarize(sweep(game, over={"alpha": alphas}, method="solve", **options))


def reaching(alphas: Floats, critical: Floats) -> Floats:
    """Add a point just above each α_c within the range of ``alphas``, for the curves to reach."""
    above = 1.001 * critical
    return np.union1d(alphas, above[(alphas[0] < above) & (above < alphas[-1])])


def transition(game: Game, branch: str | None = None) -> float:
    """Return a game's α_c, or NaN if it has none or the stationary theory cannot tell."""
    try:
        alpha_c = critical_alpha(game, branch=branch)
    except ValueError:
        return math.nan
    return float(alpha_c) if alpha_c and math.isfinite(alpha_c) else math.nan


def transitions(summary: xarray.Dataset, request: Request) -> xarray.DataArray:
    """Return α_c at each point of a sweep, and NaN where there is none to mark."""
    if not has_stationary_theory(summary, request):
        return xarray.DataArray(math.nan)
    played = games_in(summary, request)
    return played.copy(data=np.vectorize(transition, [float])(played))


def has_stationary_theory(summary: xarray.Dataset, request: Request, *, quiet: bool = True) -> bool:
    """Return whether the stationary transitions can be located along the sweep's parameters."""
    special = {"field", "strategies"} & {*summary.attrs} or games.has_rule(summary)
    plain = not special and not is_linked(summary)
    return plain and can_rebuild(summary, request, quiet=quiet)


def can_rebuild(summary: xarray.Dataset, request: Request, *, quiet: bool) -> bool:
    """Return whether a sweep's games can be rebuilt, which takes any code of the user's in them."""
    try:
        games_in(summary, request)
    except ValueError as error:
        if request.impact is not None or request.game is not None:
            raise
        if not quiet:
            warn_of_missing("theory", error)
        return False
    return True


def games_in(summary: xarray.Dataset, request: Request) -> xarray.DataArray:
    """Return an array of the game at each point, with any code of the user's from the request."""
    found = np.fromiter(games_of(summary, request.impact, request.game), np.object_)
    for part in (part for game in found for part in user_parts(game).values()):
        if isinstance(part, Stored):
            part.refuse()
    sizes = labels_of(summary).sizes
    return xarray.DataArray(found.reshape([*sizes.values()]), dims=[*sizes])


def warn_of_missing(what: str, reason: object) -> None:
    """Warn that a figure lacks its theory or its curve, and say why."""
    warn([Note(f"no {what} is drawn: {reason}", "no_theory", warns=True)])


def with_inverses(dataset: xarray.Dataset) -> xarray.Dataset:
    """Add 1/N and 1/A₀ as coordinates, if N and A₀ are swept."""
    for dim in map(str, dataset.dims):
        if dim in ("agents", "a0", "impact.a0") and (dataset[dim] != 0).all():
            inverse = f"inverse_{dim.removeprefix('impact.')}"
            dataset = dataset.assign_coords({inverse: (dim, 1 / dataset[dim].values)})
    return dataset


def is_logarithmic(values: Floats) -> bool:
    """Return whether values span a wide range, and lie more evenly on a logarithmic axis."""
    if values.dtype.kind not in "iuf":
        return False
    values = np.unique(values[np.isfinite(values)])
    if not values.size or not 0 < 8 * values[0] <= values[-1]:
        return False
    gaps = [np.diff(spread).max() / np.ptp(spread) for spread in (np.log(values), values)]
    return bool(gaps[0] <= gaps[1])


def _method(summary: xarray.Dataset, request: Request) -> str | None:
    """Return the method whose theory the request names, or that suits the sweep by default."""
    if isinstance(request.theory, str):
        return request.theory
    if request.theory is not True or games.method(summary) != "simulate":
        return None
    if "strategies" in summary.attrs:
        return None
    return "evolve" if games.has_rule(summary) else _added_method(summary) or "solve"


def _added_method(summary: xarray.Dataset) -> str | None:
    """Return the method of the theory that `add_theory` has added, if any."""
    if "theory_reason" not in summary:
        return None
    earlier = "evolve" if "trusted_theory" in summary else "solve"  # files of 0.2.0 do not say
    return str(summary.attrs.get("theory_method", earlier))


def _finer(values: Floats, points: int, log: bool) -> Floats:
    """Return the values, with others filled in evenly to make about ``points`` in all."""
    places = np.log(values) if log and values[0] > 0 else values
    spaced = np.geomspace if places is not values else np.linspace
    parts = np.maximum(1, np.rint(np.diff(places) / np.ptp(places) * (points - 1))).astype(int)
    pieces = [spaced(values[n], values[n + 1], count + 1) for n, count in enumerate(parts)]
    return np.unique(np.concatenate(pieces))


def _renamed(dataset: xarray.Dataset, method: str) -> xarray.Dataset:
    """Return the variables that `add_theory` added, under the quantities' own names."""
    added = {name: dataset[name] for name in PER_POINT if name in dataset.data_vars}
    for name in map(str, dataset):
        if name.startswith("theory_"):
            added[name.removeprefix("theory_")] = dataset[name]
        elif name.endswith(("_theory", "_theory_error")):
            added["".join(name.rsplit("_theory", 1))] = dataset[name]
    attrs = {name: x for name, x in dataset.attrs.items() if name not in ("notes", "note_details")}
    if steps := attrs.get("theory_steps"):  # other steps than the runs' may explain a gap
        attrs["legend"] = f"exact dynamics, steps {steps}"
    return xarray.Dataset(added, dataset.coords, attrs | {"method": method})


def _given(summary: xarray.Dataset, along: str | None, theory: xarray.Dataset) -> xarray.Dataset:
    """Return a user's state or sweep of theory, at the summary's values of the other parameters."""
    if theory.attrs.get("pymg_format") == "state":
        theory = theory.drop_dims(theory.dims).assign_attrs(swept="", method="solve")
    if "swept" not in theory.attrs or games.method(theory) not in METHODS:
        raise ValueError(
            "theory must be True, False, 'solve', 'evolve', a sweep of either, or a state"
        )
    curves = summarize(theory) if "status" in theory else theory
    games.require_same_game(summary, curves)
    if along is not None and along not in curves.dims:
        curves = curves.expand_dims({along: summary[along].values})
    for name in (name for name in swept(curves) if name != along):
        wanted = summary.coords.get(name, summary.attrs.get(name, math.nan))
        held = curves[name].values.ravel().tolist()
        if missing := [value for value in np.ravel(wanted).tolist() if value not in held]:
            raise ValueError(f"the theory's sweep lacks {name} = {missing[0]}")
        if name in curves.dims:
            curves = curves.sel({name: np.asarray(wanted)})
    return curves
