"""The former place of this name."""

from typing import Any

from pymg.simulation.engine import ties


def ties_of(shape: Any, start: Any) -> ties.Ties:
    return ties.ties_of(shape, start)[0]
