"""How a sweep scales with cores, and what it adds to each of many small runs.

Run ``python benchmarks/sweep.py [cores|overhead]`` on an idle machine with at least two cores.
"""

import os
import sys
import tempfile
from functools import partial
from typing import Any

import numpy as np
from timing import interleaved, ratio

import pymg
from pymg._support.text import table

GAME = pymg.Game(1.0)
TINY = {"agents": 33, "warmup": 0, "steps": 10, "threads": 1}


def saved_sweep(**options: Any) -> None:
    with tempfile.TemporaryDirectory() as folder:
        pymg.sweep(GAME, seed=1, output=f"{folder}/runs.nc", progress=False, **options)


def cores() -> None:
    """The paper's size, with the start of the workers and all saving included."""
    grid = {"over": {"alpha": [0.25, 0.5, 1]}, "replicas": 16, "threads": 1}
    contenders = {n: partial(saved_sweep, workers=n, **grid) for n in (1, 2)}
    before = os.times()
    one, two = interleaved(contenders, 5).values()
    # Tells idle workers from cores that slow each other down, which no sweep can help.
    worked = sum(os.times()[2:4]) - sum(before[2:4])
    rows = [
        ("one core, s", float(np.median(one))),
        ("two cores, s", float(np.median(two))),
        ("ratio (target 1.8)", ratio(one, two)),
        ("ratio in each turn", np.round(one / two, 2)),
        ("share of the time that workers were busy", worked / (2 * two.sum())),
    ]
    print(table("48 runs at N = 4097", rows))


def overhead() -> None:
    """Core time for each run beyond that of a plain loop over ``simulate``."""
    sizes = (1000, 10_000)
    games = [pymg.Game(alpha) for alpha in np.linspace(0.5, 2, 1000)]

    def loop() -> None:
        for seed, game in enumerate(games):
            pymg.simulate(game, seed=seed, progress=False, **TINY)

    contenders = {"loop": loop}
    for workers in (1, 2):
        for runs in sizes:
            grid = {"over": {"alpha": np.linspace(0.5, 2, runs // 10)}, "replicas": 10, **TINY}
            contenders[workers, runs] = partial(saved_sweep, workers=workers, **grid)
    seconds = interleaved(contenders, 7)
    plain = seconds["loop"] / len(games)
    rows: list[tuple[object, ...]] = [
        ("runs", "loop, ms", "serial adds, ms", "two workers add, ms")
    ]
    for runs in sizes:
        added = [n * seconds[n, runs] / runs - plain for n in (1, 2)]
        rows.append((runs, *(f"{1000 * np.median(each):.2f}" for each in (plain, *added))))
    print(table("Time for each run at N = 33 (target: what is added does not grow)", rows))


if __name__ == "__main__":
    saved_sweep(over={"alpha": [1]}, **TINY)  # so that no timing includes the imports
    parts = {"cores": cores, "overhead": overhead}
    for name in sys.argv[1:] or parts:
        parts[name]()
