"""Users' rules, and kinds with their own F and noise, in the exact dynamics.

Each is held against a market in plain NumPy, which shares no code with pymg, against `simulate`,
and against values from separate calculations.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import pymg
from pymg import Game, Power, Rule, Traders
from tests.simulation.own_rules import Reluctant

STEPS, WARMUP = 20, 10


@dataclass(frozen=True)
class Sceptic(Rule):
    """Expect recent payoffs to be reversed. Their moving average is the rule's state."""

    def start(self, agents, rng):
        agents.state["trend"] = np.zeros(agents.scores.shape)

    def choose(self, agents, rng):
        return np.argmax(agents.scores - 2 * agents.state["trend"], axis=1)

    def learn(self, agents, payoffs):
        agents.state["trend"] = 0.7 * agents.state["trend"] + 0.3 * payoffs
        agents.scores += payoffs


@dataclass(frozen=True)
class Sleepy(Rule):
    """Reconsider only now and then, at a random rate that each agent keeps for life."""

    def start(self, agents, rng):
        agents.state["rate"] = rng.random(len(agents.played))

    def choose(self, agents, rng):
        awake = rng.random(len(agents.played)) < agents.state["rate"]
        return np.where(awake, super().choose(agents, rng), agents.played)


def mixed(alpha, **kinds):
    return Game(alpha, traders=kinds)


CASES = {
    "nothing overridden": Game(
        0.7,
        noise=pymg.LogitNoise(0.5),
        traders=Traders(3, self_impact=0.2, discount=0.1, rule=Rule()),
    ),
    "a cost of switching": Game(0.5, Power(0.5), traders=Traders(3, abstain=0, rule=Reluctant(1))),
    "a state": Game(1, external_bid=0.3, traders=Traders(rule=Sceptic())),
    "random, beside built-in kinds": mixed(
        0.6,
        sleepy=Traders(share=0.5, abstain=-0.2, rule=Sleepy()),
        producers=Traders(1, share=0.2),
        usual=Traders(share=0.3),
    ),
    "own F and noise": mixed(
        0.5,
        cautious=Traders(share=0.4, impact=Power(0), noise=pymg.LogitNoise(1)),
        bold=Traders(3, share=0.3, impact=pymg.Linear(2), rule=Reluctant(0.5)),
        herding=Traders(share=0.3, impact=pymg.Formula("-tanh(A)")),
    ),
}
OBSERVE = {
    "size": lambda market: np.mean(np.abs(market.bids)),
    "obedient": lambda market: np.mean(market.played == market.scores.argmax(axis=1)),
}


class PlainKind:
    """The agents of one kind, whose rules are written out again without pymg's `Rule`."""

    def __init__(self, game, kind, agents, patterns, random):
        self.kind, self.random, self.alpha = kind, random, game.alpha
        self.impact, self.noise = kind.impact or game.impact, kind.noise or game.noise
        self.tables = random.integers(2, size=(agents, kind.options, patterns)) * 2.0 - 1
        self.tables[:, kind.strategies :] = 0
        self.scores = np.c_[np.zeros(agents), random.normal(size=(agents, kind.options - 1))]
        self.played, self.rows = self.scores.argmax(axis=1), np.arange(agents)
        self.trend, self.rate = 0 * self.scores, random.random(agents)

    def bid(self):
        shown, rule = self.scores.copy(), self.kind.rule
        if isinstance(rule, Reluctant):
            shown[self.rows, self.played] += rule.cost
        elif isinstance(rule, Sceptic):
            shown -= 2 * self.trend
        elif self.noise:
            shown += self.noise.temperature * self.random.gumbel(size=shown.shape)
        asleep = isinstance(rule, Sleepy) & (self.random.random(len(shown)) > self.rate)
        self.played = np.where(asleep, self.played, shown.argmax(axis=1))
        return self.tables[self.rows, self.played].sum(axis=0)

    def learn(self, bids, root_n):
        payoffs, kind = -self.tables @ self.impact(bids) / root_n, self.kind
        self.trend += 0.3 * (payoffs - self.trend)
        self.scores = (1 - kind.discount) * self.scores + payoffs
        self.scores[self.rows, self.played] += self.alpha * kind.self_impact
        self.scores[:, kind.strategies :] += self.alpha * (kind.abstain or 0)


def plain_market(game, seed, agents=500):
    """Play ``game`` from Gaussian valuations, and return its series and its long-time numbers."""
    random, root_n = np.random.default_rng(seed), math.sqrt(agents)
    named = {"": game.traders} if isinstance(game.traders, Traders) else game.traders
    kinds = {
        f"{name}." * bool(name): PlainKind(
            game, kind, round(kind.share * agents), round(game.alpha * agents), random
        )
        for name, kind in named.items()
    }
    bids, obedient, steps = [], [], {prefix: [] for prefix in kinds}
    for _ in range(STEPS):
        parts = {prefix: kind.bid() / root_n for prefix, kind in kinds.items()}
        bids.append(game.external_bid + sum(parts.values()))
        obedient.append(sum((x.played == x.scores.argmax(axis=1)).sum() for x in kinds.values()))
        for prefix, kind in kinds.items():
            gain = -np.mean(parts[prefix] * bids[-1]) / kind.kind.share
            steps[prefix].append((kind.played, kind.scores.argmax(axis=1), gain))
            kind.learn(bids[-1], root_n)
    found = {
        "volatility_matrix": np.cov(bids),
        "size_series": np.abs(bids).mean(axis=1),
        "obedient_series": np.array(obedient) / agents,
    }
    for prefix, kind in kinds.items():
        played, best, gains = map(np.array, zip(*steps[prefix][WARMUP:], strict=True))
        frequencies = np.array([(played == a).mean(axis=0) for a in range(kind.kind.strategies)])
        found[f"{prefix}overlap"] = (frequencies**2).sum(axis=0).mean()
        found[f"{prefix}activity"] = frequencies.sum(axis=0).mean()
        found[f"{prefix}phi"] = np.mean(np.ptp(best, axis=0) == 0)
        found[f"{prefix}gain"] = gains.mean()
    return found


