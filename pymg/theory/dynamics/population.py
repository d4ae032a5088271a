"""One population of agent paths and bid paths, advanced together.

The theory is from Papadopoulos and Coolen, "Theory of agent-based market models with controlled
levels of greed and anxiety", sections "Evaluation of Φ" and "The effective single agent equation"::

    A(t) = A_e(t) + ξ(t) − Σ_{t′<t} G(t,t′) F[A(t′)]           ⟨ξ(t) ξ(t′)⟩ = (1 + C(t,t′))/2
    q(t+1) = q(t) + θ(t) + √α η(t) − α Σ_{t′≤t} R(t,t′) s(t′)  ⟨η(t) η(t′)⟩ = Σ(t,t′)

The average over strategies behind these equations never uses the rule by which an agent chooses, so
it holds for every kind of agent. Let a kind have the share n and a signal x along d directions (see
``agents``), and let m = n d. Its part A′ of the bid, and the force h on its agents, are::

    A′(t) = √n′ y* + √m Σ_k ⟨x(t) u_k⟩ y_k − (m/√α) Σ_k ⟨x(t) w_k⟩ f_k
    h(t) = √α Σ_k ⟨F(t) f_k⟩ w_k − (α/√m) Σ_k ⟨F(t) y_k⟩ u_k

Here F is the kind's own impact, taken at the bid that all kinds share. The u_k and f_k are
orthonormal bases for the past signals and the past values of F, and w_k, y_k and y* are the kind's
own white noises. The mean of an agent's S strategies adds a constant to the bid, with the variance
n′ = n/S. An agent who may abstain has n′ = 0, because its signal holds all of its bid. The paper's
game has m = 1, n′ = 1/2 and x = s/√2.
"""

import copy
import functools
import math
from collections.abc import Callable, Mapping

import numpy as np

from pymg.model import Traders
from pymg.model.game import external_bids, require_alpha
from pymg.model.impacts import Floats
from pymg.model.observers import joined_scores
from pymg.theory.dynamics._paths import Basis, Noises
from pymg.theory.dynamics.agents import AgentPaths
from pymg.theory.dynamics.impacts import ImpactPaths
from pymg.theory.dynamics.problem import Problem, has_decisions

_SERIES = ("sigma", "mean_bid", "kurtosis", "condensation", "dominated")
# The averages of agents with one option, who add only their y* to the bid.
_PRODUCERS = {"phi": 1.0, "phi_diverging": 1.0, "thawing": 0.0, "overlap": 1.0, "activity": 1.0}


def constant_variance(kind: Traders) -> float:
    """Return n′, the variance of the part of a kind's bid that no choice changes."""
    return kind.share / kind.strategies if kind.abstain is None else 0.0


class _Coupling:
    """The agents of one kind, and the noises through which they and the bids act on each other."""

    def __init__(
        self, problem: Problem, name: str, impacts: Basis, random: np.random.Generator
    ) -> None:
        kind = problem.kinds[name]
        self.agents = AgentPaths(problem, name, random)
        self._alpha, self._m = require_alpha(problem.game), kind.share * (kind.options - 1)
        self._kappa, self._impacts = -1 if kind.follow else 1, impacts
        self._signals = Basis(problem.agent_paths[name] * (kind.options - 1), problem.steps)
        self._w, self._y = Noises(self._signals, random), Noises(impacts, random)

    def bid(self, time: int) -> Floats:
        """Let the agents choose, and return their part A′(t) of the bid, without its y*."""
        x = self._signals.record(self.agents.choose(time))
        return self._y.force(
            math.sqrt(self._m) * x,
            self._m / math.sqrt(self._alpha) * self._w.record(),
        )

    def learn(self, time: int, impact: Floats) -> None:
        """Exert the force h(t) on the agents, given the coordinates of F(t)."""
        force = self._w.force(
            math.sqrt(self._alpha) * impact,
            self._alpha / math.sqrt(self._m) * self._y.record(),
        )
        self.agents.learn(time, force)

    def moments(self) -> tuple[Floats, Floats]:
        """Return this kind's terms in C and in K = GΣ − CRᵀ, from which G and R follow."""
        x, m = self._signals.coordinates, self._m
        # G is the response to the scores, which a follower's force changes with the other sign.
        g_sigma = self._kappa * m / math.sqrt(self._alpha) * self._w.overlaps
        work = g_sigma @ self._impacts.coordinates.T - math.sqrt(m) * x @ self._y.overlaps.T
        return 2 * m * (x @ x.T), 2 * work


