"""Does a cost of switching calm the market?

An agent keeps its strategy until another leads it by `cost`. The rule is written once, and gives
both the simulations and their exact dynamics for N → ∞. Time runs from a tabula rasa, and both
measure the same steps.

Run ``python switching_cost.py`` to write switching_cost.png, or add ``--quick`` for a rough one.
"""

import sys
from dataclasses import dataclass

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
    # The theory of a game with a rule is its exact dynamics.
    runs.pymg.plot(
        "switching_cost.png",
        quantities=["volatility**2", "c"],
        samples=2000 if quick else 30_000,
    )
