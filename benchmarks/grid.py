"""The main benchmark: whole runs of ordinary markets, against NumPy and Numba.

python benchmarks/grid.py [--turns 3] [--agents 257 1025 4097]

Each cell times a default `simulate` on one thread, with its set-up and observables. The baselines
measure nothing, and their time is scaled up from fewer steps of a market that has already played
for a while. This needs the ``bench`` extra and an idle machine.
"""

import argparse
import warnings
from collections.abc import Callable, Hashable, Mapping
from functools import partial

import numpy as np
from baselines import Blas, Fused
from numpy.typing import NDArray
from scipy.stats import gmean
from threadpoolctl import threadpool_limits
from timing import hardware, interleaved, ratio

import pymg

ALPHAS, GAMMAS = (0.05, 0.125, 0.34, 1, 4), (0.5, 1)
STEPS = 3000  # of a default run, with its warm-up


def time_cell(
    agents: int,
    alpha: float,
    gamma: float,
    turns: int,
    others: Mapping[Hashable, Callable[[], object]] | None = None,
) -> dict[Hashable, NDArray]:
    """Return the seconds of a whole run in each turn, for "pymg", "NumPy", "Numba" and `others`.

    NumPy's time is that of the faster of its two memory orders.
    """
    game = pymg.Game(alpha, pymg.Power(gamma))
    market = pymg.Market(game, agents=agents, seed=1, threads=1)
    market.step(500)
    steps = min(STEPS, max(8, round(4e8 / (agents * market.patterns))))
    baselines = {order: Blas(market, gamma, order) for order in "CF"}
    baselines["Numba"] = Fused(market, gamma)
    for baseline in baselines.values():
        baseline.play(1)  # which compiles the Numba loop
    contenders = {"pymg": partial(pymg.simulate, game, agents=agents, seed=1, threads=1)}
    contenders |= {name: partial(baseline.play, steps) for name, baseline in baselines.items()}
    seconds = interleaved(contenders | dict(others or {}), turns)
    for name in baselines:
        seconds[name] *= STEPS / steps
    return seconds | {"NumPy": min(seconds["C"], seconds["F"], key=np.median)}


def time_short_run(agents: int) -> float:
    """Return the seconds of a run of 44 steps, which are mostly spent outside the steps."""
    options = {"agents": agents, "warmup": 22, "steps": 22, "seed": 1, "threads": 1}
    seconds = interleaved({"short": partial(pymg.simulate, pymg.Game(ALPHAS[0]), **options)}, 50)
    return float(np.median(seconds["short"]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--agents", type=int, nargs="+", default=[257, 1025, 4097])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", pymg.ValidityWarning)
    print(hardware())
    for agents in arguments.agents:
        print(f"a run of 44 steps with N = {agents}: {1e3 * time_short_run(agents):.2f} ms")

    print("\npymg's microseconds a step, and its speed against NumPy and Numba")
    print(f"{'N':>5}{'gamma':>6}" + "".join(f"alpha = {alpha}".rjust(21) for alpha in ALPHAS))
    speeds: dict[str, list[float]] = {"NumPy": [], "Numba": []}
    with threadpool_limits(1, "blas"):
        for agents in arguments.agents:
            for gamma in GAMMAS:
                row = f"{agents:5}{gamma:6}"
                for alpha in ALPHAS:
                    seconds = time_cell(agents, alpha, gamma, arguments.turns)
                    row += f"{1e6 * np.median(seconds['pymg']) / STEPS:9.1f}"
                    for name, values in speeds.items():
                        values.append(ratio(seconds[name], seconds["pymg"]))
                        row += f"{values[-1]:6.1f}"
                print(row, flush=True)
    for name, values in speeds.items():
        print(
            f"against {name}: geometric mean {gmean(values):.1f}, "
            f"from {min(values):.1f} to {max(values):.1f}"
        )


if __name__ == "__main__":
    main()
