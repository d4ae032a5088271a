"""A market of N agents that can be played one step at a time."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pymg._support import checks, files, limits, machine
from pymg.model import Game
from pymg.model.forcing import StepFunction
from pymg.model.game import constant_bid, external_bids, require_game
from pymg.model.impacts import Floats
from pymg.model.observers import Observers
from pymg.simulation import native, older
from pymg.simulation.engine import kernels, packing, streams
from pymg.simulation.engine.ruled import RuledKind, host
from pymg.simulation.engine.tally import Tally
from pymg.simulation.engine.ties import Ties, ties_of
from pymg.simulation.planning import inputs
from pymg.simulation.planning.checking import market_plan
from pymg.simulation.planning.plan import Plan

# Version 2 is written only if a kind has its own rule, F or noise, which earlier releases lack.
_PICKLE_VERSION = 2
_PICKLED_OPTIONS = ("game", "agents", "bias", "seed", "threads")

# An external bid that is a function is evaluated for this many steps at a time.
_STEPS_AHEAD = 1024


class Market:
    """N agents who play a game, one step at a time.

    Use a market where a script must look at the agents, or react to them, between steps. For
    averages with errors, `simulate` is simpler.

    A market can be copied or pickled at any step, and the copy continues with identical bits. A
    step that is interrupted or fails is not taken, so the market stays usable.

    Parameters
    ----------
    game : Game
        The game to play.
    agents : int
        The number N of agents.
    bias : float
        The initial valuations are ± ``bias``, with random signs.
    seed : int, optional
        The seed of the strategies, the initial valuations, the noise, the histories and the random
        numbers of any rule. By default a fresh seed is drawn.
    threads : int, optional
        The threads to use. By default these are the cores allotted to the process, or fewer if the
        market is small or the cores are busy. No result depends on the threads.
    strategies : array or function, optional
        Your own strategies, as an array of ±1 with the shape (S, N, p). Here p is the number of
        patterns, and S is the most strategies that an agent has. The entries of those that an agent
        lacks are not read. A function ``(rng, agents, patterns)`` may draw the array instead, from
        a generator that follows from the seed.
    valuations : array or distribution, optional
        The initial valuations, in place of ± ``bias``. Give an array shaped like `valuations`, or
        one of shape (N,) for all of an agent's valuations alike. Or give a SciPy distribution, a
        quantile function or ``{"equally_likely": values}``, from which each valuation is drawn.
    store_strategies : bool
        If false, the strategies are drawn again in every step. That gives the same bits in memory
        of order N + p instead of N p, and is usually slower.

    Raises
    ------
    TypeError or ValueError
        If an argument is invalid, or the market does not fit in memory.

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
        bias: float = Plan.bias,
        seed: int | None = None,
        threads: int | None = None,
        strategies: ArrayLike | Callable[..., ArrayLike] | None = None,
        valuations: Any = None,
        store_strategies: bool = Plan.store_strategies,
    ) -> None:
        plan = market_plan(
            game,
            agents=agents,
            bias=bias,
            seed=seed,
            threads=threads,
            strategies=strategies,
            store_strategies=store_strategies,
        )
        start = _start(plan, valuations)
        self._adopt(plan, plan.strategies and plan.strategies.packed(plan.seed))
        self._begin(start)

    def _adopt(
        self, plan: Plan, strategies: packing.Words | None, kernel: native.Kernel | None = None
    ) -> None:
        """Set this market up with ``kernel``, or else with a new one that has ``strategies``."""
        # Only the kernel keeps a user's strategies, which may be large.
        self._plan, self._shape = plan.changed(strategies=None), plan.shape
        self._drawn = strategies is None
        self._kernel = kernel or kernels.new_kernel(
            plan.shape, plan.seed, plan.threads, store=plan.store_strategies, strategies=strategies
        )
        self._impacts = kernels.impact_functions(plan.shape)
        self._ruled: dict[int, RuledKind] = {}
        # The kernel runs without the GIL. The lock is re-entrant so that a signal handler, which
        # runs inside a step, can still read or pickle the market.
        self._lock = threading.RLock()
        self._busy = False

    def _begin(self, start: Floats, ties: list[Ties] | None = None) -> None:
        """Go to time 0 with the valuations ``start``, and let each rule start."""
        shape, rows = self._shape, start.reshape(-1, self.agents)
        self._set_ties(ties or ties_of(shape, start))
        real = self.game.history == "real"
        opening = streams.key(self.seed, "opening") % self.patterns if real else 0
        self._kernel.restore(0, opening, rows)
        self._ruled = {
            index: RuledKind(shape, index, self.seed, rows, self._widths[index])
            for index, kind in enumerate(shape.kinds)
            if kind.traders.rule is not None
        }
        for kind in self._ruled.values():
            kind.assign(self._kernel)

    def _set_ties(self, ties: list[Ties], *, on_lattice: bool = True) -> None:
        """Tell the kernel and the rules how to recognise ties.

        ``on_lattice`` is false while a script supplies the external bids. The values of F then need
        not be multiples of the divisor that was found for the game's own bids.
        """
        self._ties, self._on_lattice = ties, on_lattice
        self._widths = [ties[x.impact].possible * ties[x.impact].width for x in self._shape.kinds]
        self._kernel.set_ties(self._widths, [on_lattice * x.possible * x.divisor for x in ties])
        for index, kind in self._ruled.items():
            kind.tie_width = self._widths[index]

    def _exclusively(self, work: Callable[..., Any], *arguments: Any) -> Any:
        """Call ``work``, which changes the kernel, and keep threads and signal handlers out."""
        with self._lock:
            if self._busy:
                raise RuntimeError("this market is in the middle of a step")
            try:
                self._busy = True
                return work(*arguments)
            finally:
                self._busy = False

    @property
    def game(self) -> Game:
        """The game that is being played."""
        return self._shape.game

    @property
    def agents(self) -> int:
        """The number N of agents."""
        return self._shape.agents

    @property
    def patterns(self) -> int:
        """The number p of patterns."""
        return self._shape.patterns

    @property
    def seed(self) -> int:
        """The seed in use, with which the market can be made again."""
        return self._plan.seed

    @property
    def time(self) -> int:
        """The number of steps that have been played."""
        return self._kernel.time

    @property
    def kinds(self) -> dict[str, slice]:
        """The agents of each kind of traders, as a slice by the kind's name."""
        return {kind.name: kind.agents for kind in self._shape.kinds}

    @property
    def valuations(self) -> Floats:
        """A copy of the valuations q, which are the first option's score less another's.

        The shape is (N,), or (K − 1, N) if some agent has K > 2 options. An agent's options are its
        strategies, and then abstention. An option that it lacks has q = 0.
        """
        with self._lock:
            valuations = kernels.valuations_of(self._kernel, self._shape)
        return valuations if len(valuations) > 1 else valuations[0]

    @property
    def choices(self) -> NDArray[np.int64]:
        """The option that each agent is about to play, counted from 0, with any noise applied."""
        with self._lock:
            return self._kernel.choices()

    @property
    def decisions(self) -> NDArray[np.int64]:
        """+1 for each agent who is about to play its first strategy, and −1 for the others."""
        return np.where(self.choices == 0, 1, -1)

    @property
    def bids(self) -> Floats:
        """The bid A for each pattern, under the present choices and the game's external bid."""
        with self._lock:
            if self._busy:  # so this is a signal handler, and the kernel may itself be counting
                return self.copy().bids
            external: float = self._external_bids(1)[0]
            return external + self._shape.bids(self._exclusively(self._kernel.levels))

    @property
    def strategies(self) -> NDArray[np.int8]:
        """A copy of the strategies, of shape (S, N, p). One that an agent lacks is all zeros.

        The entries are 8-bit integers, so convert them first if a matrix product could overflow.
        """
        shape = self._shape
        size = shape.strategies * shape.agents * shape.patterns
        machine.require_memory((1.2 + len(shape.kinds[1:2])) * size, f"the strategies of {shape}")
        return packing.unpack_strategies(shape, self._packed_strategies())

    def _packed_strategies(self) -> packing.Words:
        packed = np.zeros((self._shape.strategies, self.patterns, self._shape.words), np.uint64)
        self._kernel.store_strategies(packed)
        return packed

    def step(
        self, n: int = 1, field: ArrayLike | None = None, *, external_bid: ArrayLike | None = None
    ) -> None:
        """Play ``n`` steps.

        Parameters
        ----------
        n : int
            The number of steps. In the on-line game each step is p rounds.
        field : float or array of shape (N,), optional
            The field θ, which is added to the valuations at the end of each of these steps.
        external_bid : float or array of shape (n,), optional
            The external bid A_e in these steps, in place of the game's. A script can so react to
            the market. Later calls, and `bids`, use the game's external bid again.

        Raises
        ------
        TypeError or ValueError
            If an argument is invalid, or a rule returns something that it must not.
        RuntimeError
            If a rule raises an exception.
        OverflowError
            If a valuation would not be finite. After this or any other error, the market stays at
            its last whole step.

        Examples
        --------
        >>> market = pymg.Market(pymg.Game(alpha=1), agents=101, seed=1)
        >>> for _ in range(20):
        ...     market.step(external_bid=-0.5 * market.bids.mean())
        >>> market.time
        20
        """
        n = limits.check("steps", n, name="n", at_least=0)
        theta = None if field is None else inputs.field_by_agent(field, self.agents)
        own_bids = None if external_bid is None else inputs.bids_by_step(external_bid, n)
        confirmed = False

        def confirming(impact: kernels.ImpactFunction, bids: Floats) -> Floats:
            # A user's F may have changed since the last call. That matters only if the kernel asks.
            nonlocal confirmed
            confirmed = confirmed or bool(require_game(self.game))
            return impact(bids)

        impacts = [partial(confirming, impact) for impact in self._impacts]
        self._exclusively(self._advance, n, impacts, own_bids, theta)

    def advance(
        self,
        steps: int,
        field: Floats | None = None,
        tally: Tally | None = None,
        poll: Callable[[], None] | None = None,
        *,
        field_series: Floats | None = None,
        observers: Observers | None = None,
    ) -> None:
        """Play ``steps`` for `simulate`, which has checked the arguments. Scripts use `step`.

        ``field_series`` adds a field on all agents to each of these steps. The steps, and the
        values of the ``observers``, go into ``tally``. ``poll`` is called twenty times a second.
        """
        self._exclusively(
            self._advance, steps, self._impacts, None, field, field_series, tally, poll, observers
        )

    def _advance(
        self,
        steps: int,
        impacts: list[kernels.ImpactFunction],
        own_bids: Floats | None,
        field: Floats | None,
        field_series: Floats | None = None,
        tally: Tally | None = None,
        poll: Callable[[], None] | None = None,
        observers: Observers | None = None,
    ) -> None:
        """Play ``steps``, under the caller's ``own_bids`` or else the game's external bid."""
        if not steps:
            return
        kernel, shape = self._kernel, self._shape
        ties = [each.under(field, field_series) for each in self._ties]
        on_lattice = own_bids is None or (
            not own_bids.strides[0] * (steps - 1) and own_bids[0] == constant_bid(self.game)
        )
        if (ties, on_lattice) != (self._ties, self._on_lattice):
            self._set_ties(ties, on_lattice=bool(on_lattice))
        common = kernels.endless(0.0)[:steps] if field_series is None else field_series
        is_function = own_bids is None and isinstance(self.game.external_bid, StepFunction)
        at_once = _STEPS_AHEAD if is_function else steps
        for done in range(0, steps, at_once):
            part = common[done : done + at_once]
            bids = self._external_bids(len(part)) if own_bids is None else own_bids
            play = host(kernel, shape, self._ruled, field, part) if self._ruled else None
            watch = None
            if observers and tally:
                watch = kernels.watcher(kernel, shape, impacts, bids, observers, tally)
            kernel.advance(bids, part, field, impacts, poll, tally, play=play, watch=watch)

    def _external_bids(self, steps: int) -> Floats:
        """Return the game's external bid for each of the next ``steps``."""
        if isinstance(bid := self.game.external_bid, float):
            return kernels.endless(bid)[:steps]
        return external_bids(self.game, self.time, self.time + steps)

    def state(self) -> dict[str, Any]:
        """Return a copy of all that changes as the market steps, for `restore`.

        Returns
        -------
        dict
            The ``time``, the ``valuations`` and the ``history``, which is the next pattern of a
            game with real histories. Further entries hold the memory of any rule, and say whether
            scores can tie.

        Examples
        --------
        >>> market = pymg.Market(pymg.Game(alpha=1), agents=101, seed=1)
        >>> market.step(5)
        >>> market.state()["time"]
        5
        """
        with self._lock:
            time = self.time
            state = {"time": time, "history": self._kernel.history, "valuations": self.valuations}
            # A field can make ties possible, and they stay so after it has ceased to act.
            state["ties_possible"] = np.array([each.possible for each in self._ties])
            for kind in self._ruled.values():
                state |= kind.state(time)
            return state

    def restore(self, state: Mapping[str, Any]) -> None:
        """Go to an earlier or a later state of this market.

        Parameters
        ----------
        state : dict
            What `state` returned, for this market or for a copy of it.

        Raises
        ------
        ValueError
            If the state does not fit this market, which is then left as it is.

        Examples
        --------
        >>> market = pymg.Market(pymg.Game(alpha=1), agents=101, seed=1)
        >>> beginning = market.state()
        >>> market.step(5)
        >>> market.restore(beginning)
        >>> market.time
        0
        """
        time = checks.count("the stored time", state["time"], at_least=0, at_most=2**53)
        history = checks.count(
            "the stored history", state["history"], at_least=0, at_most=self.patterns - 1
        )
        rows = _start(self._plan, state["valuations"]).reshape(-1, self.agents)
        ruled = {index: kind.restored(state) for index, kind in self._ruled.items()}
        flags = state.get("ties_possible", [each.possible for each in self._ties])
        ties = [x._replace(possible=bool(flag)) for x, flag in zip(self._ties, flags, strict=True)]

        def go() -> None:
            self._ruled = ruled
            self._set_ties(ties)
            self._kernel.restore(time, history, rows)
            for kind in ruled.values():
                kind.assign(self._kernel)

        self._exclusively(go)

    def restarted(self, valuations: Any) -> Market:
        """Return a market at time 0 with the same strategies and noise, but other valuations.

        Parameters
        ----------
        valuations : array, distribution or None
            The initial valuations, in any form that `Market` takes. None gives the ± ``bias`` that
            follows from this market's seed.

        Examples
        --------
        >>> market = pymg.Market(pymg.Game(alpha=1), agents=101, seed=1)
        >>> market.step(5)
        >>> other = market.restarted(np.ones(101))
        >>> other.time, bool(np.all(other.strategies == market.strategies))
        (0, True)
        """
        twin = self.copy()
        twin._begin(_start(self._plan, valuations))
        return twin

    def copy(self) -> Market:
        """Return an independent market in the same state, which shares the strategies' memory.

        Examples
        --------
        >>> market = pymg.Market(pymg.Game(alpha=1), agents=101, seed=1)
        >>> twin = market.copy()
        >>> twin.step(5)
        >>> market.time, twin.time
        (0, 5)
        """
        twin = object.__new__(type(self))
        with self._lock:
            twin._adopt(self._plan, None, self._kernel.copy())
            twin._drawn = self._drawn
            twin._ruled = {index: kind.copy() for index, kind in self._ruled.items()}
            twin._set_ties(self._ties, on_lattice=self._on_lattice)
        return twin

    def __copy__(self) -> Market:
        return self.copy()

    def __deepcopy__(self, memo: dict[int, Any]) -> Market:
        return self.copy()

    def __getstate__(self) -> dict[str, Any]:
        plan = self._plan
        content = {
            "format_version": _PICKLE_VERSION,
            "stream_version": streams.STREAM_VERSION,
            "arguments": tuple(getattr(plan, name) for name in _PICKLED_OPTIONS),
            "strategies": None if self._drawn else self._packed_strategies(),
            "store_strategies": plan.store_strategies,
            "ties": [tuple(each) for each in self._ties],
            **self.state(),
        }
        return older.in_oldest_market_format(content, self._shape)

    def __setstate__(self, state: dict[str, Any]) -> None:
        files.check_format("the pickle", "market", state.get("format_version"), _PICKLE_VERSION)
        streams.require_version("the pickled market", state["stream_version"])
        state = older.in_newest_market_format(state)
        options = dict(zip(_PICKLED_OPTIONS, state["arguments"], strict=True))
        plan = market_plan(**options, store_strategies=state["store_strategies"])
        shape, packed = plan.shape, state["strategies"]
        if packed is not None and packed.shape != (shape.strategies, shape.patterns, shape.words):
            raise ValueError(f"the pickled strategies do not belong to {shape}")
        self._adopt(plan, packed)
        self._begin(plan.start(None), [Ties(*each) for each in state["ties"]])
        self.restore(state)

    def __repr__(self) -> str:
        return (
            f"<Market of {self.game!r}: agents={self.agents}, patterns={self.patterns}, "
            f"seed={self.seed}, time={self.time}>"
        )


def market_of(plan: Plan, start: Floats, strategies: packing.Words | None) -> Market:
    """Return the market of a run at time 0, without checking the plan again."""
    market = object.__new__(Market)
    market._adopt(plan, strategies)
    market._begin(start, plan.ties)
    return market


def _start(plan: Plan, valuations: Any) -> Floats:
    """Return the valuations that a user's argument stands for. A list has one for each agent."""
    if valuations is not None:
        valuations = inputs.read_valuations(valuations, plan.shape, lists_by_agent=True)
    return plan.start(valuations)
