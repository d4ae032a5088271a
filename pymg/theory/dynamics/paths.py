"""Sample paths of one effective process, held as an orthonormal basis over the samples.

The agents' decisions s(t) and the bids' impacts F[A(t)] are treated alike. Brackets are averages
over the samples::

    signal(t) = Σ_k coordinates[t, k] basis_k        ⟨basis_j basis_k⟩ = δ_jk
    overlaps[t, k] = ⟨signal(t) noise_k⟩

There is one white noise_k for each basis vector of the *other* process. Mixed with that process's
coordinates they have its covariance, and by Gaussian integration by parts the overlaps are the
response to them. No covariance is inverted, so frozen paths do no harm: they add no basis vector.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pymg.model.impacts import Floats

# The time goes into reading the stored vectors, and rounding at 1e-7 is far below sampling error.
Singles = NDArray[np.float32]

# A remainder below this share of a signal is rounding. One changed decision in 1e9 is above it.
_NEGLIGIBLE = 1e-5


class Paths:
    """``size`` paths of up to ``steps`` steps, whose noises are drawn from ``random``."""

    def __init__(self, size: int, steps: int, random: np.random.Generator) -> None:
        self.size = size
        self.coordinates = np.zeros((steps, steps))
        self.overlaps = np.zeros((steps, steps))
        self._random = random
        self._basis = np.empty((steps, size), np.float32)
        self._noises = np.empty((steps, size), np.float32)
        self._time = self._rank = self._drawn = 0
        # Directions that every noise avoids exactly, less their parts within the basis.
        self._avoided = np.ones((1, size))

    def constant_noise(self) -> Floats:
        """A unit Gaussian number for each path, exactly uncorrelated with all later noises."""
        noise = self._white_noise().astype(np.float64)
        self._avoided = np.vstack([self._avoided, noise])
        return noise

    def record(self, signal: Floats) -> tuple[Floats, Floats]:
        """Add a step, and return its coordinates and its overlaps with the noises so far."""
        scale = float(np.abs(signal).max()) or 1.0
        remainder = (signal / scale).astype(np.float32)
        whole = _root_mean_square(remainder)
        coordinates, overlaps = self.coordinates[self._time], self.overlaps[self._time]
        overlaps[: self._drawn] = self._noises[: self._drawn] @ remainder
        overlaps *= scale / self.size
        for _ in range(2):  # the second pass removes what cancellation left of the first
            coordinates[: self._rank] += self._project_out(remainder)
        new = _root_mean_square(remainder)
        if new > _NEGLIGIBLE * whole:
            vector = self._basis[self._rank] = remainder / np.float32(new)
            self._avoided -= np.outer(self._avoided @ vector / self.size, vector)
            coordinates[self._rank] = new
            self._rank += 1
        coordinates *= scale
        self._time += 1
        return coordinates[: self._rank], overlaps[: self._drawn]

    def force(self, noise_weights: Floats, memory_weights: Floats) -> Floats:
        """Σ_k noise_weights[k] noise_k − Σ_k memory_weights[k] basis_k, for each path."""
        if noise_weights.size > self._drawn:
            self._noises[self._drawn] = self._white_noise()
            self._drawn += 1
        return _combine(noise_weights, self._noises) - _combine(memory_weights, self._basis)

    def _white_noise(self) -> Singles:
        """Gaussian numbers with no part along the basis, and with the length expected of that.

        Each memory weight has a sampling error, which acts on the paths as extra noise along its
        basis vector. With α bid paths for each agent path, that is just the noise taken out here.
        Without this balance the bias of a population would grow as steps/size.
        """
        noise = self._random.standard_normal(self.size, dtype=np.float32)
        # Variance reduction: a chance mean, or overlap with the constant noise, would never decay.
        gram = self._avoided @ self._avoided.T
        gram += _NEGLIGIBLE**2 * self.size * np.eye(len(gram))
        noise -= np.linalg.solve(gram, self._avoided @ noise) @ self._avoided
        self._project_out(noise)
        noise *= math.sqrt(1 - self._rank / self.size) / _root_mean_square(noise)
        return noise

    def _project_out(self, vector: Singles) -> Singles:
        """Remove from ``vector``, in place, its parts along the basis, and return their sizes."""
        basis = self._basis[: self._rank]
        parts: Singles = basis @ vector / np.float32(self.size)
        vector -= parts @ basis
        return parts


def _root_mean_square(vector: Singles) -> float:
    return math.sqrt(float(vector @ vector) / vector.size)


def _combine(weights: Floats, vectors: Singles) -> Floats:
    """Σ_k weights[k] vectors[k], for weights beyond the range of single precision too."""
    scale = np.abs(weights).max(initial=0) or np.float64(1)
    total: Floats = scale * ((weights / scale).astype(np.float32) @ vectors[: weights.size])
    return total
