"""The wanted column of a table, as numbers, unless something shows that they are not the data."""

import dataclasses
import math
import re
import unicodedata
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from pymg._support.columns import cells
from pymg._support.columns.cells import BLANK, DAMAGED, DATE, DECIMAL_MARKS, NUMBER, WORD
from pymg._support.columns.tables import SEPARATORS, Row, TextTable, numbered_names

HOW_TO_SEPARATE = (
    "Add a header that names each column, or a first line that gives the separator: 'sep=,' for "
    "commas between columns, 'sep=;' for a decimal comma. Begin any title with #"
)
# The labels of a row that sums up the others, in the languages that spreadsheets are often set to.
_SUMMARY = re.compile(
    r"(grand |sub-?)?(totals?|total[ei]|totaal|totalt|sum|summ[ae]|som|somm[ae]|s[ou]ma"
    r"|gesamt\w*|ergebnis|mean|average|avg|median|mittelwert|moyenne|media|promedio"
    r"|итого|всего|合計|合计|总计)( général| general)? ?:?",
    re.IGNORECASE,
)
# The names of a column of times. A capital T is more often a temperature.
_TIME_NAME = re.compile(r"(t|(?i:time|steps?))( ?[(\[].*)?")


class Reading(NamedTuple):
    """The values that one dialect gives, where they came from, and any doubts about them."""

    values: list[float]
    source: str
    lines: Sequence[int] = ()
    dialect: str = ""
    doubts: Sequence[str] = ()


class AmbiguityError(ValueError):
    """A file has two readings, so that no dialect's answer may be used."""

    def __init__(self, readings: str, remedy: str) -> None:
        super().__init__(f"it is ambiguous: {readings}. {remedy}")


def read(table: TextTable, column: str | None, in_time: bool) -> Reading:
    """Return the ``column`` of a table, or its only column or row of values if that is None."""
    table, doubts = _without_numeric_header(table, column)
    _require_regular(table)
    if column is None and (places := _only_row(table)):
        found, source = [(table.rows[0], place) for place in places], "the only row"
    else:
        width = max(table.width, len(table.typical.cells))
        place = _only_column(table) if column is None else place_of(column, table.headers, width)
        found = [(row, place) for row in table.rows]
        name = next((names[place] for names in _headers_of(table, place)), None)
        source = f"column {place + 1}" + (f" ({name})" if name else "")
        _require_only_data(table, place, in_time)
        doubts += _gaps(table) + (_uneven_times(table, place) if in_time else [])
    values = _values(table, found)
    lines = [row.line for row, _ in found]
    return Reading(values, source, lines, SEPARATORS.get(table.separator, ""), doubts)


def place_of(column: str, headers: Sequence[Sequence[str]], width: int) -> int:
    """Return the place, from 0, of the column with this name or position. ``#2`` is a position."""
    named: list[int] = []
    for spelling in (str, _folded):
        for names in headers:
            named = named or [k for k, x in enumerate(names) if spelling(x) == spelling(column)]
    digits = column.removeprefix("#")
    counted = [int(digits) - 1] if digits.isdecimal() and 1 <= int(digits) <= width else []
    if named and counted == [0] and headers[0][0] == "":  # that would be the unnamed index
        counted = []
    places = list(dict.fromkeys(named + counted))
    if len(places) > 1:
        raise AmbiguityError(
            f"{column!r} could be column {places[0] + 1} or column {places[1] + 1}",
            f"Choose by position, as FILE:#{places[0] + 1}",
        )
    if not places:
        known = "".join(f"{name}, " for names in headers[:1] for name in names if name)
        raise ValueError(
            f"it has no column {column!r}: choose {known}{'or ' * bool(known)}a position from 1 to "
            f"{width}"
        )
    return places[0]


def _folded(name: str) -> str:
    """Return a name without the differences of case and of typography."""
    return unicodedata.normalize("NFKC", name).casefold().strip()


def _headers_of(table: TextTable, place: int) -> list[list[str]]:
    """Return the headers that name the column at ``place``, the highest first."""
    whole = (names for names in table.headers[::-1] if len(names) >= table.width)
    return [names for names in whole if names[place:] and all(names[table.lead + 1 : place + 1])]


def _without_numeric_header(table: TextTable, column: str | None) -> tuple[TextTable, list[str]]:
    """Move the first row to the headers if the user names a column by it, as in ``FILE:2024``.

    Also returns a doubt if that row could be the header of a pandas frame that has no index.
    """
    first, *rest = table.rows
    if not rest:
        return table, []
    names = [] if table.headers else numbered_names(first)
    is_labelled = first.kind(0) in (WORD, BLANK) and first.kind(0) != rest[0].kind(0)
    if (is_labelled and column in first.cells) or (names and column == "0"):
        return dataclasses.replace(table, above=[*table.above, first], rows=rest), []
    if not names:
        return table, []
    # pandas writes every value as Python prints a float, and so never writes a value as plain 0.
    values = [cell for row in rest for cell in row.cells[-len(names) :]]
    if not all(re.fullmatch(r"-?\d+(\.0|\.\d*[1-9]|(\.\d+)?e[-+]\d+)", cell) for cell in values):
        return table, []
    readings = f"line {first.line} could be values, or the header that pandas gives unnamed columns"
    remedy = "If it is a header, delete it or name the columns. If it is not, write its 0 as 0.0"
    if any(cell.endswith(".0") or len(cell.lstrip("-0.")) > 16 for cell in values):
        raise AmbiguityError(readings, remedy)
    return table, [f"{readings}, and is read as values. {remedy}"]


