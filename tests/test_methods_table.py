"""The manual's table of methods against games says what the methods do, and omits no option."""

import dataclasses
import re
from pathlib import Path

import pytest

import pymg
from pymg import Game, Traders, simulation
from pymg.model import scope
from pymg.theory import dynamics, stationary

PAGE = (Path(__file__).parents[1] / "docs" / "methods.md").read_text("utf-8")
ROWS = re.findall(r"^\| (.+) \| (exact|no) \| (.+) \| (exact|no) \|$", PAGE, re.MULTILINE)


def mixed(**options):
    return {"plain": Traders(share=0.75), "other": Traders(share=0.25, **options)}


GAMES = {
    "the standard batch game, above its transition": Game(1),
    "the same below its transition": Game(0.25),
    "a nonlinear impact": Game(1, pymg.Power(0.5)),
    "decision noise": Game(1, noise=pymg.LogitNoise(1)),
    "a constant external bid": Game(1, external_bid=0.5),
    "an external bid that varies in time": Game(1, external_bid="sin(t)"),
    "more strategies, abstention or producers": Game(2, traders=mixed(strategies=3, abstain=0.1)),
    "agents who allow for their own impact": Game(1, traders=Traders(self_impact=0.1)),
    "agents who discount their scores": Game(1, traders=Traders(discount=0.1, ties="random")),
    "trend followers among contrarians": Game(1, traders=mixed(follow=True)),
    "kinds with their own impact or noise": Game(
        1, traders=mixed(impact=pymg.Power(0), noise=pymg.MultiplicativeNoise(0.5))
    ),
    "a rule of your own": Game(1, traders=Traders(rule=pymg.Rule())),
    "the on-line game with fake histories": Game(1, pymg.Power(0.5), learning="online"),
    "the on-line game with real histories": Game(1, memory=5, learning="online", history="real"),
    "a rule of your own in the on-line game": Game(
        1, learning="online", traders=Traders(rule=pymg.Rule())
    ),
}


def outcome(method, game, **options):
    """Return the table's word for how ``method`` answers ``game``."""
    try:
        notes = method(game, **options).notes
    except ValueError:
        return "no"
    approximate = {name for note in notes if note.code == "approximate" for name in note.affects}
    if approximate:
        return "approximate" if "chi" in approximate else "volatility approximate"
    return "nearly exact" if method is pymg.solve else "exact"


def test_the_table_has_a_row_for_each_game():
    assert [row[0] for row in ROWS] == list(GAMES)


@pytest.mark.filterwarnings("ignore::pymg.ValidityWarning")
@pytest.mark.parametrize("row", ROWS, ids=lambda row: row[0])
def test_a_row_says_what_the_methods_do(row):
    game = GAMES[row[0]]
    assert row[1:] == (
        outcome(pymg.simulate, game, agents=32, warmup=2, steps=4, seed=1),
        outcome(pymg.solve, game),
        outcome(pymg.evolve, game, steps=4, samples=4000, seed=1),
    )


def test_every_option_of_a_game_and_of_a_methods_scope_occurs_in_the_table():
    declared = {*simulation.SCOPE, *stationary.SCOPE, *dynamics.SCOPE}
    fields = {field.name for part in (Game, Traders) for field in dataclasses.fields(part)}
    assert fields - {"traders"} <= declared
    for option in declared:
        all_others = dict.fromkeys(declared - {option}, scope.ANY)
        assert any(scope.outside(game, all_others) for game in GAMES.values()), option
