"""Typeset the names of quantities and parameters, and formulas of them, for Matplotlib.

Users name their own parameters, kinds and observables. A name that reads as a symbol, such as
``lambda`` or ``n_s``, is set as mathematics. Any other name appears as it was typed.
"""

import re
from fractions import Fraction

from matplotlib import rcParams

from pymg.figures import formulas
from pymg.model.expression import Call, Expression
from pymg.model.quantities import quantity

_SYMBOLS = {
    "realised_alpha": r"\alpha",
    "a0": "A_0",
    "inverse_a0": "1/A_0",
    "temperature": "T",
    "external_bid": "A_e",
    "agents": "N",
    "inverse_agents": "1/N",
    "patterns": "p",
    "memory": "M",
    "strategies": "S",
    "abstain": r"\epsilon",
    "self_impact": r"\eta",
    "discount": r"\lambda",
    "s0": "S_0",
}
_GREEK_WORDS = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_GREEK = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", _GREEK_WORDS.split(), strict=True))
# The parts of a game that can qualify a parameter, and what to call them if their parameter has
# the name of one of the game's own.
_PARTS = {"impact": "$F$", "noise": "the noise", "rule": "the rule", "traders": "", "game": ""}
_OF_THE_GAME = ("alpha", "memory", "agents", "bias")
_TEX_ESCAPES = {"<": "$<$", ">": "$>$", "^": r"\^{}"} | {sign: f"\\{sign}" for sign in "%&#"}

# For each operator: how it is set, how tightly it binds, and how tightly each operand must bind
# to do without brackets.
_ATOM = 5
_OPERATORS = {
    "add": ("{} + {}", 1, (1, 1)),
    "subtract": ("{} - {}", 1, (1, 2)),
    "negative": ("-{}", 1, (2,)),
    "multiply": (r"{}\,{}", 2, (3, 2)),
    "divide": ("{}/{}", 2, (2, 4)),
    "power": ("{}^{{{}}}", 4, (_ATOM, 0)),
    "sqrt": (r"\sqrt{{{}}}", 4, (0,)),
    "abs": ("|{}|", _ATOM, (0,)),
}


def label(name: str) -> str:
    """Return the text for an axis: the symbol of a quantity, parameter or formula, or its name."""
    if formulas.is_formula(name):
        return f"${_typeset(formulas.parsed(name))[0]}$"
    *owners, bare = name.split(".")
    text = f"${symbol}$" if (symbol := _symbol(bare)) else plain(bare)
    if bare in _OF_THE_GAME and owners and _PARTS.get(owners[-1]):
        text += f" of {_PARTS[owners[-1]]}"
    return text + "".join(f" of {plain(kind)}" for kind in owners if kind not in _PARTS)


def setting(name: str, value: object) -> str:
    """Return a parameter with its value, such as "γ = 2"."""
    text = f"{value:.4g}" if isinstance(value, float) else plain(str(value))
    negative = isinstance(value, int | float) and value < 0  # it needs a minus sign, not a hyphen
    return f"{label(name)} = " + (rf"$\mathrm{{{text}}}$" if negative else text)


def plain(text: str) -> str:
    """Escape a user's text, so that neither Matplotlib nor TeX reads any of it as a command."""
    text = text.replace("$", r"\$")
    if rcParams["text.usetex"]:
        greek = {letter: f"$\\{word}$" for letter, word in _GREEK.items()}
        text = text.translate(str.maketrans(_TEX_ESCAPES | greek))
    # A legend leaves out any label that begins with an underscore.
    return rf"$\_${text[1:]}" if text.startswith("_") else text


def _symbol(name: str) -> str:
    """Return the mathtext of a name without its dollar signs, or "" if the name is a word."""
    if known := _SYMBOLS.get(name) or quantity(name).symbol.strip("$"):
        return known
    match = re.fullmatch(r"([^\W\d_]+)(?:_?([0-9]+)|_([A-Za-z]))?", name)
    if match is None:
        return ""
    letter, index = _GREEK.get(match[1], match[1]), match[2] or match[3] or ""
    subscript = index and (f"_{index}" if len(index) == 1 else f"_{{{index}}}")
    if letter in _GREEK.values():
        return f"\\{letter}{subscript}"
    return letter + subscript if subscript and re.fullmatch("[A-Za-z]", letter) else ""


def _upright(word: str) -> str:
    letters = (f"\\{_GREEK[x]} " if x in _GREEK else r"\_" if x == "_" else x for x in word)
    return rf"\mathrm{{{''.join(letters)}}}"


def _typeset(expression: Expression) -> tuple[str, int]:
    """Return an expression as mathtext, and how tightly its outermost operator binds."""
    if isinstance(expression, Fraction):
        return f"{float(expression):g}", _ATOM
    if isinstance(expression, str):
        kind, _, bare = expression.rpartition(".")
        text = _symbol(bare) or _upright(bare)
        if kind and kind not in _PARTS:
            return f"{{{text}}}_{{{_upright(kind)}}}", _ATOM
        return text, 2 if "/" in text else _ATOM
    operands = [_typeset(argument) for argument in expression.arguments]
    if expression.function not in _OPERATORS:
        return f"{_upright(expression.function)}({', '.join(x for x, _ in operands)})", _ATOM
    form, binding, needed = _OPERATORS[expression.function]
    texts = [x if own >= n else f"({x})" for (x, own), n in zip(operands, needed, strict=True)]
    if expression.function == "multiply":
        left = expression.arguments[0]
        if isinstance(left, Call) and left.function == "multiply":
            texts[0] = operands[0][0]  # a b c needs no brackets, whereas (a/b) c does
        if texts[1][0].isdigit():
            form = r"{} \cdot {}"
    return form.format(*texts), binding
