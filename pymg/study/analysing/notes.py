"""The notes of many runs or points, gathered into one note for each kind of doubt."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from pymg.results import Note, stored_notes
from pymg.study import older
from pymg.study.storing import layout

if TYPE_CHECKING:
    import xarray

# A function that writes the text of a gathered note. It gets the positions of the runs or points
# that have a note of this code, and the first of those notes.
Wording = Callable[[list[int], Note], str]


def notes_by_entry(dataset: xarray.Dataset, prefix: str = "") -> xarray.DataArray:
    """Return the tuple of notes of each run or point, in a sweep of any release."""
    return stored_notes.notes_by_entry(older.with_notes(dataset), prefix)


def all_notes(dataset: xarray.Dataset) -> tuple[Note, ...]:
    """Return every distinct note of any of pymg's datasets, and those of its theory."""
    dataset = older.with_notes(dataset)
    # The attributes of an extrapolation sum up its notes, but follow no selection and no join.
    own = stored_notes.notes_of(dataset, "limit_" if "limit_notes" in dataset else "")
    notes = (*own, *stored_notes.notes_of(dataset, "theory_"))
    return tuple(dict.fromkeys(notes))


def gathered(entries: Iterable[Sequence[Note]], wording: Wording) -> list[Note]:
    """Return one note for each code among the notes of the ``entries``.

    It affects every quantity that one of those notes affects, and warns if one of them warns.
    """
    by_code: dict[str, list[tuple[int, Note]]] = {}
    for position, notes in enumerate(entries):
        for note in notes:
            by_code.setdefault(note.code, []).append((position, note))
    return [
        Note(
            wording(list(dict.fromkeys(position for position, _ in found)), found[0][1]),
            code,
            (name for affects in dict.fromkeys(x.affects for _, x in found) for name in affects),
            warns=any(note.warns for _, note in found),
        )
        for code, found in by_code.items()
    ]


def overview(notes: xarray.DataArray, unit: str, *, only_warnings: bool = False) -> list[Note]:
    """Return one note for each code in an array of notes, with a count of its ``unit``."""

    def wording(positions: list[int], note: Note) -> str:
        if notes.size == 1:
            return note
        where = layout.place_at(notes, np.unravel_index(positions[0], notes.shape))
        count = f"{len(positions)} of {notes.size} {unit} have such a note"
        return f"{note.rstrip('.')} (at {where}; {count})"

    entries = ([x for x in own if x.warns or not only_warnings] for own in notes.values.flat)
    return gathered(entries, wording)
