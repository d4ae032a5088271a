"""A game's parameters by name, as a sweep varies them.

A name may be qualified by its part of the game: ``impact.gamma``, ``speculators.abstain``.
"""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pymg._support import checks
from pymg.model.formula import Formula
from pymg.model.game import Game, replaced
from pymg.model.impacts import Cubic, Custom, Impact, Linear
from pymg.model.noises import Noise
from pymg.model.parameters import value_type
from pymg.model.traders import UNNAMED, Traders, kinds

# The paper draws the cubic against 1/A₀, where zero is the linear game.
INVERSE_A0 = "inverse_a0"
_PARTS = ("impact", "noise", "traders")

Part = Impact | Noise | Traders | None


@dataclass(frozen=True)
class Axis:
    """A ``field`` of a ``part``: "impact", "noise", a kind's name, or "" for the game itself."""

    part: str
    field: str
    type: type

    @property
    def name(self) -> str:
        """The qualified name."""
        return f"{self.part}.{self.field}" if self.part else self.field


def parts(game: Game) -> dict[str, Part]:
    """The impact, the noise and each kind, by the names that qualify their parameters."""
    return {"impact": game.impact, "noise": game.noise, **kinds(game.traders)}


def parameters(part: Part) -> dict[str, Any]:
    """The values that a part was made from, by name."""
    if isinstance(part, Formula):
        return dict(part.values)
    if isinstance(part, Custom) or not dataclasses.is_dataclass(part):
        return {}
    return {field.name: getattr(part, field.name) for field in dataclasses.fields(part)}


def axes(game: Game) -> list[Axis]:
    """Every parameter of ``game`` that can be varied."""
    own = (field for field in dataclasses.fields(game) if field.name not in _PARTS)
    found = [Axis("", field.name, value_type(field)) for field in own]
    for role, part in parts(game).items():
        declared = dataclasses.fields(part) if dataclasses.is_dataclass(part) else ()
        types = {field.name: value_type(field) for field in declared}
        found += [Axis(role, name, types.get(name, float)) for name in parameters(part)]
    return [*found, Axis("impact", INVERSE_A0, float)] if type(game.impact) is Cubic else found


def axis(game: Game, name: str) -> Axis:
    """The parameter that ``name`` means. The game's own keep their bare names."""
    known = axes(game)
    field = str(name).replace("1/a0", INVERSE_A0)
    fits = [x for x in known if x.name == field] or [x for x in known if x.field == field]
    if len(fits) > 1 and game.traders == Traders():  # which the user did not ask for by name
        fits = [x for x in fits if x.part != UNNAMED]
    if not fits:
        bare = [x.field for x in known]
        names = (x.field if bare.count(x.field) == 1 else x.name for x in known)
        raise ValueError(f"unknown parameter {name!r}: {game!r} has {', '.join(names)}")
    if len(fits) > 1:
        raise ValueError(
            f"{name!r} could mean {' or '.join(x.name for x in fits)}: name one of these"
        )
    return fits[0]


def with_parameters(game: Game, changes: Mapping[str, Any]) -> Game:
    """``game`` with parameters replaced, by name.

    If some kinds get another share, the others divide the rest in their present proportions.
    """
    by_part: dict[str, dict[str, Any]] = {}
    for name, value in changes.items():
        found = Axis("", name, object) if name in _PARTS else axis(game, name)
        if found.field in by_part.setdefault(found.part, {}):
            raise ValueError(f"{found.name} is given twice, the second time as {name!r}")
        by_part[found.part][found.field] = value
    own = by_part.pop("", {})
    _divide_shares(kinds(game.traders), by_part)
    new = parts(game)
    new |= {role: with_values(new[role], values) for role, values in by_part.items()}
    impact, noise = new.pop("impact"), new.pop("noise")
    return replaced(
        game, **{"impact": impact, "noise": noise, "traders": new.get(UNNAMED, new)} | own
    )


def with_values(part: Any, values: Mapping[str, Any]) -> Any:
    """An impact, a noise or a kind of traders, with some of its parameters replaced."""
    if isinstance(part, Formula):
        return Formula(part.text, **parameters(part) | dict(values))
    if type(part) is Cubic and INVERSE_A0 in values:
        if "a0" in values:
            raise ValueError(f"a0 and {INVERSE_A0} are the same parameter: give one of them")
        inverse = checks.real(INVERSE_A0, values[INVERSE_A0], at_least=0)
        a0 = 1 / checks.exact(inverse) if inverse else 1
        cubic = Cubic(values.get("tau", part.tau), checks.real(f"1/{INVERSE_A0}", a0))
        return cubic if inverse else Linear(cubic.tau)
    return dataclasses.replace(part, **values) if values else part


def _divide_shares(named: dict[str, Traders], by_part: dict[str, dict[str, Any]]) -> None:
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
