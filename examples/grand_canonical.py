"""The grand-canonical minority game, against the number of speculators per pattern.

Producers always trade, and so feed information into the market. Speculators trade only if their
strategy earns more than a threshold ε. With p patterns and one producer per pattern, more
speculators change N, α = p/N and both shares at once, so a function gives the game at each point.

Run ``python grand_canonical.py`` to write grand_canonical.png, or add ``--quick`` for a rough one.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import pymg

PATTERNS = 64


def game(n_s, epsilon):
    """Return the game with n_s speculators and one producer per pattern."""
    traders = {
        "producers": pymg.Traders(1, share=1 / (1 + n_s)),
        "speculators": pymg.Traders(1, share=n_s / (1 + n_s), abstain=epsilon),
    }
    return pymg.Game(alpha=1 / (1 + n_s), learning="online", traders=traders)


def market(n_s, epsilon):
    """Return that game, with the number of agents that gives it PATTERNS patterns."""
    return {"game": game(n_s, epsilon), "agents": round(PATTERNS * (1 + n_s))}


if __name__ == "__main__":
    quick = "--quick" in sys.argv
    thresholds = [-0.1, 0.1]
    runs = pymg.sweep(
        market,
        over={"n_s": [1, 8] if quick else [0.25, 0.5, 1, 2, 4, 8, 16, 32], "epsilon": thresholds},
        replicas=2 if quick else 32,
        warmup=20 if quick else 1000,
        steps=20 if quick else 500,
        seed=1,
        workers=1 if quick else None,
    )
    finer = {"n_s": np.geomspace(0.25, 32, 3 if quick else 60), "epsilon": thresholds}
    states = pymg.sweep(game, over=finer, method="solve", workers=1)

    # The literature divides by p where pymg divides by N.
    panels = {
        "n_s * speculators.activity": "active speculators per pattern",
        "volatility**2 / alpha": r"$\sigma^2/p$",
        "predictability / alpha": "$H/p$",
    }
    plt.rc("legend", fontsize="small", frameon=False)
    figure, axes = plt.subplots(
        1, 3, figsize=(11, 3.4), layout="constrained", subplot_kw={"yscale": "log"}
    )
    runs.pymg.plot(ax=axes, quantities=list(panels), theory=states)
    for ax, meaning in zip(axes, panels.values(), strict=True):
        ax.set(ylabel=meaning, xlabel="speculators per pattern, $n_s$")
    figure.savefig("grand_canonical.png", dpi=120)
