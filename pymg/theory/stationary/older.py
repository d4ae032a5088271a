"""Stationary states that were pickled by releases before 0.3.0."""

import math
from contextlib import suppress

from pymg.model.traders import kinds
from pymg.results import Note
from pymg.results.older import recognise_note
from pymg.theory.solvable import check_game, in_range, named_branch
from pymg.theory.stationary.building import Fields, states

_UNKNOWN = Note(
    "the stability is unknown: the stored numbers no longer solve this game's equations",
    "stability_unknown",
    ["stability"],
)


def upgraded(stored: Fields) -> Fields:
    """Return the fields of a pickled state, with those that its release did not have.

    Release 0.2.0 kept its notes as bare sentences, and had no χ_R and S₀ for each kind, since all
    kinds had one F. The first release had no stability and no kinds at all.
    """
    if "stability" not in stored:
        stored = _solved_again(stored)
    shared = {name: stored[name] for name in ("chi_r", "s0")}
    by_kind = {
        name: {**shared, **stored["kinds"].get(name, {})}
        for name, kind in kinds(stored["game"].traders).items()
        if kind.options > 1
    }
    notes = tuple(map(recognise_note, stored["notes"]))
    return stored | {"kinds": {**stored["kinds"], **by_kind}, "notes": notes}


def _solved_again(stored: Fields) -> Fields:
    """Complete a state of the first release from the solution that has the same χ."""
    with suppress(ValueError), in_range():
        game = check_game(stored["game"], named_branch(stored["game"], stored["branch"]))
        for fields in states(game, stored["digits"], every=True):
            if math.isclose(fields["chi"], stored["chi"], rel_tol=1e-6):
                return fields | stored | {"game": game.game}
    c = float(stored["c"])
    shape = {"spread": math.sqrt((1 + c) / 2), "width": math.sqrt((1 - c) / 2)}
    return stored | shape | {"kinds": {}, "notes": (_UNKNOWN,)}
