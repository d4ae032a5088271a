"""A user's own observables and strategies, and the forms of the field and the valuations."""

import json
import pickle
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray
from scipy import stats

import pymg
from pymg import Custom, Game, LogitNoise, Market, Traders, simulate
from pymg.simulation import plan
from tests.simulation.own_rules import Sleepy

pytestmark = pytest.mark.filterwarnings("ignore:the run has not settled")

SHORT = {"agents": 50, "warmup": 10, "steps": 24, "seed": 1}
OBSERVE = {
    "skew": lambda market: np.mean(market.bids**3),
    "first": lambda market: np.mean(market.played == 0),
    "lead": lambda market: np.mean(market.scores[:, 0] - market.scores[:, 1]),
    "clock": lambda market: market.time,
}


@pytest.mark.parametrize(
    "traders",
    [Traders(), {"a": Traders(3, share=0.5, rule=Sleepy(1)), "b": Traders(share=0.5)}],
    ids=["plain", "mixed"],
)
def test_an_observable_sees_each_measured_step(traders):
    game = Game(0.5, noise=LogitNoise(0.3), external_bid="sin(t)", traders=traders)
    run, market, rows = (
        simulate(game, observe=OBSERVE, **SHORT),
        Market(game, agents=50, seed=1),
        [],
    )
    market.step(10)
    for step in range(10, 34):
        lead = np.atleast_2d(market.valuations)[0].mean()
        rows.append([np.mean(market.bids**3), np.mean(market.choices == 0), lead, step])
        market.step()
    for name, series in zip(OBSERVE, np.transpose(rows), strict=True):
        np.testing.assert_allclose(run.series[name], series, atol=1e-12)
        assert getattr(run, f"{name}_series") is run.series[name]
        assert getattr(run, name) == pytest.approx(series.mean())
    unwatched = simulate(game, **SHORT).scalars()
    assert {name: run.scalars()[name] for name in unwatched} == unwatched


def test_online_an_observable_sees_the_bids_of_the_rounds():
    game = Game(memory=3, learning="online", history="real", external_bid=0.2)
    run = simulate(game, observe=OBSERVE, record="rounds", **SHORT)
    expected = np.mean(run.rounds["bid"].reshape(24, 8) ** 3, axis=1)
    np.testing.assert_allclose(run.skew_series, expected, atol=1e-12)


@pytest.mark.parametrize("record", [(), "series"])
def test_an_observable_has_errors_files_json_and_a_printout(tmp_path, record):
    options = SHORT | {"observe": OBSERVE, "record": record}
    run = simulate(Game(1), replicas=3, **options)
    alone = [simulate(Game(1), **options | {"seed": seed}) for seed in run.seeds]
    for name in "skew", "skew_series":
        values = [getattr(each, name) for each in alone]
        np.testing.assert_allclose(getattr(run, name), np.mean(values, axis=0))
        np.testing.assert_allclose(run.errors[name], stats.sem(values))
    assert list(run.replica_values["skew"]) == [each.skew for each in alone]

    run.save(tmp_path / "run.nc")
    stored, content = pymg.load(tmp_path / "run.nc"), json.loads(json.dumps(run.to_dict()))
    xarray.testing.assert_identical(stored, run.to_dataset())
    assert stored.skew_series.sel(time=12) == content["skew_series"][2] == run.skew_series[2]
    assert stored.skew_error == content["errors"]["skew"] == run.errors["skew"]
    assert (stored.observe, content["skew"]) == ("skew first lead clock", run.skew)
    assert "clock 21.5 +- 0" in " ".join(str(run).split())
    assert pickle.loads(pickle.dumps(run)) == run
    assert "skew" in simulate(Game(1), **options | {"steps": 5}).notes[-1].affects
    assert not hasattr(run, "skewness")


@pytest.mark.parametrize("learning", ["batch", "online"])
def test_a_checkpoint_keeps_the_series_even_if_an_observable_fails(tmp_path, learning):
    game, flag = Game(1, learning=learning), tmp_path / "trouble"

    def fragile(market):
        return np.nan if market.time == 20 and flag.exists() else market.bids.std()

    options = SHORT | {"observe": {"width": fragile}, "checkpoint": tmp_path / "run.npz"}
    flag.touch()
    with pytest.raises(ValueError, match=r"'width' must return one finite number.*step 20"):
        simulate(game, **options)
    flag.unlink()
    for steps in 24, 50:
        resumed = simulate(game, **options | {"steps": steps})
        assert resumed == simulate(game, **options | {"steps": steps, "checkpoint": None})
    for other in None, {"width": OBSERVE["skew"]}:
        with pytest.raises(ValueError, match=r"another run.*observe"):
            simulate(game, **options | {"steps": 50, "observe": other})


@pytest.mark.parametrize(
    "name", ["c", "steps", "plot", "histogram", "round_bids", "observed", "kind"]
)
def test_an_observable_cannot_take_a_name_of_the_result(name):
    with pytest.raises(ValueError, match=f"cannot be called '{name}'"):
        plan(Game(1), observe={name: OBSERVE["skew"]})


def test_a_users_code_never_runs_in_two_threads_at_once(monkeypatch):
    busy, clashes, threads = threading.Lock(), [], set()

    def alone(value):
        threads.add(threading.get_ident())
        if busy.acquire(blocking=False):
            time.sleep(1e-5)  # lets go of the GIL, as compiled code does
            busy.release()
        else:
            clashes.append(value)
        return value

    game = Game(1, Custom(lambda a: alone(a)), external_bid="sin(t)")
    own = lambda rng, agents, patterns: alone(correlated(rng, agents, patterns))  # noqa: E731
    simulate(game, strategies=own, replicas=6, threads=2, **SHORT)
    assert len(threads) > 1
    with ThreadPoolExecutor(2) as pool:
        observe = {"one": lambda market: alone(1)}
        list(pool.map(lambda _: simulate(game, observe=observe, **SHORT), range(6)))
    assert clashes == []


