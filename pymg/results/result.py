"""What a simulation, a stationary state and an evolution have in common."""

from __future__ import annotations

import os
from abc import ABC
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from pymg._support import files, netcdf, text
from pymg.model import Game
from pymg.model.quantities import Quantity, quantity
from pymg.results.datasets import FORMAT_VERSIONS
from pymg.results.listing import Listing
from pymg.results.notes import Note, ValidityWarning

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

# Pickles of release 0.2.0 look for the warning here.
__all__ = ["Result", "ValidityWarning", "listing_of", "measured_rows"]


class Result(ABC):
    """The answer of one of the three methods.

    Attributes
    ----------
    game : Game
        The game that it answers for.
    errors : dict
        The error of each quantity that has a known one, by name.
    notes : tuple of Note
        The doubts about its numbers.
    """

    # What its files are stamped as.
    KIND: ClassVar[str]

    if TYPE_CHECKING:  # a result may hold each as a field, or work it out

        @property
        def game(self) -> Game: ...
        @property
        def errors(self) -> Mapping[str, Any]: ...
        @property
        def notes(self) -> tuple[Note, ...]: ...

    def _listing(self, *, arrays: bool = True) -> Listing:
        """List the quantities of this result. The ``arrays`` may be left out to save time."""
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        """Return the quantities, errors, notes and settings as a dict that JSON can hold."""
        return self._listing().dictionary()

    def to_dataset(self) -> xarray.Dataset:
        """Return an xarray dataset with a variable for each quantity.

        The error of a quantity is the variable ``NAME_error``. The game, the settings and the notes
        are attributes.
        """
        return self._listing().dataset()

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


def listing_of(result: Result, *, arrays: bool = True) -> Listing:
    """Return the list of the quantities of ``result``, which is no part of the public interface."""
    return result._listing(arrays=arrays)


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
