"""The exact dynamics: kernels as heat maps, and time series beside a simulation."""

from functools import partial

import xarray
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pymg.plot import captions, curves, matrices, style
from pymg.plot.layout import Layout, Panel

_EXACT = r"$N \to \infty$"


def layout(evolution: xarray.Dataset, *, simulation: xarray.Dataset | None = None) -> Layout:
    """The kernels above the time series, with the points of a run that recorded its series."""
    title, run = captions.title(evolution), xarray.Dataset()
    if simulation is not None:
        captions.require_same_game(simulation, evolution)
        if "volatility_series" not in simulation:
            raise ValueError(
                "simulation must be a result of simulate(..., record=('series',)), "
                "but this one has no series"
            )
        run = simulation

    # The overlap of a game that has a correlation is (1 + C)/2, and shows nothing new.
    two_time = "correlation" if "correlation" in evolution else "overlap_matrix"
    kernels = [two_time, "response", "bid_response", "bid_covariance", "volatility_matrix"]
    panels: dict[str, Panel] = {
        name: partial(matrices.draw_matrix, evolution, name)
        for name in kernels
        if name in evolution
    }
    # The simulation's first column is against the end of its warm-up.
    from_start = run.attrs.get("warmup") == 0 and two_time in run
    first, run_first = (x.isel(source_time=0, missing_dims="ignore") for x in (evolution, run))
    for panel, symbol, name, measured in [
        ("volatility", r"$\sigma(t)$", "sigma", "volatility_series"),
        ("mean_bid", r"$\langle A(t)\rangle$", "mean_bid", "mean_bid_series"),
        ("memory", matrices.SYMBOLS[two_time].replace("t'", "0"), two_time, two_time * from_start),
    ]:
        panels[panel] = partial(_series, first, name, run_first, measured, symbol)
    return Layout(title, panels, main="volatility", columns=4, size=(3.6, 2.8))


def _series(
    evolution: xarray.Dataset,
    name: str,
    run: xarray.Dataset,
    measured: str,
    symbol: str,
    axes: Axes,
) -> None:
    time, trusted = evolution["time"].to_numpy(), int(evolution.attrs["trusted_steps"])
    theory = evolution.assign(trusted=evolution["time"] < trusted)
    (colour,) = style.colours(axes, 1)
    curves.draw_theory(axes, theory.assign_attrs(label=_EXACT), name, time, colour)
    if trusted < len(time):
        axes.axvspan(trusted - 0.5, time[-1], color=style.grey(), alpha=0.15, label="not trusted")
    if measured in run:
        axes.errorbar(
            run["time"],
            run[measured],
            run.get(f"{measured}_error"),
            fmt="o",
            color=style.colours(axes, 1)[0],
            markersize=style.marker_size(0.5),
            elinewidth=style.line_width(0.5),
            fillstyle="none",
            label=", ".join(["simulation", *captions.size(run), *captions.doubts(run)]),
        )
    if name == "mean_bid":  # often zero to rounding, which is not worth magnifying
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, -0.1), max(high, 0.1))
    axes.set(xlabel="$t$", ylabel=symbol)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
