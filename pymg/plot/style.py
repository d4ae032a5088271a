"""Moved to `pymg.figures.labels`."""

from pymg.figures.labels import label

__all__ = ["label"]
