"""A text as a table, in each dialect that it could have, and which of those tables fit it best.

A dialect is a separator and a way to treat quotes. Under each, the most common kind of row shows
what the data look like. The data are all the rows from the first such row on, with those just above
it that may be data too. So a missing or damaged first value is never taken for a header.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from pymg._support.columns.cells import (
    BLANK,
    DAMAGED,
    DATE,
    MISSING,
    NUMBER,
    WORD,
    counts_rows,
    kind_of,
    steps_between,
)

# From the separator that is least likely to occur within a cell to the most likely. A line end
# stands for no separator, since no line holds one.
SEPARATORS = {
    "\t": "with tabs between columns",
    ";": "with semicolons between columns",
    "|": "with bars between columns",
    ",": "with commas between columns",
    " ": "with spaces between columns",
    "\n": "as a single column",
}
# A character that no text holds, for the csv module to look for in vain.
_NO_SEPARATOR = "\x1a"


class Row(NamedTuple):
    """The cells of one row, the letters for their kinds, and the line on which the row begins."""

    line: int
    cells: list[str]
    kinds: str
    empty_before: int  # the empty rows between this one and the last that had content

    def cell(self, place: int) -> str:
        """Return the cell at ``place``, which is blank if the row ends before it."""
        return self.cells[place] if place < len(self.cells) else ""

    def kind(self, place: int) -> str:
        """Return the kind of the cell at ``place``."""
        return self.kinds[place : place + 1] or BLANK

    @property
    def width(self) -> int:
        """The number of cells, without the blank ones at the end."""
        return len(self.kinds.rstrip(BLANK))

    @property
    def value_places(self) -> list[int]:
        """The places of the cells that hold a number, or stand for a missing one."""
        return [place for place, kind in enumerate(self.kinds) if kind in (NUMBER, MISSING)]


@dataclass(frozen=True)
class TextTable:
    """A text in one dialect: the rows of data, and the titles and headers ``above`` them.

    ``typical`` is a row of the most common kind, and ``lines`` is the whole text.
    """

    separator: str
    above: list[Row]
    rows: list[Row]
    typical: Row
    lines: list[str]

    def column(self, place: int) -> list[str]:
        """Return the cells of the data at ``place``."""
        return [row.cell(place) for row in self.rows]

    @cached_property
    def width(self) -> int:
        """The number of columns that hold anything."""
        return max(row.width for row in self.rows)

    @property
    def lead(self) -> int:
        """The place of the first column that is in use, which often labels the rows."""
        return _lead(self.typical)

    @cached_property
    def headers(self) -> list[list[str]]:
        """The names that each line above the data gives to the columns, the nearest line first.

        A comment counts too, since `numpy.savetxt` writes its header as one.
        """
        found = {row.line: self._aligned(row) for row in self.above}
        for number, line in enumerate(self.lines[: self.rows[0].line - 1], 1):
            if _is_comment(line):
                bare = line.strip().lstrip("#").strip()
                splits = (bare.split(self.separator), re.split(r"[\s,;]+", bare))
                fitting = (_joined_units(x) for x in splits)
                names = next((x for x in fitting if len(x) == self.typical.width), [])
                found[number] = [name.strip(' "') for name in names]
        return [found[number] for number in sorted(found, reverse=True) if found[number]]

    def _aligned(self, header: Row) -> list[str]:
        """Return a header's names by the places of their columns, or none if these are unknown."""
        names, width = header.cells, self.typical.width
        if self.separator == " ":
            names = _joined_units(names)
            # With spaces between columns, pandas writes one space for the name of its index.
            top, below = (self.lines[row.line - 1] for row in (header, self.rows[0]))
            if re.match(r" \S", top) and "  " not in top and below[0] != " ":
                names = ["", *names] if counts_rows(self.column(0)) else names
        if len(names) != width - 1:
            return names if self.separator != " " or len(names) in (width, self.width) else []
        # One column has no name. R and pandas leave out the first, and people a last one of notes.
        line = self.lines[self.typical.line - 1].strip()
        if line.startswith('"') and line.count('"') < 2 * width:  # R quotes row names, not numbers
            return ["", *names]
        if self.may_hold_halves:
            return names
        if self.typical.kind(width - 1) == WORD:
            return [] if self.rows[0].cell(0) == "1" else names
        has_row_names = self.typical.kind(0) != NUMBER or all(map(str.isdecimal, self.column(0)))
        return ["", *names] if has_row_names else []

    @property
    def may_hold_halves(self) -> bool:
        """Whether two cells may be the halves of one number with a decimal comma."""
        return self.separator == "," and any(
            re.search(r"(^|\s)[-+]?\d+$", left) and right.isdecimal()
            for left, right in pairwise(self.typical.cells)
        )

    @cached_property
    def header_fit(self) -> int:
        """How well the nearest header fits the data.

        This is 2 if it names each of several columns, 1 if it names a single column, and else 0.
        """
        names = self.headers[0] if self.headers else []
        if len(names) in (self.typical.width, len(self.typical.cells)) and any(names[1:]):
            return 2 if names[0] or len(names) > 2 or self.separator != " " else 1
        is_set_off = self.rows[0].empty_before > self.rows[-1].empty_before  # as a title is
        if not self.above or self.above[-1].width != 1 or is_set_off:
            return 0
        # R writes the one name "x" above numbered rows such as 1,5 and 2,7. Decimals could count
        # like that by chance, so at least four rows are required.
        steps = steps_between(self.column(0)) or []
        is_numbered = len(steps) > 2 and set(steps) == {1} and self.rows[0].cell(0) != "0"
        return int(self.width == 1 or is_numbered)

    @cached_property
    def irregular_row(self) -> Row | None:
        """The first row whose numbers may not be in their columns, or None if there is none.

        Rows may differ in length by words at their end. Rows that a header and their labels show to
        be whole may also end early, unless spaces separate them: a blank cell then moves the rest.
        """
        size, places = len(self.typical.cells), self.typical.value_places
        uneven = [x for x in self.rows if len(x.cells) != size and x.value_places != places]
        if uneven and self.headers and self.separator != " ":
            # Under "bid, in euros", the rows 0,5 and 2 are no table with a short row.
            is_split_number = self.separator == "," and self.typical.kinds == 2 * NUMBER
            if not is_split_number or counts_rows(self.column(0)):
                named = len(self.headers[0])
                uneven = [row for row in uneven if max(size, row.width) > named]
        return uneven[0] if uneven else None

    @cached_property
    def hides_numbers(self) -> bool:
        """Whether the separator looks wrong: it leaves numbers joined, or cuts one in two."""
        order = list(SEPARATORS)
        rarer = re.escape("".join(order[: order.index(self.separator)]).strip(" ") or "\t")
        is_single = len(self.typical.cells) == 1
        if is_single and self.above and re.match(r"[\d.,]+ +[-+]?\d", self.above[-1].cell(0)):
            return True  # the supposed header begins with two numbers
        after_number = r"|^[-+]?[\d.,]*\d " if is_single else ""
        patterns = {
            DAMAGED: re.compile(r"[\t;|, ]"),
            WORD: re.compile(rf'\d[{rarer}]|([{rarer}]|" +"?)[-+]?\d{after_number}'),
        }
        if self.separator == "," and self.typical.kinds == 2 * NUMBER and self.header_fit < 2:
            # No program writes the two halves of -0,25 or 1,05 as whole numbers.
            pairs = (",".join(row.cells) for row in self.rows)
            if any(re.fullmatch(r"-0,\d+|-?\d+,(0\d+|\d\d+[eE].*)", pair) for pair in pairs):
                return True
        return any(
            kind in patterns and patterns[kind].search(cell)
            for row in self.rows
            if DAMAGED in row.kinds or WORD in row.kinds
            for cell, kind in zip(row.cells, row.kinds, strict=True)
        )


