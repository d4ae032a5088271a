"""What a simulation, a stationary state and an evolution have in common."""

from __future__ import annotations

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from pymg._support import files, netcdf, text
from pymg.model import Game
from pymg.model.description import describe
from pymg.model.parameters import plain
from pymg.model.quantities import Quantity, quantity
from pymg.results.datasets import FORMAT_VERSIONS

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure


class ValidityWarning(UserWarning):
    """An answer solves its equations, but may not describe the market. Its ``notes`` say why."""


class Result(ABC):
    """The answer of one of the three methods.

    Attributes
    ----------
    game : Game
        The game that it answers for.
    errors : dict
        The error of each quantity that has a known one, by name.
    notes : tuple of str
        The sentences that limit its use.
    """

    # What its files are stamped as.
    KIND: ClassVar[str]

    if TYPE_CHECKING:  # a result may hold each as a field, or work it out

        @property
        def game(self) -> Game: ...
        @property
        def errors(self) -> Mapping[str, Any]: ...
        @property
        def notes(self) -> tuple[str, ...]: ...

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The result in JSON's types."""

    @abstractmethod
    def to_dataset(self) -> xarray.Dataset:
        """Every quantity, with its error as ``NAME_error``, and the settings as attributes."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write :meth:`to_dataset` as a NetCDF file, which ``pymg.load`` and xarray read.

        A file of another kind at ``path`` is refused, and left as it is.
        """
        target = files.writable("path", path, self.KIND)
        netcdf.write(self.to_dataset(), target, self.KIND, FORMAT_VERSIONS[self.KIND])

    def plot(
        self, path: str | os.PathLike[str] | None = None, *, ax: Any = None, **options: Any
    ) -> Figure:
        """Draw the result, in ``ax`` if given, and save the figure to ``path`` if given.

        The ``options``, such as ``panels``, are in the manual's page on plots.
        """
        from pymg.plot import draw

        return draw(self.to_dataset(), path, ax=ax, **options)


def as_json(value: Any) -> Any:
    """Numbers, arrays, games and containers of them in JSON's types. What is not finite is None."""
    if isinstance(value, Game):
        return describe(value)
    if isinstance(value, Mapping):
        return {name: as_json(item) for name, item in value.items()}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and np.isfinite(value).all():
        return plain(value)  # far quicker than the walk below
    value = plain(value)
    if isinstance(value, list):
        return [as_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def measured_rows(
    values: Mapping[str, float | None],
    errors: Mapping[str, float],
    quantities: Iterable[Quantity] = (),
    digits: int = 3,
) -> list[tuple[str, str, str, str]]:
    """Rows for ``text.table``: name, value, error and meaning, in the digits that mean something.

    A value with no error gets ``digits``, and one that is None is left out.
    """
    own = {item.name: item for item in quantities}
    return [
        (
            name,
            *text.with_error(value, errors.get(name), digits),
            own.get(name, quantity(name)).meaning,
        )
        for name, value in values.items()
        if value is not None
    ]
