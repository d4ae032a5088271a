"""Decision noise: an agent's decision σ[q, z] from its valuation q and a unit Gaussian z."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from pymg._support import checks
from pymg.model.parameters import check_parameters, parameter


@dataclass(frozen=True)
class Noise(ABC):
    """The base of the decision noises, which make agents sometimes play an option that is not best.

    Parameters
    ----------
    temperature : float
        The strength T ≥ 0 of the noise. At T = 0 agents always play their best option.
    """

    temperature: float = parameter("The strength of the noise.", checks.real, at_least=0)

    def __post_init__(self) -> None:
        check_parameters(self)

    @property
    @abstractmethod
    def sigma_inf(self) -> float:
        """σ[∞], the mean decision of an agent whose valuation is infinite."""


@dataclass(frozen=True)
class AdditiveNoise(Noise):
    """Noise that is added to the valuation, and so sways only agents whose strategies score alike.

    An agent with the valuation q decides σ[q, z] = sgn(q + T z), where z is a unit Gaussian. With
    more than two options, each score gets a term T z/√2 of its own.

    Parameters
    ----------
    temperature : float
        The strength T ≥ 0 of the noise, in the units of the valuations.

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
    """Noise that makes every agent play its worse option equally often, whatever its valuation.

    An agent with the valuation q decides σ[q, z] = sgn(q) sgn(1 + T z), where z is a unit Gaussian.
    So its mean decision for q > 0 is σ[∞] = erf(1/(T√2)). This noise needs agents with two options.

    Parameters
    ----------
    temperature : float
        The strength T ≥ 0 of the noise.

    Examples
    --------
    >>> round(pymg.MultiplicativeNoise(1).sigma_inf, 4)
    0.6827
    """

    @property
    def sigma_inf(self) -> float:
        return math.erf(1 / (self.temperature * math.sqrt(2))) if self.temperature else 1.0


@dataclass(frozen=True)
class LogitNoise(Noise):
    """The noise of the thermal minority game, in which agents choose by Boltzmann's weights.

    An option with the score U is played with a probability proportional to exp(U/T).

    Parameters
    ----------
    temperature : float
        The temperature T ≥ 0, in the units of the scores. It is the inverse of a learning rate.

    Examples
    --------
    >>> pymg.Game(1, noise=pymg.LogitNoise(0.5)).sigma_inf
    1.0
    """

    @property
    def sigma_inf(self) -> float:
        return 1.0


_RULES: dict[Any, str] = {
    AdditiveNoise: "additive",
    MultiplicativeNoise: "multiplicative",
    LogitNoise: "logit",
}


def as_noise(name: str, value: Any) -> Noise:
    """Return the argument ``name`` if it is a noise."""
    if not isinstance(value, Noise):
        raise TypeError(
            f"{name} must be AdditiveNoise(...), MultiplicativeNoise(...), LogitNoise(...) or "
            f"None, got {value!r}"
        )
    return value


def standard_noise(noise: Noise | None) -> Noise | None:
    """Return the built-in noise that ``noise`` only renames, and any other noise as it is.

    A subclass that changes nothing thus takes the same route as its parent through every method.
    """
    for kind in _RULES:
        if isinstance(noise, kind) and type(noise) is not kind:
            original: Noise = kind(noise.temperature)
            if vars(noise) == vars(original) and noise.sigma_inf == original.sigma_inf:
                return original
    return noise


def noise_rule(noise: Noise | None) -> str:
    """Return how decisions are drawn: "none", "additive", "multiplicative" or "logit".

    A user's class is refused, unless it only renames one of these, since it gives no rule to play.
    """
    if noise is None:
        return "none"
    if rule := _RULES.get(type(standard_noise(noise))):
        return rule
    raise TypeError(
        f"the noise {noise!r} has no rule by which to draw decisions: use AdditiveNoise, "
        "MultiplicativeNoise or LogitNoise, or write the choice as a pymg.Rule. A noise class of "
        "your own serves only as the game's noise in solve, which needs no more than its sigma_inf"
    )
