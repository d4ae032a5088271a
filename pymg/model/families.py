"""The classes of impacts, noises and rules, by the words that files and the command line use."""

import dataclasses
import inspect
import sys
from collections.abc import Iterator
from typing import Any

from pymg.model.code_digest import code_digest
from pymg.model.impacts import Cubic, Linear, Power
from pymg.model.noises import AdditiveNoise, LogitNoise, MultiplicativeNoise
from pymg.model.rules import Rule

_BUILT_IN = (Linear, Power, Cubic, AdditiveNoise, MultiplicativeNoise, LogitNoise)


def family_name(kind: type) -> str:
    """Return the word for a class: a rule's own name, and otherwise its name in lower case."""
    return kind.__name__ if issubclass(kind, Rule) else kind.__name__.removesuffix("Noise").lower()


def families(base: type) -> dict[str, Any]:
    """Return the built-in classes of ``Impact`` or ``Noise`` that take only numbers, by name."""
    return {family_name(kind): kind for kind in _BUILT_IN if issubclass(kind, base)}


def namesakes(base: type, name: str) -> list[Any]:
    """Return every class under ``base`` that this process has defined with the word ``name``.

    A built-in class comes first, and then the user's with the newest first. Which of the user's
    exist depends on what has been imported, so a caller must confirm its choice by a digest.
    """
    found = [kind for kind in dict.fromkeys(_descendants(base)) if family_name(kind) == name]
    usable = [kind for kind in reversed(found) if not inspect.isabstract(kind)]
    return sorted(usable, key=lambda kind: (kind not in _BUILT_IN, _is_superseded(kind)))


def family(base: type, name: str) -> Any:
    """Return the dataclass under ``base`` that a user means by the word ``name``, or None.

    A word for a built-in class always means that class. Any other is refused if it fits two
    different classes of the user's, since nothing then tells which is meant.
    """
    if built_in := families(base).get(name):
        return built_in
    own: list[Any] = [
        kind
        for kind in namesakes(base, name)
        if not _is_superseded(kind)
        and not kind.__module__.startswith("pymg.")
        and dataclasses.is_dataclass(kind)
    ]
    if len({code_digest(kind) for kind in own}) > 1:
        places = " and ".join(f"{kind.__module__}.{kind.__qualname__}" for kind in own)
        raise ValueError(f"{name!r} could mean the classes {places}: rename one of them")
    return own[0] if own else None


def _descendants(base: type) -> Iterator[type]:
    """Yield ``base`` and all classes that derive from it."""
    yield base
    kind: type
    for kind in base.__subclasses__():
        yield from _descendants(kind)


def _is_superseded(kind: type) -> bool:
    """Return whether the name of a class now means another, as after a notebook cell is rerun."""
    return getattr(sys.modules.get(kind.__module__), kind.__qualname__, kind) is not kind
