"""Arithmetic as text, in a fixed grammar. It is parsed and walked, and never run as code."""

import ast
import difflib
import math
import operator
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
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

# What mpmath lacks under NumPy's name.
_SCALAR: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "mod": operator.mod,
    "negative": operator.neg,
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
    "logical_and": lambda a, b: bool(a and b),
    "logical_or": lambda a, b: bool(a or b),
    "abs": abs,
    "minimum": min,
    "maximum": max,
    "clip": lambda x, low, high: min(max(x, low), high),
}


@dataclass(frozen=True)
class Call:
    """A function, by NumPy's name for it, applied to expressions."""

    function: str
    arguments: tuple["Expression", ...]


# A number, a name or a call.
Expression = Fraction | str | Call


def parse(what: str, text: Any, names: Collection[str], advice: str = "") -> Expression:
    """``text`` as an expression in ``names``. A mistake is refused, with its column."""
    if not isinstance(text, str):
        raise TypeError(f"{what} must be text, got {text!r}")
    if len(text) > _LONGEST:
        raise ValueError(
            f"{what} is too long: it has {len(text)} characters, of {_LONGEST} allowed"
        )
    return _Parser(what, text, names, advice).parse()


def parts(expression: Expression) -> Iterator[Expression]:
    """Everything in an expression, the innermost first."""
    if isinstance(expression, Call):
        for argument in expression.arguments:
            yield from parts(argument)
    yield expression


def evaluate(expression: Expression, values: Mapping[str, Any]) -> Any:
    """In double precision, for arrays. A comparison gives 1 or 0."""
    if isinstance(expression, Fraction):
        return np.float64(expression)
    if isinstance(expression, str):
        return values[expression] if expression in values else CONSTANTS[expression]
    if expression.function == "erf":
        from scipy.special import erf as function
    else:
        function = getattr(np, expression.function)
    arguments = (evaluate(argument, values) for argument in expression.arguments)
    return np.asarray(function(*arguments), dtype=np.float64)


def evaluate_precisely(expression: Expression, values: Mapping[str, Any], context: Any) -> Any:
    """For one value of each name, in an mpmath ``context``. Numbers count as they were typed."""
    if isinstance(expression, str):
        value = values[expression] if expression in values else +getattr(context, expression)
        return evaluate_precisely(value, {}, context) if isinstance(value, Fraction) else value
    if isinstance(expression, Fraction):
        return context.mpf(expression.numerator) / expression.denominator
    if expression.function == "where":  # the branch not taken may divide by zero
        condition, *branches = expression.arguments
        taken = branches[not evaluate_precisely(condition, values, context)]
        return evaluate_precisely(taken, values, context)
    arguments = [evaluate_precisely(part, values, context) for part in expression.arguments]
    if expression.function == "cbrt":  # mpmath's is complex below zero
        return context.sign(arguments[0]) * context.cbrt(abs(arguments[0]))
    function = _SCALAR.get(expression.function) or getattr(context, expression.function)
    try:
        return context.convert(function(*arguments))
    except ZeroDivisionError:  # as in double precision, so that exp(-1/A**2) is 0 at A = 0
        return context.inf * (1 if expression.function == "power" else context.sign(arguments[0]))


class _Parser:
    """Python's parser finds the structure, and only the nodes that are listed here pass."""

    def __init__(self, what: str, text: str, names: Collection[str], advice: str) -> None:
        self.what, self.text, self.names, self.advice = what, text, names, advice
        start = len(text) - len(text.lstrip())
        pieces = [_TYPOGRAPHY.get(character, character) for character in text[start:]]
        self.source = "".join(pieces)
        # The column of the user's text for each character of the source, and for its end.
        self.columns = [start + n for n, piece in enumerate(pieces) for _ in piece] + [len(text)]

    def parse(self) -> Expression:
        for position, character in enumerate(self.source):
            if character in "#\\" or not character.isprintable():
                self.refuse(position, f"{character!r} is not allowed")
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(self.source, mode="eval")
        except SyntaxError as error:
            if "too many nested" in error.msg:
                self.refuse(0, f"nesting is deeper than {_DEEPEST} levels")
            position = error.offset - 1 if error.offset else len(self.source)
            self.refuse(position, error.msg.partition(". Perhaps")[0], "a product needs its *")
        except (RecursionError, MemoryError):
            self.refuse(0, f"nesting is deeper than {_DEEPEST} levels")
        return self.convert(tree.body, 0)

    def refuse(self, place: ast.expr | int, fault: str, advice: str = "") -> NoReturn:
        if isinstance(place, ast.expr):  # whose offset counts bytes
            place = len(self.source.encode()[: place.col_offset].decode())
        column = self.columns[min(place, len(self.source))]
        message = f"{self.what} {self.text!r}, column {column + 1}: {fault}"
        error = ValueError(f"{message}; {advice}" if advice else message)
        error.add_note(f"{self.text}\n{' ' * column}^")
        raise error from None

    def convert(self, node: ast.expr, depth: int) -> Expression:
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
            case ast.Name(name) if name in self.names or name in CONSTANTS:
                return name
            case ast.Name(name):
                advice = _nearest(name, [*self.names, *CONSTANTS]) or self.advice.format(name)
                self.refuse(node, f"unknown name {name!r}", advice)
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
            case ast.Call(ast.Name(name), arguments, []):
                function = _ALIASES.get(name, name)
                if function not in ARGUMENTS:
                    advice = (
                        _nearest(name, [*ARGUMENTS, *_ALIASES])
                        or f"there are {', '.join(ARGUMENTS)}"
                    )
                    self.refuse(node, f"unknown function {name!r}", advice)
                if len(arguments) != ARGUMENTS[function]:
                    self.refuse(
                        node,
                        f"{name} takes {ARGUMENTS[function]} argument(s), got {len(arguments)}",
                    )
                return call(function, *arguments)
        self.refuse(
            node,
            f"{ast.get_source_segment(self.source, node)!r} is not allowed",
            "use numbers, names, + - * / ** %, comparisons and functions such as tanh(...)",
        )

    def number(self, node: ast.expr) -> Fraction:
        typed = ast.get_source_segment(self.source, node) or ""
        try:
            number = Decimal(typed)
        except InvalidOperation:
            self.refuse(node, f"{typed} is not a decimal number")
        if number and not 0 < float(number) < math.inf:
            self.refuse(node, f"{typed} is out of the range of double precision")
        return Fraction(number or 0)


def _nearest(name: str, known: list[str]) -> str:
    close = [word for word in known if word.lower() == name.lower()]
    close += difflib.get_close_matches(name, known, n=1)
    return f"did you mean {close[0]}?" if close else ""
