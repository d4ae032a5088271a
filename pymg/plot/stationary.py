"""A stationary state among those of the same game at other α."""

import warnings
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pymg.model.description import with_parameters
from pymg.plot import style
from pymg.theory.stationary import StationaryState, critical_alpha, solve

_NAMES = ("c", "phi", "sigma")


def plot_state(state: StationaryState, path: Any = None) -> Figure:
    """c, φ and σ against α, with the state as a point and α_c as a dashed line."""
    if path is not None:
        style.image_path(path)
    game = state.game
    assert game.alpha is not None
    exact = game.impact.terms() is not None
    branch = state.branch if exact else None
    alpha_c = critical_alpha(game, branch=branch)
    low, high = min(game.alpha, alpha_c or 0.2) / 2, max(2 * game.alpha, 16)
    grid = np.geomspace(low, high, 120 if exact else 20)  # a custom impact is slow to solve
    grid = np.unique([*grid, game.alpha, *([alpha_c * 1.001] if alpha_c else [])])
    curves = np.full((grid.size, len(_NAMES)), np.nan)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        for row, alpha in zip(curves, grid, strict=True):
            try:
                other = solve(with_parameters(game, {"alpha": alpha}), branch=branch)
            except ValueError:
                continue  # a gap in the curve: the theory has no state there
            row[:] = [getattr(other, name) for name in _NAMES]
    with style.new_figure(path, 10, 3.4) as figure:
        panels = figure.subplots(1, len(_NAMES), sharex=True)
        for axes, name, curve in zip(panels, _NAMES, curves.T, strict=True):
            axes.plot(grid, curve, label="theory")
            axes.plot(game.alpha, float(getattr(state, name)), "o", c="C3", label="this state")
            if alpha_c:
                axes.axvline(alpha_c, ls="--", c="0.5", label=rf"$\alpha_c={alpha_c:.4g}$")
            remark = " (approximate)" if name == "sigma" else ""
            axes.set(xscale="log", xlim=(low, high), xlabel=style.label("alpha"))
            axes.set_ylabel(style.label(name) + remark)
            if name != "sigma":
                axes.set_ylim(0, 1.04)
        panels[0].legend(frameon=False)
        figure.suptitle(repr(game), fontsize="medium")
    return figure
