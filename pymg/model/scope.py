"""The games that a method covers. An option that its scope does not name must be at its default.

So a new option is refused by every method until someone has made that method handle it.
"""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from pymg.model.game import Game, require_game, user_parts
from pymg.model.parameters import non_defaults
from pymg.model.stored import Stored
from pymg.model.traders import UNNAMED, kinds

# Marks a parameter that a method accepts at every value.
ANY = None

# Maps a field of `Game` or of `Traders` to `ANY`, or to the values that are covered besides the
# default. A kind's own F and noise have the keys "own_impact" and "own_noise", since "impact" and
# "noise" are the game's. A mixture of kinds is covered if the scope has "share".
Scope = Mapping[str, Collection[Any] | None]


def outside(game: Game, scope: Scope) -> dict[str, Any]:
    """Return the parameters of ``game`` that ``scope`` does not cover, with their values."""
    return {name: value for name, _, value in _uncovered(game, scope)}


def accept(
    game: object, method: str, scope: Scope, reasons: Mapping[str, str] | None = None
) -> Game:
    """Return `require_game` of ``game``, if the ``method`` that has this ``scope`` can answer it.

    ``reasons`` has the keys of a scope, and says why the method does not cover that parameter.
    """
    game = require_game(game)
    for name, key, value in _uncovered(game, scope):
        advice = "use simulate, which plays every game"
        if hasattr(game, key) and key not in Game.__dataclass_fields__:
            advice = "no method knows a field that a subclass adds to Game. Write a pymg.Rule"
        reason = (reasons or {}).get(key, advice)
        raise ValueError(f"{method} does not cover {name} = {value!r}: {reason}")
    for part in user_parts(game).values():
        if isinstance(part, Stored):
            part.refuse()
    return game


def _uncovered(game: Game, scope: Scope) -> Iterator[tuple[str, str, Any]]:
    """Yield the name, the key in a scope and the value of each parameter that is not covered."""
    settings = [(name, name, x) for name, x in non_defaults(game).items() if name != "traders"]
    for kind, traders in kinds(game.traders).items():
        for field, value in non_defaults(traders).items():
            shared = field in ("impact", "noise")
            name = field if kind == UNNAMED and not shared else f"{kind}.{field}"
            settings.append((name, f"own_{field}" if shared else field, value))
    for name, key, value in settings:
        covered = scope.get(key, ())
        if covered is not ANY and not any(np.array_equal(value, other) for other in covered):
            yield name, key, value
