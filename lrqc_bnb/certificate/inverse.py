"""A bound on |inverse(A)| v that costs about as much as factorising the sparse matrix A.

Nothing rests on SuperLU or LAPACK: whatever they return is multiplied out again.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from lrqc_bnb.certificate.balls import U, above
from lrqc_bnb.certificate.fields import Rejected
from lrqc_bnb.support.arrays import Floats

Gain = Callable[[Floats], Floats]
"""v -> a number strictly above each entry of |M| v, for some matrix M and any v >= 0."""

# Within a diagonal block of this size a factor is inverted with its signs; between blocks,
# magnitudes add up. A path through a grid's elimination tree crosses few blocks.
_BLOCK = 96
_PASSES = 400
_SINGULAR = "the equations are singular at the point, or nearly so"


class Factors:
    """B = P L U Q, exactly, for the computed factors of A. It is shown to have an inverse."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        try:
            self._lu = lu = splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.1)
        except RuntimeError:
            raise Rejected(_SINGULAR) from None
        self._rows, self._columns = np.argsort(lu.perm_r), np.argsort(lu.perm_c)
        lower, upper = sparse.csr_array(lu.L), sparse.csr_array(lu.U)
        self._error = _distance(matrix[self._rows][:, self._columns], lower, upper)
        self._lower, self._upper = _inverse(lower), _inverse(upper)

    def guess(self, right: Floats) -> Floats:
        return self._lu.solve(right)

    def error(self, v: Floats) -> Floats:
        """Above |A - B| v."""
        return self._error(v[self._columns])[np.argsort(self._rows)]

    def inverse(self, v: Floats) -> Floats:
        """Above |inverse(B)| v."""
        return self._upper(self._lower(v[self._rows]))[np.argsort(self._columns)]


def _distance(whole: sparse.csr_array, left: sparse.csr_array, right: sparse.csr_array) -> Gain:
    """For whole - left @ right. A sum of n products is off by at most n U of its terms."""
    rest, rounding = abs(whole - left @ right), U * np.diff(left.indptr)
    left, right = abs(left), abs(right)
    return lambda v: above(rest @ v + rounding * (left @ above(right @ v)))


def _inverse(factor: sparse.csr_array) -> Gain:
    """For the inverse of T. Take any X, and R = I - X T. If |X| v + |R| w < w for some w > 0, the
    powers of |R| vanish, so T has an inverse (I + R + R^2 + ...) X, which takes v to below w."""
    guess = _block_inverse(factor)
    rest = _distance(sparse.eye_array(factor.shape[0], format="csr"), guess, factor)
    size = abs(guess)

    def gain(v: Floats) -> Floats:
        w = first = above(size @ v)
        for _ in range(_PASSES):
            if not (w < 1e100).all():
                break
            if ((image := above(first + rest(w))) <= w).all():
                return w
            w = 1.02 * image
        raise Rejected(_SINGULAR)

    return gain


def _block_inverse(factor: sparse.csr_array) -> sparse.csr_array:
    count, entries = factor.shape[0], factor.tocoo()
    size = min(count, _BLOCK)
    blocks = np.tile(np.eye(size), (-(-count // size), 1, 1))
    inside = entries.row // size == entries.col // size
    blocks.reshape(-1, size)[entries.row[inside], entries.col[inside] % size] = entries.data[inside]
    is_lower = bool((entries.row > entries.col).any())
    inverted = [lapack.dtrtri(block, lower=is_lower) for block in blocks]
    if any(failed for _, failed in inverted):
        raise Rejected(_SINGULAR)
    inverses = np.concatenate([inverse for inverse, _ in inverted])[:count]
    row, column = np.nonzero(inverses)
    places = row, np.minimum(row - row % size + column, count - 1)
    return sparse.csr_array((inverses[row, column], places), shape=factor.shape)
