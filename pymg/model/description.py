"""Games as plain data, for files and JSON. An option that a description lacks has its default."""

import copy
import dataclasses
import inspect
import json
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

from pymg.model.axes import INVERSE_A0, axis, parameters, with_parameters, with_values
from pymg.model.forcing import StepFunction
from pymg.model.formula import Formula
from pymg.model.game import Game, fingerprints
from pymg.model.impacts import Custom, Impact, StoredImpact, digest, is_fixed
from pymg.model.noises import Noise
from pymg.model.parameters import non_defaults, plain
from pymg.model.rules import Rule, StoredRule
from pymg.model.stored import Stored
from pymg.model.traders import OWN_PARTS, UNNAMED, Traders

Description = dict[str, Any]

# Readers of version 1 files expect these. Any other option is written only if it is set.
_ALWAYS_WRITTEN = ("alpha", "impact", "noise", "external_bid", "learning", "history", "memory")


def family_name(kind: type) -> str:
    """The word for an impact or noise class in files and on the command line."""
    return kind.__name__.removesuffix("Noise").lower()


def families(base: type) -> dict[str, Any]:
    """The classes under ``Impact`` or ``Noise`` that numbers alone can rebuild, by name."""
    found: dict[str, Any] = {}
    kind: type
    for kind in base.__subclasses__():
        usable = dataclasses.is_dataclass(kind) and not inspect.isabstract(kind)
        own: dict[str, Any] = (
            {family_name(kind): kind} if usable and kind not in (Custom, Formula) else {}
        )
        # A class defined again, as in a notebook, replaces its namesake, but never one of ours.
        found |= families(kind) | own | {name: x for name, x in found.items() if _ours(x)}
    return found


def _ours(kind: type) -> bool:
    return kind.__module__.startswith("pymg.")


def formula_digest(game: Game) -> str | None:
    """A digest of F's values for a user's family, which keeps its name when its formula changes."""
    return None if _ours(type(game.impact)) else fingerprints(game)["impact"]


def function_name(impact: Impact) -> str | None:
    """What to call an F that is stored as a digest, in a figure. A lambda has no name."""
    if _described(impact) is not None:
        return None
    name = (
        getattr(impact.f, "__name__", "") if isinstance(impact, Custom) else type(impact).__name__
    )
    return name if name.isidentifier() else None


def describe(game: Game, swept: Iterable[str] = ()) -> Description:
    """``game`` in JSON's types, with None for the ``swept`` parameters.

    A user's function is represented by a digest of its values.
    """
    values = {name: getattr(game, name) for name in _ALWAYS_WRITTEN} | non_defaults(game)
    description = {name: _described(value) for name, value in values.items()}
    for role, fingerprint in fingerprints(game).items():
        kind, _, field = role.rpartition(".")
        owner = _kinds(description)[kind] if kind else description
        if field == "rule":
            owner[field] = dict(fingerprint)
        elif owner[field] is None:
            owner[field] = {"family": "custom", "digest": fingerprint}
        elif kind:
            owner[field]["digest"] = fingerprint
    for found in (axis(game, name) for name in swept):
        if found.part == UNNAMED:
            description.setdefault("traders", {})
        part = _parts(description)[found.part]
        part[
            "a0" if (found.field, part.get("family")) == (INVERSE_A0, "cubic") else found.field
        ] = None
    return description


def rebuild(
    description: Mapping[str, Any],
    impact: Impact | None = None,
    values: Mapping[str, Any] | None = None,
) -> Game:
    """The game that :func:`describe` described, with these ``values`` of its swept parameters.

    A custom ``impact`` must be supplied again.
    """
    filled, later = _filled(description, values or {})
    if impact is None:
        impact = _rebuilt_part(filled["impact"], Impact)
    else:
        swept = [
            name
            for name, x in description["impact"].items()
            if x is None and name in parameters(impact)
        ]
        impact = with_values(impact, {name: filled["impact"][name] for name in swept})
        if (_described(impact) or {"family": "custom", "digest": digest(impact)}) != filled[
            "impact"
        ]:
            raise ValueError(f"impact {impact!r} is not the stored one, {filled['impact']}")
    noise = filled.get("noise") and _rebuilt_part(filled["noise"], Noise)
    named = {name: _rebuilt_kind(part) for name, part in _kinds(filled).items()}
    game: Game = _made(
        Game, filled | {"impact": impact, "noise": noise, "traders": named.get(UNNAMED, named)}
    )
    return with_parameters(game, later) if later else game