@functools.cache
def solved(case):
    options = {"steps": STEPS, "warmup": WARMUP, "samples": 40_000, "populations": 16, "seed": 1}
    return pymg.evolve(CASES[case], valuations="normal:0,1", observe=OBSERVE, **options)


def assert_agree(name, value, error, other, other_error, sharpness=0.04):
    """Among some 1000 correlated values, 5 standard errors are passed in one set of 100."""
    combined = np.hypot(error, other_error) + 1e-6
    assert np.max(combined) < sharpness * max(1, np.max(np.abs(value))), name
    assert np.max(np.abs(value - other) / combined) < 5, name


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_every_step_and_every_kind_against_plain_numpy(case):
    result, runs = solved(case), [plain_market(CASES[case], seed) for seed in range(24)]
    for name in runs[0]:
        value, played = (vars(result) | result.long_time)[name], [run[name] for run in runs]
        assert_agree(name, value, result.errors[name], np.mean(played, axis=0), stats.sem(played))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")
@pytest.mark.parametrize("case", CASES)
def test_the_same_class_gives_the_same_numbers_in_simulate(case):
    result, size = solved(case), {"agents": 2000, "replicas": 16, "seed": 1}
    window = {"warmup": WARMUP, "steps": STEPS - WARMUP}
    run = pymg.simulate(CASES[case], valuations="normal:0,1", observe=OBSERVE, **window, **size)
    # A simulation counts the diverging valuations, where evolve extrapolates their number.
    uncompared = ("phi_diverging", "chi", "chi_r")
    for name, value in result.long_time.items():
        if name.rpartition(".")[2] not in uncompared:
            plain = name.removeprefix("long_time_")
            assert_agree(name, value, result.errors[name], run.scalars()[plain], run.errors[plain])


# From a separate NumPy market: N = 2000, tabula rasa, steps 50 to 99, 16 seeds.
@pytest.mark.parametrize(
    ("rule", "alpha", "c", "sigma"),
    [
        pytest.param(Rule(), 1, (0.605, 0.003), (0.675, 0.002), marks=pytest.mark.full),
        (Reluctant(1), 1, (0.607, 0.003), (0.607, 0.002)),
        (Reluctant(1), 0.2, (0.678, 0.003), (0.333, 0.002)),
    ],
)
@pytest.mark.slow
def test_a_cost_of_switching_calms_the_market(rule, alpha, c, sigma):
    result = pymg.evolve(Game(alpha, traders=Traders(rule=rule)), steps=100, samples=40_000, seed=1)
    assert_agree("c", result.c, result.errors["c"], *c, sharpness=0.005)
    assert_agree("σ", result.volatility, result.errors["volatility"], *sigma, sharpness=0.005)


# From a separate solution of the stationary equations: each kind's c, and the predictability.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("alpha", "share", "gamma", "c", "predictability"),
    [(1, 0.5, 1.5, (0.61024, 0.60791), 0.15292), (2, 0.8, 2, (0.46014, 0.47127), 0.28848)],
)
def test_kinds_with_their_own_impact_reach_the_stationary_state(
    alpha, share, gamma, c, predictability
):
    game = mixed(
        alpha,
        cautious=Traders(share=share, impact=Power(0)),
        greedy=Traders(share=1 - share, impact=Power(gamma)),
    )
    result = pymg.evolve(game, steps=80, samples=40_000, seed=1)
    expected = {"cautious.c": c[0], "greedy.c": c[1], "predictability": predictability}
    for name, value in expected.items():
        # The 2% allow for the relaxation, which falls as 1/steps, and for the stationary ansatz.
        allowed = 4.5 * result.errors[name] + 0.02 * value
        assert result.long_time[name] == pytest.approx(value, abs=allowed), name


@pytest.mark.slow
def test_each_kinds_susceptibility_is_its_response_to_a_field():
    """χ_k against the central difference of the kind's mean decision, under one seed."""
    game = mixed(1, cautious=Traders(share=0.3, impact=Power(0)), bold=Traders(share=0.7))
    options = {"steps": 12, "samples": 1e5, "populations": 16, "seed": 1}
    observe = {
        "cautious": lambda market: 1 - 2 * market.played[: len(market.played) * 3 // 10].mean(),
        "bold": lambda market: 1 - 2 * market.played[len(market.played) * 3 // 10 :].mean(),
    }
    up, still, down = (
        pymg.evolve(game, field=x, observe=observe, **options) for x in (0.1, 0, -0.1)
    )
    for kind in observe:
        slope = (getattr(up, kind) - getattr(down, kind)) / 0.2
        error = math.hypot(up.errors[kind], down.errors[kind]) / 0.2
        assert_agree(kind, still.kinds[kind]["chi"], still.errors[f"{kind}.chi"], slope, error)
