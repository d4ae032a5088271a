"""One column of numbers from a text file, as people and spreadsheets save it."""

import codecs
import csv
import re
import statistics
import unicodedata
import warnings
from itertools import pairwise
from pathlib import Path

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_SPREADSHEETS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_TYPOGRAPHY = str.maketrans("−–’", "--'", "\ufeff\x1a\u200b")
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?(([1-9]\d{{0,2}}([{group} ']\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)"
        r"([eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_MISSING = re.compile(r"[-+]?(nan|inf(inity)?|n/?a|null|none|#[A-Z/0]+[!?]?)", re.IGNORECASE)
# A number that is mistyped or has a word stuck to it, which must not pass for a header.
_DAMAGED = re.compile(r"[\W\d]*\d[\W\deE]*|[^\d=]{0,10}\d+[.,]\d+[^\d=]{0,10}")
_DATE_OR_TIME = re.compile(r"\d+([-/.])\w+\1\d+([ T].*)?|\d+:\d\d.*")

Rows = list[tuple[int, list[str]]]  # the cells of each line, with its number


def read_column(path: Path, column: str | None = None) -> list[float]:
    """The numbers in ``path``, below any title and header. Empty rows and comments are skipped.

    ``column`` is a name from the header, or a position from 1. It is needed only if several columns
    hold numbers, not counting dates and the rows' own numbers. An ambiguous file is refused.
    """
    lines = [(n, line) for n, line in enumerate(re.split(r"\r*\n|\r", _text(path)), 1)]
    lines = [(n, line) for n, line in lines if _has_content(line)]
    try:
        separator = _separator([line for _, line in lines])
        header, data = _header_and_data(_rows(lines, separator))
        index = _only_column(header, data) if column is None else _named(column, header, data)
        values = _values([(n, _cell(cells, index)) for n, cells in data], separator)
    except (ValueError, csv.Error) as error:
        raise ValueError(f"{path}: {error}") from None
    gaps = {after - before: before for (before, _), (after, _) in pairwise(data)}
    if len(gaps) > 1 and not any(any(cells[:index] + cells[index + 1 :]) for _, cells in data):
        warnings.warn(
            f"{path} has no number on line {gaps[max(gaps)] + 1}. It is skipped, so the later "
            "numbers each come one place earlier",
            stacklevel=2,
        )
    return values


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
    return unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)


def _has_content(line: str) -> bool:
    bare = line.strip(' \t,;|"')
    is_comment = bare.startswith("#") and not _MISSING.fullmatch(re.split(r"[\t,;|]", bare)[0])
    return bool(bare) and not is_comment


def _is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBERS.values())


def _cell(cells: list[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _separator(lines: list[str]) -> str:
    """What parts the columns. It is read from the end, since a title may hold any character."""
    if not lines:
        raise ValueError("it is empty")
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE):
        return declared[1]
    bare = [re.sub(r'"[^"]*"', "0.0", line).strip(" ") for line in lines]
    for mark in "\t;|":
        if mark in bare[-1]:
            return mark
    first = next((n for n, line in enumerate(bare) if re.match(r"[-+]?[.,]?\d", line)), 0)
    data, header = bare[first:], bare[first - 1] if first else ""
    if not any("," in line for line in data):
        return " " if " " in bare[-1] and not _is_number(bare[-1]) else "\t"
    if all(len(cells := line.split()) > 1 and all(map(_is_number, cells)) for line in data):
        if not all(map(_is_number, data)) and not any(", " in line for line in data):
            return " "
    elif not all(map(_is_number, data)):
        damaged = [line for line in data if not _is_number(line)]
        return "," if "," in header or any("," in line for line in damaged) else "\t"
    if not all(map(_is_number, data)):
        return ","
    # Each row is one number with a comma in it, or else two whole numbers.
    pairs = [line.split(",") for line in data]
    if not all(len(pair) == 2 for pair in pairs):
        return "\t"
    if header:
        return "," if header.count(",") == 1 else "\t"
    if _numbers_the_rows([left for left, _ in pairs]):
        raise ValueError(
            f"it is ambiguous: {data[-1]!r} could be a step and its value, or a number with a "
            "decimal comma. Add a header that names each column"
        )
    return "\t"


def _rows(lines: list[tuple[int, str]], separator: str) -> Rows:
    def cells(line: str) -> list[str]:
        line = line.strip() if separator == " " else line
        (row,) = csv.reader([line], delimiter=separator, skipinitialspace=True)
        return [cell.strip() for cell in row]

    return [(n, cells(line)) for n, line in lines]


def _header_and_data(rows: Rows) -> tuple[list[str], Rows]:
    """The data start at the first row with as many numbers, sound or damaged, as most rows have."""

    def is_title(cells: list[str]) -> bool:
        return len(cells) != len(rows[-1][1]) and bool(re.match(r"[^\W\d]", cells[0]))

    def numbers(cells: list[str]) -> int:
        return sum(bool(_is_number(x) or _MISSING.fullmatch(x)) for x in cells)

    counts = [0 if is_title(cells) else numbers(cells) for _, cells in rows]
    if not any(counts):
        raise ValueError("it has no column of plain numbers, such as -0.5 or 1e-3")
    first = counts.index(statistics.mode(count for count in counts[::-1] if count))
    # pandas heads an unnamed series with ",0".
    while first and rows[first - 1][1] != ["", "0"]:
        above = rows[first - 1][1]
        if is_title(above) or not (counts[first - 1] or any(map(_DAMAGED.fullmatch, above))):
            break
        first -= 1
    return rows[first - 1][1] if first else [], rows[first:]


def _numbers_the_rows(cells: list[str]) -> bool:
    try:
        numbers = [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return False
    return numbers[0] in (0, 1) and all(x == numbers[0] + n for n, x in enumerate(numbers))


def _only_column(header: list[str], data: Rows) -> int:
    width = max(len(cells) for _, cells in data)
    columns = {k: [_cell(cells, k) for _, cells in data] for k in range(width)}
    header = header if len(header) <= width else []  # else it is a title
    used = [k for k, cells in columns.items() if any(cells) or _cell(header, k)]
    counter = next((k for k in used if _numbers_the_rows(columns[k])), None)
    others = [k for k in used if k != counter] or used
    numeric = [
        k
        for k in others
        if any(
            re.search(r"\d", x) and (_is_number(x) or not _DATE_OR_TIME.fullmatch(x))
            for x in columns[k]
        )
    ]
    if len(numeric) > 1:
        listed = ", ".join(_cell(header, k) or str(k + 1) for k in numeric)
        raise ValueError(f"several columns hold numbers ({listed}): choose one, as FILE:COLUMN")
    return (numeric or others)[-1]


def _named(column: str, header: list[str], data: Rows) -> int:
    names, width = [name.lower() for name in header], len(data[0][1])
    if names.count(column.lower()) == 1:
        return names.index(column.lower())
    if column.isdecimal() and 1 <= int(column) <= width:
        return int(column) - 1
    known = f"{', '.join(header)}, or " if header else ""
    raise ValueError(f"it has no single column {column!r}: choose {known}1 to {width}")


def _values(cells: list[tuple[int, str]], separator: str) -> list[float]:
    """The cells as numbers, with the decimal mark that fits them all."""
    faults = {
        mark: [(line, cell) for line, cell in cells if not pattern.fullmatch(cell)]
        for mark, pattern in _NUMBERS.items()
    }
    if all(faults.values()):
        line, cell = min(faults.values(), key=len)[0]
        raise ValueError(f"line {line} has {cell!r} where a number should be")
    readings = [
        [float(re.sub(rf"[^\deE+{mark}-]", "", cell).replace(",", ".")) for _, cell in cells]
        for mark in _NUMBERS
        if not faults[mark]
    ]
    for (line, cell), one, other in zip(cells, readings[0], readings[-1], strict=True):
        # A point is a decimal mark, unless semicolons tell of a land where it groups thousands.
        if one != other and ("," in cell or separator == ";"):
            raise ValueError(
                f"it is ambiguous: {cell!r} on line {line} could be {min(one, other, key=abs):g} "
                f"or {max(one, other, key=abs):g}. Save it with four decimals, and no grouping"
            )
    return readings[0]
