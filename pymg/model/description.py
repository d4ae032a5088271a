"""Games as plain data, for files and JSON, and the differences between two such descriptions.

An option that a description lacks has its default. A description holds no code: it names a user's
function or class, with a digest by which that is known again.
"""

import dataclasses
import json
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

from pymg.model.axes import INVERSE_A0, axis, parameters
from pymg.model.families import families, family_name
from pymg.model.forcing import StepFunction
from pymg.model.formula import Formula
from pymg.model.game import Game, fingerprints
from pymg.model.impacts import Custom, Impact, digest, is_fixed
from pymg.model.noises import Noise, standard_noise
from pymg.model.parameters import non_defaults, plain
from pymg.model.rules import Rule, describe_rule
from pymg.model.stored import Stored
from pymg.model.traders import OWN_PARTS, UNNAMED, Traders

Description = dict[str, Any]

# Readers of version 1 files expect these. Any other option is written only if it is set.
_ALWAYS_WRITTEN = ("alpha", "impact", "noise", "external_bid", "learning", "history", "memory")
_DEFAULTS = {field.name: field.default for field in dataclasses.fields(Game)}

# Seeds are derived from the description of a game, so a new key in it would change them. Further
# facts that identify a user's class are therefore stored beside it, under these keys.
IMPACT_DIGEST = "the impact's formula"
IMPACT_FIELDS = "the impact's fields"
NOISE_LIMIT = "the noise's sigma_inf"
GAME_KEYS = (*_DEFAULTS, IMPACT_DIGEST, IMPACT_FIELDS, NOISE_LIMIT)


