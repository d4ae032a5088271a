"""Kinds with their own rule, F and noise, against the built-in game and against plain NumPy."""

import itertools
import json
import pickle
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from pymg import (
    AdditiveNoise,
    Custom,
    Game,
    LogitNoise,
    Market,
    MultiplicativeNoise,
    Power,
    Rule,
    Traders,
    load,
    simulate,
)
from pymg.simulation.reference import TOLERANCE, PlainMarket
from tests.simulation.own_rules import Momentum, Reluctant, Sleepy

pytestmark = pytest.mark.filterwarnings("ignore:the run has not settled")

SHORT = {"agents": 60, "warmup": 20, "steps": 30, "seed": 1}
MIXED = Game(
    0.5,
    traders={
        "plain": Traders(share=0.2, noise=LogitNoise(0.3)),
        "sleepy": Traders(3, share=0.4, abstain=0.1, rule=Sleepy(0.8), impact=Power(2)),
        "slow": Traders(share=0.4, rule=Momentum(0.5), ties="random"),
    },
)


def numbers(run):
    return {name: x for name, x in run.to_dict().items() if name != "game"}


@pytest.mark.parametrize(
    ("traders", "options"),
    [
        (Traders(), {}),
        (Traders(), {"impact": Power(0), "noise": MultiplicativeNoise(1)}),
        (Traders(3, abstain=0.125, follow=True), {"noise": LogitNoise(0.5)}),
        (Traders(self_impact=0.25, discount=0.125, ties="random"), {"external_bid": "sin(t)"}),
        (Traders(1), {}),
    ],
    ids=repr,
)
def test_a_rule_that_overrides_nothing_plays_the_built_in_game(traders, options):
    size = SHORT | {"field": "cos(t) / 8", "record": ["gains", "overlap_matrix", "series"]}
    ruled = simulate(Game(0.5, traders=replace(traders, rule=Rule()), **options), **size)
    assert numbers(ruled) == numbers(simulate(Game(0.5, traders=traders, **options), **size))


def test_the_default_choice_that_a_rule_calls_is_the_built_in_one():
    class Deferring(Rule):
        def choose(self, agents, rng):
            return super().choose(agents, rng)

    ruled = simulate(Game(1, traders=Traders(3, rule=Deferring())), **SHORT)
    assert numbers(ruled) == numbers(simulate(Game(1, traders=Traders(3)), **SHORT))


def payoffs_of(offers, choices):
    """Return the bids and the payoffs for F = A. The ``offers`` are by option, agent, pattern."""
    agents = len(choices)
    bids = offers[choices, np.arange(agents)].sum(axis=0) / agents**0.5
    return bids, -(offers @ bids).T / agents**0.5


@pytest.mark.parametrize("strategies", [2, 3])
def test_step_for_step_a_cost_of_switching_equals_numpy(strategies):
    game = Game(0.6, traders=Traders(strategies, abstain=0.0, rule=Reluctant(0.777)))
    market = Market(game, agents=71, seed=2, valuations=stats.norm(0, 1))
    offers = np.concatenate([market.strategies, np.zeros((1, 71, market.patterns))])
    scores = np.vstack([np.zeros(71), -market.valuations]).T
    played, field = scores.argmax(axis=1), np.linspace(-0.1, 0.1, 71)
    for _ in range(60):
        behind = scores.max(axis=1) - scores[np.arange(71), played]
        played = np.where(behind > 0.777, scores.argmax(axis=1), played)
        bids, payoffs = payoffs_of(offers, played)
        np.testing.assert_array_equal(market.choices, played)
        np.testing.assert_allclose(market.bids, bids, atol=1e-12)
        scores += payoffs
        scores[:, 0] += field
        market.step(field=field)
    np.testing.assert_allclose(market.valuations, (scores[:, :1] - scores[:, 1:]).T, atol=1e-9)


