"""Ways to pool the replicas' values. Each returns the pooled value, and its error or None."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Columns = dict[str, NDArray[Any]]


def mean(values: Sequence[Any]) -> tuple[Any, Any]:
    """Return the mean of numbers or of arrays, with its standard error."""
    average = sum(values) / len(values)
    variance = sum((value - average) ** 2 for value in values) / (len(values) - 1)
    return average, variance**0.5 / math.sqrt(len(values))


def mean_along(*shared: str) -> Callable[[Sequence[Columns]], tuple[Columns, Columns]]:
    """Return a function that averages each column which all replicas have.

    The ``shared`` columns, such as the time, are the same in all replicas and have no error.
    """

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
    """Return the mean frequency of each bid, which is 0 in a replica that never made it."""
    bids = np.unique(np.concatenate([table["bid"] for table in tables]))
    widened = []
    for table in tables:
        frequency = np.zeros(bids.size)
        np.add.at(frequency, np.searchsorted(bids, table["bid"]), table["frequency"])
        widened.append({"bid": bids, "frequency": frequency})
    return mean_along("bid")(widened)


def joined(tables: Sequence[Columns]) -> tuple[Columns, None]:
    """Return the rows of all tables, each with its ``replica``. The frequencies add up to 1."""
    columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    columns["frequency"] /= len(tables)
    sizes = [table["frequency"].size for table in tables]
    return columns | {"replica": np.repeat(np.arange(len(tables)), sizes)}, None


def stacked(values: Sequence[Any]) -> tuple[Any, None]:
    """Return one row for each replica, for values that belong to one market and have no mean."""
    if isinstance(values[0], dict):
        return {name: np.stack([table[name] for table in values]) for name in values[0]}, None
    return np.stack(values), None
