"""The shape that the answers of all three methods share, and their form as datasets."""

from pymg.results.datasets import FORMAT_VERSIONS, as_dataset, stored_game
from pymg.results.result import Result, ValidityWarning, as_json, measured_rows

__all__ = [
    "FORMAT_VERSIONS",
    "Result",
    "ValidityWarning",
    "as_dataset",
    "as_json",
    "measured_rows",
    "stored_game",
]
