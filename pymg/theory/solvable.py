"""Which games have a stationary theory, and what both sets of stationary equations need of them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from pymg._support import checks, limits
from pymg.model import Game, Impact, MultiplicativeNoise, Noise, Traders, scope
from pymg.model.game import constant_bid, impact_of, noise_of
from pymg.model.impacts import digest
from pymg.model.traders import kinds
from pymg.numerics.arithmetic import Arithmetic
from pymg.numerics.precise import require_precise
from pymg.numerics.precision import OutOfReach, check_sigma_inf, number, quiet
from pymg.numerics.process import check_branch
from pymg.numerics.smoothing import Smoother, smoother
from pymg.numerics.types import Number

# `check_game` narrows this further: only an agent who has no choice may discount or follow.
SCOPE: scope.Scope = dict.fromkeys(
    (
        *("alpha", "impact", "noise", "external_bid", "learning", "memory"),
        *("strategies", "share", "abstain", "self_impact", "discount", "follow", "ties"),
        *("own_impact", "own_noise"),
    ),
    scope.ANY,
)
_REASONS = {
    "rule": "the stationary theory holds only for the built-in rule. Use evolve, which gives the "
    "exact dynamics of any rule, or simulate",
    "history": "the stationary theory needs patterns that are equally likely, and with real "
    "history some occur more often than others. Use simulate",
}
_INSTEAD = "Use simulate, or evolve for a batch game"

_MOST_BID = 1e5  # beyond this external bid, A_e + sz keeps too few digits of z
# The averages reach 12 standard deviations of the drive, and 12 of a bid's fluctuations about it,
# which are at most 1/√2. Together that is this far from A_e.
BID_RANGE = 21
# The size of F is taken at these distances from 0 and from A_e, with about the usual smoothing.
_TYPICAL_BIDS, _TYPICAL_WIDTH = np.linspace(0.1, 2.5, 9), 0.4


@dataclass(frozen=True)
class SolvableGame:
    """A game that the stationary theory covers, as `check_game` returns it.

    Attributes
    ----------
    alpha : float or None
        The α at which to solve. It starts as the game's own.
    bid : float
        The constant external bid.
    kinds, noises : dict
        Each kind of traders and its decision noise, by name.
    impacts, smoothers : list
        The distinct impacts by which agents learn, and the smoother of each.
    impact_index : dict
        The place of each kind's impact in those lists.
    branch : str
        The branch of Δ⁻¹.
    """

    game: Game
    alpha: float | None
    bid: float
    kinds: dict[str, Traders]
    noises: dict[str, Noise | None]
    impacts: list[Impact]
    smoothers: list[Smoother]
    impact_index: dict[str, int]
    branch: str

    @cached_property
    def as_in_paper(self) -> bool:
        """Whether all agents are the paper's, with two strategies, one F and one σ[∞]."""
        return (len(self.impacts) == len(set(map(sigma_inf, self.noises.values()))) == 1) and all(
            (kind.strategies, kind.abstain, kind.self_impact, kind.discount, kind.follow)
            == (2, None, 0, 0, False)
            for kind in self.kinds.values()
        )

    @cached_property
    def increasing(self) -> bool:
        """Whether no impact decreases anywhere among the bids that occur."""
        return all(smooth.increasing(abs(self.bid) + BID_RANGE) for smooth in self.smoothers)

    @cached_property
    def linear(self) -> bool:
        """Whether every impact is known to be proportional to A."""
        return all(smooth.cubic and not smooth.cubic[1] for smooth in self.smoothers)

    @cached_property
    def strengths(self) -> list[float]:
        """The typical size of each impact."""
        return [strength(smooth, self.bid) for smooth in self.smoothers]

    @cached_property
    def inert(self) -> bool:
        """Whether some impact is zero at all typical bids, so that its agents learn nothing."""
        return not all(self.strengths)

    @cached_property
    def aware(self) -> bool:
        """Whether any agent with a choice has a positive ``self_impact``."""
        return any(kind.options > 1 and kind.self_impact > 0 for kind in self.kinds.values())

    @cached_property
    def can_empty(self) -> bool:
        """Whether nothing obliges or tempts anyone to trade."""
        return not self.bid and all(
            kind.abstain is not None and kind.abstain >= 0 and sigma_inf(self.noises[name]) == 1
            for name, kind in self.kinds.items()
        )


@contextmanager
def in_range() -> Iterator[None]:
    """Let trial points overflow in silence, and turn a failure that results into `OutOfReach`."""
    try:
        with quiet():
            yield
    except (ArithmeticError, RuntimeError) as error:
        raise OutOfReach(
            f"this game's parameters are too extreme to solve in double precision ({error})"
        ) from error


def saturation(bid: float) -> OutOfReach:
    """Return the error for an external bid so large that F is flat at all the bids around it."""
    return OutOfReach(
        f"chi_r is too near zero to verify: F has saturated at external_bid = {bid:g}, so it no "
        "longer responds to the bids. Use a smaller external_bid, or simulate"
    )


