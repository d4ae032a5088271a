"""Figures of pymg's results and sweeps, with the theory that belongs to them.

Every figure is drawn from a dataset. `drawing` checks the user's options into a `Request`, and asks
a module in `results` or `sweeps` for the `Layout` of panels that suits the dataset. The panels draw
theory with `curves` and mark doubtful numbers with `doubts`. `paper` redraws the paper's figures.

``import pymg`` imports this package, which therefore loads Matplotlib and xarray on first use only.
"""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from pymg.figures.accessor import register_accessor

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pymg.results import Result

__all__ = ["draw_result", "register_accessor"]


def draw_result(
    result: Result, path: str | os.PathLike[str] | None = None, *, ax: Any = None, **options: Any
) -> Figure:
    """Draw a simulation, a stationary state or an evolution. This is what ``result.plot`` calls.

    A dataset holds no code, so the result's own game goes along for any theory to be computed.
    """
    from pymg.figures.drawing import draw

    return draw(result.to_dataset(), path, ax=ax, **{"game": result.game} | options)
