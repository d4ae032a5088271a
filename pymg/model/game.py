"""The description of a market that simulation and theory share."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

import numpy as np

from pymg._support import checks, limits, machine
from pymg.model.forcing import StepFunction, check_forcing
from pymg.model.impacts import Floats, Impact, Linear, as_impact, digest, is_fixed
from pymg.model.noises import MultiplicativeNoise, Noise, as_noise, standard_noise
from pymg.model.parameters import check_parameters, non_defaults, parameter
from pymg.model.rules import Rule, describe_rule
from pymg.model.traders import OWN_PARTS, Mixture, Traders, check_traders, kinds

# The attribute in which a game keeps the `fingerprints` that it had when a method took it.
_PINNED = "fingerprints"
# Pickles hold the fingerprint of the game's own F under this key, as they have in every release.
_PINNED_IMPACT = "impact_digest"


@dataclass(frozen=True, repr=False, eq=False)
class Game:
    """A minority-game market, for any number N of agents. A game is immutable and can be pickled.

    The paper's agent i holds two strategies R¹ and R², each of which bids ±1 for each of p
    patterns μ. It plays the first when its valuation q_i is not negative. With ξ = (R¹ − R²)/2 and
    an optional field θ_i, a step of the batch game is::

        A_μ = A_e + Σ_i R_i^μ(as chosen) / √N
        q_i → q_i + θ_i − (2/√N) Σ_μ ξ_i^μ F[A_μ]

    Parameters
    ----------
    alpha : float
        The number of patterns per agent, so that p = round(αN). It may be left out if ``memory``
        is given.
    impact : Impact
        The function F[A] by which agents judge the overall bid. The default is F[A] = A.
    noise : AdditiveNoise, MultiplicativeNoise or LogitNoise, optional
        The noise in the agents' decisions. By default there is none.
    external_bid : float, sequence of float, callable or str
        The bid A_e from outside the market: one number, one for each step, a function of the step,
        or a formula in the step ``t``. Steps count from 0, warm-up included.
    learning : {"batch", "online"}
        Batch agents meet all patterns before they learn. On-line agents meet one pattern in a round
        and learn at once, and a step is p rounds.
    history : {"fake", "real"}
        Whether the pattern of an on-line round is drawn at random, or is the last M signs of A.
    memory : int, optional
        The memory M, which fixes p = 2^M.
    traders : Traders or dict of str to Traders
        The kind of agent, or named kinds whose shares add up to 1. The default is the paper's.

    Raises
    ------
    TypeError, ValueError
        If an argument is not valid, or two do not fit together.

    Examples
    --------
    >>> pymg.Game(alpha=1, impact=pymg.Power(2))
    Game(alpha=1.0, impact=Power(gamma=2.0))
    >>> pymg.Game(memory=5, learning="online", history="real").patterns(agents=101)
    32
    """

    alpha: float | None = parameter(
        "The number of patterns of information per agent, p/N.", checks.real, None, above=0
    )
    impact: Impact = parameter(
        "The function F by which agents judge the overall bid A.", as_impact, Linear()
    )
    _: KW_ONLY
    noise: Noise | None = parameter("The noise in the agents' decisions.", as_noise, None)
    external_bid: Any = parameter(
        "A bid from outside, which is added to the agents' overall bid.", check_forcing, 0.0
    )
    learning: str = parameter(
        "Whether agents learn after all patterns have been played (batch), or after each round of "
        "one pattern (online).",
        checks.choice,
        "batch",
        allowed=("batch", "online"),
    )
    history: str = parameter(
        "Whether the pattern of an on-line round is a random draw (fake), or the signs of the last "
        "bids (real).",
        checks.choice,
        "fake",
        allowed=("fake", "real"),
    )
    memory: int | None = parameter(
        "The memory M, which gives p = 2^M patterns in place of alpha.",
        checks.count,
        None,
        at_most=limits.LIMITS["memory"].most,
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
            if isinstance(noise_of(self, kind), MultiplicativeNoise) and kind.options > 2:
                raise ValueError(
                    f"multiplicative noise is defined for two options, but the {name} have "
                    f"{kind.options}: use additive or logit noise"
                )

    @property
    def sigma_inf(self) -> float:
        """The mean decision σ[∞] of an agent with an infinite valuation, under the game's noise."""
        return 1.0 if self.noise is None else self.noise.sigma_inf

    def patterns(self, agents: int) -> int:
        """Return the number of patterns in a market of this game.

        Parameters
        ----------
        agents : int
            The number N of agents.

        Returns
        -------
        int
            p = round(αN), or 2^M if the game has a ``memory``.

        Raises
        ------
        ValueError
            If αN rounds to zero, or is not the power of two that a memory or real histories need.

        Examples
        --------
        >>> pymg.Game(0.5).patterns(agents=200)
        100
        """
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
        """Return the fields in a form that can be compared and hashed. Kinds keep their order."""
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
        state.pop(_PINNED, None)
        pins = fingerprints(self)
        if "impact" in pins:
            state[_PINNED_IMPACT] = pins.pop("impact")
        return state | {_PINNED: pins} if pins else state

    def __setstate__(self, state: dict[str, Any]) -> None:
        arguments = dict(state)
        pins = dict(arguments.pop(_PINNED, {}))
        if _PINNED_IMPACT in arguments:
            pins["impact"] = arguments.pop(_PINNED_IMPACT)
        # The constructor makes arrays read-only again, and gives later options their defaults.
        Game.__init__(self, **arguments)
        if pins:
            vars(self)[_PINNED] = pins

    def __repr__(self) -> str:
        shown = non_defaults(self) | {"impact": self.impact}
        parts = (
            f"{name}=<{x.size} values>" if isinstance(x, np.ndarray) else f"{name}={x!r}"
            for name in (field.name for field in fields(self))
            if (x := shown.get(name)) is not None
        )
        return f"Game({', '.join(parts)})"


