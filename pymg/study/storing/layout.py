"""How a sweep is laid out as a dataset, also after a user has joined, sliced or extended it."""

from __future__ import annotations

import json
from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pymg.model import description, quantities
from pymg.model.axes import INVERSE_A0
from pymg.model.traders import OWN_PARTS
from pymg.results import FORMAT_VERSIONS, Note, stored_notes

if TYPE_CHECKING:
    import xarray

KIND = "sweep"
FORMAT_VERSION = FORMAT_VERSIONS[KIND]
# The options of a run that any sweep may vary. They enter the run's seed.
SWEPT_OPTIONS = ("agents", "bias")
# The variable with the game and the options of each point, as JSON.
SETTINGS = "point_settings"
# The variables that have no dimension `replica`. Only a sweep of a function has `agents` as one.
PER_POINT = ("patterns", "realised_alpha", "agents", SETTINGS)
# xarray gives a join the attributes of its first part. These variables go wherever a run goes, and
# so show whether the stored settings still describe it.
DIGESTS = ("game_digest", "options_digest")
BOOKKEEPING = ("seed", "status", "reason", *DIGESTS)
FLAGS = ("condensed", "settled", "stable", "remanent", "trusted")
# The types of the results that are flags or whole numbers. If a finished run lacks such a result,
# its variable holds floats with NaN instead, as it would after a join in xarray.
WHOLE: dict[str, type] = dict.fromkeys(FLAGS, bool) | {"others": int, "warmup": int}
# What a cell holds until a run fills it, if not NaN.
BLANKS: dict[str, int | str] = {
    "status": "pending",
    **dict.fromkeys(("reason", "notes", "note_details", "phase", SETTINGS), ""),
    **dict.fromkeys(("seed", *DIGESTS), -1),
    **dict.fromkeys(("patterns", "agents"), 0),
}
# The attribute that lists the variables of runs which `is_variable` does not know, such as a user's
# observables. It tells them from variables that a user has added to the file.
OTHER_VARIABLES = "other_variables"
# The prefixes of the variables with notes: of runs or means, of their theory, and of their limits.
NOTE_PREFIXES = ("", "theory_", "limit_")
_COUNTS = ("runs", "condensed_runs", "unsettled_runs", "escape_size")
_ENDINGS = ("_error", "_slope", "_p_value", "_theory", "_theory_error")


def swept(dataset: xarray.Dataset) -> list[str]:
    """Return the names that ``dataset`` varies: those swept, and those it was joined along."""
    attrs = getattr(dataset, "attrs", {})
    if not hasattr(dataset, "data_vars") or "swept" not in attrs or "game" not in attrs:
        raise TypeError(
            "dataset must be a sweep with its attributes, as pymg.sweep or pymg.load returns it "
            f"(a join keeps them with combine_attrs='override'), got {type(dataset).__name__} "
            f"with attributes {list(attrs)}"
        )
    names: list[str] = attrs["swept"].split()
    for name in names:
        if name not in dataset.coords:
            raise ValueError(f"dataset has lost its coordinate {name!r}: select without drop=True")
    if empty := [dim for dim, size in dataset.sizes.items() if not size]:
        raise ValueError(f"dataset is empty: no value of {empty[0]} is selected")
    flat = description.flattened(json.loads(attrs["game"]))
    known = {*flat, *(name.rpartition(".")[2] for name in flat), *SWEPT_OPTIONS, INVERSE_A0}
    known -= {*OWN_PARTS, "traders"}
    if {"a0", INVERSE_A0} & {name.rpartition(".")[2] for name in names}:
        known -= {"a0", INVERSE_A0}
    # A coordinate that runs along a swept one is only another label for it.
    return names + [
        str(name)
        for name, values in dataset.coords.items()
        if name in known and name not in names and not {*values.dims} & {*names}
    ]


def is_of_the_game(name: str) -> bool:
    """Return whether ``name`` is a parameter of `Game` itself, as ``game.alpha`` or ``alpha``."""
    return name.removeprefix("game.") in {*description.GAME_KEYS} - {*OWN_PARTS, "traders"}


