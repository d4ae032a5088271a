"""The stationary equations of a market of any traders.

The bids are those of Papadopoulos and Coolen's section 4.2, with the spread and width::

    s² = Q = ⟨Σ f_a²⟩        w² = ⟨Σ f_a⟩ − Q

where means are over all agents. They give χχ_R and ⟨y²⟩ = χ²⟨F̄²⟩. The unknowns are h and
t = χ_R/h, from which `agent` gives the frequencies f_a, and the equations are::

    χ = ⟨Σ z_a f_a⟩/(αh)        th = χ_R        h² = ⟨F̄²⟩/α

**Stability.** Let two copies of the market differ by D = ⟨Σ δf_a²⟩. A pattern's drive then differs
by a variance D, and its F̄ by g/χ times as much, with g = 1 − χ_A. Each h z_a differs by a variance
⟨δF̄²⟩/α, and K of an agent's frequencies pass that on, divided by r = χ_R − η. So D returns as ΛD::

    Λ = (⟨g²⟩/χ²) ⟨K/r²⟩/α

For one kind that is ⟨g²⟩/(⟨g⟩ − ηχ). An agent with r ≤ 0 responds by a step, and Λ is infinite.

**Gain.** An agent's own bid moves Ā by χ_A times as much, and the rest of its overlap with Ā is
correlated with the z_a. With x = Ā and y = χF̄, a kind gains::

    −Q_kind ⟨χ_A⟩ + ⟨xy⟩ ⟨Σ z_a f_a⟩_kind / ⟨Σ z_a f_a⟩ − w²_kind
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from pymg.model import Game, MultiplicativeNoise, Traders
from pymg.model.traders import kinds
from pymg.numerics import inversion
from pymg.numerics.precise import PreciseDelta
from pymg.numerics.quadrature import Moments
from pymg.numerics.response import Response, response
from pymg.numerics.smoothing import Smoother
from pymg.numerics.types import Number
from pymg.theory.traders.agent import Averages, averages
from pymg.theory.traders.arithmetic import DOUBLES, Arithmetic

_BID_RANGE = 21  # the bids that the averages reach, beyond A_e
_BRANCH = "maxwell"  # Δ has but one, since F increases


def needed(game: Game) -> bool:
    """Whether any agent differs from the paper's in a way that a stationary state feels."""
    return any(
        (kind.strategies, kind.abstain, kind.self_impact, kind.discount, kind.follow)
        != (2, None, 0, 0, False)
        for kind in kinds(game.traders).values()
    )


def check(game: Game, smooth: Smoother, bid: float) -> None:
    """Refuse, with the reason, a game that this theory does not describe."""
    instead = "Use evolve or simulate"
    for name, kind in kinds(game.traders).items():
        if kind.options > 1 and kind.discount:
            raise ValueError(
                f"the stationary theory does not cover discount = {kind.discount:g}: the scores of "
                f"the {name} then stay finite, and nobody freezes. {instead}"
            )
        if kind.options > 1 and kind.follow:
            raise ValueError(
                f"the stationary theory does not cover follow = True: the {name} then lock into "
                f"choices that depend on their start. {instead}"
            )
        if kind.options > 2 and game.sigma_inf != 1:
            raise ValueError(
                f"the noise {game.noise!r} has sigma_inf < 1, which says how agents choose between "
                f"two options, but the {name} have {kind.options}"
            )
    if not smooth.increasing(abs(bid) + _BID_RANGE):
        raise ValueError(
            f"the stationary theory of these traders needs an impact that never decreases, unlike "
            f"{game.impact!r}: only for the paper's agents is there a rule for a Δ that folds. "
            f"{instead}"
        )


class Point(NamedTuple):
    """A trial state, and the relative amounts by which it misses the last two equations."""

    t: Number
    h: Number
    chi: Number
    kinds: dict[str, Averages]
    overall: Averages
    bids: Moments
    response: Callable[[], Response]
    residuals: tuple[Number, Number]


