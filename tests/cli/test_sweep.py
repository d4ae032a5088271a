"""``pymg sweep`` and ``pymg plot``."""

import csv
import dataclasses
import json
import math
import sys
import warnings
from pathlib import Path

import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import pymg
from pymg.cli import grids, run
from tests.study import rig

SMALL = "--agents 33 --warmup 10 --steps 20 --seed 1"
GREED = f"sweep --over alpha=0.2,1 --over gamma=lin:1:2:2 --impact power --replicas 2 {SMALL}"


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def greed():
    game, over = pymg.Game(1, pymg.Power(1)), {"alpha": [0.2, 1], "gamma": [1, 2]}
    return pymg.sweep(game, over=over, replicas=2, seed=1, workers=1, **rig.SMALL)


def parse_over(texts):
    """Return the grid of a game that has all the parameters of these tests."""
    typed = {"alpha": 1, "impact": "(gamma + a0 + slope + x) * A; gamma=1; a0=1; slope=1; x=1"}
    return grids.game_and_grid(typed | {"traders": ["rich"]}, texts)[1]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("alpha=0.5, 1,2e0", {"alpha": [0.5, 1, 2]}),
        ("gamma=lin:0.1:0.5:5", {"gamma": [0.1, 0.2, 0.3, 0.4, 0.5]}),
        ("external-bid=lin:-0.1:0.2:4", {"external_bid": [-0.1, 0, 0.1, 0.2]}),
        ("a0=log:0.125:2:5,lin:2:3:2,9", {"a0": [0.125, 0.25, 0.5, 1, 2, 3, 9]}),
        ("agents=log:10:100:3", {"agents": [10, 32, 100]}),
        ("learning=batch,ONLINE", {"learning": ["batch", "online"]}),
        ("slope=1/2,−1,LIN:−1/4:1/4:2", {"slope": [0.5, -1, -0.25, 0.25]}),
        ("rich.strategies=log:2:4:9", {"rich.strategies": [2, 3, 4]}),
        ("follow=yes,False", {"follow": [True, False]}),
    ],
)
def test_lists_and_ranges(text, expected):
    assert parse_over([text]) == expected


@given(
    st.sampled_from(["lin", "log"]), st.integers(1, 50), st.integers(51, 500), st.integers(1, 20)
)
def test_a_refined_range_keeps_its_points(kind, first, last, gaps):
    coarse, fine = (
        parse_over([f"x={kind}:{first / 10}:{last / 10}:{n + 1}"])["x"] for n in (gaps, 2 * gaps)
    )
    assert fine[::2] == coarse


def test_the_command_stores_what_the_function_returns(capsys):
    assert run(f"{GREED} --workers 1 -o a.nc --csv a.csv --theory".split()) == 0
    expected = greed()
    xr.testing.assert_identical(pymg.load("a.nc"), expected)
    title, header, *rows, note = capsys.readouterr().out.splitlines()
    assert title == "Sweep with seed 1" and note.startswith("[1] no ergodic state")
    assert rows[0].endswith("[1]")
    row = dict(zip(header.split(), rows[2].split(), strict=False))
    places = 1 - math.floor(math.log10(float(row["c_error"])))  # two digits of the error
    assert row["c"].partition("[")[0] == f"{float(expected.c[1, 0].mean()):.{places}f}"
    assert row["c_theory"] == "0.604599"
    with Path("a.csv").open() as stream:
        seeds = [int(row["seed"]) for row in csv.DictReader(stream)]
    assert seeds == expected.seed.values.ravel().tolist()


def test_json_and_parameters_that_only_the_grid_gives(capsys):
    line = "sweep --over memory=3 --over a0=2 --over temperature=1 --impact cubic:-1"
    assert run(f"{line} --noise additive --learning online --chi --json {SMALL}".split()) == 0
    (point,) = json.loads(capsys.readouterr().out)["points"]
    game = pymg.Game(
        None, pymg.Cubic(-1, 2), noise=pymg.AdditiveNoise(1), learning="online", memory=3
    )
    expected = pymg.sweep(game, over={"tau": [-1]}, seed=1, record="chi", **rig.SMALL)
    assert (point["chi"], point["chi_error"], point["memory"]) == (expected.chi.item(), None, 3)


