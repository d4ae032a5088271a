"""Seeded random games, which between them use every option of the model."""

import math
from dataclasses import dataclass, replace

import numpy as np

import pymg
from tests.simulation.own_rules import Reluctant


@dataclass(frozen=True)
class Case:
    """A game, the start of its agents, and the size and seed of the markets that play it."""

    game: pymg.Game
    bias: float
    agents: int
    seed: int


def draw_case(seed, index):
    """Return case number ``index`` of the audit with this ``seed``."""
    rng = np.random.default_rng([seed, index])
    alpha = log_uniform(rng, 0.1, 4)
    online = rng.random() < 0.15
    traders = draw_traders(rng, online)
    kinds = list(traders.values()) if isinstance(traders, dict) else [traders]
    most_options = max(kind.options for kind in kinds)
    options = {
        "impact": draw_impact(rng),
        "noise": draw_noise(rng, most_options) if rng.random() < 0.3 else None,
        "external_bid": log_uniform(rng, 0.1, 1.5) if rng.random() < 0.25 else 0,
        "learning": "online" if online else "batch",
        "traders": traders,
    }
    # A step costs in proportion to αN², more on-line, and more again with noise in each round.
    noisy = options["noise"] or any(kind.noise for kind in kinds)
    agents = round(((130 if noisy else 300) if online else 1000) / math.sqrt(alpha))
    agents |= 1  # as in the paper, since bids of exactly zero move a market far from N → ∞
    if online and rng.random() < 0.3:
        memory = round(math.log2(alpha * agents))
        alpha = 2**memory / agents
        options |= {"memory": memory, "history": "real"}
    bias = 1.0 if rng.random() < 0.25 else 1e-4
    return Case(pymg.Game(alpha, **options), bias, agents, int(rng.integers(2**31)))


def log_uniform(rng, low, high):
    """Draw a number of two significant digits whose logarithm is uniform."""
    return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.2g}")


def draw_impact(rng):
    impacts = {
        pymg.Linear(): 0.3,
        pymg.Linear(-1): 0.03,
        pymg.Power(float(rng.choice([0, 0.5, 1.5, 2, 3]))): 0.32,
        pymg.Cubic(1, 1 / log_uniform(rng, 0.1, 0.6)): 0.08,
        pymg.Cubic(-1, 1 / log_uniform(rng, 0.5, 2.5)): 0.08,
        pymg.Formula("cap * tanh(A / cap)", cap=log_uniform(rng, 0.3, 3)): 0.11,
        pymg.Formula("sign(A) * max(abs(A) - gap, 0)", gap=log_uniform(rng, 0.2, 1.5)): 0.08,
    }
    return list(impacts)[rng.choice(len(impacts), p=list(impacts.values()))]


def draw_noise(rng, options):
    families = [pymg.AdditiveNoise, pymg.LogitNoise] + [pymg.MultiplicativeNoise] * (options <= 2)
    return families[rng.integers(len(families))](log_uniform(rng, 0.2, 3))


def draw_kind(rng, online):
    """Draw one kind of traders, with each option set in a minority of the draws."""
    options = {"strategies": int(rng.choice([2, 3, 4], p=[0.75, 0.18, 0.07]))}
    if rng.random() < 0.15:
        options["abstain"] = float(rng.choice([-0.1, 0.01, 0.1]))
    if rng.random() < 0.18:
        options["self_impact"] = log_uniform(rng, 0.03, 0.6) * (1 if rng.random() < 0.6 else -1)
    if rng.random() < 0.12:
        options["discount"] = log_uniform(rng, 0.003, 1)
    if rng.random() < 0.1:
        options["ties"] = "random"
    if rng.random() < 0.06 and not online:
        options["rule"] = Reluctant(log_uniform(rng, 0.2, 2))
    return pymg.Traders(**options)


def draw_traders(rng, online):
    """Draw the paper's agents, one other kind, or a mixture of two."""
    which = rng.random()
    if which < 0.3:
        return pymg.Traders()
    first = draw_kind(rng, online)
    if which < 0.75:
        return first
    others = [
        pymg.Traders(1),
        pymg.Traders(follow=True),
        pymg.Traders(impact=draw_impact(rng)),
        pymg.Traders(noise=draw_noise(rng, 2)),
        draw_kind(rng, online),
    ]
    share = float(rng.choice([0.25, 0.5, 0.75]))
    second = others[rng.integers(len(others))]
    return {"first": replace(first, share=share), "second": replace(second, share=1 - share)}
