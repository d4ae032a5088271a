"""How a sweep is laid out as a dataset, also after a user has joined, sliced or extended it."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pymg.model import description, quantities
from pymg.model.axes import INVERSE_A0
from pymg.results import FORMAT_VERSIONS

if TYPE_CHECKING:
    import xarray

KIND = "sweep"
FORMAT_VERSION = FORMAT_VERSIONS[KIND]
PER_POINT = ("patterns", "realised_alpha")
# xarray gives a join the attributes of its first part. These variables go wherever a run goes, and
# so show whether the attributes still describe it.
DIGESTS = ("game_digest", "options_digest")
BOOKKEEPING = ("seed", "status", "reason", *DIGESTS)
FLAGS = ("condensed", "settled", "stable", "remanent", "trusted")
# The types of the variables that are not floats. Like xarray, a sweep falls back on floats with NaN
# where a finished run lacks one.
WHOLE: dict[str, type] = dict.fromkeys(FLAGS, bool) | {"others": int, "warmup": int}
# What a cell holds until a run fills it, if not NaN.
BLANKS: dict[str, int | str] = {
    **{"status": "pending", "reason": "", "notes": "", "phase": ""},
    **dict.fromkeys(("seed", *DIGESTS), -1),
    "patterns": 0,
}
_COUNTS = ("runs", "condensed_runs", "unsettled_runs", "escape_size")


def swept(dataset: xarray.Dataset) -> list[str]:
    """The parameters that ``dataset`` varies: those swept, then those along which it was joined."""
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
    known = {*flat, *(name.rpartition(".")[2] for name in flat), "agents", "bias", INVERSE_A0}
    known -= {"impact", "noise", "traders"}
    if {"a0", INVERSE_A0} & {name.rpartition(".")[2] for name in names}:
        known -= {"a0", INVERSE_A0}
    # A coordinate that runs along a swept one is only another label for it.
    return names + [
        str(name)
        for name, values in dataset.coords.items()
        if name in known and name not in names and not {*values.dims} & {*names}
    ]


def method_of(dataset: xarray.Dataset) -> str:
    """``"simulate"``, ``"solve"`` or ``"evolve"``."""
    return str(dataset.attrs.get("method", "simulate"))


def is_quantity(name: str) -> bool:
    """Whether some method gives a number of this name, for the market or for a kind of traders."""
    kind, _, bare = name.rpartition(".")
    return kind not in ("impact", "noise") and bare in (*quantities.SHARED, "s0", "escape_size")


def is_variable(name: str) -> bool:
    """Whether :func:`sweep` gives variables such a name."""
    return name in (*BLANKS, *WHOLE, *PER_POINT) or is_quantity(name.removesuffix("_error"))


def is_theory(name: str) -> bool:
    """Whether :func:`add_theory` gives variables such a name."""
    return name.startswith("theory_") or name.endswith(("_theory", "_theory_error"))


def measured(dataset: xarray.Dataset) -> list[str]:
    """The observables of a sweep or its summary, with the numbers that a user derived from them."""
    others = {*BOOKKEEPING, *PER_POINT, *WHOLE, *_COUNTS}
    others |= {f"{name}_{end}" for name in dataset for end in ("error", "slope", "p_value")}
    return [
        str(name)
        for name, values in dataset.data_vars.items()
        if name not in others and values.dtype.kind in "biuf" and not is_theory(str(name))
    ]


def column(values: xarray.DataArray, sizes: Mapping[str, int]) -> NDArray[Any]:
    """``values`` at each cell of a grid with these ``sizes``, in order."""
    return np.ravel(values.variable.set_dims(sizes).values)  # type: ignore[no-untyped-call]


def place(values: Mapping[str, object]) -> str:
    """A point, in words."""
    return ", ".join(f"{name} = {value}" for name, value in values.items()) or "the only point"


def first(chosen: xarray.DataArray) -> str:
    """The first place where ``chosen`` is true, in words."""
    index = zip(chosen.dims, np.argwhere(chosen.values)[0], strict=True)
    return place({str(name): str(chosen[name].values[n]) for name, n in index})
