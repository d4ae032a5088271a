import pickle

import numpy as np
import pytest

from pymg import Formula, Game
from pymg.model.observers import Observers, joined_scores

GAME = Game(1, Formula("cap * A", cap=1))
BIDS, PLAYED = np.array([1.0, -3.0]), np.array([0, 1, 1], np.int8)


def measure(function, name="mine", scores=None):
    return Observers({name: function}, GAME).measure(BIDS, 7, PLAYED, scores)


def test_an_observable_sees_the_step_and_nothing_is_computed_that_it_does_not_read():
    observe = {"skew": lambda m: np.mean(m.bids**3), "late": lambda m: m.time > 5}
    observe["λ"] = lambda m: np.array((200 * m.played).sum())
    observers = pickle.loads(pickle.dumps(Observers(observe, GAME)))
    assert observers.names == ("skew", "late", "λ")
    assert observers.measure(BIDS, 7, lambda: PLAYED, pytest.fail).tolist() == [-13, 1, 400]
    assert observers.digests == Observers(observe, GAME).digests
    assert not Observers(None, GAME)


def test_an_option_that_a_kind_lacks_scores_minus_infinity():
    scores = joined_scores([np.zeros((0, 1)), np.array([[1.0, -2]]), np.array([[3.0], [4]])])
    lacking = -np.inf
    assert scores.tolist() == [
        [0, lacking, lacking],
        [0, -1, lacking],
        [0, 2, lacking],
        [0, -3, -4],
    ]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda m: m.bids, r"an array of shape \(2,\)"),
        (lambda m: [1, 2], r"\[1, 2\]"),
        (lambda m: np.nan, "gave nan"),
        (lambda m: None, "gave None"),
        (lambda m: 1j, "gave 1j"),
        (lambda m: np.ma.masked, "gave masked"),
        (lambda m: m.price, "AttributeError"),
        (lambda m: m.bids.sort(), "read-only"),
        (lambda m: setattr(m, "time", 0), "read-only"),
    ],
)
def test_a_fault_names_the_observable_and_the_step(function, message):
    with pytest.raises((ValueError, RuntimeError), match=f"'mine'.*step 7.*{message}"):
        measure(function)


@pytest.mark.parametrize(
    "name",
    ["sigma", "alpha", "cap", "seed", "time", "x_error", "theory_x", "a b", "a.b", "_x", 3],
)
def test_a_name_that_means_something_else_is_refused(name):
    with pytest.raises((TypeError, ValueError), match=f"an observable.*{name!r}"):
        measure(len, name)


@pytest.mark.parametrize("observe", [len, ["skew"], {"skew": 1}, {"skew": float}])
def test_observe_must_be_a_dict_of_functions(observe):
    with pytest.raises(TypeError, match=r"observe.* must"):
        Observers(observe, GAME)