def points(capsys, *arguments):
    assert run([*arguments, "--json"]) == 0
    return json.loads(capsys.readouterr().out)["points"]


def test_a_formula_is_solved_over_its_parameter_named_in_any_case(capsys):
    line = ["sweep", "--method", "SOLVE", "--impact", "K * A", "--workers", "1"]
    below, above = points(capsys, *line, "--over", "k=3", "--over", "Alpha=1/5,1")
    assert (below["c"], below["K"]) == (None, 3) and "no ergodic state" in below["reason"]
    assert above["c"] == pytest.approx(0.6045993685)


@pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")  # the runs are too short to settle
def test_the_exact_dynamics_alone_and_over_runs(capsys):
    common = "sweep --alpha 1 --samples 4000 --field cos(t) --valuations normal:0,1 --seed 1"
    (alone,) = points(capsys, *f"{common} --method evolve --steps 6 --warmup 2".split())
    line = f"{common} --theory-method evolve --steps 4 --warmup 2 --agents 33"
    (beside,) = points(capsys, *line.split())
    assert (beside["c_theory"], beside["c_theory_error"]) == (alone["c"], alone["c_error"])


def test_traders_an_automatic_warm_up_and_the_distance(capsys):
    kinds = "--traders few:share=1/4,strategies=1 --traders many:share=3/4 --over Many.Discount=0.1"
    line = (
        f"sweep --alpha 1 {kinds} --distance --warmup AUTO --max-warmup 100 --agents 33 --steps 20"
    )
    (point,) = points(capsys, *line.split())
    assert point["many.discount"] == 0.1 and point["few.overlap"] == 1
    assert point["warmup"] <= 100 and point["distance"] >= 0


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")  # the runs are too short to settle
def test_one_command_goes_from_a_formula_to_a_figure(capsys):
    line = "sweep --impact tanh(k*A) --over k=1,2 --alpha 1 --theory-method evolve --samples 4000"
    assert run(f"{line} --workers 1 --plot a.svg {SMALL}".split()) == 0
    assert "tanh" in Path("a.svg").read_text() and "c_theory_error" in capsys.readouterr().out


def test_the_table_is_written_though_printing_fails(monkeypatch):
    def fail(*_):
        raise BrokenPipeError

    with monkeypatch.context() as patch:
        patch.setattr("pymg.cli.datasets.table_of", fail)
        assert run(f"{GREED} --workers 1 --csv a.csv".split()) == 1
    assert len(Path("a.csv").read_text().splitlines()) == 9


def test_extrapolate_prints_what_the_function_returns(capsys):
    run(f"sweep --alpha 1 --over agents=17,33,65 --replicas 4 --workers 1 -o a.nc {SMALL}".split())
    capsys.readouterr()
    (point,) = points(capsys, "extrapolate", "a.nc", "--exponent", "1/2", "--theory")
    expected = pymg.extrapolate(pymg.load("a.nc"), exponent=0.5)
    assert (point["sigma"], point["sigma_error"]) == (expected.sigma, expected.sigma_error)
    assert point["c_theory"] == pytest.approx(0.6045993685)
    assert run(["extrapolate", "a.nc", "--csv", "a.csv"]) == 0
    assert "agents**1" in capsys.readouterr().out and Path("a.csv").exists()


