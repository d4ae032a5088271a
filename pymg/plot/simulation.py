"""One run: a panel for each of its records."""

import math
from functools import partial

import numpy as np
import xarray
from matplotlib.axes import Axes

from pymg.plot import captions, distributions, dynamics, matrices, style
from pymg.plot.layout import Layout, Panel
from pymg.plot.observables import draw_observables

_MOST_POINTS = 20_000  # in a line: more than a figure can show


def layout(run: xarray.Dataset, *, theory: xarray.Dataset | None = None) -> Layout:
    """What ``run`` recorded, or else its observables, under a state or an evolution if given."""
    if theory is not None and theory.attrs["pymg_format"] == "evolution":
        return dynamics.layout(theory, simulation=run)
    state, title = xarray.Dataset(), captions.title(run)
    if theory is not None:
        captions.require_same_game(run, theory)
        state = theory

    panels: dict[str, Panel] = {}
    if "volatility_series" in run:
        panels["series"] = partial(_series, run)
    if "round_bids" in run:
        panels["price"] = partial(_price, run)
    panels |= distributions.panels(run, state)
    if "return_tail" in run:
        panels["tail"] = partial(_tail, run)
    if "return_autocorrelation" in run:
        panels["autocorrelation"] = partial(_autocorrelation, run)
    panels |= {x: partial(matrices.draw_matrix, run, x) for x in matrices.SYMBOLS if x in run}
    if not panels or theory is not None or int(run.attrs.get("replicas", 1)) > 1:
        panels["observables"] = partial(draw_observables, run, state)
    measured = distributions.panels(run, xarray.Dataset())
    main = None if theory is None else next(iter(measured), "observables")
    return Layout(title, panels, main)


def _series(run: xarray.Dataset, axes: Axes) -> None:
    time = run["time"].to_numpy()
    # Colours apart from those of histograms and theory, with which they share a legend.
    for number, name in enumerate(("volatility", "mean_bid", "condensation"), start=2):
        values, colour = run[f"{name}_series"], f"C{number}"
        axes.plot(time, values, c=colour, lw=style.line_width(0.55), label=style.label(name))
        if (error := run.get(f"{name}_series_error")) is not None:
            axes.fill_between(time, values - error, values + error, color=colour, alpha=0.3, lw=0)
    axes.set_xlabel("step $t$")


def _price(run: xarray.Dataset, axes: Axes) -> None:
    """The bid is the excess demand, so its running sum stands for the logarithm of a price."""
    prices = np.atleast_2d(run["round_bids"].transpose(..., "round")).cumsum(axis=1)
    count = prices.shape[1]
    stride = -(-count // _MOST_POINTS)
    rounds = np.arange(1, count + 1)[::stride]
    axes.plot(rounds, prices[:, ::stride].T, c="C0", lw=style.line_width(0.4))
    axes.set(xlabel="round", ylabel=r"log price, $\sum A$")
    axes.locator_params("x", nbins=4)


def _tail(run: xarray.Dataset, axes: Axes) -> None:
    tail = run["return_tail"].where((run["return_tail"] > 0) & (run["return_size"] > 0), drop=True)
    axes.set(xlabel="$x$, in standard deviations", ylabel=r"$P(|A - \langle A\rangle| \geq x)$")
    if tail.size:
        sizes = tail["return_size"].to_numpy()
        axes.loglog(sizes, tail, "o", c="C0", ms=style.marker_size(0.5))
        grid = np.geomspace(sizes[0], sizes[-1], 200)
        bell = [math.erfc(size / math.sqrt(2)) for size in grid]
        axes.plot(grid, bell, ls=":", c=style.grey(1), label="Gaussian of equal variance")
        axes.set_ylim(float(tail.min()) / 3, 1.5)
        style.plain_log_ticks(axes)


def _autocorrelation(run: xarray.Dataset, axes: Axes) -> None:
    axes.axhline(0, c=style.grey(0.3), lw=style.line_width(0.5))
    later = run.isel(lag=run["lag"].to_numpy() > 0)
    for name, text, colour in [("return", "returns $A$", "C5"), ("size", "their size", "C6")]:
        axes.plot(later["lag"], later[f"{name}_autocorrelation"], c=colour, label=text)
    axes.set(xlabel="lag, in rounds", ylabel="autocorrelation")
    if later.sizes["lag"] > 1:
        axes.set_xscale("log")
        style.plain_log_ticks(axes)
