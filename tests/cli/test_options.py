import json
import os
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest
import typer

import pymg
from pymg import AdditiveNoise, Cubic, Formula, Game, LogitNoise, Power, Traders
from pymg._support import checks
from pymg.cli import games, grids, options, run, series


def game_of(*arguments):
    return games.game_of(typed(*arguments))


def typed(*arguments):
    found = []

    @options.expanded(game=games.OPTIONS)
    def command(game):
        found.append(game)

    app = typer.Typer()
    app.command()(command)
    app(list(arguments), standalone_mode=False)
    return found[0]


@pytest.mark.parametrize(
    ("line", "game"),
    [
        ("--alpha 1/2 --impact Cubic:−1,4/5", Game(0.5, Cubic(-1, 0.8))),
        (
            "--alpha 1 --impact POWER:2 --noise Additive:1e−1",
            Game(1, Power(2), noise=AdditiveNoise(0.1)),
        ),
        (
            "--memory 3 --learning ONLINE --external-bid 1,−1/2",
            Game(memory=3, learning="online", external_bid=[1, -0.5]),
        ),
        (
            "--alpha 1 --impact clip(A,-k,k),k=2 --external-bid sin(t)",
            Game(1, Formula("clip(A,-k,k)", k=2), external_bid="sin(t)"),
        ),
        (
            "--alpha 1 --strategies 3 --self-impact 0.5 --follow",
            Game(1, traders=Traders(3, self_impact=0.5, follow=True)),
        ),
        (
            "--alpha 1 --strategies 1 --traders p:share=1/3 --traders s:Share=2/3,abstain=0",
            Game(
                1, traders={"p": Traders(1, share=1 / 3), "s": Traders(1, share=2 / 3, abstain=0)}
            ),
        ),
        (
            "--alpha 1 --traders a:impact=cubic:-1,2,follow,share=1/2,noise=logit:1 "
            "--traders b:share=1/2,impact=clip(A,-K,K)*lambda,K=2,lambda=3,discount=1",
            Game(
                1,
                traders={
                    "a": Traders(share=0.5, impact=Cubic(-1, 2), follow=True, noise=LogitNoise(1)),
                    "b": Traders(
                        share=0.5,
                        discount=1,
                        impact=Formula("clip(A,-K,K)*lambda", **{"K": 2, "lambda": 3}),
                    ),
                },
            ),
        ),
    ],
)
def test_options_describe_the_game(line, game):
    assert game_of(*line.split()) == game


def test_decimal_text_is_exact():
    game = game_of("--alpha", "0.4", "--impact", "power:0.1", "--external-bid", "1/3")
    exact = [checks.exact(x) for x in (game.alpha, game.impact.gamma, game.external_bid)]
    assert exact == [Fraction(2, 5), Fraction(1, 10), Fraction(1, 3)]


def test_bids_and_valuations_come_from_files(tmp_path):
    (tmp_path / "a.csv").write_text("low;high\n0,5;3\n1,5;4\n")
    game = game_of("--alpha", "1", "--external-bid", f"{tmp_path}/a.csv:low")
    assert game.external_bid.tolist() == [0.5, 1.5]
    assert series.valuations(f"{tmp_path}/a.csv:2") == series.valuations("4,3")
    assert series.valuations("Normal:0,1/2").description == "normal:0.0,0.5"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--alpha 0,5", "'0,5' is not a number: write a decimal point"),
        ("--alpha 1 --impact text*A,text=2", "cannot be called text"),
        ("--alpha 1 --traders a:rule=mine", "Only Python can give a kind a rule"),
        ("--alpha 1 --traders a:impact=share*A,share=1", "share in --traders 'a:impact=share*A"),
        ("--alpha 1 --field sin(x)", "the step is t"),
        ("--alpha 1/0", "'1/0' is not a number"),
        ("--alpha 1 --impact power:0,5", "got 'power:0,5'. A decimal mark is a point"),
        ("--alpha 1 --impact tnah(A)", "column 1: unknown function 'tnah'; did you mean tanh"),
        ("--alpha 1 --history REAL", "history='real' needs learning='online'"),
        ("--alpha 1 --external-bid none.csv", "cannot read none.csv"),
        ("--alpha 1 --traders a:size=1", "got 'size=1'"),
        ("--alpha 1 --traders a:share=0.5", "must add up to 1"),
    ],
)
def test_a_mistake_quotes_the_value(capsys, line, message):
    assert run(["SIMULATE", *line.split()]) != 0
    assert message in capsys.readouterr().err


def test_a_decimal_comma_in_a_series_is_pointed_out():
    with pytest.warns(UserWarning, match="--field '0,5' is read as the values of two steps"):
        assert series.per_step("--field", "0,5") == [0, 5]


