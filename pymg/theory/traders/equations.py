"""The stationary equations of a market with any kinds of traders.

Kind k has the share n_k of the agents and its own impact F_k. All kinds feel the same bids, which
are those of Papadopoulos and Coolen's section 4.2. With f_a the frequency with which an agent plays
strategy a, and with means over all agents::

    s² = Q = ⟨Σ f_a²⟩        w² = ⟨Σ f_a⟩ − Q        Δ(x) = x + Σ n_k χ_k F̄_k(x)

Each distinct impact has two unknowns, h and t = χ_R/h, from which `agent` gives the frequencies of
the kinds that use it. With means over one kind, or over the patterns, the equations are::

    χ_k = ⟨Σ z_a f_a⟩/(αh)        th = ⟨zF̄_k⟩/s        h² = ⟨F̄_k²⟩/α

**Stability.** Let two copies of the market differ by D = ⟨Σ δf_a²⟩. A pattern's drive then differs
by a variance D, and its F̄_k by F̄_k′/Δ′ times as much. Each h z_a differs by a variance ⟨δF̄_k²⟩/α,
and K of an agent's frequencies pass that on, divided by r = χ_R − η. So D returns as ΛD, where::

    Λ = Σ n_k ⟨(F̄_k′/Δ′)²⟩ ⟨K/r²⟩_k / α

For one kind that is ⟨g²⟩/(⟨g⟩ − ηχ), with g = 1 − 1/Δ′. An agent with r ≤ 0 responds by a step, and
Λ is then infinite.

**Gain.** An agent's own bid moves the mean bid x by χ_A = 1/Δ′ times as much. The rest of a
strategy's overlap with x is Gaussian, and is correlated with the strategy's z_a. So a kind gains::

    χ_k ⟨xF̄_k⟩ − Q_k ⟨χ_A⟩ − w_k²
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from pymg.numerics.arithmetic import DOUBLES, Arithmetic
from pymg.numerics.newton import Vector
from pymg.numerics.patterns import Patterns
from pymg.numerics.smoothing import blend
from pymg.numerics.types import Number
from pymg.theory.roots import Numbers, PatternsOf, TrialState
from pymg.theory.solvable import SolvableGame, sigma_inf
from pymg.theory.traders.agent import Averages, averages


class TradersEquations:
    """The equations of a game at its α, in the precision of ``m``.

    The unknowns are asinh(t/``t_scale``) and h for each impact in turn.
    """

    def __init__(
        self, game: SolvableGame, m: Arithmetic = DOUBLES, patterns: PatternsOf = Patterns
    ) -> None:
        assert game.alpha is not None
        self.game, self.m, self.patterns = game, m, patterns
        self.alpha, self.bid = m.number(game.alpha), m.number(game.bid)
        self.sigma_inf = {name: sigma_inf(noise, m) for name, noise in game.noises.items()}
        total = sum(m.number(kind.share) for kind in game.kinds.values())
        self.shares = {name: m.number(kind.share) / total for name, kind in game.kinds.items()}
        # This is about the t of the standard game.
        self.t_scale = math.sqrt(game.alpha) / math.hypot(1, game.bid)
        # The averages over bids divide by χ and by s, so these small numbers stand for zero.
        self.least_chi = m.eps**3 if m.ctx else 1e-60
        self.least_overlap = 1e-60 + 1e-12 * float(game.bid) ** 2

    def kind(self, name: str, t: Number, h: Number) -> Averages:
        """Average over the agents of one kind, given the t and h of its impact."""
        m, kind = self.m, self.game.kinds[name]
        e = None if kind.abstain is None else m.number(kind.abstain) / h
        own = t - m.number(kind.self_impact) / h
        return averages(m, kind.strategies, own, e, self.sigma_inf[name])

    def mixed(self, by_kind: dict[str, Averages]) -> Averages:
        """Combine the averages over each kind into those over all agents."""
        rows = [[self.shares[name] * x for x in row] for name, row in by_kind.items()]
        return Averages(*map(sum, zip(*rows, strict=True)))

    def __call__(self, unknowns: Vector) -> TradersTrial:
        """Evaluate the equations, in a form in which they are nearly linear in the unknowns."""
        m, game = self.m, self.game
        ts, hs = [self.t_scale * m.sinh(x) for x in unknowns[::2]], unknowns[1::2]
        by_kind = {name: self.kind(name, ts[n], hs[n]) for name, n in game.impact_index.items()}
        overall = self.mixed(by_kind)
        chis = [m.zero] * len(hs)
        for name, n in game.impact_index.items():
            chis[n] += self.shares[name] * by_kind[name].response / (self.alpha * hs[n])
        chis = [max(chi, self.least_chi) for chi in chis]
        chi, overlap = sum(chis), max(overall.overlap, self.least_overlap)
        variance = max(overall.fluctuation, m.zero)
        # Every F increases, so Δ has a single branch, and the name of the branch plays no part.
        smooth = blend(game.smoothers, chis)
        patterns = self.patterns(m, smooth, chi, overlap, variance, self.bid, "maxwell")
        residuals = []
        for x, h, reaction in zip(unknowns[::2], hs, patterns.reactions, strict=True):
            residuals += [
                m.asinh(reaction.chi_chi_r / (chi * h) / self.t_scale) - x,
                m.log(m.sqrt(reaction.y2 / self.alpha) / (chi * h)),
            ]
        chi_r = [t * h for t, h in zip(ts, hs, strict=True)]
        return TradersTrial(unknowns, residuals, patterns, self, by_kind, overall, chis, chi_r)


@dataclass
class TradersTrial(TrialState):
    """A trial state. ``chis`` has each impact's share of χ, and ``chi_r`` has its χ_R."""

    equations: TradersEquations
    by_kind: dict[str, Averages]
    overall: Averages
    chis: list[Number]
    chi_r: list[Number]

    @property
    def scale(self) -> float:
        return 1.0

    def stability(self) -> Number:
        equations, m = self.equations, self.equations.m
        total = m.zero
        for name, kind in equations.game.kinds.items():
            n, own = equations.game.impact_index[name], self.by_kind[name]
            r = self.chi_r[n] - m.number(kind.self_impact)
            if r <= 0 and own.response:
                return m.zero + math.inf
            if r > 0 and own.free:
                passed_on = self.patterns.square_response(n) / (self.patterns.chi * r) ** 2
                total += equations.shares[name] * own.free * passed_on / equations.alpha
        return total

    def numbers(self) -> Numbers:
        equations, patterns, overall = self.equations, self.patterns, self.overall
        m, game, alpha, bids = equations.m, equations.game, equations.alpha, patterns.moments
        of_kinds: Numbers = {}
        for name, kind in game.kinds.items():
            n, own = game.impact_index[name], self.by_kind[name]
            h = self.unknowns[2 * n + 1]
            chi = own.response / (alpha * h)
            earned = chi / patterns.chi * patterns.reactions[n].xy
            gain = earned - own.overlap * bids.i1 / patterns.spread - own.fluctuation
            values = _of_agents(own, kind.strategies == kind.options == 2)
            values |= {"gain": gain, "chi": chi}
            if kind.options > 1:
                values |= {"chi_r": self.chi_r[n], "s0": h * m.sqrt(2 * alpha)}
            of_kinds |= {f"{name}.{key}": value for key, value in values.items()}

        def mean(key: str) -> Number:
            return sum(n * of_kinds[f"{name}.{key}"] for name, n in equations.shares.items())

        # χ_R and S₀ of the market are those of the blend of its impacts.
        chi_r = sum(x * y for x, y in zip(self.chis, self.chi_r, strict=True)) / patterns.chi
        s0 = m.sqrt(2 * bids.y2) / patterns.chi
        return {
            **_of_agents(overall, all(f"{name}.c" in of_kinds for name in game.kinds)),
            "gain": mean("gain"),
            "chi": mean("chi"),
            "chi_r": chi_r,
            "s0": s0,
            "sigma": m.sqrt(bids.variance + overall.fluctuation),
            "predictability": bids.variance,
            "mean_bid": bids.i0,
            **of_kinds,
        }


def _of_agents(own: Averages, two_strategies: bool) -> Numbers:
    """Name the averages over some agents. Only those with just two strategies have a c."""
    values = {"phi": own.phi, "overlap": own.overlap, "activity": own.activity}
    return {"c": 2 * own.overlap - 1} | values if two_strategies else values