def _require_regular(table: TextTable) -> None:
    """Refuse a table in which it is not certain that each number stands in its column."""
    row, expected = table.irregular_row, len(table.typical.cells)
    named = len(table.headers[0]) if table.headers else 0
    if row is None and 1 < named < table.typical.width and table.may_hold_halves:
        row, expected = table.typical, named
    if row is not None:
        raise ValueError(
            f"line {row.line}, {table.lines[row.line - 1][:60]!r}, has {len(row.cells)} of "
            f"{expected} cells when read {SEPARATORS.get(table.separator, 'as declared')}. Give "
            "every row the same columns, and begin any other line with #"
        )


def _only_row(table: TextTable) -> list[int]:
    """Return the places of the values if the table is one row of them, perhaps after a label."""
    if len(table.rows) > 1:
        return []
    row, names = table.rows[0], table.headers[0] if table.header_fit == 2 else []
    places = list(range(table.lead + (row.kind(table.lead) in (WORD, DATE)), row.width))
    if any(names):  # under a header, the row is a series only if the names number the steps
        places = [place for place, name in enumerate(names) if name.isdecimal()]
        return places if places and cells.counts_rows(names[places[0] :]) else []
    return places if row.kinds.count(NUMBER) > 1 else []


def _only_column(table: TextTable) -> int:
    """Return the place of the one column that holds numbers, other than those of the rows."""
    names = table.headers[0] if table.header_fit == 2 else []
    # A first column such as 2001, 2002, 2003 numbers the rows too, if there are three or more.
    labels = table.column(table.lead)
    steps = cells.steps_between(labels) or []
    is_counted = len(steps) > 1 and set(steps) == {1} and all(map(str.isdecimal, labels))
    with_numbers = [
        place
        for place in range(table.width)
        if any(row.kind(place) in (NUMBER, DAMAGED) for row in table.rows)
    ]
    numeric = [
        place
        for place in with_numbers
        if not (cells.counts_rows(table.column(place)) or (place == table.lead and is_counted))
    ]
    if numeric and set(numeric) <= set(_time_places(table)):
        numeric = with_numbers  # only times are left, so the values may be those that count
    if len(numeric) < 2:
        return numeric[0] if numeric else max(table.width, len(names)) - 1
    # Two columns such as 10,5 20,7 30,1 are one column of decimals too, but the first is an axis.
    is_axis = len(steps) > 1 and min(steps) > 0 and (len(steps) > 2 or len(set(steps)) == 1)
    first = table.rows[0]
    whole = table.lines[first.line - 1].strip()
    if (
        is_axis
        and not names
        and all(cells.kind_of(table.lines[row.line - 1].strip()) == NUMBER for row in table.rows)
    ):
        raise AmbiguityError(
            f"line {first.line}, {whole!r}, could be one number, or a time and its value",
            f"For the values, give FILE:2. Otherwise: {HOW_TO_SEPARATE}",
        )
    listed = ", ".join((names[k : k + 1] or [""])[0] or str(k + 1) for k in numeric[:20])
    raise ValueError(f"several columns hold numbers ({listed}): choose one, as FILE:COLUMN")


def _time_places(table: TextTable) -> list[int]:
    """Return the places of the columns that the header calls a time or a step."""
    names = table.headers[0] if table.header_fit == 2 else []
    return [place for place, name in enumerate(names) if _TIME_NAME.fullmatch(name)]


def _uneven_times(table: TextTable, place: int) -> list[str]:
    """Return a doubt if the times beside the column at ``place`` skip a step or go back."""
    for other in (other for other in _time_places(table) if other != place):
        steps = cells.steps_between(table.column(other)) or []
        for step, (before, row) in zip(steps, pairwise(table.rows), strict=False):
            # Times that were printed with few digits, such as 0.33, 0.67, 1.00, are still even.
            if step <= 0 or not math.isclose(step, steps[0], rel_tol=0.25):
                return [
                    f"its times do not rise evenly: {row.cell(other)} follows {before.cell(other)} "
                    f"on line {row.line}. pymg takes each row for one step and ignores the times, "
                    "so give every step a row, in order"
                ]
    return []


