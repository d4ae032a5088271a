"""The records, which a run keeps only on request. Each is a function, and a field of `Records`."""

# ruff: noqa: RUF009  (_record makes a dataclass field)

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pymg.model.impacts import Floats
from pymg.simulation.engine import streams, tally
from pymg.simulation.measuring import pooling, stylised
from pymg.simulation.measuring.measurement import Measurement, has_decisions
from pymg.simulation.measuring.pooling import Columns

if TYPE_CHECKING:
    from pymg.simulation.planning.plan import Plan

# A companion is a further run of the same market, given by its initial valuations and its field.
# None stands for those of the main run.
Companion = tuple[Floats | None, Floats | None]
Dimensions = tuple[str, ...]


@dataclass(frozen=True)
class Record:
    """All that pymg knows of one record.

    Attributes
    ----------
    meaning
        What the record holds, in the words of help texts.
    measure
        Returns its value, from the `Measurement` of the run and those of its companions.
    layout
        Its dimensions in a dataset, or for each of its columns a variable's name and dimensions.
    arrays
        The tally's optional arrays that it reads.
    memory
        Returns the bytes that ``measure`` takes.
    pool
        Returns its value and its error over several replicas.
    companions
        A function for each further run that it needs, which returns that run's start and field.
    refusal
        Returns the reason why a plan cannot have this record, or None.
    """

    meaning: str
    measure: Callable[..., Any]
    layout: Dimensions | Mapping[str, tuple[str, Dimensions]] = ()
    arrays: tuple[str, ...] = ()
    memory: Callable[[Plan], int] = lambda plan: 0
    pool: Callable[[Sequence[Any]], tuple[Any, Any]] = pooling.mean
    companions: tuple[Callable[[Plan], Companion], ...] = ()
    refusal: Callable[[Plan], str | None] = lambda plan: None

    def variables(self, name: str, value: Any) -> dict[str, tuple[Dimensions, Any]]:
        """Return a value or an error of this record as a dataset's variables, by their names."""
        if isinstance(self.layout, tuple):
            found = {name: (self.layout, value)}
        else:
            found = {self.layout[key][0]: (self.layout[key][1], x) for key, x in value.items()}
        return {
            key: (("replica",) * (np.ndim(array) - len(dims)) + dims, array)
            for key, (dims, array) in found.items()
        }


def _record(*arguments: Any, **options: Any) -> Any:
    """Declare a field of `Records`, from the arguments of `Record`."""
    return field(default=None, metadata={"record": Record(*arguments, **options)})


def _along(dimension: str, **variables: str) -> dict[str, tuple[str, Dimensions]]:
    """Return the layout of columns that share one dimension, given each one's variable."""
    return {column: (name, (dimension,)) for column, name in variables.items()}


def _needs_decisions(instead: str) -> Callable[[Plan], str | None]:
    """Return the refusal of a record of decisions ±1, which ends in the advice ``instead``."""
    reason = f"is defined for agents with two strategies who never abstain{instead}"
    return lambda plan: None if all(has_decisions(x.traders) for x in plan.shape.kinds) else reason


def _needs_rounds(plan: Plan) -> str | None:
    return None if plan.shape.online else "needs learning='online': the batch game has no rounds"


def _series(run: Measurement) -> Columns:
    mean, second, fourth, share = run.sums["moment_series"].T
    return {
        "time": np.arange(run.plan.warmup, run.plan.end),
        "sigma": np.sqrt(second),
        "mean_bid": mean + run.external,
        "kurtosis": fourth / np.where(second > 0, second * second, np.inf),
        "condensation": share.copy(),
    }


# The products below are of whole numbers, so BLAS's order of summation cannot change a bit.


def _correlation(run: Measurement) -> Floats:
    decisions = np.where(tally.choice_series(run.shape, run.sums), -1.0, 1.0)
    products: Floats = decisions @ decisions.T
    return products / run.plan.agents


def _overlap_matrix(run: Measurement) -> Floats:
    choices = tally.choice_series(run.shape, run.sums)
    products = np.zeros((run.plan.steps,) * 2)
    for option, is_strategy in enumerate(run.shape.is_strategy):
        played = ((choices == option) & is_strategy).astype(np.float64)
        products += played @ played.T
        del played
    return products / run.plan.agents


