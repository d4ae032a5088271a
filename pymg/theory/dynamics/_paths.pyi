"""Sample paths as an orthonormal basis, and the white noises that drive them.

The method is explained in ``csrc/dynamics/paths.hpp``.
"""

import numpy as np

from pymg.model.impacts import Floats

# A list of vectors is rounded from single precision to 16 bits once it has more numbers than this.
CACHED_NUMBERS: int

def storage_words(size: int, steps: int, cached: int = ...) -> int:
    """Return the number of 32-bit words that hold ``steps`` vectors over ``size`` paths."""

class Basis:
    """The signals of ``size`` paths: signal(t) = Σ_k coordinates[t, k] basis_k.

    ``portable`` runs the code that processors without AVX2 get, so that it can be tested anywhere.
    """

    size: int
    coordinates: Floats
    def __init__(
        self, size: int, steps: int, cached: int = ..., portable: bool = False
    ) -> None: ...
    def constant_noise(self, random: np.random.Generator) -> Floats:
        """Draw a unit Gaussian for each path, exactly uncorrelated with all other noises."""
    def record(self, signal: Floats) -> Floats:
        """Add the next step's signal, and return its coordinates."""

class Noises:
    """White noises on the paths of ``basis``, with overlaps[t, k] = ⟨signal(t) noise_k⟩."""

    overlaps: Floats
    def __init__(self, basis: Basis, random: np.random.Generator) -> None: ...
    def record(self) -> Floats:
        """Return the overlaps of the basis's newest signal with the noises so far."""
    def force(self, noise_weights: Floats, memory_weights: Floats) -> Floats:
        """Return Σ_k noise_weights[k] noise_k − Σ_k memory_weights[k] basis_k on each path.

        If there is one more weight than there are noises, a new noise is drawn first.
        """
