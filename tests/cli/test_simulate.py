import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import pytest

import pymg
from pymg.cli import run
from pymg.simulation import native, reference


def test_json_has_the_names_and_values_of_the_result(capsys):
    line = "--alpha 1 --impact cubic:-1,0.5 --noise additive:0.1 --external-bid 0.2 --agents 1e2"
    assert run(f"simulate {line} --seed 3 --steps 9 --record series,chi --json".split()) == 0
    game = pymg.Game(1, pymg.Cubic(-1, 0.5), noise=pymg.AdditiveNoise(0.1), external_bid=0.2)
    result = pymg.simulate(game, agents=100, seed=3, steps=9, record=["series", "chi"])
    printed = json.loads(capsys.readouterr().out)
    assert printed == result.to_dict()
    assert (printed["sigma"], printed["seed"], printed["alpha"]) == (result.sigma, 3, 1)


def test_replicas_an_automatic_warmup_and_forcing(capsys, tmp_path):
    line = "--alpha 1 --agents 65 --seed 1 --replicas 2 --warmup AUTO --steps 200 --field 1/8"
    line += " --no-store-strategies"
    more = f"--valuations normal:0,1 --external-bid cos(t)/9 --record Distance -o {tmp_path}/a.nc"
    assert run(f"simulate {line} {more}".split()) == 0
    result = pymg.simulate(
        pymg.Game(1, external_bid="cos(t)/9"),
        agents=65,
        seed=1,
        replicas=2,
        warmup="auto",
        steps=200,
        field=0.125,
        valuations="normal:0,1",
        record="distance",
    )
    assert capsys.readouterr().out == f"{result}\n"
    assert pymg.load(tmp_path / "a.nc").identical(result.to_dataset())


@pytest.mark.filterwarnings("default::pymg.ValidityWarning")  # for the command to print
def test_a_list_of_fields_is_in_time_even_with_as_many_agents(capsys):
    line = "simulate --alpha 1 --agents 3 --warmup 1 --steps 2 --field 1,2,3 --json"
    assert run(line.split()) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["field_series"] == [1, 2, 3]
    assert "warning: the run has not settled" in printed.err


def test_files_are_written_though_printing_fails(tmp_path, monkeypatch):
    with Path("/dev/null").open() as unwritable:
        monkeypatch.setattr(sys, "stdout", unwritable)
        run(f"simulate --alpha 1 --agents 33 -o {tmp_path}/a.nc".split())
    assert pymg.load(tmp_path / "a.nc").agents == 33


def test_a_table_and_a_figure_of_the_online_game(capsys, tmp_path):
    line = f"--memory 4 --learning online --history real --agents 31 --plot {tmp_path}/a.png"
    assert run(f"simulate {line} --steps 50".split()) == 0
    assert "16 patterns / 31 agents" in capsys.readouterr().out
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "--alpha is missing"),
        ("--alpha nan", "alpha must be"),
        ("--alpha one", "Invalid value for '--alpha'"),
        ("--alpha 1 --agents many", "not a number"),
        ("--alpha 1 --agents 1e8", "GB of memory"),
        ("--alpha 1 --impact power", "power:GAMMA"),
        ("--alpha 1 --impact power:-2", "gamma must be"),
        ("--alpha 1 --impact cubic:1,x", "numbers separated by commas"),
        ("--alpha 1 --noise loud:1", "additive:TEMPERATURE"),
        ("--alpha 1 --impact linear:-1e305 --agents 99", "overflow"),
        ("--alpha 1 --steps 1e12 --plot a.doc", "must end in"),
        ("--alpha 1 --steps 1e12 -o a.csv", "name it .nc"),
        ("--alpha 1 --steps 1e12 -o a --checkpoint a", "two options name the file"),
        ("--alpha 1 --warmup long", "not a number"),
        ("--alpha 1 --agnets 3", "--agents"),
    ],
)
def test_a_mistake_is_one_line(capsys, line, message):
    assert run(f"simulate {line}".split()) != 0
    printed = capsys.readouterr()
    assert printed.out == ""
    assert printed.err.count("\n") == 1
    assert message in printed.err


@pytest.mark.slow
def test_progress_shows_on_a_terminal_and_not_in_a_log():
    code = "import pymg._support.progress as p, pymg.cli; p._QUIET_SECONDS = 0; pymg.cli.main()"
    command = [sys.executable, "-c", code, "simulate", "--alpha", "1", "--steps", "1"]
    command += ["--agents", "1025"]
    assert subprocess.run(command, capture_output=True, check=True).stderr == b""

    screen, terminal = pty.openpty()
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=terminal, env=environment):
        os.close(terminal)
        shown = b""
        while b"simulating" not in shown:
            shown += os.read(screen, 4096)  # raises if the run ends first
    os.close(screen)
    assert b"simulating" in shown


def test_version(capsys):
    assert run(["--version"]) == 0
    assert capsys.readouterr().out == f"pymg {pymg.__version__}\n"


def test_info(capsys, monkeypatch):
    monkeypatch.setenv("PYMG_ISA", "portable")
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert run(["info", "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["version"], facts["variant"], facts["threads"]) == (
        pymg.__version__,
        "portable",
        1,
    )


@pytest.mark.slow
def test_check_passes_and_can_fail(capsys, monkeypatch):
    assert run(["check"]) == 0
    printed = capsys.readouterr().out
    assert all(word in printed for word in (*native.VARIANTS, "alpha_c", "checks passed"))

    def slightly_off(*arguments, batch_step=reference.batch_step):
        bids, increments, norms = batch_step(*arguments)
        return bids, increments * 1.0001, norms

    monkeypatch.setattr(reference, "batch_step", slightly_off)
    monkeypatch.setattr("pymg.theory.constants.check", list)  # which take long, and have passed
    assert run(["check"]) == 1
    assert "FAILED" in capsys.readouterr().out
