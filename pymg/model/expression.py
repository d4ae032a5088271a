"""Arithmetic as text, in a fixed grammar. The text is parsed and walked, and never run as code."""

import ast
import difflib
import keyword
import math
import re
import unicodedata
import warnings
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from functools import reduce
from typing import Any, NoReturn

import numpy as np

_LONGEST, _DEEPEST = 1000, 50
_TYPOGRAPHY = {"^": "**", "−": "-", "·": "*", "×": "*", "≤": "<=", "≥": ">=", "\n": " ", "\t": " "}

_OPERATORS = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.Pow: "power",
    ast.Mod: "mod",
    ast.Lt: "less",
    ast.LtE: "less_equal",
    ast.Gt: "greater",
    ast.GtE: "greater_equal",
    ast.Eq: "equal",
    ast.NotEq: "not_equal",
    ast.And: "logical_and",
    ast.BitAnd: "logical_and",
    ast.Or: "logical_or",
    ast.BitOr: "logical_or",
}
_OF_ONE = (
    "abs sign sqrt cbrt exp expm1 log log1p log10 sin cos tan asin acos atan sinh cosh tanh "
    "asinh atanh erf floor ceil"
)
ARGUMENTS = dict.fromkeys(_OF_ONE.split(), 1) | {"minimum": 2, "maximum": 2, "clip": 3, "where": 3}
_ALIASES = {"sgn": "sign", "ln": "log", "min": "minimum", "max": "maximum"} | {
    f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "sinh", "tanh")
}
CONSTANTS = {"pi": math.pi, "e": math.e}
RESERVED = (*ARGUMENTS, *_ALIASES, *CONSTANTS)

# A number, so that the e5 of 1e5 is passed over, or a name, which may have accents and qualifiers.
_WORD = r"[^\W\d][\w\u0300-\u036f]*"
_TOKEN = re.compile(rf"\d[\w.]*|(?P<name>{_WORD}(?:\.{_WORD})*)")
# These stay keywords unless they are among the names, so that a mistake with one is told as such.
_OPERATOR_WORDS = ("and", "or", "not", "if", "else", "for", "in", "is")


@dataclass(frozen=True)
class Call:
    """A function, under NumPy's name for it, applied to expressions."""

    function: str
    arguments: tuple["Expression", ...]


# A number, a name or a call.
Expression = Fraction | str | Call


def parse(what: str, text: Any, names: Collection[str], advice: str = "") -> Expression:
    """Return ``text`` as an expression in ``names``, or refuse it with the column of the mistake.

    A name may be a keyword of Python, such as ``lambda``, or qualified, as ``producers.gain`` is.
    In a message, ``what`` says whose text it is, and ``advice`` follows an unknown name, which
    replaces any ``{}`` in it.
    """
    if not isinstance(text, str):
        raise TypeError(f"{what} must be text, got {text!r}")
    if len(text) > _LONGEST:
        raise ValueError(
            f"{what} is too long: it has {len(text)} characters, of {_LONGEST} allowed"
        )
    return _Parser(what, text, names, advice).parse()


def parts(expression: Expression) -> Iterator[Expression]:
    """Yield the numbers, names and calls in an expression, the innermost first."""
    if isinstance(expression, Call):
        for argument in expression.arguments:
            yield from parts(argument)
    yield expression


def evaluate(expression: Expression, values: Mapping[str, Any]) -> Any:
    """Return the value of an expression in double precision, for arrays of ``values`` by name.

    A comparison gives 1 or 0.
    """
    if isinstance(expression, Fraction):
        return np.float64(expression)
    if isinstance(expression, str):
        return values[expression] if expression in values else CONSTANTS[expression]
    return apply(expression.function, [evaluate(part, values) for part in expression.arguments])


def apply(name: str, arguments: list[Any]) -> Any:
    """Return the function of this ``name`` at ``arguments``, in double precision."""
    if name == "erf":
        from scipy.special import erf as function
    else:
        function = getattr(np, name)
    return np.asarray(function(*arguments), dtype=np.float64)


