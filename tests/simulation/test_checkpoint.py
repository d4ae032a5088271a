import json
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pymg import (
    AdditiveNoise,
    Custom,
    Game,
    Impact,
    Market,
    Power,
    Traders,
    ValidityWarning,
    simulate,
)
from pymg._support import files
from pymg.simulation import older

STORED = Path(__file__).parent / "data/checkpoint-1.npz"
GAME = Game(0.5, Power(2), noise=AdditiveNoise(0.1), external_bid=np.arange(40) / 64)
OPTIONS = {"agents": 20, "warmup": 10, "steps": 30, "seed": 7, "record": "series"}

pytestmark = pytest.mark.filterwarnings("ignore:the run has not settled")


@pytest.fixture
def stored(tmp_path):
    return Path(shutil.copy(STORED, tmp_path))


def time_in(path):
    with np.load(path) as archive:
        return int(archive["0/time"])


def test_a_stored_checkpoint_of_format_1_resumes(stored):
    assert time_in(stored) == 22
    assert simulate(GAME, checkpoint=stored, **OPTIONS | {"seed": None}) == simulate(
        GAME, **OPTIONS
    )
    assert time_in(stored) == 40


def test_a_long_run_of_an_earlier_release_is_not_played_again(tmp_path, monkeypatch):
    path = shutil.copy(STORED.with_name("checkpoint-1-finished.npz"), tmp_path)
    options = OPTIONS | {"record": ["series", "chi"], "steps": 35}
    whole = simulate(Game(0.5), **options).to_dict()
    monkeypatch.setattr(older, "_MOST_REPLAYED_COST", 0)
    with pytest.warns(ValidityWarning, match="phi_diverging, settled cannot be known"):
        resumed = simulate(Game(0.5), checkpoint=path, **options).to_dict()
    assert whole.keys() - resumed.keys() == {"c_persistent", "phi_diverging", "settled"}
    assert all(whole[name] == x for name, x in resumed.items() if not name.startswith("note"))


def test_a_sum_that_a_file_lacks_is_reported_as_unknown(stored, monkeypatch):
    monkeypatch.setattr(older, "_MOST_REPLAYED_COST", 0)
    with pytest.warns(ValidityWarning, match="phi_diverging, gain, settled cannot be known"):
        resumed = simulate(GAME, checkpoint=stored, **OPTIONS)
    assert resumed.gain is None
    assert resumed.c_persistent == simulate(GAME, **OPTIONS).c_persistent


@settings(max_examples=8)
@given(st.sampled_from(["batch", "online"]), st.lists(st.integers(1, 60), min_size=2, max_size=3))
def test_a_run_goes_on_with_more_steps(tmp_path_factory, learning, lengths):
    game = Game(1, noise=AdditiveNoise(0.1), learning=learning, external_bid=lambda t: t % 3 / 4)
    path = tmp_path_factory.mktemp("more") / "run.npz"
    options = OPTIONS | {"warmup": 50, "field": "cos(t) / 9", "record": ["series", "distance"]}
    for steps in sorted(lengths):
        continued = simulate(game, checkpoint=path, **options | {"steps": steps})
    assert continued == simulate(game, **options | {"steps": steps})


def test_more_steps_cost_little_more_than_themselves(tmp_path, monkeypatch):
    options, played, advance = OPTIONS | {"checkpoint": tmp_path / "run.npz"}, [], Market.advance
    simulate(Game(1), **options | {"steps": 1000})

    def counted(market, steps, *arguments, **options):
        played.append(steps)
        advance(market, steps, *arguments, **options)

    monkeypatch.setattr(Market, "advance", counted)
    simulate(Game(1), **options | {"steps": 1100})
    assert sum(played) == 100 + 25 + 50 + 75  # and to the new quarters from the old


@pytest.mark.parametrize(
    "change",
    [{"replicas": 3}, {"replicas": 1, "steps": 31}, {"warmup": 40, "steps": 5}, {"warmup": 99}],
    ids=str,
)
def test_a_run_goes_on_with_more_replicas_or_a_later_window(tmp_path, change):
    options = OPTIONS | {"replicas": 2, "record": ["correlation", "chi"]}
    simulate(Game(1), checkpoint=tmp_path / "run.npz", **options)
    continued = simulate(Game(1), checkpoint=tmp_path / "run.npz", **options | change)
    assert continued == simulate(Game(1), **options | change)


