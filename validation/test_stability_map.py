"""The findings of docs/stability.md, from its table and from markets played afresh."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from validation import stability

DOCS = Path(__file__).parents[1] / "docs"
TABLE = pd.read_csv(DOCS / "figures/stability/stability.csv")


@pytest.mark.parametrize("name", stability.FAMILIES)
def test_the_manual_counts_the_cells_of_its_table(name):
    cells = TABLE[(TABLE.family == name) & (TABLE.agents == 513)]
    groups = (cells.stability < 1, cells.stability >= 1, cells.stability.isna())
    counts = [f"{(cells.distance[g] > stability.REMEMBERS).sum()} of {g.sum()}" for g in groups]
    title = {"tau=-1": r"cubic, $\tau = -1$", "tau=+1": r"cubic, $\tau = +1$", "dip": "dip"}[name]
    row = f"| {title} | {' | '.join(counts)} |"
    assert row in (DOCS / "stability.md").read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "alpha", "values", "stable"),
    [
        ("tau=-1", 2, [1.5, 0.6], [True, False]),
        ("dip", 2, [1.0, 2.4], [True, False]),
        ("tau=+1", 0.5, [0.15, 0.5], [True, True]),  # the second herds all the same
    ],
)
@pytest.mark.slow
def test_one_market_forgets_its_start_and_the_other_remembers(
    name, alpha, values, stable, tmp_path, monkeypatch
):
    family = stability.FAMILIES[name]._replace(values=np.array(values))
    monkeypatch.setitem(stability.FAMILIES, name, family)
    run = stability.RUN | {"replicas": 6, "warmup": 600, "steps": 300, "workers": 1}
    cells = stability.measure(name, tmp_path, [alpha], [257], run).set_index("value").loc[values]
    assert list(cells.stability < 1) == stable
    forgets, remembers = cells.itertuples()
    assert forgets.distance + 4 * forgets.distance_error < stability.REMEMBERS
    assert remembers.distance - 4 * remembers.distance_error > stability.REMEMBERS
