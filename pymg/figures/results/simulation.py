"""Lay out the figure of one simulation, with a panel for each thing that it recorded."""

import json
import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray
from matplotlib.axes import Axes

from pymg.figures import captions, doubts, formulas, games, labels, style
from pymg.figures.layout import Layout, Panel
from pymg.figures.request import Request
from pymg.figures.results import distributions, dynamics, matrices, series
from pymg.figures.results.observables import draw_observables, held_numbers
from pymg.model import Game
from pymg.model.description import describe, differences
from pymg.model.game import replaced
from pymg.results import stored_game
from pymg.theory.dynamics import evolve
from pymg.theory.stationary import solve

_MOST_POINTS = 20_000  # on one line, which is more than a figure can show
# The memory and time of an evolution grow as the square of its steps, and a default run has 3000.
_LONGEST_EVOLUTION = 300


def layout(run: xarray.Dataset, request: Request) -> Layout:
    """Lay out the records of a run, or else its observables, under any theory that is asked for."""
    state, pen, title = _theory(run, request), request.pen, captions.title(run)
    if state is not None and games.method(state) == "evolve":
        return dynamics.layout(state, replace(request, simulation=run))
    if request.quantities and state is None:
        return Layout(title, series.chosen_panels(run, None, request.quantities, pen))
    if request.quantities:
        names = [*formulas.chosen(request.quantities, held_numbers(run), run).values()]
        return Layout(title, {"observables": partial(draw_observables, run, state, names, pen)})

    panels: dict[str, Panel] = {}
    in_time, nothing = series.series_of(run), xarray.Dataset()
    if "volatility" in in_time:
        panels["series"] = partial(_moments, in_time, pen)
    if "round_bids" in run:
        panels["price"] = partial(_price, run, pen)
    panels |= distributions.panels(run, nothing if state is None else state, pen)
    if "return_tail" in run:
        panels["tail"] = partial(_tail, run, pen)
    if "return_autocorrelation" in run:
        panels["autocorrelation"] = partial(_autocorrelation, run, pen)
    panels |= {x: partial(matrices.draw_matrix, run, x, pen) for x in matrices.SYMBOLS if x in run}
    if not panels or state is not None or int(run.attrs.get("replicas", 1)) > 1:
        panels["observables"] = partial(draw_observables, run, state, (), pen)
    for name in (name for name in games.observables(run) if name in in_time):
        panels.setdefault(name, partial(series.draw_series, in_time, None, name, pen))
    measured = distributions.panels(run, nothing, pen)
    return Layout(title, panels, None if state is None else next(iter(measured), "observables"))


def game_of(result: xarray.Dataset, request: Request) -> Game:
    """Return the game of one result, with the user's code if the request supplies it."""
    if request.game is None:
        return stored_game(result, request.impact)
    if not isinstance(request.game, Game):
        raise TypeError(f"game must be the pymg.Game of this result, got {request.game!r}")
    given = json.loads(json.dumps(describe(request.game)))
    if found := differences(json.loads(result.attrs["game"]), given, ("in the result", "in game")):
        raise ValueError(f"game must be the game of this result, but {'; '.join(found)}")
    return request.game


def _theory(run: xarray.Dataset, request: Request) -> xarray.Dataset | None:
    """Return the state or the evolution to draw over a run, and compute it if it was only named."""
    theory = request.theory
    if not request.asks_for("evolve"):
        request.refuse_evolving()
    if isinstance(theory, bool):
        return None
    if not isinstance(theory, str):
        if (kind := theory.attrs.get("pymg_format")) not in ("state", "evolution"):
            raise ValueError(f"theory must be a result of solve or evolve, got a {kind}")
        games.require_same_game(run, theory)
        return theory
    games.require_random_strategies(run)
    game = game_of(run, request)
    if game.alpha is None:
        game = replaced(game, alpha=run.attrs["alpha"])
    if theory == "solve":
        found = solve(game).to_dataset()
    else:
        found = evolve(game, progress=request.progress, **_repeating(run, request)).to_dataset()
    games.require_same_game(run, found)
    return found


