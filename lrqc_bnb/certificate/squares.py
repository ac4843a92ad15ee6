"""Bounding a Hermitian form from below by a sum of squares.

For any sparse F, V^H S V = |F^H V|^2 + V^H (S - F F^H) V, which is at least minus the sum of the
remainder's magnitudes. F comes from a Cholesky factorisation, on which nothing rests.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu, spsolve_triangular

from lrqc_bnb.certificate.balls import U
from lrqc_bnb.support.arrays import Bools, Floats

# Sums of magnitudes are themselves rounded; this makes up for a billion operations.
SAFETY = 1 + 2.0**-20


def factorised(matrix: sparse.csr_array) -> Any:
    """SuperLU's factors of a Hermitian matrix, or None unless it looks positive definite."""
    if not np.isfinite(matrix.data).all():
        return None
    options = {"SymmetricMode": True}
    try:
        lu = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
    except RuntimeError:  # a pivot of 0
        return None
    return lu if (lu.perm_r == lu.perm_c).all() and (lu.U.diagonal().real > 0).all() else None


def eliminate(
    matrix: sparse.csr_array, most: Floats, kept: Bools | None = None
) -> tuple[sparse.csr_array, float]:
    """E on the `kept` buses and a loss, with Re V^H S V >= Re V^H E V - loss where |V| <= most.

    The loss is tiny if S is positive definite on the other buses, and E is its Schur complement.
    """
    kept = np.zeros(len(most), dtype=bool) if kept is None else kept
    factor = _factor(matrix, kept)
    size, ones = abs(factor), factor.astype(bool).astype(float)
    rest = (matrix - factor @ factor.conj().T).tocoo()
    # Both parts of a sum of k complex products are off by at most (k + 1) U of its terms.
    terms = size @ size.T
    rounding = 1.5 * U * (terms.multiply(ones @ ones.T) + 2 * terms) + 2 * U * abs(rest)
    out = ~(kept[rest.row] & kept[rest.col])
    left = abs(rest.data[out]) @ (most[rest.row[out]] * most[rest.col[out]])
    loss = (left + most @ (rounding @ most)) * SAFETY + 1e-140
    return rest.tocsr()[kept][:, kept], float(loss) if loss < np.inf else np.inf


def _factor(matrix: sparse.csr_array, kept: Bools) -> sparse.csr_array:
    """The columns of a Cholesky factor for the buses that are not kept; none if that fails."""
    # A bus that the form does not touch needs no column.
    gone, stay = np.flatnonzero(~kept & (matrix.diagonal() != 0)), np.flatnonzero(kept)
    lu = factorised(matrix[gone][:, gone]) if len(gone) else None
    if lu is None:
        return sparse.csr_array((len(kept), 1), dtype=complex)
    gone, root = gone[np.argsort(lu.perm_c)], np.sqrt(lu.U.diagonal())
    # Rounding sets L and U apart, at times far. With their mean that counts only by its square.
    lower = (lu.L @ sparse.diags_array(root) + (sparse.diags_array(1 / root) @ lu.U).conj().T) / 2
    parts = [lower]
    coupling = matrix[gone][:, stay]
    border = np.unique(coupling.indices)
    if len(border):
        solved = spsolve_triangular(lower.tocsr(), coupling[:, border].toarray())
        parts.append(sparse.csr_array(solved.conj().T))
    found = sparse.vstack(parts, format="coo")
    places = np.r_[gone, stay[border]][found.row], found.col
    return sparse.csr_array((found.data, places), shape=(len(kept), len(gone)))
