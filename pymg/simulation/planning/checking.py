"""From a user's arguments to a plan that can be played, with the checks that join options."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from pymg._support import checks, machine
from pymg.model import Game
from pymg.model.forcing import StepFunction
from pymg.model.game import external_bids, user_parts
from pymg.model.observers import Observers
from pymg.model.valuations import Distribution
from pymg.simulation.engine import kernels
from pymg.simulation.engine.ties import ties_of
from pymg.simulation.measuring import observables
from pymg.simulation.measuring.records import RECORDS
from pymg.simulation.planning import inputs
from pymg.simulation.planning.plan import Plan
from pymg.simulation.result import require_free_name

# Planning a run of up to so many agents takes about as long as playing a few dozen of its steps.
_FEW_AGENTS = 5000


def plan(game: Game, *, seed: int | None = None, **options: Any) -> Plan:
    """Check the arguments of `simulate` as it would, and return the plan without playing it."""
    if _can_be_remembered(game, options):
        run = _remembered_plan(game, **options).changed(game=game, given_game=game)
        _require_memory(run)
    else:
        run = _new_plan(game, **options)
    return run.changed(seed=checks.seed(seed), fresh_seed=seed is None)


def _can_be_remembered(game: Any, options: Mapping[str, Any]) -> bool:
    """Return whether a small run's plan follows from its arguments alone, whatever ran before.

    That rules out a user's code, which may change, as well as arrays and files.
    """
    plain = (int, float, str, bool, type(None))
    return (
        isinstance(game, Game)
        and type(game.external_bid) is float
        and not user_parts(game)
        and options.get("checkpoint") is None
        and all(type(value) in plain or value is Plan.record for value in options.values())
        and isinstance(agents := options.get("agents", Plan.agents), int)
        and agents <= _FEW_AGENTS
    )


def market_plan(game: Game, **options: Any) -> Plan:
    """Return the plan of a `Market`, which a script steps for as long as it likes."""
    run = Plan(game, **options)
    bid = run.game.external_bid
    known = bid(0) if isinstance(bid, StepFunction) else bid
    kernels.check_impacts(run.shape, np.min(known), np.max(known))
    return run


def _new_plan(game: Game, **options: Any) -> Plan:
    """Check all arguments but the seed, and work out what the replicas of any seed will share."""
    run = Plan(game, seed=0, **options)
    run = run.changed(automatic=isinstance(run.warmup, str), readings={})
    if run.automatic:
        limit, bids = run.max_warmup, run.game.external_bid
        if isinstance(bids, np.ndarray):
            limit = min(limit, max(0, bids.size - run.steps))
        run = run.changed(warmup=min(Plan.warmup, limit), max_warmup=limit)
    run = _with_observers(_with_valuations(_with_field(run))).with_warmup(run.warmup)

    external_bids(run.game, 0, run.end)  # refuses too few
    kernels.check_impacts(run.shape, np.min(run.game.external_bid), np.max(run.game.external_bid))
    for name in run.record:
        if reason := RECORDS[name].refusal(run):
            raise ValueError(f"record={name!r} {reason}")
    _require_memory(run)
    drawn = isinstance(run.valuations, Distribution)
    return run.changed(
        groups=observables.groups(run.shape, run.steps),
        ties=None if drawn else ties_of(run.shape, run.start(run.valuations)),
    )


# A loop over seeds then plans its run only once.
_remembered_plan = lru_cache(maxsize=16, typed=True)(_new_plan)


def _require_memory(run: Plan) -> None:
    """Refuse a run whose markets, sums and records do not fit in memory."""
    what = f"{run.shape}, in {run.replicas} replicas," if run.replicas > 1 else str(run.shape)
    if kept := (*run.record, *run.observe.names):
        what = f"recording {', '.join(kept)} over {run.steps} steps of {what}"
    machine.require_memory(run.memory, what)


def _with_field(run: Plan) -> Plan:
    """Return the plan with its field checked, and read as one for each agent or for each step."""
    if run.field is None:
        return run
    reading, field = inputs.read_field(run.field, run.agents, None if run.automatic else run.end)
    values = field if isinstance(field, np.ndarray) else None
    theta, series = (values, None) if reading == "by_agent" else (None, values)
    could_be_steps = not run.automatic and run.end == run.agents
    varies = theta is not None and bool(np.ptp(theta))
    return run.changed(
        field=field,
        theta=theta,
        field_series=series,
        readings={**run.readings, "field": reading},
        field_is_ambiguous=could_be_steps and varies and not isinstance(run.field, Mapping),
    )


def _with_valuations(run: Plan) -> Plan:
    """Return the plan with its valuations checked, as a distribution or one for each agent."""
    if run.valuations is None:
        return run
    if run.bias != Plan.bias:
        raise ValueError("valuations take the place of bias: give one of the two")
    valuations = inputs.read_valuations(run.valuations, run.shape, lists_by_agent=False)
    reading = "by_agent" if isinstance(valuations, np.ndarray) else "equally_likely"
    return run.changed(valuations=valuations, readings={**run.readings, "valuations": reading})


def _with_observers(run: Plan) -> Plan:
    """Return the plan with the user's observables checked."""
    observers = Observers(run.observe, run.game)
    for name in observers.names:
        require_free_name(name)
    return run.changed(observe=observers)
