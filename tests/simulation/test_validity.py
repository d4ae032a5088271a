"""Runs whose numbers do not describe a stationary market say so."""

import warnings

import numpy as np
import pytest

from pymg import (
    AdditiveNoise,
    Cubic,
    Custom,
    Formula,
    Game,
    Linear,
    LogitNoise,
    Market,
    Power,
    Traders,
    ValidityWarning,
    simulate,
)
from pymg.simulation.measuring import settling

pytestmark = pytest.mark.filterwarnings("ignore::pymg.CondensationWarning")


@pytest.mark.parametrize(
    ("game", "options", "sign"),
    [
        (Game(0.4), {"agents": 513, "bias": 1000}, "heading for another option"),
        (Game(0.4), {"bias": 1000, "steps": 1}, "heading for another option"),
        (Game(1, Linear(1e-9)), {}, "heading for another option"),
        (Game(1), {"warmup": 0}, "froze within the window"),
        (Game(1, noise=AdditiveNoise(200)), {}, "the overlap changed"),
        (Game(1, Power(5)), {}, "K = "),
        (Game(1), {"warmup": 5, "steps": 5}, "too short"),
    ],
)
def test_a_drifting_run_has_a_note_and_a_warning(game, options, sign):
    with pytest.warns(ValidityWarning, match=f"not settled.*{sign}") as caught:
        result = simulate(game, **{"agents": 257, "seed": 1} | options)
    assert result.settled is False
    assert str(caught[-1].message) in result.notes
    assert caught[-1].filename == __file__
    assert sign in str(result)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")
@pytest.mark.parametrize("gamma", [5, 6])
def test_a_steep_impact_is_caught_between_bursts_too(gamma):
    result = simulate(Game(1, Power(gamma)), agents=1025, replicas=8, seed=1)
    assert not result.replica_values["condensed"].all()
    assert not result.replica_values["settled"].any()


@pytest.mark.parametrize("learning", ["batch", "online"])
@pytest.mark.parametrize("alpha", [0.1, 1, 4])
def test_an_ordinary_game_has_no_note_and_no_warning(alpha, learning):
    agents = 257 if learning == "batch" else 65
    with warnings.catch_warnings(action="error"):
        result = simulate(Game(alpha, learning=learning), agents=agents, replicas=3, seed=1)
    assert result.settled is True
    assert result.notes == ()


def test_a_market_that_has_stopped_where_f_is_zero():
    dead_zone = Custom(lambda a: a - np.clip(a, -2, 2))
    with pytest.warns(ValidityWarning, match="has stopped: every bid lies where F = 0"):
        result = simulate(Game(0.5, dead_zone), agents=257, seed=1, record="histogram")
    assert abs(result.histogram["bid"]).max() <= 2
    assert (result.c, result.phi, result.phi_diverging) == (1, 1, 0)


def test_a_market_that_everyone_has_left_says_so_without_a_warning():
    result = simulate(Game(2, traders=Traders(abstain=1)), agents=65, seed=1)
    (note,) = result.notes
    assert (result.activity, note.code, note.warns) == (0, "stopped", False)


def test_two_small_starts_do_not_show_the_memory_below_the_transition():
    with pytest.warns(ValidityWarning, match="small distance does not show.*bias=1"):
        simulate(Game(0.1), agents=257, seed=1, record="distance")
    assert not simulate(Game(1), agents=257, seed=1, record="distance").notes


def test_an_automatic_warmup_lasts_until_the_run_has_settled():
    options = {"agents": 257, "seed": 1, "record": "series"}
    assert simulate(Game(1), warmup="auto", **options) == simulate(Game(1), **options)
    result = simulate(Game(1), warmup="auto", bias=1000, **options)
    assert result.settled
    assert result.warmup > 2000
    assert result == simulate(Game(1), warmup=result.warmup, bias=1000, **options)
    # Above the transition the start is forgotten.
    assert abs(result.c - simulate(Game(1), **options).c) < 0.01


def test_an_automatic_warmup_stops_at_its_limit():
    options = {"agents": 65, "seed": 1, "bias": 1e6, "warmup": "auto"}
    with pytest.warns(ValidityWarning, match="in 2 of 2 replicas.*max_warmup=7000"):
        result = simulate(Game(1, external_bid="cos(t)"), max_warmup=7000, replicas=2, **options)
    assert (result.warmup, result.settled) == (7000, False)
    with pytest.warns(ValidityWarning, match="warm-up of 5500 steps.*bid's 6500 values"):
        simulate(Game(1, external_bid=np.zeros(6500)), **options)


def codes(result):
    return [note.code for note in result.notes]


