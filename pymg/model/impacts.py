"""Impact functions F[A]: how much a strategy is penalised for siding with the overall bid A."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pymg._support import checks

Floats = NDArray[np.float64]
Terms = dict[float, Fraction]


class Impact(ABC):
    """An odd function F[A], applied to each element of an array by calling it.

    A new family is a frozen dataclass that derives from this class, with numbers as its fields, and
    defines ``evaluate``. Its fields can then be swept, and its lower-case name is its name in files
    and on the command line.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> @dataclass(frozen=True)
    ... class Saturating(pymg.Impact):
    ...     cap: float
    ...     def evaluate(self, bids):
    ...         return self.cap * np.tanh(bids / self.cap)
    >>> pymg.Game(1.0, Saturating(2.0))
    Game(alpha=1.0, impact=Saturating(cap=2.0))
    """

    @abstractmethod
    def evaluate(self, bids: Floats) -> Floats:
        """F at each of ``bids``, a one-dimensional float64 array that may be overwritten."""

    def terms(self) -> Terms | None:
        """Optionally ``{γ: k}``, if F is exactly a sum of terms k sgn(A) |A|^γ with γ ≥ 0.

        The stationary theory then averages F in closed form, which is faster and reaches any
        number of digits.
        """
        return None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # A family that changes F must not inherit the terms of the F that it replaces.
        if "evaluate" in vars(cls) and "terms" not in vars(cls):
            cls.terms = Impact.terms  # type: ignore[method-assign]

    def __call__(self, bids: ArrayLike) -> Floats:
        """F at each of ``bids``, in their shape. An overflow gives infinity, with no warning."""
        array = np.array(bids, dtype=np.float64)
        with np.errstate(all="ignore"):
            values = np.asarray(self.evaluate(array.reshape(-1)))
        if values.shape != (array.size,) or values.dtype.kind not in "iuf":
            raise ValueError(
                f"impact {self!r} must return one real number for each element of an array, "
                f"but for shape {(array.size,)} it gave {values.dtype} of shape {values.shape}"
            )
        return values.astype(np.float64, copy=False).reshape(array.shape)


@dataclass(frozen=True)
class Linear(Impact):
    """F[A] = slope · A: the minority game for a positive slope, the majority game for a negative.

    Examples
    --------
    >>> pymg.Linear(-1)([0.5, 2])
    array([-0.5, -2. ])
    """

    slope: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "slope", checks.real("slope", self.slope))

    def evaluate(self, bids: Floats) -> Floats:
        return self.slope * bids

    def terms(self) -> Terms:
        return {1.0: Fraction(self.slope)}


@dataclass(frozen=True)
class Power(Impact):
    """F[A] = sgn(A) |A|^γ with γ ≥ 0: cautious contrarians below γ = 1, greedy ones above.

    Examples
    --------
    >>> pymg.Power(2)([-3, 0, 0.5])
    array([-9.  ,  0.  ,  0.25])
    """

    gamma: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "gamma", checks.real("gamma", self.gamma, at_least=0))

    def evaluate(self, bids: Floats) -> Floats:
        values: Floats = np.sign(bids) * np.abs(bids) ** self.gamma
        return values

    def terms(self) -> Terms:
        return {self.gamma: Fraction(1)}


@dataclass(frozen=True)
class Cubic(Impact):
    """F[A] = τ A (1 − A²/A₀²): agents change sides where |A| passes A₀.

    With τ = +1 they are contrarians in a calm market and herd in a wild one; τ = −1 is the reverse.

    Examples
    --------
    >>> pymg.Cubic(tau=1, a0=2)([1, 4])
    array([  0.75, -12.  ])
    """

    tau: int
    a0: float

    def __post_init__(self) -> None:
        if checks.real("tau", self.tau) not in (1, -1):
            raise ValueError(f"tau must be +1 or -1, got {self.tau}")
        object.__setattr__(self, "tau", int(self.tau))
        object.__setattr__(self, "a0", checks.real("a0", self.a0, above=0))

    def evaluate(self, bids: Floats) -> Floats:
        return self.tau * bids * (1 - (bids / self.a0) ** 2)

    def terms(self) -> Terms:
        return {1.0: Fraction(self.tau), 3.0: -self.tau / Fraction(self.a0) ** 2}


@dataclass(frozen=True, repr=False)
class Custom(Impact):
    """F[A] = f(A), for any odd, finite function that acts on each element of a NumPy array.

    Lambdas and closures are pickled by value, so they reach the workers of a sweep.

    Examples
    --------
    >>> pymg.Custom(lambda a: np.clip(a, -1, 1))([-3, 0.5])
    array([-1. ,  0.5])
    """

    f: Callable[[Floats], ArrayLike]

    def __post_init__(self) -> None:
        if not callable(self.f):
            raise TypeError(f"f must be a function of a NumPy array, got {self.f!r}")
        check_impact(self)

    def evaluate(self, bids: Floats) -> Floats:
        return np.asarray(self.f(bids))

    def __repr__(self) -> str:
        return f"Custom({getattr(self.f, '__name__', type(self.f).__name__)})"

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        return _unpickle_custom, (cloudpickle.dumps(self.f),)


def _unpickle_custom(function: bytes) -> Custom:
    """Stored pickles name this function, so it keeps its name and place."""
    import pickle

    return Custom(pickle.loads(function))


def check_impact(impact: Impact, magnitudes: Floats | None = None) -> None:
    """Refuse an impact that is not finite, odd and elementwise at ±``magnitudes``.

    The default is the range |A| ≤ 4 that every market visits.
    """
    if magnitudes is None:
        magnitudes = np.concatenate([np.linspace(0, 4, 65), np.geomspace(1e-3, 3.9, 64)])
    bids = np.stack([magnitudes, -magnitudes])
    try:
        values = impact(bids)
        alone = impact(bids[0, ::3])
    except (TypeError, ValueError) as error:
        raise type(error)(f"impact {impact!r} fails on a NumPy array of bids: {error}") from error
    bad = np.flatnonzero(~np.isfinite(values))
    if bad.size:
        raise ValueError(
            f"impact {impact!r} must be finite at every bid that can occur, but "
            f"F[{bids.flat[bad[0]]:g}] = {values.flat[bad[0]]}"
        )
    # Rounding in an odd formula such as 2/(1 + exp(-A)) - 1 is set by F's typical size.
    slack = 1e-9 * np.abs(values[0]) + 1e-13 * np.abs(values[0, magnitudes <= 1]).max(initial=0)
    if np.any(np.abs(alone - values[0, ::3]) > slack[::3]):
        raise ValueError(
            f"impact {impact!r} must act on each bid alone, but its value at a bid depends on "
            "the rest of the array or changes between calls"
        )
    bad = np.flatnonzero(np.abs(values[0] / 2 + values[1] / 2) > slack)
    if bad.size:
        bid, (plus, minus) = magnitudes[bad[0]], values[:, bad[0]]
        raise ValueError(
            f"impact {impact!r} must be odd, F[-A] = -F[A], but F[{bid:g}] = {plus:g} and "
            f"F[-{bid:g}] = {minus:g}"
        )