def folded(name: str) -> str:
    """Return ``name`` as Python reads it in source code, where ϵ is ε and the micro sign is μ.

    A keyword argument reaches pymg in this form, while the same name in a string does not.
    """
    return unicodedata.normalize("NFKC", name)


class _Parser:
    """Lets Python's parser find the structure of a text, and admits only the nodes listed here."""

    def __init__(self, what: str, text: str, names: Collection[str], advice: str) -> None:
        self.what, self.text, self.names, self.advice = what, text, names, advice
        start = len(text) - len(text.lstrip())
        pieces = [_TYPOGRAPHY.get(character, character) for character in text[start:]]
        self.source = "".join(pieces)
        # The column of the user's text for each character of the source, and for its end.
        self.columns = [start + n for n, piece in enumerate(pieces) for _ in piece] + [len(text)]
        # Python would stumble over a name such as lambda, and respell others. So it sees each name
        # as a run of underscores, and the name is read back from the same place in the source.
        self.masked = _TOKEN.sub(self.mask, self.source)

    def mask(self, token: re.Match[str]) -> str:
        """Return what Python's parser sees in place of a number or a name."""
        name = token["name"]
        if not name or (name not in self.names and name in _OPERATOR_WORDS):
            return token[0]
        return "_" * len(name)

    def span(self, node: ast.expr) -> slice:
        """Return the characters of the source that a node covers. Its own offsets count bytes."""
        encoded = self.masked.encode()
        return slice(
            len(encoded[: node.col_offset].decode()), len(encoded[: node.end_col_offset].decode())
        )

    def typed(self, node: ast.expr) -> str:
        """Return the text of a node."""
        return self.source[self.span(node)]

    def parse(self) -> Expression:
        """Return the expression of the whole text."""
        for position, character in enumerate(self.source):
            if character in "#\\:" or not character.isprintable():
                self.refuse(position, f"{character!r} is not allowed")
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(self.masked, mode="eval")
        except SyntaxError as error:
            if "too many nested" in error.msg:
                self.refuse(0, f"nesting is deeper than {_DEEPEST} levels")
            position = error.offset - 1 if error.offset else len(self.source)
            before = self.source[:position].rstrip()[-1:]
            adjacent = error.msg.startswith("invalid") and (before.isalnum() or before == ")")
            advice = (
                "a product needs its *"
                if adjacent or "Perhaps" in error.msg or "literal" in error.msg
                else ""
            )
            if words := [x for x in re.findall(_WORD, self.masked) if keyword.iskeyword(x)]:
                advice = f"{words[0]!r} is read as an operator, unless it is given a value"
            self.refuse(position, error.msg.partition(". Perhaps")[0], advice)
        except (RecursionError, MemoryError):
            self.refuse(0, f"nesting is deeper than {_DEEPEST} levels")
        return self.convert(tree.body, 0)

    def refuse(self, place: ast.expr | int, fault: str, advice: str = "") -> NoReturn:
        """Raise the error for a ``fault`` at a node, or at a position in the source."""
        position = self.span(place).start if isinstance(place, ast.expr) else place
        column = self.columns[min(position, len(self.source))]
        message = f"{self.what} {self.text!r}, column {column + 1}: {fault}"
        error = ValueError(f"{message}; {advice}" if advice else message)
        error.add_note(f"{self.text}\n{' ' * column}^")
        raise error from None

    def convert(self, node: ast.expr, depth: int) -> Expression:
        """Return the expression for a node of Python's syntax tree that lies at this ``depth``."""
        if depth > _DEEPEST:
            self.refuse(node, f"nesting is deeper than {_DEEPEST} levels")

        def call(function: str, *arguments: ast.expr) -> Call:
            return Call(function, tuple(self.convert(part, depth + 1) for part in arguments))

        def joined(function: str, terms: list[Expression]) -> Expression:
            if depth + len(terms) > _DEEPEST:
                self.refuse(node, f"nesting is deeper than {_DEEPEST} levels")
            return reduce(lambda left, right: Call(function, (left, right)), terms)

        match node:
            case ast.Constant(value) if type(value) in (int, float):
                return self.number(node)
            case ast.Name():
                return self.name(node)
            case ast.UnaryOp(ast.UAdd() | ast.USub() as sign, operand):
                negated = call("negative", operand)
                return negated if isinstance(sign, ast.USub) else negated.arguments[0]
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                return call(_OPERATORS[type(sign)], left, right)
            case ast.BoolOp(sign, terms):
                return joined(_OPERATORS[type(sign)], [self.convert(x, depth + 1) for x in terms])
            case ast.Compare(left, signs, rest) if len(signs) <= 2 and all(
                type(x) in _OPERATORS for x in signs
            ):
                sides = [left, *rest]
                for side in sides:
                    if isinstance(side, ast.BinOp) and isinstance(side.op, ast.BitAnd | ast.BitOr):
                        self.refuse(
                            side, "& and | bind before < and >", "put each comparison in brackets"
                        )
                if len(signs) == 2 and any(isinstance(x, ast.Compare) for x in ast.walk(rest[0])):
                    self.refuse(rest[0], "the middle of a double comparison cannot hold another")
                links = [call(_OPERATORS[type(x)], *sides[n : n + 2]) for n, x in enumerate(signs)]
                return joined("logical_and", [*links])
            case ast.Call(ast.Name() as called, arguments, []):
                name = folded(self.typed(called))
                function = _ALIASES.get(name, name)
                if function not in ARGUMENTS:
                    advice = (
                        _nearest(name, [*ARGUMENTS, *_ALIASES])
                        or f"there are {', '.join(ARGUMENTS)}"
                    )
                    if name in self.names:
                        advice = "a product needs its *"
                    self.refuse(node, f"unknown function {name!r}", advice)
                if len(arguments) != ARGUMENTS[function]:
                    self.refuse(
                        node,
                        f"{name} takes {ARGUMENTS[function]} argument(s), got {len(arguments)}",
                    )
                return call(function, *arguments)
        self.refuse(
            node,
            f"{self.typed(node)!r} is not allowed",
            "use numbers, names, + - * / ** %, comparisons and functions such as tanh(...)",
        )

    def name(self, node: ast.expr) -> str:
        """Return the one of the known names that a node stands for."""
        typed, known = self.typed(node), [*self.names, *CONSTANTS]
        alike = [name for name in known if folded(name) == folded(typed)]
        if typed in known or len(alike) == 1:
            return typed if typed in known else alike[0]
        if "." in typed and not any("." in name for name in known):
            self.refuse(node, f"{typed!r} is not allowed", "a name here has no dot")
        if not all(word.isidentifier() for word in typed.split(".")):
            self.refuse(node, f"{typed!r} is not a name", "write a power with ^ or **")
        advice = _nearest(typed, known) or self.advice.format(typed)
        self.refuse(node, f"unknown name {typed!r}", advice)

    def number(self, node: ast.expr) -> Fraction:
        """Return a number exactly as it was typed, so that 0.1 is one tenth at any precision."""
        typed = self.typed(node)
        try:
            number = Decimal(typed)
        except InvalidOperation:
            self.refuse(node, f"{typed} is not a decimal number")
        if number and not 0 < float(number) < math.inf:
            self.refuse(node, f"{typed} is out of the range of double precision")
        return Fraction(number or 0)


def _nearest(name: str, known: list[str]) -> str:
    """Return a question that offers the ``known`` name most like ``name``, or "" if none is."""
    close = [word for word in known if word.lower() == name.lower()]
    close += difflib.get_close_matches(name, known, n=1)
    return f"did you mean {close[0]}?" if close else ""
