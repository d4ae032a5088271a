"""The exact dynamics: kernels as heat maps, and time series beside a simulation."""

from __future__ import annotations

import json
import os
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pymg.plot.style import new_figure

if TYPE_CHECKING:
    import xarray

_KERNELS = {
    "correlation": "$C(t,t')$",
    "response": "$G(t,t')$",
    "bid_response": "$R(t,t')$",
    "bid_covariance": r"$\Sigma(t,t')$",
}
_SERIES = {"sigma": r"$\sigma(t)$", "mean_bid": r"$\langle A(t)\rangle$"}
_UNDETERMINED = "0.6"


def plot_evolution(
    dataset: xarray.Dataset, path: str | os.PathLike[str] | None = None, *, simulation: Any = None
) -> Figure:
    """Draw an evolution's dataset, and save the figure to ``path`` if one is given.

    ``simulation`` is a result of ``simulate`` that recorded its series. Its correlation is drawn
    too, if it was recorded from the initial state.
    """
    if simulation is not None and getattr(simulation, "series", None) is None:
        raise ValueError(
            "simulation must be a result of simulate(..., record=('series',)), "
            f"got a {type(simulation).__name__} with no series"
        )
    trusted = int(dataset.attrs["trusted_steps"])
    with new_figure(path, 13, 6.4) as figure:
        figure.suptitle(_title(dataset))
        grid = figure.add_gridspec(2, 1)
        above, below = (figure.add_subfigure(grid[row]) for row in (0, 1))
        for axes, (name, symbol) in zip(above.subplots(1, 4), _KERNELS.items(), strict=True):
            _heat_map(axes, dataset[name].to_numpy(), symbol, trusted)

        panels = below.subplots(1, 3)
        for axes, (name, symbol) in zip(panels, _SERIES.items(), strict=False):
            _curve(axes, dataset[name], dataset[f"{name}_error"], symbol, trusted)
            if simulation is not None:
                _points(axes, simulation.series["time"], simulation.series[name])
        first = dataset.isel(source_time=0)
        _curve(panels[2], first["correlation"], first["correlation_error"], "$C(t,0)$", trusted)
        if getattr(simulation, "correlation", None) is not None and simulation.warmup == 0:
            _points(panels[2], simulation.series["time"], simulation.correlation[:, 0])
        # The mean bid is often zero to rounding, which is not worth magnifying.
        low, high = panels[1].get_ylim()
        panels[1].set_ylim(min(low, -0.1), max(high, 0.1))
        panels[0].legend(frameon=False)
    return figure


def _title(dataset: xarray.Dataset) -> str:
    game = json.loads(dataset.attrs["game"])
    parts = [rf"$\alpha$ = {game['alpha']:g}"]
    for role in ("impact", "noise"):
        if part := game[role]:
            numbers = [f"{k} = {x:g}" for k, x in part.items() if not isinstance(x, str)]
            parts.append(f"{part['family']} {role}" + f" ({', '.join(numbers)})" * bool(numbers))
    parts += [f"bias {dataset.attrs['bias']:g}", f"{dataset.attrs['samples']:,} samples"]
    return ", ".join(parts)


def _heat_map(axes: Axes, kernel: np.ndarray[Any, Any], symbol: str, trusted: int) -> None:
    # A runaway would otherwise set the scale and blank out the steps before it.
    shown = kernel[: max(trusted, 2), : max(trusted, 2)]
    limit = np.abs(shown[np.isfinite(shown)]).max(initial=0) or 1
    colours = colormaps["RdBu_r"].with_extremes(bad=_UNDETERMINED)
    image = axes.imshow(kernel, cmap=colours, vmin=-limit, vmax=limit, origin="lower")
    axes.figure.colorbar(image, ax=axes, shrink=0.85)
    axes.set(xlabel="$t'$", ylabel="$t$", title=symbol)
    if np.isnan(kernel).any():
        axes.text(0.97, 0.03, "grey: undetermined", ha="right", transform=axes.transAxes)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, integer=True))
    if trusted < len(kernel):
        axes.axhline(trusted - 0.5, color="k", linestyle="--", linewidth=1)


def _curve(
    axes: Axes, values: xarray.DataArray, errors: xarray.DataArray, symbol: str, trusted: int
) -> None:
    time = values["time"].to_numpy()
    axes.fill_between(time, values - errors, values + errors, alpha=0.3, linewidth=0)
    axes.plot(time, values, linewidth=1.2, label=r"$N \to \infty$")
    if trusted < len(time):
        axes.axvspan(trusted - 0.5, time[-1], color="C3", alpha=0.1, label="not trusted")
    axes.set(xlabel="$t$", ylabel=symbol)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def _points(axes: Axes, time: Any, values: Any) -> None:
    axes.plot(time, values, "o", color="C1", markersize=3, fillstyle="none", label="simulation")
