"""Telling a user's function from the other things that can be called.

A class, a sampler and a probability density can each be called with a number, and return one. Taken
for an external bid or for a quantile function, they would give a run that nobody asked for.
"""

import functools
import random
from typing import Any

import numpy as np

from pymg.model.impacts import Impact

_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


def is_function(value: Any) -> bool:
    """Return whether ``value`` can be called and is no number, as mpmath's constant pi is."""
    return callable(value) and not hasattr(value, "man_exp")


def is_distribution(value: Any) -> bool:
    """Return whether ``value`` is a probability distribution, such as one of SciPy's."""
    return any(hasattr(type(value), name) for name in ("pdf", "cdf", "ppf", "icdf"))


def refuse_lookalike(name: str, function: Any, wanted: str, advice: str) -> None:
    """Refuse the argument ``name`` if it can be called, but is plainly not what is ``wanted``.

    A user who does mean such an object can wrap it in a lambda.
    """
    while isinstance(function, functools.partial):
        function = function.func
    owner, method = getattr(function, "__self__", None), getattr(function, "__name__", "")
    if isinstance(function, type):
        found = f"the class {method}"
    elif isinstance(function, Impact):
        found = f"the impact {function!r}"
    elif is_distribution(function):
        found = "a probability distribution"
    elif isinstance(owner, _GENERATORS) or (is_distribution(owner) and method in ("rvs", "sample")):
        found = f"the sampler {method}, which would take the argument for one of its parameters"
    else:
        return
    raise TypeError(f"{name} must be {wanted}, but it is {found}: {advice}")
