"""All the constants in one table, and their check against the paper and a second route."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from pymg._support import checks
from pymg.numerics.precision import quiet
from pymg.numerics.types import Mpf
from pymg.theory import lines
from pymg.theory.constants import cubic, divergence, second_routes, stability
from pymg.theory.constants.verification import DIGITS


class Constant(NamedTuple):
    """A row of `table`: a constant's name, its definition and its value.

    ``printed`` is the value in the paper, and ``agrees`` says whether ours rounds to it. Both are
    None if the paper prints no value.
    """

    name: str
    definition: str
    value: Mpf
    printed: str | None
    agrees: bool | None


_CATALOGUE: list[tuple[Callable[..., Mpf], str, str | None]] = [
    (divergence.alpha_c, "erf(v) at U(v) = 1", "0.3374"),
    (divergence.critical_c, "c(v) at U(v) = 1", None),
    (cubic.junction_a0, "√(3(1 − c)/2) at α_c", None),
    (cubic.divergence_end_alpha, "2/(π(π − 2))", "0.5577"),
    (cubic.divergence_end_a0, "√(π/2)", "1.2533"),
    (cubic.divergence_tip_u, "√(π − 2)(√π − √(π − 2))", None),
    (cubic.xi, "18√π Γ(5/6)/Γ(1/6)²", "1.1623"),
    (cubic.remanence_tip_u, "2√(ξ − 1)(√ξ − √(ξ − 1))", "0.5441"),
    (cubic.remanence_end_alpha, "1/(π(ξ − 1))", "1.9611"),
    (cubic.remanence_end_a0, "3√6 π^(3/4)/Γ(1/6)^(3/2)", "1.3204"),
    (cubic.v_min, "A₀⁺(v) = 0 at remanence onset", None),
    (cubic.reversal_a0, "√3", "1.7321"),
    (cubic.lambda_c, "(3λ/2) ∫Dz |z| Ω(|z|/λ) = 1", None),
    (cubic.lambda_c_alpha, "1/(π((9λ_c²/4) ∫Dz Ω² − 1))", None),
    (stability.stability_start_alpha, "α_c", None),
    (stability.stability_start_a0, "√(3(1 − c)/2) at α_c", None),
    (stability.stability_end_a0, "√3", None),
    (stability.stability_end_phi, "erfc(v) at U(v) = 1/3", None),
    (divergence.critical_speculators, "for 1 producer per pattern, ε = 0", None),
]
_STRATEGIES = range(3, 7)
_BY_NAME = {entry[0].__name__: entry for entry in _CATALOGUE} | {
    f"alpha_c_{n}": (partial(divergence.alpha_c, strategies=n), f"α_c for {n} strategies", None)
    for n in _STRATEGIES
}
NAMES = tuple(_BY_NAME)


def table(*, digits: int = DIGITS) -> list[Constant]:
    """List every constant without decision noise, beside the value that the paper prints.

    Parameters
    ----------
    digits : int
        The number of significant digits, from 1 to 10,000.

    Returns
    -------
    list of Constant
        A row for each constant, with its name, its definition, its value and the paper's.

    Examples
    --------
    >>> row = pymg.constants.table(digits=6)[0]
    >>> print(row.name, row.value, row.printed, row.agrees)
    alpha_c 0.337400 0.3374 True
    """
    return named(NAMES, digits)


def named(names: Iterable[str], digits: int) -> list[Constant]:
    """Return the rows of `table` that have these ``names``."""
    rows = []
    for name in [checks.choice("each constant", name, NAMES) for name in names]:
        function, definition, printed = _BY_NAME[name]
        value = function(digits=digits)
        agrees = None if printed is None else f"{float(value):.4f}" == printed
        rows.append(Constant(name, definition, value, printed, agrees))
    return rows


@quiet()
def check() -> list[tuple[str, bool, str]]:
    """Check every constant against the paper and against a second route, as ``pymg check`` does.

    A constant passes if mpmath's value rounds to the printed one, where there is one, and agrees to
    ten digits with a route in doubles that shares no arithmetic with it. That route reads the
    constants of the cubic impact off its transition lines, and uses different integrals for the
    critical points of other traders.

    Returns
    -------
    list of (str, bool, str)
        For each constant its name, whether it passed, and the details in words.

    Examples
    --------
    >>> all(passed for _, passed, _ in pymg.constants.check())
    True
    """
    second = lines.landmarks() | {"critical_speculators": second_routes.critical_speculators()}
    second |= {f"alpha_c_{count}": second_routes.alpha_c(count) for count in _STRATEGIES}
    rows = []
    for row in table(digits=12):
        gap = abs(second[row.name] / float(row.value) - 1)
        printed = f", printed {row.printed}" if row.printed else ""
        detail = f"{row.value}{printed}, second route within {max(gap, 1e-15):.0e}"
        rows.append((row.name, bool(gap < 1e-10 and row.agrees is not False), detail))
    return rows
