"""Figures of pymg's results and sweeps, with the theory that belongs to them.

``import pymg`` imports this package, so it loads Matplotlib and xarray on first use only.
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
    """Draw a simulation, a stationary state or an evolution. This is what ``result.plot`` calls."""
    from pymg.study.analysing.accessor import SweepAccessor

    given = {name: x for name, x in options.items() if x is not None}
    if given.get("distributions") is False:
        del given["distributions"]
    return SweepAccessor(result.to_dataset()).plot(path, ax=ax, impact=result.game.impact, **given)
