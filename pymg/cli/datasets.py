"""The summary of a sweep, or its extrapolation, as a printed table or as JSON."""

from __future__ import annotations

import json
import math
import string
from typing import TYPE_CHECKING, Any

from pymg._support import text
from pymg.results import as_json

if TYPE_CHECKING:
    import xarray

_MOST_NOTES = 8
_ENDS = ("", "_error", "_theory", "_theory_error")


def json_of(summary: xarray.Dataset, **more: object) -> str:
    """Every variable of ``summary``, for each point."""
    from pymg.study.storing.tables import rows

    seed = int(summary.attrs["seed"]) if "seed" in summary.attrs else None
    points = rows(summary)
    return json.dumps(as_json({"seed": seed, **more, "points": points}), allow_nan=False)


def table_of(summary: xarray.Dataset, title: str, notes: tuple[str, ...] = ()) -> str:
    """The main quantities at each point, with marks that refer to notes and to reasons."""
    from pymg.study.storing.tables import rows

    points = rows(summary)
    columns = [name for name in points[0] if name not in summary.data_vars]
    columns += _shown(summary)
    body = [[_cell(name, point, summary) for name in columns] for point in points]
    lines: list[str] = []
    for names, labels in [
        (("notes", "theory_notes"), string.ascii_lowercase[:_MOST_NOTES]),
        (("reason", "theory_reason"), range(1, 2 * len(points) + 1)),
    ]:
        held = [name for name in names if name in summary]
        own = [[x for name in held for x in _lines(point[name])] for point in points]
        # The theory's come first, since columns count the runs that have notes of their own.
        texts = (point[name] for name in reversed(held) for point in points)
        distinct = dict.fromkeys(line for each in texts for line in _lines(each))
        marks = {line: f"[{label}]" for line, label in zip(distinct, labels, strict=False)}
        if marks:
            columns.append(held[-1])
            for row, its in zip(body, own, strict=True):
                row.append("".join(dict.fromkeys(marks.get(line, "[+]") for line in its)))
            lines += [f"{mark} {line}" for line, mark in marks.items()]
        if len(distinct) > len(marks):
            lines.append(f"[+] {len(distinct) - len(marks)} more notes, which --json gives")
    return "\n".join([text.table(title, [columns, *body], notes), *map(text.printable, lines)])


def _shown(summary: xarray.Dataset) -> list[str]:
    game, method = json.loads(summary.attrs["game"]), summary.attrs.get("method", "simulate")
    # Under noise it is phi_diverging that the theory predicts.
    noisy = game["noise"] is not None and "phi_diverging" in summary
    names = ["c", "phi", *(["phi_diverging"] if noisy else []), "sigma", "chi", "distance"]
    names += ["overlap", "activity"] if "traders" in game else []
    names += [str(x) for x in summary.data_vars if str(x).endswith(".gain")]
    ends = [end for end in _ENDS if (method, end) != ("solve", "_error")]
    columns = [f"{name}{end}" for name in names if name in summary for end in ends]
    columns = [name for name in columns if not (noisy and name.startswith("phi_theory"))]
    columns += ["stability", "stability_theory"]
    columns += [
        x for x in ("condensed_runs", "unsettled_runs") if x in summary and summary[x].any()
    ]
    return [name for name in ["runs"] * (method == "simulate") + columns if name in summary]


def _lines(texts: object) -> list[str]:
    return texts.splitlines() if isinstance(texts, str) else []  # a join leaves NaN in its gaps


def _cell(name: str, point: dict[str, Any], summary: xarray.Dataset) -> Any:
    """A sampled number has the digits that its error allows, or three if it has none."""
    value = point[name]
    if isinstance(value, float) and math.isnan(value):
        return "-"
    if f"{name}_error" in point and summary.attrs.get("method") != "solve":
        return text.with_error(value, point[f"{name}_error"])[0]
    return f"{value:.2g}" if name.endswith("_error") else value
