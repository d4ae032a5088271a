"""The options of a run that come in several forms: the field, the valuations and the strategies.

A plain list can mean one value for each agent, or something else. Its length decides that. A dict
with one key, such as ``{"by_agent": values}``, names the meaning instead.
"""

import hashlib
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymg._support import checks, user_code
from pymg.model.code_digest import code_digest
from pymg.model.forcing import StepFunction, check_forcing
from pymg.model.impacts import Floats
from pymg.model.valuations import Distribution, distribution
from pymg.simulation.engine import packing, streams
from pymg.simulation.engine.kernels import endless
from pymg.simulation.engine.shape import Shape


def digest(array: NDArray[Any]) -> str:
    """Return a digest of the bytes of an array, by which a file knows it again."""
    return hashlib.sha256(array.astype(array.dtype.newbyteorder("<")).tobytes()).hexdigest()[:16]


def described(array: Floats) -> str:
    """Return the text that stands for an array in the settings of a file."""
    return f"shape {array.shape}, digest {digest(array)}"


def _labelled(name: str, value: Any, labels: tuple[str, str]) -> tuple[str | None, Any]:
    """Split ``{label: values}`` into its parts. Anything else has no label."""
    if not isinstance(value, Mapping):
        return None, value
    if len(value) != 1 or next(iter(value)) not in labels:
        raise ValueError(
            f"{name} as a dict must have one key, {labels[0]!r} or {labels[1]!r}, got {list(value)}"
        )
    return next(iter(value.items()))


def field_by_agent(value: Any, agents: int) -> Floats:
    """Return θ for each agent, from a number or from that many values."""
    array = checks.finite_array("field", value)
    if array.shape not in ((), (agents,)):
        raise ValueError(
            f"field must be a number or one value for each of {agents} agents, "
            f"got shape {array.shape}"
        )
    return np.full(agents, array)


def bids_by_step(value: Any, steps: int) -> Floats:
    """Return the external bid for each of ``steps``, from a number or from that many values."""
    array = checks.finite_array("external_bid", value)
    if array.shape not in ((), (steps,)):
        raise ValueError(
            f"external_bid must be a number or one value for each of {steps} steps, "
            f"got shape {array.shape}"
        )
    # Under a repeated number the kernel tabulates F at every bid, which one step does not repay.
    return array.reshape(-1) if array.ndim or steps == 1 else endless(float(array))[:steps]


def read_field(value: Any, agents: int, steps: int | None) -> tuple[str, Floats | StepFunction]:
    """Return "by_agent" or "by_step", and the field in that meaning.

    ``steps`` counts the warm-up too, and is None if it is not known in advance.
    """
    label, value = _labelled("field", value, ("by_agent", "by_step"))
    if label != "by_agent" and (isinstance(value, str | StepFunction) or callable(value)):
        value = check_forcing("field", value)
        if isinstance(value, StepFunction):
            return "by_step", value
    array = checks.finite_array("field", value)
    if label == "by_agent" or not array.ndim or (not label and array.shape == (agents,)):
        return "by_agent", field_by_agent(array, agents)
    if steps is None:
        raise ValueError(
            "with warmup='auto' the number of steps is not known: give the field as a function of "
            f"the step or as one value for each of {agents} agents, or give warmup as a number"
        )
    if array.shape not in ((steps,), (steps, 1)):
        by_agent = "" if label else f" for each of {agents} agents, or"
        raise ValueError(
            f"field must be a number or one value{by_agent} for each of {steps} steps, warm-up "
            f"included, got shape {array.shape}"
        )
    return "by_step", array.ravel()


def read_valuations(value: Any, shape: Shape, *, lists_by_agent: bool) -> Floats | Distribution:
    """Return the initial valuations as a distribution, or as an array for `Market.valuations`.

    A plain list is one value for each agent if it has that length, or if ``lists_by_agent``.
    Otherwise its values are equally likely.
    """
    label, value = _labelled("valuations", value, ("by_agent", "equally_likely"))
    is_text = isinstance(value, str) and (":" in value or not lists_by_agent)
    listed = isinstance(value, Iterable | numbers.Number) and not is_text
    if label == "equally_likely" or not (label or listed):
        return distribution(value)
    array = checks.finite_array("valuations", value)
    if not (label or lists_by_agent or array.ndim > 1 or array.size == shape.agents):
        return distribution(array)
    full = (shape.rivals, shape.agents)
    if array.shape not in (full, full[1:]):
        or_rows = f" or (options - 1, agents) = {full}" if shape.rivals > 1 else ""
        raise ValueError(
            f"valuations must have shape (agents,) = {full[1:]}{or_rows}, got {array.shape}"
        )
    return without_missing_options(shape, array + np.zeros(full))


def without_missing_options(shape: Shape, rows: Floats) -> Floats:
    """Zero the valuations of options that agents lack, and return them as `Market.valuations`."""
    for kind in shape.kinds:
        rows[kind.traders.options - 1 :, kind.agents] = 0
    return rows if shape.rivals > 1 else rows[0]


class OwnStrategies:
    """A user's strategies: an array, or a function ``(rng, agents, patterns)`` that returns one.

    ``description`` is the text that stands for them in the settings of a file, and ``is_drawn``
    says whether they come from a function.
    """

    def __init__(self, value: Any, shape: Shape) -> None:
        if isinstance(value, numbers.Number):
            raise TypeError(
                "strategies must be an array of ±1, or a function (rng, agents, patterns) that "
                f"returns one. For {value} random strategies each, use Traders(strategies={value})"
            )
        self._shape, self._function, self.is_drawn = shape, value, callable(value)
        if self.is_drawn:
            self.description = f"function, digest {code_digest(value)}"
        else:
            self._words = packing.pack_strategies(shape, value)
            self.description = f"array, digest {digest(self._words)}"

    def packed(self, seed: int) -> packing.Words:
        """Return the strategies of the market that has this seed, packed for the kernel."""
        if not self.is_drawn:
            return self._words
        rng = np.random.Generator(streams.source(seed, "own strategies"))
        try:
            with user_code.lock():
                array = self._function(rng, self._shape.agents, self._shape.patterns)
        except Exception as error:
            raise RuntimeError(
                "the function given as strategies, which is called with (rng, agents, patterns), "
                f"failed with {type(error).__name__}: {error}"
            ) from error
        return packing.pack_strategies(self._shape, array, "what the strategies function returns")