def identity(game: Game, **options: float) -> str:
    """Return a game and some options as the text that seeds are derived from.

    The text is fixed for good. It omits the digest of a rule, which varies with Python's version.
    """
    description = describe(game)
    for kind in _kinds(description).values():
        kind.get("rule", {}).pop("digest", None)
    return _text(game, description, options)


def signature(game: Game) -> str:
    """Return the `identity` of ``game`` together with the digests of its rules."""
    return _text(game, describe(game), {})


def _text(game: Game, description: Description, options: dict[str, float]) -> str:
    defaults = {field.name: field.default for field in dataclasses.fields(Game)}
    # Defaults are left out, so that a new option changes no seed.
    kept = {name: x for name, x in description.items() if x != defaults[name]}
    if values := formula_digest(game):
        kept["values"] = values

    def floats(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: floats(item) for name, item in value.items()}
        return float(value) if isinstance(value, int) else value

    return json.dumps(floats(kept | plain(options)), sort_keys=True)


def flattened(description: Mapping[str, Any]) -> dict[str, Any]:
    """Every parameter of a described game under its qualified name, defaults included."""
    flat: Description = {field.name: field.default for field in dataclasses.fields(Game)} | dict(
        description
    )
    for role in ("impact", "noise"):
        if part := dict(flat[role] or {}):
            flat[role] = part.pop("family")
            flat |= {f"{role}.{name}": value for name, value in part.items()}
    flat["traders"] = ", ".join(_kinds(description))
    for kind, part in _kinds(description).items():
        flat |= {f"{kind}.{name}": x for name, x in (parameters(Traders()) | part).items()}
        for role in part.keys() & OWN_PARTS:
            flat |= {f"{kind}.{role}.{name}": x for name, x in part[role].items()}
            flat[f"{kind}.{role}"] = flat.pop(f"{kind}.{role}.family")
    return flat


def differences(
    first: Mapping[str, Any],
    second: Mapping[str, Any],
    places: tuple[str, str] = ("in the file", "here"),
    *,
    common_steps: bool = False,
) -> list[str]:
    """In words, each parameter in which two described games differ.

    With ``common_steps`` external bids need agree only on the steps that both have.
    """
    old, new = flattened(first), flattened(second)
    bids = [old["external_bid"], new["external_bid"]]
    if common_steps and (lengths := [len(bid) for bid in bids if isinstance(bid, list)]):
        steps = min(lengths)
        old["external_bid"], new["external_bid"] = (
            x[:steps] if isinstance(x, list) else [x] * steps for x in bids
        )
    names = [name for name in old | new if old.get(name) != new.get(name)]

    def follows(name: str) -> bool:
        """Whether it differs only because the family, or the kinds, do."""
        part = name.partition(".")[0]
        return part != name and (part if part in ("impact", "noise") else "traders") in names

    def shown(value: Any) -> str:
        if value is None:
            return "not set"
        return reprlib.repr(value) if isinstance(value, list) else str(value)

    return [
        f"{name} is {shown(old.get(name))} {places[0]} and {shown(new.get(name))} {places[1]}"
        for name in names
        if not follows(name)
    ]


