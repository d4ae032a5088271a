"""Lay out the figure of an evolution: its kernels as heat maps, above its time series."""

from functools import partial

import xarray

from pymg.figures import captions, games
from pymg.figures.layout import Layout, Panel
from pymg.figures.request import Request
from pymg.figures.results import matrices
from pymg.figures.results.series import chosen_panels, draw_series, series_of


def layout(evolution: xarray.Dataset, request: Request) -> Layout:
    """Lay out an evolution, with the points of a ``simulation`` that recorded its series."""
    run, pen, title = request.simulation, request.pen, captions.title(evolution)
    if run is not None:
        games.require_same_game(run, evolution)
        if "volatility_series" not in run:
            raise ValueError(
                "to draw a simulation beside the exact dynamics, its time series are needed, but "
                "this run has none: repeat it with simulate(..., record='series')"
            )
    if request.quantities:
        return Layout(title, chosen_panels(evolution, run, request.quantities, pen))

    # A game that has a correlation C has the overlap (1 + C)/2, which shows nothing new.
    two_time = "correlation" if "correlation" in evolution else "overlap_matrix"
    kernels = [two_time, "response", "bid_response", "bid_covariance", "volatility_matrix"]
    panels: dict[str, Panel] = {
        name: partial(matrices.draw_matrix, evolution, name, pen)
        for name in kernels
        if name in evolution
    }
    series = series_of(evolution).assign(memory=evolution[two_time].isel(source_time=0, drop=True))
    if f"{two_time}_error" in evolution:
        series["memory_error"] = evolution[f"{two_time}_error"].isel(source_time=0, drop=True)
    points = None if run is None else series_of(run)
    # A simulation's correlations begin after its warm-up, so only a run without one has C(t, 0).
    if run is not None and points is not None and run.attrs["warmup"] == 0:
        for end in (end for end in ("", "_error") if two_time + end in run):
            points[f"memory{end}"] = run[two_time + end].isel(source_time=0, drop=True)
    for name in ("volatility", "mean_bid", "memory", *games.observables(evolution)):
        symbol = matrices.SYMBOLS[two_time].replace("t'", "0") if name == "memory" else ""
        if name in series:
            panels[name] = partial(draw_series, series, points, name, pen, symbol=symbol)
    return Layout(title, panels, main="volatility", columns=4, size=(3.6, 2.8))
