"""``dataset.pymg``, which gives each of pymg's datasets its figure and its notes."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

    from pymg.figures.canvas import Destination
    from pymg.figures.layout import Target
    from pymg.results import Note


class DatasetAccessor:
    """The attribute ``pymg`` of a sweep, its summary, a result's dataset or a loaded file."""

    def __init__(self, dataset: xarray.Dataset) -> None:
        self._dataset = dataset

    @property
    def notes(self) -> tuple[Note, ...]:
        """Every distinct `Note` about the numbers in the dataset, and about its added theory.

        Examples
        --------
        >>> dataset = pymg.solve(pymg.Game(1)).to_dataset()
        >>> [note.code for note in dataset.pymg.notes if "volatility" in note.affects]
        ['approximate']
        """
        from pymg.study.analysing.notes import all_notes

        return all_notes(self._dataset)

    def plot(self, path: Destination = None, *, ax: Target = None, **options: Any) -> Figure:
        """Draw the dataset, with the theory that belongs to it.

        A sweep gets a panel for each quantity, with means and their standard errors. Filled markers
        stand for the tabula rasa start and open ones for a biased start. Other swept parameters and
        kinds of traders get colours. A number that a note doubts is marked, and a line of theory is
        solid only where no note doubts it. One result's dataset is drawn as by its own ``plot``.

        Parameters
        ----------
        path : path, optional
            Where to save the figure. Without it the figure is left with pyplot, to be shown.
        ax : Axes or sequence of Axes, optional
            One Axes for each panel, or a single one for the main panel.
        quantities : str or sequence of str, optional
            Names of quantities, or formulas of quantities and parameters such as
            ``"volatility**2"``. By default c, φ and σ or what takes their place in this game, and
            any observables of your own.
        x : str, optional
            The swept parameter along the axis; by default ``alpha``, or the one with most values.
            ``"realised_alpha"`` is p/N, ``"inverse_a0"`` is 1/A₀, and ``"inverse_agents"`` is 1/N,
            which adds the extrapolation to N → ∞.
        y : str, optional
            A second swept parameter, which makes the figure a heat map.
        theory : bool, "solve", "evolve", result or dataset, default True
            The stationary theory or the exact dynamics, to be computed; or a state, an evolution or
            a sweep of either, for the same game. ``True`` takes what `add_theory` has added to a
            sweep. Failing that it takes the stationary theory, or for a game with a `Rule` the
            exact dynamics.
        label : str, optional
            The name of these data in the legend.
        color : colour or sequence of colours, optional
            The colour of the data and of their theory. Several series take the colours in turn.
        title : str, optional
            The title. By default a new figure's title names the game, and your own axes get none.
        panels : str or sequence of str, optional
            The names of the panels to draw; by default all.
        points : int, optional
            About how many points a curve of theory has: by default 100, or 13 for ``"evolve"``.
        steps, samples, seed, observe, workers, executor : optional
            Options for the exact dynamics, as for `add_theory`.
        exponent : float, optional
            The power of 1/N in the extrapolation, as for `extrapolate`.
        game, impact : optional
            The game or the function that was swept, or only its impact. A file holds no code, so
            the theory needs one of them if the game has a rule or a ``Custom`` impact.
        progress : bool, optional
            Whether to show progress while the theory is computed; by default if someone watches.

        Returns
        -------
        matplotlib.figure.Figure

        Raises
        ------
        ValueError
            If an option does not suit this dataset, or the ``theory`` is that of another game.

        Examples
        --------
        >>> over = {"alpha": [0.1, 0.5, 2], "bias": [1e-4, 1]}
        >>> runs = pymg.sweep(pymg.Game(1), over=over, replicas=2, agents=65, seed=1, workers=1)
        >>> figure = runs.pymg.plot("runs.png", quantities=["c", "volatility**2"], points=20)
        >>> len(figure.axes)
        2
        """
        from pymg.figures.drawing import draw

        return draw(self._dataset, path, ax=ax, **options)


def register_accessor() -> None:
    """Give xarray's datasets the attribute ``pymg``, now or as soon as xarray is imported.

    Importing xarray here would slow the start of every worker. Waiting for pymg to make a dataset
    would leave out those that come from a pickle or from ``xarray.open_dataset``.
    """
    if "xarray" in sys.modules:
        _register(sys.modules["xarray"])
    else:
        sys.meta_path.insert(0, _XarrayFinder())


def _register(xarray: ModuleType) -> None:
    if not hasattr(xarray.Dataset, "pymg"):
        xarray.register_dataset_accessor("pymg")(DatasetAccessor)


class _XarrayFinder:
    """An import hook that lets the other finders find xarray, and registers once it has loaded."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != "xarray":
            return None
        later = sys.meta_path[sys.meta_path.index(self) + 1 :]
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in later)), None)
        if spec is not None and spec.loader is not None:
            execute = spec.loader.exec_module

            def execute_and_register(module: ModuleType) -> None:
                execute(module)
                if module.__name__ == name:  # one loader may serve a whole archive
                    _register(module)

            spec.loader.exec_module = execute_and_register  # type: ignore[method-assign]
        return spec