def most_regular(text: str) -> list[TextTable]:
    """Return the tables that fit ``text`` best, of which there is at least one."""
    lines = text.split("\n")
    content = [line for line in lines if line.strip() and not _is_comment(line)]
    if not content:
        raise ValueError("it is empty")
    separators = [x for x in SEPARATORS if x == "\n" or any(x in line.strip() for line in content)]
    if "\t" in separators and " " not in separators:
        separators.insert(-1, " ")  # tabs may only align the columns
    # A first line such as sep=; declares the separator, as it does to Excel.
    if declared := re.fullmatch(r'"?sep=([^"])"?\W*', content[0], re.IGNORECASE):
        separators, lines[lines.index(content[0])] = [declared[1]], "#"
    found = [
        table
        for separator in separators
        for rows in _splits(lines, separator)
        if (table := _table(separator, rows, lines))
    ]
    if not found:
        raise ValueError("it has no column of plain numbers, such as -0.5 or 1e-3")
    fits = [_fit(table, found) if len(found) > 1 else () for table in found]
    return [table for table, fit in zip(found, fits, strict=True) if fit == max(fits)]


def _fit(table: TextTable, rivals: list[TextTable]) -> tuple[int, ...]:
    """Return how well a table accounts for its text, with the weightiest evidence first."""
    # What this dialect takes for titles may be the data, above a last line such as their count.
    is_footer = len(table.above) > len(table.rows) and any(
        sum(row.kinds == rival.typical.kinds for row in rival.rows) > len(table.rows) + 1
        and any(
            x.line == table.above[-1].line and x.kinds == rival.typical.kinds for x in rival.rows
        )
        for rival in rivals
    )
    rarity = list(SEPARATORS)[::-1].index(table.separator) * (table.width > 1)
    return (
        not is_footer,
        table.irregular_row is None,
        not table.hides_numbers,
        # Numbers and labels hold commas and spaces, so these two prove nothing without a header.
        0 if table.separator in ", " else rarity,
        table.header_fit,
        rarity if table.header_fit == 2 else 0,
    )


