"""The versions of the NetCDF files that hold results, and the game that such a file describes."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

from pymg.model import Game, Impact
from pymg.model.description import IMPACT_DIGEST
from pymg.model.rebuilding import rebuild

if TYPE_CHECKING:
    import xarray

# The newest version of each kind of NetCDF file. A variable or option that older files merely lack
# needs no new version.
FORMAT_VERSIONS = {"sweep": 1, "evolution": 1, "simulation": 1, "state": 1}


def stored_game(dataset: xarray.Dataset, impact: Impact | None = None) -> Game:
    """Return the game of one result's dataset. A custom ``impact`` must be supplied again."""
    digest = {IMPACT_DIGEST: dataset.attrs.get("impact_digest")}
    return rebuild(json.loads(dataset.attrs["game"]) | digest, impact)
