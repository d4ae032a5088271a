import json
import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.special import ndtr

from pymg import AdditiveNoise, Custom, Game, LogitNoise, MultiplicativeNoise, Power, Traders
from pymg.model import Rule
from pymg.model.axes import axis, with_parameters
from pymg.model.description import describe, differences, identity, signature
from pymg.model.game import impact_of, noise_of, require_game
from pymg.model.player import Player
from pymg.model.rebuilding import rebuild
from pymg.model.scope import ANY, accept

COST = 1.0


@dataclass(frozen=True)
class Reluctant(Rule):
    cost: float

    def choose(self, agents, rng):
        current = np.arange(agents.options) == agents.played[:, None]
        return np.argmax(agents.scores + COST * self.cost * current, axis=1)


class Moody(Rule):
    def start(self, agents, rng):
        agents.state.update(mood=rng.random(len(agents), np.float32), calls=0, rate=0.1)

    def choose(self, agents, rng):
        agents.state["calls"] += 1
        agents.state["mood"] = agents.state["mood"] * (1 - agents.state["rate"])
        stays = rng.random(len(agents)) < agents.state["mood"]
        return np.where(stays, agents.played, super().choose(agents, rng))

    def learn(self, agents, payoffs):
        agents.scores += payoffs - 0.1 * agents.state.get("before", 0)
        agents.state["before"] = agents.scores


def player(valuations, key=1, tie_width=0.0, **options):
    game = Game(1, traders=Traders(**options))
    valuations = np.array(valuations, float)
    return Player(game, "traders", valuations, alpha=0.5, key=key, tie_width=tie_width)


def mixture(**greedy):
    return Game(1, traders={"greedy": Traders(share=0.5, **greedy), "rest": Traders(share=0.5)})


def test_the_default_update_is_the_documented_step():
    options = {"abstain": 0.2, "self_impact": 0.6, "discount": 0.25, "follow": True}
    agents = player([[1, -1, 1], [2, 1, -3]], **options)
    assert agents.choose().tolist() == [0, 1, 2]
    increments = np.array([[0.5, 0.25, 1], [2, 4, 8]])
    agents.learn(increments, field=0.125)
    # A credit of αη = 0.3 goes to the strategy played, and αε = 0.1 to abstention.
    credits = np.array([[0.3, -0.3, 0], [0.2, -0.1, -0.1]])
    expected = 0.75 * np.array([[1, -1, 1], [2, 1, -3]]) - increments + credits + 0.125
    assert agents.valuations == pytest.approx(expected, abs=1e-15)
    assert agents.time == 1


def test_a_tie_within_the_width_is_made_exact_and_goes_to_the_earliest_option():
    agents = player([[0.3, -1], [1, -1.3]], strategies=3, tie_width=1e-12)
    agents.learn(np.array([[-0.1 - 0.2, -0.1 - 0.2 + 1e-14], [0, 0]]))
    assert agents.valuations.tolist() == [[0, -1.3], [1, -1.3]]
    assert agents.choose().tolist() == [0, 1]


@pytest.mark.parametrize(
    ("options", "valuations", "expected"),
    [
        ({"noise": AdditiveNoise(2)}, [1], [ndtr(0.5), ndtr(-0.5)]),
        ({"noise": MultiplicativeNoise(2)}, [-9], [ndtr(-0.5), ndtr(0.5)]),
        ({"noise": LogitNoise(2), "strategies": 3}, [2, -2], np.exp([0, -1, 1]) / 4.0861612696),
        ({"ties": "random", "strategies": 4}, [0, 1, 0], [1 / 3, 1 / 3, 0, 1 / 3]),
        ({"strategies": 1, "noise": MultiplicativeNoise(2)}, [], [1]),
    ],
)
def test_the_default_choice_has_the_kinds_noise_and_ties(options, valuations, expected):
    count = 40_000
    choices = player(np.repeat(np.array(valuations)[:, None], count, axis=1), **options).choose()
    assert np.bincount(choices) / count == pytest.approx(expected, abs=4 * 0.5 / np.sqrt(count))


def test_a_restored_player_goes_on_with_equal_bits(tmp_path):
    increments = np.random.default_rng(0).normal(size=(8, 1, 50))

    def play(agents, steps):
        for step in steps:
            agents.choose()
            agents.learn(increments[step])
        return agents

    def new(key=1):
        return player(np.zeros((1, 50)), key, rule=Moody(), noise=LogitNoise(1))

    np.savez(tmp_path / "saved.npz", **play(new(), range(4)).saved())
    resumed = new()
    with np.load(tmp_path / "saved.npz") as saved:
        resumed.restore(saved)
    whole = play(new(), range(8)).saved()
    for name, array in play(resumed, range(4, 8)).saved().items():
        np.testing.assert_array_equal(array, whole[name], strict=True)
    assert not np.array_equal(play(new(key=2), range(8)).played, whole["played"])


