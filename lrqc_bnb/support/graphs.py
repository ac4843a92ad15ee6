"""Graphs in the form that SciPy's `csgraph` takes. Every call of it goes through `graph`."""

import numpy as np
from scipy import sparse


def graph(matrix: sparse.sparray) -> sparse.csr_array:
    """The matrix with 32-bit indices, as `csgraph` refuses others up to SciPy 1.17.0."""
    rows = sparse.csr_array(matrix)
    indices, starts = rows.indices.astype(np.int32), rows.indptr.astype(np.int32)
    return sparse.csr_array((rows.data.copy(), indices, starts), shape=rows.shape)
