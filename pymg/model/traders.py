"""Kinds of agent: their options, and how they score them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

from pymg._support import checks
from pymg.model.parameters import check_parameters, non_defaults, parameter

# The name of the one kind in a game that does not mix them.
UNNAMED = "traders"


@dataclass(frozen=True, repr=False)
class Traders:
    """A kind of agent. The default is the paper's, with two strategies.

    An agent has strategies R^a with scores U_a, and plays the best. A step of the batch game is::

        U_a → (1 − λ) U_a − κ Σ_μ R^a_μ F[A_μ]/√N + αη·[a was played]
        U_0 → (1 − λ) U_0 + αε                 for the option to abstain, which bids 0

    Parameters
    ----------
    strategies : int
        From 1 to 16. With one and no ``abstain`` the agent is a producer, who has no choice.
    share : float
        The fraction of all agents who are of this kind.
    abstain : float, optional
        The threshold ε of the grand-canonical game. By default an agent must always trade.
    self_impact : float
        η, by which an agent allows for its own impact on the market.
    discount : float
        λ, from 0 to 1: the share of its scores that an agent forgets in a step.
    follow : bool
        Whether the agent follows the trend, κ = −1, or is a contrarian, κ = +1.
    ties : {"first", "random"}
        Whether equal scores are settled for the earliest option, or by a fair draw.

    Examples
    --------
    >>> producers = pymg.Traders(1, share=0.4)
    >>> speculators = pymg.Traders(1, share=0.6, abstain=0.1)
    >>> game = pymg.Game(0.4, traders={"producers": producers, "speculators": speculators})
    >>> game.traders["speculators"]
    Traders(strategies=1, share=0.6, abstain=0.1)
    """

    strategies: int = parameter("The strategies of each agent.", checks.count, 2, at_most=16)
    _: KW_ONLY
    share: float = parameter(
        "The kind's fraction of all agents.", checks.real, 1.0, above=0, at_most=1
    )
    abstain: float | None = parameter(
        "Epsilon: agents may stay out, and are credited this for it.", checks.real, None
    )
    self_impact: float = parameter(
        "Eta: the credit that an agent gives the strategy it played.", checks.real, 0.0
    )
    discount: float = parameter(
        "Lambda: the share of the scores that is forgotten in a step.",
        checks.real,
        0.0,
        at_least=0,
        at_most=1,
    )
    follow: bool = parameter("Agents follow the trend instead of opposing it.", checks.flag, False)
    ties: str = parameter(
        "How equal scores are settled.", checks.choice, "first", allowed=("first", "random")
    )

    def __post_init__(self) -> None:
        check_parameters(self)

    @property
    def options(self) -> int:
        """The strategies, and one more if the agent may abstain."""
        return self.strategies + (self.abstain is not None)

    def __repr__(self) -> str:
        return f"Traders({', '.join(f'{name}={x!r}' for name, x in non_defaults(self).items())})"


class Mixture(Mapping[str, Traders]):
    """Named kinds, as a dict that cannot change. Their order is that of the market's agents."""

    def __init__(self, named: Mapping[str, Traders]) -> None:
        self._named = dict(named)

    def __getitem__(self, name: str) -> Traders:
        return self._named[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._named)

    def __len__(self) -> int:
        return len(self._named)

    def __repr__(self) -> str:
        return repr(self._named)


def check_traders(name: str, value: Any) -> Traders | Mixture:
    """One kind or several named ones, whose shares add up to 1."""
    named = kinds(value) if isinstance(value, Traders | Mapping) else {}
    if not named or not all(isinstance(kind, Traders) for kind in named.values()):
        raise TypeError(f"{name} must be Traders(...), or a dict of them by name, got {value!r}")
    taken = ("impact", "noise", UNNAMED, *(field.name for field in fields(Traders)))
    for key, kind in named.items():
        if type(kind) is not Traders:
            raise TypeError(f"{name} must be Traders itself: no method can play {type(kind)!r}")
        if kind is not value and (
            not isinstance(key, str) or not key.isidentifier() or key in taken
        ):
            raise ValueError(
                f"a kind of traders needs a name of letters, digits and underscores other than "
                f"{', '.join(taken)}, got {key!r}"
            )
    total = math.fsum(kind.share for kind in named.values())
    if abs(total - 1) > 1e-9:
        shares = " + ".join(f"{kind.share:.10g} ({key})" for key, kind in named.items())
        raise ValueError(f"the shares of the traders must add up to 1, got {shares} = {total:.10g}")
    return value if isinstance(value, Traders) else Mixture(named)


def kinds(traders: Traders | Mapping[str, Traders]) -> dict[str, Traders]:
    """A game's kinds by name, also if there is only one."""
    return {UNNAMED: traders} if isinstance(traders, Traders) else dict(traders)


def head_counts(traders: Traders | Mapping[str, Traders], agents: int) -> dict[str, int]:
    """How many of ``agents`` are of each kind. The largest remainders are rounded up."""
    named = kinds(traders)
    total = math.fsum(kind.share for kind in named.values())
    due = {name: kind.share / total * agents for name, kind in named.items()}
    counts = {name: math.floor(number) for name, number in due.items()}
    for name in sorted(due, key=lambda n: counts[n] - due[n])[: agents - sum(counts.values())]:
        counts[name] += 1
    for name, count in counts.items():
        if not count:
            raise ValueError(
                f"{name}, with share = {named[name].share:g} of {agents} agents, rounds to no "
                f"agent: raise its share, or agents to {math.ceil(1 / named[name].share)}"
            )
    return counts
