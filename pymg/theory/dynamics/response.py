"""The responses G and R, and how well the samples determine them.

The solver advances without G and R, and finds them afterwards. Gaussian integration by parts gives
for the overlap of a decision with the increment of the valuation::

    K(t,t′) = ⟨s(t) [q(t′+1) − q(t′) − θ(t′)]⟩/α = (G Σ − C Rᵀ)(t,t′)

With Cholesky factors C = a aᵀ and Σ = b bᵀ, a⁻¹ K b⁻ᵀ = a⁻¹ G b − (b⁻¹ R a)ᵀ, and causality puts
the first term below the diagonal and the second on and above it.

For other traders, C and K are sums over the directions of their signals x, with s = √2 x, and over
the kinds that share one F. Kinds with different F have separate equations of this form.

The solution is a regression on the noise. The response to a kick at one time shows only as far as
the noise at that time differs from the noise at all other times, which in a frozen state it does
not.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky, solve_triangular

from pymg.model.impacts import Floats

# This is added to the diagonal of a covariance to keep it invertible. An entry of the response that
# a singular covariance leaves open then gets a variance of order 1/_RIDGE.
_RIDGE = 1e-10
# A response is undetermined if its noise exceeds this share of its value and of a strong response.
_MOST_NOISE = 0.2


@dataclass(frozen=True)
class Regression:
    """A response ``kernel``, found by regressing a signal on the noise that drove it.

    The sizes are the root mean squares of the signal and of the noise at each step, ``whitening``
    turns the noise into white noise, and the noise acts after at least ``delay`` steps.
    """

    kernel: Floats
    signal_sizes: Floats
    noise_sizes: Floats
    whitening: Floats
    delay: int

    def undetermined(self, paths: int, error: Floats) -> NDArray[np.bool_]:
        """Return which entries of the kernel are lost in the noise of ``paths`` samples.

        ``error`` is the entries' measured standard error. That alone is not enough, because
        populations that have all frozen agree on the same arbitrary answer.
        """
        noise = self.signal_sizes[:, None] * np.sqrt(self._past(self.whitening**2) / paths)
        strong = np.outer(self.signal_sizes, _reciprocal(self.noise_sizes))
        return _drowned(self.kernel, np.maximum(noise, error), strong)

    def sums_undetermined(self, paths: int, error: Floats) -> NDArray[np.bool_]:
        """Return which row sums are lost in noise. Sums often survive where the entries do not."""
        noise = self.signal_sizes * np.sqrt(self._past(self.whitening.sum(axis=1) ** 2) / paths)
        strong = self.signal_sizes * _reciprocal(self.noise_sizes)
        return _drowned(self.kernel.sum(axis=1), np.maximum(noise, error), strong)

    def _past(self, terms: Floats) -> Floats:
        """Return, for each time, the sum of ``terms`` over the times whose noise has acted."""
        sums = np.zeros_like(terms)
        sums[self.delay :] = np.cumsum(terms[: len(terms) - self.delay], axis=0)
        return sums


def responses(
    correlation: Floats, bid_covariance: Floats, work: Floats, alpha: float
) -> tuple[Regression, Regression]:
    """Return G and R, given the correlation C, the covariance Σ and the ``work`` K."""
    a, a_inverse = _factor(correlation)
    b, b_inverse = _factor(bid_covariance)
    whitened = a_inverse @ work @ b_inverse.T
    signals, impacts = np.sqrt(np.diag(correlation)), np.sqrt(np.diag(bid_covariance))
    root_2, root_alpha = np.sqrt(2), np.sqrt(alpha)
    response = a @ np.tril(whitened, -1) @ b_inverse
    bid_response = -b @ np.triu(whitened).T @ a_inverse
    response[signals == 0] = bid_response[impacts == 0] = 0
    return (
        Regression(response, signals, root_alpha * impacts, b_inverse / root_alpha, delay=1),
        Regression(bid_response, impacts / root_2, signals / root_2, root_2 * a_inverse, delay=0),
    )


def _factor(covariance: Floats) -> tuple[Floats, Floats]:
    """Return the lower Cholesky factor of a covariance, and the inverse of that factor."""
    sizes = np.sqrt(np.diag(covariance))
    sizes[sizes == 0] = sizes.max() or 1
    identity = np.eye(len(sizes))
    factor = cholesky(covariance / np.outer(sizes, sizes) + _RIDGE * identity, lower=True)
    return sizes[:, None] * factor, solve_triangular(factor, identity, lower=True) / sizes


def _reciprocal(sizes: Floats) -> Floats:
    return 1 / np.where(sizes > 0, sizes, np.inf)


def _drowned(value: Floats, noise: Floats, strong: Floats) -> NDArray[np.bool_]:
    """Return where the noise is large beside both a response's value and a ``strong`` response."""
    return noise > _MOST_NOISE * np.maximum(np.abs(value), strong)