def parameter_name(dimension: str) -> str:
    """Return a name for the parameter along a dimension, which is unambiguous in any game.

    The dimension ``alpha`` is always the game's own, even if a rule has a field of that name too.
    """
    return f"game.{dimension.removeprefix('game.')}" if is_of_the_game(dimension) else dimension


def method_of(dataset: xarray.Dataset) -> str:
    """Return the method of a sweep: ``"simulate"``, ``"solve"`` or ``"evolve"``."""
    return str(dataset.attrs.get("method", "simulate"))


def is_linked(dataset: xarray.Dataset) -> bool:
    """Return whether a function gave the games of a sweep, whose axes are then its arguments."""
    return "function" in dataset.attrs


def is_quantity(name: str) -> bool:
    """Return whether a method gives a number of this name, for the market or a kind of traders."""
    *qualifiers, bare = name.split(".")
    of_a_part = bool(qualifiers) and qualifiers[-1] in OWN_PARTS
    return not of_a_part and bare in (*quantities.SHARED, "s0", "escape_size")


def is_variable(name: str, others: Collection[str] = ()) -> bool:
    """Return whether :func:`sweep` gives variables such a name, or it is among the ``others``."""
    listed = name in BLANKS or name in WHOLE or name in PER_POINT or name in others
    return listed or is_quantity(name.removesuffix("_error"))


def other_variables(dataset: xarray.Dataset) -> list[str]:
    """Return the variables of the runs that not every sweep can have, such as observables."""
    return str(dataset.attrs.get(OTHER_VARIABLES, "")).split()


def is_taken(name: str, others: Collection[str]) -> bool:
    """Return whether a sweep or its analysis may need this name for one of its variables.

    ``others`` are the variables that only this sweep has, such as a user's observables.
    """
    texts = [prefix + x for prefix in NOTE_PREFIXES for x in ("notes", "note_details", "reason")]
    if name in ("replica", "format_version", *_COUNTS, *texts):
        return True
    return any(is_variable(name.removesuffix(ending), others) for ending in _ENDINGS)


def is_theory(name: str) -> bool:
    """Return whether :func:`add_theory` gives variables such a name."""
    bare = name.rpartition(".")[2]  # a kind of traders may have any name
    return bare.startswith("theory_") or bare.endswith(("_theory", "_theory_error"))


def measured(dataset: xarray.Dataset) -> list[str]:
    """Return the observables of a sweep or its summary, and the numbers derived from them."""
    others = {*BOOKKEEPING, *PER_POINT, *WHOLE, *_COUNTS}
    others |= {f"{name}{ending}" for name in dataset for ending in _ENDINGS}
    return [
        str(name)
        for name, values in dataset.data_vars.items()
        if name not in others and values.dtype.kind in "biuf" and not is_theory(str(name))
    ]


def column(values: xarray.DataArray, sizes: Mapping[str, int]) -> NDArray[Any]:
    """Return ``values`` at each cell of a grid with these ``sizes``, the last changing fastest."""
    return np.ravel(values.variable.set_dims(sizes).values)  # type: ignore[no-untyped-call]


def place(values: Mapping[str, object]) -> str:
    """Return a point in words, such as "alpha = 1.0, gamma = 2.0"."""
    return ", ".join(f"{name} = {value}" for name, value in values.items()) or "the only point"


def place_at(array: xarray.DataArray, index: Any) -> str:
    """Return in words the cell of ``array`` that has this ``index``."""
    positions = zip(array.dims, index, strict=True)
    return place({str(name): str(array[name].values[n]) for name, n in positions})


def first(chosen: xarray.DataArray) -> str:
    """Return in words the first cell where ``chosen`` is true."""
    return place_at(chosen, np.argwhere(chosen.values)[0])


def note_variables(
    notes: Iterable[Iterable[Note]], sizes: Mapping[str, int], prefix: str = ""
) -> dict[str, tuple[list[str], NDArray[Any]]]:
    """Return the two variables that store the ``notes`` of each cell of a grid with these sizes."""
    texts = [stored_notes.encode(own) for own in notes]
    return {
        prefix + name: (
            [*sizes],
            np.array([x[name] for x in texts], object).reshape([*sizes.values()]),
        )
        for name in ("notes", "note_details")
    }
