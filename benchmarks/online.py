"""The on-line kernel against a Numba loop. Needs the ``bench`` extra and an idle machine."""

import warnings
from functools import partial

import numpy as np
from baselines import Rounds
from timing import hardware, interleaved, ratio

import pymg


def main() -> None:
    warnings.simplefilter("ignore", pymg.CondensationWarning)
    print(hardware())
    print("ns per agent and round, with observables; the target ratio is 3")
    print(f"{'N':>6}{'pymg':>8}{'Numba':>8}{'ratio':>8}")
    game = pymg.Game(1, pymg.Power(2), learning="online")
    for agents in (1001, 4097):
        steps = round(5e8 / agents**2)
        baseline = Rounds(pymg.Market(game, agents=agents, seed=1))
        baseline.play(1)  # compiles it
        contenders = {
            "pymg": partial(pymg.simulate, game, agents=agents, warmup=0, steps=steps, seed=1),
            "Numba": partial(baseline.play, steps),
        }
        ours, theirs = interleaved(contenders, 11).values()
        each = [1e9 * np.median(seconds) / (steps * agents**2) for seconds in (ours, theirs)]
        print(f"{agents:6}{each[0]:8.3f}{each[1]:8.3f}{ratio(theirs, ours):8.2f}")


if __name__ == "__main__":
    main()
