"""From the runs of a sweep to means with standard errors."""

from __future__ import annotations

import re
import warnings
from typing import TYPE_CHECKING

import numpy as np

from pymg import simulation
from pymg.study.analysing.games import UNCONFIRMED, with_digests
from pymg.study.storing import layout

if TYPE_CHECKING:
    import xarray

_SHARED = (*layout.PER_POINT, *layout.DIGESTS, "others", "escape_size")


def summarize(dataset: xarray.Dataset) -> xarray.Dataset:
    """The mean of each observable over the replicas of a sweep, with its standard error.

    For the n runs that are done at a point, ``c`` is the mean of c, and::

        c_error = √( Σ (c − mean)² / (n (n − 1)) )

    which is NaN for n = 1. ``runs`` is n; ``condensed_runs`` and ``unsettled_runs`` count those
    that condensed and that still drift. Runs that failed or are pending are left out, with a
    warning. A variable that you derived from the runs is averaged like an observable, and one that
    does not depend on the replica, such as the theory, is kept. In a sweep of :func:`solve` or
    :func:`evolve` the errors are the method's own.

    Raises
    ------
    ValueError
        If a join has put one run twice, or runs with different settings, among a point's replicas.

    Examples
    --------
    >>> runs = pymg.sweep(pymg.Game(1), over={"agents": [257]}, replicas=8, seed=1, workers=1)
    >>> means = pymg.summarize(runs.assign(variance=runs.sigma**2)).sel(agents=257)
    >>> int(means.runs), round(float(means.c), 1), bool(means.variance_error < 0.03)
    (8, 0.6, True)
    """
    dataset = with_digests(_with_replicas(dataset))
    done = dataset.status == "done"
    _check_replicas(dataset, done)
    failed, pending = (int((dataset.status == word).sum()) for word in ("failed", "pending"))
    if failed or pending:
        warnings.warn(
            f"of {done.size} runs, {failed} failed and {pending} are pending: "
            "the means leave them out",
            stacklevel=2,
        )

    simulated = layout.method_of(dataset) == "simulate"
    each_run = {str(name): x for name, x in dataset.data_vars.items() if "replica" in x.dims}
    for name in ("seed", "status", *(["reason"] if simulated else [])):
        each_run.pop(name, None)
    means: dict[str, xarray.Variable] = {}
    others = {"runs": done.sum("replica")}
    for name, values in each_run.items():
        shared = name in _SHARED or layout.is_theory(name)
        if name in ("condensed", "settled"):
            counted = "condensed_runs" if name == "condensed" else "unsettled_runs"
            others[counted] = (done & (values == (name == "condensed"))).sum("replica")
        elif name in layout.FLAGS:
            others[name] = (~done | (values == 1)).all("replica") & done.any("replica")
        elif shared and same_along(values, done, "replica"):
            # A join along replica copies a point's variables to each of its runs.
            others[name] = first_of(values, done, "replica")
        elif name in layout.DIGESTS:
            others[name] = values.where(done).min("replica").fillna(UNCONFIRMED).astype(int)
        elif (numbers := _as_numbers(values.variable)) is None:
            others[name] = _distinct_texts(values, one_of_a_kind=name == "notes")
        elif simulated or not (name.endswith("_error") and name[:-6] in each_run):
            if simulated and f"{name}_error" in dataset:
                raise ValueError(f"the summary needs the name {name}_error: rename your variable")
            # Runs that an earlier release stored lack the later observables. Any other NaN from
            # a run that is done must show in the mean.
            later = name not in simulation.OBSERVABLES and layout.is_quantity(name)
            counted_runs = done.variable & numbers.notnull() if later else done.variable
            own_error = dataset.variables.get(f"{name}_error")
            means[name], means[f"{name}_error"] = _mean(numbers, counted_runs, own_error)
    kept = dataset.drop_dims("replica")
    if clash := sorted({*means, *others} & {*kept.variables}):
        raise ValueError(f"the summary needs the name {clash[0]}: rename your variable")
    return kept.assign({**means, **others})[[*means, *others, *kept.data_vars]]


def same_along(values: xarray.DataArray, counted: xarray.DataArray, dim: str) -> bool:
    """Whether the ``counted`` values that are not missing agree along ``dim``, everywhere."""
    return not _differing(values, counted, dim).any()


def first_of(values: xarray.DataArray, counted: xarray.DataArray, dim: str) -> xarray.DataArray:
    """Along ``dim``, the first ``counted`` value that is not missing."""
    if dim not in values.dims:
        return values
    # Variables, not arrays, since a join may leave labels that do not align with themselves.
    index = (values.variable.notnull() * (1 + counted.variable)).argmax(dim)
    return values.drop_vars([name for name, x in values.coords.items() if dim in x.dims]).isel(
        {dim: index}
    )


