"""Does holding F constant beyond |A| = cap bring back the stationary theory? At α = 1."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

import pymg
from pymg.figures.canvas import new_figure
from validation.condensation.study import curves, legends, means

NO_CAP = 1000.0  # |A| ≤ √N
SAFE_CAP = 1.5


@dataclass(frozen=True)
class CappedPower(pymg.Impact):
    gamma: float
    cap: float

    def evaluate(self, bids):
        return pymg.Power(self.gamma)(np.clip(bids, -self.cap, self.cap))


@dataclass(frozen=True)
class CappedCubic(pymg.Impact):
    tau: int
    a0: float
    cap: float

    def evaluate(self, bids):
        return pymg.Cubic(self.tau, self.a0)(np.clip(bids, -self.cap, self.cap))


CASES = {
    "γ = 4": (pymg.Power(4), CappedPower(4, SAFE_CAP)),
    "τ = +1, 1/A₀ = 0.5": (pymg.Cubic(1, 2), CappedCubic(1, 2, SAFE_CAP)),
    "τ = −1, 1/A₀ = 2.25": (pymg.Cubic(-1, 1 / 2.25), CappedCubic(-1, 1 / 2.25, SAFE_CAP)),
    "τ = −1, 1/A₀ = 1": (pymg.Cubic(-1, 1), CappedCubic(-1, 1, SAFE_CAP)),
}
_CAPS = {"cap": [SAFE_CAP, 2, 3, 4, 8, NO_CAP]}
PLAN = {1025: (16, _CAPS), 4097: (6, _CAPS), 16385: (3, {"cap": [SAFE_CAP, 4]})}
RUN = {"warmup": 500, "steps": 500}


def theory(case, cap):
    """The stationary c and φ of the capped game; NaN where `solve` has no state for it."""
    plain, capped = list(CASES.values())[case]
    try:
        state = pymg.solve(pymg.Game(1, plain if cap == NO_CAP else replace(capped, cap=cap)))
    except ValueError:
        return pd.DataFrame({"cap": [cap], "c_theory": np.nan, "phi_theory": np.nan})
    return pd.DataFrame({"cap": [cap], "c_theory": state.c, "phi_theory": state.phi})


def measure(study):
    tables = []
    plan = {1025: (2, {"cap": [NO_CAP]})} if study.quick else PLAN
    for case, (name, (_, capped)) in enumerate(CASES.items()):
        runs = study.sweep(f"caps{case}", pymg.Game(1, capped), plan, **RUN).assign(case=name)
        states = pd.concat(study.kept(theory, case, cap) for cap in runs.cap.unique())
        tables.append(means(runs, ["case", "agents", "cap"]).merge(states, on="cap"))
    return {"caps": pd.concat(tables)}


def draw(tables, path):
    table = tables["caps"].replace({"cap": {NO_CAP: 16}})
    with new_figure(path, 10.5, 4.8) as figure:
        panels = figure.subplots(2, len(CASES), sharex=True, sharey="row").T
        for (share, frozen), (name, rows) in zip(
            panels, table.groupby("case", sort=False), strict=True
        ):
            first = name == table.case.iloc[0]
            curves(share, rows, "cap", "condensation", "agents", "N = {}" if first else None, ls="")
            curves(frozen, rows, "cap", "phi", "agents", None, ls="")
            states = rows.drop_duplicates("cap")
            frozen.plot(states.cap, states.phi_theory, "k_", ms=12, label="theory" * first)
            share.set(xscale="log", yscale="log", title=name)
            frozen.set_xticks([1.5, 2, 3, 4, 8, 16], ["1.5", "2", "3", "4", "8", "none"])
            frozen.set_xticks([], minor=True)
        for axes in figure.axes:
            axes.label_outer()
        legends(figure)
