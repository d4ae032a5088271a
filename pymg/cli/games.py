"""The options that describe a game, and the game that they describe."""

import dataclasses
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from pymg.cli import options, parsing, series
from pymg.cli.options import Typed, Written
from pymg.model import Formula, Game, Impact, Noise, Traders
from pymg.model.axes import INVERSE_A0, Axis
from pymg.model.families import families, family
from pymg.model.parameters import value_type
from pymg.model.traders import OWN_PARTS, UNNAMED

# A function that gives a parameter a value in place of a typed one, or returns None. A sweep lends
# the first of its values, so that a parameter in --over need not be typed again.
Lender = Callable[[Axis], Any]

_PARTS: dict[str, type] = {"impact": Impact, "noise": Noise}
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")


def forms(base: type) -> str:
    """Return how each family of impacts, or of noises, is typed."""
    return ", ".join(
        f"{name}:{','.join(field.name.upper() for field in dataclasses.fields(kind))}"
        for name, kind in families(base).items()
    )


_WRITTEN = {
    "impact": Written(
        "F",
        f"Give {forms(Impact)}, or a formula in the bid A such as 'cap * tanh(A / cap), cap=2'. "
        "The three families are F = SLOPE A, F = sign(A) |A|^GAMMA and F = TAU A (1 - A^2/A0^2). "
        "The default is F = A, which is the ordinary minority game.",
    ),
    "noise": Written("NOISE", f"Give one of {forms(Noise)}. By default there is none."),
    "external_bid": Written("SERIES", series.PER_STEP_FORMS),
    "traders": Written(
        "NAME:OPTIONS",
        "Give this once for each kind in a mixture, as in producers:strategies=1,share=0.4 or "
        "greedy:share=0.6,impact=power:2. A kind's share is its fraction of all agents. It can set "
        "its own impact, noise, and any of the options from --strategies to --ties.",
        annotation=list[str],
    ),
}
_OF_GAME = {field.name: field for field in dataclasses.fields(Game)}
_OF_KIND = {field.name: field for field in dataclasses.fields(Traders) if field.name != "rule"}
_OF_ALL_KINDS = {name: x for name, x in _OF_KIND.items() if name not in ("share", *OWN_PARTS)}

OPTIONS = [options.option_for(x, _WRITTEN.get(k)) for k, x in (_OF_GAME | _OF_ALL_KINDS).items()]


def _nothing(parameter: Axis) -> None:
    """Lend no value."""


def game_of(typed: Typed, lend: Lender = _nothing) -> Game:
    """Return the game that the ``typed`` options describe, with any values that are lent."""
    values = dict(typed)
    if "external_bid" in typed:
        values["external_bid"] = series.per_step("--external-bid", typed["external_bid"])
    for owner, fields in [("", _OF_GAME), (UNNAMED, _OF_ALL_KINDS)]:
        for name in (name for name in fields if name not in (*_PARTS, "traders")):
            if (lent := lend(Axis(owner, name, value_type(fields[name])))) is not None:
                values[name] = lent
    if "alpha" not in values and "memory" not in values:
        raise ValueError(
            "--alpha is missing: give the number of patterns per agent, as in --alpha 0.5, or "
            "give --memory"
        )
    common = {name: values.pop(name) for name in _OF_ALL_KINDS if name in values}
    named = [_kind(text, common, lend) for text in typed.get("traders", ())]
    if len(dict(named)) < len(named):
        raise ValueError(
            f"--traders names a kind twice, whatever its case: {', '.join(x for x, _ in named)}"
        )
    values["traders"] = dict(named) or Traders(**common)
    values |= {role: part(f"--{role}", role, typed[role], lend) for role in _PARTS if role in typed}
    return Game(**values)


def typed_names(typed: Typed) -> set[str]:
    """Return the words in the typed impacts, among which are the parameters of any formula."""
    return set(_NAME.findall(" ".join([typed.get("impact", ""), *typed.get("traders", ())])))


