"""The values that replicas give, as one value and its standard error, which may be None."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Columns = dict[str, NDArray[Any]]


def mean(values: Sequence[Any]) -> tuple[Any, Any]:
    """The mean of numbers or arrays."""
    average = sum(values) / len(values)
    variance = sum((value - average) ** 2 for value in values) / (len(values) - 1)
    return average, variance**0.5 / math.sqrt(len(values))


def mean_along(*shared: str) -> Callable[[Sequence[Columns]], tuple[Columns, Columns]]:
    """The mean of each column that all replicas have. The ``shared`` ones are the same in all."""

    def pool(tables: Sequence[Columns]) -> tuple[Columns, Columns]:
        columns, errors = {}, {}
        for name, first in tables[0].items():
            if name in shared:
                columns[name] = first
            elif all(name in table for table in tables):
                columns[name], errors[name] = mean([table[name] for table in tables])
        return columns, errors

    return pool


def histogram(tables: Sequence[Columns]) -> tuple[Columns, Columns]:
    """The mean frequency of each bid, which is 0 in a replica that never made it."""
    bids = np.unique(np.concatenate([table["bid"] for table in tables]))
    widened = []
    for table in tables:
        frequency = np.zeros(bids.size)
        np.add.at(frequency, np.searchsorted(bids, table["bid"]), table["frequency"])
        widened.append({"bid": bids, "frequency": frequency})
    return mean_along("bid")(widened)


def joined(tables: Sequence[Columns]) -> tuple[Columns, None]:
    """The rows of all, each with its ``replica``. The frequencies still add up to 1."""
    columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    columns["frequency"] /= len(tables)
    sizes = [table["frequency"].size for table in tables]
    return columns | {"replica": np.repeat(np.arange(len(tables)), sizes)}, None


def stacked(values: Sequence[Any]) -> tuple[Any, None]:
    """One row for each replica, of what belongs to one market and has no mean."""
    if isinstance(values[0], dict):
        return {name: np.stack([table[name] for table in values]) for name in values[0]}, None
    return np.stack(values), None
