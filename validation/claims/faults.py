"""Deliberate faults in pymg, patched in memory, and for each a claim that must notice."""

from collections.abc import Callable
from typing import NamedTuple

import pymg
from pymg.numerics import inversion
from validation.claims import contrarians, switching


class Fault(NamedTuple):
    """``owner.name`` is replaced by ``wrong``, which gets the original as its first argument."""

    owner: object
    name: str
    wrong: Callable
    noticed_by: Callable
    in_simulation: bool = False


def _plus_cubic_term(evaluate, impact, bids):
    return 2 * impact.tau * bids - evaluate(impact, bids)


def _gamma_ignored(evaluate, impact, bids):
    return bids


def _doubled_variance(moments, smooth, chi, width, spread, *rest):
    return moments(smooth, chi, width, 2**0.5 * spread, *rest)


def _other_branch(default_branch, smooth):
    return {"middle": "maxwell", "maxwell": "middle"}[default_branch(smooth)]


FAULTS = {
    "sign of the simulated cubic term": Fault(
        pymg.Cubic, "evaluate", _plus_cubic_term, switching.observed_reversal, in_simulation=True
    ),
    "F = A simulated for every gamma": Fault(
        pymg.Power, "evaluate", _gamma_ignored, contrarians.dependence_on_gamma, in_simulation=True
    ),
    "factor 2 in the variance of the frozen bid noise": Fault(
        inversion, "moments", _doubled_variance, contrarians.order_parameters
    ),
    "branch rule of the cubic swapped": Fault(
        inversion, "default_branch", _other_branch, switching.calm_contrarians
    ),
}
