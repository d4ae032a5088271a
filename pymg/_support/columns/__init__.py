"""One column of numbers from a file, as programs, spreadsheets and people write it.

A text file does not say how it is to be read. So it is read whole in each of a few dialects
(`tables`), and the wanted column is taken from those in which it is the most regular table
(`selection`). If these agree, that is the answer. Otherwise the file is refused.
"""

import io
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from pymg._support.columns import decoding, selection, tables
from pymg._support.columns.selection import AmbiguityError, Reading

__all__ = ["read_column"]


def read_column(
    path: Path,
    column: str | None = None,
    *,
    in_time: bool = True,
    report: Callable[[str], None] | None = None,
) -> list[float]:
    """Return the numbers in one column of a text or ``.npy`` file, or in its only row.

    ``column`` is a name from the header, or a position that counts from 1. It is needed only if
    several columns hold numbers, apart from dates and the numbers of the rows. Values that are
    ``in_time`` must not be listed latest first. ``report`` gets one line that says what was read.

    Raises a ValueError that names the file and the line, if a value is missing or damaged, or if
    the file can be read in two ways.
    """
    data = decoding.contents(path)
    try:
        if data.startswith(b"\x93NUMPY"):
            reading = _from_array(data, column)
        else:
            reading = _from_text(decoding.text_of(data, column), column, in_time)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    for doubt in reading.doubts:
        warnings.warn(f"{path}: {doubt}", stacklevel=2)
    if report is not None:
        values = reading.values
        report(
            f"read {len(values)} value{'s' * (len(values) > 1)} from {reading.source} of {path}: "
            f"the first is {values[0]:.15g} and the last is {values[-1]:.15g}"
        )
    return reading.values


def _from_text(text: str, column: str | None, in_time: bool) -> Reading:
    """Return the reading on which the most regular tables agree."""
    readings, faults = [], []
    for table in tables.most_regular(text):
        try:
            readings.append(selection.read(table, column, in_time))
        except AmbiguityError:
            raise
        except ValueError as fault:
            faults.append(fault)
    if not readings:
        raise faults[0]
    # Nobody stores one lone number with its thousands grouped, so 100,200,300 is a row.
    if any(len(reading.values) > 2 for reading in readings):
        readings = [reading for reading in readings if len(reading.values) > 1]
    for other in readings[1:]:
        if other.values != readings[0].values:
            raise _disagreement(readings[0], other)
    return readings[0]


def _disagreement(one: Reading, other: Reading) -> AmbiguityError:
    """Return the error that shows the first line on which two readings differ."""
    lines = sorted({*one.lines, *other.lines})
    found: list[dict[int, list[str]]] = [{line: [] for line in lines} for _ in range(2)]
    for reading, values in zip((one, other), found, strict=True):
        for line, value in zip(reading.lines, reading.values, strict=True):
            values[line].append(f"{value:.15g}")
    line = next(line for line in lines if found[0][line] != found[1][line])
    first, second = (" and ".join(values[line][:3]) or "no value" for values in found)
    return AmbiguityError(
        f"line {line} gives {first} {one.dialect}, but {second} {other.dialect}",
        selection.HOW_TO_SEPARATE,
    )


def _from_array(data: bytes, column: str | None) -> Reading:
    """Return a column of an array that NumPy has saved."""
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # a damaged header fails in whatever parses it
        raise ValueError(f"it is not a whole array of numbers: {error}") from None
    if array.ndim > 2 or not array.size:
        raise ValueError(f"its array has the shape {array.shape}: save one row or column of values")
    names = array.dtype.names or ()
    if names:
        columns = [array[name] for name in names]
    elif array.ndim < 2 or (len(array) == 1 and column is None):
        columns = [array.ravel()]
    else:
        columns = list(array.T)
    if column is None and len(columns) > 1:
        raise ValueError(f"it has {len(columns)} columns: choose one, as FILE:COLUMN")
    place = 0 if column is None else selection.place_of(column, [list(names)], len(columns))
    values = columns[place]
    if values.dtype.kind not in "iuf" or values.ndim != 1:
        raise ValueError(f"it must hold one real number for each step, but holds {array.dtype}")
    if (bad := np.flatnonzero(~np.isfinite(values))).size:
        raise ValueError(f"it has {values[bad[0]]} at index {bad[0]}, where a number should be")
    source = f"column {names[place]!r}" if names else f"column {place + 1}"
    return Reading([float(value) for value in values], source)
