"""The steppable state of N agents."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pymg._support import checks, files, machine
from pymg.model import Game
from pymg.model.forcing import StepFunction
from pymg.model.game import external_bids, require_game
from pymg.model.impacts import Floats
from pymg.simulation import native, packing, streams
from pymg.simulation.market_setup import Setup
from pymg.simulation.tally import Tally
from pymg.simulation.ties import Ties, ties_of

MOST_STEPS = 2**53
_PICKLE_VERSION = 1

# An external bid that is a function is evaluated for this many steps at a time.
_STEPS_AHEAD = 1024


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
    strategies : array of ±1, shape (S, N, p), optional
        Replaces the random strategies. S is the most that an agent has; the entries of those that
        an agent lacks are not read.
    valuations : array or distribution, optional
        Replaces the initial valuations: an array shaped as :attr:`valuations`, or of shape (N,) for
        all of an agent's alike, or a SciPy distribution or quantile function to draw each from.
    store_strategies : bool
        If false, the strategies are drawn again in every step. That gives the same bits in memory
        of order N + p instead of N p, and is slower unless they outgrow the caches by far.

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
        valuations: Any = None,
        store_strategies: bool = True,
    ) -> None:
        setup = Setup.checked(game, agents, bias, seed, threads, store_strategies)
        start, packed = setup.start(valuations), None
        if strategies is not None:
            if not setup.store_strategies:
                raise ValueError(
                    "store_strategies=False draws the strategies from the seed, so it cannot "
                    "take strategies of your own"
                )
            machine.require_memory(2 * setup.memory, f"{setup}, from given strategies,")
            packed = packing.pack_strategies(setup, strategies)
        self._adopt(setup, setup.kernel(packed), Ties(), drawn=packed is None)
        self._begin(start)

    def _adopt(self, setup: Setup, kernel: native.Kernel, ties: Ties, *, drawn: bool) -> None:
        self._setup, self._kernel, self._ties, self._drawn = setup, kernel, ties, drawn
        # The kernel runs without the GIL. The lock is re-entrant so that a signal handler, which
        # runs inside a step, can still read or pickle the market.
        self._lock = threading.RLock()
        self._busy = False

    def _begin(self, start: Floats) -> None:
        self._set_ties(ties_of(self._setup, start))
        opening = streams.key(self.seed, "opening") % self.patterns
        self._kernel.restore(0, opening, np.atleast_2d(start))

    def _set_ties(self, ties: Ties) -> None:
        self._ties = ties
        self._kernel.set_ties(ties.possible * ties.width, ties.possible * ties.divisor)

    @contextmanager
    def _working(self) -> Iterator[None]:
        """Around any call in which the kernel changes, and may run signal handlers."""
        with self._lock:
            if self._busy:
                raise RuntimeError("this market is in the middle of a step")
            try:
                self._busy = True
                yield
            finally:
                self._busy = False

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
    def kinds(self) -> dict[str, slice]:
        """The agents of each kind of traders."""
        return {kind.name: kind.agents for kind in self._setup.kinds}

    @property
    def valuations(self) -> Floats:
        """A copy of q, the first option's score less another's.

        The shape is (N,), or (K − 1, N) if some agent has K > 2 options. An agent's options are its
        strategies, then abstention. Those that it lacks have q = 0.
        """
        valuations = np.zeros((self._setup.rivals, self.agents))
        with self._lock:
            self._kernel.store_valuations(valuations)
        return valuations if len(valuations) > 1 else valuations[0]

    @property
    def choices(self) -> NDArray[np.int64]:
        """The option that each agent is about to play, counted from 0; noise included."""
        choices = np.empty(self.agents, np.int8)
        with self._lock:
            self._kernel.store_choices(choices)
        return choices.astype(np.int64)

    @property
    def decisions(self) -> NDArray[np.int64]:
        """+1 for agents about to play their first strategy, −1 for the others; noise included."""
        return np.where(self.choices == 0, 1, -1)

    @property
    def bids(self) -> Floats:
        """A for each pattern, of shape (p,), under the current decisions and external bid."""
        with self._lock:
            if self._busy:  # so this is a signal handler, and the kernel may itself be counting
                return self.copy().bids
            with self._working():
                external: float = external_bids(self.game, self.time, self.time + 1)[0]
                return external + self._setup.bids(self._kernel.levels())

    @property
    def strategies(self) -> NDArray[np.int8]:
        """A copy of the strategies: ±1, or 0 where an agent lacks one, of shape (S, N, p).

        They are 8-bit, so cast them before a product.
        """
        setup = self._setup
        size = setup.strategies * setup.agents * setup.patterns
        machine.require_memory((1.2 + len(setup.kinds[1:2])) * size, f"the strategies of {setup}")
        return packing.unpack_strategies(setup, self._packed_strategies())

    def _packed_strategies(self) -> NDArray[np.uint64]:
        setup = self._setup
        packed = np.zeros((setup.strategies, setup.patterns, packing.words_of(setup)), np.uint64)
        self._kernel.store_strategies(packed)
        return packed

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
        """:meth:`step` for :func:`simulate`, which has checked the arguments.

        ``field_series`` adds a field on all agents to each of these steps. The steps are added to
        ``tally``, and ``poll`` is called twenty times a second.
        """
        common = np.broadcast_to(0.0 if field_series is None else field_series, steps)
        confirmed = False

        def impact(bids: Floats) -> Floats:
            nonlocal confirmed
            if not confirmed:
                require_game(self.game)
                confirmed = True
            # Odd to the last bit, so that the kernel can treat A and -A together.
            values: Floats = np.sign(bids) * self.game.impact(np.abs(bids))
            return values

        with self._working():
            if steps and (ties := self._ties.under(field, field_series)) is not self._ties:
                self._set_ties(ties)
            at_once = _STEPS_AHEAD if isinstance(self.game.external_bid, StepFunction) else steps
            for done in range(0, steps, at_once or 1):
                part = common[done : done + at_once]
                bids = external_bids(self.game, self.time, self.time + len(part))
                self._kernel.advance(bids, part, field, impact, poll, tally)

    def state(self) -> dict[str, Any]:
        """All that changes as the market steps."""
        with self._lock:
            return {
                "time": self.time,
                "history": self._kernel.history,
                "valuations": self.valuations,
            }

    def restore(self, state: Mapping[str, Any]) -> None:
        """Go to a :meth:`state` of this market, earlier or later."""
        with self._working():
            self._kernel.restore(
                checks.count("the stored time", state["time"], at_least=0, at_most=MOST_STEPS),
                checks.count(
                    "the stored history", state["history"], at_least=0, at_most=self.patterns - 1
                ),
                np.atleast_2d(self._setup.start(state["valuations"])),
            )

    def restarted(self, valuations: Any) -> Market:
        """A market at time 0 with these valuations, and the same strategies and noise."""
        twin = self.copy()
        twin._begin(self._setup.start(valuations))
        return twin

    def copy(self) -> Market:
        """An independent market in the same state. The strategies are shared, not duplicated."""
        twin = object.__new__(type(self))
        with self._lock:
            twin._adopt(self._setup, self._kernel.copy(), self._ties, drawn=self._drawn)
        return twin

    def __copy__(self) -> Market:
        return self.copy()

    def __deepcopy__(self, memo: dict[int, Any]) -> Market:
        return self.copy()

    def __getstate__(self) -> dict[str, Any]:
        setup = self._setup
        return {
            "format_version": _PICKLE_VERSION,
            "stream_version": streams.STREAM_VERSION,
            "arguments": (setup.game, setup.agents, setup.bias, setup.seed, setup.threads),
            "strategies": None if self._drawn else self._packed_strategies(),
            "store_strategies": setup.store_strategies,
            "ties": tuple(self._ties),
            **self.state(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        files.check_format("the pickle", "market", state.get("format_version"), _PICKLE_VERSION)
        streams.require_version("the pickled market", state["stream_version"])
        game, agents, bias, seed, threads = state["arguments"]
        setup = Setup.checked(
            game, agents, bias, seed, threads, state.get("store_strategies", True)
        )
        packed, shape = state["strategies"], (setup.strategies, setup.patterns)
        if packed is not None and packed.shape != (*shape, packing.words_of(setup)):
            raise ValueError(f"the pickled strategies do not belong to {setup}")
        ties = Ties(*state["ties"]) if "ties" in state else ties_of(setup, setup.start())
        self._adopt(setup, setup.kernel(packed), ties, drawn=packed is None)
        self._set_ties(ties)
        self.restore(state)

    def __repr__(self) -> str:
        return (
            f"<Market of {self.game!r}: agents={self.agents}, patterns={self.patterns}, "
            f"seed={self.seed}, time={self.time}>"
        )