@pytest.mark.parametrize(
    ("method", "body", "message"),
    [
        ("choose", lambda self, agents, rng: agents.scores, r"shape \(3,\); got float64 of shape"),
        ("choose", lambda self, agents, rng: None, "got None"),
        ("choose", lambda self, agents, rng: [1, -1, 1], "from 0 to 1.* -1 for agent 1"),
        ("choose", lambda self, agents, rng: [1, 0, 2], "2 for agent 2"),
        ("choose", lambda self, agents, rng: [0.5, 0, 0], "0.5 for agent 0"),
        ("choose", lambda self, agents, rng: [0, np.nan, 0], "nan for agent 1"),
        ("choose", lambda self, agents, rng: 1 / 0, "ZeroDivisionError"),
        ("choose", lambda self, agents, rng: agents.played.fill(0), "read-only"),
        ("start", lambda self, agents, rng: setattr(agents, "wealth", 0), "agents.state"),
        ("start", lambda self, agents, rng: setattr(self, "wealth", 0), "changed self.wealth"),
        ("start", lambda self, agents, rng: agents.state.update(log=[]), r"list.*\['log'\]"),
        ("learn", lambda self, agents, payoffs: agents.scores + payoffs, "returned a value"),
        ("learn", lambda self, agents, payoffs: agents.scores.fill(np.nan), "finite"),
        ("learn", lambda self, agents, payoffs: setattr(agents, "scores", payoffs[0]), "shape"),
    ],
)
def test_a_fault_names_the_rule_and_its_method(method, body, message):
    def step():
        agents = player([[1, 2, 3]], rule=type("Faulty", (Rule,), {method: body})())
        agents.choose()
        agents.learn(np.ones((1, 3)))

    with pytest.raises(
        (TypeError, ValueError, RuntimeError), match=rf"Faulty\.{method}.*step 0.*{message}"
    ):
        step()


def test_a_kind_has_the_games_impact_and_noise_unless_it_has_its_own():
    own = Traders(share=0.5, impact=Power(2), noise=AdditiveNoise(0))
    game = Game(1, Power(0), noise=LogitNoise(1), traders={"a": own, "b": Traders(share=0.5)})
    assert [(impact_of(game, x), noise_of(game, x)) for x in game.traders.values()] == [
        (Power(2), AdditiveNoise(0)),
        (Power(0), LogitNoise(1)),
    ]
    with pytest.raises(ValueError, match="two options"):
        Game(1, traders=Traders(3, noise=MultiplicativeNoise(1)))


@pytest.mark.parametrize("name", ["cost", "rule.cost", "greedy.cost", "greedy.rule.cost"])
def test_a_field_of_a_rule_is_an_axis(name):
    changes = {name: 3, "gamma": 1, "temperature": 2, "greedy.discount": 0.5}
    game = mixture(rule=Reluctant(1), impact=Power(2), noise=LogitNoise(1))
    assert with_parameters(game, changes) == mixture(
        rule=Reluctant(3), impact=Power(1), noise=LogitNoise(2), discount=0.5
    )


def test_a_field_that_is_named_like_another_parameter_must_be_qualified():
    @dataclass(frozen=True)
    class Forgetful(Rule):
        alpha: float = 0.1
        discount: float = 0.2

    game = Game(1, traders=Traders(rule=Forgetful()))
    with pytest.raises(ValueError, match=r"game\.alpha or traders\.rule\.alpha"):
        axis(game, "alpha")
    with pytest.raises(ValueError, match=r"traders\.discount or traders\.rule\.discount"):
        axis(game, "discount")
    changes = {"game.alpha": 2, "rule.alpha": 3, "traders.discount": 1}
    assert with_parameters(game, changes) == Game(2, traders=Traders(discount=1, rule=Forgetful(3)))
    assert pickle.loads(pickle.dumps(game)) == game


def test_an_impact_that_no_kind_uses_cannot_be_swept():
    with pytest.raises(ValueError, match="unknown parameter 'slope'"):
        axis(Game(1, traders=Traders(impact=Power(2))), "slope")


@pytest.mark.parametrize(
    "game",
    [
        Game(1, traders=Traders(rule=Reluctant(1))),
        mixture(rule=Moody(), noise=LogitNoise(1), impact=Power(2)),
        mixture(impact=Custom(np.tanh)),
    ],
)
def test_a_stored_game_describes_itself_without_the_code_and_refuses_to_play(game, monkeypatch):
    assert rebuild(describe(game), like=game) == game
    monkeypatch.setattr("pymg.model.rebuilding.namesakes", lambda base, name: [])
    stored = rebuild(json.loads(json.dumps(describe(game))))
    assert (describe(stored), signature(stored)) == (describe(game), signature(game))
    scope = dict.fromkeys(("alpha", "share", "rule", "own_impact", "own_noise"), ANY)
    assert accept(game, "simulate", scope) == game
    with pytest.raises(ValueError, match="files hold no code"):
        accept(stored, "simulate", scope)
    with pytest.raises(ValueError, match="solve does not cover"):
        accept(game, "solve", dict.fromkeys(("alpha", "share", "impact", "noise"), ANY))


def test_a_changed_rule_is_told_apart_but_keeps_its_seeds(monkeypatch):
    game = mixture(rule=Reluctant(1))
    kept, before = pickle.loads(pickle.dumps(require_game(game))), describe(game)
    monkeypatch.setitem(globals(), "COST", 2.0)
    assert describe(kept) == before
    (difference,) = differences(before, describe(game))
    assert "greedy.rule" in difference
    assert identity(game) == identity(kept)
    assert signature(game) != signature(kept)
    with pytest.raises(ValueError, match=r"Reluctant\(cost=1\) is not the rule that it was"):
        require_game(kept)


def test_a_kind_may_be_called_rule():
    game = Game(1, traders={"rule": Traders(3)})
    assert rebuild(describe(game)) == game


def test_a_misspelt_method_does_not_leave_the_built_in_game_in_silence():
    class Misspelt(Rule):
        def chose(self, agents, rng):
            return agents.played

    with pytest.raises(ValueError, match="Misspelt has a method chose, which pymg would never"):
        Traders(rule=Misspelt())
