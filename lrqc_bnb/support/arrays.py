"""Names for the array types used throughout, and a few operations on arrays."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def of_others(group: Ints, values: Floats) -> Floats:
    """For each value, the sum of the others in its group. Nothing is subtracted, so an infinite or
    a huge value does not spoil its own sum."""
    order = np.argsort(group, kind="stable")
    sizes, sums = np.bincount(group), np.zeros(len(values))
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes[sizes > 1]):
        members = order[starts[sizes == size, None] + np.arange(size)]
        sums[members[:, 1:]] += np.cumsum(values[members[:, :-1]], axis=1)
        sums[members[:, -2::-1]] += np.cumsum(values[members[:, :0:-1]], axis=1)
    return sums


def summed(index: Ints, values: Floats, count: int = 0) -> Floats:
    """The sum of the values at each index. Unlike np.bincount, floats even if there are none."""
    return np.bincount(index, values, count).astype(np.float64, copy=False)


def scaled_rows(factors: Floats | Bools, matrix: sparse.csr_array) -> sparse.csr_array:
    """Each row times its factor, in a fraction of the time that a diagonal matrix takes."""
    values = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    result = sparse.csr_array((values, matrix.indices.copy(), matrix.indptr.copy()), matrix.shape)
    result.eliminate_zeros()
    return result
