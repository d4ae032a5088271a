"""The former place of this name."""

from typing import Any

from pymg.simulation.engine.shape import Shape


def Setup(game: Any, agents: int, *_: Any) -> Shape:
    return Shape(game, agents)
