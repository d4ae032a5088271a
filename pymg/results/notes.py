"""Notes: the doubts that a result has about its own numbers, and the warnings that they raise."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterable
from typing import Any, Self

# Every result gives the long-time volatility both of these names.
_VOLATILITY = ("volatility", "sigma")


class ValidityWarning(UserWarning):
    """A result solves its equations, but may not describe the market. Its ``notes`` say why."""


class CondensationWarning(ValidityWarning):
    """A few patterns hold much of the bids' variance, so the theory for N → ∞ may not apply."""


class SamplingWarning(ValidityWarning):
    """A few sample paths dominate the averages of `evolve`, so its later steps are unreliable."""


# The codes whose warnings have a class of their own, by which users can filter them.
_CATEGORIES = {"condensed": CondensationWarning, "dominant_path": SamplingWarning}


class Note(str):
    """A sentence that limits the use of a result, with the data that a script needs to act on it.

    A note is a string, and compares and prints as one. Its wording may improve from one release to
    the next, so scripts should test its ``code`` or ``affects``, which are stable.

    Parameters
    ----------
    text : str
        What happened, which numbers it spoils and what to do about it.
    code : str
        A short name for the kind of doubt, such as ``"unsettled"``.
    affects : iterable of str, optional
        The names of the quantities that may not describe the market. A note that affects none is
        for information only.
    warns : bool, optional
        Whether the function that returns the result also issues the note as a `ValidityWarning`.

    Attributes
    ----------
    code : str
    affects : tuple of str
    warns : bool

    Examples
    --------
    >>> state = pymg.solve(pymg.Game(alpha=1))
    >>> [note.code for note in state.notes if "volatility" in note.affects]
    ['approximate']
    >>> any("c" in note.affects for note in state.notes)
    False
    """

    code: str
    affects: tuple[str, ...]
    warns: bool

    def __new__(
        cls, text: str, code: str, affects: Iterable[str] = (), *, warns: bool = False
    ) -> Self:
        if isinstance(affects, str):
            raise TypeError(f"affects must be a list of names, such as [{affects!r}]")
        names = list(affects)
        if set(names) & set(_VOLATILITY):
            names += _VOLATILITY
        # Files keep one note on each line.
        note = super().__new__(cls, " ".join(text.splitlines()))
        note.code, note.affects, note.warns = code, tuple(dict.fromkeys(names)), bool(warns)
        return note

    def __getnewargs__(self) -> tuple[Any, ...]:
        return str(self), self.code


def spoils(note: Note, name: str) -> bool:
    """Return whether ``note`` casts doubt on the quantity called ``name``.

    A doubt about a quantity extends to its long-time average, ``long_time_NAME``, and to its value
    for each kind of traders, ``KIND.NAME``.
    """
    plain_name = name.rpartition(".")[2].removeprefix("long_time_")
    return name in note.affects or plain_name in note.affects


def warn(notes: Iterable[Note]) -> None:
    """Issue each of the ``notes`` that warns, as coming from the user's call into pymg."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "pymg":
        frame, level = frame.f_back, level + 1
    for note in notes:
        if note.warns:
            warnings.warn(note, _CATEGORIES.get(note.code, ValidityWarning), stacklevel=level)
