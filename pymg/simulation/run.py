"""`simulate`, which leads from its arguments through a plan and its replicas to a result."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from pymg._support.signals import Stop
from pymg._support.version import __version__
from pymg.model import Game
from pymg.model.game import require_game
from pymg.model.impacts import Floats
from pymg.model.quantities import quantity
from pymg.model.traders import UNNAMED
from pymg.results import warn
from pymg.simulation.measuring import observables, pooling
from pymg.simulation.measuring.notes import is_settled, notes_on
from pymg.simulation.measuring.records import RECORDS, SCALAR_RECORDS
from pymg.simulation.measuring.replica import Replica
from pymg.simulation.planning.checking import plan
from pymg.simulation.planning.plan import Plan
from pymg.simulation.result import Simulation
from pymg.simulation.running.checkpoint import Checkpoint
from pymg.simulation.running.replicas import play_replicas


def simulate(
    game: Game,
    *,
    agents: int = Plan.agents,
    warmup: int | Literal["auto"] = Plan.warmup,
    steps: int = Plan.steps,
    bias: float = Plan.bias,
    seed: int | None = None,
    threads: int | None = None,
    store_strategies: bool = Plan.store_strategies,
    replicas: int = Plan.replicas,
    max_warmup: int = Plan.max_warmup,
    valuations: object = None,
    field: ArrayLike | Callable[[int], float] | Mapping[str, Any] | str | None = None,
    strategies: ArrayLike | Callable[..., ArrayLike] | None = None,
    observe: Mapping[str, Callable[[Any], float]] | None = None,
    record: str | Iterable[str] = Plan.record,
    chi_field: float = Plan.chi_field,
    checkpoint: str | PathLike[str] | None = None,
    checkpoint_interval: float = Plan.checkpoint_interval,
    progress: bool | None = None,
) -> Simulation:
    """Play ``game`` with N agents, and measure the steps from ``warmup`` to ``warmup + steps - 1``.

    Parameters
    ----------
    game : Game
        The game to play.
    agents : int
        The number N of agents.
    warmup : int or "auto"
        The steps that are played before the measurement. Step 0 is played from the initial
        valuations. "auto" starts with 2000 steps, and doubles them until the run has settled.
    steps : int
        The steps that are measured.
    bias : float
        The initial valuations are ± ``bias``, with random signs.
    seed : int, optional
        The seed of every random number of the run. By default a fresh one is drawn, and reported.
    threads : int, optional
        The threads that the replicas share. By default these are the cores allotted to the process.
        No result depends on the threads.
    store_strategies : bool
        If false, the strategies are drawn again in every step. That gives the same bits in memory
        of order N + p instead of N p, and is usually slower.
    replicas : int
        The number of independent markets. With several, each quantity is their mean, and
        ``errors`` holds its standard error. The first replica has ``seed`` itself.
    max_warmup : int
        The longest warm-up that ``warmup="auto"`` may choose.
    valuations : distribution, array or dict, optional
        The initial valuations, in place of ± ``bias``. Their distribution p₀(q) may be a SciPy
        distribution, a quantile function or ``{{"equally_likely": values}}``. ``{{"by_agent": q}}``
        gives each agent its own. A plain list is taken by agent if it has N values, and as equally
        likely values otherwise.
    field : float, function, str, array or dict, optional
        The field θ, which is added to the valuations in every step. It varies in time if it is a
        function of the step, a formula in ``t``, or ``{{"by_step": values}}`` with
        ``warmup + steps`` values. ``{{"by_agent": values}}`` gives each agent its own. A plain list
        is taken by agent if it has N values, and by step otherwise.
    strategies : array or function, optional
        Your own strategies, as an array of ±1 with the shape (strategies, agents, patterns), which
        all replicas share. A function ``(rng, agents, patterns)`` that returns such an array is
        called for each replica, with a generator that follows from the replica's seed.
    observe : dict of str to function, optional
        Observables of your own. Each function is called in every measured step with a read-only
        ``market``, and returns a number. The market has the step's ``time`` and ``bids``, the
        option that each agent ``played``, and the ``scores`` on which it chose. In the on-line game
        the bids are those of the step's p rounds, and the agents are as the step finds them. The
        replicas are then played one after another, so a function may remember earlier steps.
    record : str or list of str
        What to keep besides the observables, each under its own name in the result:

        {records}
    chi_field : float
        The size of the field with which the record ``chi`` is measured. It should be small beside
        the change of a valuation in one step, so scale it with the impact function.
    checkpoint : path, optional
        A file in which the run is saved at intervals, on Ctrl-C, SIGTERM or an error, and at the
        end. Repeating the call resumes from it with identical bits. The call may then ask for more
        steps, more replicas, or a warm-up that ends after the stored run does.
    checkpoint_interval : float
        The seconds between saves of the checkpoint.
    progress : bool, optional
        Whether to show progress. By default a long run does so on a terminal or in a notebook.

    Returns
    -------
    Simulation
        The result, with your own observables and these, where the game defines them:

        {observables}

    Raises
    ------
    TypeError or ValueError
        If an argument is invalid, the run does not fit in memory, or the checkpoint is of another
        run. Also if a rule or an observable returns something that it must not.
    RuntimeError
        If a rule, an observable or the function for the strategies raises an exception.
    OverflowError
        If the valuations overflow.

    Warns
    -----
    ValidityWarning
        If the numbers may not describe a stationary market, as when the run has not settled, is
        locked into a cycle, or has stopped where F = 0. The result's ``notes`` hold the details.
    CondensationWarning
        If the bids have condensed on a few patterns.

    Examples
    --------
    >>> result = pymg.simulate(pymg.Game(alpha=1), agents=513, replicas=4, seed=1)
    >>> round(result.c, 1), round(result.volatility, 1), result.errors["c"] < 0.02, result.settled
    (0.6, 0.7, True, True)

    >>> observe = {{"second": lambda market: np.mean(market.played == 1)}}
    >>> result = pymg.simulate(pymg.Game(alpha=1), agents=257, seed=1, observe=observe)
    >>> round(result.second, 1), result.second_series.shape
    (0.5, (1000,))
    """
    options = dict(locals())  # every argument but the progress is a field of the plan
    del options["progress"]
    result = _played(plan(**options), progress)
    warn(result.notes)
    return result


def _listed(meanings: dict[str, str]) -> str:
    """Return names and their meanings as a list for the docstring of `simulate`."""
    entries = (f"``{name}``\n    {meaning}" for name, meaning in meanings.items())
    return textwrap.indent("\n".join(entries), " " * 8).lstrip()


simulate.__doc__ = (simulate.__doc__ or "").format(
    records=_listed({name: record.meaning for name, record in RECORDS.items()}),
    observables=_listed({name: quantity(name).meaning for name in observables.TABLE}),
)


def play(run: Plan, *, progress: bool | None = False) -> Simulation:
    """Play what `plan` returned. The notes of the result are not issued as warnings."""
    require_game(run.game)  # the user's code may have changed since the plan was made
    return _played(run, progress)


def _played(run: Plan, progress: bool | None) -> Simulation:
    """Play a plan, and save its checkpoint however the run ends."""
    store = Checkpoint(run)
    if run.checkpoint is None:
        replicas = _last_window(store, progress)
    else:
        with Stop(spare_handlers=True) as stop:
            try:
                with stop.at_once():
                    replicas = _last_window(store, progress)
            finally:
                store.save()
    with np.errstate(all="ignore"):
        return _result(store.plan, replicas)


def _last_window(store: Checkpoint, progress: bool | None) -> list[Replica]:
    """Play one window after another, until the replicas have settled or none is left to try."""
    run = store.plan
    while True:
        if run.warmup in store.unsettled and (later := run.later()):
            run = later
            continue
        store.open(run)
        replicas = play_replicas(store, progress)
        if is_settled(replicas) or not (later := run.later()):
            return replicas
        store.unsettled.add(run.warmup)
        run = later


def _result(run: Plan, replicas: Sequence[Replica]) -> Simulation:
    """Gather the replicas' numbers, their notes and the settings into a result."""
    values, series = dict(replicas[0].values), dict(replicas[0].series)
    errors: dict[str, Any] = {}
    if run.replicas > 1:
        values, errors = _pooled(run, replicas)
        for name in series:
            each = [replica.series[name] for replica in replicas]
            series[name], errors[f"{name}_series"] = pooling.mean(each)
    notes = tuple(notes_on(run, replicas, values))
    if series:
        recorded = values.get("series", {"time": np.arange(run.warmup, run.end)})
        values["series"] = recorded | series
    observed = {name: values.pop(name) for name in run.observe.names}
    kinds: dict[str, dict[str, float]] = {x.name: {} for x in run.shape.kinds if x.name != UNNAMED}
    for key in [key for key in values if "." in key]:
        kind, _, name = key.partition(".")
        kinds[kind][name] = values.pop(key)
    if run.theta is not None:
        values["field"] = run.theta if np.ptp(run.theta) else float(run.theta[0])
    by_agent = isinstance(run.valuations, np.ndarray)
    copied = ("game", "agents", "patterns", "warmup", "steps", "bias", "seed", "replicas")
    return Simulation(
        **values,
        **{name: getattr(run, name) for name in (*copied, "field_series")},
        kinds=kinds,
        observed=observed,
        errors=errors,
        notes=notes,
        condensed=any(replica.condensed for replica in replicas),
        settled=is_settled(replicas),
        seeds=tuple(replica.seed for replica in replicas) if run.replicas > 1 else None,
        replica_values=_by_replica(run, replicas) if run.replicas > 1 else None,
        alpha=run.patterns / run.agents,
        valuations=run.valuations if by_agent else run.valuations_description,
        chi_field=run.chi_field if "chi" in run.record else None,
        strategies=run.strategies and run.strategies.description,
        version=__version__,
    )