def test_a_drift_too_slow_to_show_within_the_window_is_found():
    game = Game(0.36, Formula("0.3 * tanh(A / 0.3)"), noise=LogitNoise(10))
    with pytest.warns(ValidityWarning, match="volatility has gone from .* since step 4000"):
        early = simulate(game, agents=257, warmup=8000, seed=100)
    with warnings.catch_warnings(action="ignore"):
        assert simulate(game, agents=257, warmup=40_000, seed=100).sigma < 0.9 * early.sigma


@pytest.mark.parametrize("steps", [100, 333])
def test_a_market_that_is_locked_into_a_cycle_says_so(steps):
    game, options = Game(1 / 16, Power(0)), {"agents": 257, "seed": 1}
    with pytest.warns(ValidityWarning, match="locked into a cycle"):
        result = simulate(game, steps=steps, **options)
    assert {"phi", "c", "volatility"} <= set(result.notes[0].affects)
    market = Market(game, **options)
    market.step(2000)
    before = market.choices
    market.step(2)
    np.testing.assert_array_equal(market.choices, before)


@pytest.mark.filterwarnings("ignore:the run has not settled")
@pytest.mark.parametrize(
    ("game", "bias"),
    [
        (Game(1 / 16), 1e-4),  # oscillates, but never repeats
        (Game(1 / 16), 1),
        (Game(1 / 16, Power(0), noise=AdditiveNoise(1)), 1e-4),
        (Game(1, Linear(-1)), 1e-4),  # freezes
    ],
    ids=str,
)
def test_other_markets_are_not_taken_for_locked(game, bias):
    result = simulate(game, agents=257, bias=bias, steps=100, replicas=4, seed=1)
    assert "locked_cycle" not in codes(result)


@pytest.mark.filterwarnings("ignore:the run has not settled")
def test_no_discounted_valuation_diverges():
    traders = {
        "forgetful": Traders(share=0.5, discount=0.003),
        "usual": Traders(share=0.4),
        "producers": Traders(1, share=0.1, discount=0.003),
    }
    result = simulate(Game(1, traders=traders), agents=500, warmup=50, steps=50, seed=1)
    assert result.kinds["forgetful"]["phi_diverging"] == 0 < result.kinds["forgetful"]["phi"]
    assert result.kinds["usual"]["phi_diverging"] > 0.2
    assert result.kinds["producers"]["phi_diverging"] == 1


def test_a_note_names_the_numbers_that_depend_on_a_short_window():
    game, options = Game(4, noise=AdditiveNoise(5)), {"agents": 257, "replicas": 2, "seed": 1}
    short, long = (simulate(game, steps=steps, **options) for steps in (4, 1000))
    (note,) = short.notes
    assert (note.code, note.warns, long.notes) == ("short_window", False, ())
    for name in "c", "overlap", "predictability", "phi":
        assert name in note.affects
        assert getattr(short, name) > 1.05 * getattr(long, name)
    assert "volatility" not in note.affects


def test_only_a_drift_in_at_least_half_of_the_replicas_warns(monkeypatch):
    def run(drifting):
        verdicts = iter([settling.Drift("it drifts")] * drifting + [None] * 8)
        monkeypatch.setattr(settling, "drift", lambda measurement: next(verdicts))
        return simulate(Game(2), agents=33, replicas=8, seed=1, threads=1)

    assert run(1).settled
    mild = run(2)
    assert (mild.settled, mild.notes[-1].code, mild.notes[-1].warns) == (False, "unsettled", False)
    with pytest.warns(ValidityWarning, match="not settled in 4 of 8 replicas"):
        run(4)


def test_a_few_agents_who_will_thaw_get_a_note_but_no_warning():
    """After four times as many steps, no observable of this market has changed by 2%."""
    game = Game(0.43, Cubic(-1, 1 / 0.52))
    result = simulate(game, agents=1525, warmup=1000, steps=500, replicas=6, seed=631334782)
    (note,) = (note for note in result.notes if note.code == "unsettled")
    assert "heading for another option" in note and not note.warns and not result.settled


@pytest.mark.filterwarnings("ignore:the market is locked into a cycle")
def test_an_even_market_says_that_its_bids_fall_on_the_jump_of_f():
    game, options = Game(0.125, Power(0)), {"warmup": 200, "steps": 200, "replicas": 4, "seed": 1}
    even, odd = (simulate(game, agents=agents, **options) for agents in (1000, 1001))
    assert even.volatility > 1.1 * odd.volatility
    (note,) = (note for note in even.notes if note.code == "even_agents")
    assert "volatility" in note.affects
    for other in (odd, simulate(Game(0.125), agents=1000, **options)):
        assert "even_agents" not in [note.code for note in other.notes]


def test_a_recorded_transient_is_noted_as_unsettled_without_a_warning():
    result = simulate(Game(1), agents=257, warmup=0, steps=10, seed=1, record="series")
    (note,) = (note for note in result.notes if note.code == "unsettled")
    assert not note.warns and "volatility_series" not in note.affects