def test_an_automatic_warmup_resumes_in_the_window_that_it_had_reached(tmp_path):
    options = {"agents": 65, "bias": 1e4, "steps": 200, "seed": 1, "warmup": "auto"}
    path = tmp_path / "run.npz"
    assert not simulate(Game(2), max_warmup=4000, checkpoint=path, **options).settled
    assert time_in(path) == 4200
    assert simulate(Game(2), checkpoint=path, **options) == simulate(Game(2), **options)


@pytest.mark.parametrize(
    "before",
    [
        {"warmup": 30},
        {"warmup": 1900},
        {"warmup": 2000, "steps": 300},
        {"warmup": 3000},
        {"warmup": 50_000},
        {"max_warmup": 3000},
        {"steps": 100},
        {"replicas": 2},
    ],
    ids=str,
)
@pytest.mark.parametrize("bias", [1e-4, 3000])
def test_an_automatic_warmup_gives_the_same_run_whatever_was_stored(tmp_path, before, bias):
    game, path = Game(2, external_bid="cos(t) / 8"), tmp_path / "run.npz"
    options = {"agents": 17, "bias": bias, "steps": 200, "seed": 1, "warmup": "auto"}
    simulate(game, checkpoint=path, **options | before)
    stored, fresh = time_in(path), simulate(game, **options)
    assert (fresh.warmup == 2000) == (bias < 1)
    assert simulate(game, checkpoint=path, **options) == fresh
    assert time_in(path) >= stored


def test_an_automatic_warmup_does_not_play_its_earlier_windows_again(tmp_path, monkeypatch):
    options = {"agents": 65, "bias": 1e4, "steps": 200, "seed": 1, "warmup": "auto"}
    first = simulate(Game(2), checkpoint=tmp_path / "run.npz", **options)
    monkeypatch.setattr(Market, "advance", None)
    assert first.warmup > 4000
    assert simulate(Game(2), checkpoint=tmp_path / "run.npz", **options) == first


def test_a_checkpoint_that_counted_one_round_a_step_is_completed_or_noted(tmp_path, monkeypatch):
    game = Game(memory=3, learning="online", history="real")
    options = {"agents": 21, "warmup": 10, "steps": 30, "seed": 7}
    whole, sample = simulate(game, **options), STORED.with_name("checkpoint-1-real-history.npz")
    assert simulate(game, checkpoint=shutil.copy(sample, tmp_path), **options) == whole
    monkeypatch.setattr(older, "_MOST_REPLAYED_COST", 0)
    with pytest.warns(ValidityWarning, match="only one round in each step.*overlap"):
        resumed = simulate(game, checkpoint=shutil.copy(sample, tmp_path), **options)
    assert resumed.sigma == whole.sigma
    assert resumed.overlap != whole.overlap


@pytest.mark.parametrize(
    ("game", "change", "message"),
    [
        (GAME, {"steps": 29}, "steps is 30 there and 29 here"),
        (GAME, {"warmup": 9}, "warmup is 10 there and 9 here"),
        (GAME, {"field": "t"}, "the field in time is not set there"),
        (GAME, {"valuations": [1, 2]}, "valuations is not set there"),
        (
            replace(GAME, external_bid=np.arange(99) / 63),
            {"steps": 80},
            "external_bid is 40 values",
        ),
        (replace(GAME, traders=Traders(3)), {}, "strategies is 2 there and 3 here"),
    ],
)
def test_a_run_that_does_not_continue_the_file_is_refused(stored, game, change, message):
    with pytest.raises(ValueError, match=message):
        simulate(game, checkpoint=stored, **OPTIONS | change)
    assert stored.read_bytes() == STORED.read_bytes()


@pytest.mark.parametrize("cap", [np.int64(2), np.float32(2), np.array([2.0])])
def test_numpy_numbers_in_an_impact_are_stored(tmp_path, cap):
    @dataclass(frozen=True)
    class Saturating(Impact):
        cap: float

        def evaluate(self, bids):
            return self.cap * np.tanh(bids / self.cap)

    game, path = Game(1, Saturating(cap)), tmp_path / "run.npz"
    first = simulate(game, checkpoint=path, **OPTIONS)
    assert simulate(game, checkpoint=path, **OPTIONS) == first
    assert np.ravel(json.loads(json.dumps(first.to_dict()))["game"]["impact"]["cap"]) == 2


