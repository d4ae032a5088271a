"""Decision noise: an agent's decision σ[q, z] from its valuation q and a unit Gaussian z."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

from pymg._support import checks


@dataclass(frozen=True)
class Noise(ABC):
    """Decision noise at a temperature T ≥ 0."""

    temperature: float

    def __post_init__(self) -> None:
        temperature = checks.real("temperature", self.temperature, at_least=0)
        object.__setattr__(self, "temperature", temperature)

    @property
    @abstractmethod
    def sigma_inf(self) -> float:
        """σ[∞], the mean decision of an agent whose valuation is infinite."""


@dataclass(frozen=True)
class AdditiveNoise(Noise):
    """σ[q, z] = sgn(q + T z): only agents whose strategies score alike are swayed.

    Examples
    --------
    >>> pymg.AdditiveNoise(0.5).sigma_inf
    1.0
    """

    @property
    def sigma_inf(self) -> float:
        return 1.0


@dataclass(frozen=True)
class MultiplicativeNoise(Noise):
    """σ[q, z] = sgn(q) sgn(1 + T z): every agent errs equally often, and σ[∞] = erf(1/(T√2)).

    Examples
    --------
    >>> round(pymg.MultiplicativeNoise(1).sigma_inf, 4)
    0.6827
    """

    @property
    def sigma_inf(self) -> float:
        return math.erf(1 / (self.temperature * math.sqrt(2))) if self.temperature else 1.0
