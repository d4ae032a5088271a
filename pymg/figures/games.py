"""Read what a dataset says of its game and of how it was run. None of it needs a user's code."""

import json
import re
from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np
import xarray

from pymg.model import description
from pymg.study.analysing.games import described_points
from pymg.study.storing.layout import is_linked

# Quantities that lie between 0 and 1.
FRACTIONS = ("c", "c_persistent", "phi", "phi_diverging", "overlap", "activity")
# Numbers that describe a run, rather than its game or its outcome.
_OF_THE_RUN = ("agents", "patterns", "realised_alpha", "bias", "warmup", "steps")


def parameters(dataset: xarray.Dataset) -> dict[str, Any]:
    """Return the game's parameters by qualified name. One that varies in the dataset is None."""
    flat = description.flattened(json.loads(dataset.attrs["game"]))
    if is_linked(dataset):  # its axes are a function's arguments, so ask its points
        for name, values in _by_point(dataset).items():
            if name in flat:
                flat[name] = (
                    values.values.flat[0] if len({*map(str, values.values.flat)}) == 1 else None
                )
        return flat
    for axis in _axes(dataset):
        name, value = axis, dataset[axis].item() if dataset[axis].size == 1 else None
        if axis.endswith("inverse_a0"):
            name = axis.replace("inverse_a0", "a0")
            value = None if value is None else 1 / value if value else np.inf
        fits = [x for x in flat if x == name] or [x for x in flat if _shortens(name, x)]
        if name.rpartition(".")[2] == "share":  # the other kinds' shares change with this one
            flat |= {x: None for x in flat if x.endswith(".share") and x not in fits}
        flat |= dict.fromkeys([x for x in fits if flat[x] is None] or fits, value)
    return flat


def numbers(dataset: xarray.Dataset) -> dict[str, Any]:
    """Return the numerical parameters that a formula may use, as numbers or along dimensions."""
    flat = {name: x for name, x in parameters(dataset).items() if _is_number(x)}
    for name, values in _by_point(dataset).items() if is_linked(dataset) else ():
        if all(map(_is_number, values.values.flat)):
            flat[name] = values.astype(float)
    uses = Counter(name.rpartition(".")[2] for name in flat)
    found = {bare: x for name, x in flat.items() if uses[bare := name.rpartition(".")[2]] == 1}
    found |= flat | {x: dataset.attrs[x] for x in _OF_THE_RUN if _is_number(dataset.attrs.get(x))}
    for name in map(str, dataset.variables):
        if name in (*dataset.coords, *_OF_THE_RUN) and dataset[name].dtype.kind in "iuf":
            found[name] = dataset[name].reset_coords(drop=True)
    # A game that is given by its memory has only p/N for α, and the theory has only α.
    alpha = found.get("alpha", found.get("realised_alpha", dataset.attrs.get("alpha")))
    return found if alpha is None else {"alpha": alpha, "realised_alpha": alpha} | found


def method(dataset: xarray.Dataset) -> str:
    """Return which of "simulate", "solve" and "evolve" made the dataset."""
    single = {"state": "solve", "evolution": "evolve"}.get(dataset.attrs.get("pymg_format", ""))
    return str(single or dataset.attrs.get("method", "simulate"))


def kinds(dataset: xarray.Dataset) -> list[str]:
    """Return the names of the game's kinds of traders."""
    return str(parameters(dataset)["traders"]).split(", ")


def prefixes(dataset: xarray.Dataset, names: Collection[str]) -> list[str]:
    """Return "" for the whole market, and "KIND." for each of several kinds that has a quantity."""
    named = [f"{kind}." for kind in kinds(dataset)]
    return [
        "",
        *(x for x in named if len(named) > 1 and any(x + name in dataset for name in names)),
    ]


def observables(dataset: xarray.Dataset) -> list[str]:
    """Return the names of the user's own observables."""
    # A result lists their names, and a sweep lists each name with the digest of its code.
    return [
        name for name in re.findall(r"\w+", dataset.attrs.get("observe", "")) if name in dataset
    ]


def has_rule(dataset: xarray.Dataset) -> bool:
    """Return whether some traders follow a rule of the user's."""
    return any(x and name.endswith(".rule") for name, x in parameters(dataset).items())


def is_noisy(dataset: xarray.Dataset) -> bool:
    """Return whether noise lets an agent with a bounded valuation pass for a frozen one.

    The measured φ then counts such agents too, and only ``phi_diverging`` is the stationary φ.
    """
    flat = parameters(dataset)
    return any(
        family not in (None, "multiplicative") and flat.get(f"{name}.temperature") != 0
        for name, family in flat.items()
        if name.rpartition(".")[2] == "noise"
    )


def may_abstain(dataset: xarray.Dataset) -> bool:
    """Return whether some agents may stay out of the market."""
    given = [name for name, value in parameters(dataset).items() if value is not None]
    return any(name.rpartition(".")[2] == "abstain" for name in (*given, *_axes(dataset)))


def is_forced(dataset: xarray.Dataset) -> bool:
    """Return whether the external bid varies in time."""
    return isinstance(parameters(dataset)["external_bid"], list | str)


