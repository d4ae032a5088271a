"""Impact functions F[A]: how much a strategy is penalised for siding with the overall bid A."""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pymg._support import checks, user_code
from pymg.model.parameters import check_parameters, parameter
from pymg.model.stored import Stored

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

    has_precise: ClassVar[bool] = False

    @abstractmethod
    def evaluate(self, bids: Floats) -> Floats:
        """F at each of ``bids``, a one-dimensional float64 array that may be overwritten."""

    def terms(self) -> Terms | None:
        """Optionally ``{γ: k}``, if F is exactly a sum of terms k sgn(A) |A|^γ with γ ≥ 0.

        The stationary theory then averages F in closed form, which is faster and reaches any
        number of digits.
        """
        return None

    def kinks(self, context: Any = None) -> tuple[Any, ...] | None:
        """Optionally every A ≥ 0 at which F or its slope jumps, which the theory else looks for.

        They are floats, or numbers of the mpmath ``context`` if one is given.
        """
        return None

    def precise(self, bid: Any, context: Any) -> Any:
        """Optionally F at one number of the mpmath ``context``, which ``digits`` can then use."""
        raise NotImplementedError(f"{self!r} is known in double precision only")

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # A family that changes F must not inherit what is known of the F that it replaces, also if
        # the change comes from a class that is mixed in.
        for name in ("terms", "kinks", "precise"):
            defined = (vars(base).keys() & {name, "evaluate", "__call__"} for base in cls.__mro__)
            if name not in next(filter(None, defined)):
                setattr(cls, name, getattr(Impact, name))
        cls.has_precise = cls.precise is not Impact.precise

    def __call__(self, bids: ArrayLike) -> Floats:
        """F at each of ``bids``, in their shape. An overflow gives infinity, with no warning."""
        array = np.array(bids, dtype=np.float64)
        with np.errstate(all="ignore"), nullcontext() if is_fixed(self) else user_code.lock():
            values = self.evaluate(array.reshape(-1))
            if not is_fixed(self):  # a user's function may return a buffer that it uses again
                values = np.array(values, subok=True)
        if np.ma.isMaskedArray(values):  # what lies under a mask is not F
            values = np.ma.filled(values.astype(np.float64), np.nan)
        values = np.asarray(values)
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

    slope: float = parameter("The slope of F.", checks.real, 1.0)

    def __post_init__(self) -> None:
        check_parameters(self)

    def evaluate(self, bids: Floats) -> Floats:
        return self.slope * bids

    def terms(self) -> Terms:
        return {1.0: checks.exact(self.slope)}


@dataclass(frozen=True)
class Power(Impact):
    """F[A] = sgn(A) |A|^γ with γ ≥ 0: cautious contrarians below γ = 1, greedy ones above.

    Examples
    --------
    >>> pymg.Power(2)([-3, 0, 0.5])
    array([-9.  ,  0.  ,  0.25])
    """

    gamma: float = parameter("The exponent of F.", checks.real, at_least=0)

    def __post_init__(self) -> None:
        check_parameters(self)

    def evaluate(self, bids: Floats) -> Floats:
        values: Floats = np.sign(bids) * np.abs(bids) ** self.gamma
        return values

    def terms(self) -> Terms:
        return {self.gamma: Fraction(1)}


def _sign(name: str, value: Any) -> int:
    if checks.real(name, value) not in (1, -1):
        raise ValueError(f"{name} must be +1 or -1, got {value}")
    return 1 if value > 0 else -1


@dataclass(frozen=True)
class Cubic(Impact):
    """F[A] = τ A (1 − A²/A₀²): agents change sides where |A| passes A₀.

    With τ = +1 they are contrarians in a calm market and herd in a wild one; τ = −1 is the reverse.

    Examples
    --------
    >>> pymg.Cubic(tau=1, a0=2)([1, 4])
    array([  0.75, -12.  ])
    """

    tau: int = parameter("The sign of F at small bids.", _sign)
    a0: float = parameter("The bid at which F changes sign.", checks.real, above=0)

    def __post_init__(self) -> None:
        check_parameters(self)

    def evaluate(self, bids: Floats) -> Floats:
        return self.tau * bids * (1 - (bids / self.a0) ** 2)

    def terms(self) -> Terms:
        return {1.0: Fraction(self.tau), 3.0: -self.tau / checks.exact(self.a0) ** 2}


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
        return np.asanyarray(self.f(bids))

    def __repr__(self) -> str:
        return f"Custom({getattr(self.f, '__name__', type(self.f).__name__)})"

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        return _unpickle_custom, (cloudpickle.dumps(self.f),)


