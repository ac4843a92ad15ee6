"""Bounding a Hermitian form from below by a sum of squares.

For any sparse F, V^H S V = |F^H V|^2 + V^H (S - F F^H) V, which is at least minus the sum of the
remainder's magnitudes. F comes from a Cholesky factorisation, on which nothing rests.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from lrqc_bnb.certificate import cholesky
from lrqc_bnb.certificate.balls import U
from lrqc_bnb.support.arrays import Bools, Floats, summed

# Sums of magnitudes are themselves rounded; this makes up for a billion operations.
SAFETY = 1 + 2.0**-20
# The share of its row that a small unknown's diagonal sets aside: hundreds of roundings.
SPARE = 5e-14
SMALLEST = 1e-60  # of the bounds on |u|, which divide
_PASSES = 12


def eliminate(
    matrix: sparse.csr_array,
    most: Floats,
    kept: Bools | None = None,
    usual: Floats | None = None,
    doubt: Floats | float = 0.0,
) -> tuple[sparse.csr_array, float]:
    """E on the `kept` buses and a loss, with Re u^H S u >= Re u^H E u - loss where |u| <= most.

    The loss is tiny if S is positive definite on the other buses, and E is its Schur complement.
    The matrix may overrate the form of S by `doubt` @ |u / usual|^2, and every error here becomes
    such a weight on each |u|^2. Where `usual` is below `most`, the bound on u would make a weight
    far too costly. There a little of the diagonal is set aside beforehand, to pay for it.
    """
    kept = np.zeros(len(most), dtype=bool) if kept is None else kept
    most, usual = (np.maximum(each, SMALLEST) for each in (most, most if usual is None else usual))
    is_small, known, aside = usual < most, doubt / usual**2, np.zeros(len(most))
    if is_small.any():
        aside = is_small * (2 * known + SPARE * (abs(matrix) @ usual) / usual)
        matrix = (matrix - sparse.diags_array(aside)).tocsr()
        known = known + is_small * 2 * U * abs(matrix.diagonal())
    found = []
    for factoring in (cholesky.by_lu, cholesky.by_ldl):
        rest, errors = _remainder(matrix, cholesky.factor(matrix, kept, factoring), kept)
        left = _shortfall(errors, known, aside, usual)
        loss = float(left @ most**2 * SAFETY + 1e-140)
        found.append((loss if loss < np.inf else np.inf, rest))
        if not left[is_small].any():
            break
    loss, rest = min(found, key=lambda each: each[0])
    schur = rest[kept][:, kept] if kept.any() else sparse.csr_array((0, 0), dtype=complex)
    return schur, loss


def _remainder(
    matrix: sparse.csr_array, factor: sparse.csr_array, kept: Bools
) -> tuple[sparse.csr_array, Callable[[Floats], Floats]]:
    """S - F F^H, and the product with a symmetric bound on all of it but its rounded kept part."""
    size, rest = abs(factor), matrix - factor @ factor.conj().T
    ones = sparse.csr_array((np.ones(size.nnz), size.indices, size.indptr), size.shape)
    # Both parts of a sum of k complex products are off by at most (k + 1) U of its terms.
    counts, count = ones @ ones.T, len(kept)
    counts.data += 2
    terms = (size @ size.T).multiply(counts)
    row, column = np.repeat(np.arange(count), np.diff(rest.indptr)), rest.indices
    half = abs(rest.data) * (2 * U + ~(kept[row] & kept[column])) / 2

    def times(s: Floats) -> Floats:
        sums = summed(row, half * s[column], count) + summed(column, half * s[row], count)
        return 1.5 * U * (terms @ s) + sums

    return rest, times


def _shortfall(
    errors: Callable[[Floats], Floats], known: Floats, aside: Floats, usual: Floats
) -> Floats:
    """The weights on |u|^2 that make up for the errors, the `known` too, less what is set aside.

    For any s > 0, 2 |u[a] u[b]| <= |u[a]|^2 s[b] / s[a] + |u[b]|^2 s[a] / s[b]. So where too little
    was set aside, a larger s passes the weight on to the other unknowns.
    """
    s = usual.copy()
    for _ in range(_PASSES):
        weights = (known + errors(s) / s) * np.where(aside > 0, SAFETY, 1)
        if not (is_short := (aside > 0) & (weights > aside)).any():
            break
        s[is_short] *= np.minimum(4 * weights[is_short] / aside[is_short], 1e4)
    return np.maximum(weights - aside, 0)
