"""The exact dynamics that belongs to the runs of a point: its options, and how it compares."""

import json
from typing import Any

from pymg._support import checks
from pymg.model import Game
from pymg.model.game import constant_bid
from pymg.model.observers import Observers
from pymg.model.valuations import distribution
from pymg.results import Note
from pymg.study.running.methods import GridPoint, Options, Row

# The time of evolve grows as the square of its steps, so it follows a longer run only this far.
_EVOLVED_STEPS = 200
# The codes of the notes which say that other steps would give other numbers.
_OF_THE_WINDOW = ("unsettled", "short_window")


def is_per_agent(setting: object) -> bool:
    """Return whether a stored option stands for an array with a value for each agent."""
    return str(setting).startswith("shape (")


def options_for(game: Game, own: Options, given: Options, simulated: bool) -> dict[str, Any]:
    """Return the options of ``evolve`` that repeat, for N → ∞, runs that had the options ``own``.

    The options that the user has ``given`` take precedence, but cannot change the market.
    ``simulated`` says whether the runs were simulations, whose ``steps`` leave out the warm-up.
    """
    for name in ("bias", "field"):
        if name in given:
            raise TypeError(f"the theory takes its {name} from the runs, so none can be given")
    theirs = json.loads(own.get("observe", "{}"))
    for name, digest in Observers(given.get("observe"), game).digests.items():
        if theirs.get(name, digest) != digest:
            raise ValueError(f"the observable {name!r} is not the function that the runs measured")
    field = own.get("field")
    series = json.loads(str(field)) if str(field).startswith("[") else None
    forced = isinstance(field, str) or constant_bid(game) is None
    window = _window(own, simulated)
    whole = window is not None and (forced or window[1] <= _EVOLVED_STEPS)
    options = {"steps": window[1] if window and whole else _EVOLVED_STEPS, **given}
    steps = checks.count("steps", options["steps"])
    if window and steps == window[1]:
        options.setdefault("warmup", window[0])
    if series is not None and steps > len(series):
        raise ValueError(f"steps must be at most {len(series)}, where the runs' field ends")
    if field is not None:
        options["field"] = field if series is None else series[:steps]
    if "valuations" in (*own, *given):
        start = distribution(given.get("valuations", own.get("valuations")))
        if start.description != own.get("valuations"):
            raise ValueError(f"valuations {start!r} are not those of the runs")
        options["valuations"] = start
    return options | ({"bias": own["bias"]} if "bias" in own and "valuations" not in own else {})


def other_window(point: GridPoint, own: Options, simulated: bool) -> str | None:
    """Return the steps that the evolution at ``point`` measures, unless the runs had the same."""
    first, stop = int(point.settings["warmup"]), int(point.settings["steps"])
    return None if (first, stop) == _window(own, simulated) else f"{first} to {stop - 1}"


def matched(
    row: Row, notes: list[Note], point: GridPoint, own: Options, simulated: bool
) -> tuple[Row, list[Note]]:
    """Adapt an evolution's numbers and notes to be the theory of runs with the options ``own``."""
    if lacking := [name for name in json.loads(own.get("observe", "{}")) if name not in row]:
        text = (
            f"there is no theory of {', '.join(lacking)}, because a dataset does not hold the code "
            "of your observables. Pass observe to add_theory, as you did to the sweep"
        )
        notes = [*notes, Note(text, "not_measured")]
    if (window := other_window(point, own, simulated)) is None:
        # Over the runs' own steps the dynamics are exact, whether or not they have settled.
        return row, [note for note in notes if note.code not in _OF_THE_WINDOW]
    # c averages C(t, t') over the window, including C(t, t) = 1, so it depends on the window's
    # length. c_persistent does not, and stands in for it: in the market, and in each kind.
    row = row | {
        name.removesuffix(f"c_persistent{end}") + f"c{end}": value
        for name, value in row.items()
        for end in ("", "_error")
        if name.rpartition(".")[2] == f"c_persistent{end}"
    }
    # A number that still drifts in the theory's steps may have another value in those of the runs.
    notes = [Note(x, x.code, x.affects, warns=x.warns or x.code == "unsettled") for x in notes]
    text = (
        f"the theory is measured over steps {window}, which are not those of the runs, so the two "
        "can be compared only where both have settled. The options steps and warmup choose others"
    )
    return row, [*notes, Note(text, "other_window")]


def _window(own: Options, simulated: bool) -> tuple[int, int] | None:
    """Return the first step that the runs measured and the one after their last.

    The result is None after an automatic warm-up, whose length differs from run to run.
    """
    if not isinstance(own.get("warmup"), int):
        return None
    return own["warmup"], own["steps"] + (own["warmup"] if simulated else 0)
