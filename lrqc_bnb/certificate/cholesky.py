"""Approximate Cholesky factors of sparse Hermitian matrices. No proof rests on them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu, spsolve_triangular

from lrqc_bnb.support.arrays import Bools, Complexes, Floats, Ints

Entries = tuple[Floats | Complexes, Ints, Ints]
"""The values, rows and columns of a sparse matrix. Those at one place add up."""
Factoring = Callable[[sparse.csr_array, Complexes], tuple[Entries, Complexes] | None]
"""From a matrix A and some columns C, F and G with A = F F^H and C = F G; None if it fails."""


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


def factor(matrix: sparse.csr_array, kept: Bools, factoring: Factoring) -> sparse.csr_array:
    """The columns of a Cholesky factor for the buses that are not kept; none if that fails."""
    # A bus that the form does not touch needs no column.
    gone, border = np.flatnonzero(~kept & (matrix.diagonal() != 0)), np.flatnonzero(kept)
    own, coupling = matrix, np.zeros((len(gone), 0), dtype=complex)
    if len(gone) < len(kept):
        own = (rows := matrix[gone])[:, gone]
        border = border[np.isin(border, rows.indices)]
        coupling = rows[:, border].toarray()
    if not len(gone) or (found := factoring(own, coupling)) is None:
        return sparse.csr_array((len(kept), 1), dtype=complex)
    (values, row, column), solved = found
    further, at = np.nonzero(solved)
    places = np.r_[gone[row], border[at]], np.r_[column, further]
    values = np.r_[values, solved[further, at].conj()]
    return sparse.csr_array((values, places), shape=(len(kept), len(solved)))


def by_lu(matrix: sparse.csr_array, columns: Complexes) -> tuple[Entries, Complexes] | None:
    """Rounding sets L and U apart, at times far. With their mean that counts only by its square."""
    if (lu := factorised(matrix)) is None:
        return None
    order, left, right = np.argsort(lu.perm_c), lu.L, lu.U
    root, each = np.sqrt(right.diagonal()), np.arange(len(order))
    of_left, of_right = (np.repeat(each, np.diff(part.indptr)) for part in (left, right))
    values = np.r_[left.data * root[of_left], (right.data * (1 / root)[right.indices]).conj()] / 2
    lower = values, np.r_[left.indices, of_right], np.r_[of_left, right.indices]
    return (values, order[lower[1]], lower[2]), _solved(lower, columns[order])


def by_ldl(matrix: sparse.csr_array, columns: Complexes) -> tuple[Entries, Complexes] | None:
    """Slower, but symmetric, for when even that square is too much.

    If the real matrix [Re A, -Im A; Im A, Re A] is R R', and F is the upper half of R plus j times
    the lower, then A = F F^H / 2.
    """
    import qdldl

    mean, count = (matrix + matrix.conj().T) / 2, len(columns)
    real = sparse.block_array([[mean.real, -mean.imag], [mean.imag, mean.real]])
    try:
        left, pivots, order = qdldl.Solver(sparse.csc_matrix(real)).factors()
    except (RuntimeError, ValueError):  # a pivot of 0
        return None
    if not (pivots > 0).all():
        return None
    left = sparse.coo_array(left + sparse.eye_array(2 * count))
    values, (half, row) = left.data * np.sqrt(pivots)[left.col], np.divmod(order[left.row], count)
    both = np.block([[columns.real, -columns.imag], [columns.imag, columns.real]])
    top, bottom = np.hsplit(_solved((values, left.row, left.col), both[order]), 2)
    return (values * 1j**half / 2**0.5, row, left.col), (top - 1j * bottom) / 2**0.5


def _solved(lower: Entries, columns: Any) -> Any:
    if not columns.size:
        return columns
    values, row, column = lower
    places = row.astype(np.int32), column.astype(np.int32)
    return spsolve_triangular(sparse.csr_array((values, places), (len(columns),) * 2), columns)
