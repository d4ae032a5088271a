import dataclasses
import json
import pickle
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pymg
from pymg import AdditiveNoise, Cubic, Custom, Game, Linear, LogitNoise, Power, Traders
from pymg._support import checks
from pymg.model.axes import with_parameters
from pymg.model.description import describe, differences, identity
from pymg.model.game import replaced, require_game
from pymg.model.noises import Noise, noise_rule
from pymg.model.older import rebuild_point
from pymg.model.rebuilding import rebuild
from pymg.model.scope import ANY, accept
from pymg.model.traders import head_counts

MIXTURE = {"producers": Traders(1, share=0.4), "speculators": Traders(1, share=0.6, abstain=0.1)}
CAP = 5.0


def capped(bids):
    return np.clip(bids, -CAP, CAP)


def family(**fields):
    namespace = {"evaluate": lambda self, bids: np.tanh(bids)}
    kind = dataclasses.make_dataclass(
        "Own", fields, bases=(pymg.Impact,), frozen=True, namespace=namespace
    )
    return kind(**fields)


def stored(game, swept=()):
    return json.loads(json.dumps(describe(game, swept)))


traders = st.builds(
    Traders,
    st.integers(1, 16),
    abstain=st.none() | st.floats(-1, 1),
    self_impact=st.floats(0, 1),
    discount=st.floats(0, 1),
    follow=st.booleans(),
    ties=st.sampled_from(["first", "random"]),
)


@given(traders, traders, st.booleans())
def test_traders_survive_pickle_and_json(one, other, mixed):
    named = {"z": dataclasses.replace(one, share=0.25), "a": dataclasses.replace(other, share=0.75)}
    game = Game(1, noise=LogitNoise(1), traders=named if mixed else one)
    for twin in pickle.loads(pickle.dumps(game)), rebuild(stored(game)):
        assert (twin, hash(twin)) == (game, hash(game))
    assert not differences(stored(game), describe(game))


@given(st.lists(st.integers(1, 9), min_size=1, max_size=5), st.integers(50, 5000))
def test_head_counts_add_up_and_are_within_one_of_the_shares(weights, agents):
    named = {f"k{n}": Traders(share=weight / sum(weights)) for n, weight in enumerate(weights)}
    counts = head_counts(named, agents)
    assert sum(counts.values()) == agents
    assert all(abs(counts[name] - kind.share * agents) < 1 for name, kind in named.items())


def test_an_option_that_a_file_lacks_has_its_default():
    old = {"alpha": 1.0, "impact": {"family": "linear", "slope": 1.0}}
    assert rebuild(old) == Game(1)
    assert differences(old, describe(Game(1))) == []
    assert differences(old, describe(Game(1, traders=Traders(3)))) == [
        "traders.strategies is 2 in the file and 3 here"
    ]
    with pytest.raises(ValueError, match=r"option 'tax'.*upgrade pymg"):
        rebuild(old | {"tax": 1})


def test_the_order_of_the_kinds_matters():
    one, other = Game(1, traders=MIXTURE), Game(1, traders=dict(reversed(MIXTURE.items())))
    assert one != other
    assert len(differences(describe(one), describe(other))) == 1


def test_seeds_come_from_the_documented_text():
    assert identity(Game(2, Power(1)), agents=33, bias=1e-4) == (
        '{"agents": 33.0, "alpha": 2.0, "bias": 0.0001, '
        '"impact": {"family": "power", "gamma": 1.0}}'
    )


def test_a_bare_name_is_the_games_own_or_must_be_unique():
    game = Game(1, family(alpha=5, temperature=1, discount=1), noise=AdditiveNoise(1))
    changed = with_parameters(game, {"alpha": 2, "impact.temperature": 3, "discount": 4})
    assert (changed.alpha, changed.noise, changed.traders) == (2, game.noise, Traders())
    assert dataclasses.astuple(changed.impact) == (5, 3, 4)
    with pytest.raises(ValueError, match=r"could mean impact.temperature or noise.temperature"):
        with_parameters(game, {"temperature": 2})
    with pytest.raises(ValueError, match=r"producers.abstain or speculators.abstain"):
        with_parameters(Game(1, traders=MIXTURE), {"abstain": 2})
    with pytest.raises(ValueError, match="given twice"):
        with_parameters(Game(1), {"slope": 2, "impact.slope": 3})


@pytest.mark.parametrize(
    ("values", "impact", "shares"),
    [
        ({"inverse_a0": 0.5, "tau": 1}, Cubic(1, 2), (0.4, 0.6)),
        ({"1/a0": 0, "producers.share": 0.7}, Linear(-1), (0.7, 0.3)),
    ],
)
def test_swept_values_are_filled_in_again(values, impact, shares):
    game = Game(1, Cubic(-1, 1), traders=MIXTURE)
    point = with_parameters(game, values)
    values = {name.replace("1/", "inverse_"): x for name, x in values.items()}
    assert (point.impact, *(kind.share for kind in point.traders.values())) == (impact, *shares)
    assert rebuild_point(stored(game, values), values=values) == point


@pytest.mark.parametrize(
    "value", [np.int64(2), np.float32(2), np.array([1, 2]), Fraction(1, 2), np.tanh]
)
def test_any_field_of_a_users_impact_can_be_stored(value):
    game = Game(1, family(cap=value))
    assert rebuild(stored(game), game.impact).impact(0.5) == np.tanh(0.5)


