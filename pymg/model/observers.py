"""A user's own observables: functions of the market that are evaluated in each measured step."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymg._support import limits, user_code
from pymg.model import names
from pymg.model.axes import axes
from pymg.model.code_digest import code_digest
from pymg.model.game import Game
from pymg.model.impacts import Floats
from pymg.model.parameters import portable

# An array, or a function that makes it, so that nothing is computed that no observable reads.
Lazy = NDArray[Any] | Callable[[], NDArray[Any]]


class MarketView:
    """One step of a market, as an observable sees it. Nothing in it can be changed.

    Attributes
    ----------
    bids : array of float
        The overall bid A for each pattern, external bid included.
    time : int
        The number of the step, counted from 0, warm-up included.
    played : array of int
        The option that each agent played in this step. The kinds follow each other in order.
    scores : array of float
        The scores on which the agents made that choice, with a row for each agent and a column for
        each option. They are measured from option 0's, and an option that a kind lacks has −∞.
    """

    bids: Floats
    time: int
    _played: Lazy
    _scores: Lazy

    def __init__(self, bids: Floats, time: int, played: Lazy, scores: Lazy) -> None:
        vars(self).update(bids=_read_only(bids), time=time, _played=played, _scores=scores)

    @cached_property
    def played(self) -> NDArray[np.int64]:
        return _read_only(self._played, np.int64)

    @cached_property
    def scores(self) -> Floats:
        return _read_only(self._scores)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"an observable cannot set market.{name}: the market is read-only")


class Observers:
    """The argument ``observe``, checked: a dict from names to functions of a `MarketView`.

    Attributes
    ----------
    names : tuple of str
        The names of the observables, in the order of the values that `measure` returns.
    digests : dict of str to str
        A digest of the code of each, by which a file knows it again.
    """

    def __init__(self, observe: Mapping[str, Any] | Observers | None, game: Game) -> None:
        self._functions: dict[str, Callable[[MarketView], Any]]
        self.digests: dict[str, str]
        if isinstance(observe, Observers):
            self._functions, self.digests = observe._functions, observe.digests
        else:
            self._functions = dict(_checked_functions({} if observe is None else observe))
            self.digests = {name: code_digest(x) for name, x in self._functions.items()}
        self.names = tuple(self._functions)
        parameters = {axis.field for axis in axes(game)} if self.names else set()
        for name in self.names:
            names.check_observable(name, parameters)

    def __len__(self) -> int:
        return len(self.names)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_functions": portable(self._functions)}

    def measure(self, bids: Floats, time: int, played: Lazy, scores: Lazy) -> Floats:
        """Return the value of each observable in one step. `MarketView` explains the arguments."""
        market = MarketView(bids, time, played, scores)
        with user_code.lock():
            return np.array([self._value(name, market) for name in self.names], np.float64)

    def _value(self, name: str, market: MarketView) -> float:
        """Call one observable, and return its answer if that is a finite number."""
        try:
            value = self._functions[name](market)
        except Exception as error:
            raise RuntimeError(
                f"the observable {name!r} failed at step {market.time} with "
                f"{type(error).__name__}: {error}"
            ) from error
        if isinstance(value, np.ndarray) and not value.ndim and not np.ma.is_masked(value):
            value = value[()]
        is_number = isinstance(value, float | int | np.floating | np.integer | np.bool_)
        if not (is_number and math.isfinite(value)):
            got = f"an array of shape {value.shape}" if getattr(value, "ndim", 0) else repr(value)
            raise ValueError(
                f"the observable {name!r} must return one finite number, but at step {market.time} "
                f"it gave {got}"
            )
        return float(value)


def joined_scores(valuations: Iterable[Floats]) -> Floats:
    """Return the ``scores`` of a `MarketView` from the valuations of each kind.

    Those of a kind have a row q_a = U_0 − U_a for each of its options after the first.
    """
    parts = list(valuations)
    agents, options = sum(part.shape[1] for part in parts), 1 + max(map(len, parts))
    scores = np.full((agents, options), -np.inf)
    scores[:, 0] = 0
    start = 0
    for part in parts:
        scores[start : start + part.shape[1], 1 : 1 + len(part)] = 0.0 - part.T
        start += part.shape[1]
    return scores


def _checked_functions(observe: Any) -> Mapping[str, Any]:
    """Return ``observe`` if it is a dict of functions."""
    if not isinstance(observe, Mapping):
        raise TypeError(
            "observe must map names to functions of the market, such as "
            f"{{'skew': lambda market: np.mean(market.bids**3)}}, got {observe!r}"
        )
    limits.check("observables", len(observe), name="the number of names in observe", at_least=0)
    for name, function in observe.items():
        if not callable(function) or isinstance(function, type):
            raise TypeError(f"observe[{name!r}] must be a function of the market, got {function!r}")
    return observe


def _read_only(array: Lazy, dtype: type = np.float64) -> NDArray[Any]:
    """Return a read-only copy, which stays as it is if an observable keeps it for a later step."""
    copy: NDArray[Any] = np.array(array() if callable(array) else array, dtype)
    copy.flags.writeable = False
    return copy
