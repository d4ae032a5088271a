"""Sweeps from releases before 0.3.0: their games, their digests and the notes that they lack.

Those releases did not store the settings of each point. This is the only place where a point's game
is rebuilt from the attributes and the coordinates of its dataset, which also serves a dataset from
which a user has dropped the variable ``point_settings``.
"""

from __future__ import annotations

import json
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from pymg.model import Game, Impact
from pymg.model.game import require_game
from pymg.model.older import rebuild_point
from pymg.results import Note, stored_notes
from pymg.results.older import DISCOUNTED, SAMPLED_ROUNDS, UNDERCOUNTED, recognise_note
from pymg.simulation.older import had_rounded_ties
from pymg.study.running.grid import Grid
from pymg.study.running.methods import seeds
from pymg.study.storing import layout, settings
from pymg.study.storing.points import Labels, labels_of

if TYPE_CHECKING:
    import xarray

# The digest of a run from release 0.1.0 whose seed is not that of the dataset's game.
UNCONFIRMED = 0

_RELEASES = ("0.1.0", "0.2.0")
# The method behind each kind of file that holds one result with numbers that were corrected.
_METHODS = {"simulation": "simulate", "evolution": "evolve"}
_ROUNDED_TIES = recognise_note(
    "the run was played by a release that let rounding settle ties, so its seed may not repeat it. "
    "It is kept: choose another output to play it again"
)
_CONDENSED = recognise_note(
    "the bids have condensed on a few patterns, so the theory for N → ∞ may not apply to this run"
)


def rebuilt_games(dataset: xarray.Dataset, labels: Labels, impact: Impact | None) -> list[Game]:
    """Return the game at each point, from the attribute ``game`` and the point's coordinates."""
    stored = json.loads(dataset.attrs["game"])
    if stored["impact"]["family"] == "custom":
        # The stored digest is that of the user's impact before any field was swept. So the swept
        # fields, which the file has as None, are left as they are until the impact is confirmed.
        stored["impact"] = {name: x for name, x in stored["impact"].items() if x is not None}
    return [require_game(rebuild_point(stored, impact, own)) for own in labels.parameters]


def rebuilt_options(dataset: xarray.Dataset, labels: Labels) -> list[dict[str, Any]]:
    """Return the options at each point, from the attributes and the point's coordinates."""
    fixed = settings.of_attributes(dataset.attrs).options
    return [
        {name: x for name, x in {**fixed, **own}.items() if (name, x) != ("field", 0)}
        for own in labels.options
    ]


def with_digests(dataset: xarray.Dataset, games: list[Game] | None = None) -> xarray.Dataset:
    """Return ``dataset`` with a ``game_digest`` for the runs of release 0.1.0 too.

    Those runs have none, but the seed of a run is derived from its game, and so confirms it.
    """
    if "seed" not in dataset.data_vars or "seed" not in dataset.attrs or layout.is_linked(dataset):
        return dataset
    drawn = dataset["seed"].fillna(-1)
    held = dataset["game_digest"].fillna(-1) if "game_digest" in dataset else 0 * drawn - 1
    if not (lacking := (drawn >= 0) & (held < 0)).any():
        return dataset
    labels = labels_of(dataset)
    if games is None:
        # Rebuilding a game may need the user's code. The runs can be averaged without it.
        with suppress(TypeError, ValueError):
            return with_digests(dataset, rebuilt_games(dataset, labels, None))
        return dataset
    numbers = np.ravel(dataset["replica"]).tolist() if "replica" in dataset.coords else []
    replicas = list({*range(max(1, len(numbers))), *numbers})
    sizes = labels.sizes | {str(dim): size for dim, size in drawn.sizes.items()}
    found = []
    rows = layout.column(drawn, sizes).reshape(len(games), -1)
    for game, options, row in zip(games, rebuilt_options(dataset, labels), rows, strict=True):
        own = np.isin(row, seeds(int(dataset.attrs["seed"]), game, options, replicas))
        digest = settings.digests(layout.method_of(dataset), game, options)["game_digest"]
        found.append(np.where(own, digest, UNCONFIRMED))
    dataset = dataset.assign(game_digest=([*sizes], np.reshape(found, [*sizes.values()])))
    return dataset.assign(game_digest=held.where(~lacking, dataset["game_digest"]).astype(np.int64))


