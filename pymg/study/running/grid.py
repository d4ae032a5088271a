"""The points of a sweep: which games it plays, with which options and seeds."""

import dataclasses
import hashlib
import inspect
import itertools
import json
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pymg import simulation
from pymg._support import checks
from pymg.model import Game
from pymg.model.description import describe, formula_digest, parameters, with_parameters
from pymg.model.game import require_game

SWEPT_OPTIONS = ("agents", "bias")
_PARTS = ("impact", "noise")
_GAME_DEFAULTS = {name: p.default for name, p in inspect.signature(Game).parameters.items()}


@dataclass(frozen=True, eq=False)
class Point:
    """One game of a sweep, the options that ``simulate`` gets, and what a run of it takes."""

    values: dict[str, Any]
    game: Game
    options: dict[str, Any]
    cost: float
    memory: float

    @property
    def threads(self) -> int | None:
        """The threads of a run, if the user has fixed them."""
        return self.options.get("threads")


class Grid:
    """The arguments of a sweep, checked at every point."""

    def __init__(self, game: Game, over: Any, replicas: Any, options: Mapping[str, Any]) -> None:
        self.game = require_game(game)
        self.axes = _axes(game, over)
        self.replicas = checks.count("replicas", replicas)
        self.options = _options(options)
        self.points = [
            self._point(dict(zip(self.axes, values, strict=True)))
            for values in itertools.product(*self.axes.values())
        ]

    def game_at(self, values: Mapping[str, Any]) -> Game:
        """The game where the swept parameters have these values."""
        changes = {name: value for name, value in values.items() if name not in SWEPT_OPTIONS}
        return with_parameters(self.game, changes)

    def seeds(self, seed: int, values: Mapping[str, Any], replicas: Iterable[int]) -> list[int]:
        """The seeds of some replicas at the point with these values, on this grid or off it."""
        options = self.points[0].options | dict(values)
        key = _identity(self.game_at(values), options["agents"], options["bias"])
        digests = (hashlib.sha256(f"{seed} {n} {key}".encode()).digest() for n in replicas)
        # 53 bits, because xarray and CSV readers may pass a seed through a double.
        return [int.from_bytes(digest[:8], "big") >> 11 for digest in digests]

    def _point(self, values: dict[str, Any]) -> Point:
        options = self.options | {name: values[name] for name in SWEPT_OPTIONS if name in values}
        try:
            game = self.game_at(values)
            plan = simulation.plan(game, **options)
        except (TypeError, ValueError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"at {place(values)}: {error}") from None
        options |= {name: getattr(plan, name) for name in ("agents", "warmup", "steps", "bias")}
        return Point(values, game, options, float(plan.cost), float(plan.memory))


def place(values: Mapping[str, Any]) -> str:
    """A point, in words."""
    return ", ".join(f"{name} = {value}" for name, value in values.items())


def _identity(game: Game, agents: int, bias: float) -> str:
    """What a run's seed depends on. Published sweeps rely on it, so it is fixed for good."""
    description = describe(game)
    if digest := formula_digest(game.impact):
        description["values"] = digest
    # Defaults are left out, so that a new option of Game changes no seed.
    kept = {name: x for name, x in description.items() if x != _GAME_DEFAULTS.get(name)}
    return json.dumps(plain(kept | {"agents": agents, "bias": bias}, float), sort_keys=True)


def plain(value: Any, whole: type = int) -> Any:
    """A description with Python's own numbers in place of NumPy's; integers become ``whole``."""
    if isinstance(value, dict):
        return {name: plain(item, whole) for name, item in value.items()}
    if isinstance(value, numbers.Real):
        return whole(value) if isinstance(value, numbers.Integral) else float(value) + 0.0
    return value


def _axes(game: Game, over: Any) -> dict[str, list[Any]]:
    if not isinstance(over, Mapping):
        raise TypeError(
            f"over must map names to values, such as {{'alpha': [0.5, 1]}}, got {over!r}"
        )
    types = {field.name: field.type for field in dataclasses.fields(game)}
    for role in _PARTS:
        del types[role]
        if parameters(part := getattr(game, role)):
            types |= {field.name: field.type for field in dataclasses.fields(part)}
    types |= {"agents": int, "bias": float}
    if not over:
        raise ValueError(f"the grid is empty: over must name some of {', '.join(types)}")
    for name in over:
        if name not in types:
            raise ValueError(
                f"unknown parameter {name!r} in over: with {game!r} a sweep can vary "
                f"{', '.join(types)}"
            )
    return {name: _axis(name, values, types[name]) for name, values in over.items()}


def _axis(name: str, given: Any, kind: Any) -> list[Any]:
    listed = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
    if not listed or getattr(given, "ndim", 1) != 1:
        raise TypeError(f"over[{name!r}] must be a list of values, got {given!r}")
    values: dict[Any, None] = {}
    for value in np.asarray(given).tolist() if hasattr(given, "ndim") else given:
        if kind in (str, "str"):
            if not isinstance(value, str):
                raise TypeError(f"each value of {name} must be a word, got {value!r}")
        else:
            value = checks.real(f"each value of {name}", value)
            if kind in (int, "int", int | None) and value.is_integer():
                value = int(value)
        if value in values:
            raise ValueError(f"over[{name!r}] holds {value!r} twice: for more runs raise replicas")
        values[value] = None
    if not values:
        raise ValueError(f"the grid is empty: over[{name!r}] has no values")
    return list(values)


def _options(given: Mapping[str, Any]) -> dict[str, Any]:
    known = inspect.signature(simulation.simulate).parameters
    allowed = [
        name
        for name in known
        if name not in ("game", "seed", "progress") and not name.startswith("checkpoint")
    ]
    for name in given:
        if name.startswith("checkpoint"):
            raise ValueError(
                f"a sweep takes no {name}, which belongs to a single run: "
                "output= saves each finished run"
            )
        if name not in allowed:
            raise TypeError(f"unknown option {name!r}: a sweep passes on {', '.join(allowed)}")
    options = {name: given.get(name, known[name].default) for name in allowed}
    record = options["record"]
    record = [record] if isinstance(record, str) or not isinstance(record, Iterable) else [*record]
    if any(name != "chi" for name in record):
        raise ValueError(
            f"a sweep stores one number per run and quantity, so record may only be 'chi', got "
            f"{options['record']!r}: for an array, repeat a run with simulate and its seed"
        )
    return options | {"record": ("chi",) if record else ()}