@pytest.mark.parametrize("value", [Fraction(2, 5), Decimal("0.4"), np.longdouble(2) / 5])
def test_a_parameter_keeps_its_exact_value(value):
    game = pickle.loads(pickle.dumps(Game(value, Cubic(1, value), external_bid=value)))
    assert game == Game(0.4, Cubic(1, 0.4), external_bid=0.4)
    expected = Fraction(*value.as_integer_ratio())
    assert checks.exact(game.alpha) == checks.exact(game.external_bid) == expected
    assert game.impact.terms()[3] == -1 / expected**2


def test_mpmath_numbers_keep_their_digits():
    with mpmath.workdps(50):
        assert abs(checks.exact(Linear(mpmath.mpf("-0.4")).slope) + Fraction(2, 5)) < 1e-50
    pi = Fraction("3.14159265358979323846264338327950288")
    assert abs(checks.exact(Game(mpmath.pi).alpha) - pi) < 1e-35


def test_a_kept_game_is_refused_once_its_function_has_changed(monkeypatch):
    game = Game(1, Custom(capped))
    kept, before = require_game(game), describe(game)
    sent = pickle.loads(pickle.dumps(game))
    monkeypatch.setitem(capped.__globals__, "CAP", 0.1)
    assert describe(kept) == before != describe(require_game(game))
    for use in (require_game, lambda x: replaced(x, alpha=2), lambda x: with_parameters(x, {})):
        with pytest.raises(ValueError, match="not the function that it was"):
            use(kept)
    monkeypatch.undo()
    assert require_game(kept) is kept
    assert describe(sent) == before


def test_a_method_refuses_what_it_does_not_name():
    scope = {"alpha": ANY, "strategies": (3,), "share": ANY}
    assert accept(Game(2, traders=Traders(3)), "solve", scope).alpha == 2
    with pytest.raises(ValueError, match="solve does not cover strategies = 4: not yet"):
        accept(Game(2, traders=Traders(4)), "solve", scope, {"strategies": "not yet"})
    with pytest.raises(ValueError, match=r"speculators.abstain = 0.1"):
        accept(Game(2, traders=MIXTURE), "solve", scope | {"strategies": ANY})


def test_only_a_noise_with_a_rule_is_played():
    class Renamed(AdditiveNoise):
        pass

    class Weaker(AdditiveNoise):
        sigma_inf = 0.5

    class Own(Noise):
        sigma_inf = 1.0

    assert [noise_rule(x) for x in (None, Renamed(1), LogitNoise(1))] == [
        "none",
        "additive",
        "logit",
    ]
    for noise in Weaker(1), Own(1):
        with pytest.raises(TypeError, match="no rule"):
            noise_rule(noise)


class WithUnit(np.ndarray):
    unit = "m"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Traders(17), "strategies must be a whole number from 1 to 16"),
        (lambda: Traders(discount=1.5), "discount must be .* at most 1, got 1.5"),
        (lambda: Traders(follow="no"), "follow must be True or False"),
        (lambda: Traders(ties="coin"), "ties must be one of"),
        (lambda: Game(1, traders=3), "traders must be Traders"),
        (lambda: Game(1, traders={}), "traders must be Traders"),
        (lambda: Game(1, traders=Traders(share=0.5)), "add up to 1"),
        (lambda: Game(1, traders={"a": Traders(), "b": Traders()}), r"1 \(a\) \+ 1 \(b\) = 2"),
        (lambda: Game(1, traders={"a b": Traders()}), "needs a name"),
        (lambda: Game(1, traders={"noise": Traders()}), "needs a name"),
        (lambda: head_counts(MIXTURE, 1), "producers, with share = 0.4 .* rounds to no agent"),
        (
            lambda: Game(1, noise=pymg.MultiplicativeNoise(1), traders=Traders(abstain=0)),
            "two options",
        ),
        (lambda: Linear(Fraction(1, 10**400)), "too small"),
        (lambda: Game(10**400), "must be a finite number"),
        (lambda: Game(memory=Fraction(10**20 + 1, 10**20)), "whole number"),
        (lambda: Game(1, external_bid=np.ma.masked_equal([1.0, 2], 2)), "masked"),
        (lambda: Game(np.ma.masked), "masked"),
        (lambda: Game(1, external_bid=np.ones(2).view(WithUnit)), "has units"),
        (lambda: Custom(lambda a: np.ma.masked_greater(a, 3)), "must be finite"),
        (lambda: Custom(np.vectorize(lambda a: max(-2, min(2, a)))), "otypes"),
        (lambda: Custom(np.vectorize(lambda a: max(-50, min(50, a)))), "otypes"),
        (lambda: Custom(np.vectorize(lambda a: 0 if abs(a) < 1 else a)), "otypes"),
        (lambda: Custom(lambda a: a / max(4, np.abs(a).max())), "each bid alone"),
        (lambda: Custom(lambda a: a * (a.size > 1)), "each bid alone"),
    ],
)
def test_bad_input_names_its_cause(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


def test_vectorize_with_its_type_and_a_short_table_are_accepted():
    def short_table(bids):
        if np.abs(bids).max() > 10:
            raise ValueError("outside the table")
        return bids

    with np.errstate(all="raise"):
        for f in np.vectorize(lambda a: max(-2, min(2, a)), otypes=[float]), short_table:
            assert require_game(Game(1, Custom(f))).impact(1.5) == 1.5
