"""The steppable state of N agents."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pymg._support import checks, files, machine
from pymg.model import Game
from pymg.model.game import external_bids
from pymg.model.impacts import Floats
from pymg.simulation import bits, native, streams
from pymg.simulation.market_setup import Setup
from pymg.simulation.tally import Tally

MOST_STEPS = 2**53
_PICKLE_VERSION = 1


class Market:
    """N agents playing a game, one step at a time.

    A market can be copied, and pickled, at any step; either continues with identical bits. A step
    that is interrupted or overflows is not taken, so the market stays usable.

    Parameters
    ----------
    game : Game
    agents : int
        The number N of agents.
    bias : float
        Initial valuations are ±``bias``, with random signs.
    seed : int, optional
        Fixes the strategies, the signs, the noise and the histories. By default a fresh one.
    threads : int, optional
        By default the cores allotted to the process, or fewer if the market is small or the cores
        are busy. No result depends on it.
    strategies : array of ±1, shape (2, N, p), optional
        Replaces the random strategies.
    valuations : array, shape (N,), optional
        Replaces the initial valuations.

    Examples
    --------
    >>> market = pymg.Market(pymg.Game(alpha=0.5), agents=100, seed=1)
    >>> market.step(10)
    >>> market.time, market.valuations.shape, market.bids.shape
    (10, (100,), (50,))
    """

    def __init__(
        self,
        game: Game,
        *,
        agents: int,
        bias: float = 1e-4,
        seed: int | None = None,
        threads: int | None = None,
        strategies: ArrayLike | None = None,
        valuations: ArrayLike | None = None,
    ) -> None:
        setup = Setup.checked(game, agents, bias, seed, threads)
        start = setup.start(valuations)
        packed = None
        if strategies is not None:
            machine.require_memory(2 * setup.memory, f"{setup}, from given strategies,")
            packed = bits.pack_strategies(strategies, setup.agents, setup.patterns)
        self._adopt(setup, setup.kernel(packed), drawn=packed is None)
        self._begin(start)

    def _begin(self, start: Floats) -> None:
        self._kernel.restore(0, streams.key(self.seed, "opening") % self.patterns, start)

    def _adopt(self, setup: Setup, kernel: native.Kernel, *, drawn: bool) -> None:
        self._setup, self._kernel, self._drawn = setup, kernel, drawn
        # The kernel runs without the GIL. The lock is re-entrant so that a signal handler, which
        # runs inside a step, can still read or pickle the market.
        self._lock = threading.RLock()
        self._stepping = False

    @property
    def game(self) -> Game:
        """The game being played."""
        return self._setup.game

    @property
    def agents(self) -> int:
        """N."""
        return self._setup.agents

    @property
    def patterns(self) -> int:
        """p."""
        return self._setup.patterns

    @property
    def seed(self) -> int:
        """The seed in use."""
        return self._setup.seed

    @property
    def time(self) -> int:
        """The number of steps played."""
        return self._kernel.time

    @property
    def valuations(self) -> Floats:
        """A copy of q, of shape (N,)."""
        with self._lock:
            return self._kernel.valuations()

    @property
    def decisions(self) -> NDArray[np.int64]:
        """+1 for agents about to play their first strategy, −1 for the second; noise included."""
        with self._lock:
            return 1 - 2 * bits.unpack(self._kernel.second(), self.agents).astype(np.int64)

    @property
    def bids(self) -> Floats:
        """A for each pattern, of shape (p,), under the current decisions and external bid."""
        with self._lock:
            external: float = external_bids(self.game, self.time, self.time + 1)[0]
            # Inside a step, which a signal handler can be, the kernel may itself be counting.
            kernel = self._kernel.copy() if self._stepping else self._kernel
            return external + self._setup.bids(kernel.counts())

    @property
    def strategies(self) -> NDArray[np.int8]:
        """A copy of the strategies: ±1, of shape (2, N, p). They are 8-bit, so cast before `@`."""
        machine.require_memory(9 * self._setup.memory, f"unpacking the strategies of {self._setup}")
        return bits.unpack_strategies(self._kernel.strategies(), self.agents)

    def step(self, n: int = 1, field: ArrayLike | None = None) -> None:
        """Play ``n`` steps.

        Parameters
        ----------
        n : int
            The number of steps. In the on-line game each is p rounds.
        field : float or array of shape (N,), optional
            θ, added to the valuations at the end of each of these steps.

        Raises
        ------
        OverflowError
            If a valuation would not be finite. The market stays at the last sound step.
        """
        n = checks.count("n", n, at_least=0, at_most=MOST_STEPS)
        self.advance(n, self._setup.field(field))

    def advance(
        self,
        steps: int,
        field: Floats | None = None,
        tally: Tally | None = None,
        poll: Callable[[], None] | None = None,
        *,
        field_series: Floats | None = None,
    ) -> None:
        """Play ``steps`` steps for :func:`simulate`, which has checked the arguments."""
        if field_series is not None:
            for value in field_series:
                self.advance(1, np.full(self.agents, value) + (0 if field is None else field), tally)
                if poll:
                    poll()
            return
        with self._lock:
            if self._stepping:
                raise RuntimeError("this market is in the middle of a step")
            bids = external_bids(self.game, self.time, self.time + steps)
            try:
                self._stepping = True
                if steps:
                    self._kernel.advance(bids, field, self._impact, poll, tally)
            finally:
                self._stepping = False

    def _impact(self, bids: Floats) -> Floats:
        # Odd to the last bit, so that the kernel can treat A and -A together.
        values: Floats = np.sign(bids) * self.game.impact(np.abs(bids))
        return values

    def state(self) -> dict[str, Any]:
        """All that changes as the market steps."""
        with self._lock:
            return {
                "time": self.time,
                "history": self._kernel.history,
                "valuations": self.valuations,
            }

    def restore(self, state: dict[str, Any]) -> None:
        """Go to a :meth:`state` of this market, earlier or later."""
        self._kernel.restore(
            checks.count("the stored time", state["time"], at_least=0, at_most=MOST_STEPS),
            checks.count(
                "the stored history", state["history"], at_least=0, at_most=self.patterns - 1
            ),
            self._setup.start(state["valuations"]),
        )

    _advance, _state, _restore = advance, state, restore

    def restarted(self, valuations: ArrayLike) -> "Market":
        """A market at time 0 with these valuations, and the same strategies and noise."""
        twin = self.copy()
        twin._begin(self._setup.start(valuations))
        return twin

    def copy(self) -> "Market":
        """An independent market in the same state. The strategies are shared, not duplicated."""
        twin = object.__new__(type(self))
        with self._lock:
            twin._adopt(self._setup, self._kernel.copy(), drawn=self._drawn)
        return twin

    def __copy__(self) -> "Market":
        return self.copy()

    def __deepcopy__(self, memo: dict[int, Any]) -> "Market":
        return self.copy()

    def __getstate__(self) -> dict[str, Any]:
        setup = self._setup
        return {
            "format_version": _PICKLE_VERSION,
            "stream_version": streams.STREAM_VERSION,
            "arguments": (setup.game, setup.agents, setup.bias, setup.seed, setup.threads),
            "strategies": None if self._drawn else self._kernel.strategies(),
            **self.state(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        files.check_format("the pickle", "market", state.get("format_version"), _PICKLE_VERSION)
        streams.require_version("the pickled market", state["stream_version"])
        setup, packed = Setup.checked(*state["arguments"]), state["strategies"]
        if packed is not None and packed.shape != (2, setup.patterns, bits.words_for(setup.agents)):
            raise ValueError(f"the pickled strategies do not belong to {setup}")
        self._adopt(setup, setup.kernel(packed), drawn=packed is None)
        self.restore(state)

    def __repr__(self) -> str:
        return (
            f"<Market of {self.game!r}: agents={self.agents}, patterns={self.patterns}, "
            f"seed={self.seed}, time={self.time}>"
        )
