"""Moved to `pymg.figures.paper`."""

from pymg.figures.paper import FIGURES, reproduce
from pymg.figures.paper import recipes as figures

__all__ = ["FIGURES", "figures", "reproduce"]