def _splits(lines: list[str], separator: str) -> Iterator[list[Row]]:
    """Yield the rows as a CSV reader finds them, and with quotes as plain characters if in doubt.

    A stray quote either breaks the rules of quoting, or makes one cell of several lines.
    """
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    numbered = [(n, line) for n, line in enumerate(lines, 1) if not _is_comment(line)]
    for quoting in (csv.QUOTE_MINIMAL, csv.QUOTE_NONE):
        reader = csv.reader(
            (f"{line}\n" for _, line in numbered),
            delimiter=_NO_SEPARATOR if separator == "\n" else separator,
            quoting=quoting,
            skipinitialspace=True,
            strict=True,
        )
        rows, start, empty, spans_lines = [], 0, 0, False
        try:
            for raw in reader:
                (line, text), spans = numbered[start], reader.line_num > start + 1
                start, spans_lines = reader.line_num, spans_lines or spans
                cells = [cell.strip() for cell in raw]
                if quoting == csv.QUOTE_NONE:
                    cells = [re.sub(r'^"([^"]*)"$', r"\1", cell) for cell in cells]
                # pandas writes "" for a missing value, where an empty line would be overlooked.
                if text.strip(' \t,;|"') or text == '""':
                    rows.append(Row(line, cells, "".join(map(kind_of, cells)), empty))
                empty = 0 if rows and rows[-1].line == line else empty + 1
        except csv.Error:
            continue
        yield rows
        if not spans_lines:
            return


