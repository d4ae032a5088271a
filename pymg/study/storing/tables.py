"""A sweep or its summary as a flat table."""

from __future__ import annotations

import csv
import io
import math
import os
from typing import TYPE_CHECKING, Any

from pymg._support import files
from pymg.results import stored_notes
from pymg.study import older
from pymg.study.storing import layout

if TYPE_CHECKING:
    import xarray


def to_csv(dataset: xarray.Dataset, path: str | os.PathLike[str]) -> None:
    """Export a sweep with one row for each run, or its summary with one for each point.

    Numbers are written with all their digits, and a missing one as an empty cell. The column
    ``notes`` has the doubts about the numbers of its row, and ``note_details`` says in JSON which
    quantities each of them affects. The same columns for an added theory begin with ``theory_``,
    and those of an extrapolation with ``limit_``.

    Parameters
    ----------
    dataset : xarray.Dataset
        From :func:`sweep`, :func:`summarize`, :func:`add_theory` or :func:`extrapolate`.
    path : path
        The CSV file to write.

    Raises
    ------
    ValueError
        If ``path`` holds something other than a table. It is then left as it is.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> runs = pymg.sweep(pymg.Game(1), over={"alpha": [1, 2]}, agents=33, workers=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     pymg.study.to_csv(runs, f"{folder}/runs.csv")
    ...     pathlib.Path(folder, "runs.csv").read_text()[:19]
    'alpha,replica,c,phi'
    """
    target = files.writable("the table", path, "table")
    table = [row | {"format_version": layout.FORMAT_VERSION} for row in rows(dataset)]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(table[0])
    writer.writerows(map(_cell, row.values()) for row in table)
    with files.replacing(target) as stream:
        stream.write(text.getvalue().encode())


def _cell(value: object) -> object:
    if isinstance(value, str):
        return value.replace("\n", " | ")  # so that a row is a line
    return None if isinstance(value, float) and math.isnan(value) else value


def rows(dataset: xarray.Dataset) -> list[dict[str, Any]]:
    """Return a row for each cell of ``dataset``: its coordinates, its numbers and their notes."""
    labels = [*layout.swept(dataset), *map(str, dataset.dims), *map(str, dataset.coords)]
    labels = sorted(dict.fromkeys(labels), key=lambda name: name == "replica")
    dataset = older.with_notes(dataset)
    for prefix in (x for x in layout.NOTE_PREFIXES if f"{x}notes" in dataset):
        notes = stored_notes.notes_by_entry(dataset, prefix)  # older files have only the words
        cells = {str(dim): size for dim, size in notes.sizes.items()}
        dataset = dataset.assign(layout.note_variables(notes.values.flat, cells, prefix))
    sizes = {name: dataset.sizes[name] for name in labels if name in dataset.dims}
    left_out = (*layout.DIGESTS, layout.SETTINGS)
    names = [*labels, *(str(name) for name in dataset.data_vars if name not in left_out)]
    columns = (layout.column(dataset[name], sizes).tolist() for name in names)
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