def test_an_observable_that_remembers_a_step_sees_one_replica_at_a_time():
    last = {}

    def switched(market):
        before, last["played"] = last.get("played"), market.played
        time.sleep(1e-5)  # invites another thread to take over
        return 0 if market.time == 0 else np.mean(before != market.played)

    options = {"agents": 40, "warmup": 0, "steps": 50, "replicas": 4, "threads": 2, "seed": 1}
    run = simulate(Game(1), observe={"switched": switched}, record="correlation", **options)
    # An agent who switches contributes −1 to C(t, t − 1), and any other +1.
    expected = (1 - np.diagonal(run.correlation, -1)) / 2
    np.testing.assert_allclose(run.switched_series[1:], expected, atol=1e-14)


def correlated(rng, agents, patterns):
    first = rng.choice([-1, 1], (agents, patterns))
    return np.stack([first, np.where(rng.random(first.shape) < 0.8, first, -first)])


def test_given_strategies_are_played_and_recorded():
    drawn = Market(Game(1), agents=50, seed=1).strategies
    run, usual = simulate(Game(1), strategies=drawn, **SHORT), simulate(Game(1), **SHORT)
    assert run.scalars() == usual.scalars()
    assert run.to_dataset().strategies.startswith("array")
    assert "strategies" not in usual.to_dataset().attrs

    # Agents whose two strategies are the same cannot change the bids.
    twins = simulate(Game(1), strategies=drawn[[0, 0]], replicas=2, **SHORT)
    assert twins.sigma == pytest.approx((drawn[0].sum(axis=0) / 50**0.5).std())
    assert twins.errors["sigma"] == 0


def test_a_function_draws_each_replicas_strategies_from_its_seed():
    run = simulate(Game(1), strategies=correlated, replicas=3, threads=2, **SHORT)
    markets = [Market(Game(1), agents=50, seed=x, strategies=correlated) for x in run.seeds]
    assert len({market.strategies.tobytes() for market in markets}) == 3
    for market, sigma in zip(markets, run.replica_values["sigma"], strict=True):
        assert abs(np.equal(*market.strategies).mean() - 0.8) < 4 * 0.4 / 50
        options = SHORT | {"seed": market.seed, "strategies": market.strategies}
        assert simulate(Game(1), **options).sigma == sigma


def test_a_checkpoint_continues_only_with_the_same_strategies(tmp_path):
    options = SHORT | {"strategies": correlated, "checkpoint": tmp_path / "run.npz"}
    simulate(Game(1), **options | {"steps": 9})
    assert simulate(Game(1), **options) == simulate(Game(1), **options | {"checkpoint": None})
    with pytest.raises(ValueError, match=r"another run.*strategies"):
        simulate(Game(1), **options | {"strategies": None})

    def unseeded(rng, agents, patterns):
        return correlated(np.random.default_rng(), agents, patterns)

    options |= {"strategies": unseeded, "checkpoint": tmp_path / "other.npz"}
    first = simulate(Game(1), **options).seed, options["checkpoint"].stat().st_size
    with pytest.raises(ValueError, match=r"other strategies .* for the same seed"):
        simulate(Game(1), **options)
    assert first == (1, options["checkpoint"].stat().st_size)


@pytest.mark.filterwarnings("error:the field has")
def test_a_dict_says_what_a_list_of_n_values_means():
    values, size = np.arange(34) / 64, SHORT | {"agents": 34}
    assert simulate(Game(1), field={"by_step": values}, **size) == simulate(
        Game(1), field="t / 64", **size
    )
    by_agent = simulate(Game(1), field={"by_agent": values}, **size)
    np.testing.assert_array_equal(by_agent.field, values)

    own = simulate(Game(1), valuations={"by_agent": values}, **size)
    assert own == simulate(Game(1), valuations=values, **size)
    drawn = Market(Game(1), agents=34, seed=1, valuations={"equally_likely": values}).valuations
    assert set(drawn) < set(values)
    likely = simulate(Game(1), valuations={"equally_likely": values}, **size)
    assert likely.scalars() == simulate(Game(1), valuations=drawn, **size).scalars()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"field": {"by_agent": np.ones(34)}}, "each of 50 agents"),
        ({"field": {"by_step": np.ones(50)}}, "each of 34 steps"),
        ({"field": {"time": np.ones(34)}}, "one key, 'by_agent' or 'by_step'"),
        ({"valuations": {"by_agent": [1, 2]}}, r"shape \(agents,\)"),
        ({"strategies": 3}, r"Traders\(strategies=3\)"),
        ({"strategies": np.ones((2, 50, 49))}, r"strategies must have shape.*\(2, 50, 50\)"),
        ({"strategies": lambda rng, n, p: np.zeros((2, n, p))}, "function returns must hold only"),
        ({"strategies": lambda rng: 1}, r"called with \(rng, agents, patterns\)"),
        ({"strategies": correlated, "store_strategies": False}, "strategies of your own"),
        ({"observe": np.mean}, "must map names to functions"),
        ({"observe": OBSERVE, "steps": 1e14}, "recording skew.* GB of memory"),
        ({"replicas": 1e10}, "replicas must be.*limit"),
        ({"steps": 1e20}, "steps must be.*limit"),
        ({"warmup": 1e20}, "warmup must be.*limit"),
        ({"max_warmup": 1e20}, "max_warmup must be.*limit"),
        ({"agents": 1e12}, "agents must be.*limit"),
        ({"threads": 1e6}, "threads must be.*limit"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((TypeError, ValueError, RuntimeError), match=message):
        simulate(Game(1), **SHORT | options)
