"""Time the batch kernel on the paper's run, with other options, and in large markets.

python benchmarks/kernel.py [--turns 3] [PART ...]

The parts are baselines, threads, rival, options, traders, rest, size and drawn. They need the
``bench`` extra and an idle machine. The main benchmark is grid.py.
"""

import argparse
import os
import subprocess
import sys
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from unittest.mock import patch

import numba
import numpy as np
from grid import STEPS, time_cell
from numpy.typing import NDArray
from scipy.stats import gmean
from threadpoolctl import threadpool_limits
from timing import hardware, interleaved, ratio

import pymg
from pymg.simulation import native

AGENTS, ALPHAS = 4097, (0.125, 0.34, 1, 4)
GREEDY = pymg.Power(2)


def paper_run(
    alpha: float,
    impact: pymg.Impact = GREEDY,
    *,
    threads: int | None = 1,
    variant: str = "",
    **game: object,
) -> Callable[[], object]:
    """Return a function that makes a whole call of `simulate`, with set-up and observables."""

    def run() -> None:
        with patch.dict(os.environ, PYMG_ISA=variant):
            pymg.simulate(pymg.Game(alpha, impact, **game), agents=AGENTS, seed=1, threads=threads)

    return run


def report(what: str, values: Sequence[float], target: str = "") -> None:
    cells = "".join(f"{value:8.3g}" for value in values)
    print(f"{what:44}{cells:32}{gmean(values):8.3g}  {target}", flush=True)


def against_baselines(turns: int) -> None:
    variants = native.VARIANTS[1:]
    times = []
    for alpha in ALPHAS:
        # The other variants are slow, and only have to stay ahead of NumPy.
        others = {name: paper_run(alpha, variant=name) for name in variants if alpha <= 1}
        times.append(time_cell(AGENTS, alpha, 2, turns, others))
    for name in ("pymg", "NumPy", "Numba"):
        report(f"{name}, seconds", [np.median(t[name]) for t in times])
    report("against NumPy", [ratio(t["NumPy"], t["pymg"]) for t in times])
    report("against Numba", [ratio(t["Numba"], t["pymg"]) for t in times])
    for name in variants:
        report(f"{name} against NumPy", [ratio(t["NumPy"], t[name]) for t in times if name in t])


def with_threads(turns: int) -> None:
    def side_by_side(alpha: float) -> None:
        game = pymg.Game(alpha, GREEDY)
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(partial(pymg.simulate, agents=AGENTS, seed=1, threads=1), [game] * 2))

    times = [
        interleaved(
            {n: paper_run(alpha, threads=n) for n in (1, 2)} | {0: partial(side_by_side, alpha)},
            turns,
        )
        for alpha in ALPHAS[2:]
    ]
    report("two threads against one", [ratio(t[1], t[2]) for t in times], ">= 1.7")
    report("two separate runs at once against one", [2 * ratio(t[1], t[0]) for t in times])


def with_a_rival(turns: int) -> None:
    pairs = [{n: paper_run(alpha, threads=n) for n in (None, 1)} for alpha in ALPHAS]
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as rival:
        try:
            slow_downs = [ratio(*interleaved(pair, turns).values()) for pair in pairs]
        finally:
            rival.kill()
    report("time with a core taken, over one thread's", slow_downs, "<= 1.3")


def with_options(turns: int) -> None:
    options = {
        "plain": {},
        "additive noise": {"noise": pymg.AdditiveNoise(1)},
        "multiplicative noise": {"noise": pymg.MultiplicativeNoise(1)},
        "custom F": {"impact": pymg.Custom(lambda a: np.sinh(np.clip(a, -3, 3)))},
        "varying external bid": {"external_bid": 0.5 * np.sin(np.arange(STEPS) / 7)},
        "condensed, gamma = 5": {"impact": pymg.Power(5)},
    }
    times = [
        interleaved({name: paper_run(alpha, **game) for name, game in options.items()}, turns)
        for alpha in ALPHAS
    ]
    for name in list(options)[1:]:
        report(f"{name}, over plain", [ratio(t[name], t["plain"]) for t in times], "<= 1.5")


