"""α_c and the theory's other special values, computed to any number of digits.

Each function returns an mpmath number that has been verified by recomputing it at a higher
precision. A float argument counts at its binary value, so give a number such as 0.1 as text, as a
Fraction or as an mpmath number.

Most of the constants are special points of the transition lines of the cubic impact
F = τA(1 − A²/A₀²). `pymg.phase_diagram` explains those lines, and `pymg.numerics.c_of_v` and
`pymg.numerics.u_of_v` define the v and U(v) by which the paper runs along them.

Examples
--------
>>> print(pymg.constants.alpha_c(digits=25))
0.3374001885870875918822923
"""

from pymg.theory.constants.catalogue import Constant, check, table
from pymg.theory.constants.cubic import (
    divergence_end_a0,
    divergence_end_alpha,
    divergence_tip_u,
    junction_a0,
    lambda_c,
    lambda_c_alpha,
    remanence_end_a0,
    remanence_end_alpha,
    remanence_tip_u,
    reversal_a0,
    v_min,
    xi,
)
from pymg.theory.constants.divergence import alpha_c, critical_c, critical_speculators
from pymg.theory.constants.stability import (
    stability_end_a0,
    stability_end_phi,
    stability_start_a0,
    stability_start_alpha,
)

__all__ = [
    "Constant",
    "alpha_c",
    "check",
    "critical_c",
    "critical_speculators",
    "divergence_end_a0",
    "divergence_end_alpha",
    "divergence_tip_u",
    "junction_a0",
    "lambda_c",
    "lambda_c_alpha",
    "remanence_end_a0",
    "remanence_end_alpha",
    "remanence_tip_u",
    "reversal_a0",
    "stability_end_a0",
    "stability_end_phi",
    "stability_start_a0",
    "stability_start_alpha",
    "table",
    "v_min",
    "xi",
]
