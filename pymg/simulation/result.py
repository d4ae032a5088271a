"""What :func:`pymg.simulate` returns."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from pymg._support import text
from pymg.model import Game
from pymg.model.description import describe
from pymg.model.impacts import Floats
from pymg.simulation.observables import Columns

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MEANINGS = {
    "c": "persistent correlation",
    "phi": "fraction of frozen agents",
    "sigma": "volatility",
    "predictability": "variance of the patterns' mean bids",
    "mean_bid": "mean bid",
    "kurtosis": "of the bids; 3 if Gaussian",
    "condensation": "largest pattern's share of the variance",
}
OBSERVABLES = tuple(_MEANINGS)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Simulation:
    """The measurements of one run, with all that is needed to repeat it.

    Attributes
    ----------
    c : float
        The agent average of the squared time-averaged decision.
    phi : float
        The fraction of agents whose valuation never changes sign.
    sigma : float
        The volatility: the root of the time-averaged variance of A over patterns.
    predictability : float
        The variance over patterns of the time-averaged A.
    mean_bid : float
        A, averaged over patterns and time.
    kurtosis : float
        The time-averaged fourth central moment of A over ``sigma**4``; 0 if A does not vary.
    condensation : float
        The time-averaged share of a step's Σ(A − mean)² that its largest pattern holds.
    condensed : bool
        Whether that share is far above chance, so that the N → ∞ theory may not apply.
    alpha : float
        The realised p/N.
    game, agents, patterns, warmup, steps, bias, field, seed, version
        The parameters, the seed used and pymg's version.
    chi, series, correlation, volatility_matrix, histogram, pattern_bids, rounds
        ``None`` unless named in ``record``: see :func:`pymg.simulate`.
    """

    c: float
    phi: float
    sigma: float
    predictability: float
    mean_bid: float
    kurtosis: float
    condensation: float
    condensed: bool
    alpha: float
    game: Game
    agents: int
    patterns: int
    warmup: int
    steps: int
    bias: float
    seed: int
    version: str
    field: float | Floats | None = None
    chi: float | None = None
    chi_field: float | None = None
    series: Columns | None = None
    correlation: Floats | None = None
    volatility_matrix: Floats | None = None
    histogram: Columns | None = None
    pattern_bids: Columns | None = None
    rounds: Columns | None = None

    def to_dict(self) -> dict[str, Any]:
        """The attributes that are not ``None``, in JSON's types."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: _plain(value) for name, value in values.items() if value is not None}

    def plot(self, path: Any = None) -> "Figure":
        """Draw each record, or the observables if there is none, and save it to ``path``."""
        from pymg.plot.simulation import plot_simulation

        return plot_simulation(self, path)

    def __eq__(self, other: object) -> bool:
        return (
            self.to_dict() == other.to_dict() if isinstance(other, Simulation) else NotImplemented
        )

    def __repr__(self) -> str:
        rows = [(name, getattr(self, name), meaning) for name, meaning in _MEANINGS.items()]
        if self.chi is not None:
            rows.append(("chi", self.chi, f"susceptibility, under a field of {self.chi_field:g}"))
        rows.append(("alpha", self.alpha, f"{self.patterns} patterns / {self.agents} agents"))
        title = (
            f"Simulation of {self.game!r}\n"
            f"agents={self.agents}, warmup={self.warmup}, steps={self.steps}, bias={self.bias:g}, "
            f"seed={self.seed}, pymg {self.version}"
        )
        return text.table(title, rows)


def _plain(value: Any) -> Any:
    if isinstance(value, Game):
        return describe(value)
    if isinstance(value, dict):
        return {name: _plain(column) for name, column in value.items()}
    return value.tolist() if isinstance(value, np.ndarray) else value