def _known_numbers(run: Plan, replicas: Sequence[Replica]) -> dict[str, list[float]]:
    """Return each replica's value of the quantities that all of them have."""
    names = [name for name in run.quantities if all(name in x.values for x in replicas)]
    return {name: [replica.values[name] for replica in replicas] for name in names}


def _pooled(run: Plan, replicas: Sequence[Replica]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the numbers and the records pooled over several replicas, and their errors."""
    values: dict[str, Any] = {}
    errors: dict[str, Any] = {}
    for name, each in _known_numbers(run, replicas).items():
        values[name], errors[name] = pooling.mean(each)
    for name, record in run.records.items():
        if name not in SCALAR_RECORDS:
            values[name], error = record.pool([replica.values[name] for replica in replicas])
            if error is not None:
                errors |= {key: x for key, (_, x) in record.variables(name, error).items()}
    return values, errors


def _by_replica(run: Plan, replicas: Sequence[Replica]) -> dict[str, Floats]:
    """Return an array over the replicas for each number and flag."""
    columns = {name: np.array(each) for name, each in _known_numbers(run, replicas).items()}
    columns["condensed"] = np.array([replica.condensed for replica in replicas])
    columns["settled"] = np.array([replica.judged and not replica.drift for replica in replicas])
    return columns
