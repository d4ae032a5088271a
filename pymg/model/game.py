"""The description of a market that simulation and theory share."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

import numpy as np

from pymg._support import checks, machine
from pymg.model.forcing import StepFunction, check_forcing
from pymg.model.impacts import Floats, Impact, Linear, check_impact, digest, is_fixed
from pymg.model.noises import MultiplicativeNoise, Noise
from pymg.model.parameters import check_parameters, non_defaults, parameter
from pymg.model.traders import Mixture, Traders, check_traders, kinds

# Beside a game's fields: the digest that a user's F had when a method took the game.
_PINNED = "impact_digest"


def _impact(name: str, value: Any) -> Impact:
    if not isinstance(value, Impact):
        raise TypeError(
            f"{name} must be Linear(...), Power(...), Cubic(...), Formula(text) or Custom(f), "
            f"got {value!r}"
        )
    check_impact(value)
    return value


def _noise(name: str, value: Any) -> Noise:
    if not isinstance(value, Noise):
        raise TypeError(
            f"{name} must be AdditiveNoise(...), MultiplicativeNoise(...), LogitNoise(...) or "
            f"None, got {value!r}"
        )
    return value


@dataclass(frozen=True, repr=False, eq=False)
class Game:
    """A minority-game market, of any number N of agents. Immutable and picklable.

    The paper's agent holds two strategies R¹, R² ∈ {±1}^p, and plays the first when its valuation q
    is not negative. With ξ = (R¹ − R²)/2, a step of the batch game is::

        A_μ = A_e + Σ_i R_i^μ(as chosen) / √N
        q_i → q_i + θ_i − (2/√N) Σ_μ ξ_i^μ F[A_μ]

    Parameters
    ----------
    alpha : float
        Patterns per agent: p = round(αN). May be left out if ``memory`` is given.
    impact : Impact
        The function F[A].
    noise : AdditiveNoise, MultiplicativeNoise or LogitNoise, optional
        Decision noise.
    external_bid : float, sequence of float, callable or str
        A_e: one number, one for each step, a function of the step, or a formula in ``t``. Steps
        count from 0, warm-up included.
    learning : {"batch", "online"}
        On-line agents meet one pattern a round, and a step is p rounds.
    history : {"fake", "real"}
        In the on-line game, whether the pattern is random or the last M signs of A.
    memory : int, optional
        M, which fixes p = 2^M.
    traders : Traders or dict of str to Traders
        The kind of agent, or named kinds whose shares add up to 1. By default the paper's.

    Examples
    --------
    >>> pymg.Game(alpha=1, impact=pymg.Power(2))
    Game(alpha=1.0, impact=Power(gamma=2.0))
    >>> pymg.Game(memory=5, learning="online", history="real").patterns(agents=101)
    32
    """

    alpha: float | None = parameter("Patterns per agent, p/N.", checks.real, None, above=0)
    impact: Impact = parameter("F[A].", _impact, Linear())
    _: KW_ONLY
    noise: Noise | None = parameter("Decision noise.", _noise, None)
    external_bid: Any = parameter("A_e, the bid from outside.", check_forcing, 0.0)
    learning: str = parameter(
        "Whether a step plays all patterns at once, or one a round.",
        checks.choice,
        "batch",
        allowed=("batch", "online"),
    )
    history: str = parameter(
        "Whether an on-line round's pattern is random, or the last signs of A.",
        checks.choice,
        "fake",
        allowed=("fake", "real"),
    )
    memory: int | None = parameter(
        "M, for p = 2^M patterns; replaces alpha.", checks.count, None, at_most=24
    )
    traders: Traders | Mapping[str, Traders] = parameter(
        "The kinds of agent.", check_traders, Traders()
    )

    def __post_init__(self) -> None:
        if self.alpha is None and self.memory is None:
            raise TypeError(
                "a Game needs alpha, the patterns per agent, or memory, for p = 2**memory"
            )
        check_parameters(self)
        if (self.learning, self.history) == ("batch", "real"):
            raise ValueError(
                "history='real' needs learning='online': a batch step plays all patterns at once, "
                "so it has no history"
            )
        for name, kind in kinds(self.traders).items():
            if isinstance(self.noise, MultiplicativeNoise) and kind.options > 2:
                raise ValueError(
                    f"multiplicative noise is defined for two options, but the {name} have "
                    f"{kind.options}: use additive or logit noise"
                )

    @property
    def sigma_inf(self) -> float:
        """σ[∞], the mean decision of an agent whose valuation is infinite."""
        return 1.0 if self.noise is None else self.noise.sigma_inf

    def patterns(self, agents: int) -> int:
        """The number p of patterns when ``agents`` play."""
        agents = checks.count("agents", agents)
        if self.alpha is None:
            assert self.memory is not None
            return 1 << self.memory
        if not math.isfinite(self.alpha * agents):
            raise ValueError(f"alpha = {self.alpha:g} with agents = {agents} is too many patterns")
        patterns = round(self.alpha * agents)
        if self.memory is not None or self.history == "real":
            memory = self.memory or max(1, round(math.log2(self.alpha * agents)))
            if patterns != 2**memory:
                raise ValueError(_no_power_of_two(self.alpha, agents, memory))
        if patterns == 0:
            raise ValueError(
                f"alpha = {self.alpha:g} with agents = {agents} rounds to no pattern: "
                "alpha * agents must exceed 0.5"
            )
        return patterns

    def _key(self) -> tuple[Any, ...]:
        values = (getattr(self, field.name) for field in fields(self))
        return tuple(
            x.tobytes()
            if isinstance(x, np.ndarray)
            else (*x.items(),)
            if isinstance(x, Mixture)
            else x
            for x in values
        )

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, Game) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def __getstate__(self) -> dict[str, Any]:
        state = {name: dict(x) if isinstance(x, Mixture) else x for name, x in vars(self).items()}
        return state if is_fixed(self.impact) else state | {_PINNED: impact_digest(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Through the constructor: arrays become read-only again, and later options get defaults.
        Game.__init__(self, **{name: value for name, value in state.items() if name != _PINNED})
        if _PINNED in state:
            vars(self)[_PINNED] = state[_PINNED]

    def __repr__(self) -> str:
        shown = non_defaults(self) | {"impact": self.impact}
        parts = (
            f"{name}=<{x.size} values>" if isinstance(x, np.ndarray) else f"{name}={x!r}"
            for name in (field.name for field in fields(self))
            if (x := shown.get(name)) is not None
        )
        return f"Game({', '.join(parts)})"


def require_game(game: object) -> Game:
    """The argument ``game``, with a record of the values that a user's F has now.

    A function may read variables that change later, or that differ in another process. So keep the
    game that this returns, and pass it here again whenever F is needed: it is refused if F differs.
    """
    if not isinstance(game, Game):
        raise TypeError(f"game must be a pymg.Game, got {game!r}")
    if is_fixed(game.impact):
        return game
    present = digest(game.impact)
    if _PINNED not in vars(game):
        pinned = object.__new__(type(game))
        vars(pinned).update(vars(game), **{_PINNED: present})
        return pinned
    if present != vars(game)[_PINNED]:
        raise ValueError(
            f"impact {game.impact!r} is not the function that it was when the game was given: it "
            "reads a variable that has changed since, or that has another value in this process. "
            "Make that variable a parameter of a Formula, or the variable of a closure"
        )
    return game


def impact_digest(game: Game) -> str:
    """The digest of F's values when a method took ``game``, or else now."""
    return vars(game).get(_PINNED) or digest(game.impact)


