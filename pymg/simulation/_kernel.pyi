from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypedDict

import numpy as np
from numpy.typing import NDArray

OPENMP: bool
COMPILER: str
VARIANTS: tuple[str, ...]  # the instruction sets that this processor can run, fastest first

_Floats = NDArray[np.float64]
_Impact = Callable[[_Floats], _Floats]

class _Tally(Protocol):
    start: int
    arrays: dict[str, NDArray[Any]]  # see csrc/measurement/tally.hpp

class _KindOptions(TypedDict, total=False):
    impact: int  # the place of the kind's F in `impacts`; kinds with the same place share the work
    noise: str  # "additive", "multiplicative" or "logit"
    temperature: float  # zero for no noise
    hosted: bool  # whether `play` updates the kind's scores and choices (batch game only)

class _Kind(_KindOptions):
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

# csrc/market.hpp describes the layout of the arrays.
class Kernel:
    @staticmethod
    def create(
        *,
        kinds: list[_Kind],
        patterns: int,
        online: bool,
        real_history: bool,
        history_key: int,
        variant: str,
        threads: int,
        adaptive: bool,
        store_strategies: bool,
        strategies: NDArray[np.uint64] | None,
        noise: str = "additive",
        temperature: float = 0.0,
    ) -> Kernel: ...
    def copy(self) -> Kernel: ...
    def restore(self, time: int, history: int, valuations: _Floats) -> None: ...
    def assign(self, kind: int, scores: _Floats, choices: NDArray[np.int64] | None) -> None: ...
    def set_ties(
        self, widths: float | Sequence[float], divisors: float | Sequence[float]
    ) -> None: ...
    def advance(
        self,
        external_bids: _Floats,
        common_field: _Floats,
        own_field: _Floats | None,
        impacts: _Impact | Sequence[_Impact],
        poll: Callable[[], None] | None,
        tally: _Tally | None,
        *,
        play: Callable[[int, _Floats], tuple[_Floats, NDArray[np.int64] | None]] | None = None,
        watch: Callable[[], None] | None = None,
    ) -> None: ...
    @property
    def time(self) -> int: ...
    @property
    def history(self) -> int: ...
    def levels(self) -> NDArray[np.int32]: ...
    def choices(self) -> NDArray[np.int64]: ...
    def store_valuations(self, valuations: _Floats) -> None: ...
    def store_choices(self, choices: NDArray[np.int8]) -> None: ...
    def store_strategies(self, strategies: NDArray[np.uint64]) -> None: ...
