"""Map the distance d between two starts of one market, under the theory's lines.

Repeating the command resumes it. See docs/stability.md.
"""

import argparse
import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import ListedColormap, LogNorm

import pymg
from pymg.figures.canvas import new_figure
from pymg.theory.stationary import solve_quietly
from validation.condensation.study import SEED, means, write_table

ALPHAS = (0.25, 0.35, 0.5, 0.7, 1, 1.4, 2, 2.8, 4, 5.6)
SIZES = (129, 257, 513)
# The paper's biased start: two tabula rasa starts hardly differ, and meet even below α_c.
RUN = {"replicas": 3, "warmup": 4000, "steps": 2000, "bias": 1.0}
# A market remembers its start above this d. Unrelated mean decisions would give d = c.
REMEMBERS = 0.05


class Family(NamedTuple):
    """Impacts with one parameter, which sweeps call ``parameter``, and its values on the map."""

    title: str
    parameter: str
    symbol: str
    impact: Callable
    values: np.ndarray


def _cubic(tau, inverse_a0):
    return pymg.Cubic(tau, 1 / inverse_a0)


def _dip(b):
    return pymg.Formula("A - b * A * exp(-A**2 / 2)", b=b)


def _grid(first, last):
    return np.linspace(first, last, 11).round(3)


FAMILIES = {
    "tau=-1": Family("τ = −1", "inverse_a0", "1/A₀", partial(_cubic, -1), _grid(0.3, 1.8)),
    "tau=+1": Family("τ = +1", "inverse_a0", "1/A₀", partial(_cubic, 1), _grid(0.15, 0.65)),
    "dip": Family("F = A − bA exp(−A²/2)", "b", "b", _dip, _grid(0.8, 2.8)),
}


def state(family, alpha, value):
    """The stationary state, or None where the theory has none."""
    with suppress(pymg.NoErgodicState, pymg.OutOfReach):
        return solve_quietly(pymg.Game(alpha, family.impact(value)))
    return None


def measure(name, folder, alphas=ALPHAS, sizes=SIZES, run=RUN):
    """A row for each point and size: means over replicas, beside the theory."""
    family = FAMILIES[name]
    with warnings.catch_warnings(action="ignore", category=pymg.ValidityWarning):
        runs = pymg.sweep(
            pymg.Game(1, family.impact(1)),
            over={"agents": sizes, "alpha": alphas, family.parameter: family.values},
            record="distance",
            seed=SEED,
            output=folder / f"{name}.nc",
            **run,
        )
    if (runs.status != "done").any():
        raise RuntimeError(f"runs of {name} failed: see the warning")
    names = ["distance", "c", "condensed", "settled"]
    rows = runs[names].astype(float).rename({family.parameter: "value"}).to_dataframe()
    table = means(rows.reset_index(), ["agents", "alpha", "value"], names)
    theory = [
        {"alpha": alpha, "value": value, "c_theory": found.c, "stability": found.stability}
        | {"escape_size": found.escape_size or math.inf}
        for alpha in alphas
        for value in family.values
        if (found := state(family, alpha, value)) is not None
    ]
    table = table.drop(columns=["condensed_error", "settled_error"]).assign(family=name)
    return table.merge(pd.DataFrame(theory), how="left")


def agreement(table):
    """For each family and size, the points that remember their start, by what the theory says."""
    # The jump that makes Λ infinite for τ = +1 lies at a drive that a small market may not hold.
    rare_jump = (table.escape_size > table.agents) & np.isfinite(table.escape_size)
    says = np.select(
        [table.stability < 1, rare_jump, table.stability >= 1],
        ["stable", "jump out of reach", "unstable"],
        "no state",
    )
    remembers = (table.distance > REMEMBERS).groupby([table.family, says, table.agents], sort=False)
    return remembers.agg(lambda found: f"{found.sum()} of {found.size}").unstack()


def _edge(holds, inside, outside):
    """Where ``holds`` turns false between two positive numbers, by bisection, or NaN."""
    if not holds(inside) or holds(outside):
        return math.nan
    for _ in range(9):
        middle = math.sqrt(inside * outside)
        inside, outside = (middle, outside) if holds(middle) else (inside, middle)
    return math.sqrt(inside * outside)


