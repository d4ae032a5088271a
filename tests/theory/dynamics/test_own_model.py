"""``evolve`` for a model of one's own: rules, kinds with their own F and noise, observables."""

import contextlib
import json
import pickle
import time
from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import ThreadpoolController, threadpool_info, threadpool_limits

import pymg
from pymg import Game, Linear, Power, Rule, Traders
from pymg.results import listing_of, spoils
from pymg.theory.dynamics import prepare, solver
from pymg.theory.dynamics.probe import rule_faults, shares_random_numbers

STILL = Linear(0)


def small(game, **options):
    defaults = {"steps": 10, "samples": 2000, "populations": 2, "seed": 1}
    return pymg.evolve(game, **defaults | options)


def under(rule, impact=Linear(), **options):  # noqa: B008
    return Game(1, impact, traders=Traders(rule=rule, **options))


def halves(first, second, **options):
    named = {"first": replace(first, share=0.5), "second": replace(second, share=0.5)}
    return Game(1, traders=named, **options)


@dataclass(frozen=True)
class Sleepy(Rule):
    """Reconsider in a random half of the steps."""

    def choose(self, agents, rng):
        awake = rng.random(len(agents.played)) < 0.5
        return np.where(awake, super().choose(agents, rng), agents.played)


@dataclass(frozen=True)
class SleepyTogether(Rule):
    """All agents reconsider in the same random half of the steps."""

    def choose(self, agents, rng):
        return super().choose(agents, rng) if rng.random() < 0.5 else agents.played


@dataclass(frozen=True)
class Restless(Rule):
    """Draws numbers only for the agents on option 0, so each one's draw depends on the others."""

    def choose(self, agents, rng):
        choices = agents.scores.argmax(axis=1)
        first = np.flatnonzero(choices == 0)
        choices[first] = rng.random(first.size) < 0.3
        return choices


@dataclass(frozen=True)
class Softmax(Rule):
    """Shifts all scores by their common maximum, which changes no probability."""

    def choose(self, agents, rng):
        return np.argmax(agents.scores - agents.scores.max() + rng.gumbel(size=2), axis=1)

    def learn(self, agents, payoffs):
        agents.scores += payoffs - payoffs.mean()