def _unpickle_custom(function: bytes) -> Custom:
    """Stored pickles name this function, so it keeps its name and place."""
    import pickle

    return Custom(pickle.loads(function))


class StoredImpact(Stored, Impact):
    """The stand-in for a kind's own F that a file names but does not hold."""

    def evaluate(self, bids: Floats) -> Floats:
        self.refuse()


def as_impact(name: str, value: Any) -> Impact:
    """Return the argument ``name`` if it is a valid impact."""
    if not isinstance(value, Impact):
        raise TypeError(
            f"{name} must be Linear(...), Power(...), Cubic(...), Formula(text) or Custom(f), "
            f"got {value!r}"
        )
    if not isinstance(value, Stored):
        check_impact(value)
    return value


def is_fixed(impact: Impact) -> bool:
    """Return whether F follows from the impact's parameters alone, with no code of the user's."""
    built_in = type(impact).__module__.startswith("pymg.")
    return built_in and not isinstance(impact, Custom | Stored)


def digest(impact: Impact) -> str:
    """Return a digest of F's values, by which a user's function is known again."""
    if isinstance(impact, Stored):
        return str(impact.description["digest"])
    # Stored files hold this digest, so the grid is fixed for good. Rounding to 24 bits keeps the
    # last bit of another machine's libm out of it.
    small = np.arange(1, 1025)
    bids = np.r_[small / 101, small / 2.3, 1 / small**2]
    try:
        values = impact(bids)
    except Exception:  # a table of F need only reach the bids of its own market
        values = impact(bids[bids <= 4])
    with np.errstate(all="ignore"):
        mantissas, exponents = np.frexp(values)
        values = np.ldexp(mantissas.astype(np.float32).astype(np.float64), exponents) + 0.0
    return hashlib.sha256(values.astype("<f8").tobytes()).hexdigest()[:16]


@np.errstate(all="ignore")
def check_impact(impact: Impact, magnitudes: Floats | None = None) -> None:
    """Refuse an impact that is not finite, odd and elementwise at ±``magnitudes``.

    The default is the range |A| ≤ 4 that every market visits.
    """
    if magnitudes is None:
        magnitudes = np.concatenate([np.linspace(0, 4, 65), np.geomspace(1e-3, 3.9, 64)])
    bids = np.stack([magnitudes, -magnitudes])
    try:
        values = impact(bids)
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
    if not is_fixed(impact):
        _check_elementwise(impact, magnitudes, values[0], slack)
    bad = np.flatnonzero(np.abs(values[0] / 2 + values[1] / 2) > slack)
    if bad.size:
        bid, (plus, minus) = magnitudes[bad[0]], values[:, bad[0]]
        raise ValueError(
            f"impact {impact!r} must be odd, F[-A] = -F[A], but F[{bid:g}] = {plus:g} and "
            f"F[-{bid:g}] = {minus:g}"
        )


def _check_elementwise(impact: Impact, bids: Floats, values: Floats, slack: Floats) -> None:
    """Refuse an F whose ``values`` change with the order, the number or the company of the bids."""
    few = np.arange(0, bids.size, -(-bids.size // 24))
    everyone = np.arange(bids.size)
    # np.vectorize takes the type of all its values from the first, so many bids get to lead, also
    # larger ones than were checked, at which a cap may show.
    trials: list[tuple[list[float], Any]]
    trials = [([], everyone[::-1]), ([], everyone[::3]), *(([], few[[n]]) for n in range(few.size))]
    trials += [([lead], few) for lead in (*bids[few], -bids.max(), 1e2, -1e2, 1e6)]
    for leads, chosen in trials:
        try:
            again = impact(np.r_[leads, bids[chosen]])[len(leads) :]
        except Exception as error:
            if leads and abs(leads[0]) > bids.max():
                continue  # F need not be defined there
            raise ValueError(
                f"impact {impact!r} must act on each bid alone, but fails on an array of "
                f"{len(leads) + chosen.size}: {error}"
            ) from error
        bad = np.flatnonzero(~(np.abs(again - values[chosen]) <= slack[chosen]))
        if bad.size:
            n = chosen[bad[0]]
            raise ValueError(
                f"impact {impact!r} must act on each bid alone, but F[{bids[n]:g}] is "
                f"{values[n]:.10g} in one array and {again[bad[0]]:.10g} in another, or changes "
                "between calls. If it uses np.vectorize, pass that otypes=[float]"
            )
