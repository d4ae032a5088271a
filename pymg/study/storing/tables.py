"""A sweep or its summary as a flat table."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from pymg._support import files
from pymg.study.storing import layout

if TYPE_CHECKING:
    import pandas
    import xarray


def to_csv(dataset: xarray.Dataset, path: str | os.PathLike[str]) -> None:
    """Export a sweep with one row for each run, or its summary with one for each point.

    Numbers are written with all their digits, and a missing one as an empty cell. A file that holds
    something else than a table is not replaced.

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
    table = rows(dataset).replace("\n", " | ", regex=True)  # so that a row is a line
    text = table.assign(format_version=layout.FORMAT_VERSION).to_csv(index=False)
    with files.replacing(target) as stream:
        stream.write(text.encode())


def rows(dataset: xarray.Dataset) -> pandas.DataFrame:
    """A row for each cell of ``dataset``, with the parameters first and without the digests."""
    import pandas

    parameters = layout.swept(dataset)
    labels = [*parameters, *dataset.dims, *dataset.coords]
    labels = sorted(dict.fromkeys(labels), key=lambda name: name == "replica")
    sizes = {name: dataset.sizes[name] for name in labels if name in dataset.dims}
    columns = {}
    for name in (*labels, *(name for name in dataset.data_vars if name not in layout.DIGESTS)):
        values = dataset[name].variable.set_dims(sizes).values.ravel()
        # A float32 would be written with fewer digits than the value that was played.
        columns[name] = values.astype(float) if values.dtype.kind == "f" else values
    return pandas.DataFrame(columns)
