"""The game and the options at each point of a dataset, confirmed against the runs that it holds."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pymg.model import Game, Impact
from pymg.model.axes import INVERSE_A0, axis, with_parameters
from pymg.model.description import IMPACT_DIGEST, IMPACT_FIELDS, NOISE_LIMIT
from pymg.model.game import replaced, require_game
from pymg.model.settings import Settings
from pymg.study import older
from pymg.study.running.linked import GameFunction, call, checked_source
from pymg.study.storing import layout, settings
from pymg.study.storing.points import Labels, labels_of, stored_settings

if TYPE_CHECKING:
    import xarray

# What a user swept, given again because it holds code that a file cannot.
Source = Game | GameFunction | None

_JOINED = (
    "that the dataset's attributes and coordinates describe: it was joined from sweeps with other "
    "settings or relabelled, or the formula of its impact has changed. Add the theory to each "
    "sweep before joining, or join along a dimension named as the parameter that differs"
)


@dataclass(frozen=True)
class SweepPoints:
    """The game and the options of each point. A function's sweep has no game where none was run."""

    labels: Labels
    games: list[Game | None]
    options: list[dict[str, Any]]

    def limits(self) -> Iterator[Game | None]:
        """Yield the games for N → ∞, in which one that has only a memory gets α = p/N."""
        for game, options in zip(self.games, self.options, strict=True):
            if game is not None and game.alpha is None:
                game = replaced(game, alpha=game.patterns(options["agents"]) / options["agents"])
            yield game


def games(dataset: xarray.Dataset, impact: Impact | None, game: Source = None) -> Iterator[Game]:
    """Yield the game for N → ∞ at each point of a sweep. The last dimension changes fastest."""
    for limit in confirmed(dataset, impact, game).limits():
        if limit is None:
            raise ValueError("the sweep's function was never called at some points of the dataset")
        yield limit


def described_points(dataset: xarray.Dataset) -> tuple[dict[str, int], list[dict[str, Any]]]:
    """Return the sizes of a sweep's grid, and the parameters and options of each point by name.

    This needs none of the user's code. Parameters have their full names, such as ``impact.gamma``.
    A point without stored settings has those of the attributes, and its coordinates.
    """
    labels = labels_of(dataset)
    shared = settings.of_attributes(dataset.attrs).flat()
    pairs = zip(stored_settings(dataset, labels), labels.values, strict=True)
    return labels.sizes, [shared | values if own is None else own.flat() for own, values in pairs]


def regridded(
    dataset: xarray.Dataset,
    coords: Mapping[str, Any],
    impact: Impact | None = None,
    game: Source = None,
) -> xarray.Dataset | None:
    """Return the points of a sweep without their results, with other values along some dimensions.

    The theory can then be added between the points of the sweep. The result is None for the sweep
    of a function, whose games are known at its own points only.
    """
    import xarray

    linked = layout.is_linked(dataset)
    if linked and coords:
        return None
    kept = {name: dataset[name] for name in [layout.SETTINGS] if name in dataset}
    grid = xarray.Dataset(kept, dataset.coords, dataset.attrs)
    if not coords:
        return grid
    known = confirmed(grid, impact, game) if kept else None
    grid = grid.drop_vars(kept).drop_dims([*coords]).assign_coords(coords)
    if known is None:
        return grid
    labels = labels_of(grid)
    texts = [
        settings.encode_point(*_varied(known, *own), linked=False)
        for own in zip(labels.parameters, labels.options, strict=True)
    ]
    return grid.assign({layout.SETTINGS: labels.variable(texts)})


def confirmed(
    dataset: xarray.Dataset,
    impact: Impact | None,
    game: Source = None,
    *,
    options_too: bool = False,
) -> SweepPoints:
    """Return the points of ``dataset``, and refuse it if its runs were of other games.

    With ``options_too`` the options of the runs, such as their start, must agree as well.
    """
    points = _points(dataset, impact, game, options_too)
    dataset = older.with_digests(dataset, [x for x in points.games if x is not None])
    method = layout.method_of(dataset)
    expected = [
        layout.BLANKS if own is None else settings.digests(method, own, options)
        for own, options in zip(points.games, points.options, strict=True)
    ]
    for name in layout.DIGESTS if options_too else ["game_digest"]:
        if name not in dataset:
            continue
        held, digests = dataset[name], points.labels.variable([each[name] for each in expected])
        if (wrong := held.notnull() & (held != layout.BLANKS[name]) & (held != digests)).any():
            what = name.removesuffix("_digest")
            raise ValueError(
                f"the runs at {layout.first(wrong)} cannot be shown to have the {what} {_JOINED}"
            )
    if "game_digest" not in dataset:
        _check_without_digests(dataset, points.labels)
    return points


