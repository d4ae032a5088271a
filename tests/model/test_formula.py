import json
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erf

from pymg import Formula, Game
from pymg.model.axes import with_parameters
from pymg.model.description import describe, rebuild

BIDS = np.array([-2.5, -1, -0.3, 0, 0.3, 1, 2.5])
CASES = {
    "2 * tanh(A / 2)": lambda a: 2 * np.tanh(a / 2),
    "A − 2·A × exp(-A^2/2)": lambda a: a - 2 * a * np.exp(-(a**2) / 2),
    "sgn(A) * max(abs(A) - 1, 0)": lambda a: np.sign(a) * np.maximum(abs(a) - 1, 0),
    "clip(A, -0.5, 0.5)": lambda a: np.clip(a, -0.5, 0.5),
    "where(A == 0, 0, (1 - cos(A)) / A)": lambda a: np.sin(a / 2) * np.sinc(a / 2 / np.pi),
    "A * (0.2 < abs(A) <= 1)": lambda a: a * (abs(a) > 0.2) * (abs(a) <= 1),
    "A * ((A > 2) | (A < -2) or A == 0)": lambda a: a * (abs(a) > 2),
    "erf(A) + arctan(pi * A) + cbrt(A)": lambda a: erf(a) + np.arctan(np.pi * a) + np.cbrt(a),
    "sign(A) * log1p(abs(A)) * e": lambda a: np.sign(a) * np.log1p(abs(a)) * np.e,
    "A * exp(-1 / A**2)": lambda a: a * np.exp(-1 / np.maximum(a**2, 1e-3)),
}


@pytest.mark.parametrize("text", CASES)
def test_doubles_and_mpmath_equal_numpy(text):
    impact, expected = Formula(text), CASES[text](BIDS)
    assert impact(BIDS) == pytest.approx(expected, abs=1e-15)
    assert [float(impact.precise(a, mpmath.mp)) for a in BIDS] == pytest.approx(expected, abs=1e-15)


def test_typed_numbers_and_parameters_are_exact():
    with mpmath.workdps(50):
        value = Formula("0.1 * k * A", k=Fraction(1, 3)).precise(30, mpmath.mp)
        assert abs(value - 1) < 1e-48


@pytest.mark.parametrize(
    ("text", "kinks"),
    [
        ("tanh(A) + A**3", []),
        ("sign(A) * max(abs(A) - 1, 0)", [0, 1]),
        ("clip(A, -300, 300)", [300]),
        ("A + sign(A) * (abs(abs(A) - 0.5211) < 1e-6)", [0, 0.521099, 0.5211, 0.521101]),
        ("A + A * ((A**2 - 0.5)**2 < 1e-10)", [0.49999**0.5, 0.50001**0.5]),
    ],
)
def test_kinks(text, kinks):
    assert Formula(text).kinks() == pytest.approx(kinks, rel=1e-11)


def test_kinks_to_any_precision_or_not_at_all():
    with mpmath.workdps(60):
        (kink,) = Formula("A * (A**2 < 2)").kinks(mpmath.mp)
        assert abs(kink - mpmath.sqrt(2)) < 1e-58
    assert Formula("sign(A) * floor(abs(A))").kinks() is None
    assert Formula("sign(sin(A))").kinks() is None


@given(st.floats(0.1, 9))
def test_it_is_stored_as_text_and_swept(cap):
    game = Game(1, Formula("cap * tanh(A / cap)", cap=cap))
    assert pickle.loads(pickle.dumps(game)) == game
    assert with_parameters(Game(1, Formula(game.impact.text, cap=1)), {"cap": cap}) == game
    stored = json.loads(json.dumps(describe(game, ["cap"])))
    assert stored["impact"] == {"family": "formula", "text": game.impact.text, "cap": None}
    assert rebuild(stored, values={"cap": cap}) == game


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2 * tnah(A)", "column 5: unknown function 'tnah'; did you mean tanh"),
        ("A^3 − a", "column 7: unknown name 'a'; did you mean A"),
        ("k * A", "column 1: unknown name 'k'.*as in k=1"),
        ("tanh(A", "column 5: .*never closed"),
        ("2 A", "column 3: invalid syntax; a product needs"),
        ("clip(A, 1)", "clip takes 3"),
        ("A * (A > 1 & A < 2)", "each comparison in brackets"),
        ("A # + A**3", "column 3: '#' is not allowed"),
        ("A.real", "not allowed"),
        ("print(A)", "unknown function"),
        ("[A][0]", "not allowed"),
        ("(lambda: A)()", "not allowed"),
        ("'A'", "not allowed"),
        ("1e999 * A", "out of the range"),
        ("A * 9**9**9", "must be finite"),
        ("A**2", "must be odd"),
        ("1", "must be odd"),
        ("", "invalid syntax"),
        ("-" * 990 + "A", "nesting is deeper"),
        ("(" * 400 + "A" + ")" * 400, "nesting is deeper"),
        ("A+" * 500 + "A", "too long"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_is_pointed_at(text, message):
    with pytest.raises(ValueError, match=message):
        Formula(text)


def test_a_stored_formula_is_not_run(tmp_path):
    stored = describe(Game(1, Formula("A")))
    stored["impact"]["text"] = f"open('{tmp_path}/made', 'w')"
    with pytest.raises(ValueError, match="unknown function 'open'"):
        rebuild(stored)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"k": 1}, "does not use its parameter k"), ({"pi": 3}, "cannot be called pi")],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(ValueError, match=message):
        Formula("A", **parameters)


@given(st.text("A1 .+-*/()<,^eabs", max_size=12))
def test_any_text_is_an_odd_function_or_a_value_error(text):
    try:
        impact = Formula(text)
    except ValueError as error:
        assert "formula" in str(error).lower()
    else:
        assert impact(-BIDS) == pytest.approx(-impact(BIDS))
