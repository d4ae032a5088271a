"""Sample paths of one effective process, held as an orthonormal basis over the samples.

The agents' decisions and the bids' impacts F[A(t)] are treated alike. Brackets are averages over
the samples::

    signal(t) = Σ_k coordinates[t, k] basis_k        ⟨basis_j basis_k⟩ = δ_jk
    overlaps[t, k] = ⟨signal(t) noise_k⟩

There is one white noise_k for each basis vector of the *other* process. Mixed with that process's
coordinates they have its covariance, and by Gaussian integration by parts the overlaps are the
response to them. No covariance is inverted, so frozen paths do no harm: they add no basis vector.

Neither the basis nor the noises are formed. The signals and the random numbers are stored as they
come, and Gram–Schmidt acts on small matrices of weights, which saves passes over the paths.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dsyev

from pymg.model.impacts import Floats
from pymg.theory.dynamics.vectors import Singles, Vectors

# A remainder below this share of a signal is rounding. One changed decision in 1e9 is above it.
_NEGLIGIBLE = 1e-5
# A basis vector that needs larger weights on the stored vectors would magnify their rounding.
_LARGEST_WEIGHT = 10


class Signal(NamedTuple):
    """One step of the paths, as ``scale * vector``, with the coordinates of ``vector``."""

    scale: float
    vector: Singles
    coordinates: Floats


class Basis:
    """The signals of ``size`` paths, for up to ``steps`` steps."""

    def __init__(self, size: int, steps: int) -> None:
        self.size, self.rank = size, 0
        self.coordinates = np.zeros((steps, steps))
        self._time = 0
        # basis_k = Σ_j weights[k, j] stored_j
        self._stored = Vectors(size, steps)
        self._weights = np.zeros((steps, steps))
        # Orthonormal directions that every noise avoids exactly, with their overlaps with the
        # stored vectors and with the basis.
        self._avoided = np.ones((1, size), np.float32)
        self._avoided_overlaps, self._avoided_parts = np.zeros((2, 1, steps))

    def constant_noise(self, random: np.random.Generator) -> Singles:
        """A unit Gaussian for each path, uncorrelated with all other noises. Before any signal."""
        noise, _ = self.white_noise(random)
        self._avoided = np.vstack([self._avoided, noise])
        shape = (2, len(self._avoided), len(self.coordinates))
        self._avoided_overlaps, self._avoided_parts = np.zeros(shape)
        return noise

    def white_noise(self, random: np.random.Generator) -> tuple[Singles, Floats]:
        """A vector and its coordinates. Less its part along the basis, it is the next noise.

        Each memory weight has a sampling error, which acts on the paths as extra noise along its
        basis vector. With α bid paths for each agent path, that is just the noise taken out here.
        Without this balance the bias of a population would grow as steps/size.
        """
        noise = random.standard_normal(self.size, dtype=np.float32)
        parts, avoided_parts = self._parts(noise), self._avoided_parts[:, : self.rank]
        # Variance reduction: a chance mean, or overlap with a constant noise, would never decay.
        # A direction that already lies within the basis needs no avoiding.
        within, axes, _ = dsyev(avoided_parts @ avoided_parts.T)
        sizes = np.where(within < 1 - _NEGLIGIBLE, 1 - within, np.inf)
        chance = axes @ ((self._avoided @ noise / self.size - avoided_parts @ parts) @ axes / sizes)
        noise -= np.dot(chance.astype(np.float32), self._avoided)
        parts -= chance @ avoided_parts
        # The length is that expected of Gaussian numbers with ``rank`` directions taken out.
        factor = math.sqrt((1 - self.rank / self.size) / (_mean_square(noise) - parts @ parts))
        noise *= factor
        return noise, factor * parts

    def record(self, values: Floats | Singles) -> Signal:
        """Add the next step's signal."""
        scale = float(max(values.max(), -values.min())) or 1.0
        vector = (values * (1 / scale)).astype(np.float32, copy=False)
        known, remainder = self.rank, vector
        whole = size = math.sqrt(_mean_square(vector))
        coordinates = np.zeros(known + 1)
        # One pass is usually enough. Where little is new, the known part is subtracted first.
        while size > _NEGLIGIBLE * whole:
            parts = self._parts(remainder)
            coordinates[:known] += parts
            new = math.sqrt(max(size**2 - parts @ parts, 0))
            weights = self._weights[known, : known + 1]
            weights[:known], weights[known] = -parts @ self._weights[:known, :known], size
            if weights @ weights < (_LARGEST_WEIGHT * new) ** 2:
                weights /= new
                coordinates[known] = new
                self._extend(remainder * np.float32(1 / size))
                break
            remainder = remainder - self.combination(parts)
            size = math.sqrt(_mean_square(remainder))
        coordinates = coordinates[: self.rank]
        self.coordinates[self._time, : self.rank] = scale * coordinates
        self._time += 1
        return Signal(scale, vector, coordinates)

    def combination(self, weights: Floats) -> Singles:
        """Σ_k weights[k] basis_k."""
        return self._stored.combination(weights @ self._weights[: self.rank, : self.rank])

    def _parts(self, vector: Singles) -> Floats:
        """⟨basis_k vector⟩ for each k."""
        return self._weights[: self.rank, : self.rank] @ self._stored.overlaps(vector)

    def _extend(self, vector: Singles) -> None:
        """Store ``vector``, which completes the basis vector in the next row of the weights."""
        self._stored.append(vector)
        self._avoided_overlaps[:, self.rank] = self._avoided @ vector / self.size
        self._avoided_parts[:, self.rank] = self._avoided_overlaps @ self._weights[self.rank]
        self.rank += 1


class Noises:
    """The white noises that drive the paths of ``basis``, and their overlaps with its signals."""

    def __init__(self, basis: Basis, random: np.random.Generator) -> None:
        steps = len(basis.coordinates)
        self.overlaps = np.zeros((steps, steps))
        self._basis, self._random, self._time = basis, random, 0
        # noise_k = stored_k − Σ_j parts[k, j] basis_j
        self._stored = Vectors(basis.size, steps)
        self._parts = np.zeros((steps, steps))

    def record(self, signal: Signal) -> Floats:
        """The overlaps of the basis's newest signal with the noises so far."""
        parts = self._parts[: self._stored.count, : self._basis.rank]
        overlaps = self.overlaps[self._time, : self._stored.count]
        overlaps[:] = self._stored.overlaps(signal.vector) - parts @ signal.coordinates
        overlaps *= signal.scale
        self._time += 1
        return overlaps

    def force(self, noise_weights: Floats, memory_weights: Floats) -> Floats:
        """Σ_k noise_weights[k] noise_k − Σ_k memory_weights[k] basis_k, for each path."""
        basis, stored = self._basis, self._stored
        if noise_weights.size > stored.count:
            noise, self._parts[stored.count, : basis.rank] = basis.white_noise(self._random)
            stored.append(noise)
        along_basis = noise_weights @ self._parts[: stored.count, : basis.rank]
        along_basis[: memory_weights.size] += memory_weights
        # The weights may lie beyond the range of single precision.
        scale = np.abs(np.concatenate([noise_weights, along_basis])).max(initial=0) or 1.0
        total = basis.combination(-along_basis / scale)
        total += stored.combination(noise_weights / scale)
        force = total.astype(np.float64)
        force *= scale
        return force


def _mean_square(vector: Singles) -> float:
    # In double precision, since the size of a remainder is found as a difference from this.
    doubles = vector.astype(np.float64)
    return float(doubles @ doubles) / vector.size
