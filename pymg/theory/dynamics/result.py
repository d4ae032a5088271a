"""What ``evolve`` returns: it prints, plots and saves itself."""

from __future__ import annotations

import json
import math
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pymg._support import files, netcdf, text
from pymg._support.version import __version__
from pymg.model import Game
from pymg.model.description import describe
from pymg.model.game import external_bids
from pymg.model.impacts import Floats

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
_KIND = "evolution"

_MEANINGS = {
    "correlation": "C, the correlation of decisions",
    "response": "G, the response of decisions to the field",
    "bid_response": "R, the response of F to the external bid",
    "bid_covariance": "Sigma, twice the second moment of F",
    "sigma": "volatility",
    "mean_bid": "mean bid",
    "mean_decision": "mean decision",
    "kurtosis": "kurtosis of the bids",
    "condensation": "share of the bid variance in a population's largest path",
    "c": "persistent correlation",
    "phi": "fraction of frozen agents",
    "chi": "integrated response",
    "chi_r": "integrated bid response",
    "long_time_sigma": "volatility after the warm-up",
}
_LONG_TIME = ("c", "phi", "chi", "chi_r", "long_time_sigma")
_SETTINGS = ("steps", "samples", "populations", "paths", "warmup", "bias", "trusted_steps")
# Bias falls as 1/paths and errors as 1/√(paths × populations). In the worst case measured, σ at
# α = 0.1, they are equal at about this many paths for each population that is averaged.
_UNBIASED_PATHS = 100


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evolution:
    """The dynamics of a game for N → ∞. Index 0 of every array is the initial state.

    Attributes
    ----------
    correlation, bid_covariance : ndarray, shape (steps, steps)
        C(t,t′) = ⟨s(t) s(t′)⟩ and Σ(t,t′) = 2⟨F[A(t)] F[A(t′)]⟩.
    response, bid_response : ndarray, shape (steps, steps)
        G(t,t′) = ∂⟨s(t)⟩/∂θ(t′) and R(t,t′) = ∂⟨F[A(t)]⟩/∂A_e(t′). NaN where the samples do not
        determine them, as in a frozen state.
    sigma, mean_bid, kurtosis, condensation : ndarray, shape (steps,)
        The bids' standard deviation, mean and kurtosis, and the share of their variance that a
        population's largest path holds.
    mean_decision : ndarray, shape (steps,)
        ⟨s(t)⟩.
    c, phi, long_time_sigma : float
        What ``simulate`` measures as c, phi and sigma, over the steps from ``warmup`` on.
    chi, chi_r : float
        Σ_t′ G(t,t′) and Σ_t′ R(t,t′), averaged over the same steps. NaN if undetermined.
    errors : dict
        The standard error of each of the above, by name and in its shape.
    paths : int
        A population's agent paths or bid paths, whichever are fewer. Bias falls as 1/paths.
    trusted_steps : int
        The number of steps before a few samples dominate the bid moments; ``steps`` if none do.
    unsettled : tuple of str
        The long-time estimates that still drift, or have too few steps to tell.

    Examples
    --------
    >>> result = pymg.evolve(pymg.Game(alpha=1), steps=40, samples=20_000, seed=1)
    >>> round(result.long_time_sigma, 1), result.errors["long_time_sigma"] < 0.01
    (0.7, True)
    >>> result.to_dataset().response.dims
    ('time', 'source_time')
    """

    correlation: Floats
    response: Floats
    bid_response: Floats
    bid_covariance: Floats
    sigma: Floats
    mean_bid: Floats
    mean_decision: Floats
    kurtosis: Floats
    condensation: Floats
    c: float
    phi: float
    chi: float
    chi_r: float
    long_time_sigma: float
    errors: dict[str, Any]
    trusted_steps: int
    unsettled: tuple[str, ...]
    game: Game
    steps: int
    samples: int
    populations: int
    paths: int
    warmup: int
    bias: float
    field: Floats
    seed: int
    version: str = __version__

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
        return tuple(notes)

    def __repr__(self) -> str:
        title = (
            f"{self.game!r} for N -> infinity\n{self.steps} steps (warm-up {self.warmup}), "
            f"{self.samples} samples in {self.populations} populations, bias {self.bias:g}, "
            f"seed {self.seed}"
        )
        rows = []
        for name in _LONG_TIME:
            value = getattr(self, name)
            known = (f"{value:.5g}", f"+- {self.errors[name]:.2g}")
            cells = ("undetermined", "") if math.isnan(value) else known
            rows.append((name, *cells, _MEANINGS[name]))
        return "\n".join([text.table(title, rows), *(f"note: {note}" for note in self.notes)])

    def to_dict(self) -> dict[str, Any]:
        """All but the steps × steps kernels, in JSON's types. What is undetermined is None."""

        def plain(values: Any) -> Any:
            return np.where(np.isnan(values), np.array(None), values).tolist()

        names = [name for name in _MEANINGS if np.ndim(getattr(self, name)) < 2]
        return {
            **{name: plain(getattr(self, name)) for name in names},
            "errors": {name: plain(self.errors[name]) for name in names},
            "unsettled": list(self.unsettled),
            "notes": list(self.notes),
            "game": describe(self.game),
            **{name: getattr(self, name) for name in (*_SETTINGS, "seed", "version")},
            "field": self.field.tolist(),
        }

    def to_dataset(self) -> xarray.Dataset:
        """Every quantity, with its standard error as ``NAME_error``, and the settings."""
        import xarray

        variables: dict[str, Any] = {}
        for name, meaning in _MEANINGS.items():
            value = getattr(self, name)
            dims = ("time", "source_time")[: np.ndim(value)]
            variables[name] = (dims, value, {"long_name": meaning})
            variables[f"{name}_error"] = (dims, self.errors[name])
        variables["field"] = ("time", self.field)
        variables["external_bid"] = ("time", np.array(external_bids(self.game, 0, self.steps)))
        attributes = {
            **netcdf.stamp(_KIND, FORMAT_VERSION),
            "game": json.dumps(describe(self.game)),
            **{name: getattr(self, name) for name in _SETTINGS},
            "seed": str(self.seed),  # it may not fit any integer type of NetCDF
            "unsettled": " ".join(self.unsettled),
            "notes": "\n".join(self.notes),
        }
        times = np.arange(self.steps)
        return xarray.Dataset(variables, {"time": times, "source_time": times}, attributes)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write :meth:`to_dataset` as a NetCDF file, which ``pymg.load`` and xarray read."""
        netcdf.write(self.to_dataset(), files.writable("path", path), _KIND, FORMAT_VERSION)

    def plot(self, path: str | os.PathLike[str] | None = None, *, simulation: Any = None) -> Figure:
        """Draw the kernels as heat maps above the time series, and save to ``path`` if given.

        ``simulation`` is a result of ``simulate`` that recorded its series, to draw beside them.
        """
        from pymg.plot.dynamics import plot_evolution

        return plot_evolution(self.to_dataset(), path, simulation=simulation)