def replaced(game: Game, **changes: Any) -> Game:
    """``game`` with other fields, which is still refused if its F has changed."""
    if _PINNED not in vars(game):
        return dataclasses.replace(game, **changes)
    return require_game(dataclasses.replace(require_game(game), **changes))


def require_alpha(game: Game) -> float:
    """α, which the theory needs and a game given by its memory alone does not have."""
    if game.alpha is None:
        raise ValueError(
            f"the theory needs alpha, but this game gives only memory = {game.memory}: "
            "pass alpha = 2**memory / agents"
        )
    return game.alpha


def external_bids(game: Game, start: int, stop: int) -> Floats:
    """A_e for steps ``start`` to ``stop - 1``, which costs no memory unless it is a function."""
    if isinstance(game.external_bid, StepFunction):
        return game.external_bid.values(start, stop)
    if not isinstance(game.external_bid, np.ndarray):
        return np.broadcast_to(game.external_bid, stop - start)
    if game.external_bid.size < stop:
        raise ValueError(
            f"external_bid has {game.external_bid.size} values, but {stop} are needed: "
            "one for each step from the start, warm-up included"
        )
    return game.external_bid[start:stop]


def constant_bid(game: Game) -> float | None:
    """A_e, or None if it varies in time."""
    bid = game.external_bid
    if isinstance(bid, np.ndarray):
        return float(bid[0]) if (bid == bid[0]).all() else None
    return bid if isinstance(bid, float) else None


def tabulated(game: Game, steps: int) -> Game:
    """``game``, with an external bid that is a function replaced by its first ``steps`` values."""
    if not isinstance(game.external_bid, StepFunction):
        return game
    machine.require_memory(50 * steps, f"the external bid for {steps} steps")
    return replaced(game, external_bid=external_bids(game, 0, steps))


def _no_power_of_two(alpha: float, agents: int, memory: int) -> str:
    wanted = 2**memory
    nearest = max(1, round(wanted / alpha))
    other_size = (
        f", or agents = {nearest} at this alpha" if round(alpha * nearest) == wanted else ""
    )
    return (
        f"the game needs p = 2**memory patterns, but alpha = {alpha:g} with agents = {agents} "
        f"gives {round(alpha * agents)}. The nearest that fit, for memory = {memory}: "
        f"alpha = {wanted / agents:.10g} with these agents{other_size}. "
        "Or give memory and leave alpha out"
    )
