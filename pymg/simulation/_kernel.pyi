"""The compiled kernel. Its callers check values and shapes.

``csrc/market.hpp`` describes the layout of the arrays.
"""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypedDict

import numpy as np
from numpy.typing import NDArray

OPENMP: bool
COMPILER: str
VARIANTS: tuple[str, ...]  # the instruction sets that this processor can run, fastest first

_Floats = NDArray[np.float64]
_Choices = NDArray[np.int64]

class _TallyArrays(Protocol):
    start: int
    arrays: dict[str, NDArray[Any]]  # see csrc/measurement/tally.hpp

class _KindFields(TypedDict):
    agents: int
    strategies: int
    abstains: bool
    follows: bool
    random_ties: bool
    keep: float
    reward: float
    threshold: float
    strategy_key: int
    noise_key: int
    impact: int  # the place of the kind's F in `impacts`; kinds with the same place share the work
    noise: str  # "additive", "multiplicative" or "logit"
    temperature: float  # zero for no noise
    hosted: bool  # whether `play` updates the kind's scores and choices (batch game only)

class Kernel:
    @staticmethod
    def create(
        *,
        kinds: list[_KindFields],
        patterns: int,
        online: bool,
        real_history: bool,
        history_key: int,
        variant: str,
        threads: int,
        adaptive: bool,
        store_strategies: bool,
        strategies: NDArray[np.uint64] | None,
    ) -> Kernel: ...
    def copy(self) -> Kernel: ...
    def restore(self, time: int, history: int, valuations: _Floats) -> None: ...
    def assign(self, kind: int, scores: _Floats, choices: _Choices | None) -> None:
        """Set the present scores and choices of a hosted kind, in the form that `play` returns."""

    def set_ties(self, widths: Sequence[float], divisors: Sequence[float]) -> None:
        """Set the width of a tie for each kind, and a common divisor of each F, or zero."""

    def advance(
        self,
        external_bids: _Floats,
        common_field: _Floats,
        own_field: _Floats | None,
        impacts: Sequence[Callable[[_Floats], _Floats]],
        poll: Callable[[], None] | None,
        tally: _TallyArrays | None,
        *,
        play: Callable[[int, _Floats], tuple[_Floats, _Choices | None]] | None = None,
        watch: Callable[[], None] | None = None,
    ) -> None:
        """Play one step for each external bid. A step in which a function raises is not taken.

        ``watch()`` is called before each step. ``play(kind, payoffs)`` is called within each step
        for each hosted kind, and returns its next scores, field included, and its next choices.
        Payoffs and scores have the shape (agents, options). If the choices are None, the kernel
        chooses with the kind's own noise and ties. A step can still be abandoned after ``play``
        has returned, so only ``time`` tells whether it was taken.
        """

    @property
    def time(self) -> int: ...
    @property
    def history(self) -> int: ...
    def levels(self) -> NDArray[np.int32]: ...
    def choices(self) -> _Choices: ...
    def store_valuations(self, valuations: _Floats) -> None: ...
    def store_strategies(self, strategies: NDArray[np.uint64]) -> None: ...
