import json
import pickle
import re
from fractions import Fraction
from keyword import kwlist

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import erf

from pymg import Formula, Game
from pymg.model.axes import with_parameters
from pymg.model.description import describe
from pymg.model.expression import ARGUMENTS, RESERVED, evaluate, parse
from pymg.model.older import rebuild_point
from pymg.model.rebuilding import rebuild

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
    assert rebuild_point(stored, values={"cap": cap}) == game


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


@pytest.mark.parametrize(
    "name",
    ["lambda", "alpha", "gamma", "t", "self", "in", "and", "None", "λ", "ϵ", "µ", "Γ_1", "q̇", "e5"],
)
def test_any_name_can_be_a_parameter(name):
    impact = Formula(f"{name} * tanh(1e0 * A / {name})", **{name: 2})
    assert impact(BIDS) == pytest.approx(2 * np.tanh(BIDS / 2))
    swept = with_parameters(Game(1, impact), {f"impact.{name}": 3})
    assert rebuild(json.loads(json.dumps(describe(swept)))) == pickle.loads(pickle.dumps(swept))
    assert swept.impact(1) == pytest.approx(3 * np.tanh(1 / 3))


def test_a_name_that_python_respells_as_a_keyword_is_still_found():
    game = Game(1, Formula("ϵ * A", ϵ=2))  # Python passes this keyword as ε
    assert with_parameters(game, {"ϵ": 3}).impact(1) == 3
    assert Formula("ϵ * A + ε * A**3", **{"ϵ": 1, "ε": 10})(2) == 82


@given(st.from_regex(r"[^\W\d]\w{0,8}", fullmatch=True) | st.sampled_from([*RESERVED, *kwlist]))
def test_a_name_works_or_is_refused_as_the_cause(name):
    try:
        game = Game(1, Formula(f"A * {name}", **{name: 2}))
    except (TypeError, ValueError) as error:
        assert "name" in str(error) or "cannot be called" in str(error) or name == "text"
        assert name in str(error) or ascii(name) in str(error) or repr(name) in str(error)
    else:
        assert rebuild(json.loads(json.dumps(describe(game)))).impact(3) == 6
        assert with_parameters(game, {f"impact.{name}": 5}).impact(3) == 15


def test_a_qualified_name_is_one_name():
    tree = parse("quantities", "fund.gain / in.e**2", ["fund.gain", "in.e"])
    assert evaluate(tree, {"fund.gain": 8, "in.e": 2}) == 2


@pytest.mark.parametrize(
    "text",
    [
        "where(log(A) > 0, log(A) + 1, where(log(-A) > 0, -log(-A) - 1, A))",
        "A + A / 9**9**9**9",
        "A + A * exp(-exp(exp(exp(9))))",
        "A * exp(1 / -A**2)",
        "where(sqrt(A) >= 0, A, A) + where(asin(A) == asin(A), 0, A)",
        "where(sin(9**9**9) < 2, 2 * A, A) * min(1, 1 / 0)",
        "A * (1 + (max(0, A % 0) > -1))",
        "2 / (1 + exp(-1000 * A)) - 1",
        "A * atan(1 / 0) * tanh(1e300) * erf(1e300) * (0.5 % (1 / 0))",
    ],
)
def test_mpmath_follows_numpy_through_infinities_and_undefined_values(text):
    impact = Formula(text)
    precise = [float(impact.precise(bid, mpmath.mp)) for bid in BIDS]
    assert precise == pytest.approx(impact(BIDS), abs=1e-14)


def test_an_overflow_of_doubles_costs_no_digits():
    with mpmath.workdps(600):
        value = Formula("2 / (1 + exp(-1000 * A)) - 1").precise(-1, mpmath.mp)
        assert abs(value + mpmath.tanh(500)) < mpmath.mpf(10) ** -595


@pytest.mark.parametrize(
    "text",
    ["A + A * (exp(709) / exp(710))", "A + (A + 1e20 - 1e20)", "A * floor(1e20 + 1.5 - 1e20)"],
)
def test_a_formula_that_is_another_function_with_more_digits_is_refused(text):
    impact = Formula(text)
    with mpmath.workdps(40), pytest.raises(ValueError, match="with more digits"):
        impact.precise(1, mpmath.mp)


TEMPLATES = [f"{name}({', '.join(['{}'] * count)})" for name, count in ARGUMENTS.items()]
TEMPLATES += [
    f"(({{}}) {sign} ({{}}))"
    for sign in ["+", "-", "*", "/", "**", "%", "<", ">=", "==", "!=", "and", "or"]
]


@st.composite
def texts(draw, depth=3):
    if not depth or not draw(st.integers(0, 3)):
        return draw(st.sampled_from(["A", "-A", "0", "1", "-2", "0.75", "1e300"]))
    template = draw(st.sampled_from(TEMPLATES))
    return template.format(*(draw(texts(depth - 1)) for _ in range(template.count("{}"))))


@settings(max_examples=200)
@given(texts())
@pytest.mark.slow
def test_any_formula_has_numpys_values_in_mpmath_or_is_refused(text):
    # The text is made odd and finite, while a NaN or an infinity in it still decides the value.
    inner = re.sub(r"\bA\b", "abs(A)", text)
    impact = Formula(f"A * where({inner} == {inner}, atan({inner}), 7)")
    bids = [0.4321, 1.2345, 2.5]
    try:
        precise = [float(impact.precise(bid, mpmath.mp)) for bid in bids]
    except ValueError as error:
        assert "with more digits" in str(error)
        assert re.search(r"1e300|%|==|!=|<|>|floor|ceil|sign|acos|asin|atanh|\*\*", text)
    else:
        assert precise == pytest.approx(impact(bids), rel=1e-5, abs=1e-5)
