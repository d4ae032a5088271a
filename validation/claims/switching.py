"""Section 6: the cubic impact F = τA(1 − A²/A₀²), and its phase diagrams."""

from dataclasses import replace

import pymg
from pymg import Cubic, Game, Linear
from validation.claims.evidence import FULL, PATIENT, Finding
from validation.claims.probes import (
    ALPHA_C,
    against_theory,
    at,
    computed,
    memory,
    patiently,
    theory,
    transition,
)

PRINTED = [
    ("α_c", "alpha_c", 0.3374, "holds"),
    ("α where χ = ∞ ends, in §6.2", "divergence_end_alpha", 0.5577, "holds"),
    ("the same α, in §6.4", "divergence_end_alpha", 0.5576, "high"),
    ("A₀ there", "divergence_end_a0", 1.2533, "holds"),
    ("ξ", "xi", 1.1623, "holds"),
    ("U at the tip of the remanence line", "remanence_tip_u", 0.5441, "holds"),
    ("α where that line ends", "remanence_end_alpha", 1.9611, "holds"),
    ("A₀ there", "remanence_end_a0", 1.3204, "holds"),
    ("A₀ where χ_R = 0 for α → ∞", "reversal_a0", 1.7321, "holds"),
]
FEW_PATIENT = replace(PATIENT, replicas=6)  # enough for differences as large as σ's dip
FROZEN = 0.95  # a market counts as a majority game if this share of its agents is frozen


def cubic(tau, inverse_a0, alpha):
    return Game(alpha, Cubic(tau, 1 / inverse_a0))


def frozen(tier, game, relation):
    return Finding(f"φ at {at(game)}", FROZEN, tier.measure(game, "phi"), relation=relation)


def printed_constants(tier):
    """§6.2 to §6.4: the printed constants"""
    for case, name, printed, expected in PRINTED:
        yield Finding(case, printed, computed(getattr(pymg.constants, name)(), 5e-5), expected)


def linear_limits(tier):
    """§6.1: the branches chosen give the minority and majority games for A₀ → ∞"""
    for tau in (1, -1):
        game = cubic(tau, 1e-4, 1)
        limit = theory(Game(1, Linear(tau))).chi
        yield Finding(f"solved χ at {at(game)}", limit, computed(theory(game).chi, 1e-6))


def opposite_limits(tier):
    """§6: for A₀ → 0 each τ plays the other game"""
    yield frozen(tier, cubic(1, 10, 0.5), ">")
    yield frozen(tier, cubic(-1, 10, 0.5), "<")


def majority_phase(tier):
    """Figures 6 and 7: τ = −1 is a frozen majority game below the χ_R = 0 line"""
    yield from against_theory(tier, cubic(-1, 0.32, 1), c="holds", phi="holds")
    for inverse_a0 in (0.62, *tier.extra(0.71)):
        yield from against_theory(tier, cubic(-1, inverse_a0, 0.5), phi="low")


def remanent_phase(tier):
    """Figures 6 and 8: the Maxwell branch describes the remanent phase of τ = −1"""
    yield from against_theory(tier, cubic(-1, 1, 1), phi="low")
    # At the paper's size c is still falling, so fast that its drift would hide the difference.
    for game in tier.extra(cubic(-1, 1, 1)):
        yield from map(patiently, against_theory(PATIENT, game, c="low"))


def shifted_transition(tier):
    """Figure 8: χ = ∞ moves to α = 0.90 (1/A₀ = 1) and 0.65 (1.3), so the start matters below"""
    yield memory(tier, cubic(-1, 1, 0.5), ">", "low")
    for game in tier.extra(cubic(-1, 1.3, 0.5)):
        yield patiently(memory(PATIENT, game, ">", "low"))


def minority_phase(tier):
    """Figures 6, 8 and 9: beyond the remanent phase τ = −1 is an ergodic minority game"""
    phi = "undecided" if tier is FULL else "holds"  # the larger market is slower to settle
    yield from against_theory(tier, cubic(-1, 2.25, 1), c="holds", phi=phi)
    for game in tier.extra(cubic(-1, 1.3, 1), cubic(-1, 1, 2)):
        yield from map(patiently, against_theory(PATIENT, game, c="holds", phi="holds"))


def conventional_transition(tier):
    """Figure 9: for large 1/A₀, σ dips at the usual α_c, and below it the start hardly matters"""
    # √H settles too slowly here for its zero to be found.
    patient = PATIENT if tier is FULL else FEW_PATIENT
    least = patient.measure(cubic(-1, 2.25, 0.35), "sigma")
    for alpha in (0.18, 0.5):
        game = cubic(-1, 2.25, alpha)
        ratio = patient.measure(game, "sigma") / least
        yield patiently(Finding(f"σ at {at(game)} over σ at α = 0.35", 1, ratio, relation=">"))
    yield memory(tier, cubic(-1, 2.25, 0.125), "<")


def calm_contrarians(tier):
    """Figures 6 and 10: for small 1/A₀, τ = +1 is a minority game on the middle branch"""
    yield from against_theory(tier, cubic(1, 0.25, 0.5), c="holds", phi="holds")
    yield transition(tier, cubic(1, 0.25, 1), ALPHA_C)
    yield memory(tier, cubic(1, 0.25, 0.125), ">")


def predicted_reversal(tier):
    """Figure 6: τ = +1 turns into a majority game at the χ_R = 0 line (the paper doubts it)"""
    yield from against_theory(tier, cubic(1, 0.5, 0.5), phi="high")
    for game in tier.extra(cubic(1, 3, 2)):
        yield patiently(frozen(PATIENT, game, ">"))


def observed_reversal(tier):
    """§6.6: simulated, τ = +1 turns into a majority game between 1/A₀ = 0.25 and 0.5"""
    yield frozen(tier, cubic(1, 0.25, 0.5), "<")
    yield frozen(tier, cubic(1, 0.5, 0.5), ">")


CLAIMS = [
    opposite_limits,
    linear_limits,
    printed_constants,
    majority_phase,
    remanent_phase,
    shifted_transition,
    minority_phase,
    conventional_transition,
    calm_contrarians,
    predicted_reversal,
    observed_reversal,
]
