"""Means over seeds, played several at a time."""

import threading

import numpy as np
import pytest
from scipy import stats

from pymg import Game, Market, simulate
from pymg._support import machine
from pymg.simulation import plan

OPTIONS = {"agents": 50, "warmup": 30, "steps": 40}
RECORDS = [
    "series",
    "correlation",
    "histogram",
    "pattern_bids",
    "rounds",
    "frequencies",
    "distance",
]

pytestmark = pytest.mark.filterwarnings("ignore:the run has not settled")


def test_replicas_are_the_means_of_single_runs():
    game = Game(1, learning="online")
    result = simulate(game, replicas=5, seed=3, record=RECORDS, threads=2, **OPTIONS)
    runs = [simulate(game, seed=seed, record=RECORDS, **OPTIONS) for seed in result.seeds]
    assert result.seeds[0] == 3
    for name in (*plan(game, record=RECORDS).quantities, "correlation", "volatility_series"):
        values = [getattr(run, name) for run in runs]
        np.testing.assert_allclose(getattr(result, name), np.mean(values, axis=0), atol=1e-14)
        np.testing.assert_allclose(result.errors[name], stats.sem(values), atol=1e-14)
    assert list(result.replica_values["c"]) == [run.c for run in runs]
    np.testing.assert_array_equal(result.rounds["bid"], [run.rounds["bid"] for run in runs])
    np.testing.assert_array_equal(result.frequencies, [run.frequencies for run in runs])

    bids, counts = np.unique(result.rounds["bid"], return_counts=True)
    occurs = result.histogram["frequency"] > 0
    np.testing.assert_array_equal(result.histogram["bid"][occurs], bids)
    np.testing.assert_allclose(result.histogram["frequency"][occurs], counts / counts.sum())
    assert result.pattern_bids["bid"] @ result.pattern_bids["frequency"] == pytest.approx(
        result.mean_bid
    )
    assert result == simulate(game, replicas=5, seed=3, record=RECORDS, threads=1, **OPTIONS)


def test_neighbouring_seeds_share_no_replica():
    seeds = [simulate(Game(1), replicas=4, seed=seed, **OPTIONS).seeds for seed in range(4)]
    assert np.unique(seeds).size == 16


def test_only_replicas_show_errors_and_no_more_digits_than_they_allow():
    one = simulate(Game(1), agents=101, seed=1)
    assert one.errors == {}
    assert "+-" not in str(one)
    assert f" {one.c:.2f} " in str(one)
    many = simulate(Game(1), agents=101, seed=1, replicas=4)
    assert 0.01 < many.errors["c"] < 0.1
    assert f"c {many.c:.3f} +- {many.errors['c']:.3f} " in " ".join(str(many).split())


def threads_used(monkeypatch, expected, **options):
    """The threads that play. Each waits for the others, so that they must be playing at once."""
    seen, meeting, advance = set(), threading.Barrier(expected, timeout=60), Market.advance

    def noted(market, *arguments, **more):
        if threading.get_ident() not in seen:
            seen.add(threading.get_ident())
            meeting.wait()
        advance(market, *arguments, **more)

    with monkeypatch.context() as patch:
        patch.setattr(Market, "advance", noted)
        simulate(Game(1), replicas=6, **OPTIONS, **options)
    return len(seen)


def test_replicas_take_the_cores_that_memory_allows(monkeypatch):
    monkeypatch.setattr(machine, "allotted_cores", lambda: 3)
    assert threads_used(monkeypatch, 3) == 3
    assert threads_used(monkeypatch, 1, threads=1) == 1
    run = plan(Game(1), replicas=6, **OPTIONS)
    monkeypatch.setattr(machine, "allowed_memory", lambda: run.memory + run.footprint.replica)
    assert threads_used(monkeypatch, 2) == 2


def test_one_failure_ends_all_replicas(monkeypatch):
    advance = Market.advance

    def failing(market, *arguments, **options):
        if market.seed != 1:
            raise OverflowError("the second replica")
        advance(market, *arguments, **options)

    monkeypatch.setattr(Market, "advance", failing)
    with pytest.raises(OverflowError, match="the second replica"):
        simulate(Game(1), agents=50, warmup=1e14, seed=1, replicas=4, threads=2)