def usual_quantities(dataset: xarray.Dataset, held: Collection[str]) -> list[str]:
    """Return the three quantities in ``held`` that say most about a game, and the user's own."""
    diverging = is_noisy(dataset) and method(dataset) != "solve" and "phi_diverging" in held
    # A sweep over the number of strategies has c at some of its points only.
    has_c = (
        "c" in held
        and not (dataset["c"].isnull() & np.isfinite(dataset.get("overlap", np.nan))).any()
    )
    usual = [
        "c" if has_c else "overlap",
        "activity" if may_abstain(dataset) else "phi_diverging" if diverging else "phi",
        "sigma",
        *observables(dataset),
    ]
    return [name for name in usual if name in held] or list(held)[:3]


def require_same_game(run: xarray.Dataset, theory: xarray.Dataset) -> None:
    """Refuse a ``theory`` of another game than the ``run``, or an evolution from another start."""
    require_random_strategies(run)
    first, second = (json.loads(x.attrs["game"]) for x in (run, theory))
    # A market has a whole number of patterns, and may be given by its memory alone.
    agents, patterns = run.attrs.get("agents"), run.attrs.get("patterns")
    if patterns and second["alpha"] and round(second["alpha"] * agents) == patterns:
        first |= {"alpha": second["alpha"], "memory": second["memory"]}
    places = "in the simulation", "in the theory"
    if is_linked(run) or is_linked(theory):
        found = [f"{name} differs" for name in _differing_by_point(run, theory)]
    else:
        found = description.differences(first, second, places, common_steps=True)
    digests = [x.attrs.get("impact_digest") for x in (run, theory)]
    if not found and all(digests) and digests[0] != digests[1]:
        found.append("the impact has another formula")
    if not _same_field(run, theory):
        found.append("the field differs")
    if method(theory) == "evolve":
        name = "valuations" if "valuations" in run.attrs | theory.attrs else "bias"
        ours, theirs = (x.attrs.get(name, "not set") for x in (run, theory))
        if "valuations" in run:
            name, ours = "valuations", "given agent by agent"
        if ours != theirs:
            found.append(f"{name} is {ours} {places[0]} and {theirs} {places[1]}")
    if found:
        raise ValueError(
            f"the simulation and the theory are of different games: {'; '.join(found)}"
        )


def require_random_strategies(run: xarray.Dataset) -> None:
    """Refuse to lay a theory over runs whose strategies the user has given."""
    if "strategies" in run.attrs:
        raise ValueError(
            "the theory is that of random strategies, so it does not describe runs with strategies "
            "of your own. To show it for comparison, plot it on the same axes with a label"
        )


def _by_point(sweep: xarray.Dataset) -> dict[str, xarray.DataArray]:
    """Return each parameter and option of a sweep's points, as an array of objects on its grid."""
    sizes, points = described_points(sweep)
    coords = {dim: sweep[dim].values for dim in sizes}
    found = {}
    for name in dict.fromkeys(name for point in points for name in point):
        values = np.fromiter((point.get(name) for point in points), np.object_, len(points))
        found[name] = xarray.DataArray(values.reshape([*sizes.values()]), coords, [*sizes])
    return found


def _differing_by_point(run: xarray.Dataset, theory: xarray.Dataset) -> list[str]:
    """Return the parameters that differ at a point of both sweeps, or are fixed at other values."""
    fixed = parameters(run), parameters(theory)
    ours, theirs = _by_point(run), _by_point(theory)
    return [
        name
        for name in fixed[0] | fixed[1]
        if name not in ours
        or name not in theirs
        or (ours[name] != theirs[name]).any()  # xarray compares the points that both have
        or (None not in (values := [x.get(name) for x in fixed]) and values[0] != values[1])
    ]


def _axes(dataset: xarray.Dataset) -> list[str]:
    """Return the parameters of a sweep, with any along which the user has joined sweeps."""
    return [str(name) for name in dataset.coords] if "swept" in dataset.attrs else []


def _shortens(name: str, qualified: str) -> bool:
    """Return whether ``name`` shortens a qualified one: greedy.gamma for greedy.impact.gamma."""
    *owners, field = name.split(".")
    *all_owners, own_field = qualified.split(".")
    return field == own_field and {*owners} <= {*(all_owners or ["game"])}


def _is_number(value: object) -> bool:
    return isinstance(value, int | float | np.number) and not isinstance(value, bool)


def _same_field(run: xarray.Dataset, theory: xarray.Dataset) -> bool:
    """Return whether two fields agree on their common steps, and are the same for every agent."""
    ours, theirs = (
        x["field"] if "field" in x else x.attrs.get("field", 0.0) for x in (run, theory)
    )
    if isinstance(ours, str) or isinstance(theirs, str):  # a sweep holds a series as text
        return isinstance(ours, str) and ours == theirs
    if "agent" in getattr(ours, "dims", ()):
        return False
    steps = min((np.size(x) for x in (ours, theirs) if np.ndim(x)), default=1)
    return bool(np.all(np.ravel(ours)[:steps] == np.ravel(theirs)[:steps]))
