"""The points of a sweep: its arguments, checked at every combination of the swept values."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sized
from typing import Any

import numpy as np

from pymg._support import checks, limits, machine
from pymg.model import Game
from pymg.model.axes import INVERSE_A0, axes, axis, with_parameters
from pymg.model.description import describe
from pymg.model.game import replaced, require_game
from pymg.model.settings import Settings
from pymg.model.traders import OWN_PARTS
from pymg.results import Note, warn
from pymg.study.running.methods import METHODS, GridPoint, Options, Value
from pymg.study.storing import layout
from pymg.study.storing.layout import SWEPT_OPTIONS, parameter_name, place

Over = Mapping[str, Iterable[Any]]
# The values of the swept names at one point.
Swept = Mapping[str, Value]

# What a sweep keeps in memory for each point and each run, with the copies that a save makes.
_POINT_BYTES = 8000
_RUN_BYTES = 1500


class Grid:
    """Every combination of the values ``over`` for some parameters of one game.

    ``axes`` holds the values of each swept name, and ``points`` their combinations, with the last
    name changing fastest. Every point has been checked by the ``method``.
    """

    # The name of the function that gives the game at each point, if one does.
    function_name: str | None = None
    game: Game

    def __init__(
        self,
        game: Any,
        over: Over | None,
        replicas: int,
        options: Options,
        method: str = "simulate",
    ) -> None:
        self.method = checks.choice("method", method, METHODS)
        self.replicas = limits.check("replicas", replicas)
        if self.replicas > 1 and not METHODS[method].random:
            raise ValueError(f"method {method!r} draws nothing at random, so replicas must be 1")
        self.options = checked_options(method, options)
        listed = _listed(over, self.replicas)
        self._take_source(game, list(listed))
        self.axes: dict[str, list[Value]] = {}
        # The axes that were given as float32. Their coordinates keep that type, because xarray
        # would not find 0.4 among them once they were widened to doubles.
        self.single: set[str] = set()
        for name, given in listed.items():
            self._add_axis(name, given)
        if "bias" in self.axes and self.options.get("valuations") is not None:
            raise ValueError("valuations replace the bias, so a sweep over bias would vary nothing")
        self.points = [self.point_at(values) for values in self.combinations()]
        # The variables that the sweep has even before a run is done.
        self.names = dict.fromkeys(name for point in self.points for name in point.names)
        self._check_points()
        if not self.function_name:
            self._warn_of_namesakes(list(listed))

    def combinations(self) -> Iterator[Swept]:
        """Yield the swept values at each point."""
        for values in itertools.product(*self.axes.values()):
            yield dict(zip(self.axes, values, strict=True))

    def point_at(self, values: Swept) -> GridPoint:
        """Return the checked point with these swept values. An error names the point."""
        try:
            game, options = self._arguments_at(values)
            point = METHODS[self.method].check(game, options, place(values))
        except (TypeError, ValueError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            text = f"at {place(values)}: {error}" if values else str(error)
            raise kind(text) from error.__cause__
        if not self.function_name and callable(game.external_bid):
            # Once a method has tabulated the function, every point and the file get those values.
            self.game = replaced(self.game, external_bid=point.game.external_bid)
        return point

    def settings_at(self, values: Swept) -> tuple[Game, Options]:
        """Return the game, and the options as files hold them, at values on the grid or off it.

        The method does not check them, since a file may hold runs too large for this machine.
        """
        swept = {name: values[name] for name in SWEPT_OPTIONS if name in values}
        return self._arguments_at(values)[0], self.points[0].settings | swept

    def shared_settings(self) -> Settings:
        """Return what all points have in common. The game has None for each swept parameter."""
        varied = [parameter_name(name) for name in self.axes if name not in SWEPT_OPTIONS]
        swept = self.axes.keys() & SWEPT_OPTIONS
        options = {name: x for name, x in self.points[0].settings.items() if name not in swept}
        return Settings(describe(self.game, varied) | options)

    def full_name(self, name: str) -> str:
        """Return the name of an axis with all its qualifiers, as in ``impact.gamma``."""
        return name if name in SWEPT_OPTIONS else axis(self.game, parameter_name(name)).name

    def _take_source(self, game: Any, names: list[str]) -> None:
        """Check and keep the first argument of the sweep, given the swept ``names``."""
        self.game = require_game(game)

    def _arguments_at(self, values: Swept) -> tuple[Game, Options]:
        """Return the game and the options with which the method is called at these values."""
        changes = {parameter_name(x): values[x] for x in values if x not in SWEPT_OPTIONS}
        options = self.options | {name: values[name] for name in SWEPT_OPTIONS if name in values}
        return require_game(with_parameters(self.game, changes)), options

    def _add_axis(self, name: str, given: list[Any]) -> None:
        kind = self._type_of(name, given)
        values: dict[Value, None] = {}
        for value in (_value(f"each value of {name}", x, kind) for x in given):
            if value in values:
                raise ValueError(
                    f"over[{name!r}] holds {value!r} twice: for more runs raise replicas"
                )
            values[value] = None
        name = name.replace("1/a0", INVERSE_A0)  # no NetCDF name holds a slash
        name = name.removeprefix("game.") if layout.is_of_the_game(name) else name
        if name in self.axes:
            raise ValueError(f"over names {name} twice")
        self.axes[name] = list(values)
        if kind is float and all(isinstance(x, np.float32) for x in given):
            self.single.add(name)

    def _type_of(self, name: str, given: list[Any]) -> type:
        """Return the type of the values of the axis ``name``, or refuse the name."""
        options = METHODS[self.method].axes
        namesakes = [x for x in axes(self.game) if x.field == name and "." in x.part]
        if namesakes and name in (*SWEPT_OPTIONS, *METHODS[self.method].options):
            raise ValueError(
                f"{name!r} could mean the option of a run or {namesakes[0].name}: write that full "
                "name to sweep the parameter, or rename the parameter"
            )
        if name in (*OWN_PARTS, "traders") and any(x.field == name for x in axes(self.game)):
            raise ValueError(
                f"{name!r} is the name of a part of the game: call the parameter "
                f"{axis(self.game, name).name}"
            )
        if name in options:
            return options[name]
        if name in SWEPT_OPTIONS:
            raise ValueError(f"method {self.method!r} has no {name}, so a sweep cannot vary it")
        try:
            return axis(self.game, name).type
        except ValueError as error:
            if any(x.answers_to(name) for x in axes(self.game)):
                raise
            others = f"{', '.join(options)}, and " if options else ""
            raise ValueError(
                f"{error}; a sweep can also vary {others}anything that a function in place of the "
                "game returns"
            ) from None

    def _warn_of_namesakes(self, names: list[str]) -> None:
        """Warn if a bare name varies the game or the run, while a part of the game has it too."""
        varied = {self.full_name(name) for name in self.axes}
        for other in axes(self.game):
            if other.part and other.field in varied & {*names} and other.name not in varied:
                text = (
                    f"a sweep over {other.field} varies that option of the game or the run, and "
                    f"leaves {other.name} fixed. To vary the latter, use its full name"
                )
                warn([Note(text, "ambiguous_name", warns=True)])

    def _check_points(self) -> None:
        """Refuse a grid that is wrong as a whole, though each of its points is allowed."""
        for name in self.axes:
            if name not in SWEPT_OPTIONS and layout.is_taken(name, self.names):
                full = self.full_name(name)
                advice = f"call it {full}" if full != name else "rename it"
                raise ValueError(f"cannot sweep {name!r}, the name of a result: {advice}")
        if all(point.uncovered for point in self.points):
            raise ValueError(self.points[0].uncovered)
        for name in self.options.keys() & {"field", "valuations"}:
            if len({point.readings.get(name) for point in self.points}) > 1:
                raise ValueError(
                    f"{name} has as many values as some points have agents, so it would mean one "
                    "for each agent at those points only: give it as a function"
                )


def _listed(over: Over | None, replicas: int) -> dict[str, list[Any]]:
    """Return the values of each swept name as a list. An oversized grid is refused unread."""
    if not isinstance(over, Mapping | None):
        raise TypeError(
            f"over must map names to values, such as {{'alpha': [0.5, 1]}}, got {over!r}"
        )
    most = limits.LIMITS["grid_points"].most
    listed: dict[str, list[Any]] = {}
    for name, given in (over or {}).items():
        if not isinstance(name, str):
            raise TypeError(f"each key of over must be a parameter's name, got {name!r}")
        is_list = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
        if not is_list or getattr(given, "ndim", 1) != 1:
            raise TypeError(f"over[{name!r}] must be a list of values, got {given!r}")
        if hasattr(given, "ndim") and isinstance(given, Sized) and len(given) <= most:
            numeric = np.asarray(given).dtype.kind in "iuf"
            given = checks.numeric_array(f"over[{name!r}]", given) if numeric else np.asarray(given)
        listed[name] = list(itertools.islice(given, most + 1))  # an iterator may have no end
        if not listed[name]:
            raise ValueError(f"the grid is empty: over[{name!r}] has no values")
        if len(listed[name]) > most:
            raise ValueError(
                f"over[{name!r}] has more than {most:,} values, which is beyond pymg's limit on "
                "the points of a sweep's grid"
            )
    points = math.prod(map(len, listed.values()))
    limits.check("grid_points", points, name="the number of combinations in over")
    runs = limits.check("runs", points * replicas, name="the number of runs")
    machine.require_memory(points * _POINT_BYTES + runs * _RUN_BYTES, f"a sweep of {runs:,} runs")
    return listed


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
    """Return the ``given`` options, and refuse any that a sweep cannot pass on to ``method``.

    An iterator becomes a list, because every point reads it.
    """
    allowed = METHODS[method].options
    for name in given:
        if str(name).startswith("checkpoint"):
            raise ValueError(
                f"a sweep takes no {name}, which belongs to a single run: "
                "with an output file it saves each finished run"
            )
        if name not in allowed:
            raise TypeError(
                f"unknown option {name!r}: a sweep passes on {', '.join(allowed)} to {method}"
            )
    return {name: list(x) if isinstance(x, Iterator) else x for name, x in given.items()}
