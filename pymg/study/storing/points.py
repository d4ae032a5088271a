"""The points of a sweep's dataset: their coordinates, and the settings that are stored for them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pymg.model.settings import Settings
from pymg.study.storing import layout, settings

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True)
class Labels:
    """The coordinates of each point of a dataset whose points lie on dimensions with these sizes.

    The ``values`` of a point are divided into ``parameters`` of the game and ``options`` of the
    runs. The last dimension changes fastest.
    """

    sizes: dict[str, int]
    parameters: list[dict[str, Any]]
    options: list[dict[str, Any]]

    @property
    def values(self) -> list[dict[str, Any]]:
        """All the coordinates of each point."""
        return [one | other for one, other in zip(self.parameters, self.options, strict=True)]

    def variable(self, values: list[Any]) -> xarray.Variable:
        """Lay out one value for each point on the dimensions of the points."""
        import xarray

        kind = object if any(isinstance(value, str) for value in values) else None
        return xarray.Variable(self.sizes, np.array(values, kind).reshape([*self.sizes.values()]))


def labels_of(dataset: xarray.Dataset) -> Labels:
    """Return the coordinates of the points of a sweep, which may have been joined or sliced."""
    swept = layout.swept(dataset)
    names = dict.fromkeys([*swept, *(name for name in settings.OPTIONS if name in dataset.coords)])
    sizes = {str(dim): dataset.sizes[dim] for name in names for dim in dataset[name].dims}
    columns = {name: layout.column(dataset[name], sizes).tolist() for name in names}
    parameters = [name for name in swept if name not in layout.SWEPT_OPTIONS]
    options = [name for name in names if name not in parameters]
    points = range(math.prod(sizes.values()))
    return Labels(
        sizes,
        [{name: columns[name][n] for name in parameters} for n in points],
        [{name: columns[name][n] for name in options} for n in points],
    )


def stored_settings(dataset: xarray.Dataset, labels: Labels) -> list[Settings | None]:
    """Return the stored settings of each point, and None for a point that has none.

    A join copies the settings along its dimension, such as ``replica``. The first are taken, and
    the digests of the runs show whether the others agree.
    """
    points = len(labels.parameters)
    if layout.SETTINGS not in dataset:
        return [None] * points
    texts, shared = dataset[layout.SETTINGS], settings.of_attributes(dataset.attrs)
    sizes = labels.sizes | {str(dim): size for dim, size in texts.sizes.items()}
    rows = layout.column(texts, sizes).reshape(points, -1).tolist()
    firsts = (next((text for text in row if text and isinstance(text, str)), None) for row in rows)
    return [None if text is None else settings.decode_point(text, shared) for text in firsts]
