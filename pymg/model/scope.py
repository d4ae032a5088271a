"""A method states which games it covers. An option that it does not name must be at its default."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from pymg.model.game import Game, require_game
from pymg.model.parameters import non_defaults
from pymg.model.traders import UNNAMED, kinds

# For a parameter that a method accepts at every value.
ANY = None

Scope = Mapping[str, Collection[Any] | None]


def outside(game: Game, scope: Scope) -> dict[str, Any]:
    """The parameters of ``game`` that ``scope`` does not cover, with their values.

    ``scope`` maps a field of `Game` or of `Traders` to `ANY`, or to the values that are covered
    besides the default. Named kinds are covered if it has "share".
    """
    values = {name: value for name, value in non_defaults(game).items() if name != "traders"}
    for kind, traders in kinds(game.traders).items():
        prefix = "" if kind == UNNAMED else f"{kind}."
        values |= {prefix + name: value for name, value in non_defaults(traders).items()}
    return {
        name: value
        for name, value in values.items()
        if (covered := scope.get(name.rpartition(".")[2], ())) is not ANY
        and not any(np.array_equal(value, other) for other in covered or ())
    }


def accept(
    game: object, method: str, scope: Scope, reasons: Mapping[str, str] | None = None
) -> Game:
    """`require_game`, for a ``method`` that covers ``scope``. ``reasons`` say why no more."""
    game = require_game(game)
    for name, value in outside(game, scope).items():
        reason = (reasons or {}).get(name.rpartition(".")[2], "simulate plays every game")
        raise ValueError(f"{method} does not cover {name} = {value!r}: {reason}")
    return game
