"""The same games in `evolve`, which solves N → ∞ with a finite number of paths. At α = 1."""

import numpy as np
import pandas as pd

import pymg
from pymg.figures.canvas import new_figure
from validation.condensation.caps import CASES
from validation.condensation.study import SEED, curves, legends, means, size_axis

STEEP = {
    "γ = 1.5": pymg.Power(1.5),
    "γ = 2": pymg.Power(2),
    "γ = 4": pymg.Power(4),
    "τ = +1, 1/A₀ = 0.25": pymg.Cubic(1, 4),
    "τ = +1, 1/A₀ = 0.5": pymg.Cubic(1, 2),
    "τ = −1, 1/A₀ = 2.25": pymg.Cubic(-1, 1 / 2.25),
}
STEPS = 16


def runaway(case, samples):
    """The share of the largest path in each of the first steps."""
    name, impact = list(STEEP.items())[case]
    result = pymg.evolve(pymg.Game(1, impact), steps=STEPS, samples=samples, seed=SEED)
    return pd.DataFrame(
        {
            "paths": result.paths,
            "time": np.arange(STEPS),
            "condensation": result.condensation,
            "condensation_error": result.errors["condensation"],
        }
    ).assign(case=name)


def capped(case, samples, agents, steps):
    """c, φ and σ of a capped game from `evolve` and `simulate`, over the same later steps."""
    name, (_, impact) = list(CASES.items())[case]
    game, run = pymg.Game(1, impact), {"agents": agents, "warmup": steps, "steps": steps}
    result = pymg.evolve(game, steps=2 * steps, samples=samples, seed=SEED)
    row = {"case": name, "steps": 2 * steps, "trusted_steps": result.trusted_steps}
    names = {"c": "c", "phi": "phi", "sigma": "long_time_sigma"}
    runs = [pymg.simulate(game, seed=seed, **run) for seed in range(16)]
    runs = pd.DataFrame({key: [getattr(r, key) for r in runs] for key in names})
    for key, own in names.items():
        row |= {f"{key}_evolve": getattr(result, own), f"{key}_evolve_error": result.errors[own]}
    return pd.DataFrame([row]).merge(means(runs.assign(case=name), "case", list(names)))


def measure(study):
    counts = (600,) if study.quick else (10**3, 10**4, 10**5, 10**6)
    size = (600, 33, 10) if study.quick else (50_000, 4097, 100)
    return {
        "limit": pd.concat(study.kept(runaway, n, k) for n in range(len(STEEP)) for k in counts),
        "limit_capped": pd.concat(study.kept(capped, n, *size) for n in range(len(CASES))),
    }


def draw(tables, path):
    table = tables["limit"]
    with new_figure(path, 9, 3.3) as figure:
        growth, last = figure.subplots(1, 2, sharey=True)
        curves(growth, table[table.case == "γ = 2"], "time", "condensation", "paths", "{} paths")
        growth.set(yscale="log", xlabel="step", title="(a) γ = 2")
        curves(last, table[table.time == STEPS - 1], "paths", "condensation", "case", "{}")
        last.set(xlabel="bid paths in a population", ylabel="", title=f"(b) At step {STEPS - 1}")
        size_axis(last, table.paths)
        legends(figure)
