"""Grids of linked parameters, where a user's function gives the game and options at each point."""

import functools
import inspect
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from pymg._support import user_code
from pymg.model import Game, Impact
from pymg.model.description import describe
from pymg.model.game import require_game
from pymg.model.names import check_name
from pymg.model.settings import Settings
from pymg.study.running.grid import Grid, Over, Swept, checked_options
from pymg.study.running.methods import METHODS, Options

GameFunction = Callable[..., Game | Mapping[str, Any]]


def grid_for(
    game: Game | GameFunction, over: Over | None, replicas: int, options: Options, method: str
) -> Grid:
    """Return the grid of a sweep, whose first argument is a game or a function that gives games."""
    kind = Grid if isinstance(checked_source(game), Game) else LinkedGrid
    return kind(game, over, replicas, options, method)


def checked_source(game: Game | GameFunction) -> Game | GameFunction:
    """Return the argument ``game``, if it is a game or a function that could return one."""
    if not isinstance(game, Game) and (not callable(game) or isinstance(game, Impact)):
        raise TypeError(f"game must be a pymg.Game, or a function that returns one, got {game!r}")
    return game


def call(function: GameFunction, values: Swept) -> tuple[Game, dict[str, Any]]:
    """Return the game and the options that a sweep's ``function`` gives for the swept values."""
    try:
        with user_code.lock():
            answer = function(**values)
    except Exception as error:
        raise ValueError(f"{_name(function)} raised {type(error).__name__}: {error}") from error
    options = dict(answer) if isinstance(answer, Mapping) else {"game": answer}
    if not isinstance(game := options.pop("game", None), Game):
        raise TypeError(
            f"{_name(function)} must return a pymg.Game, or a dict such as "
            f"{{'game': game, 'agents': 1000}}, got {answer!r}"
        )
    return require_game(game), options


class LinkedGrid(Grid):
    """Every combination of the values ``over`` for the arguments of a function that gives games.

    The options at a point are those of the sweep, replaced by those that the function returns.
    As in any sweep, the names ``agents`` and ``bias`` set those options.
    """

    def settings_at(self, values: Swept) -> tuple[Game, Options]:
        """Return the game, and the options as files hold them, at values on the grid or off it."""
        point = self._by_values.get(tuple(values.values())) or self.point_at(values)
        return point.game, point.settings

    def shared_settings(self) -> Settings:
        """Return what all points have in common. The game has None wherever they differ."""
        each = (Settings(describe(point.game) | point.settings) for point in self.points)
        return functools.reduce(common, each)

    def full_name(self, name: str) -> str:
        """Return ``name``, since the arguments of a function have no qualifiers."""
        return name

    def _take_source(self, game: GameFunction, names: list[str]) -> None:
        self._function, self.function_name = game, _name(game)
        for name in names:
            check_name("an argument that is swept", name)
        try:
            inspect.signature(game).bind(**dict.fromkeys(names))
        except TypeError as error:
            raise TypeError(
                f"{self.function_name} must take the names in over "
                f"({', '.join(names) or 'none'}) as its arguments: {error}"
            ) from None

    def _type_of(self, name: str, given: list[Any]) -> type:
        for kind, classes in ((str, str), (bool, bool | np.bool_), (int, numbers.Integral)):
            if all(isinstance(value, classes) for value in given):
                return kind
        return METHODS[self.method].axes.get(name, float)

    def _arguments_at(self, values: Swept) -> tuple[Game, Options]:
        game, returned = call(self._function, values)
        # The theories have no number of agents. They ignore it, so that one function serves all.
        if self.method != "simulate":
            returned.pop("agents", None)
        returned = checked_options(self.method, returned)
        swept = {name: x for name, x in values.items() if name in METHODS[self.method].axes}
        for name in swept.keys() & returned.keys():
            if not np.array_equal(swept[name], returned[name]):
                raise ValueError(
                    f"{self.function_name} returns {name} = {returned[name]}, which is not the "
                    f"swept value of {name}: give its argument another name"
                )
        return game, self.options | swept | returned

    def _check_points(self) -> None:
        super()._check_points()
        keys = (tuple(values.values()) for values in self.combinations())
        self._by_values = dict(zip(keys, self.points, strict=True))
        if self.method == "simulate" and "agents" not in self.axes:
            for point in self.points:
                point.sizes["agents"] = int(point.settings["agents"])


def common(first: Settings, second: Settings) -> Settings:
    """Return the options that two points share, and their game with None where they differ."""
    options = {name: x for name, x in first.options.items() if second.options.get(name) == x}
    return Settings(_blanked(first.description, second.description) | options)


def _blanked(first: Any, second: Any) -> Any:
    """Return one description for two games or parts, with None for each value that differs."""
    if first == second:
        return first
    if not isinstance(first, dict) and not isinstance(second, dict):
        return None
    first, second = (x if isinstance(x, dict) else {} for x in (first, second))
    return {name: _blanked(first.get(name), second.get(name)) for name in first | second}


def _name(function: object) -> str:
    name = getattr(function, "__name__", "")
    return name if name.isidentifier() else "the sweep's function"
