"""The distribution of the agents' mean decisions, for any traders.

A decision is +1 for the first strategy and −1 for any other option, so its time average is 2f₁ − 1.
In the symbols of `agent`, with y = t f₁, the density of y adds up two cases:

- The agent never abstains, and uses k strategies. The first deviates from their mean by y − t/k,
  which is a Gaussian of variance (k − 1)/k, and the other k − 1 share t − y.
- It sometimes abstains. Then z₁ = e + y, and the others add up to less than t − y.
"""

import math
from collections import Counter
from collections.abc import Mapping

import numpy as np

from pymg.model import Game
from pymg.model.game import noise_of, require_alpha
from pymg.model.traders import kinds
from pymg.numerics.arithmetic import DOUBLES
from pymg.numerics.precision import quiet
from pymg.numerics.types import Floats, Number
from pymg.theory.solvable import sigma_inf
from pymg.theory.traders import agent


@quiet()
def decisions(
    game: Game, by_kind: Mapping[str, Mapping[str, Number]], at: Floats
) -> tuple[Floats, dict[float, float]]:
    """Return the density of the mean decisions at ``at``, and the weights of the frozen values.

    Those values are ±σ[∞], for the agents who always or never prefer their first strategy, and 1
    for producers. ``by_kind`` has the χ_R and S₀ of each kind in the game's stationary state.
    """
    density = np.zeros(at.shape)
    weights: dict[float, float] = Counter()  # type: ignore[assignment]
    for name, kind in kinds(game.traders).items():
        if kind.options == 1:
            weights[1.0] += kind.share
            continue
        s, limit = kind.strategies, sigma_inf(noise_of(game, kind))
        inside = np.abs(at) <= limit
        h = float(by_kind[name]["s0"]) / math.sqrt(2 * require_alpha(game))
        t = (float(by_kind[name]["chi_r"]) - kind.self_impact) / h
        e = None if kind.abstain is None else kind.abstain / h + t * (1 - limit) / 2
        t *= limit
        if t > 0:
            always = agent.always_active(DOUBLES, s, t, e)
            p, _, partly = agent.deviations(DOUBLES, s, t, e)
            first = always[0] / s
            used = np.arange(1, s + 1) @ (np.multiply(always, p) + partly[:, 0]) / s
            along = [_density(s, t, e, always, t * (1 + m / limit) / 2) for m in at[inside]]
            density[inside] += kind.share * t / (2 * limit) * np.array(along)
        else:
            first = used = agent.averages(DOUBLES, s, t, e, 1.0).activity / s
        weights[limit] += kind.share * float(first)
        weights[-limit] += kind.share * float(1 - used)
    return density, dict(sorted(weights.items()))


def _density(s: int, t: float, e: float | None, always: list[float], y: float) -> float:
    """Return the density of y = t f₁, given the fractions from `agent.always_active`."""
    m = DOUBLES
    p, _, partly = agent.deviations(m, s - 1, t - y, e) if s > 1 else ([], [], np.zeros((0, 3)))
    total = 0.0 if e is None else m.pdf(e + y) * (m.cdf(e) ** (s - 1) + partly[:, 0].sum())
    for k in range(2, s + 1):
        width = math.sqrt((k - 1) / k)
        total += always[k - 1] * k / s * m.pdf((y - t / k) / width) / width * p[k - 2]
    return float(total)
