"""The shape that the answers of all three methods share: their quantities, notes and datasets."""

from pymg.results.datasets import FORMAT_VERSIONS, stored_game
from pymg.results.listing import Entry, Listing, as_json, notes_for_json
from pymg.results.notes import (
    CondensationWarning,
    Note,
    SamplingWarning,
    ValidityWarning,
    spoils,
    warn,
)
from pymg.results.result import Result, listing_of

__all__ = [
    "FORMAT_VERSIONS",
    "CondensationWarning",
    "Entry",
    "Listing",
    "Note",
    "Result",
    "SamplingWarning",
    "ValidityWarning",
    "as_json",
    "listing_of",
    "notes_for_json",
    "spoils",
    "stored_game",
    "warn",
]
