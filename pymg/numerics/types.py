"""Names for the kinds of number that the theory's routines take."""

from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Function: TypeAlias = Callable[[Floats], Floats]

# mpmath has no type information, and NumPy's cannot say "a scalar if the arguments are scalars".
# The checker therefore lets these four pass; they tell the reader what to expect.
Context: TypeAlias = Any  # an mpmath.MPContext
Mpf: TypeAlias = Any  # a number of such a context
Real: TypeAlias = Any  # a float, or an array of floats that broadcasts with the other arguments
Number: TypeAlias = Any  # a Real or an Mpf, in a formula that serves both precisions

Given: TypeAlias = float | Fraction | Decimal | str | Mpf  # one number, as a caller may write it
