"""The other traders' constants in doubles, by integrals that `pymg.theory.traders` does not use."""

import math

import numpy as np
from scipy import integrate, optimize, special

_TERMS = 120  # of the power series in t, which is below 4


def alpha_c(strategies: int) -> float:
    """Compute α_c(S) from the joint density of y_a = z_a − ℓ for the k strategies in use.

    The density is Π φ(y_a) exp(−ℓt − kℓ²/2) on Σ y_a = t. Its integral over the y_a is a
    convolution of half Gaussians, and so a product of their Laplace transforms in powers of 1/s.
    """
    n = np.arange(_TERMS)
    plain = np.zeros(_TERMS)
    plain[::2] = np.cumprod(np.append(1 / math.sqrt(2 * math.pi), -n[1:-1:2]))
    squared = np.append([0, 0], (plain * (n + 1) * (n + 2))[:-2])  # of y² φ(y)
    level = np.arange(-12, 12, 0.125)

    def sides(t: float) -> tuple[float, float]:
        free = square = 0.0
        others = 1.0 * (n == 0)
        for k in range(1, strategies + 1):
            back = t ** (n + k - 1.0) / special.factorial(n + k - 1)
            weight = np.exp(-level * (t + k * level / 2)) * special.ndtr(level) ** (strategies - k)
            size = math.comb(strategies, k) * k * 0.125 * weight.sum()
            square += size * k * (np.convolve(others, squared)[:_TERMS] @ back)
            others = np.convolve(others, plain)[:_TERMS]
            free += size * (k - 1) * (others @ back)
        return free, square

    t = optimize.brentq(lambda t: np.subtract(*sides(t)), 0.1, 3.5, xtol=1e-15)
    return float(sides(t)[0])


def critical_speculators() -> float:
    """Compute the critical speculators for one producer per pattern, by quadrature."""

    def moment(t: float, power: int) -> float:
        area: float = integrate.quad(lambda z: z**power * math.exp(-z * z / 2), 0, t)[0]
        return area / math.sqrt(2 * math.pi)

    def excess(t: float) -> float:
        return t * t + (moment(t, 2) + t * t * (0.5 - moment(t, 0))) / moment(t, 0) - 1

    return 1 / moment(optimize.brentq(excess, 0.1, 1, xtol=1e-15), 0)
