"""The Clarabel adapter."""

from collections.abc import Callable
from functools import cache
from math import isqrt
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from lrqc_bnb.conic.duality import Solution
from lrqc_bnb.conic.program import Cone, ConicProgram
from lrqc_bnb.support.arrays import Floats, Ints
from lrqc_bnb.support.work import spend

Stop = Callable[[], bool]

# With costs near 1, Clarabel's default of 1e-8 lets the factorisation break down on PSD cones
# long before the optimum; from 1e-6 up it needs several times the iterations.
_REGULARISATION = 1e-7
# Above this order a PSD cone's dense block makes the supernodal factorisation the faster one.
_LARGEST_SPARSE_ORDER = 9
_CONVERGED = ("Solved", "AlmostSolved", "PrimalInfeasible")


@cache
def _embedding(order: int) -> sparse.coo_array:
    """The map from Re H + Im H to Clarabel's scaled triangle of [[Re H, -Im H], [Im H, Re H]]."""
    column, row = np.tril_indices(2 * order)
    i, j = row % order, column % order
    weight = np.where(row == column, 0.5, np.sqrt(0.5))
    imaginary = (row < order) & (column >= order)
    values = np.r_[np.where(imaginary, -weight, weight), weight]
    places = (np.tile(np.arange(len(row)), 2), np.r_[i * order + j, j * order + i])
    return sparse.coo_array((values, places), shape=(len(row), order * order))


def _cones(program: ConicProgram) -> list[object]:
    cones: list[object] = []
    for block, _ in program.spans:
        if block.cone is Cone.HERMITIAN:
            cones += [clarabel.PSDTriangleConeT(2 * isqrt(block.size))] * block.count
        elif block.cone is Cone.SECOND_ORDER:
            cones += [clarabel.SecondOrderConeT(block.size)] * block.count
        elif block.cone is Cone.ZERO:
            cones.append(clarabel.ZeroConeT(block.rows))
        else:
            cones.append(clarabel.NonnegativeConeT(block.rows))
    return cones


def _real_form(program: ConicProgram) -> sparse.csr_array | None:
    """A map from the program's rows to rows in Clarabel's cones, unless they are the same."""
    if all(block.cone is not Cone.HERMITIAN for block, _ in program.spans):
        return None
    rows, columns, values, height = [], [], [], 0
    for block, span in program.spans:
        if block.cone is Cone.HERMITIAN:
            one, each = _embedding(isqrt(block.size)), np.arange(block.count)[:, None]
            rows.append((height + each * one.shape[0] + one.row).ravel())
            columns.append((span.start + each * block.size + one.col).ravel())
            values.append(np.tile(one.data, block.count))
            height += block.count * one.shape[0]
        else:
            rows.append(height + np.arange(block.rows))
            columns.append(np.arange(span.start, span.stop))
            values.append(np.ones(block.rows))
            height += block.rows
    places = (np.concatenate(rows), np.concatenate(columns))
    return sparse.csr_array((np.concatenate(values), places), shape=(height, len(program.offset)))


def _with_limits(rows: sparse.csr_array, bounded: Ints, free: Ints) -> sparse.csc_array:
    """Clarabel's matrix: the rows negated, then both limits of each bounded variable."""
    count = 2 * len(bounded)
    data = np.concatenate([-rows.data, np.repeat([-1.0, 1.0], len(bounded))])
    indices = np.concatenate([rows.indices, bounded, bounded])
    starts = np.concatenate([rows.indptr, rows.nnz + 1 + np.arange(count)])
    shape = (rows.shape[0] + count, rows.shape[1])
    matrix = sparse.csr_array((data, indices, starts), shape=shape).tocsc()
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix if len(free) == shape[1] else matrix[:, free]


class InteriorPoint:
    """Minimises one cost after another over a program, reusing the symbolic factorisation.

    Costs should be scaled so that their optimum is near 1. `stop` is polled at each iteration.
    `careful` trades time for stability, as a second attempt after a breakdown.
    """

    def __init__(
        self,
        program: ConicProgram,
        tolerance: float,
        stop: Stop | None = None,
        *,
        iterations: int = 200,
        careful: bool = False,
    ) -> None:
        self._to_real, self._rows = _real_form(program), len(program.offset)
        # Variables are measured from the middle of their bounds, and fixed ones are left out.
        self._free = np.flatnonzero(program.hi > program.lo)
        lo, hi = program.lo, program.hi
        self._origin = np.where(hi - lo < 4, (lo + hi) / 2, np.clip(0, lo, hi))
        bounded = self._free[program.enforced[self._free]]
        rows, slack = program.matrix, program.slack(self._origin)
        if self._to_real is not None:
            rows, slack = self._to_real @ rows, self._to_real @ slack
        self._matrix, self._height = _with_limits(rows, bounded, self._free), len(slack)
        room = (self._origin - lo)[bounded], (hi - self._origin)[bounded]
        self._offset = np.concatenate([slack, *room])
        self._cones = [*_cones(program), clarabel.NonnegativeConeT(2 * len(bounded))]
        self._settings = _settings(program, tolerance, iterations, careful)
        self._stop, self._solver = stop, None
        dense = sum(b.count * b.size**3 for b, _ in program.spans if b.cone is Cone.HERMITIAN)
        self._work = 20 + 0.12 * self._matrix.nnz + dense / 50  # of an iteration

    def minimise(self, cost: Floats) -> Solution:
        x = self._origin.copy()
        try:
            result = self._prepared(cost[self._free]).solve()
        except (KeyboardInterrupt, SystemExit, MemoryError):
            raise
        except BaseException:  # a panic in Clarabel is no Exception, and proves nothing
            self._solver = None
            return Solution(None, np.zeros(self._rows), False, 0)
        spend((result.iterations + 3) * self._work)
        x[self._free] += result.x
        z = np.array(result.z[: self._height])
        z = z if self._to_real is None else z @ self._to_real
        status = str(result.status)
        usable = "Infeasible" not in status and bool(np.isfinite(x).all())
        return Solution(x if usable else None, z, status in _CONVERGED, result.iterations)

    def _prepared(self, q: Floats) -> Any:
        if self._solver is not None:
            self._solver.update(q=q)
            return self._solver
        zero = sparse.csc_array((len(q), len(q)))
        solver = clarabel.DefaultSolver(
            zero, q, self._matrix, self._offset, self._cones, self._settings
        )
        if (stop := self._stop) is not None:
            solver.set_termination_callback(lambda _: stop())
        self._solver = solver
        return solver


def _settings(program: ConicProgram, tolerance: float, iterations: int, careful: bool) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.presolve_enable = settings.chordal_decomposition_enable = False
    settings.max_threads, settings.max_iter = 1, iterations
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    settings.static_regularization_constant = _REGULARISATION * (10 if careful else 1)
    settings.iterative_refinement_enable = careful  # it doubles the time and seldom helps
    largest = max((b.size for b, _ in program.spans if b.cone is Cone.HERMITIAN), default=0)
    settings.direct_solve_method = "faer" if largest > _LARGEST_SPARSE_ORDER**2 else "qdldl"
    return settings
