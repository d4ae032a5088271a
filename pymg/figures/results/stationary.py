"""Lay out the figure of a stationary state: among those at other α, or by its distributions."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np
import xarray
from matplotlib.axes import Axes

from pymg.figures import captions, curves, formulas, games, labels, style
from pymg.figures.layout import Layout, Panel
from pymg.figures.request import Request
from pymg.figures.results import distributions, simulation
from pymg.figures.results.observables import draw_observables, held_numbers
from pymg.figures.sweeps import theory
from pymg.model import Game
from pymg.theory.stationary import named_branch

_POINTS = 60


def layout(state: xarray.Dataset, request: Request) -> Layout:
    """Lay out a state as a point on its curves, or its distributions, alone or over a run's."""
    if request.simulation is not None:
        return simulation.layout(request.simulation, replace(request, theory=state))
    title, pen = captions.title(state), request.pen
    densities = distributions.panels(xarray.Dataset(), state, pen)
    if request.distributions:
        if not densities:
            raise ValueError("this state holds no distributions: draw it without them")
        return Layout(title, densities)

    held = held_numbers(state)
    names = formulas.chosen(request.quantities or games.usual_quantities(state, held), held, state)
    game = _game(state, request) if request.theory else None
    if game is None:
        bars = [*names.values()] if request.quantities else []
        panels: dict[str, Panel] = {
            "observables": partial(draw_observables, state, None, bars, pen)
        }
        return Layout(title, panels | densities)

    @cache
    def curve() -> xarray.Dataset:
        branch = named_branch(game, state.attrs.get("branch"))
        return formulas.with_formulas(_along_alpha(game, branch, request), names.values())

    state = formulas.with_formulas(state, names.values())
    draw = partial(_against_alpha, state, curve, games.prefixes(state, names.values()), pen)
    return Layout(title, {text: partial(draw, name) for text, name in names.items()})


def _game(state: xarray.Dataset, request: Request) -> Game | None:
    """Return the state's game, or warn and return None if that takes code that was not supplied."""
    try:
        return simulation.game_of(state, request)
    except ValueError as error:
        if request.impact is not None or request.game is not None:
            raise
        theory.warn_of_missing("curve", error)
        return None


def _along_alpha(game: Game, branch: str | None, request: Request) -> xarray.Dataset:
    """Solve a game from below its α_c to well above it, and at its own α."""
    assert game.alpha is not None
    alpha_c = theory.transition(game, branch)
    low = np.fmin(game.alpha, 0.2 if np.isnan(alpha_c) else alpha_c) / 2
    high = np.nanmax([2 * game.alpha, 4 * alpha_c, 16])
    alphas = np.r_[np.geomspace(low, high, request.points or _POINTS), game.alpha]
    alphas = theory.reaching(np.unique(alphas), np.array([alpha_c]))
    return theory.solved(game, alphas, branch, request.progress).assign_attrs(alpha_c=alpha_c)


def _against_alpha(
    state: xarray.Dataset,
    solve: Callable[[], xarray.Dataset],
    prefixes: list[str],
    pen: style.Pen,
    name: str,
    axes: Axes,
) -> None:
    """Draw a quantity of the state as a point on the curve that ``solve`` returns."""
    curve, alpha = solve(), games.parameters(state)["alpha"]
    alphas = curve["alpha"].to_numpy()
    axes.set(xscale="log", xlabel=labels.label("alpha"), ylabel=labels.label(name))
    for prefix, colour in zip(prefixes, pen.colours(axes, len(prefixes)), strict=True):
        if (key := prefix + name) in state:
            curves.draw_curve(axes, curve, key, alphas, colour)
            text = pen.legend(captions.kind_name(prefix, prefixes)) or "this state"
            # The curve passes through the point, so its dashes show the state's doubts.
            axes.plot(alpha, float(state[key]), "o", c=colour, label=text, gid=style.SERIES)
    if np.isfinite(alpha_c := curve.attrs["alpha_c"]):
        text = rf"$\alpha_c={alpha_c:.4g}$"
        axes.axvline(alpha_c, ls=":", c=style.grey(), lw=style.line_width(0.7), label=text)
    style.include(axes, x=alphas[[0, -1]].tolist(), y=[0, 1] if name in games.FRACTIONS else [])
    style.plain_log_ticks(axes)