@pytest.mark.filterwarnings("default::UserWarning")  # for the command to print
def test_a_failed_run_is_reported_in_the_exit_status(capsys, monkeypatch):
    play = pymg.simulation.play

    def overflowing(plan):
        if plan.game.alpha == 2:
            raise OverflowError("too large")
        return play(plan)

    monkeypatch.setattr(pymg.simulation, "play", overflowing)
    assert run(f"sweep --over alpha=1,2 --workers 1 -o a.nc {SMALL}".split()) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("pymg: warning: 1 of 2 runs failed") and "too large" in line
    assert pymg.load("a.nc").status.values.tolist() == [["done"], ["failed"]]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("sweep --over alpha", "must be NAME=VALUES"),
        ("sweep --over alpha=", "the grid is empty"),
        ("sweep --over alpha=1:2:3", "lin:FIRST:LAST:COUNT"),
        ("sweep --over alpha=1,,2", "lin:FIRST:LAST:COUNT"),
        ("sweep --over alpha=lin:1:2:0.1", "the count in lin:1:2:0.1 must be a whole number"),
        ("sweep --over alpha=log:0:2:3", "not be zero"),
        ("sweep --over alpha=lin:1:inf:3", "finite"),
        ("sweep --over gamma=0,5,1,5", "the value 5 twice: commas separate values"),
        ("sweep --over alpha=lin:0.5:1:3,1/2", "the value 0.5 twice"),
        ("sweep --over alpha=lin:1:1:3", "would repeat one value"),
        ("sweep --over alpha=1 --over ALPHA=2", "names alpha twice"),
        ("sweep --over alpha=1 --method solve --agents 33", "unknown option 'agents'"),
        ("sweep --over alpha=1 --theory-steps 5", "belongs to --theory-method evolve"),
        ("sweep --over alpha=1 --theory-method exact", "--theory-method must be one of"),
        ("sweep --over alpha=1 --csv a.nc", "name it .csv"),
        ("sweep --over alpha=1 --plot a.nc", "a.nc"),
        ("extrapolate none.nc", "cannot read none.nc"),
        ("sweep --over alpha=1 --over alpha=2", "names alpha twice"),
        ("sweep --over bias=1", "--alpha is missing"),
        ("sweep --over gamma=1 --alpha 1", "unknown parameter 'gamma'"),
        ("sweep --over alpha=1 --executor slurm", "--executor must be one of"),
        ("sweep --over alpha=1 --executor local --scheduler x", "belongs to --executor dask"),
        ("sweep --over alpha=1 -o none/a.nc", "cannot write output"),
        ("sweep --over alpha=1 --csv none/a.csv", "cannot write --csv"),
        ("sweep --over alpha=1 -o a --csv a", "would overwrite"),
        ("sweep --over alpha=1 --theory-method evolve --populations 1", "populations must be"),
        ("plot none.nc", "cannot read none.nc"),
    ],
)
def test_a_mistake_is_one_line(capsys, tmp_path, line, message):
    assert run(line.split()) == 1
    printed = capsys.readouterr()
    assert printed.out == "" and printed.err.count("\n") == 1 and message in printed.err
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("launcher", "options"),
    [(rig.mpiexec(3), ""), pytest.param([], "--executor dask --workers 2", marks=pytest.mark.full)],
)
@pytest.mark.slow
def test_other_back_ends(tmp_path, launcher, options):
    command = [*launcher, sys.executable, "-m", "pymg", *f"{GREED} -o a.nc {options}".split()]
    with rig.started(command, tmp_path) as process:
        printed, errors = process.communicate(timeout=120)
    assert (process.returncode, errors, printed.count("Sweep with seed")) == (0, "", 1)
    xr.testing.assert_identical(pymg.load("a.nc"), greed())


@pytest.mark.slow
def test_a_mistake_under_mpiexec_is_said_once(tmp_path):
    command = [*rig.mpiexec(3), sys.executable, "-m", "pymg", "sweep", "--over", "alpha=-1"]
    with rig.started(command, tmp_path) as process:
        errors = process.communicate(timeout=120)[1]
    assert process.returncode == 1 and errors.count("alpha must be") == 1


@pytest.mark.slow
def test_plot_of_a_sweep(capsys, tmp_path):
    run(f"{GREED} --workers 1 -o a.nc".split())
    capsys.readouterr()
    assert run(["plot", "a.nc", "--no-theory"]) == 0
    assert capsys.readouterr().out == "a.png\n"
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert run(["plot", "a.nc", "-o", "b.svg", "-x", "gamma", "--quantities", "kurtosis"]) == 0
    assert "kurtosis" in (tmp_path / "b.svg").read_text()