def _table(separator: str, rows: list[Row], lines: list[str]) -> TextTable | None:
    """Divide the rows into those above the data and the data. Returns None if none has a number."""
    counts = Counter(row.kinds for row in reversed(rows) if NUMBER in row.kinds)
    if not counts:
        return None
    kinds = counts.most_common(1)[0][0]  # of kinds that are equally common, the last in the file
    typical = next(row for row in reversed(rows) if row.kinds == kinds)
    last = max(row.line for row in rows if row.width)
    rows = [row for row in rows if row.width or (typical.width == 1 and row.line < last)]
    lead, places = _lead(typical), typical.value_places
    alike = (
        index
        for index, row in enumerate(rows)
        if row.kind(lead) == kinds[lead] and row.value_places == places
    )
    start = next(k for k in alike if rows[k] is typical or _may_be_data(rows[k], typical))
    while start and _may_be_data(rows[start - 1], typical):
        start -= 1
    if rows[start + 1 :] and _is_header_of_indexed_frame(rows[start], rows[start + 1], separator):
        start += 1
        typical = typical if typical.line >= rows[start].line else rows[-1]
    return TextTable(separator, rows[:start], rows[start:], typical, lines)


def _may_be_data(row: Row, typical: Row) -> bool:
    """Return whether a row above sound data may be data too, however damaged."""
    lead, places = _lead(typical), typical.value_places
    found = [row.kinds[place : place + 1] or WORD for place in places]
    if typical.width == 1 and kind_of(" ".join(row.cells)) == DAMAGED:  # such as "about 0.5"
        return True
    # Above the steps or dates that label the rows, a dash belongs to a row of units.
    has_labels = typical.width > 1 and (
        typical.kind(lead) == DATE or typical.cell(lead).isdecimal()
    )
    is_named = row.kind(lead) == WORD or (has_labels and row.cell(lead) == "-")
    if is_named and typical.kind(lead) != WORD:
        # This is a title or a header, unless it has values in their places.
        return NUMBER in found and len(row.cells) == len(typical.cells)
    if len(row.cells) > len(typical.cells) and re.match(r"(19|20)\d\d \w", " ".join(row.cells)):
        return row.kinds[1:2] != WORD  # a title may begin with a year
    if row.kind(lead) == WORD and len(row.cells) != len(typical.cells):
        # This is a title, or a row whose label holds the separator, as in "New York 0.5".
        ends_alike = row.kinds.endswith(typical.kinds[lead + 1 :])
        return (ends_alike or NUMBER in found) and "=" not in "".join(row.cells)
    labelled_alike = row.kind(lead) == typical.kind(lead) and row.kind(lead) in (NUMBER, DATE)
    return labelled_alike or NUMBER in row.kinds or WORD not in found


def numbered_names(row: Row) -> list[str]:
    """Return the cells 0, 1, 2, … with which a row ends, if only words or blanks precede them.

    These are the names that pandas gives to unnamed columns.
    """
    names = row.cells[len(row.kinds) - len(row.kinds.lstrip(BLANK + WORD)) :]
    return names if names == [str(k) for k in range(len(names))] else []


def _is_header_of_indexed_frame(row: Row, below: Row, separator: str) -> bool:
    """Return whether a row such as ",0" or "Date,0" names the columns beside an index."""
    names = numbered_names(row)
    if len(names) < len(row.cells):
        return bool(names) and row.kind(0) != below.kind(0)
    return separator == " " and len(below.cells) == len(names) + 1 and below.cell(0) == "0"


def _lead(row: Row) -> int:
    """Return the place of the first cell that is not blank."""
    return len(row.kinds) - len(row.kinds.lstrip(BLANK))


def _is_comment(line: str) -> bool:
    """Return whether a line begins with #, other than in a spreadsheet's error such as #N/A."""
    bare = line.lstrip(' \t,;|"')
    return bare.startswith("#") and kind_of(re.split(r'[\t,;|"]', bare)[0].strip()) != MISSING


def _joined_units(words: list[str]) -> list[str]:
    """Join each unit in brackets to the name before it, as in "time (s)"."""
    names: list[str] = []
    for word in words:
        if names and word.startswith(("(", "[")) and not names[-1].startswith(("(", "[")):
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names
