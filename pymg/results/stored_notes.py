"""Notes in datasets, files and JSON, where they must stay attached to the numbers that they doubt.

Notes are stored as two texts. ``notes`` has one sentence on each line, and ``note_details`` is a
JSON list with the code, the affected quantities and the warning flag of each line. One result
keeps the two as attributes. A sweep or a summary keeps them as variables, with an entry for each
run or point, so that they follow every selection and join. Those of an added theory have the
prefix ``theory_``.
"""

from __future__ import annotations

import functools
import json
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from pymg.results.notes import Note, spoils
from pymg.results.older import recognise_note

if TYPE_CHECKING:
    import xarray


def details(notes: Iterable[Note]) -> list[dict[str, Any]]:
    """Return the code, the affected quantities and the warning flag of each note, for JSON."""
    return [
        {"code": note.code, "affects": list(note.affects), "warns": note.warns}
        for note in map(recognise_note, notes)
    ]


def encode(notes: Iterable[Note]) -> dict[str, str]:
    """Return the texts ``notes`` and ``note_details``, which are empty if there is no note."""
    listed = list(notes)
    return {
        "notes": "\n".join(listed),
        "note_details": json.dumps(details(listed), separators=(",", ":")) if listed else "",
    }


@functools.lru_cache(maxsize=4096)
def decode(sentences: object, stored_details: object = "") -> tuple[Note, ...]:
    """Return the notes that `encode` turned into these two texts.

    A file from before ``note_details`` has only the sentences, which are then recognised by their
    words. A join in xarray fills missing entries with NaN, which stands for no text.
    """
    lines = sentences.splitlines() if isinstance(sentences, str) else []
    data = json.loads(stored_details or "[]") if isinstance(stored_details, str) else []
    if len(data) != len(lines):
        return tuple(map(recognise_note, lines))
    return tuple(
        Note(line, item["code"], item["affects"], warns=item["warns"])
        for line, item in zip(lines, data, strict=True)
    )


def notes_by_entry(dataset: xarray.Dataset, prefix: str = "") -> xarray.DataArray:
    """Return an array of objects with the tuple of notes of each run or point of ``dataset``.

    Notes in the attributes hold for every entry. The array has no dimension if there are no others.
    """
    import xarray

    names = (f"{prefix}notes", f"{prefix}note_details")
    common = decode(*(dataset.attrs.get(name, "") for name in names))
    sentences, data = xarray.broadcast(*(dataset.get(name, xarray.DataArray("")) for name in names))
    notes = np.empty(sentences.shape, dtype=object)
    pairs = zip(sentences.to_numpy().flat, data.to_numpy().flat, strict=True)
    for index, pair in zip(np.ndindex(notes.shape), pairs, strict=True):
        notes[index] = common + decode(*pair)
    return xarray.DataArray(notes, sentences.coords, sentences.dims)


def notes_of(dataset: xarray.Dataset, prefix: str = "") -> tuple[Note, ...]:
    """Return every distinct note of ``dataset``, in the order in which they first occur."""
    entries = notes_by_entry(dataset, prefix).to_numpy().flat
    return tuple(dict.fromkeys(note for notes in entries for note in notes))


def doubts(
    dataset: xarray.Dataset, names: Iterable[str], prefix: str = ""
) -> dict[str, xarray.DataArray]:
    """Return, for the code of each note that spoils any of ``names``, the entries that have it."""
    asked = list(names)
    notes = notes_by_entry(dataset, prefix)
    masks: dict[str, Any] = {}
    for index, own_notes in np.ndenumerate(notes.to_numpy()):
        for note in own_notes:
            if any(spoils(note, name) for name in asked):
                if note.code not in masks:
                    masks[note.code] = np.zeros(notes.shape, dtype=bool)
                masks[note.code][index] = True
    return {code: notes.copy(data=mask) for code, mask in masks.items()}
