"""Games in the sweeps of releases 0.1 and 0.2, which did not store the game of each point.

Such a sweep has one description, with None for each swept parameter, and the values of those as its
coordinates.
"""

import copy
from collections.abc import Mapping
from typing import Any

from pymg.model.axes import parameters, with_parameters, with_values
from pymg.model.description import Description, kinds_of, parts_of, stored_field
from pymg.model.game import Game
from pymg.model.impacts import Impact
from pymg.model.parameters import plain
from pymg.model.rebuilding import rebuild


def rebuild_point(
    description: Mapping[str, Any],
    impact: Impact | None = None,
    values: Mapping[str, Any] | None = None,
) -> Game:
    """Return the game at the point of a sweep where the swept parameters have these ``values``.

    An ``impact`` that is the user's code must be supplied again, unless its class is defined.
    """
    filled, later = _filled(description, values or {})
    if impact is not None:
        blanks = [name for name in parameters(impact) if description["impact"].get(name, 0) is None]
        impact = with_values(impact, {name: filled["impact"][name] for name in blanks})
    game = rebuild(filled, impact)
    return with_parameters(game, later) if later else game


def _filled(
    description: Mapping[str, Any], values: Mapping[str, Any]
) -> tuple[Description, dict[str, Any]]:
    """Return a description with its blanks filled, and the values that only a game can take.

    Those are a share, which changes the other kinds' too, and 1/A₀, which may change the family.
    """
    filled = copy.deepcopy(dict(description))
    parts, kinds, later = parts_of(filled), list(kinds_of(filled).values()), {}
    for name, value in values.items():
        role, _, field = name.rpartition(".")
        if (key := stored_field(filled["impact"], field)) != field:
            filled["impact"][key], later[name] = 1.0, value
            continue
        # A bare name fills every blank of that name, which is what the sweep played.
        chosen = [parts.get(role, {})] if role else parts.values()
        blanks = [part for part in chosen if part.get(field, "") is None]
        if not blanks or (field == "share" and any(blanks[0] is kind for kind in kinds)):
            later[name] = value
            continue
        for part in blanks:
            part[field] = plain(value)
    open_shares = [kind for kind in kinds if kind.get("share", 1) is None]
    left = 1 - sum(kind.get("share", 1) or 0 for kind in kinds)
    for kind in open_shares:
        kind["share"] = left / len(open_shares)
    return filled, later
