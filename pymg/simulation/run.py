"""`simulate`: from its arguments to a result, with the notes and warnings that it deserves."""

from __future__ import annotations

import textwrap
import warnings
from collections.abc import Callable, Container, Iterable, Sequence
from os import PathLike
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from pymg._support.version import __version__
from pymg.model import Game
from pymg.model.game import require_game
from pymg.model.quantities import quantity
from pymg.model.traders import UNNAMED
from pymg.results import CondensationWarning, ValidityWarning
from pymg.simulation import observables, pooling
from pymg.simulation.checkpoint import Checkpoint
from pymg.simulation.plan import MAX_WARMUP, Plan, plan
from pymg.simulation.records import RECORDS, SCALAR_RECORDS
from pymg.simulation.replicas import Replica, play_replicas
from pymg.simulation.result import Simulation

_CONDENSED = "the bids have condensed"


def simulate(
    game: Game,
    *,
    agents: int = 4097,
    warmup: int | Literal["auto"] = 2000,
    steps: int = 1000,
    bias: float = 1e-4,
    seed: int | None = None,
    threads: int | None = None,
    store_strategies: bool = True,
    replicas: int = 1,
    max_warmup: int = MAX_WARMUP,
    valuations: object = None,
    field: ArrayLike | Callable[[int], float] | str | None = None,
    record: str | Iterable[str] = (),
    chi_field: float = 0.02,
    checkpoint: str | PathLike[str] | None = None,
    checkpoint_interval: float = 60.0,
    progress: bool | None = None,
) -> Simulation:
    """Play ``game`` with N agents, and measure steps ``warmup`` to ``warmup + steps - 1``.

    Parameters
    ----------
    game : Game
    agents, bias, seed, threads, store_strategies
        As for :class:`Market`. Replicas share the threads.
    warmup : int or "auto"
        The steps played first. Step 0 is played from the initial valuations. "auto" starts with
        2000, and doubles them until the run has settled or they reach ``max_warmup``.
    steps : int
        The steps measured.
    replicas : int
        The number of independent markets. With several, each quantity is their mean, and
        ``errors`` holds its standard error. The first has ``seed`` itself.
    valuations : distribution or array, optional
        In place of ±``bias``. Either p₀(q), as a SciPy distribution, a quantile function or a list
        of equally likely values, or one q for each of the N agents.
    field : float, array, function or str, optional
        θ, added to the valuations in every step. An array of shape (N,) has one for each agent. It
        varies in time if it is a function of the step, a formula in ``t``, or ``warmup + steps``
        values; if that number is N, give them as a column.
    record : str or list of str
        What to keep besides the observables, each under its own name in the result:

        {records}
    chi_field : float
        The θ that measures χ. It should be small beside αχ_R, the scale of a step's increments.
    checkpoint : path, optional
        A file that takes the run's state every ``checkpoint_interval`` seconds, on Ctrl-C or
        SIGTERM, and at the end. Repeating the call resumes from it with identical bits, also with
        more steps, more replicas, or a warm-up that ends after the stored run does.
    progress : bool, optional
        Whether to show progress. By default a long run does, on a terminal or in a notebook.

    Returns
    -------
    Simulation
        With these observables, where the game defines them:

        {observables}

    Warns
    -----
    ValidityWarning
        If the run has not settled, or has stopped because F = 0 at all its bids.
    CondensationWarning
        If it has condensed on a few patterns.

    Examples
    --------
    >>> result = pymg.simulate(pymg.Game(alpha=1), agents=513, replicas=4, seed=1)
    >>> round(result.c, 1), round(result.volatility, 1), result.errors["c"] < 0.02, result.settled
    (0.6, 0.7, True, True)
    """
    run = plan(
        game,
        agents=agents,
        warmup=warmup,
        steps=steps,
        bias=bias,
        seed=seed,
        threads=threads,
        store_strategies=store_strategies,
        replicas=replicas,
        max_warmup=max_warmup,
        valuations=valuations,
        field=field,
        record=record,
        chi_field=chi_field,
        checkpoint=checkpoint,
        checkpoint_interval=checkpoint_interval,
    )
    result = play(run, progress=progress)
    for note in result.notes:
        kind = CondensationWarning if note.startswith(_CONDENSED) else ValidityWarning
        warnings.warn(note, kind, stacklevel=2)
    return result


def _listed(meanings: dict[str, str]) -> str:
    entries = (f"``{name}``\n    {meaning}" for name, meaning in meanings.items())
    return textwrap.indent("\n".join(entries), " " * 8).lstrip()


simulate.__doc__ = (simulate.__doc__ or "").format(
    records=_listed({name: record.meaning for name, record in RECORDS.items()}),
    observables=_listed({name: quantity(name).meaning for name in observables.TABLE}),
)


