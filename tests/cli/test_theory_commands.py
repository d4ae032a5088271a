import contextlib
import io
import json

import mpmath
import pytest

import pymg
from pymg.cli import run


def test_solve_prints_a_table(capsys):
    assert run(["solve", "--alpha", "1", "--impact", "power:2"]) == 0
    text = capsys.readouterr().out
    assert "0.605218" in text
    assert "approximate" in text


def test_solve_as_json(capsys):
    assert run(["solve", "--alpha", "1", "--noise", "multiplicative:1", "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert record["c"] == pytest.approx(0.3239646814)
    assert (record["phase"], record["game"]["alpha"]) == ("minority", 1)


@pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")  # stability is not the subject
def test_digits_survive_json(capsys):
    assert run(["solve", "--alpha", "1", "--impact", "linear:-1", "--digits", "20", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["chi"] == "0.36069130588896483944"


@pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")  # stability is not the subject
def test_decimal_text_is_exact(capsys):
    for alpha in ("0.4", "2/5"):
        assert run(f"solve --alpha {alpha} --impact linear:-1 --digits 30 --json".split()) == 0
        with mpmath.workdps(50):
            chi = mpmath.nstr(1 / (1 + mpmath.sqrt(mpmath.pi * 2 / 5)), 30, strip_zeros=False)
        assert json.loads(capsys.readouterr().out)["chi"] == chi


@pytest.mark.filterwarnings("default::pymg.ValidityWarning")  # for the command to print
def test_an_unstable_state_says_so_and_is_saved(capsys, tmp_path):
    path = tmp_path / "state.nc"
    assert run(["solve", "--alpha", "4", "--impact", "cubic:-1,1.25", "-o", str(path)]) == 0
    out, err = capsys.readouterr()
    assert "note: [1] the stationary state is unstable" in out
    assert "warning: the stationary state is unstable" in err
    assert pymg.load(path).stability == pytest.approx(5.964784, abs=1e-6)


@pytest.mark.slow
def test_files_come_before_printing(tmp_path, monkeypatch):
    closed = io.StringIO()
    closed.close()
    monkeypatch.chdir(tmp_path)
    for line in ("solve --alpha 1 -o state.nc", "phase-diagram --tau -1 -o phases.svg"):
        with contextlib.redirect_stdout(closed), contextlib.suppress(ValueError):
            run(line.split())
        assert (tmp_path / line.split()[-1]).stat().st_size


@pytest.mark.filterwarnings("default::pymg.ValidityWarning")  # for the command to print
def test_several_solutions(capsys):
    arguments = ["solve", "--alpha", "0.45", "--impact", "cubic:1,2", "--json"]
    assert run(arguments) == 0
    assert "warning: the stationary equations have 3 solutions" in capsys.readouterr().err
    assert run([*arguments, "--all"]) == 0
    assert len(json.loads(capsys.readouterr().out)) == 3


@pytest.mark.slow
def test_figures_are_written(tmp_path, capsys):
    assert run(["solve", "--alpha", "1", "--plot", str(tmp_path / "state.png")]) == 0
    assert run(["phase-diagram", "-o", str(tmp_path / "phases.png")]) == 0
    assert [path.read_bytes()[1:4] for path in tmp_path.iterdir()] == [b"PNG", b"PNG"]
    text = capsys.readouterr().out
    assert "tau = -1" in text
    assert "tau = +1" in text


@pytest.mark.slow
def test_constants(capsys):
    assert run(["constants", "--digits", "25"]) == 0
    row = capsys.readouterr().out.splitlines()[2]
    assert row.split()[-3:] == ["0.3374001885870875918822923", "0.3374", "agrees"]
    assert run(["constants", "--json", "--digits", "5"]) == 0
    assert json.loads(capsys.readouterr().out)["xi"]["value"] == "1.1623"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve", "--alpha is missing"),
        ("solve --alpha 0.2", "alpha_c = 0.3374"),
        ("solve --alpha 1 --plot state.txt", "name it .png"),
        ("solve --alpha 1 -o state.png", "name it .nc"),
        ("solve --alpha 1 --all -o state.nc", "holds one state"),
        ("phase-diagram --tau 2", "tau must be"),
        ("phase-diagram -o missing/phases.png", "cannot write"),
        ("constants --digits 0", "digits must be"),
    ],
)
def test_mistakes_are_one_line(line, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run(line.split()) == 1
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


def test_constants_can_be_chosen_by_name(capsys):
    assert run(["constants", "reversal_a0", "--digits", "30", "--json"]) == 0
    (row,) = json.loads(capsys.readouterr().out).values()
    assert row["value"] == "1.73205080756887729352744634151"  # √3
    assert run(["constants", "alpha"]) == 1
    assert "alpha_c" in capsys.readouterr().err
