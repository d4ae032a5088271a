"""Time the on-line kernel against Numba loops, and with noise.

This needs the ``bench`` extra and an idle machine.
"""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from baselines import Classic, Rounds
from timing import hardware, interleaved, ratio

import pymg


def compare(names: str, contenders: list[Callable[[], object]], agents: int, rounds: int) -> None:
    for contender in contenders:
        contender()  # compiles a baseline
    one, two = interleaved(dict(enumerate(contenders)), 7).values()
    each = [1e9 * np.median(seconds) / (rounds * agents) for seconds in (one, two)]
    print(f"{names:50}{agents:6}{each[0]:8.3f}{each[1]:8.3f}{ratio(two, one):8.2f}", flush=True)


def run(game: pymg.Game, agents: int, steps: int, bias: float) -> Callable[[], object]:
    """Return a function that makes a whole call of `simulate`, which measures every step."""
    return partial(pymg.simulate, game, agents=agents, warmup=0, steps=steps, bias=bias, seed=1)


def classic(strategies: int, ties: str) -> pymg.Game:
    traders = pymg.Traders(strategies, ties=ties)
    options = {"learning": "online", "history": "real", "traders": traders}
    return pymg.Game(impact=pymg.Power(0), memory=6, **options)


def main() -> None:
    warnings.simplefilter("ignore", pymg.ValidityWarning)
    print(hardware())
    print(f"{'ns per agent and round':50}{'N':>6}{'first':>8}{'second':>8}{'ratio':>8}")
    game = pymg.Game(1, pymg.Power(2), learning="online")
    for agents in (1001, 4097):
        steps = round(5e8 / agents**2)
        baseline = partial(Rounds(pymg.Market(game, agents=agents, seed=1)).play, steps)
        contenders = [run(game, agents, steps, 1e-4), baseline]
        compare("the paper's agents, pymg and Numba (>= 3)", contenders, agents, steps * agents)

    for agents in (101, 1001):
        steps = round(2e7 / agents / 64)
        game, rounds = classic(5, "random"), 64 * steps
        for name in ("plain", "vectorised"):
            loop = Classic(pymg.Market(game, agents=agents, seed=1), vectorised=name != "plain")
            contenders = [run(game, agents, steps, 0), partial(loop.play, steps)]
            compare(f"5 strategies, pymg and {name} Numba (>= 2)", contenders, agents, rounds)
        for strategies in (2, 5):
            pair = [
                run(classic(strategies, ties), agents, steps, 0) for ties in ("first", "random")
            ]
            names = f"{strategies} strategies, fixed and random ties (<= 1.5)"
            compare(names, pair, agents, rounds)

    agents, steps = 401, 200
    silent = run(pymg.Game(1, learning="online"), agents, steps, 1e-4)
    for noise in (pymg.AdditiveNoise(1), pymg.MultiplicativeNoise(1), pymg.LogitNoise(1)):
        noisy = run(pymg.Game(1, noise=noise, learning="online"), agents, steps, 1e-4)
        compare(
            f"no noise and {type(noise).__name__} (<= 8)", [silent, noisy], agents, steps * agents
        )


if __name__ == "__main__":
    main()
