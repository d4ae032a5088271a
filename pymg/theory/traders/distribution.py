"""The distribution of the agents' mean decisions, for any traders.

A decision is +1 for the first strategy and −1 for any other option, so its time average is 2f₁ − 1.
In the symbols of `agent`, with y = t f₁, the density of y adds up two cases:

- The agent never abstains, and uses k strategies. The first deviates from their mean by y − t/k,
  which is a Gaussian of variance (k − 1)/k, and the other k − 1 share t − y.
- It sometimes abstains. Then z₁ = e + y, and the others add up to less than t − y.
"""

import math
from collections import Counter

import numpy as np

from pymg.model import Game
from pymg.model.game import require_alpha
from pymg.model.traders import kinds
from pymg.numerics.precision import quiet
from pymg.numerics.types import Floats
from pymg.theory.traders import agent
from pymg.theory.traders.arithmetic import DOUBLES


@quiet()
def decisions(game: Game, chi_r: float, s0: float, at: Floats) -> tuple[Floats, dict[float, float]]:
    """The density of the mean decisions at ``at``, and the weights of the values that stand out.

    Those are ±σ[∞], for the agents who always or never prefer their first strategy, and 1 for
    producers. ``chi_r`` and ``s0`` are those of the game's stationary state.
    """
    sigma_inf, h = float(game.sigma_inf), s0 / math.sqrt(2 * require_alpha(game))
    density, inside = np.zeros(at.shape), np.abs(at) <= sigma_inf
    weights: dict[float, float] = Counter()  # type: ignore[assignment]
    for kind in kinds(game.traders).values():
        s = kind.strategies
        if kind.options == 1:
            weights[1.0] += kind.share
            continue
        t = (chi_r - kind.self_impact) / h
        e = None if kind.abstain is None else kind.abstain / h + t * (1 - sigma_inf) / 2
        t *= sigma_inf
        if t > 0:
            always = agent.always_active(DOUBLES, s, t, e)
            p, _, partly = agent.deviations(DOUBLES, s, t, e)
            first = always[0] / s
            used = np.arange(1, s + 1) @ (np.multiply(always, p) + partly[:, 0]) / s
            along = [_density(s, t, e, always, t * (1 + m / sigma_inf) / 2) for m in at[inside]]
            density[inside] += kind.share * t / (2 * sigma_inf) * np.array(along)
        else:
            first = used = agent.averages(DOUBLES, s, t, e, 1.0).activity / s
        weights[sigma_inf] += kind.share * float(first)
        weights[-sigma_inf] += kind.share * float(1 - used)
    return density, dict(sorted(weights.items()))


def _density(s: int, t: float, e: float | None, always: list[float], y: float) -> float:
    """The density of y = t f₁."""
    m = DOUBLES
    p, _, partly = agent.deviations(m, s - 1, t - y, e) if s > 1 else ([], [], np.zeros((0, 3)))
    total = 0.0 if e is None else m.pdf(e + y) * (m.cdf(e) ** (s - 1) + partly[:, 0].sum())
    for k in range(2, s + 1):
        width = math.sqrt((k - 1) / k)
        total += always[k - 1] * k / s * m.pdf((y - t / k) / width) / width * p[k - 2]
    return float(total)