def lines(name, sizes=SIZES):
    """The theory's lines, as (kind, α, value, N). N is None for a line that all sizes share."""
    family = FAMILIES[name]
    if name == "dip":

        def stable(b, alpha):
            return (found := state(family, alpha, b)) is not None and found.stable

        values = np.arange(0.7, 2.2, 0.05)
        yield "stability", [_edge(partial(stable, b), 12, 0.3) for b in values], values, None
        return

    diagram = pymg.phase_diagram(family.impact(1).tau).to_dataset()
    for _, line in diagram[["alpha", "inverse_a0", "kind", "branch", "in_paper"]].groupby("line"):
        line = line.squeeze()
        if line.in_paper or line.kind == "stability":
            kind = "escape" if line.branch == "escape" else line.kind.item()
            yield kind, line.alpha.values, line.inverse_a0.values, None
    for agents in sizes if name == "tau=+1" else ():

        def calm(alpha, value, agents=agents):
            found = state(family, alpha, value)
            return found is not None and (found.escape_size or math.inf) > agents

        alphas = np.geomspace(0.345, 7, 16)
        yield "reach", alphas, [_edge(partial(calm, a), 0.15, 0.6) for a in alphas], agents


_STYLES = {
    "stability": ("Λ = 1", "-", "#d62728", 2.2),
    "escape": ("Λ = ∞: a jump within reach of 10⁶ agents", ":", "#d62728", 1.8),
    "reach": ("within reach of these N agents", "--", "#d62728", 1.8),
    "divergence": ("χ = ∞", "-", "black", 1.1),
    "remanence": ("onset of remanence", "--", "black", 1.1),
    "reversal": ("$χ_R$ = 0", ":", "black", 1.3),
}


def draw(table, path):
    sizes, handles = sorted(set(table.agents)), {}
    with new_figure(path, 11, 9.5) as figure:
        grid = figure.subplots(len(FAMILIES), len(sizes), sharex=True, sharey="row", squeeze=False)
        for row, (name, family) in zip(grid, FAMILIES.items(), strict=True):
            drawn = list(lines(name, sizes))
            for axes, agents in zip(row, sizes, strict=True):
                mesh = _map(axes, table[(table.family == name) & (table.agents == agents)])
                for kind, alphas, values, only in drawn:
                    text, dashes, colour, width = _STYLES[kind]
                    if only in (None, agents):
                        (handles[text],) = axes.plot(alphas, values, dashes, c=colour, lw=width)
                axes.set_title(f"{family.title},  N = {agents}", fontsize=11)
            row[0].set_ylabel(family.symbol)
        for axes in grid[-1]:
            axes.set_xlabel("α")
        texts = [text for text, *_ in _STYLES.values() if text in handles]
        figure.legend(
            [handles[text] for text in texts], texts, loc="outside lower center", ncols=2
        ).set_frame_on(False)
        bar = figure.colorbar(mesh, ax=grid, shrink=0.6, extend="min", label="distance d")
        bar.ax.axhline(REMEMBERS, c="black", lw=1)


def _map(axes, rows):
    distance = rows.pivot_table("distance", index="value", columns="alpha")
    x, y = np.exp(_borders(np.log(distance.columns))), _borders(distance.index)
    # The darkest colours are left unused, so that black lines show everywhere.
    colours = {"cmap": ListedColormap(colormaps["Blues"](np.linspace(0, 0.75, 64)))}
    mesh = axes.pcolormesh(x, y, distance.clip(lower=1e-4), norm=LogNorm(1e-3, 1), **colours)
    axes.set(xscale="log", xlim=x[[0, -1]], ylim=y[[0, -1]])
    axes.set_xticks([0.25, 0.5, 1, 2, 4], ["0.25", "0.5", "1", "2", "4"])
    axes.set_xticks([], minor=True)
    axes.set(xlim=x[[0, -1]])
    return mesh


def _borders(centres):
    centres = np.asarray(centres)
    padded = np.r_[2 * centres[0] - centres[1], centres, 2 * centres[-1] - centres[-2]]
    return (padded[1:] + padded[:-1]) / 2


def main(arguments=None):
    parser = argparse.ArgumentParser("python -m validation.stability", description=__doc__)
    parser.add_argument("-o", "--output", type=Path, required=True, help="for figure and table")
    parser.add_argument("--runs", type=Path, help="for the single runs; by default OUTPUT/runs")
    options = parser.parse_args(arguments)
    folder = options.runs or options.output / "runs"
    for made in (options.output, folder):
        made.mkdir(parents=True, exist_ok=True)
    table = pd.concat([measure(name, folder) for name in FAMILIES], ignore_index=True)
    write_table(table, options.output / "stability.csv")
    draw(table, options.output / "stability.png")
    print(agreement(table).to_string())


if __name__ == "__main__":
    main()
