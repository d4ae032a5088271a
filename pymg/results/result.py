"""What a simulation, a stationary state and an evolution have in common."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from pymg._support import files, netcdf
from pymg.model import Game
from pymg.results.datasets import FORMAT_VERSIONS
from pymg.results.listing import Listing
from pymg.results.notes import Note, ValidityWarning

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

# Pickles of release 0.2.0 look for the warning here.
__all__ = ["Result", "ValidityWarning", "listing_of"]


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

    # The name of the file format in which this kind of result is saved.
    KIND: ClassVar[str]

    if TYPE_CHECKING:  # a result may hold each as a field, or work it out

        @property
        def game(self) -> Game: ...
        @property
        def errors(self) -> Mapping[str, Any]: ...
        @property
        def notes(self) -> tuple[Note, ...]: ...

    @abstractmethod
    def _listing(self, *, arrays: bool = True) -> Listing:
        """List the quantities of this result. The ``arrays`` may be left out to save time."""

    def to_dict(self) -> dict[str, Any]:
        """Return the quantities, errors, notes and settings as a dict that JSON can hold.

        Examples
        --------
        >>> pymg.solve(pymg.Game(alpha=1)).to_dict()["phase"]
        'minority'
        """
        return self._listing().dictionary()

    def to_dataset(self) -> xarray.Dataset:
        """Return an xarray dataset with a variable for each quantity.

        The error of the quantity ``NAME`` is the variable ``NAME_error``. The game, the settings
        and the notes are attributes.

        Examples
        --------
        >>> "c_error" in pymg.solve(pymg.Game(alpha=1)).to_dataset()
        True
        """
        return self._listing().dataset()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result to a NetCDF file, which `pymg.load` and xarray can read.

        Parameters
        ----------
        path : path
            The file to write. An earlier result of the same method at this path is replaced.

        Raises
        ------
        OSError or ValueError
            If the file cannot be written, or ``path`` holds a file of another kind, which is then
            left as it is.

        Examples
        --------
        >>> pymg.solve(pymg.Game(alpha=1)).save("state.nc")
        >>> round(pymg.load("state.nc").c.item(), 4)
        0.6046
        """
        target = files.writable("path", path, self.KIND)
        netcdf.write(self.to_dataset(), target, self.KIND, FORMAT_VERSIONS[self.KIND])

    def plot(
        self, path: str | os.PathLike[str] | None = None, *, ax: Any = None, **options: Any
    ) -> Figure:
        """Draw the result with Matplotlib.

        A simulation shows its records, or its observables if it has none. A stationary state is
        shown among the states at other α, and an evolution as its kernels and time series.

        Parameters
        ----------
        path : path, optional
            An image file to save the figure to.
        ax : Axes or sequence of Axes, optional
            Where to draw: one for each panel, or a single one for the main panel.
        label, color, title : optional
            As in Matplotlib.
        panels : str or list of str, optional
            The panels to draw, by name. The default is all of them.
        theory : StationaryState, Evolution, "solve" or "evolve", optional
            For a simulation, the theory of the same game to draw over it.
        simulation : Simulation, optional
            For a state or an evolution, a run of the same game to draw beside it.
        quantities : str or list of str, optional
            For a state, the quantities to draw against α, or formulas such as ``"volatility**2"``.
        distributions : bool, optional
            For a state, draw its distributions of decisions and bids instead.

        Returns
        -------
        matplotlib.figure.Figure

        Raises
        ------
        ValueError
            If an option does not apply to this result, or a result laid over it has another game.

        Examples
        --------
        >>> figure = pymg.solve(pymg.Game(alpha=1)).plot(quantities="c")
        >>> len(figure.axes)
        1
        """
        # Figures lie above the methods, since they compute the theory that they draw.
        from pymg.figures import draw_result

        return draw_result(self, path, ax=ax, **options)


def listing_of(result: Result, *, arrays: bool = True) -> Listing:
    """Return the `Listing` of ``result`` to pymg's other layers. Users have no need of it."""
    return result._listing(arrays=arrays)
