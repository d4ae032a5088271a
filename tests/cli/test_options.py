import os
import subprocess
import sys
from fractions import Fraction

import pytest
import typer

from pymg import AdditiveNoise, Cubic, Formula, Game, Power, Traders
from pymg._support import checks
from pymg.cli import advice, options, parsing, run


def game_of(*arguments):
    games = []

    @options.game_options
    def command(game: Game):
        games.append(game)

    app = typer.Typer()
    app.command()(command)
    app(list(arguments), standalone_mode=False)
    return games[0]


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
    assert parsing.valuations(f"{tmp_path}/a.csv:2") == parsing.valuations("4,3")
    assert parsing.valuations("Normal:0,1/2").description == "normal:0.0,0.5"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--alpha 0,5", "'0,5' is not a number: write a decimal point"),
        ("--alpha 1 --field 0,5", "--field '0,5' is read as the values of two steps"),
        ("--alpha 1/0", "'1/0' is not a number"),
        ("--alpha 1 --impact power:0,5", "got 'power:0,5'. A decimal mark is a point"),
        ("--alpha 1 --impact tnah(A)", "column 1: unknown function 'tnah'; did you mean tanh"),
        ("--alpha 1 --history REAL", "--history real needs --learning online"),
        ("--alpha 1 --external-bid none.csv", "cannot read none.csv"),
        ("--alpha 1 --traders a:size=1", "got 'size=1'"),
        ("--alpha 1 --traders a:share=0.5", "must add up to 1"),
    ],
)
def test_a_mistake_quotes_the_value(capsys, line, message):
    assert run(["SIMULATE", *line.split()]) != 0
    assert message in capsys.readouterr().err


def test_advice_names_options_but_leaves_a_game_as_it_is():
    message = "Game(alpha=1.0, impact=Power(gamma=2.0)): pass alpha=2, keep=False, seed= or cap=2"
    assert advice.for_command(message, ["--alpha", "--no-keep", "--seed"]) == (
        "Game(alpha=1.0, impact=Power(gamma=2.0)): pass --alpha 2, --no-keep, --seed or cap=2"
    )


def test_anything_prints_on_an_ascii_terminal():
    code = "import pymg.cli as c; c.run = lambda _: print('α_c ≥ −1') or 0; c.main()"
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    assert (
        subprocess.check_output([sys.executable, "-c", code], env=environment) == b"alpha_c >= -1\n"
    )