@dataclass(frozen=True)
class Split(Rule):
    """The first half of the agents play option 0 and the rest their best."""

    def choose(self, agents, rng):
        count = len(agents.played)
        return np.where(np.arange(count) < count // 2, 0, agents.scores.argmax(axis=1))


@dataclass(frozen=True)
class Conformist(Rule):
    since: int = 0

    def choose(self, agents, rng):
        pull = (agents.time >= self.since) * (agents.played.mean() - 0.5)
        return agents.scores[:, 1] + pull > agents.scores[:, 0]


@dataclass(frozen=True)
class Imitator(Rule):
    def choose(self, agents, rng):
        copies = rng.random(len(agents.played)) < 0.05
        return np.where(copies, np.roll(agents.played, 1), agents.scores.argmax(axis=1))


@dataclass(frozen=True)
class Normalising(Rule):
    def learn(self, agents, payoffs):
        agents.scores += payoffs / payoffs.std()


@dataclass(frozen=True)
class Unseeded(Rule):
    def choose(self, agents, rng):
        return np.random.default_rng().integers(2, size=len(agents.played))


@dataclass(frozen=True)
class NeverForgets(Rule):
    def learn(self, agents, payoffs):
        agents.scores += payoffs


@dataclass(frozen=True)
class Broken(Rule):
    def choose(self, agents, rng):
        return np.full(len(agents.played), agents.time)


@settings(max_examples=15)
@given(
    kind=st.builds(
        Traders,
        st.sampled_from([1, 2, 3]),
        abstain=st.sampled_from([None, 0.1]),
        self_impact=st.sampled_from([0, 0.3]),
        discount=st.sampled_from([0, 0.2]),
        follow=st.booleans(),
    ),
    start=st.sampled_from([{}, {"valuations": "normal:0,1", "field": 0.1}]),
)
def test_a_rule_that_overrides_nothing_follows_the_built_in_paths(kind, start):
    built_in = small(halves(kind, Traders()), **start)
    ruled = small(halves(replace(kind, rule=Rule()), Traders()), **start)
    assert ruled.long_time == pytest.approx(built_in.long_time, abs=1e-6, nan_ok=True)
    assert_allclose(ruled.volatility_matrix, built_in.volatility_matrix, atol=1e-6)


def test_a_random_rule_follows_the_seed_on_any_threads():
    game = halves(Traders(3, abstain=0, rule=Sleepy()), Traders())
    first, again = (small(game, populations=4, threads=threads) for threads in (1, 3))
    assert first.to_dataset().identical(again.to_dataset())
    assert small(game, populations=4, seed=2).overlap != first.overlap


def test_a_rule_meets_the_agents_in_no_order_of_their_valuations():
    """Half play option 0, and the others are divided evenly: ⟨s⟩ = 1/2."""
    result = small(under(Split(), STILL), samples=20_000, steps=2, valuations="normal:0,1")
    assert result.mean_decision[0] == pytest.approx(0.5, abs=4 / np.sqrt(4 * 20_000))


@pytest.mark.parametrize("rule", [Rule(), Sleepy(), Restless(), Softmax(), Split()], ids=repr)
def test_the_probe_passes_agents_who_act_alone(rule):
    game = Game(1, noise=pymg.LogitNoise(1), traders=Traders(rule=rule, ties="random"))
    assert rule_faults(prepare(game, steps=30)) == {}


@pytest.mark.parametrize(
    "rule", [Conformist(), Conformist(25), Imitator(), Normalising()], ids=repr
)
def test_a_rule_that_looks_at_others_is_not_answered_in_silence(rule):
    with pytest.warns(pymg.ValidityWarning, match=f"{type(rule).__name__} of the second looks at"):
        result = small(halves(Traders(), Traders(rule=rule)), steps=30)
    note = result.notes[0]
    assert note.code == "looks_at_others"
    assert all(spoils(note, name) for name in ("c", "first.gain", "sigma", "volatility_series"))


@pytest.mark.parametrize(
    ("rule", "shared"),
    [(Rule(), False), (Sleepy(), False), (Restless(), False), (Softmax(), True)],
    ids=repr,
)
def test_the_probe_tells_shared_random_numbers_from_private_ones(rule, shared):
    game = Game(1, noise=pymg.LogitNoise(1), traders=Traders(rule=rule))
    assert shares_random_numbers(prepare(game, steps=100)) == shared


@pytest.mark.slow
@pytest.mark.parametrize(("rule", "off"), [(Sleepy(), False), (SleepyTogether(), True)], ids=repr)
def test_a_chi_that_misses_the_response_to_a_field_has_a_note(rule, off):
    options = {"steps": 40, "samples": 30_000, "populations": 16}
    still, up, down = (small(under(rule), field=x, **options) for x in (0, 0.1, -0.1))
    slope = (up.mean_decision - down.mean_decision)[still.warmup :].mean() / 0.2
    assert (abs(still.chi / slope - 1) > 0.07) == off
    doubts = [note for note in still.notes if note.code == "approximate"]
    assert [spoils(note, "chi") and not spoils(note, "c") for note in doubts] == [True] * off


def test_a_rule_with_random_numbers_of_its_own_is_named():
    with pytest.warns(pymg.ValidityWarning, match="Unseeded acted differently in two tests"):
        assert small(under(Unseeded())).notes[0].code == "unrepeatable_rule"


def test_a_faulty_rule_is_named_with_its_method():
    with pytest.raises(ValueError, match=r"Broken\.choose .* at step 2"):
        small(under(Broken()), threads=2)


def test_a_discount_that_the_rule_ignores_bounds_no_score():
    ignored, none = (small(under(NeverForgets(), discount=x), steps=20) for x in (0.001, 0))
    assert ignored.phi_diverging == none.phi_diverging > 0.2
    assert ignored.notes == none.notes
    assert small(under(Sleepy(), discount=0.001)).phi_diverging == 0


def test_an_own_impact_and_noise_replace_those_of_the_game():
    noise = pymg.AdditiveNoise(0.5)
    own = small(Game(1, Power(3), traders=Traders(impact=Power(0), noise=noise)))
    assert own.to_dataset().equals(small(Game(1, Power(0), noise=noise)).to_dataset())


def test_each_kind_has_its_own_noise():
    """Without impact, c_persistent is σ[∞]², which is erf(1/√2)² = 0.466 at T = 1."""
    game = halves(Traders(noise=pymg.MultiplicativeNoise(1)), Traders(), impact=STILL)
    result = small(game, samples=20_000, populations=8)
    assert result.kinds["second"]["c_persistent"] == 1
    error = result.errors["first.c_persistent"]
    assert abs(result.kinds["first"]["c_persistent"] - 0.4661) < 5 * error < 0.05


def test_the_scale_of_one_kinds_impact_changes_only_its_responses():
    """A kind's choices depend on the signs of its valuations alone."""
    base, scaled = (
        small(halves(Traders(impact=Power(0)), Traders(impact=Linear(x))), samples=20_000, bias=0)
        for x in (1, 4)
    )
    assert_allclose(scaled.sigma, base.sigma, atol=1e-6)
    factors = {"second.chi": 1 / 4, "second.chi_r": 4, "first.chi": 1, "first.chi_r": 1}
    for name, factor in factors.items():
        assert scaled.long_time[name] == pytest.approx(factor * base.long_time[name], rel=1e-4)
    for name in ("chi", "chi_r"):
        mean = sum(own[name] / 2 for own in scaled.kinds.values())
        assert getattr(scaled, name) == pytest.approx(mean)
    assert scaled.response[5:].sum(axis=1).mean() == pytest.approx(scaled.chi)
    assert scaled.bid_response[5:].sum(axis=1).mean() == pytest.approx(scaled.chi_r)
    # Σ(0,0) = 2⟨F²⟩ is 2 for the sign and 32 for 4A.
    assert scaled.bid_covariance[0, 0] == pytest.approx(17, abs=4 * 16 * np.sqrt(2 / 20_000))


OBSERVE = {
    "variance": lambda market: np.var(market.bids),
    "level": lambda market: np.mean(market.bids),
    "trading": lambda market: np.mean(market.played < 2),
    "clock": lambda market: market.time,
    "obedient": lambda market: np.mean(market.played == market.scores.argmax(axis=1)),
}


@pytest.fixture(scope="module")
def observed():
    game = halves(Traders(1), Traders(abstain=0, rule=Rule()), external_bid=0.5)
    return small(game, populations=8, samples=8000, observe=OBSERVE)


def test_observables_see_the_market_that_the_built_in_quantities_describe(observed):
    assert_allclose(observed.level_series, observed.mean_bid, atol=1e-12)
    assert_allclose(observed.errors["level_series"], observed.errors["mean_bid"], atol=1e-12)
    assert observed.variance == pytest.approx(observed.volatility**2, rel=1e-3)
    assert observed.trading == pytest.approx(observed.activity)
    assert observed.errors["trading"] == pytest.approx(observed.errors["activity"])
    assert_array_equal(observed.series["clock"], np.arange(10))
    assert (observed.clock, observed.obedient) == (7, 1)


def test_observing_changes_no_draw(observed):
    assert_array_equal(small(observed.game, populations=8, samples=8000).sigma, observed.sigma)


def test_observables_reach_every_view(observed, tmp_path):
    observed.save(tmp_path / "run.nc")
    stored, plain = pymg.load(tmp_path / "run.nc"), json.loads(json.dumps(observed.to_dict()))
    row, copy = listing_of(observed, arrays=False).row(), pickle.loads(pickle.dumps(observed))
    assert stored.attrs["observe"].split() == list(OBSERVE)
    assert stored["level"] == plain["level"] == row["level"] == copy.level == observed.level
    assert stored["level_error"] == plain["errors"]["level"] == row["level_error"] > 0
    assert stored["level_series"].dims == stored["level_series_error"].dims == ("time",)
    assert plain["level_series"] == observed.level_series.tolist()
    assert "\n  level " in repr(observed)


def test_an_observable_that_drifts_is_named():
    observe = {"clock": lambda market: market.time, "one": lambda market: 1}
    result = small(Game(1, STILL), steps=20, observe=observe)
    assert "clock" in result.unsettled and "one" not in result.unsettled


def test_no_observable_can_hide_a_part_of_the_result(observed):
    own = {name + suffix for name in OBSERVE for suffix in ("", "_series")}
    names = {*dir(observed), *observed.to_dataset().variables, *observed.to_dict()}
    accepted = []
    for name in sorted(x for x in names - own if "." not in x):
        with contextlib.suppress(ValueError):
            accepted += prepare(Game(1), steps=2, observe={name: OBSERVE["clock"]}).observers.names
    assert accepted == []


def test_an_observable_that_remembers_meets_the_steps_in_order():
    times = []
    small(Game(1), samples=40_000, observe={"seen": lambda x: times.append(x.time) or 0})
    assert times == [*range(10)] * 2


def test_two_threads_never_enter_a_users_code_at_once():
    inside, entries = [], []

    def guarded(value):
        inside.append(1)
        entries.append(len(inside))
        time.sleep(2e-4)
        inside.pop()
        return value

    @dataclass(frozen=True)
    class Guarded(Rule):
        def choose(self, agents, rng):
            return guarded(super().choose(agents, rng))

    game = under(Guarded(), pymg.Custom(guarded))
    small(game, populations=4, threads=4, observe={"zero": lambda market: guarded(0)})
    assert max(entries) == 1 and len(entries) > 120


def blas_threads():
    return {x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"}


def test_blas_runs_on_one_thread_and_gets_the_users_limit_back():
    with threadpool_limits(2, user_api="blas"):
        before = blas_threads()
        observe = {"blas": lambda market: max(blas_threads(), default=1)}
        assert small(Game(1), steps=2, threads=2, observe=observe).blas == 1
        assert blas_threads() == before


def test_a_call_that_outlasts_another_leaves_the_limit_on_blas_alone():
    before, blas = blas_threads(), ThreadpoolController().select(user_api="blas")
    first, second = solver._serial(blas), solver._serial(blas)
    first.__exit__(None, None, None)
    second.__exit__(None, None, None)
    assert blas_threads() == before


def test_the_default_threads_follow_the_users_limit(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert solver._threads_that_fit(prepare(Game(1), steps=100), None) == 1


def test_an_observable_may_call_evolve_on_threads():
    inner = {"inner": lambda market: small(under(Rule()), steps=2, threads=2).c}
    assert small(Game(1), steps=1, threads=2, observe=inner).inner == 1
