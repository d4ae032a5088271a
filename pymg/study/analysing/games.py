"""The game and options at each point of a dataset, confirmed against the runs that it holds."""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pymg.model import Game, Impact, description
from pymg.model.game import replaced, require_game
from pymg.model.parameters import plain
from pymg.study.running.grid import SWEPT_OPTIONS
from pymg.study.running.methods import seeds
from pymg.study.storing import layout, settings

if TYPE_CHECKING:
    import xarray

# The digest of a run from an earlier release whose seed is not that of the dataset's game.
UNCONFIRMED = 0


@dataclass(frozen=True)
class Described:
    """What a dataset's attributes and coordinates say of its points, in the order of ``sizes``."""

    sizes: dict[str, int]
    games: list[Game]
    options: list[dict[str, Any]]

    def variable(self, values: list[Any]) -> xarray.Variable:
        """One value for each point, laid out on their dimensions."""
        import xarray

        kind = object if any(isinstance(value, str) for value in values) else None
        return xarray.Variable(self.sizes, np.array(values, kind).reshape([*self.sizes.values()]))

    def limits(self) -> Iterator[Game]:
        """The games for N → ∞: one that has only a memory gets α = p/N."""
        for game, options in zip(self.games, self.options, strict=True):
            if game.alpha is None:
                game = replaced(game, alpha=game.patterns(options["agents"]) / options["agents"])
            yield game


def games(dataset: xarray.Dataset, impact: Impact | None) -> Iterator[Game]:
    """The game at each point of a sweep, in the order of its swept dimensions, with α filled in."""
    return confirmed(dataset, impact).limits()


def confirmed(
    dataset: xarray.Dataset, impact: Impact | None, *, options_too: bool = False
) -> Described:
    """The points of ``dataset``, unless its runs are of other games, or had other options."""
    points = _described(dataset, impact)
    dataset = with_digests(dataset, points)
    method = layout.method_of(dataset)
    pairs = zip(points.games, points.options, strict=True)
    expected = [settings.digests(method, game, options) for game, options in pairs]
    for name in layout.DIGESTS if options_too else ["game_digest"]:
        if name not in dataset:
            continue
        held, digests = dataset[name], [each[name] for each in expected]
        wrong = held.notnull() & (held != layout.BLANKS[name]) & (held != points.variable(digests))
        if wrong.any():
            raise ValueError(
                f"the runs at {layout.first(wrong)} cannot be shown to have the "
                f"{name.removesuffix('_digest')} that the dataset's attributes and coordinates "
                "describe: it was joined from sweeps with other settings or relabelled, or the "
                "formula of its impact has changed. Add the theory to each sweep before joining, "
                "or join along a dimension named as the parameter that differs"
            )
    joined = [name for name in dataset.dims if name not in (*points.sizes, "replica")]
    observed = [dataset[name] for name in layout.measured(dataset) if layout.is_quantity(name)]
    if "game_digest" not in dataset and any({*x.dims} & {*joined} for x in observed):
        raise ValueError(
            f"dataset does not show which games lie along {joined[0]}: add the theory to each "
            "sweep before joining, or keep the variable game_digest"
        )
    if "game_digest" not in dataset and observed:
        warnings.warn(
            "dataset has lost its variable game_digest, so every point is taken to be of the game "
            "in its attributes, which after a join are the first part's: keep that variable",
            stacklevel=4,
        )
    return points


def with_digests(dataset: xarray.Dataset, points: Described | None = None) -> xarray.Dataset:
    """``dataset``, with a ``game_digest`` for the runs of earlier releases too.

    These have none, but a run's seed is derived from its game, and so confirms it.
    """
    if "seed" not in dataset.data_vars or "seed" not in dataset.attrs:
        return dataset
    drawn = dataset.seed.fillna(-1)
    held = dataset.game_digest.fillna(-1) if "game_digest" in dataset else 0 * drawn - 1
    if not (lacking := (drawn >= 0) & (held < 0)).any():
        return dataset
    if points is None:
        with suppress(TypeError, ValueError):  # the game may need the user's code; a mean does not
            return with_digests(dataset, _described(dataset, None))
        return dataset
    labels = np.ravel(dataset.replica).tolist() if "replica" in dataset.coords else []
    replicas = list({*range(max(1, len(labels))), *labels})
    sizes = points.sizes | {str(dim): size for dim, size in drawn.sizes.items()}
    found = []
    rows = layout.column(drawn, sizes).reshape(len(points.games), -1)
    for game, options, row in zip(points.games, points.options, rows, strict=True):
        own = np.isin(row, seeds(int(dataset.attrs["seed"]), game, options, replicas))
        digest = settings.digests(layout.method_of(dataset), game, options)["game_digest"]
        found.append(np.where(own, digest, UNCONFIRMED))
    dataset = dataset.assign(game_digest=([*sizes], np.reshape(found, [*sizes.values()])))
    return dataset.assign(game_digest=held.where(~lacking, dataset.game_digest).astype(np.int64))


def _described(dataset: xarray.Dataset, impact: Impact | None) -> Described:
    if impact is not None and not isinstance(impact, Impact):
        raise TypeError(f"impact must be the sweep's, such as game.impact, got {impact!r}")
    parameters = layout.swept(dataset)
    names = dict.fromkeys([*parameters, *(x for x in settings.OPTIONS if x in dataset.coords)])
    sizes = {str(dim): dataset.sizes[dim] for name in names for dim in dataset[name].dims}
    columns = {name: layout.column(dataset[name], sizes).tolist() for name in names}
    stored = json.loads(dataset.attrs["game"])
    if stored["impact"]["family"] == "custom":
        # Its digest is that of the impact as given, whose swept fields are replaced afterwards.
        stored["impact"] = {name: x for name, x in stored["impact"].items() if x is not None}
    fixed = {name: plain(dataset.attrs[name]) for name in settings.OPTIONS if name in dataset.attrs}
    points = Described(sizes, [], [])
    for n in range(int(np.prod([*sizes.values()]))):
        values = {name: column[n] for name, column in columns.items()}
        changes = {name: values[name] for name in parameters if name not in SWEPT_OPTIONS}
        points.games.append(require_game(description.rebuild(stored, impact, changes)))
        options = fixed | {name: x for name, x in values.items() if name not in changes}
        points.options.append({k: x for k, x in options.items() if (k, x) != ("field", 0)})
    return points