def _points(
    dataset: xarray.Dataset, impact: Impact | None, source: Source, options_too: bool
) -> SweepPoints:
    """Return the game and options of each point, taking any code from ``impact`` or ``source``."""
    if impact is not None and not isinstance(impact, Impact):
        raise TypeError(f"impact must be the sweep's, such as game.impact, got {impact!r}")
    labels, linked = labels_of(dataset), layout.is_linked(dataset)
    if source is not None and not isinstance(checked_source(source), Game) and not linked:
        raise TypeError("this is the sweep of a game and not of a function: pass that game")
    stored = stored_settings(dataset, labels)
    if not any(stored):
        if linked:
            raise ValueError(
                f"dataset has lost its variable {layout.SETTINGS}, which holds the games that the "
                "sweep's function gave: keep that variable when you select others"
            )
        own_impact = impact or (source.impact if isinstance(source, Game) else None)
        rebuilt = older.rebuilt_games(dataset, labels, own_impact)
        return SweepPoints(labels, [*rebuilt], older.rebuilt_options(dataset, labels))

    points = SweepPoints(labels, [], [{} if own is None else dict(own.options) for own in stored])
    shared = settings.of_attributes(dataset.attrs)
    arguments = dataset.attrs["swept"].split()
    for own, values in zip(stored, labels.values, strict=True):
        if own is None:
            points.games.append(None)
            continue
        if not linked:
            _check_labels(own, shared, values, options_too)
        like = call(source, {x: values[x] for x in arguments})[0] if callable(source) else source
        points.games.append(require_game(own.game(impact, like)))
    for n, own in enumerate(stored):
        if own is None and not linked:  # a join has left a gap, or nobody asked for this point
            points.games[n], points.options[n] = _varied(
                points, labels.parameters[n], labels.options[n]
            )
    return points


def _varied(
    known: SweepPoints, parameters: Mapping[str, Any], options: Mapping[str, Any]
) -> tuple[Game, dict[str, Any]]:
    """Return the game and the options of a point that was not run, from those of one that was."""
    parameters = {layout.parameter_name(name): value for name, value in parameters.items()}
    for game, own in zip(known.games, known.options, strict=True):
        # A point may lack a parameter of the others: where 1/A₀ = 0, the cubic has become linear.
        if game is not None and all(_has_parameter(game, name) for name in parameters):
            return require_game(with_parameters(game, parameters)), {**own, **options}
    raise ValueError(f"no game of the dataset has the parameters {', '.join(parameters)}")


def _has_parameter(game: Game, name: str) -> bool:
    with suppress(ValueError):
        return bool(axis(game, name))
    return False


def _check_labels(
    own: Settings, shared: Settings, values: Mapping[str, Any], options_too: bool
) -> None:
    """Refuse a point whose settings are not those that its coordinates and the attributes show.

    Its theory would be right, but tables and figures would label it as another game's.
    """
    flat, common = own.flat(), shared.flat()
    labelled = {name.rpartition(".")[2]: value for name, value in values.items()}
    # The digests of code change with its swept parameters, and a limit has no number of agents.
    ignored = {"digest", "agents", IMPACT_DIGEST, IMPACT_FIELDS, NOISE_LIMIT}
    if not options_too:
        ignored |= {*settings.OPTIONS} - {*settings.OPTIONS_OF_THE_GAME}
    wrong = []
    for name in flat | common:
        *parts, field = name.split(".")
        varies = field in labelled or (INVERSE_A0 in labelled and "impact" in (*parts, field))
        if not varies and field not in ignored and flat.get(name) != common.get(name):
            wrong.append(name)
    for field, value in labelled.items():
        namesakes = [x for name, x in flat.items() if name.rpartition(".")[2] == field]
        if namesakes and value not in namesakes:
            wrong.append(field)
    if wrong:
        what = "options" if {*wrong} <= {*settings.OPTIONS} - {"field"} else "game"
        raise ValueError(
            f"the runs at {layout.place(values)} cannot be shown to have the {what} {_JOINED}. "
            f"They differ in {', '.join(wrong)}"
        )


def _check_without_digests(dataset: xarray.Dataset, labels: Labels) -> None:
    """Refuse or warn of observables that nothing ties to the games of their points."""
    joined = [name for name in dataset.dims if name not in (*labels.sizes, "replica")]
    observed = [dataset[name] for name in layout.measured(dataset) if layout.is_quantity(name)]
    if any({*x.dims} & {*joined} for x in observed):
        raise ValueError(
            f"dataset does not show which games lie along {joined[0]}: add the theory to each "
            "sweep before joining, or keep the variable game_digest"
        )
    if observed and layout.SETTINGS not in dataset:
        warnings.warn(
            "dataset has lost its variable game_digest, so every point is taken to be of the game "
            "in its attributes, which after a join are the first part's: keep that variable",
            stacklevel=5,
        )
