"""The smoothed impact of a sum of powers, in closed form.

For F[A] = sgn(A) |A|^γ (Papadopoulos and Coolen, section 5.2), with t = x/(w√2)::

    F̄(x)  = K x ₁F₁((1 − γ)/2, 3/2, −t²)        K = 2 Γ(1 + γ/2) (2w²)^((γ − 1)/2) / √π
    F̄′(x) = K ₁F₁((1 − γ)/2, 1/2, −t²)
"""

import math
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy import special

from pymg.numerics.precision import OutOfReach
from pymg.numerics.types import Floats, Real

_FAR = 1e4  # the t² beyond which an asymptotic series replaces ₁F₁
_SMALLEST, _LARGEST = Fraction(1e-200), Fraction(1e200)  # the limits of a coefficient


class PowerSum:
    """The smoother of F = Σ k sgn(A)|A|^γ, which is given as ``{γ: k}``.

    Attributes
    ----------
    cubic : (float, float) or None
        f₁ and f₃, if F = f₁A + f₃A³.
    noise : float
        The relative error of F̄.
    """

    def __init__(self, terms: dict[float, Fraction]) -> None:
        self.terms = {gamma: k for gamma, k in terms.items() if k}
        if not all(_SMALLEST < abs(k) < _LARGEST for k in self.terms.values()):
            raise OutOfReach("the impact's coefficients must lie between 1e-200 and 1e200 in size")
        self._floats = {float(gamma): float(k) for gamma, k in self.terms.items()}
        # SciPy's ₁F₁, measured against mpmath's, is least accurate next to γ = 1.
        self.noise = max(
            (3e-13 if 0 < abs(g - 1) < 0.25 else 4e-15 * (1 + g) for g in self.terms), default=0.0
        )
        self._rises = all(k > 0 for k in self._floats.values())
        self._pure = next(iter(self._floats)) if list(self._floats.values()) == [1] else None
        self.cubic: tuple[float, float] | None = None
        if set(self._floats) <= {1, 3}:
            self.cubic = self._floats.get(1, 0.0), self._floats.get(3, 0.0)

    def increasing(self, reach: float) -> bool:
        """Return whether F never decreases for |A| ≤ ``reach``, or anywhere if it is a cubic."""
        return self._rises or (not self.cubic and self._falls_at > reach)

    @cached_property
    def _falls_at(self) -> float:
        """The bid at which terms of both signs first make F fall, to within 0.4%."""
        if self._floats[min(self._floats)] < 0:
            return 0.0
        x = np.geomspace(1e-12, 1e6, 10_000)
        return float(x[~(self(x, 0)[1] >= 0)].min(initial=x[-1]))

    def breakpoints(self, width: float, reach: float) -> Floats:
        """Return the bids at which a grid must be cut to resolve F̄, which is only zero."""
        return np.zeros(1)

    def __call__(self, x: Floats, width: float) -> tuple[Real, Real]:
        """Return F̄ and its slope at x ≥ 0."""
        if self._pure is not None:
            return _power(self._pure, x, width)
        value, slope = 0.0 * x, 0.0 * x
        for gamma, k in self._floats.items():
            term, term_slope = _power(gamma, x, width)
            value, slope = value + k * term, slope + k * term_slope
        return value, slope


def _power(gamma: float, x: Real, width: float) -> tuple[Real, Real]:
    """Return F̄ and its slope for the single power sgn(A)|A|^γ."""
    if not width:
        slope = gamma * x ** (gamma - 1) if gamma else np.where(x > 0, 0.0, np.inf)
        return np.sign(x) * x**gamma, slope
    t = x / (width * math.sqrt(2))
    if gamma % 1 == 0 and gamma <= 12:
        # Integration by parts links the averages of A^n, or of sgn(A) A^n, for successive n.
        if gamma % 2:
            value, slope = np.ones_like(x), 0.0
        else:
            value, slope = special.erf(t), np.exp(-t * t) * (math.sqrt(2 / math.pi) / width)
        for n in range(1, int(gamma) + 1):
            value, slope = x * value + width**2 * slope, n * value
        return value, slope
    # SciPy's 1F1 returns NaN for some tiny and some huge arguments.
    a, square = (1 - gamma) / 2, -np.minimum(t * t + 1e-30, _FAR)
    size = 2 / math.sqrt(math.pi) * special.gamma(gamma / 2 + 1) * (2 * width**2) ** -a
    value, slope = size * x * special.hyp1f1(a, 1.5, square), size * special.hyp1f1(a, 0.5, square)
    far = square <= -_FAR
    if far.any():
        x = np.where(far, x, 1e3 * width)
        term, total, total_slope = x**gamma, 0, 0
        for n in range(0, 40, 2):  # the binomial series of (x + wy)^γ, averaged over y
            total, total_slope = total + term, total_slope + term * (gamma - n) / x
            term = term * (gamma - n) * (gamma - n - 1) / (n + 2) * (width / x) ** 2
        value, slope = np.where(far, total, value), np.where(far, total_slope, slope)
    return value, slope
