"""The cubic with τ = +1 at α = 1: where it turns to herding, and what it turns into."""

import math

import numpy as np
import pandas as pd
from scipy import optimize, special

import pymg
from pymg.figures.canvas import new_figure
from validation.condensation.study import PAPER_RUN, curves, legends, means, points, size_axis

GAME = pymg.Game(1, pymg.Cubic(1, 2))
# Most escapes happen in the first steps. `measure` counts the later ones.
SHORT_RUN = {"warmup": 60, "steps": 20}
RANKS = 6


def grid(first, last, bias=(1e-4, 1)):
    """Values of 1/A₀ that are 0.02 apart."""
    return {"bias": bias, "a0": 100 / np.arange(first, last + 1, 2)}


PLAN = {
    257: (64, grid(18, 56)),
    1025: (64, grid(16, 46)),
    4097: (32, grid(16, 38)),
    16385: (12, grid(18, 32)),
    65537: (8, grid(24, 32, [1e-4])),
    131073: (4, grid(24, 30, [1e-4])),
}
LONG_PLAN = {1025: (64, grid(24, 40, [1e-4])), 4097: (16, grid(26, 30, [1e-4]))}
HERDS = {257: 16, 1025: 16, 4097: 8, 16385: 4}


def has_escaped(runs):
    """Whether a run has saturated patterns, which hold a fifth or more of the variance at α = 1."""
    return (runs.condensation > 0.1).astype(float)


def threshold(rows):
    """The mean 1/A₀ at which a market escapes, by the Spearman-Kärber rule, and its error.

    It is the area above the curve of the escaped fraction, so that must run from 0 to 1.
    """
    x, fraction = rows.inverse_a0.to_numpy(), rows.escaped.to_numpy()
    if fraction[0] > 0.1 or fraction[-1] < 0.9:
        return np.nan, np.nan
    return x[-1] - np.trapezoid(fraction, x), (x[1] - x[0]) * np.linalg.norm(rows.escaped_error)


def fold_threshold(patterns):
    """The 1/A₀ at which half of all markets have a drive beyond the end of the middle branch.

    Δ(z) = bz − χz³/A₀², with b = 1 + χ − 3(1 − c)χ/2A₀², peaks at u = (2/3) b A₀ √(b/3χ). The
    drives are Gaussian with variance (1 + c)/2. Here c and χ are those of F = A.
    """
    state = pymg.solve(pymg.Game(1))

    def excess(inverse_a0):
        b = 1 + state.chi * (1 - 1.5 * (1 - state.c) * inverse_a0**2)
        peak = 2 / 3 * b * math.sqrt(b / (3 * state.chi)) / inverse_a0
        return patterns * special.erfc(peak / math.sqrt(1 + state.c)) - math.log(2)

    return optimize.brentq(excess, 0.05, 1)


def herd(agents, seed):
    """The largest time-averaged bids at 1/A₀ = 0.5, in units of √N."""
    run = pymg.simulate(
        GAME, agents=agents, seed=seed, warmup=200, steps=100, record="pattern_bids"
    )
    bids = np.sort(np.abs(run.pattern_bids["bid"]))[::-1][:RANKS] / math.sqrt(agents)
    state = {name: getattr(run, name) for name in ("agents", "phi", "sigma", "condensation")}
    return pd.DataFrame({"rank": np.arange(1, RANKS + 1), "bid": bids} | state)


def measure(study):
    def escapes(name, plan, run):
        runs = study.sweep(name, GAME, plan, **run)
        return runs.assign(inverse_a0=(1 / runs.a0).round(2), escaped=has_escaped(runs))

    runs = escapes("herding", PLAN, SHORT_RUN)
    table = means(runs, ["agents", "bias", "inverse_a0"], ["escaped", "phi"])
    thresholds = [
        (agents, bias, *threshold(rows), fold_threshold(agents))
        for (agents, bias), rows in table.groupby(["agents", "bias"])
    ]
    # A seed does not depend on the length of a run, so these are the same markets.
    both = runs.merge(
        escapes("herding-long", LONG_PLAN, PAPER_RUN),
        on=["agents", "bias", "inverse_a0", "replica"],
        suffixes=("_early", "_late"),
    )
    lengths = both.groupby(["agents", "escaped_early", "escaped_late"]).size()
    herds = pd.concat(
        study.kept(herd, agents, seed)
        for agents, replicas in ({65: 2} if study.quick else HERDS).items()
        for seed in range(replicas)
    )
    return {
        "herding": table,
        "herding_thresholds": pd.DataFrame(
            thresholds, columns=["agents", "bias", "inverse_a0", "inverse_a0_error", "fold"]
        ),
        "herding_lengths": lengths.rename("runs").reset_index(),
        "herding_ranks": means(herds, ["agents", "rank"], ["bid", "phi", "sigma", "condensation"]),
    }


def draw(tables, path):
    table, limits, ranks = (tables[f"herding{end}"] for end in ("", "_thresholds", "_ranks"))
    with new_figure(path, 10.5, 3.3) as figure:
        escape, drift, ladder = figure.subplots(1, 3)
        curves(escape, table[table.bias < 1], "inverse_a0", "escaped", "agents", "N = {}")
        escape.set(xlabel="$1/A_0$", ylabel="fraction of runs", title="(a) Condensed runs")

        curves(drift, limits, "agents", "inverse_a0", "bias", "bias {:g}")
        fold = limits.drop_duplicates("agents")
        drift.plot(fold.agents, fold.fold, "k--", lw=1, label="a drive passes the fold")
        drift.set(ylabel="$1/A_0$", title="(b) Threshold")
        size_axis(drift, limits.agents)
        drift.tick_params("x", labelrotation=45)

        for agents, rows in ranks.groupby("agents"):
            points(ladder, rows, "rank", "bid", f"N = {agents}")
        rank = np.arange(1, RANKS + 1)
        ladder.plot(rank, 0.5**rank, "k--", lw=1, label="$2^{-k}$")
        ladder.set(yscale="log", xlabel="rank $k$", ylabel=r"$|\bar A|/\sqrt{N}$")
        ladder.set_yticks(0.5**rank, [f"1/{2**k}" for k in rank])
        ladder.set_yticks([], minor=True)
        ladder.set(title="(c) Largest bids at $1/A_0$ = 0.5")
        legends(figure)
