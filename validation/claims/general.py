"""Sections 3 and 4: the effective processes, and their stationary states for any impact."""

import math

import numpy as np

import pymg
from pymg import AdditiveNoise, Game, Linear, MultiplicativeNoise, Power
from validation import dynamics_ansatz
from validation.claims.evidence import APPROXIMATE, FULL, SEED, Estimate, Finding
from validation.claims.probes import ALPHA_C, against_theory, at, computed, theory, transition


def _markets(tier, game):
    return (pymg.Market(game, agents=tier.agents, seed=SEED + n) for n in range(4 * tier.replicas))


def exact_dynamics(tier):
    """§3: the effective agent and bid processes are exact for N → ∞"""
    game = Game(1)
    overlaps, variances = [], []
    for market in _markets(tier, game):
        before = market.decisions.astype(float)
        market.step()
        overlaps.append(np.mean(before * market.decisions))
        variances.append(np.var(market.bids))
    # Their first step, in closed form.
    c, g = -math.erf(1 / 2), math.exp(-1 / 4) / math.sqrt(math.pi)
    yield Finding(f"C(1, 0) at {at(game)}", c, Estimate.of(overlaps))
    yield Finding(f"σ²(1) at {at(game)}", 1 - g * (1 + c) + g**2, Estimate.of(variances))


def equal_time_response(tier):
    """§3: the bid response has R_tt = 1"""
    for gamma, expected in ((1, "holds"), (3, "high")):
        game, kick = Game(0.5, Power(gamma)), 2**-10
        slopes = [
            np.mean(game.impact(market.bids + kick) - game.impact(market.bids - kick)) / (2 * kick)
            for market in _markets(tier, game)
        ]
        yield Finding(f"R₀₀ at {at(game)}", 1, Estimate.of(slopes, accuracy=kick**2), expected)


def minority_game(tier):
    """§4.4: F = A gives back the standard minority game"""
    game = Game(1, Power(1))
    yield from against_theory(tier, game, chi="holds")
    # S₀² = 2⟨F̄²⟩ is twice the predictability here.
    state = theory(game)
    noise = tier.measure(game, lambda runs: (2 * runs.predictability) ** 0.5)
    yield Finding(f"S₀ at {at(game)}", math.sqrt(1 + state.c) / (1 + state.chi), noise)


def bid_fluctuations(tier):
    """§4.2: a bid fluctuates about its time average with variance (1 − c)/2"""
    for gamma in (0, 1, 2):
        game = Game(1, Power(gamma))
        variance = tier.measure(game, lambda runs: runs.sigma**2 - runs.predictability)
        yield Finding(f"σ² − H at {at(game)}", (1 - theory(game).c) / 2, variance, "high")
    yield from against_theory(tier, Game(1, Power(1)), sigma="high")


def slow_response(tier):
    """Appendix: G is a slow exponential and τ_C/τ_G → 0, so that Ξ(τ) = C̃(τ)/2"""
    size = {"steps": 160, "samples": 25_000} if tier is FULL else {}
    for gamma in (1, *tier.extra(0)):
        game = Game(1, Power(gamma))
        found = dynamics_ansatz.measure(game, **size)
        # An exponential falls by the same factor over every two lags.
        found["G's decay factor, late over early"] = (
            found["(G(5) + G(6))/(G(3) + G(4))"] / found["G(3)/G(1)"]
        )
        for name, values in found.items():
            case, measured = f"{name} at {at(game)}", Estimate.of(values)
            if name.startswith(("Ξ(1)", "Ξ(2)", "G's")):
                yield Finding(case, 1, measured, "high")
            elif name in ("G(1)/χ", "τ_C/τ_G"):
                yield Finding(case, APPROXIMATE, measured, "high", "<")


def majority_game_freezes(tier):
    """§4.4: the majority game is always fully frozen"""
    for game in tier.extra(Game(0.125, Linear(-1))):
        yield from against_theory(tier, game, c="holds", phi="holds")
    phi = "low" if tier is FULL else "holds"  # three agents in 4097 go on changing
    yield from against_theory(tier, Game(1, Linear(-1)), c="holds", phi=phi)


def majority_game_response(tier):
    """§4.4: the Maxwell construction gives the majority game's χ and bids"""
    game = Game(1, Linear(-1))
    yield from against_theory(tier, game, chi="high", sigma="low", chi_field=0.25)


def decision_noise(tier):
    """§4.1: decision noise acts through σ[∞] alone"""
    added = Game(0.5, noise=AdditiveNoise(1))
    # Not φ: under this noise a fickle agent's valuation can settle on one side of zero.
    yield from against_theory(tier, added, c="holds")
    multiplied = Game(0.5, noise=MultiplicativeNoise(1))
    yield from against_theory(tier, multiplied, c="holds", phi="holds", chi="holds", chi_field=0.03)
    for game in tier.extra(added):
        yield transition(tier, game, ALPHA_C)
    alpha_c = float(pymg.constants.alpha_c(sigma_inf=multiplied.sigma_inf))
    yield transition(tier, multiplied, alpha_c)


def external_bid(tier):
    """§4.3: a constant external bid acts through I₀, I₁ and I₂"""
    linear, greedy = (Game(0.5, impact, external_bid=1) for impact in (Linear(), Power(2)))
    yield from against_theory(tier, linear, c="holds", phi="holds", mean_bid="holds")
    yield from against_theory(tier, greedy, c="holds", phi="holds", mean_bid="holds")
    yield transition(tier, linear, float(pymg.constants.alpha_c(external_bid=1)))


def inequality(tier):
    """§5.1: always I₂ ≥ 2 abs(I₁) √((1 + c)/2)"""
    game = Game(1)
    state = theory(game)
    _, i1, i2 = pymg.numerics.integrals(game.impact, c=state.c, chi=state.chi)
    bound = 2 * abs(i1.value) * math.sqrt((1 + state.c) / 2)
    yield Finding(f"I₂ at {at(game)}", bound, computed(i2.value, 1e-8), "low", ">")


CLAIMS = [
    exact_dynamics,
    equal_time_response,
    decision_noise,
    bid_fluctuations,
    slow_response,
    external_bid,
    minority_game,
    majority_game_freezes,
    majority_game_response,
    inequality,
]
