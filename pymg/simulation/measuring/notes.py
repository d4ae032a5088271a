"""The notes of a simulation, which say where its numbers may not describe a stationary market."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence, Sized
from typing import TYPE_CHECKING, Any

import numpy as np

from pymg.results import Note
from pymg.simulation.measuring.observables import forgets
from pymg.simulation.measuring.replica import Replica

if TYPE_CHECKING:
    from pymg.simulation.planning.plan import Plan

# The quantities that are worked out from how often each agent played each option.
_OF_FREQUENCIES = (
    *("c", "c_persistent", "overlap", "activity"),
    *("chi", "distance", "mean_decisions", "frequencies"),
)

# Below the first of these lengths, a pattern's mean bid has not averaged out. Below the second,
# agents who switch slowly pass for frozen, and a lead that grows slowly passes for a bounded one.
_SHORT_WINDOW = 200
_LONG_WINDOW = 1000
# A bias is worth a note if it exceeds this share of its quantity, and a floor for that quantity.
_NOTABLE_SHARE = 0.05


def is_settled(replicas: Sequence[Replica]) -> bool | None:
    """Return whether over three quarters of the replicas have settled, or None if it is unknown.

    Requiring all of them to have settled would make a false alarm certain in a large ensemble.
    """
    if not all(replica.judged for replica in replicas):
        return None
    return 4 * sum(replica.drift is not None for replica in replicas) < len(replicas)


def notes_on(plan: Plan, replicas: Sequence[Replica], values: Mapping[str, Any]) -> Iterator[Note]:
    """Yield the notes on a run, whose quantities have these ``values`` over all replicas."""
    if plan.field_is_ambiguous:
        yield Note(
            f"the field has {plan.agents} values, which is the number of agents and also of steps. "
            "It was read as one value for each agent. Say which you mean with "
            "field={'by_agent': values} or field={'by_step': values}",
            "ambiguous_field",
            warns=True,
        )
    yield from _of_the_market(plan, replicas, values)
    yield from _of_the_window(plan, replicas, values)
    yield from _of_older_checkpoints(plan, replicas, values)
    if is_settled(replicas) is False:
        yield _unsettled(plan, replicas, values)


def _among(found: Sized, plan: Plan) -> str:
    """Return the words that say in how many replicas something was ``found``."""
    return f" in {len(found)} of {plan.replicas} replicas" if plan.replicas > 1 else ""


def _everything(plan: Plan, values: Mapping[str, Any]) -> list[str]:
    """Return the names of all quantities of the run, without the prefixes of kinds."""
    names = [name.rpartition(".")[2] for name in values if name != "series"]
    names += [f"{name}_series" for name in plan.observe.names]
    return names + ["volatility_series"] * ("series" in plan.record or bool(plan.observe))


def _those(names: Sequence[str], plan: Plan, values: Mapping[str, Any]) -> list[str]:
    """Return those of ``names`` that the run has, for all agents or for some kind."""
    present = _everything(plan, values)
    return [name for name in names if name in present]


def _of_the_market(
    plan: Plan, replicas: Sequence[Replica], values: Mapping[str, Any]
) -> Iterator[Note]:
    """Yield the notes on a market that has condensed, stopped or locked, or began too calmly."""
    if shares := [x.values["condensation"] for x in replicas if x.condensed]:
        yield Note(
            f"the bids have condensed{_among(shares, plan)}: one of {plan.patterns} patterns holds "
            f"{np.mean(shares):.0%} of their variance, so the N → ∞ theory may not apply to any of "
            "the numbers. Compare runs with more agents",
            "condensed",
            _everything(plan, values),
            warns=True,
        )
    if stopped := [x for x in replicas if x.stopped]:
        yield Note(
            f"the market has stopped{_among(stopped, plan)}: every bid lies where F = 0"
            f"{'' if values['activity'] else ' because nobody trades'}, so the agents learn "
            "nothing, and all numbers may depend on how it started. Compare other values of bias",
            "stopped",
            _everything(plan, values),
            warns=bool(values["activity"]),  # the numbers of an empty market speak for themselves
        )
    if locked := [x for x in replicas if x.locked]:
        # A cycle holds agents in place who would otherwise wander, and these pass for frozen.
        held = np.mean([x.values["phi"] - x.values["phi_diverging"] for x in locked])
        forgetful = any(forgets(kind.traders) for kind in plan.shape.kinds)
        of_bids = ("volatility", "predictability", "kurtosis", "gain")
        yield Note(
            f"the market is locked into a cycle{_among(locked, plan)}: its agents repeat the same "
            "few choices, so phi, the overlap and the volatility describe that cycle, and may be "
            "far from their values for N → ∞. Compare with a larger or a noisier market",
            "locked_cycle",
            _those(("phi", "phi_diverging", *_OF_FREQUENCIES, *of_bids), plan, values),
            warns=bool(held > _NOTABLE_SHARE and not forgetful),
        )
    # Independent agents make a bid fluctuate with a variance of at most 1/2.
    in_step = values["sigma"] ** 2 - values["predictability"] > 0.6
    if in_step and _feels_zero_bids(plan):
        yield Note(
            "F jumps at zero, and the bids of an even number of agents can be zero, where F = 0. "
            "In a market that oscillates as this one does, that can move the numbers by over 10%. "
            f"Use {plan.agents + 1} agents to come far nearer to N → ∞",
            "even_agents",
            _everything(plan, values),
        )
    # Below α_c, where the patterns' mean bids vanish, all small starts lead to the same state.
    symmetric = values["predictability"] < 0.01 * values["sigma"] ** 2
    small_start = plan.valuations is None and plan.bias < 0.1
    if symmetric and small_start and values.get("distance", 1) < 0.01:
        yield Note(
            f"both starts have a bias of only {plan.bias:g}, so a small distance does not show "
            "that this market forgets its start: try bias=1",
            "close_starts",
            ["distance"],
            warns=True,
        )


def _feels_zero_bids(plan: Plan) -> bool:
    """Return whether batch bids fall on a jump of F at zero only because N is even."""
    abstains = any(kind.traders.abstain is not None for kind in plan.shape.kinds)
    if plan.agents % 2 or abstains or plan.shape.online or np.any(plan.game.external_bid):
        return False
    sizes = (abs(impact(np.array([1e-9, 1e-3]))) for impact in plan.shape.impacts)
    return any(tiny > small / 2 for tiny, small in sizes)


def _of_the_window(
    plan: Plan, replicas: Sequence[Replica], values: Mapping[str, Any]
) -> Iterator[Note]:
    """Yield a note on the quantities that would change with the length of the window."""

    def notable(excess: float, name: str, floor: float) -> bool:
        return bool(excess > max(floor, _NOTABLE_SHARE * values.get(name, np.inf)))

    short, names = plan.steps < _SHORT_WINDOW, []
    excess = sum(x.overlap_excess for x in replicas) / len(replicas)
    if notable(2 * excess, "c", 0.01):
        names += ["c"]
    if notable(excess, "overlap", 0.005):
        names += ["overlap"]
    # A pattern's mean bid still holds about 1/steps of the variance in time.
    if short and notable(
        (values["sigma"] ** 2 - values["predictability"]) / plan.steps, "predictability", 0.005
    ):
        names += ["predictability"]
    undecided = values["phi"] - values.get("phi_diverging", 0)
    if notable(undecided, "phi", 0.02):
        forgetful = [forgets(kind.traders) for kind in plan.shape.kinds]
        too_short = plan.steps < _LONG_WINDOW
        if too_short or any(forgetful):
            names += ["phi"]
        if too_short and not all(forgetful) and "phi_diverging" in values:
            names += ["phi_diverging"]
    if names:
        yield Note(
            f"the window of {plan.steps} steps is too short for the agents' slow changes to "
            f"average out, so these numbers depend on its length: {', '.join(names)}. Raise steps "
            "to see by how much",
            "short_window",
            names,
        )


def _of_older_checkpoints(
    plan: Plan, replicas: Sequence[Replica], values: Mapping[str, Any]
) -> Iterator[Note]:
    """Yield the notes on what could not be measured, since an earlier release began the run."""
    unknown = [name for name in plan.quantities if name not in values]
    if unknown := unknown + ["settled"] * (is_settled(replicas) is None):
        yield Note(
            f"{', '.join(unknown)} cannot be known: the checkpoint was begun by an earlier release "
            "without the sums for them. Choose a warm-up that outlasts the stored run to get them",
            "not_measured",
            warns=True,
        )
    if any(replica.aliased for replica in replicas):
        names = _those(_OF_FREQUENCIES, plan, values)
        yield Note(
            "the checkpoint was begun by an earlier release, which counted the choices of only one "
            f"round in each step. With real histories that biases {', '.join(names)}. Choose a "
            "warm-up that outlasts the stored run to count every round",
            "sampled_rounds",
            names,
            warns=True,
        )


def _unsettled(plan: Plan, replicas: Sequence[Replica], values: Mapping[str, Any]) -> Note:
    """Return the note on a run that is still drifting.

    A slight drift, or one in a few replicas, hardly moves the means. So the note warns only if half
    of the replicas drift by more than that, or if the user has asked for a settled run. A run that
    records its series from the first step is meant to show a transient, and does not warn.
    """
    drifts = sorted((x.drift for x in replicas if x.drift), key=lambda drift: drift.slight)
    is_grave = 2 * sum(not x.slight for x in drifts) >= len(replicas)
    is_transient = plan.warmup == 0 and "series" in plan.record
    advice = "Raise warmup, or set it to 'auto'"
    if plan.automatic:
        advice = f"The warm-up is limited by max_warmup={plan.max_warmup}"
        if isinstance(bids := plan.given_game.external_bid, np.ndarray):
            advice += f" and by the external bid's {bids.size} values"
    return Note(
        f"the run has not settled{_among(drifts, plan)} after a warm-up of {plan.warmup} steps: "
        f"{drifts[0].sign}. Any of its time averages may differ from the stationary value. "
        f"{advice}",
        "unsettled",
        [name for name in _everything(plan, values) if not name.endswith("_series")],
        warns=plan.automatic or (is_grave and not is_transient),
    )
