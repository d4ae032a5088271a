"""An impact written as text, which files can hold and mpmath can evaluate."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from pymg._support import checks
from pymg.model import expression
from pymg.model.expression import Call, Expression
from pymg.model.impacts import Floats, Impact, check_impact
from pymg.model.names import check_name
from pymg.model.precise_expression import PreciseEvaluation

# Kinks are sought between these bids: evenly where markets bid, and geometrically beyond.
_SEARCHED = np.union1d(np.linspace(0, 16, 2049), np.geomspace(1e-9, 1e9, 1001))
_MOST_KINKS = 100
_CONDITIONS = ("less", "greater", "equal", "not_equal", "logical")
# At these bids, which are no round numbers, mpmath's values of F are compared with NumPy's.
_COMPARED = np.array([0.0372, 0.2913, 0.6781, 1.1347, 1.7219, 2.6543, 3.8171])


@dataclass(frozen=True, init=False, repr=False)
class Formula(Impact):
    """An impact function F[A], written as an expression in the bid ``A``.

    Unlike a `Custom` function, a formula is stored in files, its parameters can be swept, and
    ``solve(digits=)`` accepts it. The text is parsed by a fixed grammar and is never run as code.

    Parameters
    ----------
    text : str
        An odd function of ``A``. It may use numbers, ``pi``, ``e``, the parameters, the operators
        ``+ - * / ** ^ %``, comparisons, ``&``, ``|``, and the functions ``abs sign sqrt cbrt exp
        expm1 log log1p log10 sin cos tan asin acos atan sinh cosh tanh asinh atanh erf floor ceil
        min max clip where``. It may have 1000 characters and 50 levels of nesting.
    **parameters : float
        The value of each other name in the text. A name may be Greek, or a keyword of Python as in
        ``**{"lambda": 2}``. It cannot be ``text``, ``family`` or one of the names above.

    Raises
    ------
    ValueError
        If the text has a mistake, whose column the message gives, if a parameter is not used, or
        if F is not odd and finite.

    Examples
    --------
    >>> impact = pymg.Formula("clip(A, -cap, cap)", cap=2)
    >>> impact([-3, 0.5])
    array([-2. ,  0.5])
    >>> impact.kinks()
    (2.0,)
    """

    text: str
    values: tuple[tuple[str, float], ...]

    def __init__(self, /, text: str, **parameters: float) -> None:
        for name in parameters:
            _check_parameter_name(name)
        advice = "the bid is A, and a parameter needs a value, as in {}=1"
        tree = expression.parse("the formula", text, ["A", *parameters], advice)
        if unused := sorted({*parameters} - {*expression.parts(tree)}):
            raise ValueError(f"the formula {text!r} does not use its parameter {unused[0]}")
        values = tuple((name, checks.real(name, parameters[name])) for name in sorted(parameters))
        vars(self).update(text=text, values=values)
        check_impact(self)

    @cached_property
    def _tree(self) -> Expression:
        """The parsed text."""
        return expression.parse("the formula", self.text, ["A", *dict(self.values)])

    def evaluate(self, bids: Floats) -> Floats:
        """Return F at each of ``bids``."""
        return self._at(self._tree, bids)

    def precise(self, bid: Any, context: Any) -> Any:
        """Return F at one number of the mpmath ``context``.

        Numbers count as they were typed, so that 0.1 is one tenth. A ValueError is raised if the
        formula is another function at this precision than in doubles, as it can be when it depends
        on an overflow or a rounding error.
        """
        if context.prec not in self._compared_precisions:
            for probe in _COMPARED:
                self._compare(probe, self._evaluation(probe, context).value(self._tree))
            self._compared_precisions.add(context.prec)
        evaluation = self._evaluation(bid, context)
        value = evaluation.value(self._tree)
        if evaluation.left_doubles:
            self._compare(float(bid), value)
        return value

    def kinks(self, context: Any = None) -> tuple[Any, ...] | None:
        """Return each A ≥ 0 at which F or its slope may jump, or None if there are too many."""
        if self._kinks is None:
            return None
        if context is None:
            return tuple(self._kinks)
        return tuple(self._refined(kink, switch, context) for kink, switch in self._kinks.items())

    def __repr__(self) -> str:
        return f"Formula({', '.join([repr(self.text), *(f'{k}={x!r}' for k, x in self.values)])})"

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), self.text, **dict(self.values)), ()

    def _at(self, tree: Expression, bids: Floats) -> Floats:
        """Return the values at ``bids`` of a part of the formula."""
        values: Floats = expression.evaluate(tree, {"A": bids, **dict(self.values)})
        return values + np.zeros_like(bids)

    def _evaluation(self, bid: Any, context: Any) -> PreciseEvaluation:
        """Return what evaluates any part of the formula at ``bid``, in an mpmath ``context``."""
        values = {name: checks.exact(value) for name, value in self.values}
        return PreciseEvaluation(values | {"A": context.convert(bid)}, context)

    @cached_property
    def _compared_precisions(self) -> set[int]:
        """The precisions, in bits, at which mpmath agreed with NumPy at the bids `_COMPARED`."""
        return set()

    def _compare(self, bid: float, precise: Any) -> None:
        """Refuse a ``precise`` value of F if doubles give another number at that ``bid``."""
        double = float(self(bid))
        if np.isfinite(double) and not abs(precise - double) <= 1e-6 * (abs(double) + self._size):
            raise ValueError(
                f"{self!r} is {double:.10g} at A = {bid:g} in double precision, but "
                f"{float(precise):.10g} with more digits, so it depends on an overflow, a division "
                "by zero or a rounding error: rewrite it, or do without digits"
            )

    @cached_property
    def _size(self) -> float:
        """The typical size of F, beside which a difference near a zero of F is only rounding."""
        return float(np.abs(self(_COMPARED[:4])).max())

    @cached_property
    def _kinks(self) -> dict[float, Expression] | None:
        """Each kink in rising order, with the part of the formula that vanishes there."""
        found: dict[float, Expression] = {}
        for part in expression.parts(self._tree):
            if not isinstance(part, Call) or "A" not in expression.parts(part):
                continue
            if part.function in ("floor", "ceil", "mod"):
                return None  # they have no last kink
            for switch in self._switches(part):
                # A narrow window such as |A − 1| < 0.001 lies about the kink of an inner part.
                with np.errstate(all="ignore"):
                    zeros = _zeros(partial(self._at, switch), np.union1d(_SEARCHED, [*found]))
                if len(found) + len(zeros) > _MOST_KINKS:
                    return None
                for zero in zeros:
                    if not np.isclose(zero, [*found], rtol=1e-14, atol=0).any():
                        found[zero] = switch
        return dict(sorted(found.items()))

    def _switches(self, part: Call) -> Iterator[Expression]:
        """Yield the expressions at whose zeros ``part`` may not be smooth."""
        first, *others = part.arguments
        if part.function in ("abs", "sign", "sqrt", "cbrt", "where"):
            if not (isinstance(first, Call) and first.function.startswith(_CONDITIONS)):
                yield first
        elif part.function.startswith(("less", "greater", "minimum", "maximum", "clip")):
            yield from (Call("subtract", (first, other)) for other in others)
        elif part.function == "power":
            exponents = self._at(others[0], np.array([0.3, 1.7]))
            if (exponents % 1).any() or (exponents < 0).any():
                yield first

    def _refined(self, kink: float, switch: Expression, context: Any) -> Any:
        """Return a kink to the precision of ``context``, by bisection about its double."""

        def sign(bid: Any) -> Any:
            return context.sign(self._evaluation(bid, context).value(switch))

        low, high = (context.mpf(kink) * (1 + side * context.mpf(1e-11)) for side in (-1, 1))
        below = sign(low)
        if not kink or below == sign(high):
            return context.mpf(kink)
        for _ in range(context.prec):
            middle = (low + high) / 2
            low, high = (middle, high) if sign(middle) == below else (low, middle)
        return high


def _check_parameter_name(name: str) -> None:
    """Refuse a name for a parameter that already means something in a formula or in a file."""
    meanings = {"A": "the bid", "family": "a key by which files describe an impact"}
    meanings |= dict.fromkeys(expression.RESERVED, "a function")
    meanings |= dict.fromkeys(expression.CONSTANTS, "a constant")
    if meaning := meanings.get(expression.folded(check_name("a parameter of a formula", name))):
        raise ValueError(
            f"a parameter of a formula cannot be called {name}, which is {meaning}: rename it"
        )


def _zeros(function: Callable[[Floats], Floats], nodes: Floats) -> list[float]:
    """Return where ``function`` changes sign, or meets or leaves zero, within the ``nodes``."""
    # Two zeros between the same nodes lie about a least |value|, which then becomes a node.
    size = np.abs(function(nodes))
    least = 1 + np.flatnonzero((size[1:-1] < size[:-2]) & (size[1:-1] <= size[2:]))
    low, high = nodes[least - 1], nodes[least + 1]
    side = np.sign(function(nodes[least]))
    for _ in range(60 if least.size else 0):
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        falling = side * function(left) > side * function(right)
        low, high = np.where(falling, left, low), np.where(falling, high, right)
    nodes = np.union1d(nodes, low[side != 0])

    signs = np.sign(function(nodes))
    changes = np.flatnonzero(np.abs(np.diff(signs)) > 0)  # not where either is NaN
    low, high, below = nodes[changes], nodes[changes + 1], signs[changes]
    for _ in range(80 if changes.size else 0):
        middle = (low + high) / 2
        same = np.sign(function(middle)) == below
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return [float(zero) for zero in np.unique(np.where(below == 0, low, high))]
