"""What the parts share: runs that are kept on disk, their statistics, and how those are drawn."""

import numpy as np
import pandas as pd

import pymg
from pymg._support import files, netcdf
from pymg.figures.labels import label

SEED = 1
FORMAT_VERSION = 1
OBSERVABLES = ["c", "phi", "sigma", "kurtosis", "condensation", "condensed"]
PAPER_RUN = {"warmup": 2000, "steps": 1000}
_KIND = "condensation runs"
_QUICK_AGENTS = 65
_QUICK_RUN = {"warmup": 20, "steps": 20}


class Study:
    """A folder of finished runs. A quick study plays tiny markets at the ends of each grid."""

    def __init__(self, folder, *, quick):
        self.quick = quick
        self.folder = folder / "quick" if quick else folder
        self.folder.mkdir(parents=True, exist_ok=True)

    def sweep(self, name, game, plan, **run):
        """One row for each run. ``plan`` maps N to the replicas and the grid at that size."""
        if self.quick:
            _, over = next(iter(plan.values()))
            plan = {_QUICK_AGENTS: (2, {key: [x[0], *x[1:][-1:]] for key, x in over.items()})}
            run = _QUICK_RUN
        tables = []
        for agents, (replicas, over) in plan.items():
            runs = pymg.sweep(
                game,
                over={"agents": [agents], **over},
                replicas=replicas,
                seed=SEED,
                output=self.folder / f"{name}-{agents}.nc",
                workers=1 if self.quick else None,
                **run,
            )
            if (runs.status != "done").any():
                raise RuntimeError(f"runs of {name} failed at N = {agents}: see the warning")
            tables.append(runs[OBSERVABLES].astype(float).to_dataframe().reset_index())
        return pd.concat(tables, ignore_index=True)

    def kept(self, job, *arguments):
        """The table ``job(*arguments)``, computed only once. The arguments name its file."""
        path = self.folder / f"{'-'.join(map(str, (job.__name__, *arguments)))}.nc"
        if not path.exists():
            netcdf.write(job(*arguments).to_xarray(), path, _KIND, FORMAT_VERSION)
        return netcdf.read(path, {_KIND: FORMAT_VERSION}).to_dataframe().reset_index(drop=True)


def means(runs, by, names=OBSERVABLES):
    """Each quantity's mean over the runs that share ``by``, and its standard error."""
    groups = runs.groupby(by, sort=False)[names]
    table = groups.mean().join(groups.sem().add_suffix("_error"))
    return table.assign(runs=groups.size()).reset_index()


def crossing(runs, x, values, level):
    """The x at which the mean of ``values`` first rises through ``level``, and its error.

    The mean is interpolated linearly. The error is from resampling the replicas at each x, so it
    leaves out that of the interpolation. Both are NaN if the grid does not bracket the crossing.
    """
    rng = np.random.default_rng(SEED)
    grid, samples = zip(*values.groupby(runs[x]), strict=True)

    def first(curve):
        after = np.argmax(curve > level)
        pair = slice(after - 1, after + 1)
        return np.interp(level, curve[pair], grid[pair]) if after else np.nan

    value = first(np.array([sample.mean() for sample in samples]))
    again = np.transpose([rng.choice(s, (400, len(s))).mean(axis=1) for s in samples])
    return value, np.nan if np.isnan(value) else pd.Series(map(first, again)).std()


def write_table(table, path):
    text = table.assign(format_version=FORMAT_VERSION).to_csv(index=False, float_format="%.5g")
    with files.replacing(path) as stream:
        stream.write(text.encode())


def points(axes, table, x, y, name=None, **style):
    """Draw ``y`` against ``x``, with its standard error."""
    style = {"marker": "o", "markersize": 3.5, "linewidth": 1, "capsize": 2} | style
    axes.errorbar(table[x], table[y], table[f"{y}_error"], label=name, **style)
    axes.set(xlabel=label(x), ylabel=label(y))


def curves(axes, table, x, y, by, name, **style):
    """One curve of ``points`` for each value of ``by``, called ``name.format(value)``."""
    for n, (value, rows) in enumerate(table.groupby(by, sort=False)):
        points(axes, rows.sort_values(x), x, y, name and name.format(value), color=f"C{n}", **style)


def size_axis(axes, sizes):
    sizes = sorted(set(sizes))
    axes.set_xscale("log")
    axes.set_xticks(sizes, map(str, sizes))
    axes.set_xticks([], minor=True)


def legends(figure):
    for axes in figure.axes:
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize=8, frameon=False)
