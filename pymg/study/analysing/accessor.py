"""What the figure of a sweep shows: which parameter runs along it, and the theory to draw."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray

from pymg._support import checks
from pymg.model import Game, Impact
from pymg.study.analysing.analysis import games, measured, summarize, with_theory
from pymg.study.running.grid import SWEPT_OPTIONS
from pymg.study.storing.layout import swept

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CURVE_POINTS = 100


@xarray.register_dataset_accessor("pymg")  # type: ignore[no-untyped-call]
class SweepAccessor:
    """``dataset.pymg``, on what :func:`sweep`, :func:`load` and :func:`summarize` return."""

    def __init__(self, dataset: xarray.Dataset) -> None:
        self._dataset = dataset

    def plot(
        self,
        path: Any = None,
        *,
        x: str | None = None,
        quantities: str | Sequence[str] = ("c", "phi", "sigma"),
        theory: bool = True,
        impact: Impact | None = None,
    ) -> Figure:
        """Draw means with standard errors against a parameter, one panel for each quantity.

        Lines are the stationary theory, and a dotted one marks α_c. Filled markers are the
        tabula rasa start and open ones the biased; the other parameters get colours.

        Parameters
        ----------
        path : path, optional
            Where to save the figure. Without it the figure is left with pyplot, to be shown.
        x : str, optional
            The parameter along the axis; by default ``alpha``, or else the one with most values.
            With ``"realised_alpha"``, a sweep over ``memory`` or ``agents`` is drawn against p/N.
        quantities : str or sequence of str
            The observables to draw.
        theory : bool
            Whether to draw the theory.
        impact : Impact, optional
            The sweep's impact if it was ``Custom``, for the theory.

        Examples
        --------
        >>> over = {"alpha": [0.1, 0.5, 2], "bias": [1e-4, 1]}
        >>> runs = pymg.sweep(pymg.Game(1), over=over, replicas=2, agents=65, workers=1)
        >>> len(runs.pymg.plot(quantities=["c", "sigma"]).axes)
        2
        """
        from pymg.plot import style
        from pymg.plot.sweep import plot_sweep

        path = None if path is None else style.image_path(path)
        dataset = self._dataset
        names = [quantities] if isinstance(quantities, str) else list(quantities)
        along, x = _abscissa(dataset, x)
        for name in names or [""]:
            checks.choice("quantities", name, measured(dataset))
        summary = dataset if "runs" in dataset else summarize(dataset)
        summary = summary.sortby(along)
        log = _is_logarithmic(summary[x].values)

        curves = None
        if theory and "field" not in summary.attrs and _has_games(summary, impact):
            curves = _curves(summary, along, x, log, impact)
        return plot_sweep(summary, path, x=x, along=along, names=names, curves=curves, log=log)


def _abscissa(dataset: xarray.Dataset, x: str | None) -> tuple[str, str]:
    """The dimension that runs along the axis, and the variable that gives its positions."""
    dims = [name for name in swept(dataset) if name in dataset.dims]
    if not dims:
        raise ValueError("dataset is a single point: keep a swept parameter to plot against")
    sizes: list[str] = [name for name in ("alpha", "memory", "agents") if name in dims]
    if x is not None:
        checks.choice("x", x, [*dims, *(["realised_alpha"] if sizes else [])])
        dims = sizes if x == "realised_alpha" else [x]

    def merit(name: str) -> tuple[Any, ...]:
        size, numeric = dataset.sizes[name], dataset[name].dtype.kind in "if"
        return size > 1, numeric, name in ("alpha", "memory"), name != "bias", size

    along = max(dims, key=merit)
    return along, x or ("realised_alpha" if along == "memory" else along)


def _is_logarithmic(values: Any) -> bool:
    """Whether values span a wide range, and lie more evenly on a logarithmic axis."""
    if values.dtype.kind not in "if":
        return False
    values = np.unique(values[np.isfinite(values)])
    if not 0 < 10 * values[0] <= values[-1]:
        return False
    logarithms = np.log(values)
    gaps = [np.diff(spread).max() / np.ptp(spread) for spread in (logarithms, values)]
    return bool(gaps[0] <= gaps[1])


def _has_games(summary: xarray.Dataset, impact: Impact | None) -> bool:
    try:
        next(games(summary, impact))
    except ValueError as error:
        if impact is not None:
            raise
        warnings.warn(f"no theory is drawn: {error}, as impact=", stacklevel=3)
        return False
    return True


def _curves(
    summary: xarray.Dataset, along: str, x: str, log: bool, impact: Impact | None
) -> xarray.Dataset:
    """The theory, more finely than the runs where the parameter allows it, and α_c."""
    grid = xarray.Dataset(coords=summary.coords, attrs=summary.attrs)
    ends = summary[along].values[[0, -1]]
    if ends.dtype.kind == "f" and along not in SWEPT_OPTIONS and ends[0] < ends[1]:
        spaced = np.geomspace if log and ends[0] > 0 else np.linspace
        grid = grid.drop_vars(along).assign_coords({along: spaced(ends[0], ends[1], _CURVE_POINTS)})
    curves = with_theory(grid, impact)
    if x in ("alpha", "realised_alpha"):
        dims = curves.c_theory.dims
        played = list(games(grid, impact))
        curves["realised_alpha"] = (
            dims,
            np.reshape([g.alpha for g in played], curves.c_theory.shape),
        )
        first = grid.isel({along: 0})
        critical = [_critical_alpha(game) for game in games(first, impact)]
        start = curves.c_theory.isel({along: 0})
        curves["alpha_c"] = start.dims, np.reshape(critical, start.shape)
    return curves


def _critical_alpha(game: Game) -> float:
    from pymg.theory.stationary import critical_alpha

    try:
        return critical_alpha(game) or np.nan
    except ValueError:  # the theory does not cover the game
        return np.nan
