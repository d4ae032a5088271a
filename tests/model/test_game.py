import dataclasses
import json
import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pymg
from pymg import AdditiveNoise, Cubic, Custom, Game, Linear, MultiplicativeNoise, Power
from pymg.model.axes import with_parameters
from pymg.model.description import describe
from pymg.model.families import families, family
from pymg.model.rebuilding import rebuild

impacts = st.one_of(
    st.builds(Linear, st.floats(-9, 9)),
    st.builds(Power, st.floats(0, 9)),
    st.builds(Cubic, st.sampled_from([1, -1]), st.floats(0.01, 1e4)),
)
games = st.builds(
    Game,
    st.floats(1e-3, 1e3),
    impacts,
    noise=st.sampled_from([None, AdditiveNoise(0.1), MultiplicativeNoise(2)]),
    external_bid=st.floats(-5, 5) | st.lists(st.floats(-5, 5), min_size=1),
    learning=st.sampled_from(["batch", "online"]),
)


@given(games)
def test_a_game_survives_pickle_and_json(game):
    for twin in pickle.loads(pickle.dumps(game)), rebuild(json.loads(json.dumps(describe(game)))):
        assert twin == game
        assert hash(twin) == hash(game)


@given(impacts, st.floats(-50, 50))
def test_built_in_impacts_are_odd(impact, bid):
    assert impact(-bid) == -impact(bid)


def test_impact_values():
    assert Power(0)([-2, 0, 3]).tolist() == [-1, 0, 1]
    assert Power(0.5)(-4) == -2
    assert Cubic(-1, 2)([1, 4]).tolist() == [-0.75, 12]
    assert MultiplicativeNoise(1).sigma_inf == pytest.approx(0.682689492137)


def test_a_game_is_immutable_and_keeps_its_own_bids():
    bids = np.zeros(3)
    game = Game(1, external_bid=bids)
    bids[0] = 1
    assert game.external_bid[0] == 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        game.alpha = 2
    with pytest.raises(ValueError, match="read-only"):
        pickle.loads(pickle.dumps(game)).external_bid[0] = 1


def test_a_closure_is_pickled_by_value_and_described_by_its_values():
    def game(cap):
        return Game(1, Custom(lambda a: np.clip(a, -cap, cap)))

    assert pickle.loads(pickle.dumps(game(2))).impact(5) == 2
    assert describe(game(2)) == describe(game(2)) != describe(game(2.001))
    with pytest.raises(ValueError, match="files hold no code"):
        rebuild(describe(game(2)))


def test_parameters_are_found_by_name():
    game = Game(1, Cubic(1, 2), noise=AdditiveNoise(1))
    changed = with_parameters(game, {"a0": 3, "temperature": 0.5, "alpha": 2})
    assert changed == Game(2, Cubic(1, 3), noise=AdditiveNoise(0.5))
    with pytest.raises(ValueError, match=r"unknown parameter 'gamma'.*a0, inverse_a0, temperature"):
        with_parameters(game, {"gamma": 2})


def test_a_word_means_a_built_in_family_or_the_one_class_that_has_it(monkeypatch):
    def define(name, slope):
        namespace = {"evaluate": lambda self, bids: slope * bids, "__module__": __name__}
        kind = type(name, (pymg.Impact,), namespace)
        return dataclasses.dataclass(frozen=True)(kind)

    older, newer, _ = define("Again", 1), define("Again", 2), define("Power", 1)
    with pytest.raises(ValueError, match="'again' could mean the classes"):
        family(pymg.Impact, "again")
    for current in older, newer:  # as when a notebook's cell is run again
        monkeypatch.setitem(globals(), "Again", current)
        assert family(pymg.Impact, "again") is current
    assert family(pymg.Impact, "power") is Power
    assert list(families(pymg.Impact)) == ["linear", "power", "cubic"]


def test_a_field_that_a_subclass_adds_to_the_game_is_not_ignored():
    @dataclasses.dataclass(frozen=True)
    class Taxed(Game):
        tax: float = 0

    with pytest.raises(ValueError, match="tax = 2: no method knows a field that a subclass adds"):
        pymg.simulate(Taxed(1, tax=2))


def test_a_subclass_that_changes_f_is_solved_as_what_it_plays():
    class Called(Linear):
        def __call__(self, bids):
            return np.tanh(bids)

    assert pymg.solve(Game(1, Called())).c == pytest.approx(pymg.solve(Game(1, Custom(np.tanh))).c)


def test_a_formula_that_is_mixed_in_does_not_inherit_the_terms_of_another():
    class Saturation:
        def evaluate(self, bids):
            return np.tanh(bids)

    class Mixed(Saturation, Linear):
        pass

    class Renamed(Linear):
        pass

    assert (Mixed().terms(), Renamed(2).terms()) == (None, {1: 2})


def test_a_new_family_is_one_class():
    @dataclasses.dataclass(frozen=True)
    class Softened(pymg.Impact):
        width: float

        def evaluate(self, bids):
            return np.arcsinh(bids / self.width)

    game, twin = Game(1, Softened(2)), Game(1, Custom(lambda a: np.arcsinh(a / 2)))
    assert rebuild(describe(game)) == game
    assert pymg.simulate(game, agents=65, seed=1).c == pymg.simulate(twin, agents=65, seed=1).c
    assert pymg.solve(game).c == pytest.approx(pymg.solve(twin).c)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Game(), "needs alpha"),
        (lambda: Game(math.nan), "alpha must be a finite number greater than 0, got nan"),
        (lambda: Game(0), "alpha must be"),
        (lambda: Game("1"), "alpha must be"),
        (lambda: Game(1, np.tanh), r"impact must be .*Custom\(f\)"),
        (lambda: Game(1, noise=0.5), "noise must be"),
        (lambda: Game(1, external_bid=[[1]]), r"one value per step, got shape \(1, 1\)"),
        (lambda: Game(1, external_bid=[]), "one value per step"),
        (lambda: Game(1, external_bid=[0, math.inf]), "finite, got inf at index 1"),
        (lambda: Game(1, learning="on-line"), "learning must be one of 'batch', 'online'"),
        (lambda: Game(1, history="real"), "needs learning='online'"),
        (lambda: Game(memory=0), "memory must be a whole number from 1"),
        (lambda: Game(1, memory=3).patterns(9), "alpha = 0.88.* or agents = 8"),
        (lambda: Power(-1), "gamma must be a finite number of at least 0, got -1"),
        (lambda: Cubic(0.5, 1), "tau must be .1 or -1, got 0.5"),
        (lambda: Cubic(1, 0), "a0 must be"),
        (lambda: AdditiveNoise(-1), "temperature must be"),
        (lambda: Custom(3), "f must be a function"),
        (lambda: Custom(np.cos), "must be odd"),
        (lambda: Custom(lambda a: np.where(a >= 0, 1, -1)), r"must be odd.*F\[0\] = 1"),
        (lambda: Custom(lambda a: 1 / a), r"finite .* F\[0\] = inf"),
        (lambda: Custom(np.sqrt), "= nan"),
        (lambda: Custom(math.tanh), "fails on a NumPy array"),
        (lambda: Custom(lambda a: 0.0), "one real number for each element"),
        (lambda: Custom(lambda a: a / a.std()), "each bid alone"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()
