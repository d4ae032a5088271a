"""The record that answers "is this the same run?" for checkpoints, sweeps and captions."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from pymg.model.code_digest import code_digest
from pymg.model.description import GAME_KEYS, Description, describe_fully, differences, flattened
from pymg.model.forcing import StepFunction
from pymg.model.game import Game, replaced
from pymg.model.impacts import Impact
from pymg.model.observers import Observers
from pymg.model.parameters import plain
from pymg.model.rebuilding import rebuild
from pymg.model.valuations import Distribution


class Settings:
    """A game and the options of a run, as plain data that needs none of the user's code.

    Two records are equal if they have no `differences`. An option that a record lacks is not set,
    so an option that a later release adds changes no older record.

    Parameters
    ----------
    values : dict
        The description of the game and the options side by side, in JSON's types. This is what
        `encode` writes, and what a checkpoint holds as its ``settings``.

    Examples
    --------
    >>> stored = Settings.decode(Settings.of(pymg.Game(1), agents=33).encode())
    >>> stored.differences(Settings.of(pymg.Game(2), agents=33))
    ['alpha is 1.0 in the file and 2.0 here']
    >>> stored.game()
    Game(alpha=1.0, impact=Linear(slope=1.0))
    """

    def __init__(self, values: Mapping[str, Any]) -> None:
        self.values = dict(values)

    @classmethod
    def of(cls, game: Game, /, **options: Any) -> Settings:
        """Return the record of ``game`` with these options, which `with_options` explains."""
        return cls(describe_fully(game)).with_options(**options)

    def with_options(self, /, **options: Any) -> Settings:
        """Return this record with further options, or other values of those that it has.

        None removes an option. An array, a function and the code of `Observers` are recorded by a
        digest, and a distribution and a formula by their text.
        """
        values = self.values | {name: _recorded(value) for name, value in options.items()}
        return Settings(
            {name: x for name, x in values.items() if x is not None or name in GAME_KEYS}
        )

    def encode(self) -> str:
        """Return the record as JSON."""
        return json.dumps(self.values)

    @classmethod
    def decode(cls, text: str) -> Settings:
        """Return the record that `encode` wrote, or that of a game's description in JSON."""
        return cls(json.loads(text))

    @property
    def description(self) -> Description:
        """The part of the record that describes the game."""
        return {name: value for name, value in self.values.items() if name in GAME_KEYS}

    @property
    def options(self) -> dict[str, Any]:
        """The options of the run that are set."""
        return {
            name: x for name, x in self.values.items() if name not in GAME_KEYS and x is not None
        }

    def game(self, impact: Impact | None = None, like: Game | None = None) -> Game:
        """Return the recorded game. `rebuild` explains how the user's code is found again.

        ``impact`` supplies the game's F, and ``like`` any part. Either may be what was swept, since
        its parameters are set to the recorded values.
        """
        if impact is not None:
            like = Game(1, impact) if like is None else replaced(like, impact=impact)
        return rebuild(self.description, like=like)

    def flat(self) -> dict[str, Any]:
        """Return each parameter of the game under its full name, and the options."""
        return flattened(self.values)

    def differences(
        self,
        other: Settings,
        places: tuple[str, str] = ("in the file", "here"),
        *,
        common_steps: bool = False,
    ) -> list[str]:
        """Return a phrase for each setting that differs. ``places`` say where each record is from.

        With ``common_steps``, the external bids need agree only on the steps that both have.
        """
        return differences(self.values, other.values, places, common_steps=common_steps)

    def __eq__(self, other: object) -> bool:
        return not self.differences(other) if isinstance(other, Settings) else NotImplemented

    def __hash__(self) -> int:
        return hash(self.values.get("alpha"))

    def __repr__(self) -> str:
        return f"Settings({self.values!r})"


def array_digest(array: np.ndarray[Any, Any]) -> str:
    """Return the words by which a record knows an array: its size and a digest of its bytes."""
    return f"{array.size} values, digest {hashlib.sha256(array.tobytes()).hexdigest()[:16]}"


def _recorded(value: Any) -> Any:
    """Return the value of an option in JSON's types."""
    if isinstance(value, StepFunction):
        value = value.source
    if isinstance(value, Observers):
        return dict(value.digests) or None
    if isinstance(value, Distribution):
        return value.description
    if isinstance(value, Mapping):
        return {name: _recorded(item) for name, item in value.items()}
    if isinstance(value, np.ndarray) and value.ndim:
        return array_digest(value)
    recorded = plain(value)
    return f"function {code_digest(value)}" if callable(recorded) else recorded
