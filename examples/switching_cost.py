"""Does a cost of switching calm the market?

An agent keeps its strategy until another leads it by `cost`. The rule is written once, and gives
both the simulations and their exact dynamics for N → ∞. Both start from a tabula rasa, and measure
the same steps.

Run ``python switching_cost.py`` to write switching_cost.png, or add ``--quick`` for a rough one.
"""

import sys
from dataclasses import dataclass

import matplotlib.pyplot as plt
import numpy as np

import pymg


@dataclass(frozen=True)
class Reluctant(pymg.Rule):
    """Keep a strategy until another leads it by `cost`."""

    cost: float

    def choose(self, agents, rng):
        current = np.arange(agents.options) == agents.played[:, None]
        return np.argmax(agents.scores + self.cost * current, axis=1)


if __name__ == "__main__":
    quick = "--quick" in sys.argv
    game = pymg.Game(alpha=1, traders=pymg.Traders(rule=Reluctant(cost=0)))
    runs = pymg.sweep(
        game,
        over={"alpha": np.geomspace(0.1, 4, 2 if quick else 11), "cost": [0, 1, 4]},
        agents=129 if quick else 2049,
        replicas=2 if quick else 8,
        warmup=10 if quick else 50,
        steps=10 if quick else 50,
        seed=1,
        workers=1 if quick else None,
    )
    runs = pymg.add_theory(runs, method="evolve", samples=4000 if quick else 40_000)

    plt.rc("legend", loc="upper right", fontsize="small", frameon=False)
    figure, axes = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    axes[0].set_yscale("log")
    runs.pymg.plot(ax=axes, quantities=["volatility**2", "c"])
    axes[0].set(ylabel=r"volatility $\sigma^2/N$")
    axes[1].set(ylabel="persistent correlation $c$")
    figure.savefig("switching_cost.png", dpi=120)
