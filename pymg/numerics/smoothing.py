"""The time average of the impact on one pattern, F̄, and its slope.

From Papadopoulos and Coolen, section 4.2. A bid fluctuates about its time average x as a Gaussian
whose standard deviation is the ``width`` w::

    F̄(x) = ∫Dy F[x + wy]        w² = (1 − c)/2

A smoother is called as ``smooth(x, width)`` with x ≥ 0, and gives F̄ and F̄′. A `Sampled` one
remembers values of F, so it is made afresh for each task, and never cached.
"""

from pymg.numerics.powers import PowerSum
from pymg.numerics.precision import OutOfReach
from pymg.numerics.sampled import Sampled
from pymg.numerics.types import Function

__all__ = ["OutOfReach", "PowerSum", "Sampled", "Smoother", "smoother"]

Smoother = PowerSum | Sampled


def smoother(impact: Function) -> Smoother:
    """The averaging method for ``impact``: a function, perhaps with ``terms`` as on an Impact."""
    if not callable(impact):
        raise TypeError(f"impact must be a pymg.Impact or an odd function, got {impact!r}")
    terms = impact.terms() if hasattr(impact, "terms") else None
    return Sampled(impact) if terms is None else PowerSum(terms)