def sample(
    problem: Problem, seed: np.random.SeedSequence, after_step: Callable[[int], None]
) -> dict[str, Floats]:
    """Advance one population through all steps, and return what it measured, by name.

    ``moments`` holds C, Σ and K for each group, and ``observed`` has a row for each of the user's
    observables. The long-time averages of a kind are called ``kind.name``.
    """
    steps, kinds, random = problem.steps, problem.kinds, np.random.default_rng(seed)
    impacts = [ImpactPaths(problem, group) for group in problem.groups]
    constants = {
        name: math.sqrt(variance) * _constant_noise(impacts, random)
        for name, kind in kinds.items()
        if (variance := constant_variance(kind))
    }
    couplings = {
        name: _Coupling(problem, name, paths.basis, random)
        for group, paths in zip(problem.groups, impacts, strict=True)
        for name in group.names
    }
    agents = {name: coupling.agents for name, coupling in couplings.items()}
    found: dict[str, Floats] = {name: np.zeros(steps) for name in _SERIES}
    found["observed"] = np.zeros((len(problem.observers.names), steps))
    gains = {name: np.zeros(steps) for name in kinds}
    departures = np.empty((steps, problem.bid_paths), np.float32)

    for time, external in enumerate(external_bids(problem.game, 0, steps)):
        parts = constants | {
            name: coupling.bid(time) + constants.get(name, 0)
            for name, coupling in couplings.items()
        }
        internal = functools.reduce(np.add, parts.values())
        bids = external + internal
        coordinates, dominated = zip(*(paths.record(bids, time) for paths in impacts), strict=True)
        found["dominated"][time] = any(dominated)
        departures[time] = departure = internal - (mean := internal.mean())
        for name, value in _bid_statistics(external + mean, departure).items():
            found[name][time] = value
        for name, part in parts.items():
            gains[name][time] = -(part @ bids) / (part.size * kinds[name].share)
        if problem.observers:
            found["observed"][:, time] = _observe(problem, agents, bids, time)
        for group, impact in zip(problem.groups, coordinates, strict=True):
            for name in group.names:
                couplings[name].learn(time, impact)
        after_step(time)

    found["volatility_matrix"] = np.divide(departures @ departures.T, len(bids), dtype=np.float64)
    found["moments"] = moments = np.zeros((len(impacts), 3, steps, steps))
    for index, (group, paths) in enumerate(zip(problem.groups, impacts, strict=True)):
        moments[index, 1] = 2 * (paths.basis.coordinates @ paths.basis.coordinates.T)
        for name in group.names:
            moments[index, ::2] += couplings[name].moments()
    return found | _averages(problem, agents, gains)


def _constant_noise(impacts: list[ImpactPaths], random: np.random.Generator) -> Floats:
    """Draw a constant noise y*, and give the same to every basis, whose noises then avoid it."""
    for paths in impacts[1:]:
        paths.basis.constant_noise(copy.deepcopy(random))
    return impacts[0].basis.constant_noise(random)


def _bid_statistics(mean: float, departures: Floats) -> dict[str, float]:
    """Return the statistics of one step's bids, given their mean and their departures from it.

    Bids that do not vary, as when all agents abstain, have a kurtosis and a condensation of 0.
    """
    squares, total = departures**2, departures @ departures
    return {
        "sigma": math.sqrt(total / squares.size),
        "mean_bid": mean,
        "kurtosis": squares.size * (squares @ squares) / (total**2 or 1),
        "condensation": squares.max() / (total or 1),
    }


def _observe(problem: Problem, agents: Mapping[str, AgentPaths], bids: Floats, time: int) -> Floats:
    """Call the user's observables, to which the paths appear as a market's agents and patterns."""
    counts = problem.agent_paths

    def played() -> np.ndarray:
        parts = [agents[x].played[time] if x in agents else np.zeros(counts[x]) for x in counts]
        return np.concatenate(parts, dtype=np.int64, casting="unsafe")

    def scores() -> Floats:
        return joined_scores(
            [
                agents[x].decider.valuations if x in agents else np.empty((0, counts[x]))
                for x in counts
            ]
        )

    return problem.observers.measure(bids, time, played, scores)


def _averages(
    problem: Problem, agents: Mapping[str, AgentPaths], gains: Mapping[str, Floats]
) -> dict[str, Floats]:
    """Return the mean decision, if it is defined, and each kind's averages over each window."""
    found, kinds, windows = {}, problem.kinds, problem.windows
    if all(map(has_decisions, kinds.values())):
        parts = [kinds[name].share * paths.mean_decision() for name, paths in agents.items()]
        found["mean_decision"] = np.add.reduce(parts)
    for name in kinds:
        if name in agents:
            averages = agents[name].averages()
        else:
            averages = {key: np.full(len(windows), value) for key, value in _PRODUCERS.items()}
        averages["gain"] = np.array([gains[name][window].mean() for window in windows])
        found |= {f"{name}.{key}": values for key, values in averages.items()}
    return found