def part(option: str, role: str, text: str, lend: Lender = _nothing) -> Any:
    """Return the impact or noise that ``option`` gives for a ``role`` such as "greedy.noise"."""
    base = _PARTS[role.rpartition(".")[2]]
    name, colon, rest = text.partition(":")
    kind = family(base, parsing.word(name))
    if kind is None and base is Impact and not colon and not re.fullmatch(r"\s*[a-z]\w+\s*", text):
        return _formula(option, role, text, lend)
    advice = ""
    if kind is not None:
        fields = dataclasses.fields(kind)
        values = parsing.numbers(option, rest.replace(":", ",")) if rest else []
        for field in fields[len(values) :]:
            lent = lend(Axis(role, field.name, float))
            if field.name == "a0" and lend(Axis(role, INVERSE_A0, float)) is not None:
                lent = 1.0  # replaced at every point
            if lent is None:
                break
            values.append(lent)
        required = sum(field.default is dataclasses.MISSING for field in fields)
        if required <= len(values) <= len(fields):
            return kind(*values)
        advice = ". A decimal mark is a point" if len(values) > len(fields) else ""
    formula = ", or a formula in A" if base is Impact else ""
    raise ValueError(f"{option} must be one of {forms(base)}{formula}; got {text!r}{advice}")


def _formula(option: str, role: str, text: str, lend: Lender) -> Formula:
    """Return the formula in a text such as ``cap * tanh(A / cap), cap=2``."""
    formula, *rest = re.split(r"\s*[,;]\s*(\w+)\s*=(?!=)", text)
    values = {
        name: parsing.typed_value(f"{name} in {option}", value, float)
        for name, value in zip(rest[::2], rest[1::2], strict=True)
    }
    if len(values) < len(rest) / 2:
        raise ValueError(f"{option} gives a parameter twice, in {text!r}")
    for name in _NAME.findall(formula):
        if name not in (*values, "A") and (lent := lend(Axis(role, name, float))) is not None:
            values[name] = lent
    if "text" in values:
        raise ValueError(f"a parameter of a formula cannot be called text, in {option}: rename it")
    return Formula(formula, **values)


def _kind(text: str, common: Mapping[str, Any], lend: Lender) -> tuple[str, Traders]:
    """Return the name and the kind in a text such as ``producers:strategies=1,share=0.4``.

    The kind has the ``common`` options, unless it sets its own.
    """
    name, _, rest = text.partition(":")
    name, values = parsing.word(name), dict(common)
    for key, value in _options_of_kind(text, rest.split(",")).items():
        option = f"{key} in --traders"
        if key in _PARTS:
            values[key] = part(option, f"{name}.{key}", value, lend)
        else:
            values[key] = parsing.typed_value(option, value, value_type(_OF_KIND[key]))
    return name, Traders(**values)


def _options_of_kind(text: str, items: Sequence[str]) -> dict[str, str]:
    """Return the text of each option of a kind, from the ``items`` between the commas of ``text``.

    An impact may hold commas itself, so it runs on to the next item that names an option.
    """
    found: dict[str, str] = {}
    for item in filter(str.strip, items):
        key, equals, value = item.partition("=")
        key, last = parsing.word(key).replace("-", "_"), next(reversed(found), "")
        is_option = key in _OF_KIND and (equals or value_type(_OF_KIND[key]) is bool)
        if is_option and key not in found:
            found[key] = value if equals else "true"
        elif not is_option and last == "impact":
            found[last] += f",{item}"
        else:
            advice = ". Only Python can give a kind a rule" if key == "rule" else ""
            raise ValueError(
                f"--traders must be NAME:OPTION=VALUE,... with each of {', '.join(_OF_KIND)} at "
                f"most once; got {item!r} in {text!r}{advice}"
            )
    if shared := sorted(found.keys() & _NAME.findall(found.get("impact", ""))):
        raise ValueError(
            f"{shared[0]} in --traders {text!r} could be an option of the kind or a parameter of "
            "its formula: rename the parameter"
        )
    return found
