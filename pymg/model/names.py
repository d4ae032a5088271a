"""The names that pymg uses itself, and the checks of the names that a user chooses.

An observable and a swept parameter each give their name to a variable of a dataset, a column of a
table and a key in JSON. There the name must not meet one of pymg's own. The tests compare
`RESERVED` with everything that the results and sweeps contain.
"""

import unicodedata
from collections.abc import Collection
from typing import Any

from pymg.model.quantities import SHARED

_OF_RESULTS = """
    bid bid_covariance bid_density bid_response condensed decision decision_density decisions
    digits error errors escape_size frequencies frozen_decision frozen_weight gains kinds
    mean_decision mean_decisions others overlap_matrix paths pattern_bid pattern_bid_density phase
    remanent residual response rounds s0 series settled stable stylised_facts trusted trusted_steps
    unsettled lag return_size return_tail tail_exponent return_autocorrelation size_autocorrelation
    histogram pattern_bids pattern_frequency pattern_replica played_pattern round_bids
    round_patterns
"""
_OF_DATASETS = """
    agent pattern round strategy option time source_time replica replica_seed replica_values seeds
    condensed_runs unsettled_runs runs status reason notes note_details patterns realised_alpha
    game game_digest options_digest method software swept format_version pymg_format pymg_version
    stream_version version observed strategies function point_settings other_variables
    limit_notes limit_note_details KIND long_time plot save scalars to_dataset to_dict
"""
_OF_OPTIONS = """
    agents bias branch chi_field field max_warmup observe populations record replicas samples seed
    steps valuations warmup impact noise traders rule
"""
RESERVED = frozenset([*SHARED, *_OF_RESULTS.split(), *_OF_DATASETS.split(), *_OF_OPTIONS.split()])

# pymg derives further names from that of a quantity with these.
_PREFIXES = ("theory_", "long_time_")
_SUFFIXES = ("_error", "_series", "_replicas", "_theory", "_slope", "_p_value")

# NetCDF allows 256 bytes, which must hold a kind's name, a parameter's and a suffix.
_LONGEST = 64


def is_reserved(name: str) -> bool:
    """Return whether a result or a sweep can have a variable, a dimension or a key of this name."""
    return name in RESERVED or name.startswith(_PREFIXES) or name.endswith(_SUFFIXES)


def check_name(what: str, name: Any) -> str:
    """Return ``name`` if a formula, a file and the command line can all spell it.

    ``what`` says whose name it is, as in "an observable".
    """
    if not isinstance(name, str):
        raise TypeError(f"{what} needs a name that is a string, got {name!r}")
    if not name.isidentifier():
        raise ValueError(
            f"{what} needs a name of letters, digits and underscores that does not begin with a "
            f"digit, got {name!r}"
        )
    if len(name.encode()) > _LONGEST:
        raise ValueError(f"{what} needs a name of at most {_LONGEST} bytes, got {name!r}")
    # NetCDF composes accents, so a name with a separate accent would come back as another.
    if (composed := unicodedata.normalize("NFC", name)) != name:
        raise ValueError(f"{what} cannot be called {name!a}, which files store as {composed!a}")
    return name


def check_observable(name: Any, parameters: Collection[str]) -> None:
    """Refuse an observable's name if it means something else, as one of ``parameters`` does."""
    check_name("an observable", name)
    if name in parameters:
        cause = "the game has a parameter of that name"
    elif name in RESERVED:
        cause = "pymg's results use that name themselves"
    elif is_reserved(name):
        cause = f"pymg forms names of its own with {', '.join(_PREFIXES + _SUFFIXES)}"
    elif name.startswith("_"):
        cause = "NetCDF keeps the names that begin with an underscore for itself"
    else:
        return
    raise ValueError(f"an observable cannot be called {name!r}, because {cause}: rename it")