def impact_of(game: Game, kind: Traders) -> Impact:
    """Return the F by which a kind of ``game`` judges the bids: its own, or else the game's."""
    return game.impact if kind.impact is None else kind.impact


def noise_of(game: Game, kind: Traders) -> Noise | None:
    """Return the decision noise of a kind of ``game``: its own, or else the game's.

    A user's subclass that only renames a built-in noise is returned as that noise.
    """
    return standard_noise(game.noise) if kind.noise is None else kind.noise


def parts(game: Game) -> dict[str, Any]:
    """Return all of ``game`` that has parameters, by the names that qualify those.

    The keys are "impact", "noise", each kind's name, and for what a kind has of its own
    "NAME.rule", "NAME.impact" and "NAME.noise". A part that is not set is left out.
    """
    found: dict[str, Any] = {"impact": game.impact, "noise": game.noise}
    for name, kind in kinds(game.traders).items():
        found |= {name: kind} | {f"{name}.{role}": getattr(kind, role) for role in OWN_PARTS}
    return {role: part for role, part in found.items() if part is not None}


def user_parts(game: Game) -> dict[str, Impact | Rule]:
    """Return those `parts` of ``game`` that are a user's code: rules, and F of the user's."""
    return {
        role: part
        for role, part in parts(game).items()
        if isinstance(part, Rule) or (isinstance(part, Impact) and not is_fixed(part))
    }


def fingerprints(game: Game) -> dict[str, Any]:
    """Return what identifies each of the `user_parts`, when a method took ``game`` or else now.

    That is the digest of an impact's values, and the description of a rule.
    """
    return dict(vars(game).get(_PINNED) or _present_fingerprints(game))


def _present_fingerprints(game: Game) -> dict[str, Any]:
    """Return the `fingerprints` of the user's code as it behaves now."""
    return {
        role: describe_rule(part) if isinstance(part, Rule) else digest(part)
        for role, part in user_parts(game).items()
    }


def require_game(game: object) -> Game:
    """Return the argument ``game``, with a record of what the user's code in it does now.

    An F or a rule may read a variable that changes later, or that differs in another process. A
    caller should keep the game that this returns, and pass it here again whenever other code has
    run in between or the game has been sent to a worker. It is refused if that code has changed.
    """
    if not isinstance(game, Game):
        raise TypeError(f"game must be a pymg.Game, got {game!r}")
    if not (present := _present_fingerprints(game)):
        return game
    if _PINNED not in vars(game):
        pinned = object.__new__(type(game))
        vars(pinned).update(vars(game), **{_PINNED: present})
        return pinned
    for role, part in user_parts(game).items():
        if present[role] != vars(game)[_PINNED].get(role):
            what, advice = "function", "a parameter of a Formula, or the variable of a closure"
            if isinstance(part, Rule):
                what, advice = "rule", "a field of the rule, or keep it in agents.state"
            raise ValueError(
                f"{role} {part!r} is not the {what} that it was when the game was given: its code "
                "has changed since, or it reads a variable that has changed or has another value "
                f"in this process. Make such a variable {advice}"
            )
    return game


def replaced(game: Game, **changes: Any) -> Game:
    """Return ``game`` with other fields. It is refused if the user's code in it has changed."""
    if _PINNED not in vars(game):
        return dataclasses.replace(game, **changes)
    return require_game(dataclasses.replace(require_game(game), **changes))


def require_alpha(game: Game) -> float:
    """Return α for the theory, and refuse a game that gives only its memory."""
    if game.alpha is None:
        raise ValueError(
            f"the theory needs alpha, but this game gives only memory = {game.memory}: "
            "pass alpha = 2**memory / agents"
        )
    return game.alpha


def external_bids(game: Game, start: int, stop: int) -> Floats:
    """Return A_e for steps ``start`` to ``stop - 1``. Only a function's values take new memory."""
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
    """Return the external bid A_e, or None if it varies in time."""
    bid = game.external_bid
    if isinstance(bid, np.ndarray):
        return float(bid[0]) if (bid == bid[0]).all() else None
    return bid if isinstance(bid, float) else None


def tabulated(game: Game, steps: int) -> Game:
    """Return ``game`` with an external bid that is a function replaced by ``steps`` values."""
    if not isinstance(game.external_bid, StepFunction):
        return game
    machine.require_memory(50 * steps, f"the external bid for {steps} steps")
    return replaced(game, external_bid=external_bids(game, 0, steps))


def _no_power_of_two(alpha: float, agents: int, memory: int) -> str:
    """Return the message for an αN that is not 2^M, with the nearest α and N that would fit."""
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
