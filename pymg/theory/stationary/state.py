"""A stationary state, as a result."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pymg._support import checks, files, text
from pymg.model import Game
from pymg.model.game import constant_bid, require_game
from pymg.model.quantities import Quantity, quantity
from pymg.numerics.precision import Precise, quiet
from pymg.numerics.process import BidProcess
from pymg.numerics.smoothing import smoother
from pymg.numerics.types import Floats, Number, Real
from pymg.results import Result, as_dataset, as_json
from pymg.theory import traders
from pymg.theory.stationary import distributions, observables
from pymg.theory.stationary.along import along_alpha
from pymg.theory.stationary.solutions import NoErgodicState

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

# Stored pickles of the error look for it here.
__all__ = ["NoErgodicState", "StationaryState"]

_QUANTITIES = (
    Quantity("s0", "persistent noise on a valuation", "$S_0$"),
    Quantity("sigma", "volatility (approximate)", r"$\sigma$"),
    Quantity("volatility", "volatility (approximate)", r"$\sigma$"),
    Quantity("gain", "an agent's mean gain in a round (approximate)"),
    Quantity("escape_size", "agents from which a market meets the jump of the mean bids"),
)
_FACTS = ("stable", "remanent", "others", "escape_size", "residual", "error")


@dataclass(frozen=True, repr=False)
class StationaryState(Result):
    """The ergodic stationary state of a game for N → ∞, as `solve` returns it.

    The numbers are floats, or with ``digits`` mpmath numbers.

    Attributes
    ----------
    c, phi : float
        The persistent correlation, and the fraction of frozen agents. They are also
        ``c_persistent`` and ``phi_diverging``. ``c`` is None unless all agents choose between two
        strategies.
    chi, chi_r : float
        The susceptibilities χ of the agents and χ_R of the impact.
    s0 : float
        S₀, the persistent part of the noise on an agent's valuation: S₀² = 2⟨F̄²⟩.
    volatility, sigma : float
        An approximation to the volatility, σ² = I₂ − I₀² + (1 − c)/2. It leaves out that batch
        agents oscillate in step: for F = A at α = 1 it is 0.588, and simulation gives 0.676.
    predictability, mean_bid : float
        I₂ − I₀² and I₀: the variance and the mean, over patterns, of the time-averaged bid.
    overlap, activity, gain : float
        ⟨Σ f²⟩ and ⟨Σ f⟩ for the frequencies f of an agent's strategies, and −⟨A(A − A_e)⟩.
    kinds : dict
        Those three, ``phi`` and perhaps ``c``, for each kind of traders by name.
    stability : float
        Λ = ⟨g²⟩/⟨g⟩ with g = 1 − χ_A: the factor by which a small difference between two markets
        grows. It is infinite in the frozen state, and if Δ⁻¹ has a jump that a market of 10⁶ agents
        or patterns would meet. The state is ``stable`` if Λ < 1.
    escape_size : float or None
        The number of agents from which this state meets that jump, if there is one. A market may
        escape at a much smaller size, in its first steps: see the notes.
    phase : {"minority", "majority"}
        Whether χ_R is positive, or the state is frozen with χ_R ≤ 0.
    remanent : bool
        Whether Δ is not invertible, so that the state rests on a choice of branch.
    branch : {"maxwell", "middle"} or None
        That choice.
    others : int
        How many other solutions the equations have; `solve_all` returns them.
    spread, width : float
        The standard deviations s of a pattern's drive and w of a bid about its time average.
    residual : float
        The relative amount by which the state misses its equations.
    error : float
        The estimated relative error of the order parameters. That of χ_R is relative to S₀, and
        those of φ and the mean bid are absolute. ``errors`` has each as an absolute error.
    notes : tuple of str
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
    notes: tuple[str, ...] = ()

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
        scales = {
            "phi": 1,
            "phi_diverging": 1,
            "mean_bid": 1,
            "chi_r": max(values["s0"], abs(values["chi_r"])),
            "gain": square,
        }
        return {
            name: self.error * scales.get(name.rpartition(".")[2], abs(value))
            for name, value in values.items()
        } | {"stability": self.stability_error}

    def scalars(self) -> dict[str, float]:
        """The numbers that this game defines, as floats. Those of a kind are ``kind.name``."""
        return {name: float(value) for name, value in observables.numbers(vars(self)).items()}

    def bids(self, z: ArrayLike, *, branch: str | None = None) -> Real:
        """The time-averaged bid Ā(z) = Δ⁻¹(A_e + sz) of a pattern; z is N(0, 1).

        ``branch`` gives another branch of the same Δ. The result is in double precision.

        Examples
        --------
        >>> pymg.solve(pymg.Game(1, pymg.Power(2))).bids([-1, 1]).round(3)
        array([-0.413,  0.413])
        """
        return self._process(branch).inverse(self._drive(z)).value

    def bid_roots(self, z: float) -> Floats:
        """Every Ā that solves Δ(Ā) = A_e + sz, for one z, in rising order.

        Examples
        --------
        >>> len(pymg.solve(pymg.Game(1, pymg.Cubic(tau=1, a0=5))).bid_roots(0.5))
        3
        """
        return np.asarray(self._process().roots(self._drive(checks.real("z", z))).value)

    @quiet()
    def bid_susceptibility(self, z: ArrayLike) -> Real:
        """χ_A(z) = ∂Ā(z)/∂A_e = 1/Δ′(Ā(z)), at fixed c and χ and apart from the jumps of Ā.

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
        """The density over patterns of the time-averaged bid Ā. It is zero in a gap of Δ⁻¹.

        Examples
        --------
        >>> print(f"{pymg.solve(pymg.Game(alpha=1)).pattern_bid_density(0):.4f}")
        1.0361
        """
        x = checks.finite_array("bids", bids)
        return distributions.pattern_bid_density(self._process(), self._bid, self.spread, x)[()]

    @quiet()
    def bid_density(self, bids: ArrayLike) -> Real:
        """The density over patterns and time of the bid A = Ā + wy, as approximate as ``sigma``.

        Examples
        --------
        >>> print(f"{pymg.solve(pymg.Game(alpha=1)).bid_density(0):.4f}")
        0.6783
        """
        x = checks.finite_array("bids", bids)
        return distributions.bid_density(self._process(), self._bid, self.spread, x)[()]

    def decision_density(self, decisions: ArrayLike) -> Real:
        """The density of the agents' mean decisions m, apart from the `frozen_weights`.

        For the paper's agents it is a Gaussian of variance S₀²/(αχ_R²), cut at ±σ[∞]. For others a
        decision is +1 for the first strategy, and −1 for any other option.

        Examples
        --------
        >>> pymg.solve(pymg.Game(alpha=1)).decision_density([0, 1, 1.5]).round(4)
        array([0.3149, 0.2306, 0.    ])
        """
        return self._decisions(checks.finite_array("decisions", decisions))[0][()]

    @property
    def frozen_weights(self) -> dict[float, float]:
        """The weights of the mean decisions ±σ[∞], which are φ/2 each for the paper's agents."""
        return self._decisions(np.empty(0))[1]

    def to_dict(self) -> dict[str, Any]:
        """The state in JSON's types. A number that a JSON number cannot hold is text.

        That is so for the results of ``digits``, and for an infinite ``stability``.
        """

        def numbers(values: Mapping[str, Number]) -> dict[str, Any]:
            return {
                name: str(x) if isinstance(x, Precise) or x == math.inf else x
                for name, x in values.items()
                if x is not None
            }

        overall = {
            name: x for name, x in observables.numbers(vars(self)).items() if "." not in name
        }
        rest = ("phase", "branch", "digits", "errors", "notes")
        record: dict[str, Any] = as_json(
            {
                "game": self.game,
                **numbers(overall | {name: getattr(self, name) for name in _FACTS}),
                "kinds": {kind: numbers(values) for kind, values in self.kinds.items()},
                **{name: getattr(self, name) for name in rest},
            }
        )
        return record

    @quiet()
    def to_dataset(self) -> xarray.Dataset:
        """The numbers with their errors, and the distributions.

        With ``digits``, each number keeps them all as text, in its attribute ``digits``.
        """
        means = self.bids(np.linspace(-4.5, 4.5, 181))
        margin = 0.02 * np.ptp(means)
        coords = {
            name: np.linspace(means.min() - extra, means.max() + extra, 401)
            for name, extra in (("pattern_bid", margin), ("bid", margin + 4 * self.width))
        }
        values: dict[str, Any] = self.scalars() | {name: getattr(self, name) for name in _FACTS}
        coords["decision"] = float(self.game.sigma_inf) * np.linspace(-1, 1, 101)
        for name, grid in coords.items():
            values[f"{name}_density"] = name, getattr(self, f"{name}_density")(grid)
        coords["frozen_decision"], weights = np.transpose(list(self.frozen_weights.items()))
        values["frozen_weight"] = "frozen_decision", weights
        # A double cannot be as accurate as the digits that it stands for.
        errors = {n: np.fmax(x, np.spacing(abs(values[n]))) for n, x in self.errors.items()}
        dataset = as_dataset(
            self.KIND,
            self.game,
            values,
            errors=errors,
            notes=self.notes,
            settings={"phase": self.phase, "branch": self.branch, "digits": self.digits},
            coords=coords,
            quantities=_QUANTITIES,
        )
        for name, value in observables.numbers(vars(self)).items():
            if isinstance(value, Precise):
                dataset[name].attrs["digits"] = str(value)
        return dataset

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        ax: Any = None,
        simulation: Result | xarray.Dataset | None = None,
        distributions: bool = False,
        **options: Any,
    ) -> Figure:
        """Draw the state among those at other α, or else its distributions.

        Parameters
        ----------
        path : path, optional
            An image file to save the figure to.
        ax : Axes, or one for each panel, optional
        simulation : Simulation, optional
            A run of the same game, whose measured distributions are drawn over the state's.
        distributions : bool
            Draw the distributions of the mean decisions and of the bids, with no run.
        **options
            ``quantities`` names the curves against α, and ``panels`` picks among the panels.
        """
        from pymg.plot import draw

        if path is not None:
            files.writable("path", path, "figure")
        if simulation is not None or distributions:
            options |= {"simulation": simulation, "distributions": True}
        else:
            branch = observables.named_branch(self.game, self.branch)
            options["curve"] = along_alpha(self.game, branch)
        return draw(self.to_dataset(), path, ax=ax, **options)

    def __repr__(self) -> str:
        own = {item.name: item for item in _QUANTITIES}
        rows: list[tuple[str, object, str]] = [
            # Under the name that means this number in every result.
            (name.replace("sigma", "volatility"), value, own.get(name, quantity(name)).meaning)
            for name, value in observables.numbers(vars(self)).items()
            if name not in observables.ALIASES
        ]
        rows += [
            ("stable", self.stable, ""),
            ("phase", self.phase, "fully frozen" if self.phase == "majority" else ""),
            ("remanent", self.remanent, f"on the {self.branch} branch" if self.remanent else ""),
            ("error", f"{self.error:.0e}", "relative, in solving the equations"),
        ]
        if self.others:
            rows.append(("others", self.others, "further solutions of the same equations"))
        return text.table(f"Stationary state of {self.game!r}", rows, self.notes)

    def __setstate__(self, stored: dict[str, Any]) -> None:
        vars(self).update(stored if "stability" in stored else observables.completed(stored))

    @property
    def _bid(self) -> float:
        return float(constant_bid(self.game) or 0)

    def _drive(self, z: ArrayLike) -> Real:
        with quiet():
            return self._bid + checks.finite_array("z", z) * self.spread

    def _process(self, branch: str | None = None) -> BidProcess:
        smooth = smoother(require_game(self.game).impact)
        branch = observables.named_branch(self.game, self.branch) if branch is None else branch
        return BidProcess(smooth, float(self.chi), self.width, branch)

    @quiet()
    def _decisions(self, at: Floats) -> tuple[Floats, dict[float, float]]:
        return traders.decisions(self.game, float(self.chi_r), float(self.s0), at)
