"""Any result as an xarray dataset, which is what files hold and figures are drawn from."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from pymg._support import netcdf
from pymg.model import Game, Impact
from pymg.model.description import IMPACT_DIGEST, describe, formula_digest, function_name
from pymg.model.quantities import Quantity, quantity
from pymg.model.rebuilding import rebuild

if TYPE_CHECKING:
    import xarray

# The newest version of each kind of NetCDF file. A variable or option that older files merely lack
# needs no new version.
FORMAT_VERSIONS = {"sweep": 1, "evolution": 1, "simulation": 1, "state": 1}


def as_dataset(
    kind: str,
    game: Game,
    values: Mapping[str, Any],
    *,
    errors: Mapping[str, Any],
    notes: Iterable[str],
    settings: Mapping[str, Any],
    coords: Mapping[str, Any] | None = None,
    quantities: Iterable[Quantity] = (),
) -> xarray.Dataset:
    """A result's dataset, stamped as a ``kind``. Whatever is None is left out.

    A value is a number, a flag or a word, or ``(dims, array)``. Its error becomes ``NAME_error``.
    ``quantities`` describe the names that only this method has, and ``settings`` become attributes.
    """
    import xarray

    own = {item.name: item for item in quantities}
    variables: dict[str, Any] = {}
    for name, value in values.items():
        dims, data = value if isinstance(value, tuple) else ((), value)
        if data is not None:
            variables[name] = (dims, np.array(data), own.get(name, quantity(name)).attributes)
            if errors.get(name) is not None:
                variables[f"{name}_error"] = (dims, np.array(errors[name]))
    attributes = {
        **netcdf.stamp(kind, FORMAT_VERSIONS[kind]),
        "game": json.dumps(describe(game)),
        "impact_digest": formula_digest(game),
        "impact_name": function_name(game.impact),
        **settings,
        "notes": "\n".join(notes),
    }
    kept = {name: _attribute(value) for name, value in attributes.items() if value is not None}
    return xarray.Dataset(variables, coords, kept)


def stored_game(dataset: xarray.Dataset, impact: Impact | None = None) -> Game:
    """The game of one result's dataset. A custom ``impact`` must be supplied again."""
    digest = {IMPACT_DIGEST: dataset.attrs.get("impact_digest")}
    return rebuild(json.loads(dataset.attrs["game"]) | digest, impact)


def _attribute(value: Any) -> Any:
    """NetCDF has no flags among its attributes, and no integers past 64 bits."""
    if isinstance(value, int):
        return int(value) if abs(value) < 2**63 else str(value)
    return float(value) if isinstance(value, float) else value
