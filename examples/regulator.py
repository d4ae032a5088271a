"""Can a regulator cancel an outside demand by leaning against the last bids?

A constant demand pushes the market's mean bid away from zero. In each step the regulator bids −k
times the mean bid of the step before. A weak regulator brings the mean bid down, as the stationary
theory predicts. A strong one overshoots, and the market starts to swing with a period of two steps.

Run ``python regulator.py`` to write regulator.png, or add ``--quick`` for a rough one.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import brentq

import pymg

ALPHA, DEMAND = 2, 1.0


def mean_bids(k, agents, steps, seed):
    """Play a regulated market, and return the mean bid of each step."""
    market = pymg.Market(pymg.Game(ALPHA), agents=agents, seed=seed)
    means = [0.0]
    for _ in range(steps):
        outside = DEMAND - k * means[-1]
        means.append(market.bids.mean() + outside)  # the agents' bids, and those from outside
        market.step(external_bid=outside)
    return np.array(means[1:])


def stationary_mean_bid(k):
    """Return the mean bid m that the stationary state has under the external bid DEMAND − k m."""

    def excess(m):
        return pymg.solve(pymg.Game(ALPHA, external_bid=DEMAND - k * m)).mean_bid - m

    return brentq(excess, 0, DEMAND, xtol=1e-6)


if __name__ == "__main__":
    quick = "--quick" in sys.argv
    agents, steps, replicas = (129, 40, 2) if quick else (1025, 400, 8)
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")

    for k in (0, 0.5, 0.9):
        left.plot(mean_bids(k, agents, 40, seed=0), ".-", lw=0.8, label=f"$k$ = {k}")
    left.set(xlabel="step $t$", ylabel=r"mean bid $\langle A(t) \rangle$")
    left.margins(y=0.2)
    left.legend(ncols=3, loc="upper center")

    strengths = np.linspace(0, 0.9, 3 if quick else 19)
    bids = [[mean_bids(k, agents, steps, seed) for seed in range(replicas)] for k in strengths]
    late = np.array(bids)[..., steps // 2 :]
    for values, look, name in [
        (late.mean(-1), "ko", "time average"),
        (late.std(-1), "C3s", "standard deviation in time"),
    ]:
        errors = values.std(-1, ddof=1) / np.sqrt(replicas)
        right.errorbar(strengths, values.mean(-1), errors, fmt=look, ms=4, label=name)
    right.plot(strengths, [*map(stationary_mean_bid, strengths)], "k", label="stationary theory")
    right.set(xlabel="strength $k$ of the regulator", ylabel="mean bid")
    right.legend(loc="upper center")
    figure.savefig("regulator.png", dpi=120)
