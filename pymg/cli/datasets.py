"""The summary of a sweep, or its extrapolation, as a printed table or as JSON."""

from __future__ import annotations

import json
import math
import string
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from pymg._support import text
from pymg.results import Note, as_json, stored_notes
from pymg.results.notes import spoils

if TYPE_CHECKING:
    import xarray

_ENDS = ("", "_error", "_theory", "_theory_error")
# The notes that doubt a point's own numbers are stored under the first two of these prefixes.
_PREFIXES = ("", "limit_", "theory_")

# The variables of one point, by name.
Cells = dict[str, Any]


def json_of(summary: xarray.Dataset, **more: object) -> str:
    """Return JSON with the seed, the keys ``more``, and every variable of each point."""
    from pymg.study.storing.tables import rows

    seed = int(summary.attrs["seed"]) if "seed" in summary.attrs else None
    points = rows(summary)
    for point in points:
        for prefix in (x for x in _PREFIXES if f"{x}notes" in point):
            point[f"{prefix}note_details"] = stored_notes.details(_notes(point, prefix))
    return json.dumps(as_json({"seed": seed, **more, "points": points}), allow_nan=False)


def table_of(summary: xarray.Dataset, title: str) -> str:
    """Return a table of the main quantities at each point.

    A letter after a number cites a note that doubts it, and the last columns cite all the notes of
    a point and, by number, the reasons why it has no value. The notes and reasons follow the table.
    """
    from pymg.study.storing.tables import rows

    points = rows(summary)
    labels = [name for name in points[0] if name not in summary.data_vars]
    columns = [*labels, *_shown(summary)]
    letters, footnotes = _footnotes(points, labels)
    reasons = dict.fromkeys(line for point in points for line in _reasons(point))
    numbers = {line: f"[{number}]" for number, line in enumerate(reasons, 1)}
    body = []
    for point in points:
        cited = [(letters[x, note.code], x, note) for x in _PREFIXES for note in _notes(point, x)]
        row = [_cell(name, point, summary, [] if name in labels else cited) for name in columns]
        row += [_marks([letter for letter, _, _ in cited])] if letters else []
        row += ["".join(numbers[line] for line in _reasons(point))] if numbers else []
        body.append(row)
    header = [*columns, *(["notes"] if letters else []), *(["reason"] if numbers else [])]
    footnotes += [f"{mark} {line}" for line, mark in numbers.items()]
    return "\n".join([text.table(title, [header, *body]), *map(text.printable, footnotes)])


def _shown(summary: xarray.Dataset) -> list[str]:
    """Return the variables that the table shows."""
    game, method = json.loads(summary.attrs["game"]), summary.attrs.get("method", "simulate")
    # Under noise it is phi_diverging that the theory predicts.
    kinds = [x for x in (game.get("traders") or {}).values() if isinstance(x, dict)]
    owners = [game, game.get("traders") or {}, *kinds]
    is_noisy = any(x.get("noise") for x in owners) and "phi_diverging" in summary
    names = ["c", "phi", *(["phi_diverging"] if is_noisy else []), "sigma", "chi", "distance"]
    names += ["overlap", "activity"] if "traders" in game else []
    names += [str(x) for x in summary.data_vars if str(x).endswith(".gain")]
    names += json.loads(summary.attrs.get("observe", "{}"))
    ends = [end for end in _ENDS if (method, end) != ("solve", "_error")]
    columns = [f"{name}{end}" for name in names if name in summary for end in ends]
    columns = [name for name in columns if not (is_noisy and name.startswith("phi_theory"))]
    columns += ["stability", "stability_theory"]
    counts = ("condensed_runs", "unsettled_runs")
    columns += [name for name in counts if name in summary and summary[name].any()]
    return [name for name in ["runs"] * (method == "simulate") + columns if name in summary]


def _notes(point: Cells, prefix: str) -> tuple[Note, ...]:
    """Return the notes that a point holds under ``prefix``."""
    return stored_notes.decode(point.get(f"{prefix}notes"), point.get(f"{prefix}note_details"))


def _footnotes(
    points: Sequence[Cells], labels: Sequence[str]
) -> tuple[dict[tuple[str, str], str], list[str]]:
    """Return a letter for each prefix and code among the notes, and the line that explains each.

    Notes of one code may quote different numbers. The line then has the first, and says where.
    """
    found: dict[tuple[str, str], list[tuple[Cells, Note]]] = {}
    for prefix in _PREFIXES:
        for point in points:
            for note in _notes(point, prefix):
                found.setdefault((prefix, note.code), []).append((point, note))
    letters, lines = {}, []
    for index, (key, [(point, note), *others]) in enumerate(found.items()):
        letters[key] = string.ascii_lowercase[index % 26] * (1 + index // 26)
        place = ", ".join(f"{name} = {point[name]}" for name in labels)
        differs = labels and any(other != note for _, other in others)
        example = f" (This is the note at {place}. --json gives each point's.)" if differs else ""
        lines.append(f"[{letters[key]}] {'theory: ' * (key[0] == 'theory_')}{note}{example}")
    return letters, lines


def _reasons(point: Cells) -> list[str]:
    """Return why the runs or the theory of a point have no value. A join leaves NaN for no text."""
    texts = (point.get(name) for name in ("reason", "theory_reason"))
    return list(dict.fromkeys(x for own in texts if isinstance(own, str) for x in own.splitlines()))


def _cell(
    name: str, point: Cells, summary: xarray.Dataset, cited: Sequence[tuple[str, str, Note]]
) -> str:
    """Return a value with the letters of those ``cited`` notes that doubt it.

    A sampled number has the digits that its error allows, or three if its error is unknown.
    """
    value = point[name]
    if isinstance(value, float) and math.isnan(value):
        return "-"
    if name.endswith("_error"):
        return f"{value:.2g}"
    shown = f"{value:.6g}" if isinstance(value, float) else str(value)
    if f"{name}_error" in point and summary.attrs.get("method") != "solve":
        shown = text.with_error(value, point[f"{name}_error"])[0]
    quantity, is_theory = name.removesuffix("_theory"), name.endswith("_theory")
    own = ((letter, note) for letter, prefix, note in cited if (prefix == "theory_") == is_theory)
    return shown + _marks([letter for letter, note in own if spoils(note, quantity)])


def _marks(letters: Sequence[str]) -> str:
    """Return a citation such as "[a,c]", or nothing if there are no letters."""
    return f"[{','.join(sorted(set(letters)))}]" if letters else ""
