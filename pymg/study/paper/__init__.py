"""The paper's figures, as sweeps and the theory to draw over them."""

from pymg.study.paper.figures import FIGURES, reproduce

__all__ = ["FIGURES", "reproduce"]