def test_step_for_step_a_rule_with_a_state_equals_numpy():
    game = Game(0.6, traders=Traders(rule=Momentum(0.7)))
    market = Market(game, agents=71, seed=2, valuations=stats.norm(0, 1))
    offers, q, trend = market.strategies.astype(float), market.valuations, np.zeros(71)
    for _ in range(60):
        _, payoffs = payoffs_of(offers, (q < 0).astype(int))
        trend = 0.7 * trend + 0.3 * (payoffs[:, 0] - payoffs[:, 1])
        q = q + trend + np.where(q < 0, -0.1, 0.1)
    market.step(60)
    np.testing.assert_allclose(market.valuations, q, atol=1e-9)


def test_on_average_a_random_rule_equals_numpy():
    agents, patterns, replicas, rng = 201, 201, 24, np.random.default_rng(5)
    plain = []
    for _ in range(replicas):
        offers = rng.choice([-1.0, 1.0], (2, agents, patterns))
        scores, alert = 1e-4 * rng.normal(size=(agents, 2)), rng.uniform(0, 0.5, agents)
        played, history = scores.argmax(axis=1), []
        for _ in range(60):
            played = np.where(rng.random(agents) < alert, scores.argmax(axis=1), played)
            bids, payoffs = payoffs_of(offers, played)
            scores += payoffs
            history.append((1 - 2 * played, bids.var()))
        decisions, variances = zip(*history[30:], strict=True)
        plain.append([np.mean(np.mean(decisions, axis=0) ** 2), np.mean(variances) ** 0.5])
    size = {"agents": agents, "warmup": 30, "steps": 30, "replicas": replicas, "seed": 1}
    run = simulate(Game(1, traders=Traders(rule=Sleepy(0.5))), threads=1, **size)
    for name, values in zip(("c", "sigma"), np.transpose(plain), strict=True):
        error = np.hypot(run.errors[name], stats.sem(values))
        assert abs(getattr(run, name) - values.mean()) < 4 * error < 0.1 * values.mean()


@pytest.mark.parametrize("learning", ["batch", "online"])
def test_each_kind_learns_from_its_own_impact(learning):
    traders = {
        "cautious": Traders(share=0.3, impact=Power(0)),
        "usual": Traders(3, share=0.3),
        "greedy": Traders(share=0.4, impact=Custom(lambda a: a**3), abstain=0.1),
    }
    game = Game(0.01 if learning == "online" else 0.5, traders=traders, learning=learning)
    market = Market(game, agents=100, seed=1, valuations=stats.norm(0, 0.1))
    plain = PlainMarket(market)
    for _ in range(10):  # with one pattern, an on-line step is a batch step
        _, expected, norms = plain.play(market.valuations, market.choices)
        market.step()
        assert np.all(abs(market.valuations - expected) <= TOLERANCE * norms + 1e-12)


def test_each_kind_has_its_own_noise():
    """With q = 1 held fixed, the mean decisions are 1, erf(1/√2) and tanh(1/4)."""
    traders = {
        "calm": Traders(share=0.25, noise=AdditiveNoise(0)),
        "usual": Traders(share=0.5),
        "hot": Traders(share=0.25, noise=LogitNoise(2)),
    }
    game = Game(0.1, Custom(lambda a: 0 * a), noise=AdditiveNoise(1), traders=traders)
    with pytest.warns(UserWarning, match="has stopped"):
        run = simulate(game, agents=400, warmup=0, valuations=[1], record="mean_decisions", seed=1)
    means = [part.mean() for part in np.split(run.mean_decisions, [100, 300])]
    expected = [1, 2 * stats.norm.cdf(1) - 1, np.tanh(1 / 4)]
    np.testing.assert_allclose(means, expected, atol=4 / np.sqrt(100 * 1000))


def test_a_rules_random_numbers_follow_the_seed_on_any_threads():
    one, two = (simulate(MIXED, replicas=3, threads=threads, **SHORT) for threads in (1, 2))
    assert one == two
    assert simulate(MIXED, **SHORT | {"seed": one.seeds[2]}).sigma == one.replica_values["sigma"][2]
    assert len(set(one.replica_values["sigma"])) == 3