def _differing(values: xarray.DataArray, counted: xarray.DataArray, dim: str) -> xarray.DataArray:
    other = values.variable != first_of(values, counted, dim).variable
    differing: xarray.DataArray = counted & (values.variable.notnull() & other)
    return differing.any(dim)


def _with_replicas(dataset: xarray.Dataset) -> xarray.Dataset:
    """The runs with a dimension ``replica``, which selecting one replica takes away."""
    layout.swept(dataset)
    if "status" not in dataset:
        raise ValueError("dataset must hold the runs of a sweep, but it has no variable status")
    if "replica" in dataset.status.dims:
        return dataset
    if "replica" in dataset.coords and dataset.replica.ndim:
        raise ValueError("dataset's replicas were stacked with another dimension: unstack them")
    names = [name for name in map(str, dataset) if name not in layout.PER_POINT]
    runs = dataset[[name for name in names if not layout.is_theory(name)]].expand_dims("replica")
    return dataset.drop_vars("replica", errors="ignore").assign(runs.data_vars)


def _check_replicas(dataset: xarray.Dataset, done: xarray.DataArray) -> None:
    """Replicas must be independent runs of one game, which a join does not ensure."""
    for name in (*layout.DIGESTS, "patterns"):
        if name not in dataset or "replica" not in dataset[name].dims:
            continue
        known = done & (dataset[name] > UNCONFIRMED)
        if (mixed := _differing(dataset[name], known, "replica")).any():
            raise ValueError(
                f"the replicas at {layout.first(mixed)} come from sweeps with different "
                f"{'options' if name == 'options_digest' else 'games'}, so they have no common "
                "mean: join such sweeps along a new dimension"
            )
        if name == "game_digest" and ((done & ~known).any("replica") & known.any("replica")).any():
            warnings.warn(
                "dataset joins files from an earlier release, whose runs do not show whether their "
                "settings agree: the means assume that they do",
                stacklevel=3,
            )
    if "seed" in dataset.data_vars and "replica" in dataset.seed.dims:
        seeds = dataset.seed.where(done).transpose(..., "replica")
        twice = (np.diff(np.sort(seeds.values), axis=-1) == 0).any(axis=-1)
        if twice.any():
            raise ValueError(
                "dataset holds a run twice at "
                f"{layout.first(seeds.isel(replica=0, drop=True).copy(data=twice))}, which would "
                "shrink its errors: give each joined sweep its own seed, or call "
                "dataset.drop_duplicates('replica')"
            )


def _mean(
    values: xarray.Variable, counted: xarray.Variable, own_error: xarray.Variable | None
) -> tuple[xarray.Variable, xarray.Variable]:
    """The mean over the ``counted`` replicas, and its error. With too few, 0/0 gives NaN."""

    def total(terms: xarray.Variable) -> xarray.Variable:
        kept: xarray.Variable = terms.where(counted, 0)  # type: ignore[no-untyped-call]
        return kept.sum("replica", skipna=False, keep_attrs=False)

    runs = counted.sum("replica")
    with np.errstate(all="ignore"):
        mean = total(values) / runs
        if own_error is not None:
            return mean, total(own_error**2) ** 0.5 / runs
        return mean, (total(abs(values - mean) ** 2) / (runs * (runs - 1))) ** 0.5


def _as_numbers(values: xarray.Variable) -> xarray.Variable | None:
    """The values as floating-point numbers, unless they are text. A join's gaps make objects."""
    if values.dtype.kind in "SU" or (
        values.dtype == object and any(isinstance(x, str) for x in values.values.flat)
    ):
        return None
    return values if values.dtype.kind == "c" else values.astype(float)


def _distinct_texts(texts: xarray.DataArray, one_of_a_kind: bool) -> xarray.DataArray:
    """Each point's distinct lines; or only the first of those that differ just in numbers."""

    def joined(row: list[object]) -> str:
        lines: dict[str, str] = {}
        for line in (x for text in row if isinstance(text, str) for x in text.splitlines()):
            lines.setdefault(re.sub(r"[-+.\d]", "", line) if one_of_a_kind else line, line)
        return "\n".join(lines.values())

    rows = texts.transpose(..., "replica")
    cells = [joined(row) for row in rows.values.reshape(-1, rows.shape[-1]).tolist()]
    template = rows.isel(replica=0, drop=True)
    return template.copy(data=np.array(cells, dtype=object).reshape(template.shape))