def with_notes(dataset: xarray.Dataset) -> xarray.Dataset:
    """Return a stored result, sweep or summary with the notes that its release could not give it.

    Release 0.1.0 only flagged condensed runs, and some numbers have been corrected since 0.2.0.
    """
    if method := _METHODS.get(dataset.attrs.get("pymg_format", "")):
        if "note_details" in dataset.attrs or dataset.attrs.get("pymg_version") not in _RELEASES:
            return dataset
        added = [note for note, holds in _corrections(dataset, method).items() if holds]
        return dataset.assign_attrs(stored_notes.encode([*stored_notes.notes_of(dataset), *added]))
    counted = dataset.get("status", dataset.get("runs"))
    if counted is None or "swept" not in dataset.attrs or "fit" in dataset.attrs:
        return dataset
    done = counted == "done" if "status" in dataset else counted > 0
    if "note_details" in dataset:  # a join with a newer sweep leaves NaN here for the older runs
        released = done & dataset["note_details"].isnull()
    else:
        released = done & (dataset.attrs.get("pymg_version") in _RELEASES)
    unnoted = dataset["notes"].fillna("") == "" if "notes" in dataset else done
    condensed = dataset.get("condensed", dataset.get("condensed_runs", 0)) > 0
    dataset = _with_note(dataset, done & unnoted & condensed, _CONDENSED)
    if released.any():
        for note, holds in _corrections(dataset, layout.method_of(dataset)).items():
            dataset = _with_note(dataset, released & holds, note)
    return dataset


def _corrections(dataset: xarray.Dataset, method: str) -> dict[Note, Any]:
    """Return the notes on the numbers of ``method`` that were corrected, and where each holds."""
    if method != "simulate":
        return {UNDERCOUNTED: method == "evolve" and "phi_diverging" in dataset}
    return {
        SAMPLED_ROUNDS: _differs(dataset, "history", "fake"),
        DISCOUNTED: _differs(dataset, "discount", 0),
    }


def _differs(dataset: xarray.Dataset, field: str, default: object) -> Any:
    """Return where a parameter of the game, or of any of its kinds, is not at its ``default``."""
    values = settings.of_attributes(dataset.attrs).flat()
    values |= {str(name): x for name, x in dataset.coords.items()}
    found: Any = False
    for name, value in values.items():
        if name.rpartition(".")[2] == field and value is not None:
            found = found | (value != default)
    return found


def mended_attributes(stored: settings.Attributes, asked: settings.Attributes) -> dict[str, Any]:
    """Return the ``stored`` attributes, with the values that they lack taken from those ``asked``.

    Where a parameter of the impact had the name of an option of the run, such as ``bias``, older
    releases stored neither once one was swept. Taking the value on trust is safe, because the seeds
    and the digests of the runs are checked afterwards.
    """
    theirs, ours = json.loads(stored["game"]), json.loads(asked["game"])
    for name in layout.SWEPT_OPTIONS:
        if theirs["impact"].get(name, 0) is None and name in ours["impact"]:
            theirs["impact"][name] = ours["impact"][name]
    confused = {*stored["swept"].split()} & {*settings.OPTIONS} & {*asked}
    return {name: asked[name] for name in confused} | {**stored, "game": json.dumps(theirs)}


def upgraded(stored: xarray.Dataset, grid: Grid) -> xarray.Dataset:
    """Return a stored sweep with the variables and notes that its release did not give it.

    Release 0.1.0 let rounding settle ties, so the runs that may have had some get a note.
    """
    stored = with_notes(stored)
    if "sigma" not in stored or "volatility" in stored:
        return stored
    labels = labels_of(stored)
    done = stored["status"] == "done"
    tied = []
    for values, played in zip(
        labels.values, layout.column(done.any("replica"), labels.sizes), strict=True
    ):
        game, options = grid.settings_at(values) if played else (None, {})
        tied.append(game is not None and had_rounded_ties(game, options["agents"], options["bias"]))
    stored = stored.assign(volatility=stored["sigma"])
    return _with_note(stored, done & labels.variable(tied), _ROUNDED_TIES)


def _with_note(dataset: xarray.Dataset, chosen: xarray.DataArray, note: Note) -> xarray.Dataset:
    """Return ``dataset`` with a further note wherever ``chosen`` is true."""
    if not chosen.any():
        return dataset
    sizes = {str(dim): size for dim, size in chosen.sizes.items()}
    notes = layout.column(stored_notes.notes_by_entry(dataset), sizes)
    pairs = zip(notes, chosen.values.flat, strict=True)
    lists = [(*own, note) if wanted else own for own, wanted in pairs]
    return dataset.assign(layout.note_variables(lists, sizes))
