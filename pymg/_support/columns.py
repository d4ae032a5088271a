"""One column of numbers from a text file, as people and spreadsheets save it."""

import codecs
import csv
import re
from dataclasses import dataclass
from pathlib import Path

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_SPREADSHEETS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_TYPOGRAPHY = str.maketrans("−–\xa0\u202f\u2009’", "--   '", "\ufeff\x1a\u200b")
_MISSING = re.compile(r"[-+]?(nan|inf(inity)?|n/?a|null|none|#[\w/]+[!?]?)", re.IGNORECASE)
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?(([1-9]\d{{0,2}}([{group} ']\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}

Rows = list[tuple[int, list[str]]]  # each with the number of its line


@dataclass
class _Reading:
    """The numbers under one separator and decimal mark, or the fault at which that gave up."""

    meaning: str
    values: list[float]
    fault: str = ""
    rows_read: int = 0


def read_column(path: Path, column: str | None = None) -> list[float]:
    """The numbers in ``path``, below any title and header. An ambiguous file is refused.

    ``column`` is a name from the header, or a position from 1. It is needed only if several columns
    hold numbers, not counting one that numbers the rows.
    """
    lines = [(n, line) for n, line in enumerate(re.split(r"\r*\n|\r", _text(path)), 1)]
    lines = [(n, line) for n, line in lines if line.strip(' \t,;|"')]
    if not lines:
        raise ValueError(f"{path} is empty")
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0][1], re.IGNORECASE):
        separators, lines = [declared[1]], lines[1:]
    elif lines:
        # The data end the file, and a title may hold any character.
        last = next((line for _, line in lines[::-1] if not _is_comment(line)), "").strip(" ")
        unquoted = re.sub(r'"[^"]*"', "", last)
        separators = [mark for mark in "\t;|" if mark in unquoted][:1]
        separators = separators or [";", *(mark for mark in ", " if mark in unquoted)]
    readings = [
        _read(_rows(lines, separator), separator, mark, column)
        for separator in separators
        for mark in ".,"
    ]
    sound = [reading for reading in readings if not reading.fault]
    if not sound:
        raise ValueError(f"{path}: {max(readings, key=lambda reading: reading.rows_read).fault}")
    if other := next((reading for reading in sound if reading.values != sound[0].values), None):
        pairs = zip(sound[0].values[::-1], other.values[::-1], strict=False)
        one, two = next((pair for pair in pairs if pair[0] != pair[1]), (0, 0))
        raise ValueError(
            f"{path} is ambiguous: one of its numbers is {one:g} with {sound[0].meaning}, and "
            f"{two:g} with {other.meaning}. Name each column in a header, and write numbers with a "
            "decimal point and no grouping"
        )
    return sound[0].values


def _text(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise type(error)(f"cannot read {path}: {error.strerror}") from None
    if data.startswith(_SPREADSHEETS):
        raise ValueError(f"{path} is a spreadsheet or an archive: save the sheet as CSV")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and data.count(0) > len(data) / 4:  # UTF-16 without its mark
        encoding = "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:  # code pages agree on digits and signs
        text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise ValueError(f"{path} is not a text file")
    return text.translate(_TYPOGRAPHY)


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith("#") and not _MISSING.fullmatch(line.strip(' \t,;|"'))


def _rows(lines: list[tuple[int, str]], separator: str) -> Rows:
    def cells(line: str) -> list[str]:
        line = line.strip() if separator == " " else line
        (row,) = csv.reader([line], delimiter=separator, skipinitialspace=True)
        return [cell.strip() for cell in row]

    try:
        return [(n, cells(line)) for n, line in lines if not _is_comment(line)]
    except csv.Error:
        return []


def _read(rows: Rows, separator: str, mark: str, column: str | None) -> _Reading:
    columns = {",": "commas", " ": "spaces"}.get(separator)
    meaning = f"a decimal {'point' if mark == '.' else 'comma'}"
    reading = _Reading(f"{columns} between columns" if columns else meaning, [])

    def number(cells: list[str], index: int) -> float | None:
        cell = cells[index] if index < len(cells) else ""
        if not _NUMBERS[mark].fullmatch(cell):
            return None
        return float(re.sub(rf"[^\deE+{mark}-]", "", cell).replace(",", "."))

    def refused(fault: str) -> _Reading:
        reading.fault = fault
        return reading

    width = max((len(cells) for _, cells in rows), default=0)
    counts = [sum(number(cells, k) is not None for _, cells in rows) for k in range(width)]
    reading.rows_read = max(counts, default=0)
    if not reading.rows_read:
        return refused("it has no column of plain numbers, such as -0.5 or 1e-3")
    numeric = [k for k, count in enumerate(counts) if 2 * count > reading.rows_read]
    first = min(
        n
        for n, (_, cells) in enumerate(rows)
        if number(cells, numeric[0]) is not None or n == len(rows) - 1
    )
    data, header = rows[first:], rows[first - 1][1] if first else []

    names = [name.lower() for name in header]
    if column is not None:
        index = names.index(column.lower()) if column.lower() in names else None
        index = int(column) - 1 if index is None and column.isdecimal() else index
        if index is None or not 0 <= index < width:
            return refused(
                f"it has no column {column!r}, only {', '.join(header) or f'1 to {width}'}"
            )
    else:
        start = number(data[0][1], numeric[0]) or 0
        counting = all(number(cells, numeric[0]) == start + n for n, (_, cells) in enumerate(data))
        index, *others = numeric[1:] if counting and start in (0, 1) and numeric[1:] else numeric
        if others:
            listed = ", ".join(
                header[k] if k < len(header) and header[k] else str(k + 1) for k in numeric
            )
            return refused(f"several columns hold numbers ({listed}): choose one, as FILE:COLUMN")

    # A damaged first row must not pass for the header.
    above = header[index] if index < len(header) else ""
    if number(header, index) is None and (
        _MISSING.fullmatch(above) or re.fullmatch(r"[\W\d]*\d[\W\deE]*", above)
    ):
        data = rows[first - 1 :]
    for line, cells in data:
        if (value := number(cells, index)) is None:
            return refused(
                f"line {line} has {(cells[index:] or [''])[0]!r} where a number should be"
            )
        reading.values.append(value)

    # The header shows whether commas part columns or mark decimals.
    if (
        header
        and separator == ","
        and len(header) < len(data[0][1]) == 2
        and not any("." in x for _, c in data for x in c)
    ):
        return refused("its header names one column, but commas part its rows in two")
    if (
        width == 1
        and header
        and all(len(x.split(",")) == 2 for x in (*header, *(c[0] for _, c in data)))
    ):
        reading.rows_read = 0
        return refused("its header names two columns")
    return reading
