"""Matplotlib figures of datasets. Nothing here solves: callers supply the theory's curves."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import xarray
from matplotlib.figure import Figure

from pymg._support import checks
from pymg.plot import dynamics, maps, phases, points, simulation, stationary, sweep
from pymg.plot.canvas import Destination, image_path
from pymg.plot.layout import Layout, Target, render

__all__ = ["draw", "image_path"]

_LAYOUTS: dict[str, Callable[..., Layout]] = {
    "simulation": simulation.layout,
    "state": stationary.layout,
    "evolution": dynamics.layout,
    "sweep": sweep.layout,
    "phase diagram": phases.layout,
}
# The kinds of result that may be laid over another.
_OVERLAYS = {"simulation": ("simulation",), "theory": ("state", "evolution")}


def draw(
    dataset: xarray.Dataset,
    path: Destination = None,
    *,
    ax: Target = None,
    panels: str | Sequence[str] | None = None,
    **options: Any,
) -> Figure:
    """Draw a result's dataset, and save the figure to ``path`` if one is given.

    Parameters
    ----------
    ax : Axes or sequence of Axes, optional
        One for each panel, or a single one for the main panel. By default a new figure is made.
    panels : str or sequence of str, optional
        Which panels to draw; by default all.
    **options
        Those of the ``layout`` function in the module for this kind of dataset.
    """
    if path is not None:
        image_path(path)
    kind = checks.choice("the dataset's pymg_format", dataset.attrs.get("pymg_format"), _LAYOUTS)
    given = {name: _overlay(name, value) for name, value in options.items() if value is not None}
    if kind == "sweep" and "along" not in given:
        layout = (maps if "plane" in given else points).layout(dataset, **given)
    else:
        layout = _LAYOUTS[kind](dataset, **given)
    if panels is not None:
        names = [panels] if isinstance(panels, str) else list(panels) or [""]
        chosen = {
            name: layout.panels[checks.choice("panels", name, layout.panels)] for name in names
        }
        layout = dataclasses.replace(layout, panels=chosen, main=None, columns=None)
    return render(layout, path, ax)


def _overlay(name: str, value: Any) -> Any:
    if name not in _OVERLAYS:
        return value
    dataset = value.to_dataset() if hasattr(value, "to_dataset") else value
    kind = getattr(dataset, "attrs", {}).get("pymg_format", type(value).__name__)
    if kind not in _OVERLAYS[name]:
        source = "simulate" if name == "simulation" else "solve or evolve"
        raise ValueError(f"{name} must be a result of {source}, got a {kind}")
    return dataset
