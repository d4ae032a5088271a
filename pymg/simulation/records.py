"""What a run keeps on request. Each record is a function, and a field of `Records`."""

# ruff: noqa: RUF009  (_record makes a dataclass field)

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymg.model.impacts import Floats
from pymg.simulation import pooling, streams, stylised, tally
from pymg.simulation.measurement import Measurement, has_decisions, kurtosis
from pymg.simulation.pooling import Columns
from pymg.simulation.schedule import Schedule

# The initial valuations and the field of a further run of the same market. None is the run's own.
Companion = tuple[Floats | None, Floats | None]
Dimensions = tuple[str, ...]


@dataclass(frozen=True)
class Record:
    """All that pymg knows of one record.

    Attributes
    ----------
    meaning
        For help texts.
    measure
        Its value, from the `Measurement` of the run and those of its companions.
    layout
        Its dimensions in a dataset, or for each of its columns a variable's name and dimensions.
    arrays
        The tally's optional arrays that it reads.
    memory
        The bytes that ``measure`` takes.
    pool
        Its value and error over several replicas.
    companions
        A function for each further run that it needs.
    refusal
        Why a run cannot have it, or None.
    """

    meaning: str
    measure: Callable[..., Any]
    layout: Dimensions | Mapping[str, tuple[str, Dimensions]] = ()
    arrays: tuple[str, ...] = ()
    memory: Callable[[Schedule], int] = lambda run: 0
    pool: Callable[[Sequence[Any]], tuple[Any, Any]] = pooling.mean
    companions: tuple[Callable[[Schedule], Companion], ...] = ()
    refusal: Callable[[Schedule], str | None] = lambda run: None

    def variables(self, name: str, value: Any) -> dict[str, tuple[Dimensions, Any]]:
        """A value or an error of this record, as a dataset's variables."""
        if isinstance(self.layout, tuple):
            found = {name: (self.layout, value)}
        else:
            found = {self.layout[key][0]: (self.layout[key][1], x) for key, x in value.items()}
        return {
            key: (("replica",) * (np.ndim(array) - len(dims)) + dims, array)
            for key, (dims, array) in found.items()
        }


def _record(*arguments: Any, **options: Any) -> Any:
    return field(default=None, metadata={"record": Record(*arguments, **options)})


def _along(dimension: str, **variables: str) -> dict[str, tuple[str, Dimensions]]:
    return {column: (name, (dimension,)) for column, name in variables.items()}


def _needs_decisions(instead: str) -> Callable[[Schedule], str | None]:
    reason = f"is defined for agents with two strategies who never abstain{instead}"
    return lambda run: None if all(has_decisions(kind.traders) for kind in run.kinds) else reason


def _needs_rounds(run: Schedule) -> str | None:
    online = run.game.learning == "online"
    return None if online else "needs learning='online': the batch game has no rounds"


def _series(run: Measurement) -> Columns:
    mean, second, fourth, share = run.sums["moment_series"].T
    return {
        "time": np.arange(run.schedule.warmup, run.schedule.end),
        "sigma": np.sqrt(second),
        "mean_bid": mean + run.external,
        "kurtosis": kurtosis(second, fourth),
        "condensation": share.copy(),
    }


# The products below are of whole numbers, so BLAS's order of summation cannot change a bit.


def _correlation(run: Measurement) -> Floats:
    decisions = np.where(tally.choice_series(run.schedule, run.sums), -1.0, 1.0)
    products: Floats = decisions @ decisions.T
    return products / run.schedule.agents


def _overlap_matrix(run: Measurement) -> Floats:
    choices = tally.choice_series(run.schedule, run.sums)
    products = np.zeros((run.schedule.steps,) * 2)
    for option, is_strategy in enumerate(run.is_strategy):
        played = ((choices == option) & is_strategy).astype(np.float64)
        products += played @ played.T
        del played
    return products / run.schedule.agents


def _volatility_matrix(run: Measurement) -> Floats:
    real = run.schedule.game.history == "real"
    weights = run.rounds_on if real else np.ones(run.schedule.patterns)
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
        "bid": run.schedule.bids(levels) + run.mean_external,
        "frequency": frequency[levels] / frequency.sum(),
    }


def _pattern_bids(run: Measurement) -> Columns:
    patterns = np.flatnonzero(run.rounds_on)
    rounds = run.rounds_on[patterns]
    return {
        "pattern": patterns,
        "bid": run.schedule.bids(run.sums["pattern_sums"][patterns] / rounds) + run.mean_external,
        "frequency": rounds / rounds.sum(),
    }


def _round_bids(run: Measurement) -> Floats:
    return (run.schedule.bids(run.sums["round_bids"]) + run.external[:, None]).ravel()


def _rounds(run: Measurement) -> Columns:
    return {"pattern": run.sums["round_patterns"].ravel(), "bid": _round_bids(run)}


def _frequencies(run: Measurement) -> Floats:
    return np.where(run.is_strategy, run.frequencies, 0.0)[: run.schedule.strategies].T


