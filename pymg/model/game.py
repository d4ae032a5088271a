"""The description of a market that simulation and theory share."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pymg._support import checks
from pymg.model.impacts import Floats, Impact, Linear, check_impact
from pymg.model.noises import Noise

_MOST_MEMORY = 24


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Game:
    """A minority-game market, of any number N of agents. Immutable and picklable.

    Each agent holds two strategies R¹, R² ∈ {±1}^p, and plays the first when its valuation q is
    not negative. With ξ = (R¹ − R²)/2, a step of the batch game is::

        A_μ = A_e + Σ_i R_i^μ(as chosen) / √N
        q_i → q_i + θ_i − (2/√N) Σ_μ ξ_i^μ F[A_μ]

    Parameters
    ----------
    alpha : float
        Patterns per agent: p = round(αN). May be left out if ``memory`` is given.
    impact : Impact
        The function F[A].
    noise : AdditiveNoise or MultiplicativeNoise, optional
        Decision noise.
    external_bid : float or sequence of float
        A_e: one number, or one for each step, warm-up included.
    learning : {"batch", "online"}
        On-line agents meet one pattern a round, and a step is p rounds.
    history : {"fake", "real"}
        In the on-line game, whether the pattern is random or the last M signs of A.
    memory : int, optional
        M, which fixes p = 2^M.

    Examples
    --------
    >>> pymg.Game(alpha=1, impact=pymg.Power(2))
    Game(alpha=1.0, impact=Power(gamma=2.0))
    >>> pymg.Game(memory=5, learning="online", history="real").patterns(agents=101)
    32
    """

    alpha: float | None
    impact: Impact
    noise: Noise | None
    external_bid: float | Floats
    learning: str
    history: str
    memory: int | None

    def __init__(
        self,
        alpha: float | None = None,
        impact: Impact = Linear(),  # noqa: B008  (immutable)
        *,
        noise: Noise | None = None,
        external_bid: ArrayLike = 0.0,
        learning: str = "batch",
        history: str = "fake",
        memory: int | None = None,
    ) -> None:
        if alpha is None and memory is None:
            raise TypeError(
                "a Game needs alpha, the patterns per agent, or memory, for p = 2**memory"
            )
        if not isinstance(impact, Impact):
            raise TypeError(
                f"impact must be Linear(...), Power(...), Cubic(...) or Custom(f), got {impact!r}"
            )
        if noise is not None and not isinstance(noise, Noise):
            raise TypeError(
                f"noise must be AdditiveNoise(...), MultiplicativeNoise(...) or None, got {noise!r}"
            )
        check_impact(impact)
        vars(self).update(
            alpha=None if alpha is None else checks.real("alpha", alpha, above=0),
            impact=impact,
            noise=noise,
            external_bid=_external_bid(external_bid),
            learning=checks.choice("learning", learning, ("batch", "online")),
            history=checks.choice("history", history, ("fake", "real")),
            memory=None if memory is None else checks.count("memory", memory, at_most=_MOST_MEMORY),
        )
        if (learning, history) == ("batch", "real"):
            raise ValueError(
                "history='real' needs learning='online': a batch step plays all patterns at once, "
                "so it has no history"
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
        return tuple(x.tobytes() if isinstance(x, np.ndarray) else x for x in values)

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, Game) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Through the constructor: arrays become read-only again, and later options get defaults.
        Game.__init__(self, **state)

    def __repr__(self) -> str:
        usual = {"external_bid": 0.0, "learning": "batch", "history": "fake"}
        parts = []
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, np.ndarray):
                parts.append(f"{field.name}=<{value.size} values>")
            elif value != usual.get(field.name):
                parts.append(f"{field.name}={value!r}")
        return f"Game({', '.join(parts)})"


def require_game(game: object) -> Game:
    """The argument ``game``, if it is one."""
    if not isinstance(game, Game):
        raise TypeError(f"game must be a pymg.Game, got {game!r}")
    return game


def require_alpha(game: Game) -> float:
    """α, which the theory needs and a game given by its memory alone does not have."""
    if game.alpha is None:
        raise ValueError(
            f"the theory needs alpha, but this game gives only memory = {game.memory}: "
            "pass alpha = 2**memory / agents"
        )
    return game.alpha


def external_bids(game: Game, start: int, stop: int) -> Floats:
    """A_e for steps ``start`` to ``stop - 1``, as a read-only view that costs no memory."""
    if not isinstance(game.external_bid, np.ndarray):
        return np.broadcast_to(game.external_bid, stop - start)
    if game.external_bid.size < stop:
        raise ValueError(
            f"external_bid has {game.external_bid.size} values, but {stop} are needed: "
            "one for each step from the start, warm-up included"
        )
    return game.external_bid[start:stop]


def _external_bid(value: ArrayLike) -> float | Floats:
    array = checks.finite_array("external_bid", value)
    if array.ndim == 0:
        return float(array)
    if array.ndim > 1 or array.size == 0:
        raise ValueError(
            f"external_bid must be a number or one value per step, got shape {array.shape}"
        )
    array.flags.writeable = False
    return array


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