@pytest.mark.slow
def test_plot_of_an_evolution(capsys, tmp_path):
    assert run(["evolve", "--alpha", "1", "--steps", "4", "--samples", "4000", "-o", "e.nc"]) == 0
    assert pymg.load("e.nc").correlation.shape == (4, 4)
    assert run(["plot", "e.nc"]) == 0
    assert (tmp_path / "e.png").read_bytes().startswith(b"\x89PNG")
    assert run(["plot", "e.nc", "-x", "alpha"]) == 1
    assert "for sweeps" in capsys.readouterr().err
    assert run(f"{GREED} -o e.nc".split()) == 1
    assert "it is an evolution" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")  # the runs are too short to settle
def test_a_field_is_in_time_even_with_as_many_values_as_agents(capsys):
    Path("field.csv").write_text("".join(f"{0.5 * (t >= 15)}\n" for t in range(30)))
    line = "sweep --alpha 1 --agents 30 --warmup 10 --steps 20 --field field.csv -o a.nc"
    assert run(line.split()) == 0
    runs = pymg.load("a.nc")
    options = {"agents": 30, "warmup": 10, "steps": 20, "seed": runs.seed.item()}
    alone = pymg.simulate(pymg.Game(1), field=lambda t: 0.5 * (t >= 15), **options)
    assert runs.c.item() == alone.c


def test_each_number_cites_the_notes_that_doubt_it(capsys):
    line = f"sweep --over alpha=1,2 --replicas 2 --workers 1 --theory {SMALL}"
    assert run(line.split()) == 0
    _, header, first, _, *notes = capsys.readouterr().out.splitlines()
    row = dict(zip(header.split(), first.split(), strict=True))
    point, _ = points(capsys, *line.split())
    for prefix, end in [("", ""), ("theory_", "_theory")]:
        doubted = {name for note in point[f"{prefix}note_details"] for name in note["affects"]}
        for name in ("c", "phi", "sigma"):
            assert row[name + end].endswith("]") == (name in doubted)
    (explained,) = (note for note in notes if note.startswith(row["sigma_theory"][-3:]))
    assert "theory: " in explained and "approximate" in explained


@dataclasses.dataclass(frozen=True)
class Stubborn(pymg.Rule):
    def choose(self, agents, rng):
        return agents.played


def linked(size):
    return {"game": pymg.Game(1), "agents": 16 * size + 1}


@pytest.mark.parametrize(
    ("game", "over"),
    [
        (pymg.Game(1, traders=pymg.Traders(rule=Stubborn())), {"agents": [17, 33, 49]}),
        (linked, {"size": [1, 2, 3]}),
    ],
)
def test_extrapolate_reads_files_that_were_made_with_code(capsys, game, over):
    options = {"replicas": 3, "warmup": 10, "steps": 20, "seed": 1, "workers": 1}
    observe = {"width": lambda market: abs(market.bids).mean()}
    with warnings.catch_warnings(action="ignore", category=pymg.ValidityWarning):
        runs = pymg.sweep(game, over=over, observe=observe, output="a.nc", **options)
        expected = pymg.extrapolate(runs)
    (point,) = points(capsys, "extrapolate", "a.nc", "--theory")
    assert point["width"] == expected.width
    assert (point["c_theory"] is None) == isinstance(game, pymg.Game)
    assert run(["extrapolate", "a.nc", "--theory"]) == 0
    assert "width_error" in capsys.readouterr().out


def test_kinds_with_their_own_impact_and_noise_are_swept(capsys):
    kinds = "--traders a:share=0.5,impact=power --traders b:share=0.5,noise=logit:1"
    assert run(f"sweep --alpha 1 {kinds} --over gamma=1,2 --workers 1 {SMALL}".split()) == 0
    header = capsys.readouterr().out.splitlines()[1].split()
    assert {"gamma", "phi_diverging", "a.gain", "b.gain"} <= set(header)