@pytest.mark.parametrize("text", ["t", "pi", "2", "sin(t)", "1,2,3"])
def test_a_file_does_not_change_what_a_series_means(tmp_path, monkeypatch, text):
    monkeypatch.chdir(tmp_path)
    meaning = series.per_step("--field", text)
    Path(text).write_text("7\n8\n")
    with pytest.warns(UserWarning, match="although a file has that name"):
        assert series.per_step("--field", text) == meaning
    assert series.per_step("--field", f"./{text}") == [7, 8]


@pytest.mark.parametrize("text", ["scipy.norm", "uniform:0,1", "values:2", "3"])
def test_a_file_does_not_change_what_valuations_mean(tmp_path, monkeypatch, text):
    monkeypatch.chdir(tmp_path)
    meaning = series.valuations(text)
    Path(text.partition(":")[0]).write_text("7;5\n8;6\n")
    with pytest.warns(UserWarning, match="although a file has that name"):
        assert series.valuations(text) == meaning


def test_a_name_that_fits_two_files_is_refused(tmp_path):
    for name in ("bids", "bids:2"):
        (tmp_path / name).write_text("7;5\n8;6\n")
    with pytest.raises(ValueError, match=r"could mean the file .*bids:2, or a column of"):
        series.per_step("--field", f"{tmp_path}/bids:2")


@pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")  # the runs are too short to settle
def test_what_was_read_goes_to_standard_error(tmp_path, capsys):
    (tmp_path / "bids").write_text("t,bid\n0,0.5\n1,-2\n")
    line = f"simulate --alpha 1 --agents 9 --warmup 0 --steps 2 --json --field {tmp_path}/bids"
    assert run(line.split()) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["field_series"] == [0.5, -2]
    assert printed.err.startswith("pymg: --field: read 2 values from column 2 (bid) of ")


@pytest.mark.parametrize(
    ("line", "over", "game", "grid"),
    [
        (
            "--impact sign(A)*abs(A)^alpha",
            ["impact.alpha=2,3", "alpha=0.5"],
            Game(0.5, Formula("sign(A)*abs(A)^alpha", alpha=2)),
            {"impact.alpha": [2, 3], "alpha": [0.5]},
        ),
        (
            "--alpha 1 --impact Alpha*A+Gamma*gamma*A^3",
            ["Alpha=2", "gamma=3", "Gamma=4"],
            Game(1, Formula("Alpha*A+Gamma*gamma*A^3", Alpha=2, gamma=3, Gamma=4)),
            {"Alpha": [2], "gamma": [3], "Gamma": [4]},
        ),
        (
            "--alpha 1 --impact tanh(lambda*memory*A)",
            ["lambda=2", "impact.memory=lin:0.5:1:2"],
            Game(1, Formula("tanh(lambda*memory*A)", **{"lambda": 2, "memory": 0.5})),
            {"lambda": [2], "impact.memory": [0.5, 1]},
        ),
        (
            "--alpha 1 --traders a:share=0.5,impact=power --traders b:share=0.5,noise=logit",
            ["A.Gamma=2", "temperature=3"],
            Game(
                1,
                traders={
                    "a": Traders(share=0.5, impact=Power(2)),
                    "b": Traders(share=0.5, noise=LogitNoise(3)),
                },
            ),
            {"a.gamma": [2], "temperature": [3]},
        ),
        ("--alpha 1 --impact cubic:-1", ["1/A0=0,1"], Game(1, Cubic(-1, 1)), {"1/a0": [0, 1]}),
    ],
)
def test_a_swept_name_gives_its_value_to_the_parameter_that_it_varies(line, over, game, grid):
    assert grids.game_and_grid(typed(*line.split()), over) == (game, grid)


@pytest.mark.parametrize("name", ["alpha", "bias", "agents", "memory", "discount", "external_bid"])
def test_a_name_with_two_meanings_is_refused(name):
    with pytest.raises(ValueError, match=f"could mean .*impact.{name}"):
        grids.game_and_grid(typed("--alpha", "1", "--impact", f"{name}*A"), [f"{name}=1"])


def test_a_formula_s_own_alpha_does_not_stay_fixed_in_silence():
    game, *_ = grids.game_and_grid(typed("--impact", "alpha*A, alpha=2"), ["alpha=1,2"])
    options = {"method": "solve", "workers": 1}
    with pytest.warns(UserWarning, match="over alpha .* leaves impact.alpha fixed"):
        pymg.sweep(game, over={"alpha": [1]}, **options)
    for name in ("game.alpha", "impact.alpha"):  # any warning here fails the test
        pymg.sweep(game, over={name: [1]}, **options)


def test_anything_prints_on_an_ascii_terminal():
    code = "import pymg.cli as c; c.run = lambda _: print('α_c ≥ −1') or 0; c.main()"
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    assert (
        subprocess.check_output([sys.executable, "-c", code], env=environment) == b"alpha_c >= -1\n"
    )
