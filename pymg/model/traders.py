"""Kinds of agent: their options, how they score them, and mixtures of several kinds."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

from pymg._support import checks, limits
from pymg.model.impacts import Impact, as_impact
from pymg.model.names import check_name
from pymg.model.noises import Noise, as_noise, noise_rule, standard_noise
from pymg.model.parameters import check_parameters, non_defaults, parameter, portable
from pymg.model.rules import Rule, check_rule

# The name of the one kind in a game that does not mix them.
UNNAMED = "traders"
# The fields of a kind that have parameters of their own.
OWN_PARTS = ("rule", "impact", "noise")

# As the name of a kind, each of these would make a qualified name or a stored game ambiguous.
_TAKEN = (
    *("impact", "noise", UNNAMED),
    *("strategies", "share", "abstain", "self_impact", "discount", "follow", "ties"),
)


def _playable_noise(name: str, value: Any) -> Noise | None:
    """Return a kind's own noise as one of the built-in classes, and refuse any other."""
    noise_rule(as_noise(name, value))
    return standard_noise(value)


@dataclass(frozen=True, repr=False)
class Traders:
    """A kind of agent. The default is the paper's, who has two strategies and plays the better.

    An agent has strategies R^a with scores U_a, and plays the option of highest score. With the
    overall bid A_μ for pattern μ and the impact function F, a step of the batch game is::

        U_a → (1 − λ) U_a − κ Σ_μ R^a_μ F[A_μ]/√N + αη·[a was played]
        U_0 → (1 − λ) U_0 + αε                 for the option to abstain, which bids 0

    Parameters
    ----------
    strategies : int
        The number of strategies, from 1 to 16. An agent who has one and may not abstain is a
        producer, who has no choice.
    share : float
        The fraction of all agents who are of this kind.
    abstain : float, optional
        The threshold ε of the grand-canonical game: agents may stay out of the market, and that
        option earns ε. By default an agent must always trade.
    self_impact : float
        The credit η for the strategy that was played, by which an agent allows for its own impact
        on the market.
    discount : float
        The share λ of its scores that an agent forgets in a step, from 0 to 1.
    follow : bool
        Whether the agent follows the trend (κ = −1) or is a contrarian (κ = +1).
    ties : {"first", "random"}
        Whether equal scores are settled for the earliest option, or by a fair draw.
    rule : Rule, optional
        Your own way for these agents to choose and learn. By default they follow the step above.
    impact : Impact, optional
        The F by which these agents judge the bids. By default it is the game's.
    noise : AdditiveNoise, MultiplicativeNoise or LogitNoise, optional
        The decision noise of these agents. By default it is the game's. A temperature of 0 makes a
        kind free of noise in a noisy game.

    Raises
    ------
    TypeError, ValueError
        If an argument has the wrong type or is out of range.

    Examples
    --------
    >>> producers = pymg.Traders(1, share=0.4)
    >>> speculators = pymg.Traders(1, share=0.6, abstain=0.1)
    >>> game = pymg.Game(0.4, traders={"producers": producers, "speculators": speculators})
    >>> game.traders["speculators"]
    Traders(strategies=1, share=0.6, abstain=0.1)
    """

    strategies: int = parameter(
        "The number of strategies that each agent has.",
        checks.count,
        2,
        at_most=limits.LIMITS["strategies"].most,
    )
    _: KW_ONLY
    share: float = parameter(
        "The kind's fraction of all agents.", checks.real, 1.0, above=0, at_most=1
    )
    abstain: float | None = parameter(
        "Let agents stay out of the market, and credit that option with this score (epsilon). By "
        "default they must trade.",
        checks.real,
        None,
    )
    self_impact: float = parameter(
        "The credit (eta) that an agent gives the strategy it played, to allow for its own effect "
        "on the market.",
        checks.real,
        0.0,
    )
    discount: float = parameter(
        "The share (lambda) of its scores that an agent forgets in each step.",
        checks.real,
        0.0,
        at_least=0,
        at_most=1,
    )
    follow: bool = parameter("Agents follow the trend instead of opposing it.", checks.flag, False)
    ties: str = parameter(
        "How an agent chooses among options with equal scores.",
        checks.choice,
        "first",
        allowed=("first", "random"),
    )
    rule: Rule | None = parameter("The kind's own way to choose and learn.", check_rule, None)
    impact: Impact | None = parameter("The kind's own F[A].", as_impact, None)
    noise: Noise | None = parameter("The kind's own decision noise.", _playable_noise, None)

    def __post_init__(self) -> None:
        check_parameters(self)

    @property
    def options(self) -> int:
        """The number of options, which are the strategies and, if it is allowed, abstention."""
        return self.strategies + (self.abstain is not None)

    def __hash__(self) -> int:
        # A user's rule or impact need not be hashable.
        return hash(tuple(x for name, x in non_defaults(self).items() if name not in OWN_PARTS))

    def __deepcopy__(self, memo: Any) -> Traders:
        return self  # A kind never changes, and a copy by pickling would rebuild a rule's class.

    def __reduce__(self) -> tuple[Any, ...]:
        # An earlier release fails on this form, where it would ignore a rule as an attribute.
        return _unpickle, ({name: portable(x) for name, x in non_defaults(self).items()},)

    def __repr__(self) -> str:
        return f"Traders({', '.join(f'{name}={x!r}' for name, x in non_defaults(self).items())})"


def _unpickle(options: dict[str, Any]) -> Traders:
    """Make a kind from its options. Stored pickles name this function, so it must stay here."""
    return Traders(**options)


class Mixture(Mapping[str, Traders]):
    """Named kinds, as a dict that cannot change. A market lists its agents in this order."""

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
    """Return the argument ``name`` as one kind, or as named kinds whose shares add up to 1."""
    named = kinds(value) if isinstance(value, Traders | Mapping) else {}
    if not named or not all(isinstance(kind, Traders) for kind in named.values()):
        raise TypeError(f"{name} must be Traders(...), or a dict of them by name, got {value!r}")
    limits.check("kinds", len(named), name=f"the number of kinds in {name}")
    for key, kind in named.items():
        if type(kind) is not Traders:
            raise TypeError(
                f"{name} must be Traders itself, and no method can play the subclass "
                f"{type(kind).__name__}: give agents their own behaviour with Traders(rule=...)"
            )
        if kind is not value and check_name("a kind of traders", key) in _TAKEN:
            raise ValueError(
                f"a kind of traders needs a name other than {key!r}, because pymg uses the names "
                f"{', '.join(_TAKEN)} for the parts and options of a game: rename it"
            )
    total = math.fsum(kind.share for kind in named.values())
    if abs(total - 1) > 1e-9:
        shares = " + ".join(f"{kind.share:.10g} ({key})" for key, kind in named.items())
        raise ValueError(f"the shares of the traders must add up to 1, got {shares} = {total:.10g}")
    return value if isinstance(value, Traders) else Mixture(named)


def kinds(traders: Traders | Mapping[str, Traders]) -> dict[str, Traders]:
    """Return a game's kinds by name. A single kind has the name `UNNAMED`."""
    return {UNNAMED: traders} if isinstance(traders, Traders) else dict(traders)


def head_counts(traders: Traders | Mapping[str, Traders], agents: int) -> dict[str, int]:
    """Return how many of ``agents`` are of each kind. The largest remainders are rounded up."""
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
