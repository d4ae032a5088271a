"""From the runs of a sweep to means with standard errors."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pymg import simulation
from pymg.results import Note, stored_notes
from pymg.study import older
from pymg.study.analysing.notes import gathered
from pymg.study.older import UNCONFIRMED
from pymg.study.running.methods import NOTES
from pymg.study.storing import layout

if TYPE_CHECKING:
    import xarray

# The variables that all replicas of a point share.
_SHARED = (*layout.PER_POINT, *layout.DIGESTS, "others", "escape_size")


def summarize(dataset: xarray.Dataset) -> xarray.Dataset:
    """Average each observable over the replicas of a sweep, and give its standard error.

    For the n runs that are done at a point, ``c`` is the mean of c, and::

        c_error = √( Σ (c − mean)² / (n (n − 1)) )

    which is NaN for n = 1. In a sweep of :func:`solve` or :func:`evolve` the errors are the
    method's own.

    Parameters
    ----------
    dataset : xarray.Dataset
        The runs, from :func:`sweep` or :func:`load`. They may be selected or joined. A variable
        that you derived from them is averaged like an observable, and one that does not depend on
        the replica, such as the theory, is kept.

    Returns
    -------
    xarray.Dataset
        ``NAME`` and ``NAME_error`` for each observable. ``runs`` is n, and ``condensed_runs`` and
        ``unsettled_runs`` count the runs that condensed and that still drift. The ``notes`` of a
        point have one line for each kind of doubt among its runs.

    Raises
    ------
    ValueError
        If a join has put one run twice, or runs with different settings, among a point's replicas.

    Warns
    -----
    UserWarning
        If some runs have failed or are pending. The means leave them out.

    Examples
    --------
    >>> runs = pymg.sweep(pymg.Game(1), over={"agents": [257]}, replicas=8, seed=1, workers=1)
    >>> means = pymg.summarize(runs.assign(variance=runs.sigma**2)).sel(agents=257)
    >>> int(means.runs), round(float(means.c), 1), bool(means.variance_error < 0.03)
    (8, 0.6, True)
    """
    dataset = older.with_notes(older.with_digests(_with_replicas(dataset)))
    status = dataset["status"]
    done = status == "done"
    _check_replicas(dataset, done)
    failed, pending = (int((status == word).sum()) for word in ("failed", "pending"))
    if failed or pending:
        warnings.warn(
            f"of {done.size} runs, {failed} failed and {pending} are pending: "
            "the means leave them out",
            stacklevel=2,
        )

    simulated = layout.method_of(dataset) == "simulate"
    each_run = {str(name): x for name, x in dataset.data_vars.items() if "replica" in x.dims}
    for name in ("seed", "status", *NOTES, *(["reason"] if simulated else [])):
        each_run.pop(name, None)
    means: dict[str, xarray.Variable] = {}
    others: dict[str, Any] = {"runs": done.sum("replica")}
    for name, values in each_run.items():
        shared = name in _SHARED or layout.is_theory(name)
        if name in ("condensed", "settled"):
            counted = "condensed_runs" if name == "condensed" else "unsettled_runs"
            others[counted] = (done & (values == (name == "condensed"))).sum("replica")
        elif name in layout.FLAGS:
            others[name] = (~done | (values == 1)).all("replica") & done.any("replica")
        elif name == layout.SETTINGS or (shared and same_along(values, done, "replica")):
            # A join along replica copies a point's variables to each of its runs.
            others[name] = first_of(values, done, "replica")
        elif name in layout.DIGESTS:
            others[name] = values.where(done).min("replica").fillna(UNCONFIRMED).astype(int)
        elif (numbers := _as_numbers(values.variable)) is None:
            others[name] = _distinct_texts(values)
        elif simulated or not (name.endswith("_error") and name[:-6] in each_run):
            if simulated and f"{name}_error" in dataset:
                raise ValueError(f"the summary needs the name {name}_error: rename your variable")
            # Runs that an earlier release stored lack the later observables. Any other NaN from
            # a run that is done must show in the mean.
            later = name not in simulation.OBSERVABLES and layout.is_quantity(name)
            counted_runs = done.variable & numbers.notnull() if later else done.variable
            own_error = dataset.variables.get(f"{name}_error")
            means[name], means[f"{name}_error"] = _mean(numbers, counted_runs, own_error)
    if "notes" in dataset or failed:
        others |= _notes_of_points(dataset)
    kept = dataset.drop_dims("replica").drop_vars(NOTES, errors="ignore")
    if clash := sorted({*means, *others} & {*kept.variables}):
        raise ValueError(f"the summary needs the name {clash[0]}: rename your variable")
    return kept.assign({**means, **others})[[*means, *others, *kept.data_vars]]


def _notes_of_points(dataset: xarray.Dataset) -> dict[str, Any]:
    """Return the variables that hold one note for each kind of doubt among a point's runs."""
    notes = stored_notes.notes_by_entry(dataset)
    sizes = {str(dim): size for dim, size in {**dataset["status"].sizes, **notes.sizes}.items()}
    replicas = sizes.pop("replica")
    cells = (
        layout.column(array, sizes | {"replica": replicas}).reshape(-1, replicas).tolist()
        for array in (notes, dataset["status"])
    )
    names = layout.measured(dataset)
    found = [_notes_of_point(own, status, names) for own, status in zip(*cells, strict=True)]
    return layout.note_variables(found, sizes)