@pytest.mark.parametrize("learning", ["batch", "online"])
@pytest.mark.parametrize("stop_at", [5, 30, 70, 110])
def test_an_interrupted_run_resumes_where_it_was(tmp_path, monkeypatch, learning, stop_at):
    calls, advance = [], Market.advance

    def counted(market, steps, *arguments, **options):
        left = stop_at - sum(calls)
        calls.append(left if 0 < left <= steps else steps)
        advance(market, calls[-1], *arguments, **options)
        if sum(calls) == stop_at:
            raise KeyboardInterrupt

    history = "real" if learning == "online" else "fake"
    game = Game(
        impact=Custom(np.tanh),
        memory=4,
        learning=learning,
        history=history,
        external_bid=GAME.external_bid,
    )
    options = OPTIONS | {"record": ["correlation", "volatility_matrix", "series", "chi"]}
    unbroken, path = simulate(game, **options), tmp_path / "run.npz"
    monkeypatch.setattr(Market, "advance", counted)
    with pytest.raises(KeyboardInterrupt):
        simulate(game, checkpoint=path, **options)
    assert time_in(path) > 0
    assert simulate(game, checkpoint=path, **options) == unbroken
    assert sum(calls) == 120  # three runs of 40 steps: nothing was played twice


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "replicas"),
    [(signal.SIGKILL, 1), (signal.SIGTERM, 1), (signal.SIGINT, 1), (signal.SIGINT, 3)],
)
def test_a_killed_job_resumes(tmp_path, number, replicas):
    path = tmp_path / "run.npz"
    # A run that would not end, so that the signal cannot come too late.
    command = f"simulate --alpha 1 --agents 257 --warmup 0 --steps 1e9 --seed 1 --checkpoint {path}"
    command += f" --checkpoint-interval 0 --replicas {replicas} --threads 2"
    job = subprocess.Popen(
        [sys.executable, "-m", "pymg", *command.split()],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not path.exists() and job.poll() is None:
        time.sleep(0.005)
    job.send_signal(number)
    assert job.wait() == (-number if number == signal.SIGKILL else 128 + number)
    assert time_in(path) > 0

    # Give the stored run an end, soon after the time that it has reached.
    with np.load(path) as archive:
        arrays = dict(archive)
    steps = max(int(x) for key, x in arrays.items() if key.split("/")[1:] == ["time"]) + 100
    arrays["header"] = str(arrays["header"]).replace("1000000000", str(steps))
    np.savez(path, **arrays)
    options = {"agents": 257, "warmup": 0, "steps": steps, "seed": 1, "replicas": replicas}
    assert simulate(Game(1), checkpoint=path, **options) == simulate(Game(1), **options)


def test_another_run_is_refused_with_the_difference(stored):
    with pytest.raises(ValueError, match="agents is 20 there and 22 here; seed is 7 there and 8"):
        simulate(GAME, checkpoint=stored, **OPTIONS | {"agents": 22, "seed": 8})
    assert stored.read_bytes() == STORED.read_bytes()


@pytest.mark.parametrize("contents", [b"", b"my notes", STORED.read_bytes()[:-300]], ids=len)
def test_a_foreign_or_truncated_file_is_left_alone(stored, contents):
    stored.write_bytes(contents)
    with pytest.raises(ValueError, match="not a pymg checkpoint"):
        simulate(GAME, checkpoint=stored, **OPTIONS)
    assert stored.read_bytes() == contents


def test_an_edited_formula_is_another_run(tmp_path):
    def game(power):
        @dataclass(frozen=True)
        class Mine(Impact):
            def evaluate(self, bids):
                return bids**power

        return Game(1, Mine())

    simulate(game(1), checkpoint=tmp_path / "run.npz", **OPTIONS)
    with pytest.raises(ValueError, match="the impact's formula is"):
        simulate(game(3), checkpoint=tmp_path / "run.npz", **OPTIONS)


def test_a_newer_format_is_refused(stored):
    np.savez(stored, header=json.dumps({"pymg_format": "checkpoint", "format_version": 2}))
    with pytest.raises(ValueError, match="version 2, newer"):
        simulate(GAME, checkpoint=stored, **OPTIONS)


def test_an_unwritable_place_is_refused_at_once(tmp_path):
    with pytest.raises(OSError, match="cannot write checkpoint"):
        simulate(Game(1), steps=1e12, checkpoint=tmp_path / "missing" / "run.npz")


def test_a_full_disk_loses_neither_the_run_nor_the_old_file(stored, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(files.os, "fsync", full)
    with pytest.warns(UserWarning, match="was not updated.*No space"):
        assert simulate(GAME, checkpoint=stored, **OPTIONS) == simulate(GAME, **OPTIONS)
    assert list(stored.parent.iterdir()) == [stored]
    assert stored.read_bytes() == STORED.read_bytes()
