"""``pymg reproduce``."""

import sys
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import pymg
from pymg import simulation
from pymg.cli import run
from pymg.figures.paper import recipes as paper
from tests.study import rig

KEPT = Path(__file__).parents[2] / "docs" / "figures" / "paper"
TINY = ["--agents", "17"]


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def played(monkeypatch):
    """The plan of each run that this process plays."""
    calls, play = [], simulation.play

    def counted(plan):
        calls.append(plan)
        return play(plan)

    monkeypatch.setattr(simulation, "play", counted)
    return calls


@pytest.mark.slow
def test_all_ten_are_redrawn_from_the_manual_s_data_with_no_new_run(played, tmp_path, capsys):
    for file in KEPT.glob("*.nc"):
        (tmp_path / file.name).write_bytes(file.read_bytes())
    assert run(["reproduce", "-o", ".", "--workers", "1"]) == 0
    names = [f"figure-{number:02d}.png" for number in range(1, 11)]
    assert (capsys.readouterr(), played) == (("\n".join(names) + "\n", ""), [])
    assert all(Path(name).read_bytes().startswith(b"\x89PNG") for name in names)
    for file in KEPT.glob("*-4097.nc"):
        settings = pymg.load(file).attrs
        assert [settings[name] for name in ("agents", "warmup", "steps")] == [4097, 2000, 1000]


@pytest.mark.slow
def test_more_replicas_extend_the_runs(played):
    command = ["reproduce", "4", "-o", "new/folder", *TINY, "--workers", "1", "--format", "svg"]
    assert run(command) == 0
    first, points = pymg.load("new/folder/excessive-greed-17.nc"), len(played)
    assert points == first.c.size == 4 * len(paper.ALPHAS)
    assert run([*command, "--quick"]) == 0
    assert len(played) == 2 * points
    runs = pymg.load("new/folder/excessive-greed-17.nc")
    assert runs.c.sel(replica=[0]).equals(first.c)
    assert "means of 2 runs" in Path("new/folder/figure-04.svg").read_text("utf-8")
    table = pd.read_csv("new/folder/excessive-greed-17.csv").set_index(["alpha", "gamma", "bias"])
    assert table.c[1, 5, 1] == pytest.approx(float(runs.c.sel(alpha=1, gamma=5, bias=1).mean()))
    assert table.c_theory[1, 5, 1] == pytest.approx(pymg.solve(pymg.Game(1, pymg.Power(5))).c)


@pytest.mark.slow
def test_under_mpi_the_runs_are_the_same_and_one_rank_draws(tmp_path):
    arguments = ["reproduce", "4", "7", *TINY, "-o"]
    command = [*rig.mpiexec(3), sys.executable, "-m", "pymg", *arguments, "mpi"]
    with rig.started(command, tmp_path) as process:
        printed, errors = process.communicate(timeout=300)
    assert (process.returncode, errors) == (0, "")
    assert printed.split() == ["mpi/figure-04.png", "mpi/figure-07.png"]
    assert run([*arguments, "alone", "--workers", "1"]) == 0
    for name in ("excessive-greed-17.nc", "small-cubic-term-17.nc"):
        xr.testing.assert_identical(pymg.load(f"mpi/{name}"), pymg.load(f"alone/{name}"))


@pytest.mark.filterwarnings("default:52 of 52 runs failed")  # the command prints it
def test_no_figure_is_drawn_over_failed_runs(monkeypatch, capsys):
    monkeypatch.setattr(simulation, "play", lambda *_, **__: 1 / 0)
    assert run(["reproduce", "4", "-o", ".", *TINY, "--workers", "1"]) == 1
    errors = capsys.readouterr().err
    assert "ZeroDivisionError" in errors and "failed: repeat" in errors
    assert not Path("figure-04.png").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("5 11", "from 1 to 10, got 11"),
        ("0", "from 1 to 10, got 0"),
        ("--format gif", "'png', 'pdf', 'svg', got 'gif'"),
        ("--replicas 0", "replicas must be"),
        ("--agents 1.5", "agents must be"),
        ("--seed -1", "seed must be"),
        ("--workers 0", "workers must be"),
    ],
)
def test_mistakes_are_refused_before_anything_is_written(arguments, message, capsys):
    assert run(["reproduce", "-o", "figures", *arguments.split()]) == 1
    assert message in capsys.readouterr().err
    assert not Path("figures").exists()


@pytest.mark.parametrize(
    "name", ["figure-07.png", "small-cubic-term-17.csv", "small-cubic-term-17.nc"]
)
def test_every_destination_is_checked_before_the_first_run(name, played, capsys):
    pymg.solve(pymg.Game(1)).save("state.nc")
    held = Path("state.nc").rename(name).read_bytes()
    assert run(["reproduce", "4", "7", "-o", ".", *TINY, "--workers", "1"]) == 1
    assert "it is a state" in capsys.readouterr().err
    assert (played, [*Path().iterdir()], Path(name).read_bytes()) == ([], [Path(name)], held)


@pytest.mark.slow
def test_a_closed_pipe_loses_no_figure(monkeypatch):
    def closed(*_, **__):
        raise BrokenPipeError

    monkeypatch.setattr("pymg.cli.commands.reproduce.print", closed, raising=False)
    run(["reproduce", "5", "6", "-o", ".", "--format", "SVG", "--workers", "1"])
    assert sorted(map(str, Path().iterdir())) == ["figure-05.svg", "figure-06.svg"]


def test_the_output_must_be_a_folder(capsys):
    Path("a.png").write_text("kept")
    assert run(["reproduce", "5", "-o", "a.png"]) == 1
    assert "must be a folder" in capsys.readouterr().err
