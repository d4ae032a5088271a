"""The result of `simulate`."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pymg.model import Game
from pymg.model.impacts import Floats
from pymg.model.quantities import Quantity
from pymg.model.traders import head_counts
from pymg.results import Entry, Listing, Note, Result, as_json
from pymg.simulation import older
from pymg.simulation.measuring.observables import TABLE, Observables
from pymg.simulation.measuring.records import RECORDS, SCALAR_RECORDS, Records

FLAGS = ("condensed", "settled")

_SETTINGS = ("agents", "patterns", "alpha", "warmup", "steps", "bias", "replicas", "chi_field")
_UNPRINTED = ("sigma", *FLAGS)
_VOLATILITY = Quantity("volatility", "long-time volatility, also named sigma")
_TAIL = Quantity("tail_exponent", "exponent of the largest 1% of the returns; about 9 if Gaussian")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Simulation(Observables, Records, Result):
    """The measurements of one run, or their means over replicas, with all that repeats the run.

    A quantity that the game does not define is None.

    Attributes
    ----------
    c, phi, volatility, ... : float
        The observables, which `simulate` lists. ``sigma`` is another name for ``volatility``.
    kinds : dict
        For a game of named kinds, the observables of each kind, as in ``kinds[name]["gain"]``.
    observed : dict
        The mean of each observable given as ``observe``. It is also the attribute ``NAME``, and its
        value in each measured step is ``NAME_series`` or ``series[NAME]``.
    errors : dict
        The standard errors over the replicas, by name or by "kind.name". A single run has none.
    notes : tuple of Note
        The doubts about these numbers.
    settled : bool
        Whether the run had stopped drifting. With replicas, over three quarters of them must have.
    condensed : bool
        Whether, in any replica, a few patterns hold so much of the variance that the theory for
        N → ∞ may not apply.
    seeds : tuple of int
        With replicas, the seed that repeats each of them alone.
    replica_values : dict
        With replicas, an array of each one's value for every number and flag.
    alpha : float
        The realised p/N, which is the game's α after p has been rounded.
    game, agents, patterns, warmup, steps, bias, valuations, replicas, seed, version
        The parameters, with the warm-up and the seed that were used, and the version of pymg.
    field, field_series
        The field θ, if one was given. ``field`` is a number or has one value for each agent, and
        ``field_series`` has one for each step.
    strategies : str
        A digest of your own strategies, if you gave any.
    series, correlation, chi, ...
        The records, which `simulate` lists. Each is None unless it was named in ``record``.

    Examples
    --------
    >>> run = pymg.simulate(pymg.Game(alpha=2), agents=129, replicas=4, seed=1)
    >>> round(run.overlap, 1), run.replica_values["overlap"].shape, run.notes
    (0.7, (4,), ())
    """

    KIND: ClassVar[str] = "simulation"

    kinds: dict[str, dict[str, float]] = dataclasses.field(default_factory=dict)
    observed: dict[str, float] = dataclasses.field(default_factory=dict)
    errors: dict[str, Any] = dataclasses.field(default_factory=dict)
    notes: tuple[Note, ...] = ()
    condensed: bool
    settled: bool | None = None
    alpha: float
    game: Game
    agents: int
    patterns: int
    warmup: int
    steps: int
    bias: float
    seed: int
    version: str
    replicas: int = 1
    seeds: tuple[int, ...] | None = None
    replica_values: dict[str, Floats] | None = None
    valuations: Floats | str | None = None
    field: float | Floats | None = None
    field_series: Floats | None = None
    chi_field: float | None = None
    strategies: str | None = None

    @property
    def volatility_series(self) -> Floats | None:
        """The volatility σ(t) in each measured step, if ``series`` was recorded."""
        return (self.series or {}).get("sigma")

    def __getattr__(self, name: str) -> Any:
        observed = vars(self).get("observed", {})
        if name in observed:
            return observed[name]
        if (stem := name.removesuffix("_series")) in observed:
            return vars(self)["series"][stem]
        raise AttributeError(f"a Simulation has no attribute {name!r}", name=name, obj=self)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.observed, *(f"{x}_series" for x in self.observed)]

    def scalars(self) -> dict[str, float]:
        """Return every measured number and flag by name, with those of a kind as "kind.name".

        Examples
        --------
        >>> run = pymg.simulate(pymg.Game(alpha=2), agents=129, seed=1)
        >>> run.scalars()["volatility"] == run.volatility
        True
        """
        values = {name: getattr(self, name) for name in (*TABLE, *SCALAR_RECORDS, *FLAGS)}
        values |= self.observed
        for kind, own in self.kinds.items():
            values |= {f"{kind}.{name}": value for name, value in own.items()}
        return {name: value for name, value in values.items() if value is not None}

    def _listing(self, *, arrays: bool = True) -> Listing:
        entries = [
            Entry(name, x, self.errors.get(name), (), self._meaning(name), name not in _UNPRINTED)
            for name, x in self.scalars().items()
        ]
        settings = {name: getattr(self, name) for name in _SETTINGS}
        settings |= {"seed": str(self.seed), "strategies": self.strategies}
        settings["observe"] = " ".join(self.observed) or None
        for name in ("valuations", "field"):
            if not isinstance(given := getattr(self, name), np.ndarray):
                settings[name] = given
        if not arrays:
            return Listing(self.KIND, self.game, entries, self.notes, settings)
        entries += (
            Entry(name, array, self.errors.get(name), dims, self._meaning(name))
            for name, (dims, array) in self._arrays()
        )
        return Listing(self.KIND, self.game, entries, self.notes, settings, self._coords(entries))

    def _meaning(self, name: str) -> Quantity | None:
        """Return the description of a quantity that only this result has."""
        if name in self.observed:
            return Quantity(name, f"time average of the observable {name}")
        return _TAIL if name == _TAIL.name else None

    def _arrays(self) -> Iterator[tuple[str, tuple[tuple[str, ...], Any]]]:
        """Yield the name, the dimensions and the values of every record and other array."""
        for name, record in RECORDS.items():
            if (value := getattr(self, name)) is not None and name not in SCALAR_RECORDS:
                if name == "series":
                    yield from ((f"{x}_series", (("time",), value[x])) for x in self.observed)
                    value = {key: x for key, x in value.items() if key not in self.observed}
                yield from record.variables(name, value).items()
        for name, each in (self.replica_values or {}).items():
            yield f"{name}_replicas", (("replica",), each)
        for name in ("valuations", "field"):
            if isinstance(given := getattr(self, name), np.ndarray):
                yield name, (("rival", "agent")[-given.ndim :], given)
        if self.field_series is not None:
            yield "field", (("step",), self.field_series)

    def _coords(self, entries: list[Entry]) -> dict[str, Any]:
        """Return the labels of those dimensions of the entries that are no entry themselves."""
        dims = {dim for entry in entries for dim in entry.dims} - {x.name for x in entries}
        coords: dict[str, Any] = {
            name: np.arange(self.warmup, self.warmup + self.steps)
            for name in dims & {"time", "source_time"}
        }
        if self.seeds:
            coords["replica_seed"] = ("replica", [str(seed) for seed in self.seeds])
        if self.kinds and "agent" in dims:
            counts = head_counts(self.game.traders, self.agents)
            coords["kind"] = ("agent", np.repeat(list(counts), list(counts.values())))
        return coords

    def to_dict(self) -> dict[str, Any]:
        """Return the quantities, records, errors, notes and settings as a dict that JSON can hold.

        Its keys are the names of the attributes that are not None.

        Examples
        --------
        >>> pymg.simulate(pymg.Game(alpha=2), agents=129, seed=1).to_dict()["patterns"]
        258
        """
        # A record keeps the form that it has as an attribute, and not that of its variables.
        names = ["seed", "seeds", "version", "errors", "replica_values", "valuations", "field"]
        names += ["field_series", "volatility_series", *RECORDS]
        names += [f"{name}_series" for name in self.observed]
        own = {name: as_json(x) for name in names if (x := getattr(self, name)) is not None}
        return self._listing(arrays=False).dictionary() | own

    def __eq__(self, other: object) -> bool:
        return (
            self.to_dict() == other.to_dict() if isinstance(other, Simulation) else NotImplemented
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(older.simulation_fields(state))

    def __repr__(self) -> str:
        listing = self._listing(arrays=False)
        entries = [
            dataclasses.replace(x, description=_VOLATILITY) if x.name == _VOLATILITY.name else x
            for x in listing.entries
        ]
        if (tail := (self.stylised_facts or {}).get(_TAIL.name)) is not None:
            entries.append(Entry(_TAIL.name, float(tail), self.errors.get(_TAIL.name), (), _TAIL))
        errors = f"means over {self.replicas} replicas, with their standard errors"
        if self.replicas == 1:
            errors = "one market, whose last digits change with the seed: replicas give errors"
            entries = [self._rounded(entry) for entry in entries]
        size = Quantity("alpha", f"{self.patterns} patterns / {self.agents} agents")
        entries.append(Entry("alpha", f"{self.alpha:.6g}", description=size))
        start = f"bias={self.bias:g}"
        if self.valuations is not None:
            given = self.valuations if isinstance(self.valuations, str) else "given"
            brief = given if len(given) <= 60 else f"{given[:50].rpartition(',')[0]},..."
            start = f"valuations={brief}"
        if self.strategies:
            start += ", strategies=given"
        title = (
            f"Simulation of {self.game!r}\nagents={self.agents}, warmup={self.warmup}, "
            f"steps={self.steps}, {start}, seed={self.seed}, pymg {self.version}\n{errors}"
        )
        return dataclasses.replace(listing, entries=entries).printout(title)

    def _rounded(self, entry: Entry) -> Entry:
        """Round a single run's number at the digit where seeds scatter, by about 0.4/√N.

        A user's observable may have any scale and any scatter, so it keeps the usual digits.
        """
        if not entry.is_number or entry.name in self.observed:
            return entry
        scatter = 0.4 * max(abs(entry.value), 0.25) / math.sqrt(self.agents)
        places = max(0, -math.floor(math.log10(scatter)))
        return dataclasses.replace(entry, value=f"{round(entry.value, places) + 0.0:.{places}f}")


def require_free_name(name: str) -> None:
    """Refuse an observable's name if a `Simulation` has an attribute or a variable of that name."""
    taken = {*dir(Simulation), *(x.name for x in dataclasses.fields(Simulation))}
    taken |= {"step", "rival", "kind"}  # the dimensions and labels that belong to no record
    for record in RECORDS.values():
        if not isinstance(record.layout, tuple):
            taken |= {x for variable, dims in record.layout.values() for x in (variable, *dims)}
    if name in taken:
        raise ValueError(
            f"an observable cannot be called {name!r}, because pymg's results use that name "
            "themselves: rename it"
        )
