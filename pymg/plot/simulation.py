"""One run: a panel for each of its records."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pymg.model.impacts import Floats
from pymg.plot.style import label, new_figure

if TYPE_CHECKING:
    from pymg.simulation import Simulation

_MOST_POINTS = 20_000  # in a line: more than a figure can show


def plot_simulation(result: "Simulation", path: Any = None) -> Figure:
    """Draw what ``result`` recorded, or its observables if that is nothing."""
    panels: list[Callable[[Axes], None]] = []
    if result.series is not None:
        panels.append(partial(_series, result.series))
    if result.rounds is not None:
        panels.append(partial(_price, result.rounds["bid"]))
    if result.histogram is not None:
        bids, weights = result.histogram["bid"], result.histogram["frequency"]
        panels.append(partial(_distribution, "$A$", result.agents, bids, weights))
    elif result.rounds is not None:
        panels.append(partial(_distribution, "$A$", result.agents, result.rounds["bid"], None))
    if result.pattern_bids is not None:
        bids, weights = result.pattern_bids["bid"], result.pattern_bids["frequency"]
        panels.append(partial(_distribution, "time-averaged $A$", result.agents, bids, weights))
    for name, matrix in (("$C$", result.correlation), (r"$\Xi$", result.volatility_matrix)):
        if matrix is not None:
            panels.append(partial(_matrix, name, matrix, result.warmup))
    panels = panels or [partial(_observables, result)]

    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = -(-len(panels) // columns)
    with new_figure(path, max(4.2 * columns, 6), 3.3 * rows + 0.5) as figure:
        figure.suptitle(
            f"{result.game!r}\n$N$ = {result.agents}, seed {result.seed}", fontsize=9, wrap=True
        )
        for index, draw in enumerate(panels, start=1):
            draw(figure.add_subplot(rows, columns, index))
    return figure


def _observables(result: "Simulation", axes: Axes) -> None:
    names = ["c", "phi", "sigma", "predictability", "condensation"]
    bars = axes.barh([label(name) for name in names], [getattr(result, name) for name in names])
    axes.bar_label(bars, fmt="%.3g", padding=3)
    axes.margins(x=0.15)
    axes.invert_yaxis()


def _series(series: dict[str, Any], axes: Axes) -> None:
    for name in ("sigma", "mean_bid", "condensation"):
        axes.plot(series["time"], series[name], linewidth=0.8, label=label(name))
    axes.set_xlabel("step")
    axes.legend(fontsize="small")


def _price(bids: Floats, axes: Axes) -> None:
    """The bid is the excess demand, so its running sum stands for the logarithm of a price."""
    stride = -(-len(bids) // _MOST_POINTS)
    axes.plot(np.arange(1, len(bids) + 1)[::stride], np.cumsum(bids)[::stride], linewidth=0.6)
    axes.set(xlabel="round", ylabel=r"log price, $\sum A$")


def _distribution(name: str, agents: int, bids: Floats, weights: Floats | None, axes: Axes) -> None:
    # Bids lie on a lattice: bins of whole lattice spacings show no beats.
    spacing = 2 / np.sqrt(agents)
    width = spacing * max(1, round(np.ptp(bids) / spacing / 80))
    edges = bids.min() - spacing / 2 + width * np.arange(np.ptp(bids) // width + 3)
    density, _ = np.histogram(bids, edges, weights=weights, density=True)
    axes.stairs(density, edges, fill=True, alpha=0.6)
    mean = np.average(bids, weights=weights)
    variance = np.average((bids - mean) ** 2, weights=weights)
    if variance > 0:
        grid = np.linspace(edges[0], edges[-1], 300)
        gaussian = np.exp(-((grid - mean) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
        axes.plot(grid, gaussian, "k--", linewidth=1, label="Gaussian")
        axes.legend(fontsize="small")
    limits = density[density > 0].min() / 2, density.max() * 4
    axes.set(xlabel=name, ylabel="density", yscale="log", ylim=limits)


def _matrix(name: str, matrix: Floats, start: int, axes: Axes) -> None:
    low, high, reach = start - 0.5, start + len(matrix) - 0.5, np.abs(matrix).max() or 1
    image = axes.imshow(
        matrix,
        origin="lower",
        extent=(low, high, low, high),
        cmap="RdBu_r",
        vmin=-reach,
        vmax=reach,
    )
    axes.figure.colorbar(image, ax=axes)
    axes.set(xlabel="$t'$", ylabel="$t$", title=f"{name}$(t, t')$")
