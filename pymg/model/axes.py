"""A game's parameters by name, as a sweep varies them.

A parameter's full name gives the part of the game that it belongs to, as in ``impact.gamma``,
``speculators.abstain`` or ``greedy.rule.cost``. Any of the qualifiers may be left out, as long as
only one parameter fits.
"""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pymg._support import checks
from pymg.model.expression import folded
from pymg.model.formula import Formula
from pymg.model.game import Game, parts, replaced
from pymg.model.impacts import Cubic, Custom, Linear
from pymg.model.parameters import value_type
from pymg.model.rules import StoredRule
from pymg.model.stored import Stored
from pymg.model.traders import OWN_PARTS, UNNAMED, Traders, kinds

# The paper draws the cubic against 1/A₀, where zero is the linear game.
INVERSE_A0 = "inverse_a0"
_PARTS = ("impact", "noise", "traders")


@dataclass(frozen=True)
class Axis:
    """A parameter that can be varied: a ``field`` of a ``part``, whose values have this ``type``.

    The part is a key of `parts`, or "" for the game itself.
    """

    part: str
    field: str
    type: type

    @property
    def name(self) -> str:
        """The full name."""
        return f"{self.part}.{self.field}" if self.part else self.field

    def answers_to(self, name: str) -> bool:
        """Return whether ``name`` is the full name, with or without some of its qualifiers."""
        *qualifiers, field = folded(_spelled(name)).split(".")
        own = iter(folded(self.part or "game").split("."))
        return field == folded(self.field) and all(qualifier in own for qualifier in qualifiers)


def parameters(part: Any) -> dict[str, Any]:
    """Return the values that an impact, a noise, a rule or a kind was made from, by name."""
    if isinstance(part, Formula):
        return dict(part.values)
    if isinstance(part, Stored):
        return part.parameters
    if isinstance(part, Custom) or not dataclasses.is_dataclass(part):
        return {}
    names = (field.name for field in dataclasses.fields(part))
    nested = OWN_PARTS if isinstance(part, Traders) else ()
    return {name: getattr(part, name) for name in names if name not in nested}


def axes(game: Game) -> list[Axis]:
    """Return every parameter of ``game`` that can be varied."""
    own = (field for field in dataclasses.fields(game) if field.name not in _PARTS)
    found = [Axis("", field.name, value_type(field)) for field in own]
    for role, part in parts(game).items():
        if role in ("impact", "noise") and _is_overridden(game, role):
            continue
        declared = dataclasses.fields(part) if dataclasses.is_dataclass(part) else ()
        types = {field.name: value_type(field) for field in declared}
        found += [Axis(role, name, types.get(name, float)) for name in parameters(part)]
        if type(part) is Cubic:
            found.append(Axis(role, INVERSE_A0, float))
    return found


def axis(game: Game, name: str) -> Axis:
    """Return the parameter of ``game`` that ``name`` means, and refuse a name that is ambiguous.

    The game's own parameters keep their bare names beside those of its impact and noise, so
    ``alpha`` is p/N and a formula's is ``impact.alpha``. If a part of a kind has the name too, as a
    rule's ``memory`` might, the game's is ``game.memory``.
    """
    known = axes(game)
    fits = [x for x in known if x.answers_to(name)]
    exact = [x for x in fits if x.name == _spelled(name)]
    if exact and (exact[0].part or not any("." in x.part for x in fits)):
        return exact[0]
    fits = [x for x in fits if x.field == _spelled(name).rpartition(".")[2]] or fits
    if len(fits) > 1 and game.traders == Traders():  # the user never mentioned this kind
        fits = [x for x in fits if x.part != UNNAMED]
    if not fits:
        bare = [x.field for x in known]
        offered = (x.field if bare.count(x.field) == 1 else x.name for x in known)
        raise ValueError(f"unknown parameter {name!r}: {game!r} has {', '.join(offered)}")
    if len(fits) > 1:
        meanings = " or ".join(f"{x.part or 'game'}.{x.field}" for x in fits)
        raise ValueError(f"{name!r} could mean {meanings}: name one of these")
    return fits[0]


def with_parameters(game: Game, changes: Mapping[str, Any]) -> Game:
    """Return ``game`` with the named parameters replaced.

    If some kinds get another share, the others divide the rest in their present proportions.
    """
    by_part: dict[str, dict[str, Any]] = {}
    for name, value in changes.items():
        found = axis(game, name)
        if found.field in by_part.setdefault(found.part, {}):
            raise ValueError(f"{found.name} is given twice, the second time as {name!r}")
        by_part[found.part][found.field] = value
    named = kinds(game.traders)
    _divide_shares(named, by_part)
    for role, part in parts(game).items():
        if role in by_part and role not in named:  # the new part is a change to its owner
            owner, _, field = role.rpartition(".")
            by_part.setdefault(owner, {}).setdefault(field, with_values(part, by_part[role]))
    named = {name: with_values(kind, by_part.get(name, {})) for name, kind in named.items()}
    return replaced(game, **{"traders": named.get(UNNAMED, named)} | by_part.get("", {}))


def with_values(part: Any, values: Mapping[str, Any]) -> Any:
    """Return an impact, a noise, a rule or a kind with some of its parameters replaced."""
    if not values:
        return part
    if isinstance(part, Formula):
        return type(part)(part.text, **parameters(part) | dict(values))
    if isinstance(part, StoredRule):
        return StoredRule(part.description | dict(values))
    if isinstance(part, Stored):  # the digest of an impact's values would change
        part.refuse()
    if type(part) is Cubic and INVERSE_A0 in values:
        if "a0" in values:
            raise ValueError(f"a0 and {INVERSE_A0} are the same parameter: give one of them")
        inverse = checks.real(INVERSE_A0, values[INVERSE_A0], at_least=0)
        a0 = 1 / checks.exact(inverse) if inverse else 1
        cubic = Cubic(values.get("tau", part.tau), checks.real(f"1/{INVERSE_A0}", a0))
        return cubic if inverse else Linear(cubic.tau)
    return dataclasses.replace(part, **values)


def _spelled(name: str) -> str:
    """Return ``name`` as files spell it. No name in NetCDF may hold the slash of ``1/a0``."""
    return str(name).replace("1/a0", INVERSE_A0)


def _is_overridden(game: Game, role: str) -> bool:
    """Return whether every kind has its own impact, or noise, so that the game's has no effect."""
    return all(getattr(kind, role) is not None for kind in kinds(game.traders).values())


def _divide_shares(named: dict[str, Traders], by_part: dict[str, dict[str, Any]]) -> None:
    """Add to the changes ``by_part`` a share for each kind that they give none, so all add to 1."""
    given = {name: by_part[name]["share"] for name in named if "share" in by_part.get(name, {})}
    rest = {name: checks.exact(kind.share) for name, kind in named.items() if name not in given}
    if not given or not rest:
        return
    left = 1 - sum(checks.exact(checks.real(f"{name}.share", x)) for name, x in given.items())
    if left <= 0:
        raise ValueError(f"the share of {' and '.join(given)} leaves none for {' and '.join(rest)}")
    for name, share in rest.items():
        # To 12 digits, so that 0.7 leaves 0.3 and a point has the seeds of the game as typed.
        rounded = float(f"{float(left * share / sum(rest.values())):.12g}")
        by_part.setdefault(name, {})["share"] = rounded
