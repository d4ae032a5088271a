"""The cubic with τ = −1 below α_c: why it forgets a biased start."""

import math

import pandas as pd

import pymg
from pymg.figures.canvas import new_figure
from validation.condensation.caps import CappedCubic
from validation.condensation.study import PAPER_RUN, crossing, curves, legends, means, points

ALPHA, INVERSE_A0 = 0.125, 2.25
# The root mean square of kA³ − A over the first step's bids, which are N(0, 1).
SLOPE = math.sqrt(15 * INVERSE_A0**4 - 6 * INVERSE_A0**2 + 1)
CONTROLS = {
    "capped at 1.5": CappedCubic(-1, 1 / INVERSE_A0, 1.5),
    f"F = {SLOPE:.0f} A": pymg.Linear(round(SLOPE)),
    "F = A": pymg.Linear(),
}
_BIASES = {"bias": [1e-4, 0.1, 0.3, 1, 2, 4, 8, 16, 32, 64, 128, 256]}
PLAN = {
    257: (32, _BIASES),
    1025: (16, _BIASES),
    4097: (8, _BIASES),
    16385: (4, {"bias": [1e-4, 1, 16, 32, 64, 128, 256]}),
}
_STEEPNESS = {"a0": [100 / n for n in range(40, 101, 5)]}
ONSET_PLAN = {
    257: (32, _STEEPNESS),
    1025: (16, _STEEPNESS),
    4097: (8, _STEEPNESS),
    16385: (4, {"a0": _STEEPNESS["a0"][:5]}),
}
CALM_SIGMA = 1  # that of random decisions
CONDENSED_SHARE = 0.2


def measure(study):
    game = pymg.Game(ALPHA, pymg.Cubic(-1, 1 / INVERSE_A0))
    runs = [study.sweep("memory", game, PLAN, **PAPER_RUN).assign(impact="cubic")]
    for n, (name, impact) in enumerate(CONTROLS.items()):
        plan = {agents: PLAN[agents] for agents in (1025, 4097)}
        control = study.sweep(f"memory-control{n}", pymg.Game(ALPHA, impact), plan, **PAPER_RUN)
        runs.append(control.assign(impact=name))
    runs = pd.concat(runs, ignore_index=True)
    needed = [
        (*case, *crossing(rows, "bias", -rows.sigma, -CALM_SIGMA))
        for case, rows in runs.groupby(["impact", "agents"], sort=False)
    ]

    steep = study.sweep("memory-onset", game, ONSET_PLAN, **PAPER_RUN)
    steep["inverse_a0"] = (1 / steep.a0).round(2)
    onsets = [
        (agents, *crossing(rows, "inverse_a0", rows.condensation, CONDENSED_SHARE))
        for agents, rows in steep.groupby("agents")
    ]
    return {
        "memory": means(runs, ["impact", "agents", "bias"], ["c", "sigma", "condensation"]),
        "memory_thresholds": pd.DataFrame(
            needed, columns=["impact", "agents", "bias", "bias_error"]
        ),
        "memory_onset": means(steep, ["agents", "inverse_a0"], ["condensation"]),
        "memory_onset_thresholds": pd.DataFrame(
            onsets, columns=["agents", "inverse_a0", "inverse_a0_error"]
        ),
    }


def draw(tables, path):
    table = tables["memory"].query("bias >= 0.1")
    with new_figure(path, 10.5, 3.3) as figure:
        onset, share, calm = figure.subplots(1, 3)
        curves(onset, tables["memory_onset"], "inverse_a0", "condensation", "agents", "N = {}")
        onset.set(xlabel="$1/A_0$", title="(a) From tabula rasa")

        curves(share, table[table.impact == "cubic"], "bias", "condensation", "agents", None)
        share.set(xscale="log", title=f"(b) $1/A_0$ = {INVERSE_A0}")

        agents = table[table.impact != "cubic"].agents.max()
        for n, (name, rows) in enumerate(table[table.agents == agents].groupby("impact")):
            points(calm, rows, "bias", "sigma", name, color=f"C{n + 4}")
        calm.set(xscale="log", ylim=(0.1, 2.7), title=f"(c) Controls at N = {agents}")
        legends(figure)
