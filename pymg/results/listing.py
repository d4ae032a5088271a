"""A result's list of its quantities. Its dataset, printout and row in a sweep follow from it."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from pymg._support import netcdf, text
from pymg.model import Game
from pymg.model.description import describe, formula_digest, function_name
from pymg.model.parameters import plain
from pymg.model.quantities import Quantity, quantity
from pymg.results.datasets import FORMAT_VERSIONS
from pymg.results.notes import Note, spoils
from pymg.results.older import recognise_note
from pymg.results.stored_notes import details, encode

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True)
class Entry:
    """One quantity of a result.

    The ``value`` is a number, a flag, a word, or an array with the dimensions ``dims``. The
    ``description`` is needed only for a quantity that `pymg.model.quantities` does not know.
    Aliases, and details that would crowd the printout, are not ``printed``.
    """

    name: str
    value: Any
    error: Any = None
    dims: tuple[str, ...] = ()
    description: Quantity | None = None
    printed: bool = True

    @property
    def quantity(self) -> Quantity:
        """The meaning and the symbol of this entry."""
        return self.description or quantity(self.name)

    @property
    def is_number(self) -> bool:
        """Whether the value is a single number, and not an array, a flag or a word."""
        return not self.dims and not isinstance(self.value, bool | np.bool_ | str)


@dataclass(frozen=True)
class Listing:
    """Everything that a result holds, in a form that is the same for all three methods.

    ``kind`` is the file format, such as "simulation". The ``settings`` are the options that gave
    the result, and ``coords`` label the dimensions of its arrays. An entry or a setting whose value
    is None is left out of every view.
    """

    kind: str
    game: Game
    entries: Sequence[Entry]
    notes: Sequence[Note]
    settings: Mapping[str, Any] = field(default_factory=dict)
    coords: Mapping[str, Any] = field(default_factory=dict)

    @property
    def defined(self) -> list[Entry]:
        """The entries that have a value."""
        return [entry for entry in self.entries if entry.value is not None]

    def dataset(self) -> xarray.Dataset:
        """Return a dataset with the entries and their errors as variables."""
        import xarray

        variables: dict[str, Any] = {}
        for entry in self.defined:
            variables[entry.name] = (entry.dims, np.array(entry.value), entry.quantity.attributes)
            if entry.error is not None:
                variables[f"{entry.name}_error"] = (entry.dims, np.array(entry.error))
        attributes = {
            **netcdf.stamp(self.kind, FORMAT_VERSIONS[self.kind]),
            "game": json.dumps(describe(self.game)),
            "impact_digest": formula_digest(self.game),
            "impact_name": function_name(self.game.impact),
            **self.settings,
            **encode(self.notes),
        }
        kept = {name: _attribute(x) for name, x in attributes.items() if x is not None}
        return xarray.Dataset(variables, self.coords, kept)

    def row(self) -> dict[str, float | bool | str]:
        """Return what a sweep stores of one run: each single value, its error, and the notes."""
        row: dict[str, float | bool | str] = {}
        for entry in self.defined:
            if not entry.dims:
                row[entry.name] = float(entry.value) if entry.is_number else entry.value
                if entry.error is not None:
                    row[f"{entry.name}_error"] = float(entry.error)
        return row | encode(self.notes)

    def dictionary(self) -> dict[str, Any]:
        """Return the game, the settings, the entries, their ``errors`` and the notes for JSON.

        The entries of named kinds of traders are gathered under ``kinds``.
        """
        content: dict[str, Any] = {}
        for entry in self.defined:
            kind, _, name = entry.name.rpartition(".")
            group = content.setdefault("kinds", {}).setdefault(kind, {}) if kind else content
            group[name] = entry.value
        content |= {name: value for name, value in self.settings.items() if value is not None}
        errors = {entry.name: entry.error for entry in self.defined if entry.error is not None}
        content |= {"game": self.game, "errors": errors} | notes_for_json(self.notes)
        return {name: as_json(value) for name, value in content.items()}

    def printout(self, title: str, digits: int = 3) -> str:
        """Return a table of the single values, in which a doubted value cites its notes.

        A number is rounded at its error, or to ``digits`` significant digits if it has none.
        """
        notes = [recognise_note(note) for note in self.notes]
        rows = []
        for entry in self.defined:
            if entry.printed and not entry.dims:
                shown = (str(entry.value), "")
                if entry.is_number:
                    shown = text.with_error(float(entry.value), entry.error, digits)
                cited = [str(n) for n, note in enumerate(notes, 1) if spoils(note, entry.name)]
                mark = f"[{','.join(cited)}]" if cited else ""
                rows.append((entry.name, *shown, mark, entry.quantity.meaning))
        return text.table(title, rows, [f"[{n}] {note}" for n, note in enumerate(notes, 1)])


def notes_for_json(notes: Iterable[Note]) -> dict[str, Any]:
    """Return the JSON keys ``notes``, a list of sentences, and ``note_details``, their data."""
    listed = list(notes)
    return {"notes": [str(note) for note in listed], "note_details": details(listed)}


def as_json(value: Any) -> Any:
    """Convert numbers, arrays, games and containers of them to JSON's types.

    JSON has no NaN or infinity, so a number that is not finite becomes None.
    """
    if isinstance(value, Game):
        return describe(value)
    if isinstance(value, Mapping):
        return {name: as_json(item) for name, item in value.items()}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and np.isfinite(value).all():
        return plain(value)  # far quicker than the walk below
    value = plain(value)
    if isinstance(value, list):
        return [as_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _attribute(value: Any) -> Any:
    """Convert a setting for NetCDF, whose attributes have no flags and no integers past 64 bits."""
    if isinstance(value, int):
        return int(value) if abs(value) < 2**63 else str(value)
    return float(value) if isinstance(value, float) else value
