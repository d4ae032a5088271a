"""The grid of a sweep, from options such as ``--over alpha=log:0.1:10:9,20``."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pymg._support import checks, limits
from pymg.cli import games, parsing
from pymg.cli.options import Typed
from pymg.model import Game
from pymg.model.axes import Axis, axes, axis
from pymg.model.traders import UNNAMED, kinds

_FORMS = "values such as 0.5,1,2, lin:FIRST:LAST:COUNT or log:FIRST:LAST:COUNT"
# The options of a run that a sweep can vary, as if they were parameters of the game.
_OF_RUN = {"agents": Axis("", "agents", int), "bias": Axis("", "bias", float)}


class _Range(NamedTuple):
    """``size`` values from ``first`` to ``last``, evenly spaced or in equal ratios."""

    is_geometric: bool
    first: float
    last: float
    size: int

    def values(self, kind: type) -> list[Any]:
        """Return the values, as whole numbers if their type ``kind`` is int."""
        values = (np.geomspace if self.is_geometric else np.linspace)(*self[1:])
        if kind is int:
            return [round(value) for value in values]
        # Rounded, so that 0.3 is the same point, with the same seeds, in every range that holds it.
        if not self.is_geometric:
            values[np.abs(values) < 1e-13 * np.abs(values).max()] = 0
        return [float(f"{value:.12g}") for value in values]


_Items = list[str | _Range]


def game_and_grid(typed: Typed, texts: Sequence[str]) -> tuple[Game, dict[str, list[Any]]]:
    """Return the game that the ``typed`` options describe, and the grid of the ``--over`` texts.

    A parameter that is swept need not be typed as well: the game borrows its first value.
    """
    over, in_formulas = split(texts), games.typed_names(typed)
    borrowed: dict[Axis, str] = {}

    def lend(parameter: Axis) -> Any:
        fitting = [name for name in over if parameter.answers_to(name)]
        # A name may be typed in another case, unless a formula has a parameter of that spelling.
        in_lower_case = Axis(parameter.part, parameter.field.lower(), parameter.type)
        others = in_formulas - {parameter.field}
        free = (name for name in over if name.rpartition(".")[2] not in others)
        fitting = fitting or [name for name in free if in_lower_case.answers_to(name.lower())]
        if not fitting:
            return None
        name = borrowed[parameter] = max(fitting, key=len)  # the most qualified
        first = over[name][0]
        first = first._replace(size=2) if isinstance(first, _Range) else first
        return values_of(name, [first], parameter.type)[0]

    game = games.game_of(typed, lend)
    grid, varied = {}, {}
    for name, items in over.items():
        spelled = _spelled(name, game)
        varied[name] = _OF_RUN.get(spelled) or axis(game, spelled)
        if spelled in grid:
            raise ValueError(f"--over names {spelled} twice: join its values with a comma")
        grid[spelled] = values_of(name, items, varied[name].type)
    _require_one_meaning(game, varied, borrowed)
    return game, grid


def split(texts: Sequence[str]) -> dict[str, _Items]:
    """Return the values and ranges of each name in the ``texts``, unless the grid is too large."""
    over: dict[str, _Items] = {}
    for text in texts:
        name, equals, items = (part.strip() for part in text.partition("="))
        name = name.replace("-", "_")
        if not equals:
            raise ValueError(f"--over must be NAME=VALUES, with {_FORMS}; got {text!r}")
        if name in over:
            raise ValueError(f"--over names {name} twice: join its values with a comma")
        if not items:
            raise ValueError(f"the grid is empty: --over {name} has no values")
        over[name] = [_range(name, x.strip()) if ":" in x else x.strip() for x in items.split(",")]
        if twice := [
            x for x, n in Counter(over[name]).items() if n > 1 and isinstance(x, str) and x
        ]:
            raise _repeated(name, twice[0])
    sizes = (sum(x.size if isinstance(x, _Range) else 1 for x in own) for own in over.values())
    limits.check("grid_points", math.prod(sizes), name="the number of points that --over gives")
    return over


def values_of(name: str, items: _Items, kind: type) -> list[Any]:
    """Return the distinct values, of the type ``kind``, that ``items`` give to a parameter."""
    # For each value, whether a range gave it. Ranges may overlap, and their points be rounded.
    ranged: dict[Any, bool] = {}
    for item in items:
        is_range = isinstance(item, _Range)
        for value in _item_values(name, item, kind):
            if value in ranged and not (ranged[value] and is_range):
                raise _repeated(name, value)
            ranged[value] = is_range
    return list(ranged)


def _repeated(name: str, value: Any) -> ValueError:
    """Return the error for a value that is listed twice, which a decimal comma often causes."""
    return ValueError(
        f"--over gives {name} the value {value} twice: commas separate values, so write decimals "
        "with a point, and raise --replicas for more runs"
    )


def _item_values(name: str, item: str | _Range, kind: type) -> list[Any]:
    """Return the values of one item between the commas of ``--over``."""
    if kind in (str, bool):
        if isinstance(item, _Range):
            raise ValueError(f"--over {name} takes words separated by commas, and no range")
        return [parsing.typed_value(f"each value of --over {name}", item, kind)]
    if isinstance(item, _Range):
        return item.values(kind)
    try:
        return [parsing.typed_value(name, item, float)]
    except ValueError:
        raise ValueError(f"--over {name} needs {_FORMS}; got {item!r}") from None


def _range(name: str, item: str) -> _Range:
    """Parse a range such as ``lin:0:1:5``."""
    form, *texts = item.split(":")
    try:
        is_geometric = {"lin": False, "log": True}[parsing.word(form)]
        first, last, size = (parsing.typed_value(name, text, float) for text in texts)
    except (KeyError, ValueError):
        raise ValueError(f"--over {name} needs {_FORMS}; got {item!r}") from None
    first, last = (float(checks.real(f"each end of {item}", end)) for end in (first, last))
    if is_geometric and np.sign(first) * np.sign(last) <= 0:
        raise ValueError(f"--over {name}: the ends of {item} must have one sign, and not be zero")
    if first == last:
        raise ValueError(f"--over {name}: {item} would repeat one value, so give just {first:g}")
    size = limits.check("grid_points", size, name=f"the count in {item}", at_least=2)
    return _Range(is_geometric, first, last, size)


def _spelled(name: str, game: Game) -> str:
    """Return a parameter's name in the case that ``game`` gives it, if it was typed in another."""
    known = {piece for x in [*axes(game), *_OF_RUN.values()] for piece in x.name.split(".")}
    pieces = []
    for piece in name.split("."):
        fitting = (
            [piece] if piece in known else sorted(x for x in known if x.lower() == piece.lower())
        )
        if len(fitting) > 1:
            raise ValueError(f"--over {name} could mean {' or '.join(fitting)}: name one of these")
        pieces.append(fitting[0] if fitting else piece.lower())
    return ".".join(pieces)


def _require_one_meaning(
    game: Game, varied: Mapping[str, Axis], borrowed: Mapping[Axis, str]
) -> None:
    """Refuse a name whose value went to one parameter while the sweep would vary another."""
    named = kinds(game.traders)
    covered = {(UNNAMED if x.part in named else x.part, x.field) for x in varied.values()}
    for parameter, name in borrowed.items():
        if (parameter.part, parameter.field) not in covered:
            meanings = (f"{x.part or 'game'}.{x.field}" for x in (varied[name], parameter))
            own = parameter if parameter.part.endswith("impact") else varied[name]
            raise ValueError(
                f"--over {name} could mean {' or '.join(meanings)}. To vary the impact's parameter "
                f"write --over {own.name}. To vary the other, give the impact's a value of its own "
                "or another name"
            )
