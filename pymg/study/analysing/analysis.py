"""From the runs of a sweep to means with errors, and the theory to compare them with."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from pymg import simulation
from pymg.model import Game, Impact
from pymg.study.storing.settings import stored_game
from pymg.study.storing.storage import swept

if TYPE_CHECKING:
    import xarray

_PREDICTED = ("c", "phi", "sigma", "predictability", "mean_bid", "chi")


def measured(dataset: xarray.Dataset) -> list[str]:
    """The observables that a sweep or its summary holds."""
    return [name for name in (*simulation.OBSERVABLES, "chi") if name in dataset]


def summarize(dataset: xarray.Dataset) -> xarray.Dataset:
    """The mean of each observable over the replicas of a sweep, with its standard error.

    For the n runs that are done at a point, ``c`` is the mean of c, and::

        c_error = √( Σ (c − mean)² / (n (n − 1)) )

    which is NaN for n = 1. ``runs`` is n, and ``condensed_runs`` counts those that condensed. Runs
    that failed or are pending are left out, with a warning. Other variables that do not depend on
    the replica, such as the theory, are kept.

    Examples
    --------
    >>> runs = pymg.sweep(pymg.Game(1), over={"agents": [257]}, replicas=8, seed=1, workers=1)
    >>> means = pymg.study.summarize(runs).sel(agents=257)
    >>> int(means.runs), round(float(means.c), 1), bool(means.c_error < 0.03)
    (8, 0.6, True)
    """
    swept(dataset)
    if "status" not in dataset:
        raise ValueError("dataset must hold the runs of a sweep, but it has no variable status")
    if "replica" not in dataset.dims:
        dataset = dataset.assign(
            {
                name: dataset[name].expand_dims("replica")
                for name in (*measured(dataset), "status", "reason", "seed", "condensed")
                if name in dataset
            }
        )
    done = dataset.status == "done"
    if not done.all():
        failed = int((dataset.status == "failed").sum())
        warnings.warn(
            f"of {done.size} runs, {failed} failed and {int((~done).sum()) - failed} are pending: "
            "the means leave them out",
            stacklevel=2,
        )

    def total(values: xarray.DataArray) -> xarray.DataArray:
        # A NaN from a run that is done must show in the mean.
        return values.where(done, 0).sum("replica", skipna=False, keep_attrs=False)

    runs = done.sum("replica")
    summary = {}
    for name in measured(dataset):
        summary[name] = mean = total(dataset[name]) / runs.where(runs > 0)
        pairs = (runs * (runs - 1)).where(runs > 1)
        summary[f"{name}_error"] = (total((dataset[name] - mean) ** 2) / pairs) ** 0.5
    summary["runs"] = runs
    if "condensed" in dataset:
        summary["condensed_runs"] = total(dataset.condensed.astype(int))
    kept = dataset.drop_dims("replica")
    return kept.assign(summary)[[*summary, *kept.data_vars]]


def add_theory(dataset: xarray.Dataset, *, impact: Impact | None = None) -> xarray.Dataset:
    """A sweep or its summary, with the stationary state of :func:`solve` at each point.

    The state's ``c``, ``phi``, ``sigma`` (an approximation), ``predictability``, ``mean_bid``,
    ``chi``, ``phase``, ``remanent`` and ``others`` become ``c_theory`` and so on. Where the theory
    has no answer the numbers are NaN, and ``theory_reason`` says why. The theory is taken at the
    nominal α, or at p/N for a game that has only a memory.

    Parameters
    ----------
    dataset : xarray.Dataset
        From :func:`sweep`, :func:`load` or :func:`summarize`.
    impact : Impact, optional
        The sweep's impact if it was ``Custom``, since a dataset holds no code.

    Examples
    --------
    >>> runs = pymg.sweep(pymg.Game(1), over={"alpha": [0.1, 1]}, agents=129, workers=1)
    >>> pymg.study.add_theory(runs).c_theory.values.round(4)
    array([   nan, 0.6046])
    """
    dataset = with_theory(dataset, impact)
    if several := int((dataset.others_theory > 0).sum()):
        warnings.warn(
            f"the stationary equations have several solutions at {several} of these points: the "
            "one that solve picks is given. See others_theory, and solve_all",
            stacklevel=2,
        )
    return dataset


def with_theory(dataset: xarray.Dataset, impact: Impact | None) -> xarray.Dataset:
    """:func:`add_theory`, with no warning."""
    dims = [name for name in swept(dataset) if name in dataset.dims]
    shape = [dataset.sizes[name] for name in dims]
    grid = list(games(dataset, impact))
    if "field" in dataset.attrs:
        answers = dict.fromkeys(grid, _answer(None, "the theory does not cover runs with a field"))
    else:
        answers = {game: _solved(game) for game in dict.fromkeys(grid)}
    return dataset.assign(
        {
            name: (dims, np.reshape([answers[game][name] for game in grid], shape))
            for name in _answer(None, "")
        }
    )


def games(dataset: xarray.Dataset, impact: Impact | None) -> Iterator[Game]:
    """The game at each point of a sweep, in the order of its swept dimensions, with α filled in."""
    if impact is not None and not isinstance(impact, Impact):
        raise TypeError(f"impact must be the sweep's, such as game.impact, got {impact!r}")
    names = swept(dataset)
    dims = [name for name in names if name in dataset.dims]
    if any(dataset[name].dims not in ((), (name,)) for name in names):
        raise ValueError(f"dataset must be a grid over {', '.join(names)}, but it was reshaped")
    columns = {name: dataset[name].values.tolist() for name in names}
    for index in np.ndindex(*(dataset.sizes[name] for name in dims)):
        values = columns | {name: columns[name][n] for name, n in zip(dims, index, strict=True)}
        game = stored_game(dataset.attrs, values, impact)
        if game.alpha is None:
            agents = int(values.get("agents") or dataset.attrs["agents"])
            game = dataclasses.replace(game, alpha=game.patterns(agents) / agents)
        yield game


def _solved(game: Game) -> dict[str, Any]:
    from pymg.theory.stationary import solve

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the stationary equations have")
            return _answer(solve(game), "")
    except ValueError as error:  # NoErgodicState among them
        return _answer(None, " ".join(str(error).split()))


def _answer(state: Any, reason: str) -> dict[str, Any]:
    numbers = {name: np.nan if state is None else getattr(state, name) for name in _PREDICTED}
    return {f"{name}_theory": float(value) for name, value in numbers.items()} | {
        "phase_theory": "" if state is None else state.phase,
        "remanent_theory": state is not None and bool(state.remanent),
        "others_theory": 0 if state is None else state.others,
        "theory_reason": reason,
    }
