from collections.abc import Callable
from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

from pymg.simulation.tally import Tally

OPENMP: bool
COMPILER: str
VARIANTS: tuple[str, ...]  # those that this processor can run, fastest first

class _Rules(TypedDict):
    agents: int
    patterns: int
    online: bool
    real_history: bool
    multiplicative_noise: bool
    temperature: float
    strategy_key: int
    noise_key: int
    history_key: int

class Kernel:
    @staticmethod
    def create(
        rules: _Rules, variant: str, threads: int, adaptive: bool, plain: NDArray[np.uint64] | None
    ) -> Kernel: ...
    def copy(self) -> Kernel: ...
    def restore(self, time: int, history: int, valuations: NDArray[np.float64]) -> None: ...
    def advance(
        self,
        external_bids: NDArray[np.float64],
        field: NDArray[np.float64] | None,
        impact: Callable[[NDArray[np.float64]], NDArray[np.float64]],
        poll: Callable[[], None] | None,
        tally: Tally | None,
    ) -> None: ...
    @property
    def time(self) -> int: ...
    @property
    def history(self) -> int: ...
    def valuations(self) -> NDArray[np.float64]: ...
    def second(self) -> NDArray[np.uint64]: ...
    def counts(self) -> NDArray[np.int32]: ...
    def strategies(self) -> NDArray[np.uint64]: ...
