"""L D L' of symmetric matrices that share one pattern, with the signs of the pivots.

QDLDL works entry by entry, and is up to five times as fast as feral on the sparse factors of most
grids. But it reads a column once for each of its entries, so on a large meshed grid it waits for
memory. There feral, which works on dense fronts, takes down to half of the time. feral's pivoting
would double that, and its threads gain little. SuperLU is no faster than either.
"""

import feral
import numpy as np
import qdldl
from scipy import sparse

from lrqc_bnb.support.arrays import Floats
from lrqc_bnb.support.work import spend

# The work of each row, with its share of a step's other sums, and of each product of two entries.
_BY_ENTRIES, _BY_FRONTS = np.array([0.3, 5e-4]), np.array([2.0, 1.5e-4])


class Ldl:
    """The first matrix goes to QDLDL, whose counts then decide which library takes the others."""

    def __init__(self, upper: sparse.csc_matrix) -> None:
        """`upper` is the upper triangle, whose values the caller changes in place."""
        self._upper, self._work = upper, 0.0
        self._by_entries: qdldl.Solver | None = None
        self._by_fronts: _Fronts | None = None
        self.is_dense = False  # whether the fill of the factor makes a third of QDLDL's work

    def factorise(self) -> tuple[int, int] | None:
        """The numbers of positive and of negative pivots, or None if it failed."""
        if self._by_fronts is not None:
            self._by_entries = None
            spend(self._work)
            return self._by_fronts.factorise(self._upper.data)
        is_first = self._by_entries is None
        if self._by_entries is None:
            try:
                self._by_entries = qdldl.Solver(self._upper, upper=True)
            except (RuntimeError, ValueError):  # a pivot of 0, which `update` leaves in D
                return None
        else:
            self._by_entries.update(self._upper, upper=True)
        factor, pivots, _ = self._by_entries.factors()
        if is_first:
            self._choose(factor)
        spend(self._work)
        return int((pivots > 0).sum()), int((pivots < 0).sum())

    def _choose(self, factor: sparse.csc_matrix) -> None:
        counts = factor.shape[0], np.square(np.diff(factor.indptr), dtype=float).sum()
        rows, fill = (_BY_ENTRIES * counts).tolist()
        self._work, self.is_dense = 300 + rows + fill, 2 * fill > 300 + rows
        by_fronts = float(_BY_FRONTS @ counts)
        if by_fronts < rows + fill:
            self._work, self._by_fronts = 300 + by_fronts, _Fronts(self._upper)

    def solve(self, target: Floats) -> Floats:
        """With the latest factors."""
        solver = self._by_entries or self._by_fronts
        assert solver is not None
        return solver.solve(target)


class _Fronts:
    """feral's solver must be freed by the thread that made it. So no owner may be in a cycle of
    references, which any thread may collect."""

    def __init__(self, upper: sparse.csc_matrix) -> None:
        """feral takes the lower triangle by columns, which is the upper one by rows."""
        entries = upper.tocoo()
        self._order = np.lexsort((entries.col, entries.row))
        rows, columns = (each[self._order].astype(np.int64) for each in (entries.col, entries.row))
        self._matrix = feral.CscMatrix.from_triplet(
            upper.shape[0], rows, columns, np.ones(len(rows))
        )
        # Pivots keep their order, as with QDLDL: delaying them fills the factor in.
        self._solver = feral.Solver(
            parallel=False, ordering="amf", scaling="none", static_pivoting=True, pivot_threshold=0
        )

    def factorise(self, values: Floats) -> tuple[int, int] | None:
        self._matrix.set_values(values[self._order])
        try:
            status, inertia = self._solver.factor(self._matrix)
        except feral.FeralError:
            return None
        return (inertia.n_pos, inertia.n_neg) if status == feral.FactorStatus.SUCCESS else None

    def solve(self, target: Floats) -> Floats:
        return self._solver.solve(target)
