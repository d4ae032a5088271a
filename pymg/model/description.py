"""Games as plain data: for files, for JSON, and for changing one parameter by its name."""

import dataclasses
import hashlib
import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from pymg.model.game import Game
from pymg.model.impacts import Custom, Impact
from pymg.model.noises import Noise


def family_name(kind: type) -> str:
    """The word for an impact or noise class in files and on the command line."""
    return kind.__name__.removesuffix("Noise").lower()


def families(base: type) -> dict[str, Any]:
    """The classes under ``Impact`` or ``Noise`` that numbers alone can rebuild, by name."""
    found: dict[str, Any] = {}
    kind: type
    for kind in base.__subclasses__():
        usable = dataclasses.is_dataclass(kind) and not inspect.isabstract(kind)
        own: dict[str, Any] = {family_name(kind): kind} if usable and kind is not Custom else {}
        # A class defined again, as in a notebook, replaces its namesake, but never one of ours.
        found |= families(kind) | own | {name: x for name, x in found.items() if _ours(x)}
    return found


def _ours(kind: type) -> bool:
    return kind.__module__.startswith("pymg.")


def formula_digest(impact: Impact) -> str | None:
    """A digest of F's values for a user's family, which keeps its name when its formula changes."""
    return None if _ours(type(impact)) else _digest(impact)


def parameters(part: Impact | Noise | None) -> dict[str, Any]:
    """The numbers that an impact or a noise was made from, by name."""
    if isinstance(part, Custom) or not dataclasses.is_dataclass(part):
        return {}
    return {field.name: getattr(part, field.name) for field in dataclasses.fields(part)}


def with_parameters(game: Game, changes: Mapping[str, Any]) -> Game:
    """``game`` with fields of its own, of its impact or of its noise replaced, by name."""
    settings = {name: changes.get(name, value) for name, value in vars(game).items()}
    known = list(settings)
    for role in ("impact", "noise"):
        names = parameters(settings[role])
        known += names
        if own := {name: changes[name] for name in names if name in changes}:
            settings[role] = dataclasses.replace(settings[role], **own)
    for name in changes:
        if name not in known:
            raise ValueError(f"unknown parameter {name!r}: {game!r} has {', '.join(known)}")
    return Game(**settings)


def describe(game: Game) -> dict[str, Any]:
    """``game`` in JSON's types. A custom function is represented by a digest of its values."""
    return vars(game) | {
        "impact": _describe_part(game.impact),
        "noise": None if game.noise is None else _describe_part(game.noise),
        "external_bid": np.asarray(game.external_bid).tolist(),
    }


def rebuild(description: Mapping[str, Any], impact: Impact | None = None) -> Game:
    """The game that :func:`describe` described. A custom ``impact`` must be supplied again."""
    if impact is None:
        impact = _rebuild_part(description["impact"], Impact)
    elif _describe_part(impact) != description["impact"]:
        raise ValueError(f"impact {impact!r} is not the stored one, {description['impact']}")
    noise = description["noise"] and _rebuild_part(description["noise"], Noise)
    return Game(**{**description, "impact": impact, "noise": noise})


def _describe_part(part: Impact | Noise) -> dict[str, Any]:
    if isinstance(part, Noise) or (dataclasses.is_dataclass(part) and not isinstance(part, Custom)):
        return {"family": family_name(type(part)), **parameters(part)}
    return {"family": "custom", "digest": _digest(part)}


def _digest(impact: Impact) -> str:
    # Stored files hold this digest, so the grid is fixed for good. Rounding to 24 bits keeps the
    # last bit of another machine's libm out of it.
    small = np.arange(1, 1025)
    mantissas, exponents = np.frexp(impact(np.r_[small / 101, small / 2.3, 1 / small**2]))
    values = np.ldexp(mantissas.astype(np.float32).astype(np.float64), exponents) + 0.0
    return hashlib.sha256(values.astype("<f8").tobytes()).hexdigest()[:16]


def _rebuild_part(description: Mapping[str, Any], base: type) -> Any:
    arguments = dict(description)
    family = arguments.pop("family")
    if family not in families(base):
        raise ValueError(
            f"the stored game has a {family} {base.__name__.lower()}, and files hold no code: "
            "supply it again"
        )
    return families(base)[family](**arguments)
