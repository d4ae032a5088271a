"""Sweeps from releases before 0.3.0, which did not store the settings of each point.

This is the only place where a point's game is rebuilt from the attributes and the coordinates of
its dataset. The same serves a dataset from which a user has dropped the variable with the settings.
"""

from __future__ import annotations

import json
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from pymg.model import Game, Impact
from pymg.model.game import require_game
from pymg.model.older import rebuild_point
from pymg.results import stored_notes
from pymg.results.older import recognise_note
from pymg.simulation.older import had_rounded_ties
from pymg.study.running.grid import Grid
from pymg.study.running.methods import seeds
from pymg.study.storing import layout, settings
from pymg.study.storing.points import Labels, labels_of

if TYPE_CHECKING:
    import xarray

# The digest of a run from release 0.1.0 whose seed is not that of the dataset's game.
UNCONFIRMED = 0

_ROUNDED_TIES = (
    "the run was played by a release that let rounding settle ties, so its seed may not repeat it. "
    "It is kept: choose another output to play it again"
)
_CONDENSED = (
    "the bids have condensed on a few patterns, so the theory for N → ∞ may not apply to this run"
)


def rebuilt_games(dataset: xarray.Dataset, labels: Labels, impact: Impact | None) -> list[Game]:
    """Return the game at each point, from the attribute ``game`` and the point's coordinates."""
    stored = json.loads(dataset.attrs["game"])
    if stored["impact"]["family"] == "custom":
        # Its digest is that of the impact as given, whose swept fields are replaced afterwards.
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
        with suppress(TypeError, ValueError):  # the game may need the user's code; a mean does not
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
    """Return ``dataset`` with a note for each run that release 0.1.0 only flagged as condensed."""
    import xarray

    flag = next((name for name in ("condensed", "condensed_runs") if name in dataset), None)
    if flag is None or "swept" not in dataset.attrs:
        return dataset
    notes = dataset.get("notes", xarray.DataArray("")).fillna("")
    unnoted = (dataset[flag] > 0) & (notes == "")
    return _with_note(dataset, unnoted, _CONDENSED) if unnoted.any() else dataset


def mended_attributes(stored: settings.Attributes, asked: settings.Attributes) -> dict[str, Any]:
    """Return the ``stored`` attributes, with what was left blank by mistake as it is ``asked``.

    Older releases confused an option of the run with a parameter of the impact that had its name.
    The seeds and the digests of the runs still confirm the value that is missing.
    """
    theirs, ours = json.loads(stored["game"]), json.loads(asked["game"])
    for name in layout.SWEPT_OPTIONS:
        if theirs["impact"].get(name, 0) is None and name in ours["impact"]:
            theirs["impact"][name] = ours["impact"][name]
    confused = {*stored["swept"].split()} & {*settings.OPTIONS} & {*asked}
    return {name: asked[name] for name in confused} | {**stored, "game": json.dumps(theirs)}


def upgraded(stored: xarray.Dataset, grid: Grid) -> xarray.Dataset:
    """Return a file of release 0.1.0 with what later ones have. Others are returned unchanged.

    Ties are now settled exactly, so the runs that may have had some get a note.
    """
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
    stored = with_notes(stored.assign(volatility=stored["sigma"]))
    return _with_note(stored, done & labels.variable(tied), _ROUNDED_TIES)


def _with_note(dataset: xarray.Dataset, chosen: xarray.DataArray, sentence: str) -> xarray.Dataset:
    """Return ``dataset`` with a further note wherever ``chosen`` is true."""
    notes = stored_notes.notes_by_entry(dataset.drop_attrs()).broadcast_like(chosen)
    note = recognise_note(sentence)
    pairs = zip(notes.transpose(*chosen.dims).values.flat, chosen.values.flat, strict=True)
    lists = [(*own, note) if wanted else own for own, wanted in pairs]
    sizes = {str(dim): size for dim, size in chosen.sizes.items()}
    return dataset.assign(layout.note_variables(lists, sizes))
