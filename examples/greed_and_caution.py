"""Who gains when greedy and cautious traders meet?

Both kinds judge a strategy by F = sgn(A)|A|^γ. The cautious (γ = 0) count only how often it was in
the minority, and the greedy (γ = 2) care most for the rounds with large bids. Both are paid by the
bid A itself. The lines are the exact dynamics for N → ∞, over the same steps as the simulations.

Run ``python greed_and_caution.py`` to write greed_and_caution.png, or add ``--quick`` for a rough
one.
"""

import sys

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
        over={"alpha": np.geomspace(0.1, 4, 2 if quick else 11)},
        agents=129 if quick else 2049,
        replicas=2 if quick else 16,
        warmup=10 if quick else 50,
        steps=10 if quick else 50,
        seed=1,
        workers=1 if quick else None,
    )
    runs = pymg.add_theory(runs, method="evolve", samples=2000 if quick else 100_000)
    runs.pymg.plot("greed_and_caution.png", quantities=["gain", "greedy.gain - cautious.gain"])
