"""Section 5: increasing impacts, and F = sgn(A)|A|^γ among them."""

from dataclasses import replace

import numpy as np

from pymg import Custom, Game, Power
from validation.claims.evidence import FULL, NUMEROUS, PAIRED, PATIENT, Finding
from validation.claims.probes import (
    ALPHA_C,
    MARKED,
    SYMBOLS,
    against_theory,
    at,
    computed,
    memory,
    named,
    patiently,
    sized,
    theory,
    transition,
)

GAMMAS = (0, 1, 2, 3)
MANY_PAIRS = replace(PAIRED, replicas=128)
MANY_PATIENT = replace(PATIENT, replicas=64)


def universal_transition_in_theory(tier):
    """§5.2: the equations give χ = ∞ at α_c ≈ 0.3374 for every increasing F"""
    for impact in (Power(0), Power(5), Custom(np.tanh)):
        alphas = [0.33745, 0.3375, 0.33755]
        inverse = [1 / theory(Game(alpha, impact)).chi for alpha in alphas]
        alpha_c = np.polynomial.Polynomial.fit(inverse, alphas, 2)(0)
        yield Finding(f"zero of 1/χ for {named(Game(1, impact))}", ALPHA_C, computed(alpha_c, 5e-5))


def universal_transition(tier):
    """§5.2: simulated markets have that α_c too"""
    for impact in (Power(0), *tier.extra(Custom(np.tanh)), Power(1), Power(2)):
        yield transition(tier, Game(1, impact), ALPHA_C)
    yield patiently(transition(PATIENT, Game(1, Power(3)), ALPHA_C))


def order_parameters(tier):
    """Figure 3: c and φ follow the theory for γ = 0 to 3"""
    for gamma in GAMMAS:
        for alpha in (0.5, 1):
            yield from against_theory(tier, Game(alpha, Power(gamma)), c="holds", phi="holds")
    # At the paper's size γ = 3 still drifts, which could hide a difference.
    yield from map(patiently, against_theory(PATIENT, Game(0.5, Power(3)), c="holds", phi="holds"))
    for game in tier.extra(Game(1, Power(3))):
        yield from map(patiently, against_theory(MANY_PATIENT, game, c="high", phi="holds"))


def dependence_on_gamma(tier):
    """§5.1: the equations give the differences between one γ and another"""
    # In Figure 3 these are smaller than the errors. They grow with α, and with an external bid.
    cases = [(Game(2, Power(gamma), external_bid=2), ("c", "phi"), "holds") for gamma in (0, 2, 3)]
    for gamma, expected in tier.extra((0, "low"), (2, "undecided"), (3, "high")):
        cases.append((Game(8, Power(gamma)), ("c",), expected))
    for game, names, expected in cases:
        linear = replace(game, impact=Power(1))
        size = PAIRED if game.external_bid else MANY_PAIRS
        for name in names:
            predicted = getattr(theory(game), name) - getattr(theory(linear), name)
            case = f"{SYMBOLS.get(name, name)} at {at(game)}, less that at γ = 1"
            measured = size.difference(game, linear, name)
            yield sized(size, Finding(case, predicted, measured, expected))


def susceptibility(tier):
    """§5.1: the same equations give χ for γ ≠ 1"""
    for game in tier.extra(Game(1, Power(0))):
        for finding in against_theory(NUMEROUS, game, chi="high"):
            yield sized(NUMEROUS, finding)
    yield from against_theory(tier, Game(1, Power(2)), chi="low")


def start_is_forgotten(tier):
    """Figures 1 and 2: above α_c the start does not matter"""
    for gamma in GAMMAS:
        yield memory(tier, Game(0.5, Power(gamma)), "=")


def start_is_remembered(tier):
    """Figures 1 and 2: below α_c it does"""
    yield memory(tier, Game(0.25, Power(1)), ">")
    for gamma, expected in zip(GAMMAS, ("holds", "holds", "low", "low"), strict=True):
        yield memory(tier, Game(0.125, Power(gamma)), ">", expected)


def weak_dependence(tier):
    """Figure 1: above α_c the volatility depends only weakly on γ"""
    for gamma in (0, 2, 3):
        game = Game(1, Power(gamma))
        ratio = tier.measure(game, "sigma") / tier.measure(Game(1, Power(1)), "sigma")
        ratio = ratio if ratio.value > 1 else computed(1, 0) / ratio
        yield Finding(f"factor between σ at {at(game)} and at γ = 1", MARKED, ratio, relation="<")


def large_alpha(tier):
    """§5.2: for large α, χ vanishes and the state hardly depends on γ"""
    states = [theory(Game(1000, Power(gamma))) for gamma in GAMMAS]
    largest = computed(max(state.chi for state in states), 1e-8)
    yield Finding("largest χ for γ = 0 to 3, α = 1000", 0.01, largest, relation="<")
    values = [state.c for state in states]
    spread = computed(max(values) / min(values), 1e-8)
    yield Finding("largest over least c for γ = 0 to 3, α = 1000", MARKED, spread, relation="<")


def excessive_greed(tier):
    """Figure 4: for γ ≥ 4 the ergodic phase and its low volatility are lost"""
    # This takes a large market and time, so both tiers use the paper's. Even then some runs are
    # calm and frozen and the rest wild, which leaves γ = 5 undecided.
    for gamma, expected in ((4, "holds"), *tier.extra((5, "undecided"))):
        game = Game(0.5, Power(gamma))
        phi = theory(game).phi
        miss = FULL.measure(game, lambda runs, phi=phi: abs(runs.phi / phi - 1))
        yield Finding(f"abs(φ/φ_theory − 1) at {at(game)}", MARKED - 1, miss, expected, ">")
        for standard in tier.extra(Game(0.5, Power(1))):
            ratio = tier.measure(game, "sigma") / tier.measure(standard, "sigma")
            yield Finding(f"σ at {at(game)} over σ at γ = 1", MARKED, ratio, expected, ">")


CLAIMS = [
    universal_transition_in_theory,
    universal_transition,
    order_parameters,
    dependence_on_gamma,
    susceptibility,
    start_is_forgotten,
    start_is_remembered,
    weak_dependence,
    large_alpha,
    excessive_greed,
]
