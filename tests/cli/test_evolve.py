"""``pymg evolve``."""

import json

import pytest

import pymg
from pymg.cli import run

SMALL = ["evolve", "--alpha", "1", "--steps", "3", "--samples", "4e3", "--seed", "1"]


def test_every_option_reaches_the_solver(capsys):
    extra = (
        "--impact power:0.5 --noise additive:0.2 --external-bid 0,1,2 --field 0.1,-0.2,0 "
        "--bias 0.5 --warmup 0 --populations 4 --threads 2 --json"
    )
    assert run(SMALL + extra.split()) == 0
    game = pymg.Game(1, pymg.Power(0.5), noise=pymg.AdditiveNoise(0.2), external_bid=[0, 1, 2])
    expected = pymg.evolve(
        game, steps=3, samples=4000, field=[0.1, -0.2, 0], bias=0.5, warmup=0, populations=4, seed=1
    )
    assert json.loads(capsys.readouterr().out) == expected.to_dict()


def test_traders_formulas_files_and_a_distribution(capsys, tmp_path):
    (tmp_path / "bids.csv").write_text("bid\n0\n1\n0.5\n")
    extra = (
        "--traders producers:strategies=1,share=0.5 --traders speculators:share=0.5,abstain=0.1 "
        "--field t/2 --valuations normal:0,2 --json --external-bid"
    )
    assert run([*SMALL, *extra.split(), str(tmp_path / "bids.csv")]) == 0
    traders = {
        "producers": pymg.Traders(1, share=0.5),
        "speculators": pymg.Traders(share=0.5, abstain=0.1),
    }
    game = pymg.Game(1, external_bid=[0, 1, 0.5], traders=traders)
    expected = pymg.evolve(
        game, steps=3, samples=4000, field=[0, 0.5, 1], valuations="normal:0,2", seed=1
    )
    assert json.loads(capsys.readouterr().out) == expected.to_dict()


@pytest.mark.slow
def test_it_prints_saves_and_draws(capsys, tmp_path):
    data, image, redrawn = (str(tmp_path / name) for name in ("run.nc", "run.png", "again.png"))
    assert run([*SMALL, "-o", data, "--plot", image]) == 0
    assert "long_time_sigma" in capsys.readouterr().out
    assert pymg.load(data).correlation.shape == (3, 3)
    assert run(["plot", data, "-o", redrawn]) == 0
    assert (tmp_path / "run.png").read_bytes() == (tmp_path / "again.png").read_bytes()


@pytest.mark.filterwarnings("default::pymg.SamplingWarning")  # for the command to print
def test_a_runaway_is_one_line_of_warning(capsys):
    assert run([*SMALL, "--impact", "power:5"]) == 0
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("pymg: warning: one bid path dominates")


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("--samples 10", "samples must be at least"),
        ("--field 1,x", "--field needs numbers"),
        ("--impact power:400", "out of range"),
        ("-o missing/run.nc", "cannot write"),
        ("-o run.csv", "run.csv"),
        ("--field 1,2,3,4", "got 4 values"),
        ("--learning online", "batch"),
        ("--plot run.txt", "name it .png"),
    ],
)
def test_a_mistake_is_one_line(capsys, tmp_path, monkeypatch, extra, message):
    monkeypatch.chdir(tmp_path)
    assert run(SMALL + extra.split()) == 1
    printed = capsys.readouterr()
    (line,) = printed.err.splitlines()
    assert message in line and not printed.out
