"""What :func:`pymg.simulate` returns."""

from __future__ import annotations

import dataclasses
import math
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from pymg._support import text
from pymg.model import Game
from pymg.model.impacts import Floats
from pymg.model.quantities import Quantity
from pymg.model.traders import head_counts
from pymg.results import Result, as_dataset, as_json, measured_rows
from pymg.simulation.observables import TABLE, Observables
from pymg.simulation.records import RECORDS, SCALAR_RECORDS, Records

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FLAGS = ("condensed", "settled")

_SETTINGS = ("agents", "patterns", "alpha", "warmup", "steps", "bias", "replicas", "chi_field")
_VOLATILITY = Quantity("volatility", "long-time volatility, also named sigma")
_TAIL = Quantity("tail_exponent", "of the largest 1% of the returns; about 9 if Gaussian")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Simulation(Observables, Records, Result):
    """The measurements of one run, or their means over replicas, and all that is needed to repeat
    them. A quantity that the game does not define is None.

    Attributes
    ----------
    c, phi, volatility, ... : float
        The observables, which :func:`pymg.simulate` lists. ``sigma`` is ``volatility``.
    kinds : dict
        For a game of named kinds, the observables of each: ``kinds[name]["gain"]``.
    errors : dict
        Standard errors over the replicas, by name or "kind.name". One run has none.
    notes : tuple of str
        The sentences that limit the use of these numbers.
    settled : bool
        Whether the run had stopped drifting; with replicas, whether over three quarters had.
    condensed : bool
        Whether a few patterns hold so much of the variance, in any replica, that the N → ∞ theory
        may not apply.
    seeds, replica_values
        With replicas: the seed that repeats each alone, and each one's numbers and flags by name.
    alpha : float
        The realised p/N.
    game, agents, patterns, warmup, steps, bias, valuations, replicas, seed, version
        The parameters, with the warm-up and the seed that were used, and pymg's version.
    field, field_series
        θ, if given: a number or one for each agent, or else one for each step.
    series, correlation, chi, ...
        None unless named in ``record``: see :func:`pymg.simulate`.
    """

    KIND: ClassVar[str] = "simulation"

    kinds: dict[str, dict[str, float]] = dataclasses.field(default_factory=dict)
    errors: dict[str, Any] = dataclasses.field(default_factory=dict)
    notes: tuple[str, ...] = ()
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

    @property
    def volatility_series(self) -> Floats | None:
        """σ(t) for each measured step, if ``series`` was recorded."""
        return None if self.series is None else self.series["sigma"]

    def scalars(self) -> dict[str, float]:
        """Every measured number and flag by name, with those of each kind as "kind.name"."""
        values = {name: getattr(self, name) for name in (*TABLE, *SCALAR_RECORDS, *FLAGS)}
        for kind, own in self.kinds.items():
            values |= {f"{kind}.{name}": value for name, value in own.items()}
        return {name: value for name, value in values.items() if value is not None}

    def to_dict(self) -> dict[str, Any]:
        """The attributes that are not None, in JSON's types."""
        names = [field.name for field in dataclasses.fields(self)] + ["volatility_series"]
        values = {name: getattr(self, name) for name in names if name != "kinds" or self.kinds}
        return {name: as_json(value) for name, value in values.items() if value is not None}

    def to_dataset(self) -> xarray.Dataset:
        """Every quantity and record, with errors as ``NAME_error`` and settings as attributes."""
        values: dict[str, Any] = dict(self.scalars())
        for name, record in RECORDS.items():
            if (value := getattr(self, name)) is not None:
                values |= record.variables(name, value)
        for name, each in (self.replica_values or {}).items():
            values[f"{name}_replicas"] = ("replica", each)
        settings = {name: getattr(self, name) for name in _SETTINGS} | {"seed": str(self.seed)}
        for name in ("valuations", "field"):
            given = getattr(self, name)
            if isinstance(given, np.ndarray):
                values[name] = (("rival", "agent")[-given.ndim :], given)
            else:
                settings[name] = given
        if self.field_series is not None:
            values["field"] = ("step", self.field_series)
        dataset = as_dataset(
            self.KIND,
            self.game,
            values,
            errors=self.errors,
            notes=self.notes,
            settings=settings,
            quantities=[_TAIL],
        )
        for name in {"time", "source_time"} & {*dataset.dims}:
            dataset.coords[name] = np.arange(self.warmup, self.warmup + self.steps)
        if self.seeds:
            dataset.coords["replica_seed"] = ("replica", [str(seed) for seed in self.seeds])
        if self.kinds and "agent" in dataset.dims:
            counts = head_counts(self.game.traders, self.agents)
            dataset.coords["kind"] = ("agent", np.repeat(list(counts), list(counts.values())))
        return dataset

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        ax: Axes | None = None,
        theory: Result | None = None,
        **options: Any,
    ) -> Figure:
        """Draw each record, or the observables if there is none, and save the figure to ``path``.

        ``theory``, a stationary state or an evolution of the same game, is drawn over them.
        ``options``, such as ``panels``, go to :func:`pymg.plot.draw`.
        """
        from pymg.plot import draw

        return draw(self.to_dataset(), path, ax=ax, theory=theory, **options)

    def __eq__(self, other: object) -> bool:
        return (
            self.to_dict() == other.to_dict() if isinstance(other, Simulation) else NotImplemented
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Any other field that an older pickle lacks has its default on the class.
        vars(self).update({"kinds": {}, "errors": {}, "volatility": state["sigma"]} | state)

    def __repr__(self) -> str:
        values = {name: x for name, x in self.scalars().items() if name not in FLAGS}
        del values["sigma"]
        if "tail_exponent" in (facts := self.stylised_facts or {}):
            values["tail_exponent"] = float(facts["tail_exponent"])
        rows = measured_rows(values, self.errors, [_TAIL, _VOLATILITY])
        if self.replicas == 1:
            rows = [(name, self._rounded(values[name]), "", meaning) for name, *_, meaning in rows]
        size = f"{self.patterns} patterns / {self.agents} agents"
        rows.append(("alpha", f"{self.alpha:.6g}", "", size))
        start = f"bias={self.bias:g}"
        if self.valuations is not None:
            given = self.valuations if isinstance(self.valuations, str) else "given"
            brief = given if len(given) <= 60 else f"{given[:50].rpartition(',')[0]},..."
            start = f"valuations={brief}"
        errors = (
            f"means over {self.replicas} replicas, with their standard errors"
            if self.replicas > 1
            else "one market, whose last digits change with the seed: replicas give errors"
        )
        title = (
            f"Simulation of {self.game!r}\nagents={self.agents}, warmup={self.warmup}, "
            f"steps={self.steps}, {start}, seed={self.seed}, pymg {self.version}\n{errors}"
        )
        return text.table(title, rows, self.notes)

    def _rounded(self, value: float) -> str:
        """Seeds scatter by about 0.4/√N in a number of order one: stop at that digit."""
        scatter = 0.4 * max(abs(value), 0.25) / math.sqrt(self.agents)
        places = max(0, -math.floor(math.log10(scatter)))
        return f"{round(value, places) + 0.0:.{places}f}"
