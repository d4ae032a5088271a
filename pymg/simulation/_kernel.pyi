from collections.abc import Callable
from typing import Any, Protocol, TypedDict

import numpy as np
from numpy.typing import NDArray

OPENMP: bool
COMPILER: str
VARIANTS: tuple[str, ...]  # those that this processor can run, fastest first

class _Tally(Protocol):
    start: int
    arrays: dict[str, NDArray[Any]]

class _Kind(TypedDict):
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

# See csrc/market.hpp for the layout of the arrays.
class Kernel:
    @staticmethod
    def create(
        *,
        kinds: list[_Kind],
        patterns: int,
        online: bool,
        real_history: bool,
        noise: str,
        temperature: float,
        history_key: int,
        variant: str,
        threads: int,
        adaptive: bool,
        store_strategies: bool,
        strategies: NDArray[np.uint64] | None,
    ) -> Kernel: ...
    def copy(self) -> Kernel: ...
    def restore(self, time: int, history: int, valuations: NDArray[np.float64]) -> None: ...
    def set_ties(self, width: float, divisor: float) -> None: ...
    def advance(
        self,
        external_bids: NDArray[np.float64],
        common_field: NDArray[np.float64],
        own_field: NDArray[np.float64] | None,
        impact: Callable[[NDArray[np.float64]], NDArray[np.float64]],
        poll: Callable[[], None] | None,
        tally: _Tally | None,
    ) -> None: ...
    @property
    def time(self) -> int: ...
    @property
    def history(self) -> int: ...
    def levels(self) -> NDArray[np.int32]: ...
    def store_valuations(self, valuations: NDArray[np.float64]) -> None: ...
    def store_choices(self, choices: NDArray[np.int8]) -> None: ...
    def store_strategies(self, strategies: NDArray[np.uint64]) -> None: ...