@settings(max_examples=6)
@given(st.lists(st.integers(0, 15), min_size=3, max_size=3))
def test_copies_pickles_and_states_keep_what_a_rule_remembers(chunks):
    def restored(market):
        twin = Market(MIXED, agents=60, seed=1)
        twin.restore(market.state())
        return twin

    whole, market = (Market(MIXED, agents=60, seed=1) for _ in range(2))
    whole.step(sum(chunks) + 5)
    clones = Market.copy, lambda x: pickle.loads(pickle.dumps(x)), restored
    for chunk, clone in zip(chunks, clones, strict=True):
        market.step(chunk)
        original, market = market, clone(market)
        original.step(2)  # which must not touch the clone
    market.step(5)
    np.testing.assert_equal(market.state(), whole.state())


def test_a_checkpoint_keeps_what_a_rule_remembers(tmp_path):
    options = SHORT | {"replicas": 2, "record": "distance", "checkpoint": tmp_path / "run.npz"}
    simulate(MIXED, **options | {"steps": 11})
    for change in {"steps": 30}, {"warmup": 70, "steps": 100}:
        resumed = simulate(MIXED, **options | change)
        assert resumed == simulate(MIXED, **options | change | {"checkpoint": None})


def test_a_stored_pickle_of_format_2_continues():
    stored = pickle.loads((Path(__file__).parent / "data/market-2.pickle").read_bytes())
    traders = {"sign": Traders(share=0.5, impact=Power(0)), "usual": Traders(3, share=0.5)}
    fresh = Market(Game(0.5, traders=traders), agents=20, seed=7)
    stored.step(10)
    fresh.step(15)
    np.testing.assert_equal(stored.state(), fresh.state())
    assert fresh.__getstate__()["format_version"] == 2
    assert Market(Game(1), agents=5).__getstate__()["format_version"] == 1


# The run in the samples data/*-1-own-model.*, which release 0.3.0 wrote.
STORED_GAME = Game(0.5, traders=Traders(rule=Momentum(0.5)))
STORED_RUN = {"agents": 20, "warmup": 4, "steps": 8, "seed": 7}
STORED_RUN["observe"] = {"first_bid": lambda market: market.bids[0]}


def test_a_stored_checkpoint_with_a_rules_state_continues(tmp_path):
    path = tmp_path / "run.npz"
    simulate(STORED_GAME, checkpoint=path, **STORED_RUN)
    # Digests of code vary with the version of Python, so the sample gets the present header.
    with (
        np.load(Path(__file__).parent / "data/checkpoint-1-own-model.npz") as sample,
        np.load(path) as fresh,
    ):
        arrays = dict(sample, header=fresh["header"])
    np.savez(path, **arrays)
    longer = STORED_RUN | {"steps": 20}
    assert simulate(STORED_GAME, checkpoint=path, **longer) == simulate(STORED_GAME, **longer)


def test_a_stored_simulation_names_its_rule_and_keeps_its_observable_and_notes():
    stored = load(Path(__file__).parent / "data/simulation-1-own-model.nc")
    rule = json.loads(stored.attrs["game"])["traders"]["rule"]
    assert (rule["family"], rule["inertia"]) == ("Momentum", 0.5)
    fresh = simulate(STORED_GAME, **STORED_RUN)
    np.testing.assert_array_equal(stored["first_bid_series"], fresh.first_bid_series)
    assert [note.code for note in stored.pymg.notes if "first_bid" in note.affects] == ["unsettled"]


def test_a_checkpoint_refuses_a_changed_rule(tmp_path):
    class Edited(Reluctant):
        def choose(self, agents, rng):
            return agents.played

    Edited.__name__, path = "Reluctant", tmp_path / "run.npz"
    simulate(Game(1, traders=Traders(rule=Reluctant(1))), checkpoint=path, **SHORT)
    before = path.read_bytes()
    for rule, message in (Reluctant(2), "cost is 1"), (Edited(1), "digest"), (None, "rule is"):
        with pytest.raises(ValueError, match=f"another run.*{message}"):
            simulate(Game(1, traders=Traders(rule=rule)), checkpoint=path, **SHORT)
    assert path.read_bytes() == before


