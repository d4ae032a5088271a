import json

import pytest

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


def test_digits_survive_json(capsys):
    assert run(["solve", "--alpha", "1", "--impact", "linear:-1", "--digits", "20", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["chi"] == "0.36069130588896483944"


def test_several_solutions(capsys):
    arguments = ["solve", "--alpha", "0.45", "--impact", "cubic:1,2", "--json"]
    assert run(arguments) == 0
    assert "warning: the stationary equations have 3 solutions" in capsys.readouterr().err
    assert run([*arguments, "--all"]) == 0
    assert len(json.loads(capsys.readouterr().out)) == 3


def test_figures_are_written(tmp_path, capsys):
    assert run(["solve", "--alpha", "1", "--plot", str(tmp_path / "state.png")]) == 0
    assert run(["phase-diagram", "-o", str(tmp_path / "phases.png")]) == 0
    assert [path.read_bytes()[1:4] for path in tmp_path.iterdir()] == [b"PNG", b"PNG"]
    text = capsys.readouterr().out
    assert "tau = -1" in text
    assert "tau = +1" in text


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
        ("solve --alpha 1 --plot state.txt", "must end in"),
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
