"""Moved to `pymg.figures.canvas`."""

from pymg.figures.canvas import new_figure

__all__ = ["new_figure"]