def _volatility_matrix(run: Measurement) -> Floats:
    real = run.plan.game.history == "real"
    weights = run.rounds_on if real else np.ones(run.plan.patterns)
    levels = run.sums["bid_series"].astype(np.float64)
    levels -= np.rint(np.average(levels, axis=1, weights=weights, keepdims=True))
    weighted, total = levels * weights, weights.sum()
    means = weighted.sum(axis=1) / total
    matrix: Floats = weighted @ levels.T / total - np.outer(means, means)
    return matrix * run.unit


def _histogram(run: Measurement) -> Columns:
    frequency = run.sums["bid_frequency"]
    occupied = np.flatnonzero(frequency)
    levels = np.arange(occupied[0], occupied[-1] + 1)
    return {
        "bid": run.shape.bids(levels) + run.mean_external,
        "frequency": frequency[levels] / frequency.sum(),
    }


def _pattern_bids(run: Measurement) -> Columns:
    patterns = np.flatnonzero(run.rounds_on)
    rounds = run.rounds_on[patterns]
    return {
        "pattern": patterns,
        "bid": run.shape.bids(run.sums["pattern_sums"][patterns] / rounds) + run.mean_external,
        "frequency": rounds / rounds.sum(),
    }


def _round_bids(run: Measurement) -> Floats:
    return (run.shape.bids(run.sums["round_bids"]) + run.external[:, None]).ravel()


def _rounds(run: Measurement) -> Columns:
    return {"pattern": run.sums["round_patterns"].ravel(), "bid": _round_bids(run)}


def _frequencies(run: Measurement) -> Floats:
    return np.where(run.shape.is_strategy, run.frequencies, 0.0)[: run.shape.strategies].T


def _probe(plan: Plan) -> NDArray[np.float64]:
    """Return a random sign for each agent, which is the same in all companions."""
    return streams.signs(plan.seed, "probe", plan.agents)


def _probed(sign: int) -> Callable[[Plan], Companion]:
    """Return the companion on which the probing field acts with this ``sign``."""

    def companion(plan: Plan) -> Companion:
        own = 0.0 if plan.theta is None else plan.theta
        return None, own + sign * plan.chi_field * _probe(plan)

    return companion


def _chi(run: Measurement, plus: Measurement, minus: Measurement) -> float:
    """Return χ = Σ_i ε_i (m_i⁺ − m_i⁻) / (2θN), where m± are the mean decisions under ±θε_i."""
    response = _probe(run.plan) * (plus.mean_decisions - minus.mean_decisions)
    return float(response.mean()) / (2 * run.plan.chi_field)


def _second_start(plan: Plan) -> Companion:
    """Return the companion that starts from other valuations of the same kind."""
    if isinstance(plan.valuations, np.ndarray):  # the agents' own, with random signs
        return plan.valuations * _probe(plan), None
    return plan.start(plan.valuations, draw=1), None


def _needs_two_starts(plan: Plan) -> str | None:
    """Return a refusal if the second start would equal the first, so that the distance is 0."""
    if plan.valuations is None and plan.bias:
        return None
    if np.any(_second_start(plan)[0] != plan.start(plan.valuations)):
        return None
    return "needs two different starts: give a bias above 0, or valuations that vary"


def _distance(run: Measurement, other: Measurement) -> float:
    """Return d = ⟨Σ_a (f_a − f′_a)²⟩, which for two strategies is ⟨(m − m′)²⟩/2."""
    return float(np.sum((run.frequencies - other.frequencies) ** 2, axis=0).mean())


