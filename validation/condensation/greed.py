"""F = sgn(A)|A|^γ at α = 1: when bids condense, and when that spoils the stationary state."""

import math

import numpy as np
import pandas as pd

import pymg
from pymg.figures.canvas import new_figure
from validation.condensation.study import (
    OBSERVABLES,
    PAPER_RUN,
    crossing,
    curves,
    legends,
    means,
    points,
    size_axis,
)

_GAMMAS = {"gamma": [1, *np.arange(1.5, 4.01, 0.25), 4.5, 5, 5.5, 6]}
PLAN = {
    257: (48, _GAMMAS),
    1025: (16, _GAMMAS),
    4097: (6, {"gamma": [1, 1.5, 1.75, 2, 2.25, 2.5, 2.75, 3, 3.25, 3.5, 3.75, 4, 5]}),
    16385: (3, {"gamma": [1.5, 1.75, 2, 3, 3.25, 4]}),
}
# γ, N, replicas, and the longest warm-up as a power of 2 in units of the kick.
RECOVERIES = [(3, 1025, 8, 3), (3, 4097, 4, 3), (4, 1025, 8, 3), (5, 257, 16, 3), (4, 4097, 3, 0)]
ONSET_KURTOSIS = 4
# A disturbed run can have too few frozen agents or too many, so its miss is |φ − theory|.
LOST_MISS = 0.1


def kick(gamma, agents):
    """K = (2/√N) F[√N/2], the change of a valuation in one step by a saturated pattern."""
    return (math.sqrt(agents) / 2) ** (gamma - 1)


def window(market, steps):
    """c, φ and the condensation of ``simulate``, over the next steps of a noiseless market."""
    decisions, share = np.zeros(market.agents), 0.0
    for _ in range(steps):
        bids = market.bids
        squares = (bids - bids.mean()) ** 2
        share += squares.max() / squares.sum()
        decisions += market.decisions
        market.step()
    return {
        "c": np.mean((decisions / steps) ** 2),
        "phi": np.mean(np.abs(decisions) == steps),
        "condensation": share / steps,
    }


def recovery(gamma, agents, longest, seed):
    """One market, measured from t to 1.5 t, as the paper does, for t/K = 1/16 to 2^longest."""
    market = pymg.Market(pymg.Game(1, pymg.Power(gamma)), agents=agents, seed=seed)
    rows = []
    for age in 2.0 ** np.arange(-4, longest + 1):
        warmup = round(age * kick(gamma, agents))
        market.step(warmup - market.time)
        point = {"gamma": gamma, "agents": agents, "warmup": warmup, "warmup_over_kick": age}
        rows.append(point | window(market, warmup // 2))
    return pd.DataFrame(rows)


def measure(study):
    runs = study.sweep("greed", pymg.Game(1, pymg.Power(1)), PLAN, **PAPER_RUN)
    # The theory's φ changes by 1% between γ = 1 and 6, so one value serves.
    theory = pymg.solve(pymg.Game(1, pymg.Power(3)))
    runs["miss"] = abs(runs.phi - theory.phi)
    thresholds = [
        (
            agents,
            *crossing(rows, "gamma", rows["kurtosis"], ONSET_KURTOSIS),
            *crossing(rows, "gamma", rows.miss, LOST_MISS),
        )
        for agents, rows in runs.groupby("agents")
    ]
    columns = ["agents", "onset", "onset_error", "loss", "loss_error"]
    ages = pd.concat(
        study.kept(recovery, gamma, agents, longest, seed)
        for gamma, agents, replicas, longest in ([(4, 65, 2, 0)] if study.quick else RECOVERIES)
        for seed in range(replicas)
    )
    ages["miss"] = abs(ages.phi - theory.phi)
    by = ["gamma", "agents", "warmup", "warmup_over_kick"]
    return {
        "greed": means(runs, ["agents", "gamma"], [*OBSERVABLES, "miss"]),
        "greed_thresholds": pd.DataFrame(thresholds, columns=columns),
        "greed_recovery": means(ages, by, ["c", "phi", "condensation", "miss"]),
    }


def draw(tables, path):
    table, limits, ages = (tables[f"greed{end}"] for end in ("", "_thresholds", "_recovery"))
    with new_figure(path, 9, 6.2) as figure:
        (share, frozen), (drift, recover) = figure.subplots(2, 2)
        shown = table[table.gamma.isin([1, 1.5, 1.75, 2, 3, 4])]
        curves(share, shown, "agents", "condensation", "gamma", "γ = {:g}")
        share.set(yscale="log", title="(a) Share of the largest pattern")

        curves(frozen, table, "gamma", "miss", "agents", "N = {}")
        frozen.set(title="(b) Frozen agents after 2000 steps")

        points(drift, limits, "agents", "loss", f"φ misses the theory by {LOST_MISS}")
        points(drift, limits, "agents", "onset", f"kurtosis passes {ONSET_KURTOSIS}")
        sizes = np.geomspace(limits.agents.min(), limits.agents.max())
        gammas = 1 + math.log(10_000) / np.log(np.sqrt(sizes) / 2)
        drift.plot(sizes, gammas, "k--", lw=1, label="K = 10,000")
        drift.set(ylabel="γ", title="(c) Thresholds")

        ages = ages.assign(case=[f"γ = {r.gamma}, N = {r.agents}" for r in ages.itertuples()])
        curves(recover, ages, "warmup_over_kick", "miss", "case", "{}")
        recover.set(xscale="log", xlabel="warm-up / K", title="(d) Longer runs")

        for axes in (share, drift):
            size_axis(axes, table.agents)
        for axes in (frozen, recover):
            axes.set(ylabel=r"mean $|\phi - \phi_\mathrm{theory}|$", ylim=(0, None))
        legends(figure)
