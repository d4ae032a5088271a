"""How a sweep scales with cores, what it adds to small runs, and what a curve of theory costs.

Run ``python benchmarks/sweep.py [cores|overhead|theory]`` on at least two idle cores.
"""

import os
import sys
import tempfile
import warnings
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
    grid = {"over": {"alpha": [0.25, 0.5, 1]}, "replicas": 6, "threads": 1}
    contenders = {n: partial(saved_sweep, workers=n, **grid) for n in (1, 2)}
    before = os.times()
    one, two = interleaved(contenders, 2).values()
    # Tells idle workers from cores that slow each other down, which no sweep can help.
    worked = sum(os.times()[2:4]) - sum(before[2:4])
    rows = [
        ("one core, s", float(np.median(one))),
        ("two cores, s", float(np.median(two))),
        ("ratio", ratio(one, two)),
        ("ratio in each turn", np.round(one / two, 2)),
        ("share of the time that workers were busy", worked / (2 * two.sum())),
    ]
    print(table("18 runs at N = 4097", rows))


def overhead() -> None:
    """Core time for each run beyond that of a plain loop over ``simulate``."""
    sizes = (200, 1000)
    games = [pymg.Game(alpha) for alpha in np.linspace(0.5, 2, 200)]

    def loop() -> None:
        for seed, game in enumerate(games):
            pymg.simulate(game, seed=seed, progress=False, **TINY)

    contenders = {"loop": loop}
    for workers in (1, 2):
        for runs in sizes:
            grid = {"over": {"alpha": np.linspace(0.5, 2, runs // 10)}, "replicas": 10, **TINY}
            contenders[workers, runs] = partial(saved_sweep, workers=workers, **grid)
    seconds = interleaved(contenders, 3)
    plain = seconds["loop"] / len(games)
    rows: list[tuple[object, ...]] = [
        ("runs", "loop, ms", "serial adds, ms", "two workers add, ms")
    ]
    for runs in sizes:
        added = [n * seconds[n, runs] / runs - plain for n in (1, 2)]
        rows.append((runs, *(f"{1000 * np.median(each):.2f}" for each in (plain, *added))))
    print(table("Time for each run at N = 33", rows))


def theory() -> None:
    """The stationary theory of the user's own F over a grid, against that of a power."""
    impacts = [pymg.Power(0.5), pymg.Formula("tanh(A)"), pymg.Custom(np.tanh)]
    grid = {"over": {"alpha": np.geomspace(0.35, 10, 200)}, "method": "solve", "workers": 1}
    seconds = interleaved({x: partial(pymg.sweep, pymg.Game(1, x), **grid) for x in impacts}, 3)
    rows = [(x, float(np.median(t)), ratio(t, seconds[impacts[0]])) for x, t in seconds.items()]
    print(table("A curve of 200 points", [("impact", "s", "ratio"), *rows]))


if __name__ == "__main__":
    warnings.simplefilter("ignore", pymg.ValidityWarning)  # such short runs have not settled
    saved_sweep(over={"alpha": [1]}, **TINY)  # so that no timing includes the imports
    parts = {"cores": cores, "overhead": overhead, "theory": theory}
    for name in sys.argv[1:] or parts:
        parts[name]()
