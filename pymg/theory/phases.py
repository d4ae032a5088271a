"""The phase diagrams of the cubic impact, and α_c against decision noise."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pymg._support import checks, limits, text
from pymg.model import Cubic, MultiplicativeNoise
from pymg.numerics import agents
from pymg.numerics.precision import check_sigma_inf, quiet
from pymg.numerics.types import Floats, Real
from pymg.theory import lines

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

Place = tuple[float, float]

_NAMES = {
    "divergence": "χ = ∞",
    "remanence": "onset of remanence",
    "reversal": "χ_R = 0",
    "stability": "Λ = 1",
}
_FAR = 1e3  # stands for 1/A₀ = ∞ in a drawing


@dataclass(frozen=True, eq=False)
class TransitionLine:
    """One branch of a transition line in the (α, A₀) plane.

    Attributes
    ----------
    kind : {"divergence", "remanence", "reversal", "stability"}
        The transition: χ = ∞, the onset of remanence, χ_R = 0, or Λ = 1, as `phase_diagram`
        explains them. ``name`` is its label in a legend.
    branch : str
        The name of this part of the transition, as the diagram's printout lists it.
    alpha, a0 : ndarray
        The α and A₀ of points along the line, which are all finite.
    ends : two (alpha, a0) pairs
        The limits of the line, which may be zero or infinite.
    validity : str
        A remark on where the line holds, and on what bounds it.
    uncertain : bool
        Whether the paper itself doubts the line.
    in_paper : bool
        False for a line that follows from the paper's equations but that it does not draw.

    Examples
    --------
    >>> line = pymg.phase_diagram(-1, points=5).line("divergence", "plus")
    >>> np.round(line.ends[1], 4)
    array([0.5577, 1.2533])
    """

    kind: str
    branch: str
    alpha: Floats
    a0: Floats
    ends: tuple[Place, Place]
    validity: str
    uncertain: bool = False
    in_paper: bool = True

    @property
    def name(self) -> str:
        """What happens on the line, for a legend."""
        return "jump within reach, Λ = ∞" if self.branch == "escape" else _NAMES[self.kind]


@dataclass(frozen=True, repr=False, eq=False)
class PhaseDiagram:
    """The phase diagram of the cubic impact, as `phase_diagram` returns it.

    Attributes
    ----------
    tau : {+1, -1}
        The sign of F at small bids.
    sigma_inf : float
        σ[∞], the mean decision of a frozen agent.
    lines : tuple of TransitionLine
        Every branch of every transition.

    Examples
    --------
    >>> pymg.phase_diagram(+1, points=3).lines[0].name
    'χ = ∞'
    """

    tau: int
    sigma_inf: float
    lines: tuple[TransitionLine, ...]

    def line(self, kind: str, branch: str) -> TransitionLine:
        """Return the `TransitionLine` of this kind and branch, as the printout lists them."""
        kind = checks.choice("kind", kind, dict.fromkeys(line.kind for line in self.lines))
        branches = {line.branch: line for line in self.lines if line.kind == kind}
        return branches[checks.choice("branch", branch, branches)]

    @property
    def unstable(self) -> tuple[Floats, Floats]:
        """The α and A₀ of a polygon round the region in which `solve` gives unstable states.

        It reaches out to where α or A₀ is infinite, or A₀ is zero.
        """
        boundary = [line for line in self.lines if line.kind == "stability"]
        if not boundary:  # a diagram that was pickled without them
            return np.empty(0), np.empty(0)
        if self.tau == 1:
            left, side = [self.line("remanence", "plus")], 0.0
        else:
            left = [self.line("divergence", branch) for branch in ("minus", "plus", "frozen")]
            side = math.inf
        far = [boundary[-1].ends[1], (math.inf, side), left[-1].ends[1]]
        alpha, a0 = np.hstack([_points(boundary), np.transpose(far), _points(left)[:, ::-1]])
        return alpha, a0

    @quiet()
    def to_dataset(self) -> xarray.Dataset:
        """Return an xarray dataset of the lines, and of the polygon `unstable`.

        The lines have the dimensions ``line`` and ``point``, and the polygon has ``outline``.

        ``inverse_a0`` is the paper's axis 1/A₀, on which a line that ends at A₀ = 0 or ∞ is
        continued to that end.
        """
        import xarray

        def continued(line: TransitionLine) -> Floats:
            points = _points([line])
            first, last = (
                end if 0 < end[0] < math.inf and end[1] in (0, math.inf) else point
                for end, point in zip(line.ends, points.T[[0, -1]], strict=True)
            )
            return np.column_stack([first, points, last])

        alpha, a0 = np.stack([continued(line) for line in self.lines], axis=1)
        variables: dict[str, Any] = {}
        for prefix, dims, (x, y) in (
            ("", ("line", "point"), (alpha, a0)),
            ("unstable_", "outline", self.unstable),
        ):
            columns = {"alpha": x, "a0": y, "inverse_a0": np.minimum(1 / y, _FAR)}
            variables |= {prefix + name: (dims, column) for name, column in columns.items()}
        for name in ("kind", "branch", "name", "in_paper", "uncertain"):
            variables[name] = "line", [getattr(line, name) for line in self.lines]
        attributes = {"pymg_format": "phase diagram", "tau": self.tau, "sigma_inf": self.sigma_inf}
        return xarray.Dataset(variables, attrs=attributes)

    def plot(
        self, path: str | os.PathLike[str] | None = None, *, ax: Any = None, **options: Any
    ) -> Figure:
        """Draw the diagram with its regions named, and return the Matplotlib figure.

        It is drawn in the axes ``ax`` and saved to the file ``path``, if those are given. The
        ``options``, such as ``title``, are as for a result's ``plot``.
        """
        figure: Figure = self.to_dataset().pymg.plot(path, ax=ax, **options)
        return figure

    def __repr__(self) -> str:
        rows = [("kind", "branch", "from (alpha, a0)", "to (alpha, a0)", "")]
        for line in self.lines:
            start, end = (f"({alpha:.6g}, {a0:.6g})" for alpha, a0 in line.ends)
            remark = "uncertain" if line.uncertain else "" if line.in_paper else "not in the paper"
            rows.append((line.kind, line.branch, start, end, remark))
        title = f"Transition lines for tau = {self.tau:+d}, sigma_inf = {self.sigma_inf:g}"
        return text.table(title, rows)


@quiet()
def phase_diagram(tau: int, *, sigma_inf: float = 1.0, points: int = 100) -> PhaseDiagram:
    """Compute the transition lines of F = τA(1 − A²/A₀²) in the (α, A₀) plane.

    Three lines are from Papadopoulos and Coolen, "Theory of agent-based market models with
    controlled levels of greed and anxiety", section 6, and the fourth is not:

    - On χ = ∞ the agents' susceptibility diverges, and the ergodic state ends.
    - At the onset of remanence, a pattern begins to have several possible mean bids.
    - On χ_R = 0 the impact's susceptibility changes sign, and a minority game turns into a frozen
      majority game.
    - On Λ = 1 the stationary state becomes unstable, so that a market remembers its start.

    All hold with no external bid, and for the default ``branch`` of `solve`.

    Parameters
    ----------
    tau : {+1, -1}
        The sign of F at small bids.
    sigma_inf : float
        σ[∞], the mean decision of a frozen agent, as ``game.sigma_inf`` gives it.
    points : int
        How many points each line gets, from 2 to a million.

    Returns
    -------
    PhaseDiagram
        The lines, which it can print and draw.

    Examples
    --------
    >>> [(line.name, line.uncertain) for line in pymg.phase_diagram(+1, points=5).lines[:3]]
    [('χ = ∞', False), ('onset of remanence', False), ('χ_R = 0', True)]
    """
    tau = Cubic(tau, 1).tau
    sigma_inf = check_sigma_inf(sigma_inf)
    steps = np.linspace(0, 1, limits.check("points", points, at_least=2))
    build = _contrarian_when_calm if tau == 1 else _contrarian_when_wild
    return PhaseDiagram(tau, sigma_inf, tuple(build(sigma_inf, steps)))


@quiet()
def alpha_c_against_temperature(temperature: ArrayLike) -> Real:
    """Compute α_c under multiplicative decision noise, for any increasing impact.

    Additive and logit noise do not move α_c.

    Parameters
    ----------
    temperature : float or array
        The temperature T ≥ 0 of the `MultiplicativeNoise`.

    Returns
    -------
    float or array
        α_c, in the shape of ``temperature``.

    Examples
    --------
    >>> pymg.alpha_c_against_temperature([0, 1, 2]).round(4)
    array([0.3374, 0.2069, 0.0817])
    """
    array = checks.finite_array("temperature", temperature)
    sigmas = (check_sigma_inf(MultiplicativeNoise(t).sigma_inf) for t in array.flat)
    return np.reshape([math.erf(agents.v_of_u(1, sigma)) for sigma in sigmas], array.shape)[()]


def _points(parts: list[TransitionLine]) -> Floats:
    """Join several lines end to end, into one row of α and one of A₀."""
    return np.hstack([[line.alpha, line.a0] for line in parts])


def _line(
    kind: str,
    branch: str,
    points: lines.Line,
    validity: str,
    *,
    start: Place | None = None,
    end: Place | None = None,
    **flags: bool,
) -> TransitionLine:
    """Build a line from its points. ``start`` and ``end`` are limits that they do not reach."""
    alpha, a0 = (np.array(x, dtype=float) for x in np.broadcast_arrays(*points))
    ends = start or (float(alpha[0]), float(a0[0])), end or (float(alpha[-1]), float(a0[-1]))
    return TransitionLine(kind, branch, alpha, a0, ends, validity, **flags)


def _contrarian_when_calm(sigma: float, steps: Floats) -> list[TransitionLine]:
    """Return the lines of τ = +1, each sampled at ``steps`` from 0 to 1."""
    alpha_c, junction = map(float, lines.divergence(0.0, sigma))
    onset = lines.remanence(lines.most_xi(sigma) * (1 - (1 - steps) ** 2), sigma)
    folds = lines.least_lambda(sigma) * 10 ** (steps**3)
    reversal = lines.reversal(1, folds, sigma)
    onset[1][-1] = reversal[1][0] = 0  # their defining condition, which a square root blurs
    fold = lines.escape_end(sigma)
    marginal = lines.stability(1, fold * 3**steps, sigma)
    # A₀ rises from its start as fast as α does, so the points are closest there.
    escape = lines.escape(alpha_c * (marginal[0][0] / alpha_c) ** (steps**2), sigma)
    return [
        _line(
            "divergence",
            "conventional",
            (alpha_c, junction * 100**steps),
            "A₀² > 3(1 − c)/2, where Δ⁻¹ rises through zero; remanent",
            end=(alpha_c, math.inf),
        ),
        _line(
            "remanence", "plus", onset, "from α_c to v_min, where A₀ = 0; solve refuses beyond it"
        ),
        _line(
            "reversal",
            "middle",
            reversal,
            "λ ≥ λ_c; rests on the middle branch, and simulations put the change at larger A₀",
            end=(math.inf, math.sqrt(3)),
            uncertain=True,
        ),
        _line(
            "stability",
            "escape",
            escape,
            "at smaller A₀ a market of 10⁶ agents or patterns meets the jump of Δ⁻¹, and Λ = ∞",
            in_paper=False,
        ),
        _line(
            "stability",
            "middle",
            marginal,
            "that jump is out of reach, and Λ passes 1 before χ_R changes sign",
            end=(math.inf, math.sqrt(3)),
            in_paper=False,
        ),
    ]


def _contrarian_when_wild(sigma: float, steps: Floats) -> list[TransitionLine]:
    """Return the lines of τ = −1, each sampled at ``steps`` from 0 to 1."""
    alpha_c, junction = map(float, lines.divergence(0.0, sigma))
    # Each line as a function of m₁, which is 1 where χ_R changes sign.
    tip, onset_tip = lines.tip(math.pi / 2), lines.tip(lines.H / lines.G**2)

    def divergence(m1: Floats) -> lines.Line:
        return lines.divergence(m1 / lines.MEAN_SIZE, sigma)

    def onset(m1: Floats) -> lines.Line:
        return lines.remanence(-m1 / lines.G, sigma)

    corner = divergence(np.ones(1))
    frozen: dict[str, Any] = {"end": (0.0, math.inf), "in_paper": False}
    return [
        _line(
            "divergence",
            "conventional",
            (alpha_c, junction * 100 ** (steps - 1)),
            "A₀² < 3(1 − c)/2; not remanent",
            start=(alpha_c, 0.0),
        ),
        _line("divergence", "minus", divergence(tip * steps), "from α_c to v_max; remanent"),
        _line(
            "divergence",
            "plus",
            divergence(tip + (1 - tip) * steps),
            "from v_max to v = 0, where χ_R changes sign; remanent",
        ),
        _line("divergence", "frozen", divergence(30 ** (steps**2)), "χ_R < 0; remanent", **frozen),
        _line("remanence", "plus", onset(onset_tip * steps), "from α_c to v_max"),
        _line(
            "remanence",
            "minus",
            onset(onset_tip + (1 - onset_tip) * steps),
            "from v_max to v = 0, where χ_R changes sign",
        ),
        _line("remanence", "frozen", onset(10 ** (steps**2)), "χ_R < 0", **frozen),
        _line(
            "reversal",
            "maxwell",
            lines.reversal(-1, -np.sinh(6 * (1 - steps)), sigma),
            "q < 0: from χ = ∞ to the onset of remanence",
            start=(float(corner[0][0]), float(corner[1][0])),
        ),
        _line(
            "reversal",
            "invertible",
            lines.reversal(-1, np.sinh(2.7 * steps), sigma),
            "q > 0: from the onset of remanence to α = ∞",
            end=(math.inf, math.sqrt(3)),
        ),
        _line(
            "stability",
            "invertible",
            lines.stability(-1, 10 * steps**3, sigma),
            "unstable at larger A₀; above α ≈ 50 it runs in a thin strip with three solutions",
            end=(math.inf, math.sqrt(3)),
            in_paper=False,
        ),
    ]
