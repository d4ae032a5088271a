"""One population of agent paths and bid paths, advanced together.

The theory is from Papadopoulos and Coolen, "Theory of agent-based market models with controlled
levels of greed and anxiety", sections "Evaluation of Φ" and "The effective single agent equation"::

    A(t) = A_e(t) + ξ(t) − Σ_{t′<t} G(t,t′) F[A(t′)]           ⟨ξ(t) ξ(t′)⟩ = (1 + C(t,t′))/2
    q(t+1) = q(t) + θ(t) + √α η(t) − α Σ_{t′≤t} R(t,t′) s(t′)  ⟨η(t) η(t′)⟩ = Σ(t,t′)

That average over strategies never uses the rule by which an agent chooses, so it holds for every
kind of agent. A kind with the share n has a signal x along d directions (see ``agents``), and
m = n d. Its part A′ of the bid, and the force h on its agents, are::

    A′(t) = √n′ y* + √m Σ_k ⟨x(t) u_k⟩ y_k − (m/√α) Σ_k ⟨x(t) w_k⟩ f_k
    h(t) = √α Σ_k ⟨F(t) f_k⟩ w_k − (α/√m) Σ_k ⟨F(t) y_k⟩ u_k

Here u_k and f_k are bases for x and F, and w_k, y_k and y* are the kind's own white noises. The
mean of an agent's S strategies gives n′ = n/S, unless it may abstain: then x holds all of its bid.
The paper's game has m = 1, n′ = 1/2 and x = s/√2.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from pymg.model import Game, Traders
from pymg.model.game import external_bids, require_alpha
from pymg.model.impacts import Floats
from pymg.theory.dynamics._paths import Basis, Noises
from pymg.theory.dynamics.agents import Agents
from pymg.theory.dynamics.problem import Problem, has_decisions

# The variance of Σ holds F⁴, and that of G holds 1/F², which must stay within double precision.
_LARGEST_IMPACT = 1e60
_SERIES = ("sigma", "mean_bid", "kurtosis", "condensation", "largest_share")
# Agents with one option, who add only their y* to the bid.
_PRODUCERS = {"phi": 1.0, "phi_diverging": 1.0, "returning": 0.0, "overlap": 1.0, "activity": 1.0}


def constant_variance(kind: Traders) -> float:
    """n′, the variance of the part of a kind's bid that no choice changes."""
    return kind.share / kind.strategies if kind.abstain is None else 0.0


class _Coupling:
    """The agents of one kind, and the noises by which they and the bids act on each other."""

    def __init__(
        self, problem: Problem, name: str, impacts: Basis, random: np.random.Generator
    ) -> None:
        kind = problem.kinds[name]
        self.agents = Agents(problem, name, random)
        self._alpha, self._m = require_alpha(problem.game), kind.share * (kind.options - 1)
        self._kappa, self._impacts = -1 if kind.follow else 1, impacts
        self._signals = Basis(problem.agent_paths[name] * (kind.options - 1), problem.steps)
        self._w, self._y = Noises(self._signals, random), Noises(impacts, random)

    def bid(self, time: int) -> Floats:
        """Let the agents choose, and return their A′(t) without its y*."""
        x = self._signals.record(self.agents.choose(time))
        return self._y.force(
            math.sqrt(self._m) * x,
            self._m / math.sqrt(self._alpha) * self._w.record(),
        )

    def learn(self, time: int, impact: Floats) -> None:
        """Exert h(t) on the agents, given the coordinates of F(t)."""
        force = self._w.force(
            math.sqrt(self._alpha) * impact,
            self._alpha / math.sqrt(self._m) * self._y.record(),
        )
        self.agents.learn(time, force)

    def moments(self) -> tuple[Floats, Floats]:
        """The kind's terms in C and in K = GΣ − CRᵀ, from which G and R follow."""
        x, m = self._signals.coordinates, self._m
        # G is the response to the scores, which a follower's force changes with the other sign.
        g_sigma = self._kappa * m / math.sqrt(self._alpha) * self._w.overlaps
        work = g_sigma @ self._impacts.coordinates.T - math.sqrt(m) * x @ self._y.overlaps.T
        return 2 * m * (x @ x.T), 2 * work