def _require_only_data(table: TextTable, place: int, in_time: bool) -> None:
    """Refuse a table whose labels show a row that is no step, or steps in the wrong order."""
    lead, first, last = table.lead, table.rows[0], table.rows[-1]
    for row in table.rows:
        labels = row.cells[:place] + (row.cells[place + 1 :] if row is last else [])
        is_summary = WORD in row.kinds and any(map(_SUMMARY.fullmatch, labels))
        if is_summary and not all(set(labels) & set(x.cells) for x in (first, last)):
            raise _odd_row(table, row, "a summary of the other rows", "Delete it")
        if table.separator == " " and place == 1 and row.cell(0) in ("-", "+"):
            raise _odd_row(table, row, "a number with a space after its sign", "Close the gap")
    if place == lead or len(table.rows) == 1:
        return
    inner = {row.kind(lead) for row in table.rows[1:-1]} or {table.typical.kind(lead)}
    if inner in ({NUMBER}, {DATE}):
        is_axis = inner == {DATE} or cells.counts_rows(table.column(lead)[:-1])
        if first.kind(lead) == WORD:
            raise _odd_row(table, first, "a header", "Choose the column by its name, or delete it")
        if last.kind(lead) == WORD or (last.kind(lead) == BLANK and is_axis):
            raise _odd_row(table, last, "a summary of the other rows", "Delete it")
    if in_time and cells.runs_backwards(table.column(lead)):
        raise AmbiguityError(
            f"its rows run backwards in time, from {first.cell(lead)!r} on line {first.line} to "
            f"{last.cell(lead)!r}, so either end could be the first step",
            "Sort the rows from the earliest to the latest, or delete that column",
        )


def _odd_row(table: TextTable, row: Row, other_reading: str, remedy: str) -> ValueError:
    """Return the error for a row that may be something other than a value."""
    return ValueError(
        f"it is ambiguous: line {row.line}, {table.lines[row.line - 1][:60]!r}, could be a value "
        f"or {other_reading}. {remedy}, or make it look like the other rows"
    )


def _gaps(table: TextTable) -> list[str]:
    """Return a doubt if empty rows among unlabelled values may stand for missing ones."""
    lead, (first, *rest) = table.lead, table.rows
    if table.width > lead + 1 and (
        table.typical.kind(lead) != NUMBER or cells.counts_rows(table.column(lead))
    ):
        return []
    usual = min((row.empty_before for row in rest), default=first.empty_before)
    header = " ".join(table.above[-1].cells).strip() if table.above else ""
    is_single = table.width == lead + 1
    if is_single and first.empty_before > usual and re.fullmatch(r"\w+", header):
        raise AmbiguityError(
            f"the empty line {first.line - 1} could be a missing first value of {header!r}, or "
            "space below a title",
            "Fill it in, or delete it",
        )
    return [
        f"it has no number on line {row.line - 1}. That line is skipped, so the later numbers each "
        "come one place earlier"
        for row in rest
        if row.empty_before > usual
    ][:1]


def _values(table: TextTable, found: list[tuple[Row, int]]) -> list[float]:
    """Return the cells ``found`` as numbers, with the decimal mark that fits them all."""
    texts = [row.cell(place) for row, place in found]
    misfits = {
        mark: [k for k, text in enumerate(texts) if not pattern.fullmatch(text)]
        for mark, pattern in DECIMAL_MARKS.items()
    }
    readings = {
        mark: [cells.value_of(text, mark) for text in texts]
        for mark in DECIMAL_MARKS
        if not misfits[mark]
    }
    if len(readings) > 1 and readings["."] != readings[","]:
        return readings[_decimal_mark(table, found, readings)]
    values = next(iter(readings.values()), [])
    too_large = [k for k, value in enumerate(values) if math.isinf(value)]
    if bad := too_large or min(misfits.values(), key=len):
        line = found[bad[0]][0].line
        raise ValueError(
            f"line {line} has {texts[bad[0]][:60]!r} where a number should be. Write every value "
            "as a plain number, such as -0.5 or 1e-3, and begin any other line with #"
        )
    return values


def _decimal_mark(
    table: TextTable, found: list[tuple[Row, int]], readings: dict[str, list[float]]
) -> str:
    """Return the decimal mark of values such as 1,234 and 1.234, which fit both marks."""
    numbers = [x for row in table.rows for x in row.cells if cells.kind_of(x) == NUMBER]
    marks = [
        mark for mark, pattern in DECIMAL_MARKS.items() if all(map(pattern.fullmatch, numbers))
    ]
    if len(marks) == 1:  # the other columns tell
        return marks[0]
    # A point is a decimal mark, unless the file suggests a locale in which it groups thousands.
    # Semicolons do, and so does 987 beside 2.500, which no format with a decimal point writes.
    texts = [row.cell(place) for row, place in found]
    is_grouped = any("." not in x for x in texts) and any(re.search(r"\.\d\d0$", x) for x in texts)
    if not (any("," in text for text in texts) or table.separator == ";" or is_grouped):
        return "."
    pairs = enumerate(zip(readings["."], readings[","], strict=True))
    index, (small, large) = next(
        (k, sorted(pair, key=abs)) for k, pair in pairs if len(set(pair)) > 1
    )
    raise AmbiguityError(
        f"{texts[index]!r} on line {found[index][0].line} could be {small:g} or {large:g}",
        f"For the first reading write it as {texts[index]}0, and for the second save the file "
        "without grouping the thousands",
    )
