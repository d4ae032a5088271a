"""Who gains when greedy and cautious traders meet?

Both kinds judge a strategy by F = sgn(A)|A|^γ. The cautious (γ = 0) count only how often it was in
the minority, and the greedy (γ = 1.5) care most for the rounds with large bids. Both are paid by
the bid A itself. The lines are the exact dynamics for N → ∞, over the same steps as the points.

Run ``python greed_and_caution.py`` to write greed_and_caution.png, or add ``--quick`` for a rough
one.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import pymg

if __name__ == "__main__":
    quick = "--quick" in sys.argv
    traders = {
        "cautious": pymg.Traders(share=0.5, impact=pymg.Power(0)),
        "greedy": pymg.Traders(share=0.5, impact=pymg.Power(1.5)),
    }
    runs = pymg.sweep(
        pymg.Game(alpha=1, traders=traders),
        over={"greedy.share": np.linspace(0.1, 0.9, 2 if quick else 9)},
        agents=129 if quick else 4097,
        replicas=2 if quick else 24,
        warmup=10 if quick else 80,
        steps=10 if quick else 40,
        seed=1,
        workers=1 if quick else None,
    )
    runs = pymg.add_theory(runs, method="evolve", samples=4000 if quick else 200_000)

    plt.rc("legend", fontsize="small", frameon=False)
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    quantities = ["gain", "greedy.gain - cautious.gain"]
    runs.pymg.plot(ax=[left, right], quantities=quantities, color=["black", "C0", "C1"])
    right.axhline(0, color="grey", linewidth=0.5)
    left.set(xlabel="share of greedy traders", ylabel="gain per round")
    right.set(xlabel="share of greedy traders", ylabel="gain of the greedy over the cautious")
    figure.savefig("greed_and_caution.png", dpi=120)
