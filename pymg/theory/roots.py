"""What the paper's equations and those of other traders both deliver: trials, and their roots.

The two sets of equations are written and searched apart, so that each checks the other. All that
follows the search is shared, and knows them only through the classes here.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from pymg.numerics.newton import Jacobian, Trial, Vector
from pymg.numerics.patterns import Patterns
from pymg.numerics.types import Number

# A state's numbers by name. A number of one kind of traders has the name "kind.name".
Numbers = dict[str, Number]


@dataclass
class TrialState(Trial, ABC):
    """A trial solution of the stationary equations, with the averages over its ``patterns``."""

    patterns: Patterns

    @property
    @abstractmethod
    def scale(self) -> float:
        """The unit in which Newton's method measures the signed unknowns."""

    @abstractmethod
    def numbers(self) -> Numbers:
        """Return the order parameters and observables, overall and for each kind."""

    @abstractmethod
    def stability(self) -> Number:
        """Return Λ, the factor by which a small difference between two markets grows."""


Evaluate = Callable[[Vector], TrialState]
# `Patterns` itself, or a function with its arguments that alters the theory of the bids.
PatternsOf = Callable[..., Patterns]


class Root(NamedTuple):
    """A solution in double precision, with the Jacobian of the equations there if it is known.

    ``error`` is the estimated relative error of its numbers, and ``stability_error`` is the
    absolute error of Λ.
    """

    trial: TrialState
    error: float
    jacobian: Jacobian | None = None
    stability_error: float = 0.0
