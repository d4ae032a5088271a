"""Impact functions F[A]: how much a strategy is penalised for siding with the overall bid A."""

from __future__ import annotations

import functools
import hashlib
import pickle
from abc import ABC, abstractmethod
from collections.abc import Callable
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
    """The base of all impact functions F[A], by which agents judge the overall bid A.

    Calling an impact applies F to each element of an array. F must be odd, finite at every bid
    that can occur, and act on each bid alone.

    To add a family, derive a frozen dataclass from this class, with numbers as its fields, and
    define `evaluate`. Its fields can then be swept, and files know it by its name in lower case.
    The methods `terms`, `kinks` and `precise` are optional, and help the stationary theory.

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
        """Return F at each of ``bids``. A subclass defines this, and users call the impact.

        Parameters
        ----------
        bids : ndarray
            A one-dimensional array of doubles, which the method may overwrite.

        Returns
        -------
        ndarray
            One real number for each bid.
        """

    def terms(self) -> Terms | None:
        """Return F as a sum of terms k sgn(A) |A|^γ with γ ≥ 0, if it is exactly such a sum.

        The stationary theory then averages F in closed form, which is faster and reaches any
        number of digits.

        Returns
        -------
        dict or None
            The coefficient k for each exponent γ. The default is None, for an F of another form.
        """
        return None

    def kinks(self, context: Any = None) -> tuple[Any, ...] | None:
        """Return every A ≥ 0 at which F or its slope jumps, if these are known.

        Parameters
        ----------
        context : mpmath context, optional
            If it is given, the kinks are numbers of that context. Otherwise they are floats.

        Returns
        -------
        tuple or None
            The kinks in rising order. With None, the default, the theory searches for them.
        """
        return None

    def precise(self, bid: Any, context: Any) -> Any:
        """Return F at one bid in arbitrary precision, which lets ``solve(digits=)`` use this F.

        Parameters
        ----------
        bid : number
            The bid A.
        context : mpmath context
            The context whose numbers and functions to use.

        Returns
        -------
        number
            F[A], as a number of the context.

        Raises
        ------
        NotImplementedError
            If the subclass does not define this method.
        """
        raise NotImplementedError(f"{self!r} is known in double precision only")

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # A family that changes F must not inherit what is known of the F that it replaces, also if
        # the change comes from a class that is mixed in.
        for name in ("terms", "kinks", "precise"):
            defined = (vars(base).keys() & {name, "evaluate", "__call__"} for base in cls.__mro__)
            if name not in next(filter(None, defined)):
                setattr(cls, name, getattr(Impact, name))
        # A subclass may define F as its __call__, which must then take the lock as well.
        if "__call__" in vars(cls):
            setattr(cls, "__call__", _locked(cls.__call__))  # noqa: B010
        cls.has_precise = cls.precise is not Impact.precise

    def __call__(self, bids: ArrayLike) -> Floats:
        """Return F at each of ``bids``, in their shape. An overflow gives infinity in silence."""
        array = np.array(bids, dtype=np.float64)
        with np.errstate(all="ignore"):
            if is_fixed(self):
                values = self.evaluate(array.reshape(-1))
            else:  # The values are copied, since a user's function may use their buffer again.
                with user_code.lock():
                    values = np.array(self.evaluate(array.reshape(-1)), subok=True)
        if np.ma.isMaskedArray(values):  # what lies under a mask is not F
            values = np.ma.filled(values.astype(np.float64), np.nan)
        values = np.asarray(values)
        if values.shape != (array.size,) or values.dtype.kind not in "iuf":
            raise ValueError(
                f"impact {self!r} must return one real number for each element of an array, "
                f"but for shape {(array.size,)} it gave {values.dtype} of shape {values.shape}"
            )
        return values.astype(np.float64, copy=False).reshape(array.shape)


def _locked(method: Callable[..., Any]) -> Callable[..., Any]:
    """Return a user's method, wrapped so that no two threads run it at once."""

    @functools.wraps(method)
    def locked(*arguments: Any, **options: Any) -> Any:
        with user_code.lock():
            return method(*arguments, **options)

    return locked


@dataclass(frozen=True)
class Linear(Impact):
    """The impact F[A] = slope · A, of the standard minority game.

    Parameters
    ----------
    slope : float
        A positive slope gives the minority game, and a negative one the majority game.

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
    """The impact F[A] = sgn(A) |A|^γ, of contrarians who are cautious or greedy.

    Parameters
    ----------
    gamma : float
        The exponent γ ≥ 0. Below 1 agents are cautious, and count mainly how often they win. Above
        1 they are greedy, and count mainly the large wins. γ = 0 gives F[A] = sgn(A).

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
    """Return the argument ``name`` if it is +1 or −1."""
    if checks.real(name, value) not in (1, -1):
        raise ValueError(f"{name} must be +1 or -1, got {value}")
    return 1 if value > 0 else -1


@dataclass(frozen=True)
class Cubic(Impact):
    """The impact F[A] = τ A (1 − A²/A₀²), of agents who change sides where |A| passes A₀.

    Parameters
    ----------
    tau : {1, -1}
        With τ = +1 agents are contrarians in a calm market and herd in a wild one. With τ = −1
        they do the reverse.
    a0 : float
        The size A₀ > 0 of the bid at which F changes sign. A sweep can vary ``inverse_a0`` = 1/A₀
        instead, whose value 0 is the linear game.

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
    """The impact F[A] = f(A), for a Python function of your own.

    Files hold only a digest of its values, so it must be supplied again to add theory to a stored
    run. A `Formula` needs no such care.

    Parameters
    ----------
    f : callable
        An odd, finite function that acts on each element of a NumPy array. Lambdas and closures
        are pickled with their code, so they reach the workers of a sweep.

    Raises
    ------
    TypeError, ValueError
        If ``f`` fails on an array, or is not odd, finite and elementwise for |A| ≤ 4.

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
    """Make a `Custom` again. Stored pickles name this function, so it must stay here."""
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
    if is_fixed(value):
        _check_fixed_impact(value)
    elif not isinstance(value, Stored):
        check_impact(value)
    return value


@functools.lru_cache(maxsize=256)
def _check_fixed_impact(impact: Impact) -> None:
    """Check an F that its parameters decide, only once for all the points of a sweep."""
    check_impact(impact)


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
    # np.vectorize takes the type of all its values from the first, so a first value that is a whole
    # number rounds the others. Many bids therefore get to be first, and among them are larger ones
    # than were checked, at which F may reach a whole-numbered cap.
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
