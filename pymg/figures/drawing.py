"""Draw any of pymg's datasets. Every ``plot`` method, and the command ``pymg plot``, ends here."""

from collections.abc import Callable
from typing import Any

import xarray
from matplotlib.figure import Figure

from pymg.figures.canvas import Destination, image_path
from pymg.figures.layout import Layout, Target, render
from pymg.figures.request import Request, checked_request
from pymg.figures.results import dynamics, phases, simulation, stationary
from pymg.figures.sweeps import sweep
from pymg.study.older import with_notes

_LAYOUTS: dict[str, Callable[[xarray.Dataset, Request], Layout]] = {
    "simulation": simulation.layout,
    "state": stationary.layout,
    "evolution": dynamics.layout,
    "sweep": sweep.layout,
    "phase diagram": phases.layout,
}


def draw(
    dataset: xarray.Dataset, path: Destination = None, *, ax: Target = None, **options: Any
) -> Figure:
    """Draw ``dataset``, and save the figure to ``path`` if one is given.

    The ``options`` are those of ``dataset.pymg.plot``.
    """
    if path is not None:
        image_path(path)
    kind = dataset.attrs.get("pymg_format", "sweep")
    request = checked_request(kind, options)
    layout = _LAYOUTS[kind](with_notes(dataset), request)
    return render(
        layout.only(request.panels) if request.panels else layout, path, ax, request.title
    )
