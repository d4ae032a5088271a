"""Measure the time, the memory and the accuracy of ``evolve``.

Usage: python benchmarks/dynamics.py [scaling | large | cost | bias | own] | --against CHECKOUT
"""

import argparse
import os
import resource
import subprocess
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

import pymg

GAME = pymg.Game(1.0)


def _peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def _solve(steps: int, samples: int, threads: int | None) -> tuple[float, int, int, str]:
    pymg.evolve(GAME, steps=2, samples=1000, seed=1)  # imports, which are not the solver's cost
    before, start = _peak_bytes(), time.perf_counter()
    result = pymg.evolve(GAME, steps=steps, samples=samples, seed=1, threads=threads)
    return time.perf_counter() - start, _peak_bytes() - before, _peak_bytes(), repr(result)


def measure(steps: int, samples: int, threads: int | None) -> tuple[float, int, int, str]:
    """Return the seconds, the memory's growth and peak, and the result of a fresh process."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_solve, steps, samples, threads).result()


def scaling() -> None:
    """Print the time per samples × steps² and the memory per samples × steps, on one thread."""
    print("steps  samples  seconds  ns/(samples·steps²)   MB  bytes/(samples·steps)")
    sizes = [(100, 100_000), (200, 100_000), (300, 100_000), (100, 400_000)]
    for steps, samples in sizes:
        seconds, memory, _, _ = measure(steps, samples, threads=1)
        print(
            f"{steps:5} {samples:8} {seconds:8.1f} {1e9 * seconds / samples / steps**2:20.2f} "
            f"{memory / 1e6:4.0f} {memory / samples / steps:22.1f}"
        )


def large() -> None:
    """Solve 1,000 steps with 10⁵ samples, on the default threads."""
    seconds, _, peak, result = measure(1000, 100_000, threads=None)
    print(f"{result}\n{seconds:.0f} s, peak {peak / 1e9:.2f} GB")


def cost() -> None:
    """Print the errors of ``evolve``, and of as many simulated replicas as take the same time."""
    warnings.simplefilter("ignore", pymg.ValidityWarning)  # of simulations too short to judge
    print("steps  method                       seconds  c                 σ                 σ(t)")
    for steps in (50, 300):
        start = time.process_time()
        result = pymg.evolve(GAME, steps=steps, populations=16, seed=1, threads=1)
        budget, errors = time.process_time() - start, result.errors
        _row(
            f"{steps:5}  {'evolve, 100000 samples':28} {budget:7.1f}",
            [(result.c, errors["c"]), (result.long_time_sigma, errors["long_time_sigma"])],
            errors["sigma"][steps // 2 :],
        )
        _simulate_for(budget, steps, 4097)


def bias() -> None:
    """Print σ against the size of a population, at α = 0.1, where that size matters most."""
    print("bid paths  long_time_sigma")
    for populations, samples in [(128, 100_000), (32, 100_000), (8, 400_000)]:
        result = pymg.evolve(
            pymg.Game(0.1), steps=30, samples=samples, populations=populations, seed=5
        )
        error = result.errors["long_time_sigma"]
        print(f"{result.paths:9}  {result.long_time_sigma:.4f} ± {error:.4f}")


@dataclass(frozen=True)
class Reluctant(pymg.Rule):
    """Keep a strategy until another leads it by ``cost``."""

    cost: float

    def choose(self, agents: Any, rng: np.random.Generator) -> np.ndarray:
        current = np.arange(agents.options) == agents.played[:, None]
        return np.argmax(agents.scores + self.cost * current, axis=1)


def own() -> None:
    """Print the time that a model of one's own takes, as a multiple of the nearest built-in one."""

    def seconds(traders: Any, **options: Any) -> float:
        start, game = time.process_time(), pymg.Game(1, traders=traders)
        pymg.evolve(game, steps=100, samples=50_000, populations=4, seed=1, threads=1, **options)
        return time.process_time() - start

    usual, half = pymg.Traders(), pymg.Traders(share=0.5)
    cautious = pymg.Traders(share=0.5, impact=pymg.Power(0))
    skew = {"skew": lambda market: np.mean(market.bids**3)}
    pymg.evolve(GAME, steps=2, samples=1000, seed=1)  # imports, which are not the solver's cost
    plain, mixed = seconds(usual), seconds({"a": half, "b": half})
    print(f"a cost of switching        {seconds(pymg.Traders(rule=Reluctant(1))) / plain:.2f}")
    print(f"two kinds with different F {seconds({'a': half, 'b': cautious}) / mixed:.2f}")
    print(f"one observable             {seconds(usual, observe=skew) / plain:.2f}")


def against(checkout: str) -> None:
    """Time 300 steps of 12,500 samples a population, here and in another built checkout."""
    program = (
        "import time, pymg; solve = pymg.evolve; start = time.process_time(); "
        "r = solve(pymg.Game(1), steps=300, samples=50_000, populations=4, seed=1, threads=1); "
        "print(time.process_time() - start, r.c, r.long_time_sigma)"
    )
    seconds = []
    for place in (Path(checkout).resolve(), Path(pymg.__file__).parents[1]):
        environment = os.environ | {"PYTHONPATH": str(place)}
        printed = subprocess.check_output([sys.executable, "-P", "-c", program], env=environment)
        time_taken, c, sigma = map(float, printed.split())
        seconds.append(time_taken)
        print(f"{time_taken:5.1f} s  c = {c:.5f}  σ = {sigma:.5f}  {place}")
    print(f"ratio {seconds[0] / seconds[1]:.2f}")


def _simulate_for(budget: float, steps: int, agents: int) -> None:
    options = {"agents": agents, "warmup": steps // 2, "steps": steps // 2, "threads": 1}
    start, runs = time.process_time(), []
    while time.process_time() - start < budget or len(runs) < 2:
        run = pymg.simulate(GAME, seed=len(runs), record=("series",), **options)
        runs.append([run.c, run.sigma, *run.series["sigma"]])
    seconds = time.process_time() - start
    means, errors = np.mean(runs, axis=0), np.std(runs, axis=0, ddof=1) / np.sqrt(len(runs))
    method = f"simulate, {len(runs)} × N = {agents}"
    values = list(zip(means[:2], errors[:2], strict=True))
    _row(f"{steps:5}  {method:28} {seconds:7.1f}", values, errors[2:])


def _row(start: str, values: list[tuple[float, float]], errors_per_step: np.ndarray) -> None:
    cells = [f"{value:.4f} ± {error:.5f}" for value, error in values]
    print(start, *cells, f"± {errors_per_step.mean():.5f}", sep="  ")


if __name__ == "__main__":
    parts = {"scaling": scaling, "large": large, "cost": cost, "bias": bias, "own": own}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=list(parts), help="by default, all")
    parser.add_argument("--against", metavar="CHECKOUT", help="compare the speed with its evolve")
    chosen = parser.parse_args()
    if chosen.against:
        against(chosen.against)
    else:
        for name in [chosen.part] if chosen.part else parts:
            parts[name]()
