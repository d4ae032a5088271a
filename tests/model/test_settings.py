import json
from dataclasses import dataclass

import numpy as np
import pytest

import pymg
from pymg import Cubic, Custom, Formula, Game, Linear, LogitNoise, Power, Traders
from pymg.model import Noise, Rule
from pymg.model.axes import with_parameters
from pymg.model.description import describe
from pymg.model.observers import Observers
from pymg.model.rebuilding import rebuild
from pymg.model.settings import Settings
from pymg.model.stored import Stored
from pymg.model.valuations import distribution


def capped_class(shape):
    @dataclass(frozen=True)
    class Bounded(pymg.Impact):
        cap: float

        def evaluate(self, bids):
            return self.cap * shape(bids / self.cap)

    return Bounded


def rule_class(sign):
    @dataclass(frozen=True)
    class Biased(Rule):
        lead: float
        weights: tuple = (1, 2)

        def choose(self, agents, rng):
            return agents.scores[:, 1] > sign * self.lead

    return Biased


def noise_class(limit):
    class Additive(Noise):
        sigma_inf = limit

    return Additive


@dataclass(frozen=True)
class Stretched(pymg.Impact):
    inner: pymg.Impact
    cap: float

    def evaluate(self, bids):
        return self.cap * self.inner(bids)


def sent(settings):
    return Settings.decode(settings.encode())


GAMES = [
    Game(1, Formula("cap * tanh(A) * digest", cap=1, digest=2)),
    Game(1, capped_class(np.tanh)(1)),
    Game(1, Stretched(Linear(), 1)),
    Game(1, traders=Traders(impact=capped_class(np.tanh)(1), noise=LogitNoise(1))),
    Game(1, traders=Traders(impact=Formula("cap * A * digest", cap=1, digest=2))),
    Game(1, traders=Traders(impact=Stretched(Linear(), 1))),
]


@pytest.mark.parametrize("game", GAMES, ids=repr)
def test_the_game_of_a_point_is_found_again_from_the_game_that_was_swept(game):
    point = with_parameters(game, {"cap": 3, "alpha": 2})
    record = sent(Settings.of(point, agents=33))
    assert record.game(like=game) == point
    assert record.options == {"agents": 33}
    assert record != Settings.of(with_parameters(game, {"alpha": 2}), agents=33)


def test_a_cubic_supplies_its_linear_limit():
    game = Game(1, Cubic(-1, 1))
    record = Settings.of(with_parameters(game, {"1/a0": 0}))
    assert record.game(game.impact) == Game(1, Linear(-1))


@pytest.mark.parametrize(
    "make",
    [
        lambda n: Game(1, capped_class([np.tanh, np.arctan, np.arcsinh][n])(2)),
        lambda n: Game(1, traders=Traders(impact=capped_class([np.tanh, np.arctan, np.sin][n])(2))),
        lambda n: Game(1, traders=Traders(rule=rule_class(n)(0.5))),
        lambda n: Game(1, noise=noise_class(1 - n / 4)(1)),
    ],
    ids=["impact", "kind's impact", "rule", "noise"],
)
def test_a_class_of_the_same_name_is_never_taken_for_the_stored_one(make):
    games = [make(n) for n in range(3)]
    records = [sent(Settings.of(game)) for game in games]
    assert len(set(records)) == 3
    for record, game in zip(records, games, strict=True):
        assert Settings.of(record.game(like=game)) == record == Settings.of(record.game())
    assert records[0].differences(records[1])
    with pytest.raises(ValueError, match=r"not the stored one|another formula"):
        records[0].game(like=games[1])


def test_a_rule_that_is_defined_is_found_without_being_supplied():
    @dataclass(frozen=True)
    class Patient(Rule):
        wait: int

    game = Game(1, traders=Traders(rule=Patient(3)))
    assert sent(Settings.of(game)).game() == game
    renamed = json.loads(json.dumps(describe(game)).replace("Patient", "Unknown"))
    assert isinstance(rebuild(renamed).traders.rule, Stored)


def test_a_users_noise_with_a_built_in_name_is_not_read_as_the_built_in():
    game = Game(1, noise=noise_class(0.5)(1))
    assert describe(game) != describe(Game(1, noise=pymg.AdditiveNoise(1)))


def test_options_are_recorded_as_text_or_digests():
    game = Game(1, Custom(np.tanh))

    def record(power=3, **changes):
        options = {
            "observe": Observers({"moment": lambda market: np.mean(market.bids**power)}, game),
            "valuations": distribution("normal:0,1"),
            "field": np.arange(3.0),
            "strategies": lambda rng, agents, patterns: 0,
            "bias": None,
            "seed": 2**60 + 1,
        }
        return sent(Settings.of(game, **options | changes))

    assert record() == record()
    assert record() != record(seed=2**60)
    assert record().options["valuations"] == "normal:0.0,1.0"
    assert "bias" not in record().options
    for changes in {"power": 5}, {"field": np.ones(3)}, {"strategies": lambda *_: 1}, {"bias": 1}:
        assert len(record().differences(record(**changes))) == 1


def test_only_the_cause_of_a_difference_is_named():
    def record(impact):
        return Settings.of(Game(1, traders={"a": Traders(impact=impact)}))

    assert record(Power(1)).differences(record(Linear())) == [
        "a.impact is power in the file and linear here"
    ]
    assert record(Power(1)).differences(record(Power(2)), ("there", "here")) == [
        "a.impact.gamma is 1.0 there and 2.0 here"
    ]
