"""The names that figures use of a sweep."""

from pymg.study.analysing.games import games
from pymg.study.analysing.summary import summarize
from pymg.study.analysing.theory import with_theory
from pymg.study.storing.layout import measured

__all__ = ["games", "measured", "summarize", "with_theory"]
