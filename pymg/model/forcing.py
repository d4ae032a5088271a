"""What pushes a market from outside, step by step: the external bid and the field."""

import numbers
import pickle
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pymg._support import checks, machine, user_code
from pymg.model import expression
from pymg.model.functions import is_function, refuse_lookalike
from pymg.model.impacts import Floats

# The values for this many steps fit any machine, so its free memory is not asked for.
_FEW_STEPS = 10**6


@dataclass(frozen=True, repr=False)
class StepFunction:
    """A value that varies with the step t = 0, 1, …, given for the argument called ``name``.

    Its ``source`` is a user's function of one whole number, or a formula in ``t``.
    """

    name: str
    source: Callable[[int], float] | str

    def __call__(self, step: int) -> float:
        return float(self.values(step, step + 1)[0])

    def values(self, start: int, stop: int) -> Floats:
        """Return the values at steps ``start`` to ``stop - 1``, which must be finite."""
        if stop - start > _FEW_STEPS:
            machine.require_memory(50 * (stop - start), f"{self.name} for {stop - start} steps")
        with np.errstate(all="ignore"):
            if isinstance(self.source, str):
                steps = np.arange(start, stop, dtype=np.float64)
                given = (
                    expression.evaluate(_parsed(self.name, self.source), {"t": steps}) + 0 * steps
                )
            else:
                given = [self._call(self.source, step) for step in range(start, stop)]
        values = np.array(given, dtype=np.float64) + 0.0
        if (bad := np.flatnonzero(~np.isfinite(values))).size:
            raise ValueError(
                f"{self.name} must be finite, but {self!r} is {values[bad[0]]} "
                f"at step {start + bad[0]}"
            )
        return values

    def _call(self, function: Callable[[int], Any], step: int) -> float:
        """Return the value of the user's function at one step, and name the step if it fails."""
        try:
            with user_code.lock():
                value = function(step)
        except Exception as error:
            raise ValueError(f"{self.name} {self!r} fails at step {step}: {error!r}") from error
        if isinstance(value, bool | np.bool_ | float):
            return float(value)
        return checks.real(f"{self.name} at step {step}", value)

    def __repr__(self) -> str:
        if isinstance(self.source, str):
            return repr(self.source)
        return f"<function {getattr(self.source, '__name__', type(self.source).__name__)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        return _unpickle, (self.name, cloudpickle.dumps(self.source))


def _unpickle(name: str, source: bytes) -> StepFunction:
    """Make a `StepFunction` again. Stored pickles name this function, so it must stay here."""
    return StepFunction(name, pickle.loads(source))


def _parsed(name: str, text: str) -> expression.Expression:
    """Return the formula in ``t`` that was given for the argument ``name``."""
    return expression.parse(name, text, ["t"], "the step is t")


def check_forcing(name: str, value: Any) -> float | Floats | StepFunction:
    """Return the argument ``name`` as a number, a read-only array by step, or a `StepFunction`.

    A string is always a formula in ``t``, and never the name of a file.
    """
    if isinstance(value, StepFunction):
        value = value.source
    elif is_function(value):
        wanted = "a number, one value for each step, or a function of the step"
        refuse_lookalike(name, value, wanted, "pass an array of the values that you mean")
    if isinstance(value, str) or is_function(value):
        function = StepFunction(name, value)
        first = function(0)
        constant = isinstance(value, str) and "t" not in expression.parts(_parsed(name, value))
        return first if constant else function
    array = checks.finite_array(name, value)
    if array.ndim == 0:
        return checks.real(name, value if isinstance(value, numbers.Number) else float(array))
    if array.ndim > 1 or array.size == 0:
        raise ValueError(f"{name} must be a number or one value per step, got shape {array.shape}")
    array.flags.writeable = False
    return array


def per_step(name: str, value: Any, steps: int) -> Floats:
    """Return one value for each of ``steps``, from anything that `check_forcing` accepts.

    An array must have exactly that length.
    """
    forcing = check_forcing(name, value)
    if isinstance(forcing, StepFunction):
        return forcing.values(0, steps)
    if isinstance(forcing, np.ndarray) and forcing.size != steps:
        raise ValueError(
            f"{name} must be a number or one value for each of {steps} steps, "
            f"got {forcing.size} values"
        )
    return np.full(steps, forcing, dtype=np.float64)
