"""The stylised facts: the statistics by which a model's price is compared with real ones.

The bid A is the excess demand, so it stands for the return of a round.
"""

import numpy as np

from pymg.model.impacts import Floats
from pymg.simulation.measuring.pooling import Columns

# The sizes of a return at which the tail is given, in standard deviations. They are the same for
# every run, so that replicas can be averaged.
_SIZES = 10 ** (np.arange(-20, 41) / 20)
_TAIL_SHARE = 0.01
_LEAST_VALUES = 10


def facts(returns: Floats) -> Columns:
    """Return the tail and the autocorrelations of ``returns``, as far as they are defined."""
    if not np.ptp(returns):
        return {}
    deviations = returns - returns.mean()
    sizes = abs(deviations)
    ordered = np.sort(sizes) / deviations.std()
    # Every lag up to 20, then ten to a decade, up to a tenth of the series.
    lags = np.unique(np.r_[1:21, np.rint(10 ** np.arange(1.4, 12, 0.1))]).astype(np.int64)
    lags = lags[lags <= max(1, returns.size // 10)]
    columns = {
        "return_size": _SIZES.copy(),
        "return_tail": 1 - np.searchsorted(ordered, _SIZES) / ordered.size,
        "lag": lags,
        "return_autocorrelation": _autocorrelation(deviations, lags.tolist()),
    }
    if ordered[-1] - ordered[0] > 1e-9:
        columns["size_autocorrelation"] = _autocorrelation(sizes - sizes.mean(), lags.tolist())
    if (exponent := _hill_exponent(deviations)) is not None:
        columns["tail_exponent"] = np.array(exponent)
    return columns


def _autocorrelation(deviations: Floats, lags: list[int]) -> Floats:
    """Return the autocorrelation at each lag. BLAS is avoided, as its sums depend on threads."""
    size = deviations.size
    means = [
        np.einsum("i,i", deviations[lag:], deviations[: size - lag]) / (size - lag)
        for lag in (0, *lags)
    ]
    return np.array([mean / means[0] for mean in means[1:]])


def _hill_exponent(deviations: Floats) -> float | None:
    """Return Hill's estimate 1/⟨ln(x/x₀)⟩ of a in P(size > x) ∝ x^−a, from the largest 1%."""
    count, values = int(_TAIL_SHARE * deviations.size), np.unique(deviations)
    if min(count, values.size) < _LEAST_VALUES:
        return None
    # Bids lie on a lattice, and the estimate would jump with where x₀ falls on it. So each bid is
    # moved within its cell, by multiples of the golden ratio, which fill it evenly.
    offsets = np.arange(deviations.size) * ((5**0.5 - 1) / 2) % 1 - 0.5
    sizes = abs(deviations + offsets * np.diff(values).min())
    sizes.partition(-count - 1)
    return float(1 / np.mean(np.log(sizes[-count:] / sizes[-count - 1])))
