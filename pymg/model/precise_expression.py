"""The value of an expression in mpmath, with the conventions of double precision.

mpmath raises an error at a division by zero, goes into the complex plane, and has no largest
number, so that 9**9**9**9 never ends. Here each of these gives NumPy's infinity or NaN.
"""

import math
import operator
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from pymg.model.expression import Call, Expression, apply, evaluate

# Numbers overflow at 2 to this power. That is far beyond a double, so an overflow there costs no
# digits here, and near enough that no operation takes long.
_LARGEST_EXPONENT = 2**18
_DOUBLE_EXPONENT = 1022

# Beyond these arguments a function has overflowed or reached its limit, or has no value in NumPy.
_LARGEST_ARGUMENT = dict.fromkeys(("exp", "expm1", "sinh", "cosh", "tanh", "erf"), 2e5)
_LARGEST_ARGUMENT |= dict.fromkeys(("sin", "cos", "tan"), np.finfo(float).max)

# The functions that mpmath lacks under NumPy's name.
_OPERATIONS: dict[str, Callable[..., Any]] = {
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
# Beside an infinity these can return a finite number that has more digits than a double.
_KEEP_DIGITS = ("minimum", "maximum", "clip", "atan")


class PreciseEvaluation:
    """Evaluates expressions in an mpmath ``context``, for one of the ``values`` of each name.

    Attributes
    ----------
    left_doubles : bool
        Whether a number on the way was not finite, or was outside the range of double precision.
        NumPy may then give another result.
    """

    def __init__(self, values: Mapping[str, Any], context: Any) -> None:
        self._values, self._context = values, context
        self.left_doubles = False

    def value(self, expression: Expression) -> Any:
        """Return the value of ``expression``, a real number of the context."""
        context = self._context
        if isinstance(expression, Fraction):
            return context.mpf(expression.numerator) / expression.denominator
        if isinstance(expression, str):
            if expression not in self._values:
                return +getattr(context, expression)
            value = self._values[expression]
            return self.value(value) if isinstance(value, Fraction) else value
        if expression.function == "where":  # the branch that is not taken need have no value
            condition, *branches = expression.arguments
            return self.value(branches[not self.value(condition)])
        return self._in_range(self._call(expression))

    def _call(self, call: Call) -> Any:
        """Return the value of a function, which may be complex or out of range."""
        context, name = self._context, call.function
        arguments = [self.value(part) for part in call.arguments]
        if name in _LARGEST_ARGUMENT and abs(arguments[0]) > _LARGEST_ARGUMENT[name]:
            arguments[0] *= context.inf
        if not all(map(context.isfinite, arguments)):
            if name not in _KEEP_DIGITS or any(map(context.isnan, arguments)):
                return self._limit(call, arguments)
        elif name in ("divide", "mod") and not arguments[1]:
            return self._limit(call, arguments)
        elif name == "power" and abs(arguments[1]) > 1000 and arguments[0]:
            base, exponent = arguments
            if abs(size := exponent * context.log(abs(base))) > _LARGEST_EXPONENT:
                sign = 1 if base > 0 else {0: 1, 1: -1}.get(exponent % 2, context.nan)
                self.left_doubles = True
                return sign * (context.inf if size > 0 else context.zero)
        if name == "cbrt":  # mpmath's is complex below zero
            return context.sign(arguments[0]) * context.cbrt(abs(arguments[0]))
        try:
            return context.convert((_OPERATIONS.get(name) or getattr(context, name))(*arguments))
        except ZeroDivisionError:  # a negative power of zero
            return self._limit(call, arguments)

    @np.errstate(all="ignore")
    def _limit(self, call: Call, arguments: list[Any]) -> Any:
        """Return the value of a function at an infinity, a NaN or a pole, as NumPy defines it."""
        self.left_doubles = True
        doubles = {name: float(value) for name, value in self._values.items()}
        rounded = []
        for part, argument in zip(call.arguments, arguments, strict=True):
            if not argument:  # mpmath has no −0, whose sign decides that of 1/0
                rounded.append(math.copysign(0, evaluate(part, doubles)))
            elif self._context.isfinite(argument):
                rounded.append(
                    math.copysign(np.clip(float(abs(argument)), 1e-300, 1e300), argument)
                )
            else:
                rounded.append(float(argument))
        result = float(apply(call.function, rounded))
        # The remainder of x by an infinity is x, with all its digits.
        return (
            arguments[0]
            if call.function == "mod" and result == rounded[0]
            else self._context.mpf(result)
        )

    def _in_range(self, value: Any) -> Any:
        """Return ``value``, with NaN for a complex one, and an infinity or zero if out of range."""
        context = self._context
        if not isinstance(value, context.mpf):
            value = context.nan
        if not context.isfinite(value):
            self.left_doubles = True
        elif value and abs(exponent := context.mag(value)) > _DOUBLE_EXPONENT:
            self.left_doubles = True
            if abs(exponent) > _LARGEST_EXPONENT:
                return value * context.inf if exponent > 0 else context.zero
        return value