@dataclass(frozen=True)
class Fragile(Momentum, Sleepy):
    """Fails halfway through a method at step 25, while the file `trouble` exists."""

    trouble: str

    def start(self, agents, rng):
        Momentum.start(self, agents, rng)
        Sleepy.start(self, agents, rng)

    def fault(self, agents, method):
        path = Path(self.trouble)
        words = path.read_text().split() if agents.time == 25 and path.exists() else []
        return words[1] if words[:1] == [method] else None

    def learn(self, agents, payoffs):
        super().learn(agents, payoffs)
        if (fault := self.fault(agents, "learn")) == "nan":
            agents.scores[3] = np.nan
        elif fault:
            raise KeyboardInterrupt if fault == "interrupt" else ZeroDivisionError

    def choose(self, agents, rng):
        choices = super().choose(agents, rng)
        faults = {None: choices, "shape": choices[1:], "range": choices + 1}
        return faults[self.fault(agents, "choose")]


@pytest.mark.parametrize(
    ("trouble", "error", "message"),
    [
        ("learn exception", RuntimeError, "Fragile.learn.*step 25.*ZeroDivisionError"),
        ("learn nan", ValueError, "Fragile.learn.*finite"),
        ("learn interrupt", KeyboardInterrupt, None),
        ("choose shape", ValueError, "Fragile.choose.*shape"),
        ("choose range", ValueError, "Fragile.choose.*from 0 to 1"),
    ],
)
def test_a_rule_that_fails_spoils_neither_a_market_nor_a_checkpoint(
    tmp_path, trouble, error, message
):
    flag, path = tmp_path / "trouble", tmp_path / "run.npz"
    traders = {
        "first": Traders(share=0.5, rule=Momentum(0.2)),
        "second": Traders(share=0.5, rule=Fragile(0.9, 0.5, str(flag))),
    }
    game = Game(1, traders=traders)
    market, whole = (Market(game, agents=60, seed=1) for _ in range(2))
    flag.write_text(trouble)
    with pytest.raises(error, match=message):
        simulate(game, checkpoint=path, **SHORT)
    with pytest.raises(error, match=message):
        market.step(40)
    flag.unlink()
    with np.load(path) as archive:
        assert archive["0/time"] == market.time >= 24
    assert simulate(game, checkpoint=path, **SHORT) == simulate(game, **SHORT)
    market.step(40 - market.time)
    whole.step(40)
    np.testing.assert_equal(market.state(), whole.state())


def test_the_online_game_refuses_a_rule():
    game = Game(1, learning="online", traders=Traders(rule=Reluctant(1)))
    for method in simulate, Market:
        with pytest.raises(ValueError, match="needs learning='batch'"):
            method(game, agents=10)


@settings(max_examples=10)
@given(
    st.sampled_from([Power(1), Power(0), Power(1.5)]),
    st.sampled_from(["batch", "online"]),
    st.integers(2, 3),
)
def test_a_callers_external_bid_takes_the_place_of_the_games(impact, learning, strategies):
    bids = np.r_[np.sin(np.arange(10)), [0.3] * 3, [0.125] * 2]
    game = Game(0.5, impact, learning=learning, traders=Traders(strategies), external_bid=0.125)
    market, twin = (
        Market(each, agents=51, seed=1, valuations=stats.norm(0, 1))
        for each in (game, replace(game, external_bid=bids))
    )
    for bid in bids[:4]:
        market.step(external_bid=bid)
    market.step(6, external_bid=bids[4:10])
    market.step(3, external_bid=0.3)
    market.step(2)
    twin.step(15)
    np.testing.assert_allclose(market.valuations, twin.valuations, atol=1e-4)


def test_a_bad_external_bid_changes_nothing():
    market = Market(Game(1), agents=9, seed=1)
    for bid, n in itertools.product((np.nan, [1, 2, 3], "t", np.sin), (1, 2)):
        with pytest.raises((TypeError, ValueError), match="external_bid must"):
            market.step(n, external_bid=bid)
    assert market.time == 0