class Market:
    """A game's equations at ``alpha``, in the precision of ``m``."""

    def __init__(
        self, game: Game, smooth: Smoother, bid: float, alpha: float, m: Arithmetic = DOUBLES
    ) -> None:
        self.smooth, self.m, self.kinds = smooth, m, kinds(game.traders)
        self.alpha, self.bid = m.number(alpha), m.number(bid)
        self.sigma_inf = m.number(game.sigma_inf)
        if m.ctx and type(game.noise) is MultiplicativeNoise and game.noise.temperature:
            self.sigma_inf = m.ctx.erf(1 / (m.number(game.noise.temperature) * m.ctx.sqrt(2)))
        total = sum(m.number(kind.share) for kind in self.kinds.values())
        self.shares = {name: m.number(kind.share) / total for name, kind in self.kinds.items()}
        self.t_scale = math.sqrt(alpha) / math.hypot(1, bid)  # about the t of the standard game
        # The averages over bids divide by χ and by s. These stand for zero.
        self.least_chi = m.ctx.eps**3 if m.ctx else 1e-60
        self.least_overlap = 1e-60 + 1e-12 * float(bid) ** 2

    def kind(self, traders: Traders, t: Number, h: Number) -> Averages:
        """The averages over one kind of agent."""
        m = self.m
        e = None if traders.abstain is None else m.number(traders.abstain) / h
        own = t - m.number(traders.self_impact) / h
        return averages(m, traders.strategies, own, e, self.sigma_inf)

    def mixed(self, by_kind: dict[str, Averages]) -> Averages:
        """The averages over all agents."""
        rows = [[self.shares[name] * x for x in row] for name, row in by_kind.items()]
        return Averages(*map(sum, zip(*rows, strict=True)))

    def point(self, t: Number, h: Number) -> Point:
        """The equations at t and h."""
        m = self.m
        by_kind = {name: self.kind(traders, t, h) for name, traders in self.kinds.items()}
        overall = self.mixed(by_kind)
        chi = max(overall.response / (self.alpha * h), self.least_chi)
        overlap, variance = max(overall.overlap, self.least_overlap), max(overall.fluctuation, 0)
        respond: Callable[[], Response]
        if m.ctx:
            delta = PreciseDelta(
                m.ctx, self.smooth, chi, 2 * overlap - 1, _BRANCH, overlap + variance
            )
            bids, respond = delta.moments(self.bid), lambda: delta.response(self.bid)
        else:
            state = self.smooth, chi, math.sqrt(variance), math.sqrt(overlap), self.bid, _BRANCH
            bids, respond = inversion.moments(*state), lambda: response(*state)
        residuals = (
            (bids.chi_chi_r / (chi * h) - t) / (self.t_scale + abs(t)),
            m.sqrt(bids.y2 / self.alpha) / (chi * h) - 1,
        )
        return Point(t, h, chi, by_kind, overall, bids, respond, residuals)

    def stability(self, point: Point) -> Number:
        """Λ."""
        passed_on = self.m.zero
        for name, traders in self.kinds.items():
            r = point.t * point.h - self.m.number(traders.self_impact)
            if r > 0:
                passed_on += self.shares[name] * point.kinds[name].free / r**2
            elif point.kinds[name].response:
                return self.m.zero + math.inf
        return passed_on and point.response().g2 / point.chi**2 * passed_on / self.alpha

    def observables(self, point: Point) -> dict[str, Number]:
        """Every number of the state. That of one kind has the key ``kind.name``."""
        m, overall, bids = self.m, point.overall, point.bids
        spread = m.sqrt(overall.overlap)
        xy = spread * bids.i1 - bids.variance + bids.i0 * (self.bid - bids.i0)
        values = {
            "chi": overall.response / (self.alpha * point.h),
            "chi_r": point.t * point.h,
            "s0": point.h * m.sqrt(2 * self.alpha),
            "sigma": m.sqrt(bids.variance + overall.fluctuation),
            "predictability": bids.variance,
            "mean_bid": bids.i0,
            "stability": self.stability(point),
        }
        groups = [("", overall, list(self.kinds.values()))]
        groups += [(f"{name}.", point.kinds[name], [kind]) for name, kind in self.kinds.items()]
        for prefix, own, members in groups:
            earned = own.response and xy * own.response / overall.response
            values[f"{prefix}gain"] = earned - own.overlap * bids.i1 / spread - own.fluctuation
            values |= {prefix + name: getattr(own, name) for name in ("phi", "overlap", "activity")}
            if all(kind.strategies == kind.options == 2 for kind in members):
                values[f"{prefix}c"] = 2 * own.overlap - 1
        return values
