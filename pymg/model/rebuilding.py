"""A game from its description in a file.

A file holds no code, so a user's rule, impact or noise must be found again. The caller may supply
it, or its class may be defined in this process. Either is taken only if it describes itself just as
the file does, digest included. So what has been imported decides whether a game can be rebuilt, but
not which game it is.
"""

import dataclasses
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from pymg.model.axes import parameters, with_values
from pymg.model.description import (
    IMPACT_DIGEST,
    IMPACT_FIELDS,
    NOISE_LIMIT,
    Description,
    describe_part,
    kinds_of,
)
from pymg.model.families import families, namesakes
from pymg.model.formula import Formula
from pymg.model.game import Game, parts
from pymg.model.impacts import Impact, StoredImpact, digest, is_fixed
from pymg.model.noises import Noise
from pymg.model.rules import Rule, StoredRule
from pymg.model.stored import Stored
from pymg.model.traders import UNNAMED, Traders


def rebuild(
    description: Mapping[str, Any], impact: Impact | None = None, *, like: Game | None = None
) -> Game:
    """Return the game that `describe` or `describe_fully` described.

    Parameters
    ----------
    description : dict
    impact : Impact, optional
        The game's F, if that is the user's code. It must be the described one.
    like : Game, optional
        A game that has the user's code for any of the parts, such as the game that was swept.
        The values of its parameters do not matter.

    Returns
    -------
    Game
        A kind whose rule or F was not found has a stand-in for it, which refuses to be played.

    Raises
    ------
    ValueError
        If the game's own F or noise was not found, or if code that was supplied is not the stored.
    """
    supplied = parts(like) if like is not None else {}
    if impact is not None:
        if describe_part(impact) != description["impact"]:
            raise _missing("impact", description["impact"], impact)
        supplied["impact"] = impact
    values = dict(description)
    values_digest, sigma_inf = values.pop(IMPACT_DIGEST, None), values.pop(NOISE_LIMIT, None)
    values["impact"] = _game_impact(
        values["impact"], values.pop(IMPACT_FIELDS, {}), values_digest, supplied.get("impact")
    )
    if values.get("noise"):
        values["noise"] = _game_noise(values["noise"], sigma_inf, supplied.get("noise"))
    named = {name: _kind(name, kind, supplied) for name, kind in kinds_of(description).items()}
    game: Game = _made(Game, values | {"traders": named.get(UNNAMED, named)})
    return game


def _game_impact(
    described: Description, fields: Description, values_digest: str | None, supplied: Impact | None
) -> Impact:
    """Return the game's F. ``values_digest`` is that of a user's class, if the file has it."""
    # A sweep of a cubic reaches the linear F at 1/A₀ = 0, so a built-in F needs no supplied one.
    if values_digest is None and (supplied is None or is_fixed(supplied)):
        built_in: Impact | None = _built_in(Impact, described)
        if built_in is not None:
            return built_in
    namesake = None
    candidates: Iterator[Impact] = _candidates(Impact, described | fields, supplied)
    for impact in candidates:
        if describe_part(impact) == described:
            if values_digest in (None, digest(impact)):
                return impact
            namesake = impact
    if namesake is not None:
        raise ValueError(
            f"impact {namesake!r} has another formula than when it was stored: supply the impact "
            "as it was"
        )
    raise _missing("impact", described, supplied)


def _game_noise(described: Description, sigma_inf: float | None, supplied: Noise | None) -> Noise:
    """Return the game's noise. ``sigma_inf`` is that of a user's class, if the file has it."""
    built_in: Noise | None = _built_in(Noise, described)
    if built_in is not None:
        return built_in
    candidates: Iterator[Noise] = _candidates(Noise, described, supplied)
    for noise in candidates:
        same_limit = sigma_inf is None or abs(noise.sigma_inf - sigma_inf) < 1e-11
        if describe_part(noise) == described and same_limit:
            return noise
    raise _missing("noise", described, supplied)


def _kind(name: str, described: Description, supplied: Mapping[str, Any]) -> Traders:
    """Return a kind, with a stand-in for a rule or an F that can be found nowhere."""
    options = dict(described)
    for role, base in ("rule", Rule), ("impact", Impact), ("noise", Noise):
        if role not in options:
            continue
        stored, given = options[role], supplied.get(f"{name}.{role}")
        if (built_in := _built_in(base, stored)) is not None:
            options[role] = built_in
            continue
        fitting = (
            x for x in _candidates(base, stored, given) if describe_part(x, of_kind=True) == stored
        )
        if (found := next(fitting, None)) is not None:
            options[role] = found
        elif role == "noise" or not (given is None or isinstance(given, Stored)):
            raise _missing(f"{name}.{role}", stored, given)
        else:
            options[role] = StoredRule(stored) if role == "rule" else StoredImpact(stored)
    kind: Traders = _made(Traders, options)
    return kind


def _built_in(base: type, described: Description) -> Any:
    """Return the described part if it is one of pymg's own, and otherwise None."""
    arguments = dict(described)
    name = arguments.pop("family")
    if base is Impact and name == "formula" and "text" in arguments:
        return Formula(**arguments)
    if name in families(base) and "digest" not in arguments:
        return _made(families(base)[name], arguments)
    return None


def _candidates(base: type, described: Description, supplied: Any) -> Iterator[Any]:
    """Yield the user's objects that might be the described part, with the described parameters."""
    arguments = {name: x for name, x in described.items() if name != "family"}
    if supplied is not None and not isinstance(supplied, Stored):
        # Only what differs is replaced, since JSON holds a tuple as a list, and no function.
        present = parameters(supplied) | describe_part(supplied)
        changes = {
            name: arguments[name]
            for name in _settable(supplied)
            if name in arguments and arguments[name] != present[name]
        }
        with suppress(TypeError, ValueError):
            yield with_values(supplied, changes)
        return
    for kind in namesakes(base, str(described["family"]).removeprefix("own ")):
        with suppress(Exception):  # a namesake need have nothing to do with the stored class
            yield kind(**{name: arguments[name] for name in _settable(kind) if name in arguments})


def _settable(part: Any) -> list[str]:
    """Return the names of the parameters that the constructor of a part, or of a class, takes."""
    if isinstance(part, Formula):
        return list(parameters(part))
    fields = dataclasses.fields(part) if dataclasses.is_dataclass(part) else ()
    return [field.name for field in fields if field.init]


def _missing(role: str, described: Description, supplied: Any) -> ValueError:
    """Return the error for a part that was not supplied, or that is not the one described."""
    if supplied is not None:
        return ValueError(f"{role} {supplied!r} is not the stored one, {described}")
    return ValueError(
        f"the stored game has a {described['family']} {role}, and files hold no code: "
        "supply it again"
    )


def _made(kind: Any, arguments: Mapping[str, Any]) -> Any:
    """Return an instance of one of pymg's dataclasses, and refuse a later release's option."""
    declared = {field.name for field in dataclasses.fields(kind)}
    if unknown := [name for name in arguments if name not in declared]:
        raise ValueError(
            f"the stored game has an option {unknown[0]!r} that this {kind.__name__} lacks: "
            "upgrade pymg"
        )
    return kind(**arguments)
