"""A growing list of long vectors, and the two products that a solve spends its time on."""

import numpy as np
from numpy.typing import NDArray

from pymg.model.impacts import Floats
from pymg.theory.dynamics._products import matrix_vector, pack, vector_matrix

Singles = NDArray[np.float32]

# Vectors are kept in single precision while they fit a processor's cache. Beyond that the time
# goes into reading them, so they are rounded to 16 bits: by 4e-5 of a Gaussian vector's spread.
_CACHED_NUMBERS = 2**19
_LINE_WORDS = 16


class Vectors:
    """Up to ``capacity`` vectors of ``size`` numbers."""

    def __init__(self, size: int, capacity: int) -> None:
        self.size, self.count = size, 0
        self._singles = np.empty((min(capacity, _CACHED_NUMBERS // size), size), np.float32)
        # The layout is that of csrc/dynamics/products.hpp. A vector is its row times its unit.
        words = -(-size // (2 * _LINE_WORDS)) * _LINE_WORDS
        self._packed = np.empty((capacity * (capacity > len(self._singles)), words), np.uint32)
        self._units = np.empty(capacity)
        self._padded = np.zeros(2 * words, np.float32)

    @staticmethod
    def memory(size: int, capacity: int) -> float:
        """The most bytes that such a list holds."""
        numbers = size * capacity
        return 4.0 * min(numbers, _CACHED_NUMBERS) + 2.0 * numbers * (numbers > _CACHED_NUMBERS)

    def append(self, vector: Singles) -> None:
        """Add a copy of ``vector``."""
        if self.count < len(self._singles):
            self._singles[self.count] = vector
        else:
            if self.count == len(self._singles):
                for index, earlier in enumerate(self._singles):
                    self._pack(index, earlier)
                self._singles = np.empty((0, self.size), np.float32)
            self._pack(self.count, vector)
        self.count += 1

    def overlaps(self, vector: Singles) -> Floats:
        """⟨vectors[k] vector⟩, the mean over entries, for each k."""
        if self.count <= len(self._singles):
            return np.divide(self._singles[: self.count] @ vector, self.size, dtype=np.float64)
        self._padded[: self.size] = vector
        sums = matrix_vector(self._packed[: self.count], self._padded)
        return sums * self._units[: self.count] / self.size

    def combination(self, weights: Floats) -> Singles:
        """Σ_k weights[k] vectors[k]."""
        if self.count <= len(self._singles):
            return weights.astype(np.float32) @ self._singles[: self.count]
        factors = (weights * self._units[: self.count]).astype(np.float32)
        return vector_matrix(factors, self._packed[: self.count])[: self.size]

    def _pack(self, index: int, vector: Singles) -> None:
        self._padded[: self.size] = vector
        self._units[index] = pack(self._padded, self._packed[index])