def _repeating(run: xarray.Dataset, request: Request) -> dict[str, Any]:
    """Return the options with which `evolve` repeats a run for N → ∞."""
    if "volatility_series" not in run:
        raise ValueError(
            "the exact dynamics is drawn over the time series of a run, and this run has none: "
            "simulate it with the record 'series'"
        )
    played = int(run.attrs["warmup"] + run.attrs["steps"])
    options: dict[str, Any] = {"steps": min(played, _LONGEST_EVOLUTION), "seed": 1}
    options |= request.evolving
    field, start = (run.get(name, run.attrs.get(name)) for name in ("field", "valuations"))
    if any("agent" in getattr(setting, "dims", ()) for setting in (field, start)):
        raise ValueError("the dynamics cannot follow a field or valuations given agent by agent")
    if field is not None:
        options["field"] = np.asarray(field)[: options["steps"]] if np.ndim(field) else float(field)
    return options | ({"bias": run.attrs["bias"]} if start is None else {"valuations": start})


def _moments(in_time: xarray.Dataset, pen: style.Pen, axes: Axes) -> None:
    """Draw the volatility, the mean bid and the condensation of each step."""
    # The first two colours stand for histograms and theory, which share the figure's legend.
    colours = pen.colours(axes, 5)[2:]
    dashes = ("-", "--", ":") if pen.chosen else ("-",) * 3
    for name, colour, ls in zip(
        ("volatility", "mean_bid", "condensation"), colours, dashes, strict=True
    ):
        text = pen.legend(labels.label(name))
        series.draw_measured(axes, in_time, name, color=colour, ls=ls, label=text)
    axes.set_xlabel("step $t$")


def _price(run: xarray.Dataset, pen: style.Pen, axes: Axes) -> None:
    """Draw the running sum of the bids. A bid is the excess demand, so this is a log price."""
    prices = np.atleast_2d(run["round_bids"].transpose(..., "round")).cumsum(axis=1)
    stride = math.ceil(prices.shape[1] / _MOST_POINTS)
    rounds = np.arange(1, prices.shape[1] + 1)[::stride]
    (colour,) = pen.colours(axes, 1)
    lines = axes.plot(rounds, prices[:, ::stride].T, c=colour, lw=style.line_width(0.4))
    lines[0].set_label(pen.label)
    axes.set(xlabel="round", ylabel=r"log price, $\sum A$")
    axes.locator_params("x", nbins=4)


def _tail(run: xarray.Dataset, pen: style.Pen, axes: Axes) -> None:
    """Draw the chance that a return exceeds a size, beside that for a Gaussian."""
    tail = run["return_tail"].where((run["return_tail"] > 0) & (run["return_size"] > 0), drop=True)
    axes.set(xlabel="$x$, in standard deviations", ylabel=r"$P(|A - \langle A\rangle| \geq x)$")
    if tail.size:
        sizes, (colour,) = tail["return_size"].to_numpy(), pen.colours(axes, 1)
        axes.loglog(sizes, tail, "o", c=colour, ms=style.marker_size(0.5), label=pen.label)
        grid = np.geomspace(sizes[0], sizes[-1], 200)
        bell = [math.erfc(size / math.sqrt(2)) for size in grid]
        with style.without_widening(axes):
            axes.plot(grid, bell, c=style.grey(1), **distributions.GAUSSIAN)
        doubts.mark(axes, doubts.doubts_about(run, "kurtosis"), sizes[-1], tail.values[-1])
        style.plain_log_ticks(axes)


def _autocorrelation(run: xarray.Dataset, pen: style.Pen, axes: Axes) -> None:
    """Draw the autocorrelation of the returns and of their size, which shows clustering."""
    axes.axhline(0, c=style.grey(0.3), lw=style.line_width(0.5))
    later = run.isel(lag=run["lag"].to_numpy() > 0)
    first, second = pen.colours(axes, 7)[5:]  # after the colours of the other panels
    for name, text, colour, ls in [
        ("return", "returns $A$", first, "-"),
        ("size", "their size", second, "--"),
    ]:
        values = later[f"{name}_autocorrelation"]
        axes.plot(later["lag"], values, c=colour, ls=ls, label=pen.legend(text))
    axes.set(xlabel="lag, in rounds", ylabel="autocorrelation")
    if later.sizes["lag"] > 1:
        axes.set_xscale("log")
        style.plain_log_ticks(axes)
