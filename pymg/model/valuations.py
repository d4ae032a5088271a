"""The distribution p₀(q) from which the agents' initial valuations q are drawn."""

import hashlib
import pickle
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pymg._support import checks, user_code
from pymg.model.functions import is_distribution, is_function, refuse_lookalike
from pymg.model.impacts import Floats

_FORMS = "normal:MEAN,WIDTH, uniform:LOW,HIGH, scipy.NAME:PARAMETERS or values:Q1,Q2,..."
# A user's quantile function is checked and digested at these probabilities. Files hold that digest.
_PROBED = (np.arange(1024) + 0.5) / 1024


@dataclass(frozen=True, repr=False)
class Distribution:
    """A distribution p₀(q) of valuations, held as its quantile function.

    ``description`` is text from which `distribution` makes it again. For a user's function it is
    "custom:" followed by a digest of the function's values.
    """

    description: str
    _function: Callable[[Floats], Any]

    def quantile(self, uniforms: Floats) -> Floats:
        """Return the q below which these shares of the agents lie. No share may be 0 or 1."""
        with np.errstate(all="ignore"), user_code.lock():
            values = checks.finite_array("valuations", self._function(uniforms.flatten()))
        if values.shape != (uniforms.size,):
            raise ValueError(
                f"valuations must give one q for each of {uniforms.size} probabilities, "
                f"got shape {values.shape}"
            )
        return values.reshape(uniforms.shape)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Distribution) and self.description == other.description

    def __hash__(self) -> int:
        return hash(self.description)

    def __repr__(self) -> str:
        return self.description if len(self.description) < 60 else f"{self.description[:50]}..."

    def __reduce__(self) -> tuple[Any, ...]:
        if not self.description.startswith("custom:"):
            return distribution, (self.description,)
        import cloudpickle

        return _unpickle, (self.description, cloudpickle.dumps(self._function))

    def confirmed(self) -> "Distribution":
        """Return this distribution, and refuse it if the user's function has changed its values."""
        if self.description.startswith("custom:") and _custom(self._function) != self:
            raise ValueError(
                "the function given as valuations has other values here than when it was given: "
                "make it depend on its argument alone"
            )
        return self


def _unpickle(description: str, function: bytes) -> Distribution:
    """Make a `Distribution` again. Stored pickles name this function, so it must stay here."""
    return Distribution(description, pickle.loads(function))


def distribution(value: Any) -> Distribution:
    """Return p₀(q) from a SciPy distribution, a quantile function, a sample of values, or text."""
    if isinstance(value, Distribution):
        return value.confirmed()
    if isinstance(value, str):
        return _from_text(value)
    if function := getattr(value, "ppf", None) or getattr(value, "icdf", None):
        return _named(value) or _custom(function)
    if is_function(value):
        _refuse_other_functions(value)
        return _custom(value)
    values = checks.finite_array("valuations", value)
    if values.ndim > 1 or not values.size:
        raise ValueError(
            f"valuations must be a list of equally likely values, got shape {values.shape}"
        )
    values = np.sort(values.ravel())
    return Distribution(
        _text("values", values),
        lambda u: values[(u * values.size).astype(int).clip(max=values.size - 1)],
    )


def _refuse_other_functions(function: Any) -> None:
    """Refuse a function that is known to be no quantile function, though it may rise like one."""
    wanted, advice = (
        "a quantile function",
        "pass a distribution that has the method ppf, or a sample",
    )
    refuse_lookalike("valuations", function, wanted, advice)
    method = getattr(function, "__name__", "")
    if is_distribution(getattr(function, "__self__", None)) and re.fullmatch(
        "(log)?(p[dm]f|c?cdf|sf)", method
    ):
        raise ValueError(
            "a function as valuations must be the quantile function of p0(q), which never falls, "
            f"and not a distribution's {method}: pass the distribution itself"
        )


def _text(form: str, numbers: Any) -> str:
    """Return the description of a distribution of this ``form``, with all digits of its numbers."""
    return f"{form}:{','.join(repr(float(number)) for number in numbers)}"


def _named(frozen: Any) -> Distribution | None:
    """Return one of SciPy's own distributions in a form that a file can hold, or else None."""
    from scipy import stats

    if not hasattr(frozen, "dist"):
        return None
    family = frozen.dist
    namesake = getattr(stats, str(getattr(family, "name", "")), None)
    if namesake is None or type(family) is not type(namesake):
        return None
    defaults = {"loc": 0, "scale": 1} if isinstance(family, stats.rv_continuous) else {"loc": 0}
    names = [*(family.shapes or "").replace(",", " ").split(), *defaults]
    given = defaults | dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    numbers = [
        checks.real(f"{name} of the valuations' distribution", given[name]) for name in names
    ]
    return _from_text(_text(f"scipy.{family.name}", numbers))


def _custom(function: Callable[[Floats], Any]) -> Distribution:
    """Return the distribution with a user's quantile function, after checking that it is one."""
    wanted = "a function as valuations must be the quantile function of p0(q)"
    try:
        values = Distribution("", function).quantile(_PROBED)
    except TypeError as error:
        raise TypeError(f"{wanted}, which takes an array of probabilities: {error}") from error
    if (np.diff(values) < 0).any():
        raise ValueError(f"{wanted}, which never falls, and not its density or a sampler")
    with np.errstate(all="ignore"):
        rounded = values.astype("<f4") + 0  # keeps the last bit of another machine's libm out
    return Distribution(f"custom:{hashlib.sha256(rounded.tobytes()).hexdigest()[:16]}", function)


def _from_text(text: str) -> Distribution:
    """Return the distribution that ``text`` describes in one of the `_FORMS`."""
    from scipy import stats

    form, _, rest = text.lower().replace("−", "-").replace(" ", "").partition(":")
    if form == "custom":
        raise ValueError(
            "the valuations came from a function, and files hold no code: supply it again"
        )
    family = (
        getattr(stats, form.removeprefix("scipy."), None) if form.startswith("scipy.") else None
    )
    try:
        numbers = [float(word) for word in rest.split(",")] if rest else []
        match form, numbers:
            case "values", [_, *_]:
                return distribution(numbers)
            case "normal", [mean, width]:
                function = partial(stats.norm.ppf, loc=mean, scale=width)
            case "uniform", [low, high]:
                function = partial(stats.uniform.ppf, loc=low, scale=high - low)
            case _ if isinstance(family, stats.rv_continuous | stats.rv_discrete):
                function = partial(family(*numbers).ppf)
            case _:
                raise ValueError
        made = Distribution(_text(form, numbers), function)
        made.quantile(_PROBED[::128])
    except (TypeError, ValueError):
        raise ValueError(
            f"valuations must be one of {_FORMS}, with a positive width; got {text!r}"
        ) from None
    return made
