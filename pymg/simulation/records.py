"""The former place of this name."""

from pymg.simulation.measuring.records import RECORDS

__all__ = ["RECORDS"]
