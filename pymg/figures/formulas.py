"""Choose the quantities to draw, and evaluate those that are formulas, such as ``volatility**2``.

A formula becomes one more variable of the dataset, named by its text in brackets. From there on it
is averaged, extrapolated and drawn like any measured quantity. Its value for one kind of traders
is the variable ``KIND.(TEXT)``.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import xarray

from pymg._support import checks
from pymg.figures import games
from pymg.model import expression
from pymg.results import Note, warn

_NAME = r"(?<![\w.])[^\W\d][\w.]*"
_ADVICE = "the volatility is already divided by √N, so the literature's σ²/N is volatility**2"
# A slope is taken over this share of a quantity's error.
_STEP = 1e-4


def is_formula(name: str) -> bool:
    """Return whether a variable's name is that of a formula."""
    return name.endswith(")")


def parsed(name: str) -> expression.Expression:
    """Return the expression of a formula that `chosen` has accepted."""
    text = name[name.index("(") + 1 : -1]
    return expression.parse("the formula", text, re.findall(_NAME, text))


def ingredients(name: str) -> list[str]:
    """Return the variable's own name and, for a formula, the names that it reads."""
    if not is_formula(name):
        return [name]
    prefix = name[: name.index("(")]
    return [name, *(prefix + part for part in _names(name))]


def involves(name: str, quantities: Collection[str]) -> bool:
    """Return whether a variable is, or reads, one of ``quantities``, for any kind of traders."""
    return any(part.rpartition(".")[2] in quantities for part in ingredients(name))


def is_comparable(measured: xarray.Dataset, theory: xarray.Dataset, name: str) -> bool:
    """Return whether the theory's variable ``name`` means what was measured under that name."""
    stationary = games.method(theory) == "solve" != games.method(measured)
    return name in theory and not (
        stationary and involves(name, ["phi"]) and games.is_noisy(measured)
    )


def chosen(asked: Sequence[str], held: Collection[str], dataset: xarray.Dataset) -> dict[str, str]:
    """Map each quantity or formula that was ``asked`` for to the name of its variable.

    ``held`` lists the quantities of the dataset. A formula may also use the dataset's parameters.
    """
    names = {}
    for text in asked:
        if text in held or re.fullmatch(rf"{_NAME}|", text):
            names[text] = checks.choice("quantities", text, held)
            continue
        known = [*held, *games.numbers(dataset)]
        advice = _ADVICE if re.search(r"\bN\b", text) else f"there are {', '.join(known)}"
        formula = expression.parse("the formula in quantities", text, known, advice)
        if not any(part in held for part in expression.parts(formula) if isinstance(part, str)):
            raise ValueError(f"the formula {text!r} must use one of {', '.join(held)}")
        names[text] = f"({text.strip()})"
    return names


def with_formulas(dataset: xarray.Dataset, names: Collection[str]) -> xarray.Dataset:
    """Add a variable for each formula among ``names`` whose ingredients the dataset has."""
    added = {}
    for name in filter(is_formula, names):
        numbers = games.numbers(dataset)
        for prefix in ["", *(f"{kind}." for kind in games.kinds(dataset))]:
            sources = {x: prefix + x if prefix + x in dataset else x for x in _names(name)}
            of_this_kind = not prefix or any(x != source for x, source in sources.items())
            known = (*dataset.variables, *numbers, *expression.CONSTANTS)
            if of_this_kind and all(source in known for source in sources.values()):
                value, error = _evaluate(name, sources, dataset, numbers)
                added[prefix + name] = value
                if error is not None:
                    added[f"{prefix}{name}_error"] = error
    return dataset.assign(added)


def _names(name: str) -> list[str]:
    return list(dict.fromkeys(x for x in expression.parts(parsed(name)) if isinstance(x, str)))


def _evaluate(
    name: str, sources: Mapping[str, str], dataset: xarray.Dataset, numbers: Mapping[str, Any]
) -> tuple[xarray.DataArray, xarray.DataArray | None]:
    """Return a formula's value and error. ``sources`` maps the names in it to variables.

    The runs of a sweep get no error here, because their scatter gives it later. Without replicas
    the errors of the ingredients are propagated to first order. Their correlations are unknown, so
    the contributions are added in full, which gives an upper bound.
    """
    measured = {x: source for x, source in sources.items() if source in dataset.data_vars}
    fixed = {x: xarray.DataArray(numbers[x]) for x in sources if x in numbers}
    formula = parsed(name)

    def at(values: Mapping[str, xarray.DataArray]) -> xarray.DataArray:
        inputs = fixed | dict(values)
        arrays = xarray.broadcast(*inputs.values())
        plain = {x: array.values.astype(float) for x, array in zip(inputs, arrays, strict=True)}
        with np.errstate(all="ignore"):
            result = expression.evaluate(formula, plain)
        finite = np.where(np.isfinite(result), result, np.nan)
        found = xarray.DataArray(finite, arrays[0].coords, arrays[0].dims)
        return found.transpose(*next(iter(values.values())).dims, ...) if values else found

    means = {x: dataset[source] for x, source in measured.items()}
    value = at(means)
    if all(f"{source}_replicas" in dataset for source in measured.values()):
        each = at({x: dataset[f"{source}_replicas"] for x, source in measured.items()})
        if each.size > 1:
            return each.mean(skipna=False), each.std(ddof=1, skipna=False) / each.size**0.5
    if lost := int((value.isnull() & np.isfinite(sum(means.values()))).sum()):
        text = f"the formula {name[1:-1]} is not finite for {lost} values, which are not drawn"
        warn([Note(text, "not_finite", warns=True)])
    if "status" in dataset and games.method(dataset) == "simulate":
        return value, None
    errors = {x: dataset[f"{y}_error"] for x, y in measured.items() if f"{y}_error" in dataset}
    total = 0 * value
    for x, error in errors.items():
        # The formula may end at the value, as a square root does at zero, so try both sides.
        up, down = (abs(at(means | {x: means[x] + h * error}) - value) for h in (_STEP, -_STEP))
        total = total + up.fillna(down) / _STEP
    return value, total if errors else None