def sample(
    problem: Problem, seed: np.random.SeedSequence, after_step: Callable[[int], None]
) -> dict[str, Floats]:
    """One population's series and moments by name, and its kinds' averages as ``kind.name``."""
    game, steps, kinds = problem.game, problem.steps, problem.kinds
    random = np.random.default_rng(seed)
    basis = Basis(problem.bid_paths, steps)
    constants = {
        name: math.sqrt(variance) * basis.constant_noise(random)
        for name, kind in kinds.items()
        if (variance := constant_variance(kind))
    }
    couplings = {
        name: _Coupling(problem, name, basis, random) for name in kinds if kinds[name].options > 1
    }
    series = {name: np.zeros(steps) for name in _SERIES}
    gains = {name: np.zeros(steps) for name in kinds}
    departures = np.empty((steps, problem.bid_paths), np.float32)

    for time, external in enumerate(external_bids(game, 0, steps)):
        parts = constants | {
            name: coupling.bid(time) + constants.get(name, 0)
            for name, coupling in couplings.items()
        }
        internal = functools.reduce(np.add, parts.values())
        bids = external + internal
        impacts, series["largest_share"][time] = _impacts(game, bids, time)
        departures[time] = departure = internal - (mean := internal.mean())
        for name, value in _bid_statistics(external + mean, departure).items():
            series[name][time] = value
        for name, part in parts.items():
            gains[name][time] = -(part @ bids) / (part.size * kinds[name].share)
        coordinates = basis.record(impacts)
        for coupling in couplings.values():
            coupling.learn(time, coordinates)
        after_step(time)

    found = series | {
        "bid_covariance": 2 * (basis.coordinates @ basis.coordinates.T),
        "volatility_matrix": np.divide(departures @ departures.T, basis.size, dtype=np.float64),
    }
    found["correlation"], found["work"] = sum(
        (np.array(coupling.moments()) for coupling in couplings.values()),
        np.zeros((2, steps, steps)),
    )
    if all(map(has_decisions, kinds.values())):
        found["mean_decision"] = np.add.reduce(
            [kinds[name].share * c.agents.mean_decision() for name, c in couplings.items()]
        )
    for name in kinds:
        if name in couplings:
            averages = couplings[name].agents.averages()
        else:
            averages = {key: np.full(len(problem.windows), x) for key, x in _PRODUCERS.items()}
        averages["gain"] = np.array([gains[name][window].mean() for window in problem.windows])
        found |= {f"{name}.{key}": values for key, values in averages.items()}
    return found


def _impacts(game: Game, bids: Floats, time: int) -> tuple[Floats, float]:
    """F at ``bids``, and the largest path's share of ΣF²."""
    impacts = game.impact(bids)
    worst = np.argmax(np.abs(impacts))  # the first NaN, if there is one
    largest = abs(impacts[worst])
    if largest != 0 and not 1 / _LARGEST_IMPACT <= largest <= _LARGEST_IMPACT:
        raise OverflowError(
            f"impact {game.impact!r} is out of range at step {time}, where "
            f"F[{bids[worst]:.6g}] = {impacts[worst]:.6g}: the largest |F| of a step must be 0 or "
            f"from {1 / _LARGEST_IMPACT:g} to {_LARGEST_IMPACT:g}. Rescale or cap F"
        )
    return impacts, largest**2 / (impacts @ impacts or 1)


def _bid_statistics(mean: float, departures: Floats) -> dict[str, float]:
    """Bids that do not vary, as when all abstain, have a kurtosis and a condensation of 0."""
    squares, total = departures**2, departures @ departures
    return {
        "sigma": math.sqrt(total / squares.size),
        "mean_bid": mean,
        "kurtosis": squares.size * (squares @ squares) / (total**2 or 1),
        "condensation": squares.max() / (total or 1),
    }
