"""The largest value of every size that a user can give, and the one check that enforces them.

The limits lie far above real use. They turn a slip such as ``replicas=1e10`` into an error before
any work starts, where it would otherwise exhaust the memory or hang. Whether a size within its
limit fits on this machine is a separate question, which `machine.require_memory` answers.
"""

from decimal import Decimal
from typing import Any, NamedTuple

from pymg._support import checks


class Limit(NamedTuple):
    """The largest value of a size, and what that size counts."""

    most: int
    counts: str


# docs/limits.md states this table, and a test checks that the two agree.
LIMITS = {
    # The kernel numbers the bids, and addresses the rows of a tile, in 32 bits.
    "agents": Limit(2**30 - 1, "the agents of a market"),
    "patterns": Limit(2**25 - 1, "the patterns of a market"),
    "memory": Limit(24, "the bits of history that the agents remember"),
    "strategies": Limit(16, "the strategies of one agent"),
    "kinds": Limit(10**4, "the kinds of traders in a game"),
    "observables": Limit(1000, "the observables of your own"),
    # A warm-up and a measurement together stay below 2**53, where doubles still count exactly.
    "steps": Limit(10**15, "the steps of a simulation, or of its warm-up"),
    "replicas": Limit(10**7, "the independent runs of one game"),
    "evolve_steps": Limit(10**6, "the steps of the exact dynamics"),
    "samples": Limit(10**13, "the sample paths of the exact dynamics"),
    "populations": Limit(10**6, "the independent solutions of the exact dynamics"),
    "digits": Limit(10**4, "the significant digits of a result"),
    "grid_points": Limit(10**6, "the points of a sweep's grid"),
    "runs": Limit(10**7, "the runs of a sweep, which are its points times its replicas"),
    "points": Limit(10**6, "the points on a curve of theory"),
    "threads": Limit(4096, "the threads of one run"),
    "workers": Limit(10**5, "the runs that a sweep makes at a time"),
    "file_bytes": Limit(10**9, "the bytes of a file of numbers"),
}


def check(size: str, value: Any, *, name: str | None = None, at_least: int = 1) -> int:
    """Return ``value`` as a whole number, or refuse it if it exceeds the limit on ``size``.

    ``size`` is a key of `LIMITS`. ``name`` is what the user calls the value, if that differs:
    ``check("steps", warmup, name="warmup", at_least=0)``.
    """
    name, (most, counts) = name or size, LIMITS[size]
    number = checks.count(name, value, at_least=at_least)
    if number > most:
        raise ValueError(
            f"{name} must be a whole number from {at_least} to {_written(most)}, "
            f"got {_written(number)}, which is beyond pymg's limit on {counts}"
        )
    return number


def _written(number: int) -> str:
    """Write a whole number so that its size can be seen at a glance."""
    if number < 10**4:
        return str(number)
    return f"{number:,}" if number < 10**19 else f"{Decimal(number):.2e}"