_MATRIX = ("time", "source_time")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Records:
    """The fields of a `Simulation` for its records, which are None unless they were asked for."""

    series: Columns | None = _record(
        "the time, sigma, mean_bid, kurtosis and condensation of each measured step",
        _series,
        _along(
            "time",
            time="time",
            sigma="volatility_series",
            mean_bid="mean_bid_series",
            kurtosis="kurtosis_series",
            condensation="condensation_series",
        ),
        arrays=("moment_series",),
        memory=lambda plan: 80 * plan.steps,
        pool=pooling.mean_along("time"),
    )
    correlation: Floats | None = _record(
        "C(t, t'), the correlation of the decisions at two times",
        _correlation,
        _MATRIX,
        arrays=("decision_series",),
        memory=lambda plan: (10 * plan.agents + 16 * plan.steps) * plan.steps,
        refusal=_needs_decisions(": record overlap_matrix"),
    )
    overlap_matrix: Floats | None = _record(
        "Q(t, t'), the fraction of agents who play the same strategy at both times",
        _overlap_matrix,
        _MATRIX,
        arrays=("decision_series",),
        memory=lambda plan: (11 * plan.agents + 16 * plan.steps) * plan.steps,
    )
    volatility_matrix: Floats | None = _record(
        "Xi(t, t'), the covariance of the bids over patterns",
        _volatility_matrix,
        _MATRIX,
        arrays=("bid_series",),
        memory=lambda plan: (24 * plan.patterns + 32 * plan.steps) * plan.steps,
    )
    histogram: Columns | None = _record(
        "each bid and its frequency; a varying external bid is replaced by its mean",
        _histogram,
        _along("bid", bid="bid", frequency="histogram"),
        pool=pooling.histogram,
    )
    pattern_bids: Columns | None = _record(
        "each pattern that was played, its time-averaged bid and its frequency",
        _pattern_bids,
        _along(
            "played_pattern",
            pattern="pattern",
            bid="pattern_bids",
            frequency="pattern_frequency",
            replica="pattern_replica",
        ),
        memory=lambda plan: 32 * plan.patterns,
        pool=pooling.joined,
    )
    rounds: Columns | None = _record(
        "the pattern and bid of each round of an on-line game, and with them stylised_facts",
        _rounds,
        _along("round", pattern="round_patterns", bid="round_bids"),
        arrays=("round_bids",),
        memory=lambda plan: 24 * plan.patterns * plan.steps,
        pool=pooling.stacked,
        refusal=_needs_rounds,
    )
    stylised_facts: Columns | None = _record(
        "the tail of an on-line game's returns, and the autocorrelations of returns and sizes",
        lambda run: stylised.facts(_round_bids(run)),
        _along("return_size", return_size="return_size", return_tail="return_tail")
        | _along(
            "lag",
            lag="lag",
            return_autocorrelation="return_autocorrelation",
            size_autocorrelation="size_autocorrelation",
        )
        | {"tail_exponent": ("tail_exponent", ())},
        arrays=("round_bids",),
        memory=lambda plan: 56 * plan.patterns * plan.steps,
        pool=pooling.mean_along("return_size", "lag"),
        refusal=_needs_rounds,
    )
    mean_decisions: Floats | None = _record(
        "each agent's time-averaged decision",
        lambda run: run.mean_decisions,
        ("agent",),
        memory=lambda plan: 8 * plan.agents,
        pool=pooling.stacked,
        refusal=_needs_decisions(": record frequencies"),
    )
    frequencies: Floats | None = _record(
        "how often each agent played each strategy; for the rest of the time it abstained",
        _frequencies,
        ("agent", "strategy"),
        memory=lambda plan: 8 * plan.agents * plan.shape.options,
        pool=pooling.stacked,
    )
    gains: Floats | None = _record(
        "each agent's gain",
        lambda run: tally.agent_gains(run.shape, run.sums, run.plan.steps),
        ("agent",),
        arrays=("agent_gains",),
        memory=lambda plan: 8 * plan.agents,
        pool=pooling.stacked,
    )
    chi: float | None = _record(
        "the susceptibility, from two more runs under fields of size chi_field and random signs",
        _chi,
        companions=(_probed(+1), _probed(-1)),
        refusal=_needs_decisions(""),
    )
    distance: float | None = _record(
        "the distance d between this market and one with the same strategies but another start",
        _distance,
        companions=(_second_start,),
        refusal=_needs_two_starts,
    )


RECORDS: dict[str, Record] = {f.name: f.metadata["record"] for f in fields(Records)}
SCALAR_RECORDS = tuple(name for name, record in RECORDS.items() if not record.layout)
