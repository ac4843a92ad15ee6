"""Names for the array types used throughout."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def summed(index: Ints, values: Floats, count: int = 0) -> Floats:
    """The sum of the values at each index. Unlike np.bincount, floats even if there are none."""
    return np.bincount(index, values, count).astype(np.float64, copy=False)
