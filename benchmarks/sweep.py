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
SMALL = {"agents": 257, "warmup": 20, "steps": 24, "threads": 1}


def saved_sweep(**options: Any) -> None:
    with tempfile.TemporaryDirectory() as folder:
        pymg.sweep(GAME, seed=1, output=f"{folder}/runs.nc", progress=False, **options)


def cores() -> None:
    """Time runs of the paper's size on one and two cores, with workers' starts and saving."""
    grid = {"over": {"alpha": [0.25, 0.5, 1]}, "replicas": 6, "threads": 1}
    contenders = {n: partial(saved_sweep, workers=n, **grid) for n in (1, 2)}
    before = os.times()
    one, two = interleaved(contenders, 2).values()
    # This tells idle workers from cores that slow each other down, which no sweep can help.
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
    """Time a sweep of many small runs, and a plain loop over ``simulate`` with the same runs."""
    runs = 1000

    def loop() -> None:
        for seed, alpha in enumerate(np.linspace(0.05, 0.125, runs)):
            pymg.simulate(pymg.Game(alpha), seed=seed, progress=False, **SMALL)

    contenders = {"a loop over simulate": loop}
    for replicas, workers in ((100, 1), (1, 1), (100, 2)):
        over = {"alpha": np.linspace(0.05, 0.125, runs // replicas)}
        name = f"a sweep with replicas={replicas}, workers={workers}"
        options = {"over": over, "replicas": replicas, "workers": workers, **SMALL}
        contenders[name] = partial(saved_sweep, **options)
    seconds = interleaved(contenders, 3)
    plain = seconds["a loop over simulate"]
    rows = [(x, 1000 * float(np.median(t)) / runs, ratio(t, plain)) for x, t in seconds.items()]
    title = f"{runs} runs of 44 steps at N = 257"
    print(table(title, [("", "ms for each run", "ratio"), *rows]))


def theory() -> None:
    """Time a curve of the stationary theory for a user's own F, against that of a power."""
    impacts = [pymg.Power(0.5), pymg.Formula("tanh(A)"), pymg.Custom(np.tanh)]
    grid = {"over": {"alpha": np.geomspace(0.35, 10, 200)}, "method": "solve", "workers": 1}
    seconds = interleaved({x: partial(pymg.sweep, pymg.Game(1, x), **grid) for x in impacts}, 3)
    rows = [(x, float(np.median(t)), ratio(t, seconds[impacts[0]])) for x, t in seconds.items()]
    print(table("A curve of 200 points", [("impact", "s", "ratio"), *rows]))


if __name__ == "__main__":
    warnings.simplefilter("ignore", pymg.ValidityWarning)  # such short runs have not settled
    saved_sweep(over={"alpha": [1]}, **SMALL)  # so that no timing includes the imports
    parts = {"cores": cores, "overhead": overhead, "theory": theory}
    for name in sys.argv[1:] or parts:
        parts[name]()