def play(run: Plan, *, progress: bool | None = False) -> Simulation:
    """The result of a :func:`plan`. What :func:`simulate` warns of is only in its ``notes``."""
    require_game(run.game)
    store = Checkpoint(run)
    with store.saving():
        replicas = play_replicas(store, progress)
        while not _settled(replicas) and (later := store.plan.later()):
            store.plan = later
            replicas = play_replicas(store, progress)
    with np.errstate(all="ignore"):
        return _result(store.plan, replicas)


def _settled(replicas: Sequence[Replica]) -> bool | None:
    """Not all need be, or a false alarm would be certain among many."""
    if not all(replica.judged for replica in replicas):
        return None
    return 4 * sum(replica.drift is not None for replica in replicas) < len(replicas)


def _result(run: Plan, replicas: Sequence[Replica]) -> Simulation:
    values: dict[str, Any] = replicas[0].observables | replicas[0].records
    if run.replicas > 1:
        values = _pooled(run, replicas)
    notes = tuple(_notes(run, replicas, known=values))
    kinds: dict[str, dict[str, float]] = {x.name: {} for x in run.kinds if x.name != UNNAMED}
    for key in [key for key in values if "." in key]:
        kind, _, name = key.partition(".")
        kinds[kind][name] = values.pop(key)
    if run.theta is not None:
        values["field"] = run.theta if np.ptp(run.theta) else float(run.theta[0])
    own_start = isinstance(run.valuations, np.ndarray)
    copied = ("game", "agents", "patterns", "warmup", "steps", "bias", "seed", "replicas")
    return Simulation(
        **values,
        **{name: getattr(run, name) for name in (*copied, "field_series")},
        kinds=kinds,
        notes=notes,
        condensed=any(replica.condensed for replica in replicas),
        settled=_settled(replicas),
        alpha=run.patterns / run.agents,
        valuations=run.start(run.valuations) if own_start else run.valuations_description,
        chi_field=run.chi_field if "chi" in run.record else None,
        version=__version__,
    )


def _pooled(run: Plan, replicas: Sequence[Replica]) -> dict[str, Any]:
    """The means over several replicas, their errors, and each one's own numbers."""
    values: dict[str, Any] = {}
    errors: dict[str, Any] = {}
    each = [replica.observables | replica.records for replica in replicas]
    numbers = [name for name in run.quantities if all(name in own for own in each)]
    for name in numbers:
        values[name], errors[name] = pooling.mean([own[name] for own in each])
    for name, record in run.records.items():
        if name not in SCALAR_RECORDS:
            values[name], error = record.pool([own[name] for own in each])
            if error is not None:
                errors |= {key: x for key, (_, x) in record.variables(name, error).items()}
    columns = {name: np.array([own[name] for own in each]) for name in numbers}
    columns["condensed"] = np.array([replica.condensed for replica in replicas])
    columns["settled"] = np.array([replica.judged and not replica.drift for replica in replicas])
    seeds = tuple(replica.seed for replica in replicas)
    return values | {"errors": errors, "replica_values": columns, "seeds": seeds}


def _notes(run: Plan, replicas: Sequence[Replica], known: Container[str]) -> Iterable[str]:
    def among(found: Sequence[object]) -> str:
        return f" in {len(found)} of {run.replicas} replicas" if run.replicas > 1 else ""

    if shares := [x.observables["condensation"] for x in replicas if x.condensed]:
        yield (
            f"{_CONDENSED}{among(shares)}: one of {run.patterns} patterns holds "
            f"{np.mean(shares):.0%} of their variance, so the N → ∞ theory may not apply"
        )
    if stopped := [x for x in replicas if x.stopped]:
        yield (
            f"the market has stopped{among(stopped)}: every bid lies where F = 0, so the agents "
            "learn nothing, and its state depends on its start"
        )
    # Below α_c, where the patterns' mean bids vanish, all small starts lead to the same state.
    first = replicas[0].observables | replicas[0].records
    symmetric = first["predictability"] < 0.01 * first["sigma"] ** 2
    if symmetric and run.valuations is None and run.bias < 0.1 and first.get("distance", 1) < 0.01:
        yield (
            f"both starts have a bias of only {run.bias:g}, so a small distance does not show that "
            "this market forgets its start: try bias=1"
        )
    settled = _settled(replicas)
    unknown = [x for x in run.quantities if x not in known]
    if unknown := unknown + ["settled"] * (settled is None):
        yield (
            f"{', '.join(unknown)} cannot be known: the checkpoint was begun without the sums for "
            "them, and playing it again would take long"
        )
    if settled is False:
        drifts = [x.drift for x in replicas if x.drift]
        advice = "Raise the warm-up, or use warmup='auto'"
        if run.max_warmup is not None:
            advice = f"It is limited by max_warmup={run.max_warmup}"
            if isinstance(bids := run.given[0].external_bid, np.ndarray):
                advice = f"It is limited by max_warmup and the external bid's {bids.size} values"
        yield (
            f"the run has not settled{among(drifts)} after a warm-up of {run.warmup} steps: "
            f"{drifts[0]}. {advice}"
        )
