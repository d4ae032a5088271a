"""The result of `solve`: a stationary state's numbers, distributions and views."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pymg._support import checks
from pymg.model import Game
from pymg.model.game import constant_bid, noise_of, require_game
from pymg.model.quantities import Quantity, quantity
from pymg.model.traders import UNNAMED, kinds
from pymg.numerics.precision import Precise, quiet
from pymg.numerics.process import BidProcess
from pymg.numerics.smoothing import blend, smoother
from pymg.numerics.types import Floats, Number, Real
from pymg.results import Entry, Listing, Note, Result, as_json, spoils
from pymg.theory import traders
from pymg.theory.solvable import distinct_impacts, named_branch, sigma_inf
from pymg.theory.stationary import distributions, older
from pymg.theory.stationary.solutions import NoErgodicState
from pymg.theory.stationary.validity import NUMBERS

if TYPE_CHECKING:
    import xarray

# Pickles of the first release look for the error here.
__all__ = ["NoErgodicState", "StationaryState"]

_MEANINGS = {
    "s0": ("persistent noise on a valuation", "$S_0$"),
    "stable": ("whether the market forgets its start", ""),
    "phase": ("majority if the impact's susceptibility is negative", ""),
    "remanent": ("whether a pattern could have several mean bids", ""),
    "others": ("further solutions of the same equations", ""),
    "escape_size": ("agents from which a market meets the jump of the mean bids", ""),
    "error": ("relative error in solving the equations", ""),
}


@dataclass(frozen=True, repr=False)
class StationaryState(Result):
    """The ergodic stationary state of a game for N → ∞, as `solve` returns it.

    The numbers are floats, or mpmath numbers if `solve` was given ``digits``.

    Attributes
    ----------
    c, phi : float
        The persistent correlation, and the fraction of frozen agents. They are also called
        ``c_persistent`` and ``phi_diverging``, after the measurements that estimate them. ``c`` is
        None unless all agents choose between two strategies.
    chi, chi_r : float
        The susceptibility χ of the agents to a constant field, and the susceptibility χ_R of the
        impact to the external bid.
    s0 : float
        S₀, the size of the persistent noise on an agent's valuation. S₀² = 2⟨F̄²⟩, where F̄ is the
        time average of the impact F on a pattern. If the kinds of traders differ in F, then
        ``chi_r`` and ``s0`` are those of the mean F, in which each kind counts by its share of χ.
    volatility, sigma : float
        The volatility σ, from ``predictability + width**2`` = σ². This is accurate in the on-line
        game. In the batch game it leaves out that agents oscillate in step: for F = A at α = 1 it
        is 0.588, where simulation gives 0.676.
    predictability, mean_bid : float
        The variance H and the mean, over patterns, of the time-averaged bid.
    overlap, activity : float
        ⟨Σ f²⟩ and ⟨Σ f⟩, where the f are the frequencies with which an agent plays its strategies.
    gain : float
        An agent's mean gain in a round, −⟨A(A − A_e)⟩. It is as accurate as ``volatility``.
    kinds : dict
        For each kind of traders by name, a dict of its ``phi``, ``overlap``, ``activity``, ``gain``
        and ``chi``. A kind with a choice also has ``chi_r`` and ``s0``, and one with just two
        strategies has ``c``.
    stability : float
        Λ, the factor by which a small difference between two markets grows. The state is `stable`
        if Λ < 1. Λ is infinite in the frozen state, and also if the mean bid jumps as a function of
        the drive, at a drive that a market of 10⁶ agents or patterns would meet.
    escape_size : float or None
        The number of agents from which this state meets such a jump, if there is one. A far smaller
        market may herd in its first steps, which a note then says.
    phase : {"minority", "majority"}
        Whether χ_R is positive, or all agents are frozen with χ_R ≤ 0.
    remanent : bool
        Whether one drive allows several mean bids x, so that the state rests on a choice of branch.
        That is so if the drive Δ(x) = x + χF̄(x) is not an invertible function of x.
    branch : {"maxwell", "middle"} or None
        The branch that was chosen, if the state is remanent.
    others : int
        How many other solutions the equations have. `solve_all` returns them.
    spread, width : float
        The standard deviation s of the patterns' drives, and w of a bid about its time average. A
        pattern's drive is the mean bid that it would have if the agents did not react to it.
    residual : float
        The relative amount by which the state misses its equations.
    error : float
        The estimated relative error of the order parameters. That of χ_R is relative to S₀, and
        those of φ and the mean bid are absolute. ``errors`` has each as an absolute error.
    notes : tuple of Note
        Where the equations themselves may not describe the market, which no error covers.

    Examples
    --------
    >>> state = pymg.solve(pymg.Game(alpha=1))
    >>> print(f"{state.c:.6f} {state.chi:.6f} {state.stability:.6f}", state.phase)
    0.604599 1.326352 0.570143 minority
    """

    KIND = "state"

    game: Game
    c: Number | None
    phi: Number
    chi: Number
    chi_r: Number
    s0: Number
    sigma: Number
    predictability: Number
    mean_bid: Number
    phase: str
    remanent: bool
    branch: str | None
    others: int
    residual: float
    error: float
    digits: int | None
    _: KW_ONLY
    overlap: Number = None
    activity: Number = None
    gain: Number = None
    stability: Number = math.nan
    stability_error: float = math.nan
    escape_size: float | None = None
    kinds: Mapping[str, Mapping[str, Number]] = field(default_factory=dict, hash=False)
    spread: float = math.nan
    width: float = math.nan
    notes: tuple[Note, ...] = ()

    @property
    def stable(self) -> bool:
        """Whether Λ < 1, so that the market forgets its start as the theory assumes."""
        return bool(self.stability < 1)

    @property
    def volatility(self) -> Number:
        """``sigma``, under the name that every method gives the long-time volatility."""
        return self.sigma

    @property
    def c_persistent(self) -> Number | None:
        """``c``, under the name of the measurement that estimates it."""
        return self.c

    @property
    def phi_diverging(self) -> Number:
        """``phi``, under the name of the measurement that estimates it."""
        return self.phi

    @property
    def errors(self) -> dict[str, float]:
        """The absolute error with which each of `scalars` solves the equations."""
        values = self.scalars()
        square = values["sigma"] ** 2 + values["mean_bid"] ** 2 + self._bid**2

        def scale(name: str) -> float:
            kind, dot, plain = name.rpartition(".")
            if plain == "chi_r":
                return max(values[f"{kind}{dot}s0"], abs(values[name]))
            if plain in ("phi", "phi_diverging", "mean_bid"):
                return 1
            return square if plain == "gain" else abs(values[name])

        errors = {name: self.error * scale(name) for name in values}
        return errors | {"stability": self.stability_error}

    def scalars(self) -> dict[str, float]:
        """Return the numbers that this game defines as floats, by name.

        A number of one kind of traders has the name ``KIND.NAME``.

        Examples
        --------
        >>> round(pymg.solve(pymg.Game(alpha=1)).scalars()["phi"], 4)
        0.4299
        """
        return {name: float(value) for name, value in self._numbers().items()}

    def bids(self, z: ArrayLike, *, branch: str | None = None) -> Real:
        """Return the time-averaged bid Ā(z) = Δ⁻¹(A_e + sz) of a pattern, in double precision.

        Parameters
        ----------
        z : float or array
            The pattern's frozen noise, which is a unit Gaussian over the patterns.
        branch : {"maxwell", "middle"}, optional
            Another branch of the same Δ than the state's own.

        Examples
        --------
        >>> pymg.solve(pymg.Game(1, pymg.Power(2))).bids([-1, 1]).round(3)
        array([-0.413,  0.413])
        """
        return self._process(branch).inverse(self._drive(z)).value

    def bid_roots(self, z: float) -> Floats:
        """Return every mean bid Ā that solves Δ(Ā) = A_e + sz for one number z, in rising order.

        Examples
        --------
        >>> len(pymg.solve(pymg.Game(1, pymg.Cubic(tau=1, a0=5))).bid_roots(0.5))
        3
        """
        return np.asarray(self._process().roots(self._drive(checks.real("z", z))).value)

    @quiet()
    def bid_susceptibility(self, z: ArrayLike) -> Real:
        """Return χ_A(z) = ∂Ā(z)/∂A_e = 1/Δ′(Ā(z)), the response of a pattern's mean bid.

        ``z`` is as for `bids`. The derivative is at fixed c and χ, and leaves out any jump of Ā.

        Examples
        --------
        >>> state = pymg.solve(pymg.Game(alpha=1))
        >>> print(f"{state.bid_susceptibility(0.3):.6f} {1 / (1 + state.chi):.6f}")
        0.429857 0.429857
        """
        process = self._process()
        return 1 / process.slope(process.inverse(self._drive(z)).value).value

    @quiet()
    def pattern_bid_density(self, bids: ArrayLike) -> Real:
        """Return the probability density, over patterns, of the time-averaged bid Ā at ``bids``.

        The density is zero in the gap that a jump of Δ⁻¹ leaves.

        Examples
        --------
        >>> print(f"{pymg.solve(pymg.Game(alpha=1)).pattern_bid_density(0):.4f}")
        1.0361
        """
        x = checks.finite_array("bids", bids)
        return distributions.pattern_bid_density(self._process(), self._bid, self.spread, x)[()]

    @quiet()
    def bid_density(self, bids: ArrayLike) -> Real:
        """Return the probability density, over patterns and time, of the bid A at ``bids``.

        The bid is taken to fluctuate about Ā as a Gaussian, so this is as accurate as ``sigma``.

        Examples
        --------
        >>> print(f"{pymg.solve(pymg.Game(alpha=1)).bid_density(0):.4f}")
        0.6783
        """
        x = checks.finite_array("bids", bids)
        return distributions.bid_density(self._process(), self._bid, self.spread, x)[()]

    def decision_density(self, decisions: ArrayLike) -> Real:
        """Return the probability density of an agent's time-averaged decision at ``decisions``.

        A decision is +1 for the first strategy, and −1 for any other option. Frozen agents are left
        out, and have the `frozen_weights`. For the paper's agents the density is a Gaussian of
        variance S₀²/(αχ_R²), cut off at ±σ[∞].

        Examples
        --------
        >>> pymg.solve(pymg.Game(alpha=1)).decision_density([0, 1, 1.5]).round(4)
        array([0.3149, 0.2306, 0.    ])
        """
        return self._decisions(checks.finite_array("decisions", decisions))[0][()]

    @property
    def frozen_weights(self) -> dict[float, float]:
        """A dict from each extreme mean decision ±σ[∞] to the fraction of agents who have it.

        σ[∞] is 1 unless the noise is multiplicative. For agents with two strategies each fraction
        is φ/2. `decision_density` describes the other agents.
        """
        return self._decisions(np.empty(0))[1]

    def to_dict(self) -> dict[str, Any]:
        """Return the numbers, their errors, the notes and the game as a dict that JSON can hold.

        A number that a JSON number cannot hold becomes text. That is so for the results of
        ``digits``, and for an infinite ``stability``.
        """

        def written(values: Mapping[str, Number]) -> dict[str, Any]:
            return {
                name: str(x) if isinstance(x, Precise) or x == math.inf else x
                for name, x in values.items()
                if x is not None and "." not in name
            }

        exact = {
            **written(self._numbers() | {"escape_size": self.escape_size}),
            "kinds": {kind: written(values) for kind, values in self.kinds.items()},
            **{name: getattr(self, name) for name in ("residual", "error", "branch", "digits")},
        }
        record: dict[str, Any] = self._listing(arrays=False).dictionary() | as_json(exact)
        return record

    def to_dataset(self) -> xarray.Dataset:
        """Return an xarray dataset of the numbers with their errors, and of the distributions.

        With ``digits``, each number keeps all of them as text, in its attribute ``digits``.
        """
        dataset = super().to_dataset()
        for name, value in self._numbers().items():
            if isinstance(value, Precise):
                dataset[name].attrs["digits"] = str(value)
        return dataset

    def __repr__(self) -> str:
        listing, numbers = self._listing(arrays=False), self._numbers()
        # The errors are far below the digits that are shown, so one row stands for all of them.
        entries = [
            replace(entry, value=_shown(numbers.get(entry.name, entry.value)), error=None)
            for entry in listing.defined
        ]
        entries.append(Entry("error", f"{self.error:.0e}", description=self._quantity("error")))
        return replace(listing, entries=entries).printout(f"Stationary state of {self.game!r}")

    def __setstate__(self, stored: dict[str, Any]) -> None:
        vars(self).update(older.upgraded(stored))

    @quiet()
    def _listing(self, *, arrays: bool = True) -> Listing:
        errors, values = self.errors, self.scalars()
        entries = [
            # A double cannot be as accurate as the digits that it stands for.
            Entry(
                name,
                value,
                np.fmax(errors[name], np.spacing(abs(value))),
                description=self._quantity(name),
                printed=_adds_to_printout(name, values),
            )
            for name, value in values.items()
        ]
        for name in ("stable", "phase", "remanent", "others", "escape_size"):
            value = getattr(self, name)
            printed = name != "others" or bool(value)
            entries.append(Entry(name, value, description=self._quantity(name), printed=printed))
        coords = self._grids() if arrays else {}
        for name, grid in coords.items():
            density = getattr(self, f"{name}_density")(grid)
            entries.append(Entry(f"{name}_density", density, dims=(name,)))
        if arrays:
            coords["frozen_decision"], weights = np.transpose(list(self.frozen_weights.items()))
            entries.append(Entry("frozen_weight", weights, dims=("frozen_decision",)))
            entries += [Entry("residual", self.residual), Entry("error", self.error)]
        settings = {"phase": self.phase, "branch": self.branch, "digits": self.digits}
        return Listing(self.KIND, self.game, entries, self.notes, settings, coords)

    def _numbers(self) -> dict[str, Number]:
        """Return the numbers that this game defines, with all their digits."""
        values = {name: getattr(self, name) for name in NUMBERS}
        for kind, own in self.kinds.items():
            if kind != UNNAMED:
                values |= {f"{kind}.{name}": value for name, value in own.items()}
        return {name: value for name, value in values.items() if value is not None}

    def _quantity(self, name: str) -> Quantity:
        """Describe a quantity. A volatility or a gain says so itself if it is approximate."""
        kind, _, plain = name.rpartition(".")
        if plain in _MEANINGS:
            meaning, symbol = _MEANINGS[plain]
            return Quantity(name, f"{meaning}, of the {kind}" if kind else meaning, symbol)
        known = quantity(name)
        if name in ("sigma", "volatility", "gain") and any(
            note.code == "approximate" and spoils(note, name) for note in self.notes
        ):
            return replace(known, meaning=f"{known.meaning} (approximate)")
        return known

    def _grids(self) -> dict[str, Floats]:
        """Choose the points at which a dataset holds each of the three densities."""
        means = self.bids(np.linspace(-4.5, 4.5, 181))
        margin = 0.02 * np.ptp(means)
        grids = {
            name: np.linspace(means.min() - extra, means.max() + extra, 401)
            for name, extra in (("pattern_bid", margin), ("bid", margin + 4 * self.width))
        }
        noises = (noise_of(self.game, kind) for kind in kinds(self.game.traders).values())
        return grids | {"decision": max(map(sigma_inf, noises)) * np.linspace(-1, 1, 101)}

    @property
    def _bid(self) -> float:
        return float(constant_bid(self.game) or 0)

    def _drive(self, z: ArrayLike) -> Real:
        with quiet():
            return self._bid + checks.finite_array("z", z) * self.spread

    def _process(self, branch: str | None = None) -> BidProcess:
        """Rebuild the map from a pattern's drive to its mean bid, on the state's branch."""
        impacts, index = distinct_impacts(require_game(self.game))
        chis = np.zeros(len(impacts))
        for name, kind in kinds(self.game.traders).items() if len(impacts) > 1 else ():
            chis[index[name]] += kind.share * float(self.kinds[name]["chi"])
        smooth = blend(list(map(smoother, impacts)), (chis + 1e-300).tolist())
        branch = named_branch(self.game, self.branch) if branch is None else branch
        return BidProcess(smooth, float(self.chi), self.width, branch)

    def _decisions(self, at: Floats) -> tuple[Floats, dict[float, float]]:
        return traders.decisions(self.game, self.kinds, at)


def _adds_to_printout(name: str, values: Mapping[str, float]) -> bool:
    """Return whether a number is no alias, and no kind's copy of the market's χ_R or S₀."""
    kind, _, plain = name.rpartition(".")
    if kind and plain in ("chi_r", "s0"):
        return not math.isclose(values[name], values[plain], rel_tol=1e-7)
    return name not in ("sigma", "c_persistent", "phi_diverging")


def _shown(value: object) -> str:
    """Write a float to six digits, and an mpmath number to all that are verified."""
    return f"{value:.6g}" if isinstance(value, float) else str(value)
