"""Products with a matrix of 16-bit numbers, laid out as in ``csrc/dynamics/products.hpp``.

``portable`` runs the code that processors without AVX2 get, so that it can be tested anywhere.
"""

import numpy as np
from numpy.typing import NDArray

def pack(vector: NDArray[np.float32], row: NDArray[np.uint32]) -> float: ...
def matrix_vector(
    matrix: NDArray[np.uint32], vector: NDArray[np.float32], portable: bool = False
) -> NDArray[np.float64]: ...
def vector_matrix(
    weights: NDArray[np.float32], matrix: NDArray[np.uint32], portable: bool = False
) -> NDArray[np.float32]: ...
