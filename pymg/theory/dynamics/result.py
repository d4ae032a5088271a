"""What ``evolve`` returns: it prints, plots and saves itself."""

from __future__ import annotations

import dataclasses
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from pymg._support import text
from pymg._support.version import __version__
from pymg.model import Game
from pymg.model.game import external_bids
from pymg.model.impacts import Floats
from pymg.model.quantities import Quantity
from pymg.model.valuations import Distribution
from pymg.results import Result, as_dataset, as_json, measured_rows
from pymg.theory.dynamics.older import derived

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_OWN = (
    Quantity("overlap_matrix", "fraction who play the same strategy at two times", "$Q(t,t')$"),
    Quantity("response", "response of the decisions to the field", "$G(t,t')$"),
    Quantity("bid_response", "response of F to the external bid", "$R(t,t')$"),
    Quantity("bid_covariance", "twice the second moment of F", r"$\Sigma(t,t')$"),
    Quantity("mean_decision", "mean decision", r"$\langle s(t) \rangle$"),
    Quantity("condensation", "share of the bid variance in a population's largest path"),
    Quantity("phi_diverging", "fraction seen to diverge; misses the slowest", r"$\phi_\infty$"),
    Quantity("volatility", "long-time volatility, or long_time_sigma", r"$\sigma$"),
    Quantity("long_time_sigma", "long-time volatility", r"$\sigma$"),
)
_PRINTED = (
    *("c", "c_persistent", "phi", "phi_diverging", "chi", "chi_r", "volatility"),
    *("predictability", "overlap", "activity", "gain"),
)
_LONG_TIME = (*_PRINTED, "long_time_sigma", "long_time_mean_bid", "long_time_kurtosis")
_SERIES = ("sigma", "volatility_series", "mean_bid", "mean_decision", "kurtosis", "condensation")
_KERNELS = (
    *("correlation", "overlap_matrix", "response", "bid_response"),
    *("bid_covariance", "volatility_matrix"),
)
_SETTINGS = ("steps", "samples", "populations", "paths", "warmup", "bias", "trusted_steps")
# Bias falls as 1/paths and errors as 1/√(paths × populations). In the worst case measured, σ at
# α = 0.1, they are equal at about this many paths for each population that is averaged.
_UNBIASED_PATHS = 100
# The share of c that may come from the shortness of the window before a note says so.
_WINDOW_SHARE = 0.03


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evolution(Result):
    """The dynamics of a game for N → ∞. Index 0 of every array is the initial state.

    What the game does not define is None: ``correlation``, ``mean_decision``, ``c`` and
    ``c_persistent`` need agents who all choose between two strategies.

    Attributes
    ----------
    correlation, bid_covariance, volatility_matrix : ndarray, shape (steps, steps)
        C(t,t′) = ⟨s(t) s(t′)⟩, Σ(t,t′) = 2⟨F[A(t)] F[A(t′)]⟩, and Ξ(t,t′), the covariance of A(t)
        and A(t′).
    overlap_matrix : ndarray, shape (steps, steps)
        In place of ``correlation``, the fraction of agents who play one strategy at both times.
    response, bid_response : ndarray, shape (steps, steps)
        G(t,t′) = ∂⟨s(t)⟩/∂θ(t′) and R(t,t′) = ∂⟨F[A(t)]⟩/∂A_e(t′). NaN where the samples do not
        determine them, as in a frozen state. With other options than two strategies, G is the sum
        over strategies of the response of playing one to a kick to its own score.
    volatility_series, mean_bid, kurtosis, condensation : ndarray, shape (steps,)
        The bids' standard deviation, which is also ``sigma``, their mean and kurtosis, and the
        share of their variance that a population's largest path holds.
    mean_decision : ndarray, shape (steps,)
        ⟨s(t)⟩.
    c, c_persistent, phi, phi_diverging, volatility, predictability, overlap, activity, gain : float
        What ``simulate`` measures by these names, over the steps from ``warmup`` on.
        ``phi_diverging`` misses the slowest valuations, and so approaches its limit from below.
    long_time_sigma, long_time_mean_bid, long_time_kurtosis : float
        Likewise for its ``sigma``, ``mean_bid`` and ``kurtosis``.
    chi, chi_r : float
        Σ_t′ G(t,t′) and Σ_t′ R(t,t′), averaged over the same steps. NaN if undetermined.
    kinds : dict
        For each named kind of traders, its own long-time quantities by name.
    errors : dict
        The standard error of each of the above, in its shape, by name or as "kind.name".
    paths : int
        A population's bid paths or its agent paths of a kind, whichever are fewest. Bias falls as
        1/paths.
    trusted_steps : int
        The number of steps before a few samples dominate the bid moments; ``steps`` if none do.
    unsettled : tuple of str
        The long-time estimates that still drift, or have too few steps to tell.

    Examples
    --------
    >>> result = pymg.evolve(pymg.Game(alpha=1), steps=40, samples=20_000, seed=1)
    >>> round(result.volatility, 1), result.errors["volatility"] < 0.01
    (0.7, True)
    >>> result.to_dataset().response.dims
    ('time', 'source_time')
    """

    KIND: ClassVar[str] = "evolution"

    correlation: Floats | None = None
    overlap_matrix: Floats | None = None
    response: Floats
    bid_response: Floats
    bid_covariance: Floats
    volatility_matrix: Floats | None = None
    sigma: Floats
    mean_bid: Floats
    mean_decision: Floats | None = None
    kurtosis: Floats
    condensation: Floats
    c: float | None = None
    c_persistent: float | None = None
    phi: float
    phi_diverging: float | None = None
    chi: float
    chi_r: float
    long_time_sigma: float
    long_time_mean_bid: float | None = None
    long_time_kurtosis: float | None = None
    predictability: float | None = None
    overlap: float | None = None
    activity: float | None = None
    gain: float | None = None
    kinds: dict[str, dict[str, float]] = dataclasses.field(default_factory=dict)
    errors: dict[str, Any]
    trusted_steps: int
    unsettled: tuple[str, ...]
    game: Game
    steps: int
    samples: int
    populations: int
    paths: int
    warmup: int
    bias: float | None
    valuations: Distribution | None = None
    field: Floats
    seed: int
    version: str = __version__

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"kinds": {}} | state)
        if "overlap" not in state:
            external = external_bids(self.game, 0, self.steps)
            values, errors = derived(state, self.errors, external, self.warmup)
            own = {name: x for name, x in values.items() if not name.startswith("volatility")}
            vars(self).update(own, errors=self.errors | errors)

    @property
    def volatility(self) -> float:
        """The root of the mean σ(t)² over the steps from ``warmup`` on."""
        return self.long_time_sigma

    @property
    def volatility_series(self) -> Floats:
        """σ(t), the standard deviation of the bids."""
        return self.sigma

    @property
    def settled(self) -> bool:
        """Whether the long-time estimates have stopped drifting."""
        return not self.unsettled

    @property
    def long_time(self) -> dict[str, float]:
        """Every long-time number that the game defines, by its name in ``errors``."""
        return self._defined(_LONG_TIME) | self._by_kind()

    @property
    def notes(self) -> tuple[str, ...]:
        """What in this result is not to be trusted, is undetermined or has not settled."""
        notes = []
        if self.trusted_steps < self.steps:
            notes.append(
                f"one bid path dominates the moments of F at step {self.trusted_steps}: only the "
                f"{self.trusted_steps} steps before it can be trusted, and no long-time estimate"
            )
        for name, delay in [("response", 1), ("bid_response", 0)]:
            unknown = np.isnan(getattr(self, name))
            if unknown.any():
                causal = math.comb(self.steps + 1 - delay, 2)
                notes.append(
                    f"{name} is undetermined (NaN) in {unknown.sum()} of {causal} entries, from "
                    f"step {unknown.any(axis=1).argmax()}: too few paths still move independently"
                )
        if self.paths < _UNBIASED_PATHS * self.populations:
            notes.append(
                f"a population has only {self.paths} paths of one kind, and a bias of order "
                f"1/{self.paths} may exceed the standard errors: use more samples"
            )
        if self.unsettled:
            notes.append(
                f"not shown to have settled in steps {self.warmup} to {self.steps - 1}: "
                + ", ".join(self.unsettled)
            )
        if self.c is not None and self.c_persistent is not None:
            excess = self.c - self.c_persistent
            if excess > max(_WINDOW_SHARE * self.c, 2 * self.errors["c"]):
                notes.append(
                    f"c includes {excess:.2g} that a window of {self.steps - self.warmup} steps "
                    "does not average out, such as C(t,t) = 1: c_persistent is free of it"
                )
        undecided = 0 if self.phi_diverging is None else self.phi - self.phi_diverging
        if self.game.noise and undecided > 3 * self.errors["phi"]:
            notes.append(
                f"{self.steps} steps cannot tell a slowly growing valuation from a bounded one: "
                "the stationary phi lies between phi_diverging and phi"
            )
        if np.size(self.game.external_bid) > self.steps:
            notes.append(
                f"only the first {self.steps} of the {np.size(self.game.external_bid)} values of "
                "the external bid were used"
            )
        return tuple(notes)

    def __repr__(self) -> str:
        start = f"bias {self.bias:g}" if self.valuations is None else f"start {self.valuations!r}"
        title = (
            f"{self.game!r} for N -> infinity\n{self.steps} steps (warm-up {self.warmup}), "
            f"{self.samples} samples in {self.populations} populations, {start}, seed {self.seed}"
        )
        values = self._defined(_PRINTED) | self._by_kind()
        return text.table(title, measured_rows(values, self.errors, _OWN), self.notes)

    def to_dict(self) -> dict[str, Any]:
        """All but the steps × steps kernels, in JSON's types. What is undetermined is None."""
        values = self._defined(_SERIES + _LONG_TIME)
        content = {
            **values,
            "kinds": self.kinds or None,
            "errors": {name: self.errors[name] for name in values | self._by_kind()},
            **self._defined(("settled", "unsettled", "notes", "game", *_SETTINGS)),
            "valuations": self.valuations and self.valuations.description,
            **self._defined(("seed", "version", "field")),
        }
        return {name: as_json(value) for name, value in content.items() if value is not None}

    def to_dataset(self) -> xarray.Dataset:
        """Every quantity, with its standard error as ``NAME_error``, and the settings."""
        arrays = self._defined((*_KERNELS, *_SERIES, "field"))
        arrays["external_bid"] = external_bids(self.game, 0, self.steps)
        values = {name: (("time", "source_time")[: x.ndim], x) for name, x in arrays.items()}
        settings = self._defined(_SETTINGS) | {
            "valuations": self.valuations and self.valuations.description,
            "seed": str(self.seed),
            "unsettled": " ".join(self.unsettled),
        }
        return as_dataset(
            self.KIND,
            self.game,
            {**values, **self.long_time, "settled": self.settled},
            errors=self.errors,
            notes=self.notes,
            settings=settings,
            coords=dict.fromkeys(("time", "source_time"), np.arange(self.steps)),
            quantities=_OWN,
        )

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        ax: Axes | Sequence[Axes] | None = None,
        simulation: Result | None = None,
        **options: Any,
    ) -> Figure:
        """Draw the kernels above the time series, in ``ax`` if given, and save to ``path``.

        ``simulation`` is a run of the same game that recorded its series, to draw beside them.
        """
        return super().plot(path, ax=ax, simulation=simulation, **options)

    def _defined(self, names: tuple[str, ...]) -> dict[str, Any]:
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def _by_kind(self) -> dict[str, float]:
        return {f"{kind}.{name}": x for kind, own in self.kinds.items() for name, x in own.items()}
