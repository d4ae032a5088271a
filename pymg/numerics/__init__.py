"""The building blocks of the stationary theory, as functions from numbers to an `Estimate`.

They work in double precision. All but `delta_roots` also take ``digits``, and then compute in
mpmath, whatever its global precision is. No result depends on an earlier call.

Examples
--------
>>> x = pymg.numerics.delta_inverse(pymg.Power(2), 1.0, c=0.6, chi=1.5).value
>>> print(f"{pymg.numerics.delta(pymg.Power(2), x, c=0.6, chi=1.5).value:.12f}")
1.000000000000
"""

from pymg.numerics.agents import c_of_v, u_of_v
from pymg.numerics.bids import (
    delta,
    delta_inverse,
    delta_prime,
    delta_roots,
    integrals,
    smoothed_impact,
)
from pymg.numerics.precision import Estimate, OutOfReach

__all__ = [
    "Estimate",
    "OutOfReach",
    "c_of_v",
    "delta",
    "delta_inverse",
    "delta_prime",
    "delta_roots",
    "integrals",
    "smoothed_impact",
    "u_of_v",
]
