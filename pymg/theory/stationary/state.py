"""A stationary state, and the error that says why there is none."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pymg import numerics
from pymg._support import checks, text
from pymg.model import Game
from pymg.numerics.smoothing import smoother

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class NoErgodicState(ValueError):
    """The game has no ergodic stationary state. The message says why.

    Attributes
    ----------
    alpha_c : float or None
        The α of the nearest transition beyond which there is one, if any.

    Examples
    --------
    >>> try:
    ...     pymg.solve(pymg.Game(alpha=0.2))
    ... except pymg.NoErgodicState as error:
    ...     print(f"{error.alpha_c:.4f}")
    0.3374
    """

    def __init__(self, message: str, alpha_c: float | None = None) -> None:
        super().__init__(message)
        self.alpha_c = alpha_c


@dataclass(frozen=True, repr=False)
class StationaryState:
    """The ergodic stationary state of a game for N → ∞, as `solve` returns it.

    The numbers are floats, or with ``digits`` mpmath numbers.

    Attributes
    ----------
    c, phi : float
        The persistent correlation, and the fraction of frozen agents.
    chi, chi_r : float
        The susceptibilities χ of the agents and χ_R of the impact.
    s0 : float
        S₀, the persistent part of the noise on an agent's valuation: S₀² = 2⟨F̄²⟩.
    sigma : float
        An approximation to the volatility, σ² = I₂ − I₀² + (1 − c)/2. It leaves out that batch
        agents oscillate in step: for F = A at α = 1 it is 0.588, and simulation gives 0.676.
    predictability, mean_bid : float
        I₂ − I₀² and I₀: the variance and the mean, over patterns, of the time-averaged bid.
    phase : {"minority", "majority"}
        Whether χ_R is positive, or the state is frozen with χ_R ≤ 0.
    remanent : bool
        Whether Δ is not invertible, so that the state rests on a choice of branch.
    branch : {"maxwell", "middle"} or None
        That choice.
    others : int
        How many other solutions the equations have; `solve_all` returns them.
    residual : float
        The relative amount by which the state misses its equations.
    error : float
        The estimated relative error of the numbers. That of χ_R is relative to S₀, and those of φ
        and the mean bid are absolute.

    Examples
    --------
    >>> state = pymg.solve(pymg.Game(alpha=1))
    >>> print(f"{state.c:.6f} {state.chi:.6f}", state.phase)
    0.604599 1.326352 minority
    """

    game: Game
    c: float
    phi: float
    chi: float
    chi_r: float
    s0: float
    sigma: float
    predictability: float
    mean_bid: float
    phase: str
    remanent: bool
    branch: str | None
    others: int
    residual: float
    error: float
    digits: int | None

    def _drive(self, z: Any) -> Any:
        bid = np.ravel(self.game.external_bid)[0]
        return bid + checks.finite_array("z", z) * math.sqrt((1 + self.c) / 2)

    def _at(self, routine: Any, x: Any, **options: Any) -> Any:
        return routine(self.game.impact, x, c=float(self.c), chi=float(self.chi), **options).value

    def bids(self, z: Any, *, branch: str | None = None) -> Any:
        """The time-averaged bid Ā(z) = Δ⁻¹(A_e + z √((1 + c)/2)) of a pattern; z is N(0, 1).

        ``branch`` gives another branch of the same Δ. The result is in double precision.

        Examples
        --------
        >>> pymg.solve(pymg.Game(1, pymg.Cubic(tau=-1, a0=1))).bids([-1, 1]).round(3)
        array([-0.855,  0.855])
        """
        if branch is None and smoother(self.game.impact).cubic:
            branch = self.branch  # other impacts have one rule, which needs no name
        return self._at(numerics.delta_inverse, self._drive(z), branch=branch)

    def bid_roots(self, z: float) -> Any:
        """Every Ā that solves Δ(Ā) = A_e + z √((1 + c)/2), for one z, in rising order.

        Examples
        --------
        >>> len(pymg.solve(pymg.Game(1, pymg.Cubic(tau=-1, a0=1))).bid_roots(0.5))
        3
        """
        return self._at(numerics.delta_roots, self._drive(checks.real("z", z)))

    def bid_susceptibility(self, z: Any) -> Any:
        """χ_A(z) = ∂Ā(z)/∂A_e = 1/Δ′(Ā(z)), at fixed c and χ and apart from the jumps of Ā.

        Examples
        --------
        >>> state = pymg.solve(pymg.Game(alpha=1))
        >>> print(f"{state.bid_susceptibility(0.3):.6f} {1 / (1 + state.chi):.6f}")
        0.429857 0.429857
        """
        return 1 / self._at(numerics.delta_prime, self.bids(z))

    def plot(self, path: Any = None) -> "Figure":
        """Draw c, φ and σ against α, with this state and α_c marked; save to ``path`` if given."""
        from pymg.plot.stationary import plot_state

        return plot_state(self, path)

    def __repr__(self) -> str:
        rows: list[tuple[str, object, str]] = [
            ("c", self.c, "persistent correlation"),
            ("phi", self.phi, "fraction of frozen agents"),
            ("chi", self.chi, "susceptibility of the agents"),
            ("chi_r", self.chi_r, "susceptibility of the impact"),
            ("s0", self.s0, "persistent noise on a valuation"),
            ("sigma", self.sigma, "volatility (approximate)"),
            ("predictability", self.predictability, "variance of the time-averaged bids"),
            ("mean_bid", self.mean_bid, ""),
            ("phase", self.phase, "fully frozen" if self.phase == "majority" else ""),
            ("remanent", self.remanent, f"on the {self.branch} branch" if self.remanent else ""),
            ("error", f"{self.error:.0e}", "relative, estimated"),
        ]
        if self.others:
            rows.append(("others", self.others, "further solutions of the same equations"))
        return text.table(f"Stationary state of {self.game!r}", rows)
