"""The points of a sweep: its arguments, checked at every combination of the swept values."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from pymg._support import checks
from pymg.model import Game
from pymg.model.axes import INVERSE_A0, axis, with_parameters
from pymg.model.game import replaced, require_game
from pymg.study.running.methods import METHODS, Options, Point, Value
from pymg.study.storing.layout import place

SWEPT_OPTIONS = ("agents", "bias")

Over = Mapping[str, Iterable[Any]]


class Grid:
    """``axes`` holds each swept parameter's values, and ``points`` their combinations in order."""

    def __init__(
        self,
        game: Game,
        over: Over | None,
        replicas: int,
        options: Options,
        method: str = "simulate",
    ) -> None:
        self.game = require_game(game)
        self.method = checks.choice("method", method, METHODS)
        self.replicas = checks.count("replicas", replicas)
        if self.replicas > 1 and not METHODS[method].random:
            raise ValueError(f"method {method!r} draws nothing, so replicas must be 1")
        self._options = checked_options(method, options)
        if not isinstance(over, Mapping | None):
            raise TypeError(
                f"over must map names to values, such as {{'alpha': [0.5, 1]}}, got {over!r}"
            )
        self.axes: dict[str, list[Value]] = {}
        # The axes given as float32, whose coordinates stay so: 0.4 then selects float32(0.4).
        self.single: set[str] = set()
        for name, given in (over or {}).items():
            self._add_axis(name, given)
        if "bias" in self.axes and options.get("valuations") is not None:
            raise ValueError("valuations replace the bias, so a sweep over bias would vary nothing")
        self.points = [self._point(values) for values in self.combinations()]
        if all(point.uncovered for point in self.points):
            raise ValueError(self.points[0].uncovered)
        for name in ("field", "valuations"):
            if len({point.settings.get(name) for point in self.points}) > 1:
                raise ValueError(
                    f"{name} has as many values as some points have agents, so it would mean one "
                    "for each agent at those points only: give it as a function"
                )

    def combinations(self) -> Iterator[dict[str, Value]]:
        """The swept values at each point."""
        for values in itertools.product(*self.axes.values()):
            yield dict(zip(self.axes, values, strict=True))

    def game_at(self, values: Mapping[str, Value]) -> Game:
        """The game where the swept parameters have these values, on this grid or off it."""
        changes = {name: value for name, value in values.items() if name not in SWEPT_OPTIONS}
        return require_game(with_parameters(self.game, changes))

    def _point(self, values: dict[str, Value]) -> Point:
        options = self._options | {name: values[name] for name in SWEPT_OPTIONS if name in values}
        try:
            game = self.game_at(values)
            point = METHODS[self.method].check(game, options)
        except (TypeError, ValueError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"at {place(values)}: {error}" if values else str(error)) from None
        if callable(game.external_bid) and not callable(point.game.external_bid):
            # Its values replace the function, so that every run and the file have the same ones.
            self.game = replaced(self.game, external_bid=point.game.external_bid)
        return point

    def _add_axis(self, name: str, given: Any) -> None:
        kind = self._type_of(name)
        listed = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
        if not listed or getattr(given, "ndim", 1) != 1:
            raise TypeError(f"over[{name!r}] must be a list of values, got {given!r}")
        if hasattr(given, "ndim"):
            numeric = np.asarray(given).dtype.kind in "iuf"
            given = checks.numeric_array(f"over[{name!r}]", given) if numeric else np.asarray(given)
        given = list(given)
        values: dict[Value, None] = {}
        for value in (_value(f"each value of {name}", x, kind) for x in given):
            if value in values:
                raise ValueError(
                    f"over[{name!r}] holds {value!r} twice: for more runs raise replicas"
                )
            values[value] = None
        if not values:
            raise ValueError(f"the grid is empty: over[{name!r}] has no values")
        name = name.replace("1/a0", INVERSE_A0)  # no NetCDF name holds a slash
        if name in self.axes:
            raise ValueError(f"over names {name} twice")
        self.axes[name] = list(values)
        if kind is float and all(isinstance(x, np.float32) for x in given):
            self.single.add(name)

    def _type_of(self, name: str) -> type:
        options = METHODS[self.method].axes
        if not isinstance(name, str):
            raise TypeError(f"each key of over must be a parameter's name, got {name!r}")
        if name in options:
            return options[name]
        if name in SWEPT_OPTIONS:
            raise ValueError(f"method {self.method!r} has no {name}, so a sweep cannot vary it")
        try:
            return axis(self.game, name).type
        except ValueError as error:
            more = options and str(error).startswith("unknown")
            advice = f"; a sweep can also vary {', '.join(options)}" if more else ""
            raise ValueError(f"{error}{advice}") from None


def _value(name: str, value: Any, kind: type) -> Value:
    if kind is str:
        if not isinstance(value, str):
            raise TypeError(f"{name} must be a word, got {value!r}")
        return str(value)
    if kind is bool:
        return checks.flag(name, value)
    number = checks.real(name, value)
    return int(number) if kind is int and number.is_integer() else number


def checked_options(method: str, given: Options) -> dict[str, Any]:
    """The options, if ``method`` has them. Iterators are listed, since every point reads them."""
    allowed = METHODS[method].options
    for name in given:
        if name.startswith("checkpoint"):
            raise ValueError(
                f"a sweep takes no {name}, which belongs to a single run: "
                "output= saves each finished run"
            )
        if name not in allowed:
            raise TypeError(
                f"unknown option {name!r}: a sweep passes on {', '.join(allowed)} to {method}"
            )
    return {name: list(x) if isinstance(x, Iterator) else x for name, x in given.items()}
