import json
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from pymg import AdditiveNoise, Custom, Game, Impact, Market, Power, simulate
from pymg._support import files

STORED = Path(__file__).parent / "data/checkpoint-1.npz"
GAME = Game(0.5, Power(2), noise=AdditiveNoise(0.1), external_bid=np.arange(40) / 64)
OPTIONS = {"agents": 20, "warmup": 10, "steps": 30, "seed": 7, "record": "series"}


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


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
def test_a_killed_job_resumes(tmp_path, number):
    path = tmp_path / "run.npz"
    command = (
        f"simulate --alpha 1 --agents 1025 --warmup 0 --steps 6e4 --seed 1 --checkpoint {path}"
    )
    job = subprocess.Popen(
        [sys.executable, "-m", "pymg", *command.split(), "--checkpoint-interval", "0"],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not path.exists() and job.poll() is None:
        time.sleep(0.005)
    job.send_signal(number)
    assert job.wait() == (-number if number == signal.SIGKILL else 128 + number)
    assert 0 < time_in(path) < 60_000
    options = {"agents": 1025, "warmup": 0, "steps": 60_000, "seed": 1}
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
