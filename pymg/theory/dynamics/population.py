"""One population of agent paths and bid paths, advanced together.

The theory is from Papadopoulos and Coolen, "Theory of agent-based market models with controlled
levels of greed and anxiety", sections "Evaluation of Φ" and "The effective single agent equation"::

    A(t) = A_e(t) + ξ(t) − Σ_{t′<t} G(t,t′) F[A(t′)]           ⟨ξ(t) ξ(t′)⟩ = (1 + C(t,t′))/2
    q(t+1) = q(t) + θ(t) + √α η(t) − α Σ_{t′≤t} R(t,t′) s(t′)  ⟨η(t) η(t′)⟩ = Σ(t,t′)

With bases u_k for s and f_k for F, and white noises w_k for agents and y_k, y* for bids::

    A(t) = A_e(t) + (y* + Σ_k ⟨s(t) u_k⟩ y_k)/√2 − Σ_k ⟨s(t) w_k⟩ f_k/√(2α)
    q(t+1) = q(t) + θ(t) + √(2α) Σ_k ⟨F(t) f_k⟩ w_k − √2 α Σ_k ⟨F(t) y_k⟩ u_k
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pymg.model import AdditiveNoise, Game, Noise
from pymg.model.game import external_bids, require_alpha
from pymg.model.impacts import Floats
from pymg.theory.dynamics.paths import Paths

# The variance of Σ holds F⁴, and that of G holds 1/F², which must stay within double precision.
_LARGEST_IMPACT = 1e60
_SERIES = ("sigma", "mean_bid", "kurtosis", "condensation", "mean_decision", "largest_share")


@dataclass(frozen=True)
class Problem:
    """What every population of a solve shares."""

    game: Game
    steps: int
    warmup: int
    bias: float
    field: Floats
    agent_paths: int
    bid_paths: int

    @property
    def memory(self) -> float:
        """Bytes that one population needs: its bases and noises, and its steps × steps matrices."""
        paths = self.agent_paths + self.bid_paths
        return (8.0 * self.steps + 120) * paths + 8.0 * 10 * self.steps**2


def sample(
    problem: Problem, seed: np.random.SeedSequence, after_step: Callable[[int], None]
) -> dict[str, Floats]:
    """One population's estimate of every quantity, by name."""
    game, steps = problem.game, problem.steps
    alpha = require_alpha(game)
    root_2, root_2_alpha = math.sqrt(2), math.sqrt(2 * alpha)
    random = np.random.default_rng(seed)
    agents = Paths(problem.agent_paths, steps, random)
    bids = Paths(problem.bid_paths, steps, random)
    constant = bids.constant_noise() / root_2
    valuations = np.resize([problem.bias, -problem.bias], agents.size)
    times_positive = np.zeros(agents.size, np.int64)
    series = {name: np.zeros(steps) for name in _SERIES}

    for time, external in enumerate(external_bids(game, 0, steps)):
        decisions = _decide(valuations, game.noise, random)
        series["mean_decision"][time] = decisions.mean()
        if time >= problem.warmup:
            times_positive += valuations >= 0
        coordinates, overlaps = agents.record(decisions)
        internal = constant + bids.force(coordinates / root_2, overlaps / root_2_alpha)
        impacts = _impacts(game, external + internal, time)
        for name, value in _bid_statistics(external, internal, impacts).items():
            series[name][time] = value
        coordinates, overlaps = bids.record(impacts)
        valuations += agents.force(root_2_alpha * coordinates, root_2 * alpha * overlaps)
        valuations += problem.field[time]
        after_step(time)

    frozen = (times_positive == 0) | (times_positive == steps - problem.warmup)
    return series | _moments(agents, bids, alpha) | {"phi": np.asarray(frozen.mean())}


def _decide(valuations: Floats, noise: Noise | None, random: np.random.Generator) -> Floats:
    """σ[q, z], where a tie gives +1."""
    if noise is None or noise.temperature == 0:
        return np.where(valuations >= 0, 1.0, -1.0)
    kicks = noise.temperature * random.standard_normal(valuations.size)
    if isinstance(noise, AdditiveNoise):
        return np.where(valuations + kicks >= 0, 1.0, -1.0)
    return np.where((valuations >= 0) == (1 + kicks >= 0), 1.0, -1.0)


def _impacts(game: Game, bids: Floats, time: int) -> Floats:
    impacts = game.impact(bids)
    worst = np.argmax(np.abs(impacts))  # the first NaN, if there is one
    largest = abs(impacts[worst])
    if largest != 0 and not 1 / _LARGEST_IMPACT <= largest <= _LARGEST_IMPACT:
        raise OverflowError(
            f"impact {game.impact!r} is out of range at step {time}, where "
            f"F[{bids[worst]:.6g}] = {impacts[worst]:.6g}: the largest |F| of a step must be 0 or "
            f"from {1 / _LARGEST_IMPACT:g} to {_LARGEST_IMPACT:g}. Rescale or cap F"
        )
    return impacts


def _bid_statistics(external: float, internal: Floats, impacts: Floats) -> dict[str, float]:
    squares = (internal - internal.mean()) ** 2
    variance, weights = squares.mean(), impacts**2
    return {
        "sigma": math.sqrt(variance),
        "mean_bid": external + internal.mean(),
        "kurtosis": np.mean(squares**2) / variance**2,
        "condensation": squares.max() / squares.sum(),
        "largest_share": weights.max() / (weights.sum() or 1),
    }


def _moments(agents: Paths, bids: Paths, alpha: float) -> dict[str, Floats]:
    """C, Σ, and K(t,t′) = ⟨s(t) [q(t′+1) − q(t′) − θ(t′)]⟩/α, from which G and R follow."""
    decisions, impacts = agents.coordinates, math.sqrt(2) * bids.coordinates
    return {
        "correlation": decisions @ decisions.T,
        "bid_covariance": impacts @ impacts.T,
        "work": agents.overlaps @ impacts.T / math.sqrt(alpha)
        - math.sqrt(2) * decisions @ bids.overlaps.T,
    }
