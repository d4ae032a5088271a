"""The function ``draw`` of release 0.2.0. The figures themselves are in `pymg.figures`."""

from typing import Any

import xarray
from matplotlib.figure import Figure

from pymg.figures import drawing
from pymg.figures.canvas import Destination, image_path
from pymg.figures.layout import Target

__all__ = ["draw", "image_path"]


def draw(
    dataset: xarray.Dataset, path: Destination = None, *, ax: Target = None, **options: Any
) -> Figure:
    """Draw a dataset as ``dataset.pymg.plot`` does, but compute no theory unless it is asked for.

    Examples
    --------
    >>> from pymg.plot import draw
    >>> len(draw(pymg.solve(pymg.Game(1)).to_dataset(), "state.png", panels="observables").axes)
    1
    """
    return drawing.draw(dataset, path, ax=ax, **{"theory": False} | options)