def _notes_of_point(notes: list[Sequence[Note]], status: list[str], names: list[str]) -> list[Note]:
    done = [own for own, word in zip(notes, status, strict=True) if word == "done"]
    found = (
        [*done[0]]
        if len(done) == 1
        else gathered(done, lambda runs, note: f"in {len(runs)} of {len(done)} runs, {note}")
    )
    if failed := status.count("failed"):
        text = (
            f"{failed} of {failed + len(done)} runs failed and are left out, which may bias every "
            "mean. The sweep's variable reason says why they failed, and repeating it tries again"
        )
        found.append(Note(text, "failed_runs", names))
    return found


def same_along(values: xarray.DataArray, counted: xarray.DataArray, dim: str) -> bool:
    """Return whether the ``counted`` values that are not missing always agree along ``dim``."""
    return not _differing(values, counted, dim).any()


def first_of(values: xarray.DataArray, counted: xarray.DataArray, dim: str) -> xarray.DataArray:
    """Return the first ``counted`` value along ``dim`` that is not missing."""
    if dim not in values.dims:
        return values
    # This uses bare variables, since a join may leave repeated labels, which do not align.
    index = (values.variable.notnull() * (1 + counted.variable)).argmax(dim)
    return values.drop_vars([name for name, x in values.coords.items() if dim in x.dims]).isel(
        {dim: index}
    )


def _differing(values: xarray.DataArray, counted: xarray.DataArray, dim: str) -> xarray.DataArray:
    other = values.variable != first_of(values, counted, dim).variable
    differing: xarray.DataArray = counted & (values.variable.notnull() & other)
    return differing.any(dim)


def _with_replicas(dataset: xarray.Dataset) -> xarray.Dataset:
    """Return the runs with the dimension ``replica``, also if selecting one has taken it away."""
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
    """Refuse replicas that are not independent runs of one game, as a join may have made them."""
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
    """Return the mean over the ``counted`` replicas and its error, or NaN if they are too few.

    The error comes from the scatter of the replicas, unless each has its ``own_error``.
    """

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
    """Return the values as floats, or None if they are text. A join's gaps can hide their type."""
    if values.dtype.kind in "SU" or (
        values.dtype == object and any(isinstance(x, str) for x in values.values.flat)
    ):
        return None
    return values if values.dtype.kind == "c" else values.astype(float)


def _distinct_texts(texts: xarray.DataArray) -> xarray.DataArray:
    """Return, for each point, the distinct lines among the texts of its replicas."""

    def joined(row: list[object]) -> str:
        lines = (line for text in row if isinstance(text, str) for line in text.splitlines())
        return "\n".join(dict.fromkeys(lines))

    rows = texts.transpose(..., "replica")
    cells = [joined(row) for row in rows.values.reshape(-1, rows.shape[-1]).tolist()]
    template = rows.isel(replica=0, drop=True)
    return template.copy(data=np.array(cells, dtype=object).reshape(template.shape))
