"""The ten figures of Papadopoulos and Coolen's paper, as sweeps with the theory drawn over them."""

from pymg.figures.paper.recipes import FIGURES
from pymg.figures.paper.running import reproduce

__all__ = ["FIGURES", "reproduce"]
