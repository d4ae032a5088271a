"""What one cell of a table holds: a number, a missing value, a date or a word."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from itertools import pairwise

# The kinds of cells. Each is one letter, so that a string describes a whole row.
NUMBER, MISSING, BLANK, DATE, DAMAGED, WORD = "nm_dxw"

# Thousands may be grouped, in India's way too. Fortran writes D for E, and drops the letter
# before an exponent of three digits.
_NUMBERS = {
    ".": r"[-+]?(((\d+|[1-9]\d{0,2}([, ']\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?|\.\d+)"
    r"([eEdD][-+]?\d+)?|\d?\.\d+[-+]\d{3})",
    ",": r"[-+]?((\d+|[1-9]\d{0,2}([. ']\d{3})+)(,\d+)?|,\d+)([eEdD][-+]?\d+)?",
}
DECIMAL_MARKS = {mark: re.compile(pattern) for mark, pattern in _NUMBERS.items()}
_TIME = r"\d+:\d\d(:\d\d([.,]\d+)?|\.\d+)?( ?[-+][\d:]+| ?[A-Za-z]{1,4})*"
_KINDS = {
    NUMBER: "|".join(_NUMBERS.values()),
    BLANK: "",
    # The second line has the errors of spreadsheets in any language, and Fortran's overflow.
    MISSING: r"(?i:[-+]?(nan|inf(inity)?)|<?n[/.]?a[.>]?|null|none|missing)|--?|[—?.…]"
    r"|#[^\sa-z#,;|]{2,12}|Err:\d+|\*+",
    DATE: rf"(\d+(?P<mark>[-/.]) ?\w+(?P=mark) ?\d+\.?)(,?[ T]{_TIME})?|{_TIME}"
    r"|\d{4}([-/]\d\d|-?[QW]\d\d?)|\d\d/\d{4}",
    # A number that is mistyped or has something stuck to it, which must not pass for a header.
    DAMAGED: r"(?=.*\d)[\W\d][\W\deE¹²³⁰-⁹¼-¾]*|[^\d=]{0,10}\d+[.,]\d+[^\d=]{0,10}"
    r"|[-+]?\d+([.,]\d| *#).*",
}
_KIND = re.compile("|".join(f"(?P<{kind}>{pattern})" for kind, pattern in _KINDS.items()))
_DATE_FORMATS = (
    *("%d %m %Y", "%m %d %Y", "%Y %m %d", "%d %m %y", "%m %d %y", "%Y %m", "%m %Y"),
    *("%d %b %Y", "%d %b %y", "%b %d %Y", "%d %B %Y", "%B %d %Y", "%b %Y", "%B %Y"),
)


def kind_of(cell: str) -> str:
    """Return the letter for the kind of a cell. A number may have either decimal mark."""
    match = _KIND.fullmatch(cell)
    return str(match.lastgroup) if match else WORD


def value_of(cell: str, mark: str) -> float:
    """Return the value of a number that is written with the decimal ``mark``."""
    if mark == ".":
        with suppress(ValueError):
            return float(cell)
    plain = re.sub(r"[ ',]" if mark == "." else r"[ '.]", "", cell).replace(",", ".")
    return float(re.sub(r"[dD]|(?<=\d)(?=[-+])", "e", plain))


def steps_between(cells: Sequence[str]) -> list[float] | None:
    """Return the differences between successive cells, or None unless all are plain numbers."""
    try:
        numbers = [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return None
    return [after - before for before, after in pairwise(numbers)]


def counts_rows(cells: Sequence[str]) -> bool:
    """Return whether a column counts 0, 1, 2, … or 1, 2, 3, …"""
    return any(
        steps_between([before, *cells[:1]]) == [1]
        and steps_between([before, *cells]) == [1] * len(cells)
        for before in ("-1", "0")
    )


def runs_backwards(cells: Sequence[str]) -> bool:
    """Return whether a column counts down, or lists dates from the latest to the earliest.

    Day and month may come in either order, so dates that rise in some reading are accepted.
    """
    if (steps := steps_between(cells)) is not None:
        return len(steps) > 1 and set(steps) == {-1}
    orders = []
    for form in (None, *_DATE_FORMATS):
        with suppress(ValueError, TypeError):  # not dates of this form
            dates = [_date(cell, form) for cell in cells]
            orders.append((dates == sorted(dates), dates == sorted(dates, reverse=True)))
    return any(falls for _, falls in orders) and not any(rises for rises, _ in orders)


def _date(cell: str, form: str | None) -> datetime:
    """Read a date in ISO's format, or in ``form`` with any punctuation and without its time."""
    if form is None:
        return datetime.fromisoformat(cell)
    return datetime.strptime(" ".join(re.findall(r"\w+", re.sub(_TIME, "", cell))), form)