def _probe(run: Schedule) -> NDArray[np.float64]:
    return streams.signs(run.seed, "probe", run.agents)


def _probed(sign: int) -> Callable[[Schedule], Companion]:
    def companion(run: Schedule) -> Companion:
        return None, (0.0 if run.theta is None else run.theta) + sign * run.chi_field * _probe(run)

    return companion


def _chi(run: Measurement, plus: Measurement, minus: Measurement) -> float:
    """χ = Σ_i ε_i (m_i⁺ − m_i⁻) / (2θN), from the mean decisions m± under the fields ±θε_i."""
    response = _probe(run.schedule) * (plus.mean_decisions - minus.mean_decisions)
    return float(response.mean()) / (2 * run.schedule.chi_field)


def _second_start(run: Schedule) -> Companion:
    if isinstance(run.valuations, np.ndarray):  # the agents' own, with random signs
        return run.valuations * _probe(run), None
    return run.start(run.valuations, draw=1), None


def _needs_two_starts(run: Schedule) -> str | None:
    if run.valuations is None and run.bias:
        return None
    if np.any(_second_start(run)[0] != run.start(run.valuations)):
        return None
    return "needs two different starts: give a bias above 0, or valuations that vary"


def _distance(run: Measurement, other: Measurement) -> float:
    """d = ⟨Σ_a (f_a − f′_a)²⟩, which for two strategies is ⟨(m − m′)²⟩/2."""
    return float(np.sum((run.frequencies - other.frequencies) ** 2, axis=0).mean())


_MATRIX = ("time", "source_time")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Records:
    """Each is None unless it was asked for."""

    series: Columns | None = _record(
        "time, sigma, mean_bid, kurtosis and condensation of each step",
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
        memory=lambda run: 80 * run.steps,
        pool=pooling.mean_along("time"),
    )
    correlation: Floats | None = _record(
        "C(t, t') of the decisions",
        _correlation,
        _MATRIX,
        arrays=("decision_series",),
        memory=lambda run: (10 * run.agents + 16 * run.steps) * run.steps,
        refusal=_needs_decisions(": record overlap_matrix"),
    )
    overlap_matrix: Floats | None = _record(
        "Q(t, t'), the fraction of agents who play the same strategy at both times",
        _overlap_matrix,
        _MATRIX,
        arrays=("decision_series",),
        memory=lambda run: (11 * run.agents + 16 * run.steps) * run.steps,
    )
    volatility_matrix: Floats | None = _record(
        "Xi(t, t'), the covariance of the bids over patterns",
        _volatility_matrix,
        _MATRIX,
        arrays=("bid_series",),
        memory=lambda run: (24 * run.patterns + 32 * run.steps) * run.steps,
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
        memory=lambda run: 32 * run.patterns,
        pool=pooling.joined,
    )
    rounds: Columns | None = _record(
        "the pattern and bid of each round of an on-line game, and with them stylised_facts",
        _rounds,
        _along("round", pattern="round_patterns", bid="round_bids"),
        arrays=("round_bids",),
        memory=lambda run: 24 * run.patterns * run.steps,
        pool=pooling.stacked,
        refusal=_needs_rounds,
    )
    stylised_facts: Columns | None = _record(
        "the tail of an on-line game's returns, and the autocorrelation of them and of their size",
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
        memory=lambda run: 56 * run.patterns * run.steps,
        pool=pooling.mean_along("return_size", "lag"),
        refusal=_needs_rounds,
    )
    mean_decisions: Floats | None = _record(
        "each agent's time-averaged decision",
        lambda run: run.mean_decisions,
        ("agent",),
        memory=lambda run: 8 * run.agents,
        pool=pooling.stacked,
        refusal=_needs_decisions(": record frequencies"),
    )
    frequencies: Floats | None = _record(
        "how often each agent played each strategy; for the rest of the time it abstained",
        _frequencies,
        ("agent", "strategy"),
        memory=lambda run: 8 * run.agents * run.options,
        pool=pooling.stacked,
    )
    gains: Floats | None = _record(
        "each agent's gain",
        lambda run: tally.agent_gains(run.schedule, run.sums, run.schedule.steps),
        ("agent",),
        arrays=("agent_gains",),
        memory=lambda run: 8 * run.agents,
        pool=pooling.stacked,
    )
    chi: float | None = _record(
        "the susceptibility, from two more runs under fields of size chi_field and random signs",
        _chi,
        companions=(_probed(+1), _probed(-1)),
        refusal=_needs_decisions(""),
    )
    distance: float | None = _record(
        "d, between this market and one with the same strategies and another start",
        _distance,
        companions=(_second_start,),
        refusal=_needs_two_starts,
    )


RECORDS: dict[str, Record] = {f.name: f.metadata["record"] for f in fields(Records)}
SCALAR_RECORDS = tuple(name for name, record in RECORDS.items() if not record.layout)