def _described(value: Any) -> Any:
    """A field of a game in JSON's types; None for an impact that only its values can describe."""
    if isinstance(value, Mapping):
        return {name: _described(kind) for name, kind in value.items()}
    if isinstance(value, Traders):
        return {name: _described(x) for name, x in non_defaults(value).items()}
    if isinstance(value, Stored):
        return dict(value.description)
    if isinstance(value, Rule):
        return {"family": type(value).__name__}
    if isinstance(value, StepFunction):
        return value.source if isinstance(value.source, str) else repr(value)
    if isinstance(value, Formula) and is_fixed(value):
        return {"family": "formula", "text": value.text, **plain(parameters(value))}
    if isinstance(value, Noise):
        part = {"family": family_name(type(value)), **plain(parameters(value))}
        return json.loads(json.dumps(part, default=repr))
    if not isinstance(value, Impact):
        return plain(value)
    if isinstance(value, Custom | Formula) or not dataclasses.is_dataclass(value):
        return None
    try:
        return json.loads(
            json.dumps({"family": family_name(type(value)), **plain(parameters(value))})
        )
    except (TypeError, ValueError):  # a field holds a function, or another impact
        return None


def _kinds(description: Mapping[str, Any]) -> dict[str, Description]:
    traders: Description = description.get("traders", {})
    named = (
        traders
        and not traders.keys() & {"impact", "noise"}
        and all(isinstance(x, dict) and "family" not in x for x in traders.values())
    )
    return traders if named else {UNNAMED: traders}


def _parts(description: Description) -> dict[str, Description]:
    """The dictionaries within a description, by the names that qualify their parameters."""
    found = {
        "": description,
        "impact": description["impact"],
        "noise": description.get("noise") or {},
    }
    for name, kind in _kinds(description).items():
        found |= {name: kind} | {f"{name}.{x}": kind[x] for x in OWN_PARTS if x in kind}
    return found


def _rebuilt_kind(description: Description) -> Traders:
    options = dict(description)
    if "rule" in options:
        options["rule"] = StoredRule(options["rule"])
    if impact := options.get("impact"):
        stored = "digest" in impact and impact["family"] != "formula"
        options["impact"] = StoredImpact(impact) if stored else _rebuilt_part(impact, Impact)
    if "noise" in options:
        options["noise"] = _rebuilt_part(options["noise"], Noise)
    kind: Traders = _made(Traders, options)
    return kind


def _is_inverse(field: str, description: Mapping[str, Any]) -> bool:
    return field == INVERSE_A0 and description["impact"]["family"] == "cubic"


def _filled(
    description: Mapping[str, Any], values: Mapping[str, Any]
) -> tuple[Description, dict[str, Any]]:
    """A description with its swept parameters put in, and those that only a game can take."""
    filled = copy.deepcopy(dict(description))
    parts, later = _parts(filled), {}
    for name, value in values.items():
        role, _, field = name.rpartition(".")
        if _is_inverse(field, filled):
            filled["impact"]["a0"], later[name] = 1.0, value
            continue
        # A bare name fills every blank of that name, which is what the sweep played.
        chosen = [parts.get(role, {})] if role else parts.values()
        blanks = [part for part in chosen if part.get(field, "") is None]
        if field == "share" and blanks and any(blanks[0] is x for x in _kinds(filled).values()):
            later[name] = value
        elif blanks:
            for part in blanks:
                part[field] = plain(value)
        else:
            later[name] = value
    shares = [part for part in _kinds(filled).values() if part.get("share", 1) is None]
    left = 1 - sum(part.get("share", 1) or 0 for part in _kinds(filled).values())
    for part in shares:
        part["share"] = left / len(shares)
    return filled, later


def _rebuilt_part(description: Mapping[str, Any], base: type) -> Any:
    arguments = dict(description)
    family = arguments.pop("family")
    if family == "formula" and "text" in arguments:
        return Formula(**arguments)
    if family not in families(base):
        raise ValueError(
            f"the stored game has a {family} {base.__name__.lower()}, and files hold no code: "
            "supply it again"
        )
    return _made(families(base)[family], arguments)


def _made(kind: Any, arguments: Mapping[str, Any]) -> Any:
    declared = {field.name: field for field in dataclasses.fields(kind)}
    if unknown := [name for name in arguments if name not in declared]:
        raise ValueError(
            f"the stored game has an option {unknown[0]!r} that this {kind.__name__} lacks: "
            f"{'upgrade pymg' if _ours(kind) else 'define the class as it was'}"
        )
    return kind(**{name: value for name, value in arguments.items() if declared[name].init})