def check_game(game: object, branch: str | None = None) -> SolvableGame:
    """Prepare ``game`` for the stationary theory, or raise an error that says why it has none."""
    game = scope.accept(game, "solve", SCOPE, _REASONS)
    bid = constant_bid(game)
    if bid is None:
        raise ValueError(
            "a stationary state needs a constant external_bid, but this one varies in time. "
            f"{_INSTEAD}"
        )
    number("external_bid", bid, -_MOST_BID, _MOST_BID)
    named = kinds(game.traders)
    noises = {name: noise_of(game, kind) for name, kind in named.items()}
    for name, kind in named.items():
        _check_kind(name, kind, noises[name])
    impacts, index = distinct_impacts(game)
    smoothers = list(map(smoother, impacts))
    branch = check_branch(smoothers[0], branch)
    found = SolvableGame(game, game.alpha, bid, named, noises, impacts, smoothers, index, branch)
    for impact, smooth in zip(impacts, smoothers, strict=True):
        if not (found.as_in_paper or smooth.increasing(abs(bid) + BID_RANGE)):
            raise ValueError(
                "the stationary theory of these traders needs an impact that never decreases, "
                f"unlike {impact!r}. Such an F can give a pattern several mean bids, and a rule to "
                f"choose among them is known only if all agents are the paper's. {_INSTEAD}"
            )
    return found


def _check_kind(name: str, kind: Traders, noise: Noise | None) -> None:
    """Refuse a kind of traders whose scores do not reach a state that the theory describes."""
    if kind.options > 1 and kind.discount:
        raise ValueError(
            f"the stationary theory does not cover discount = {kind.discount:g}: the scores of "
            f"the {name} then stay finite, and nobody freezes. {_INSTEAD}"
        )
    if kind.options > 1 and kind.follow:
        raise ValueError(
            f"the stationary theory does not cover follow = True: the {name} then lock into "
            f"choices that depend on their start. {_INSTEAD}"
        )
    if noise is not None and check_sigma_inf(noise.sigma_inf) != 1 and kind.options > 2:
        raise ValueError(
            f"the noise {noise!r} has sigma_inf < 1, which says how agents choose between "
            f"two options, but the {name} have {kind.options}. Give them additive or logit noise"
        )


def distinct_impacts(game: Game) -> tuple[list[Impact], dict[str, int]]:
    """List the impacts by which agents learn, and give the place of each kind's in that list.

    Producers learn nothing, so their impact counts only in a market that has nobody else.
    """
    named = kinds(game.traders)
    learners = {name: impact_of(game, kind) for name, kind in named.items() if kind.options > 1}
    impacts: list[Impact] = []
    index = dict.fromkeys(named, 0)
    for name, impact in learners.items():
        alike = (n for n, known in enumerate(impacts) if _same_impact(impact, known))
        index[name] = next(alike, len(impacts))
        if index[name] == len(impacts):
            impacts.append(impact)
    return impacts or [impact_of(game, next(iter(named.values())))], index


def _same_impact(first: Impact, second: Impact) -> bool:
    """Return whether two impacts are one function.

    A user's class may call two different functions equal, so their values must agree too.
    """
    return first is second or (first == second and digest(first) == digest(second))


def named_branch(game: Game, branch: str | None) -> str | None:
    """Turn a state's ``branch`` into an argument of `solve`, which takes one only for a cubic."""
    return branch if smoother(distinct_impacts(game)[0][0]).cubic else None


def strength(smooth: Smoother, bid: float) -> float:
    """Return the typical size of F. A χ is large or small compared with the inverse of this."""
    bids = np.concatenate([_TYPICAL_BIDS, abs(bid) + _TYPICAL_BIDS])
    return float(np.abs(smooth(bids, _TYPICAL_WIDTH)[0]).mean())


def sigma_inf(noise: Noise | None, m: Arithmetic | None = None) -> Number:
    """Return σ[∞] of a decision noise as a double, or in the precision of ``m``."""
    given = 1 if noise is None else noise.sigma_inf
    if m is None or m.ctx is None:
        return float(given)
    if noise is not None and _is_multiplicative(noise) and noise.temperature:
        return m.erf(1 / (m.number(noise.temperature) * m.ctx.sqrt(2)))
    return m.number(given)


def _is_multiplicative(noise: Noise) -> bool:
    """Return whether σ[∞] comes from `MultiplicativeNoise`'s own formula, in a subclass too."""
    return type(noise).sigma_inf is MultiplicativeNoise.sigma_inf


def check_digits(solvable: SolvableGame, digits: int) -> int:
    """Return ``digits``, if every impact and every noise is known beyond double precision."""
    digits = limits.check("digits", digits)
    for smooth in solvable.smoothers:
        require_precise(smooth, digits)
    for noise in solvable.noises.values():
        # A float from a user's class may be a rounded formula, unless it prints in full, as 0.75.
        if noise is None or _is_multiplicative(noise):
            continue
        if checks.exact(noise.sigma_inf) != Fraction(str(noise.sigma_inf)):
            raise ValueError(
                f"digits = {digits} needs sigma_inf exactly, but {noise!r} rounds it: return a "
                "Fraction or a Decimal from its sigma_inf, or leave digits out"
            )
    return digits