def with_traders(turns: int) -> None:
    producers, speculators = pymg.Traders(1, share=0.1), pymg.Traders(1, share=0.9, abstain=-0.01)
    contenders = {  # the traders, and the most time over the paper's
        "the paper's": (pymg.Traders(), 1),
        "3 strategies": (pymg.Traders(3), 3),
        "5 strategies": (pymg.Traders(5), 6),
        "16 strategies": (pymg.Traders(16), 22.5),
        "grand-canonical": ({"producers": producers, "speculators": speculators}, 1.5),
        "random ties": (pymg.Traders(ties="random"), 1.5),
    }
    times = []
    for alpha in ALPHAS:
        steps = {}
        for name, (traders, _) in contenders.items():
            game = pymg.Game(alpha, GREEDY, traders=traders)
            market = pymg.Market(game, agents=AGENTS, seed=1, threads=1)
            market.step(100)  # until it has settled on a way to count
            steps[name] = partial(market.step, round(16 / alpha))
        times.append(interleaved(steps, 3 * turns))
    paper = next(iter(contenders))
    for name, (_, most) in list(contenders.items())[1:]:
        report(
            f"{name}, a step over {paper}", [ratio(t[name], t[paper]) for t in times], f"<= {most}"
        )


def at_rest(turns: int) -> None:
    pairs = [{1: paper_run(alpha), 2: paper_run(alpha, pymg.Linear(-1))} for alpha in ALPHAS]
    speed_ups = [ratio(*interleaved(pair, turns).values()) for pair in pairs]
    report("frozen majority game against plain", speed_ups, ">= 10")


@numba.njit
def _read(words: NDArray) -> int:
    """Read memory in four streams, since one core draws less from a single one."""
    a, b, c, d = words.reshape(4, -1)
    total = 0
    for k in range(a.size):
        total ^= a[k] ^ b[k] ^ c[k] ^ d[k]
    return total


def with_size(turns: int) -> None:
    memory = np.ones(10**8, np.int64)
    _read(memory)
    work = {}
    contenders = {"memory": partial(_read, memory)}
    for agents in (257, 1025, 4097, 8193, 16_385, 40_001, 100_001):
        market = pymg.Market(pymg.Game(1, GREEDY), agents=agents, seed=1, threads=1)
        market.step(100 if agents < 50_000 else 20)  # until it has settled on a way to count
        steps = max(1, round(2e9 / (agents + 500) ** 2))
        contenders[agents], work[agents] = partial(market.step, steps), steps * agents**2
    seconds = interleaved(contenders, 3 * turns)
    print(
        f"\none core reads memory at {memory.nbytes / np.median(seconds['memory']) / 1e9:.1f} GB/s"
    )
    print(
        f"{'N':>8}{'ps per agent and pattern':>27}{'over N = 16,385':>17}{'share of that rate':>20}"
    )
    for agents, size in work.items():
        each = seconds[agents] / size
        growth = ratio(each, seconds[16_385] / work[16_385])
        share = ratio(seconds["memory"] / memory.nbytes, 4 * each)  # a byte holds four
        print(f"{agents:8}{1e12 * np.median(each):27.1f}{growth:17.2f}{share:20.0%}")


def with_drawn_strategies(turns: int) -> None:
    """Time a sixteenth of the agents of a market with a million agents and patterns."""
    agents, patterns = 65_537, 1_000_001
    game, options = pymg.Game(patterns / agents, GREEDY), {"seed": 1, "store_strategies": False}
    steps = {n: pymg.Market(game, agents=agents, threads=n, **options).step for n in (1, 2)}
    for step in steps.values():
        step()  # which also counts the first bids
    seconds = interleaved(steps, 2 * turns)
    each = 1e12 * np.median(seconds[1]) / (agents * patterns)
    print(f"\nstore_strategies=False: {each:.0f} ps per agent and pattern (<= stored at 100,001)")
    print(f"two threads against one: {ratio(seconds[1], seconds[2]):.2f} (>= 1.8)")


def main() -> None:
    parts = {
        "baselines": against_baselines,
        "threads": with_threads,
        "rival": with_a_rival,
        "options": with_options,
        "traders": with_traders,
        "rest": at_rest,
        "size": with_size,
        "drawn": with_drawn_strategies,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--turns", type=int, default=3)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", pymg.ValidityWarning)
    print(hardware())
    print(f"{'alpha':44}{''.join(f'{alpha:8}' for alpha in ALPHAS)}{'mean':>8}  target")
    with threadpool_limits(1, "blas"):
        for name in arguments.parts:
            parts[name](arguments.turns)


if __name__ == "__main__":
    main()
