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
    size, rest = abs(factor), matrix - factor @ factor.conj().T
    ones = sparse.csr_array((np.ones(size.nnz), size.indices, size.indptr), size.shape)
    # Both parts of a sum of k complex products are off by at most (k + 1) U of its terms.
    terms, counts = size @ size.T, ones @ ones.T
    counts.data += 2
    row = np.repeat(np.arange(len(most)), np.diff(rest.indptr))
    worth = abs(rest.data) * most[row] * most[rest.indices]
    rounding = 1.5 * U * most @ (terms.multiply(counts) @ most) + 2 * U * worth.sum()
    loss = (worth[~(kept[row] & kept[rest.indices])].sum() + rounding) * SAFETY + 1e-140
    schur = rest[kept][:, kept] if kept.any() else sparse.csr_array((0, 0), dtype=complex)
    return schur, float(loss) if loss < np.inf else np.inf


def _factor(matrix: sparse.csr_array, kept: Bools) -> sparse.csr_array:
    """The columns of a Cholesky factor for the buses that are not kept; none if that fails."""
    # A bus that the form does not touch needs no column.
    gone, stay = np.flatnonzero(~kept & (matrix.diagonal() != 0)), np.flatnonzero(kept)
    own = matrix if len(gone) == len(kept) else matrix[gone][:, gone]
    if not len(gone) or (lu := factorised(own)) is None:
        return sparse.csr_array((len(kept), 1), dtype=complex)
    gone, left, right = gone[np.argsort(lu.perm_c)], lu.L, lu.U
    root, shape = np.sqrt(right.diagonal()), (len(gone), len(gone))
    # Rounding sets L and U apart, at times far. With their mean that counts only by its square.
    of_left, of_right = (np.repeat(np.arange(len(gone)), np.diff(f.indptr)) for f in (left, right))
    rows, columns = np.r_[left.indices, of_right], np.r_[of_left, right.indices]
    values = np.r_[left.data * root[of_left], (right.data * (1 / root)[right.indices]).conj()] / 2
    places = gone[rows], columns
    if len(stay) and len(border := np.unique((coupling := matrix[gone][:, stay]).indices)):
        lower = sparse.csr_array((values, (rows.astype(np.int32), columns.astype(np.int32))), shape)
        solved = spsolve_triangular(lower, coupling[:, border].toarray())
        column, row = np.nonzero(solved)
        values = np.r_[values, solved[column, row].conj()]
        places = np.r_[places[0], stay[border][row]], np.r_[columns, column]
    return sparse.csr_array((values, places), shape=(len(kept), len(gone)))