def describe(game: Game, swept: Iterable[str] = ()) -> Description:
    """Return ``game`` in JSON's types, with None for the ``swept`` parameters."""
    pinned = fingerprints(game)

    def described(role: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {name: described(name, kind) for name, kind in value.items()}
        if isinstance(value, Traders):
            return {name: described(f"{role}.{name}", x) for name, x in non_defaults(value).items()}
        if isinstance(value, Impact | Noise | Rule):
            return describe_part(value, pinned.get(role), of_kind="." in role)
        if isinstance(value, StepFunction):
            return value.source if isinstance(value.source, str) else repr(value)
        return plain(value)

    values = {name: getattr(game, name) for name in _ALWAYS_WRITTEN} | non_defaults(game)
    description = {name: described(name, value) for name, value in values.items()}
    for found in (axis(game, name) for name in swept):
        if found.part == UNNAMED:
            description.setdefault("traders", {})
        part = parts_of(description)[found.part]
        part[stored_field(part, found.field)] = None
    return description


def describe_part(part: Any, fingerprint: Any = None, *, of_kind: bool = False) -> Description:
    """Return an impact, a noise or a rule in JSON's types.

    ``fingerprint`` is the part's entry in `fingerprints`, if it has one. A user's family of impacts
    carries the digest of its values only if it belongs to a kind: the game's has `IMPACT_DIGEST`.
    """
    if isinstance(part, Stored):
        return dict(part.description)
    if isinstance(part, Rule):
        return dict(fingerprint or describe_rule(part))
    if isinstance(part, Noise):
        name = family_name(type(part))
        built_in = families(Noise).get(name)
        if built_in and type(standard_noise(part)) is not built_in:
            name = f"own {name}"  # or a reader would take it for the built-in noise
        return dict(
            json.loads(json.dumps({"family": name, **plain(parameters(part))}, default=repr))
        )
    described = _by_parameters(part)
    if described is not None and (is_fixed(part) or not of_kind):
        return described
    if described is None:
        described = (_plain_fields(part) if of_kind else {}) | {"family": "custom"}
    return described | {"digest": fingerprint or digest(part)}


def _plain_fields(impact: Impact) -> Description:
    """Return those parameters of an impact that are numbers or words, and so can be swept."""
    fields = plain(parameters(impact))
    return {name: value for name, value in fields.items() if isinstance(value, int | float | str)}


def _by_parameters(impact: Impact) -> Description | None:
    """Return the family and the parameters of an impact, or None if they do not describe it."""
    if isinstance(impact, Formula) and is_fixed(impact):
        return {"family": "formula", "text": impact.text, **plain(parameters(impact))}
    if isinstance(impact, Custom | Formula) or not dataclasses.is_dataclass(impact):
        return None
    numbers = {"family": family_name(type(impact)), **plain(parameters(impact))}
    try:
        return dict(json.loads(json.dumps(numbers)))
    except (TypeError, ValueError):  # a field holds a function, or another impact
        return None


def describe_fully(game: Game) -> Description:
    """Return the description of ``game`` with all else that identifies the user's classes."""
    description = describe(game)
    if values := formula_digest(game):
        description[IMPACT_DIGEST] = values
    if _by_parameters(game.impact) is None and (fields := _plain_fields(game.impact)):
        description[IMPACT_FIELDS] = fields
    if game.noise and type(standard_noise(game.noise)) not in families(Noise).values():
        description[NOISE_LIMIT] = float(f"{float(game.sigma_inf):.12g}")
    return description


def formula_digest(game: Game) -> str | None:
    """Return the digest of F's values if the game's impact is of a class of the user's.

    Such a class keeps its name and its fields when its formula is edited.
    """
    return (
        None if type(game.impact).__module__.startswith("pymg.") else fingerprints(game)["impact"]
    )


def function_name(impact: Impact) -> str | None:
    """Return what a figure should call an F that is stored as a digest. A lambda has no name."""
    if _by_parameters(impact) is not None:
        return None
    name = (
        getattr(impact.f, "__name__", "") if isinstance(impact, Custom) else type(impact).__name__
    )
    return name if name.isidentifier() else None


def identity(game: Game, **options: float) -> str:
    """Return a game and some options as the text that seeds are derived from.

    The text is fixed for good. It omits the digest of a rule, which varies with Python's version.
    """
    description = describe(game)
    for kind in kinds_of(description).values():
        kind.get("rule", {}).pop("digest", None)
    return _canonical_text(game, description, options)


def signature(game: Game) -> str:
    """Return the `identity` of ``game`` together with the digests of its rules."""
    return _canonical_text(game, describe(game), {})


def _canonical_text(game: Game, description: Description, options: dict[str, float]) -> str:
    """Return the ``description`` of ``game`` and ``options`` as JSON in one fixed form."""
    # Defaults are left out, so that a new option changes no seed.
    kept = {name: x for name, x in description.items() if x != _DEFAULTS[name]}
    if values := formula_digest(game):
        kept["values"] = values

    def floats(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: floats(item) for name, item in value.items()}
        return float(value) if isinstance(value, int) else value

    return json.dumps(floats(kept | plain(options)), sort_keys=True)


def kinds_of(description: Mapping[str, Any]) -> dict[str, Description]:
    """Return the descriptions of a game's kinds by name. A single kind has the name `UNNAMED`."""
    traders: Description = description.get("traders", {})
    # A single kind holds dictionaries too, for its own parts, but each of those has a "family".
    named = traders and all(isinstance(x, dict) and "family" not in x for x in traders.values())
    return traders if named else {UNNAMED: traders}


def parts_of(description: Description) -> dict[str, Description]:
    """Return the dictionaries within a description, by the names that qualify their parameters."""
    found = {"": description, "impact": description["impact"]}
    found |= {"noise": description["noise"]} if description.get("noise") else {}
    for name, kind in kinds_of(description).items():
        found |= {name: kind} | {f"{name}.{x}": kind[x] for x in OWN_PARTS if x in kind}
    return found


def stored_field(part: Mapping[str, Any], field: str) -> str:
    """Return the key in the description of a ``part`` that an axis with this ``field`` varies."""
    return "a0" if (part.get("family"), field) == ("cubic", INVERSE_A0) else field


def flattened(description: Mapping[str, Any]) -> dict[str, Any]:
    """Return every parameter of a described game under its full name, defaults included.

    The name of an impact, a noise or a rule gives its family, and "traders" lists the kinds.
    """
    kinds = kinds_of(description)
    flat: Description = _DEFAULTS | dict(description) | {"traders": ", ".join(kinds)}
    for role, part in parts_of(dict(description)).items():
        if role in kinds:
            flat |= {f"{role}.{name}": x for name, x in (parameters(Traders()) | part).items()}
        elif role:
            flat |= {f"{role}.{name}": value for name, value in part.items()}
            flat[role] = flat.pop(f"{role}.family")
    return flat


def differences(
    first: Mapping[str, Any],
    second: Mapping[str, Any],
    places: tuple[str, str] = ("in the file", "here"),
    *,
    common_steps: bool = False,
) -> list[str]:
    """Return a phrase for each setting in which two descriptions differ.

    ``places`` say where each is from. With ``common_steps``, the external bids need agree only on
    the steps that both have.
    """
    old, new = flattened(first), flattened(second)
    bids = [old["external_bid"], new["external_bid"]]
    if common_steps and (lengths := [len(bid) for bid in bids if isinstance(bid, list)]):
        steps = min(lengths)
        old["external_bid"], new["external_bid"] = (
            x[:steps] if isinstance(x, list) else [x] * steps for x in bids
        )
    unknown = {IMPACT_FIELDS, NOISE_LIMIT} - (old.keys() & new.keys())  # older files lack these
    names = [name for name in old | new if old.get(name) != new.get(name) and name not in unknown]

    def is_consequence(name: str) -> bool:
        """Return whether a setting differs only because a family does, or the list of kinds."""
        part = name.rpartition(".")[0]
        of_kind = part and part not in ("impact", "noise")
        return bool(of_kind and "traders" in names) or (part in names and part not in kinds)

    def phrase(name: str) -> str:
        subject = name
        if name.endswith(".rule.digest"):
            subject = f"{name.removesuffix('.digest')} has changed: the digest of its code"
        was, now = _shown(old.get(name)), _shown(new.get(name))
        return f"{subject} is {was} {places[0]} and {now} {places[1]}"

    kinds = kinds_of(first)
    return [phrase(name) for name in names if not is_consequence(name)]


def _shown(value: Any) -> str:
    """Return a setting as a message shows it, cut short if it is long."""
    if value is None:
        return "not set"
    text = reprlib.repr(value) if isinstance(value, list) else str(value)
    return text if len(text) <= 200 else f"{text[:200]} ..."
