"""`Evolution`, the result of `evolve`."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pymg._support.version import __version__
from pymg.model import Game
from pymg.model.game import external_bids
from pymg.model.impacts import Floats
from pymg.model.quantities import Quantity
from pymg.model.valuations import Distribution
from pymg.results import Entry, Listing, Note, Result
from pymg.theory.dynamics.notes import Findings, notes_on
from pymg.theory.dynamics.older import upgraded_state

_DESCRIPTIONS = {
    item.name: item
    for item in (
        Quantity("overlap_matrix", "fraction who play the same strategy at two times", "$Q(t,t')$"),
        Quantity("response", "response of the decisions to the field", "$G(t,t')$"),
        Quantity("bid_response", "response of F to the external bid", "$R(t,t')$"),
        Quantity("bid_covariance", "twice the second moment of F", r"$\Sigma(t,t')$"),
        Quantity("mean_decision", "mean decision", r"$\langle s(t) \rangle$"),
        Quantity("condensation", "share of the bid variance in a population's largest path"),
        Quantity("volatility", "long-time volatility, or long_time_sigma", r"$\sigma$"),
        Quantity("long_time_sigma", "long-time volatility", r"$\sigma$"),
    )
}
_PRINTED = (
    *("c", "c_persistent", "phi", "phi_diverging", "chi", "chi_r", "volatility"),
    *("predictability", "overlap", "activity", "gain"),
)
_NOT_PRINTED = ("long_time_sigma", "long_time_mean_bid", "long_time_kurtosis")
_SERIES = ("sigma", "volatility_series", "mean_bid", "mean_decision", "kurtosis", "condensation")
_KERNELS = (
    *("correlation", "overlap_matrix", "response", "bid_response"),
    *("bid_covariance", "volatility_matrix"),
)
_SETTINGS = ("steps", "samples", "populations", "paths", "warmup", "bias", "trusted_steps")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evolution(Result):
    """The dynamics of a game for N → ∞, as `evolve` returns it.

    Index 0 of every array is the initial state. A quantity that the game does not define is None:
    ``correlation``, ``mean_decision``, ``c`` and ``c_persistent`` need agents who all choose
    between two strategies. An observable NAME given to ``observe`` adds the attributes ``NAME``,
    its mean over the steps from ``warmup`` on, and ``NAME_series``, its value at every step.

    Attributes
    ----------
    correlation : ndarray, shape (steps, steps)
        C(t,t′) = ⟨s(t) s(t′)⟩, the correlation of an agent's decisions s = ±1.
    overlap_matrix : ndarray, shape (steps, steps)
        The fraction of agents who play the same strategy at both times. It takes the place of
        ``correlation`` where that is not defined.
    bid_covariance, volatility_matrix : ndarray, shape (steps, steps)
        Σ(t,t′) = 2⟨F[A(t)] F[A(t′)]⟩, and Ξ(t,t′), the covariance of the bids A(t) and A(t′).
    response, bid_response : ndarray, shape (steps, steps)
        G(t,t′) = ∂⟨s(t)⟩/∂θ(t′) and R(t,t′) = ∂⟨F[A(t)]⟩/∂A_e(t′). An entry is NaN if the samples
        do not determine it, as in a frozen state. For agents with other options than two
        strategies, G sums over the strategies how much more each is played after an extra payoff
        to it. If kinds have different F, R and Σ are means over the agents who have a choice.
    volatility_series, sigma : ndarray, shape (steps,)
        Two names for σ(t), the standard deviation of the bids at each step.
    mean_bid, kurtosis, condensation : ndarray, shape (steps,)
        The mean and the kurtosis of the bids, and the share of their variance that the largest
        path of a population holds.
    mean_decision : ndarray, shape (steps,)
        ⟨s(t)⟩, the mean decision at each step.
    series : dict
        All of these time series, and those of your own observables, by name.
    c, c_persistent, phi, volatility, predictability, overlap, activity, gain : float
        The quantities that `simulate` measures under these names, over the steps from ``warmup``
        on.
    long_time_sigma, long_time_mean_bid, long_time_kurtosis : float
        The quantities that `simulate` calls ``sigma``, ``mean_bid`` and ``kurtosis``.
    phi_diverging : float
        The fraction of agents whose valuations grow without bound. A finite run misses the slowest
        of them, so the count is extrapolated to infinite time.
    chi, chi_r : float
        The susceptibilities Σ_t′ G(t,t′) and Σ_t′ R(t,t′), averaged over the steps from ``warmup``
        on. Each is NaN if the samples do not determine it.
    kinds : dict
        The long-time quantities of each named kind of traders, as ``kinds[kind][name]``. They
        include ``chi`` and ``chi_r`` if the kinds have different F.
    errors : dict
        The standard error of each quantity, in its shape, under its name or ``"kind.name"``.
    notes : tuple of Note
        The doubts about these numbers.
    paths : int
        The smallest number of paths in a population, of the bid or of a kind that has a choice.
        Every estimate has a bias of order 1/paths.
    trusted_steps : int
        The number of steps before a few paths dominate the moments of F, or ``steps`` if none do.
    unsettled : tuple of str
        The long-time estimates that still drift, or for which the steps are too few to tell.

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
    # The mean and the series of each of the user's observables.
    _observed: dict[str, tuple[float, Floats]] = dataclasses.field(default_factory=dict)
    _findings: Findings = dataclasses.field(default_factory=Findings)

    def __post_init__(self) -> None:
        for name, (mean, series) in self._observed.items():
            vars(self).update({name: mean, f"{name}_series": series})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(upgraded_state(state))

    @property
    def volatility(self) -> float:
        """The root of the mean of σ(t)² over the steps from ``warmup`` on."""
        return self.long_time_sigma

    @property
    def volatility_series(self) -> Floats:
        """σ(t), the standard deviation of the bids at each step."""
        return self.sigma

    @property
    def series(self) -> dict[str, Floats]:
        """The value at each step of every quantity that has a time series, by name."""
        built_in = {x.removesuffix("_series"): y for x, y in self._defined(*_SERIES).items()}
        return built_in | {name: series for name, (_, series) in self._observed.items()}

    @property
    def settled(self) -> bool:
        """Whether all long-time estimates have stopped drifting."""
        return not self.unsettled

    @property
    def long_time(self) -> dict[str, float]:
        """Every long-time number that the game defines, under its name in ``errors``."""
        by_kind = {f"{kind}.{x}": y for kind, own in self.kinds.items() for x, y in own.items()}
        return self._defined(*_PRINTED, *_NOT_PRINTED, *self._observed) | by_kind

    @property
    def notes(self) -> tuple[Note, ...]:
        """The doubts about numbers that are untrustworthy, undetermined or still changing."""
        return tuple(notes_on(self, self._arrays, self._findings))

    def __repr__(self) -> str:
        start = f"bias {self.bias:g}" if self.valuations is None else f"start {self.valuations!r}"
        return self._listing(arrays=False).printout(
            f"{self.game!r} for N -> infinity\n{self.steps} steps (warm-up {self.warmup}), "
            f"{self.samples} samples in {self.populations} populations, {start}, seed {self.seed}"
        )

    def to_dict(self) -> dict[str, Any]:
        """Return all but the steps × steps kernels, as a dict that JSON can hold.

        A number that is undetermined becomes None.
        """
        listing = self._listing()
        return dataclasses.replace(
            listing,
            entries=[entry for entry in listing.entries if entry.name not in _KERNELS],
            settings={**listing.settings, **self._defined("seed", "unsettled", "version")},
        ).dictionary()

    def _listing(self, *, arrays: bool = True) -> Listing:
        values: dict[str, Any] = {**self.long_time, "settled": self.settled}
        if arrays:
            forcing = {"field": self.field, "external_bid": external_bids(self.game, 0, self.steps)}
            values = self._arrays | forcing | values
        dims = ("time", "source_time")
        entries = [
            Entry(
                name,
                value,
                self.errors.get(name),
                dims[: np.ndim(value)],
                _DESCRIPTIONS.get(name),
                printed=name not in (*_NOT_PRINTED, "settled"),
            )
            for name, value in values.items()
        ]
        settings = self._defined(*_SETTINGS) | {
            "valuations": self.valuations and self.valuations.description,
            "observe": " ".join(self._observed) or None,
            "seed": str(self.seed),
            "unsettled": " ".join(self.unsettled),
        }
        coords = dict.fromkeys(dims, np.arange(self.steps)) if arrays else {}
        return Listing(self.KIND, self.game, entries, self.notes, settings, coords)

    @property
    def _arrays(self) -> dict[str, Floats]:
        """The kernels and the time series that were solved for, by name."""
        return self._defined(*_KERNELS, *_SERIES, *(f"{name}_series" for name in self._observed))

    def _defined(self, *names: str) -> dict[str, Any]:
        return {name: value for name in names if (value := getattr(self, name)) is not None}
