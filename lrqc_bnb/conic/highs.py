"""The HiGHS adapter: a conic program as a linear one, with cuts in place of its curved cones."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from lrqc_bnb.conic.cones import from_hermitian, to_hermitian
from lrqc_bnb.conic.duality import Solution, dual_bound
from lrqc_bnb.conic.interior import Stop
from lrqc_bnb.conic.program import Cone, ConicProgram
from lrqc_bnb.support.arrays import Bools, Floats, Ints

# HiGHS's tolerances are absolute, so it gets costs near this size rather than near 1.
_COST_SCALE = 1e4
# A cut is dropped once it has been slack in this many solutions running.
_PATIENCE = 4
# Separation ends once this many rounds together raise the optimum by less than the tolerance.
_STALL_ROUNDS = 8
# HiGHS itself lets a row be missed by a tenth of this, so a shallower cut changes nothing.
_SHALLOWEST_CUT = 1e-6
# A cone's multiplier gives a first cut along each direction that is at least this large.
_SMALLEST_SEED = 1e-9
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",  # it would discard the basis, and with it any ray
    "solver": "simplex",
    "simplex_dual_edge_weight_strategy": 1,  # Devex: exact weights cost a solve for each row
    "small_matrix_value": 1e-12,
}


class OuterApproximation:
    """Minimises one cost after another over one warm-started LP.

    The LP holds the linear rows, all variable bounds, and cuts u's >= 0 with u in the dual of a
    curved cone. `seed_dual` gives the first cuts, with which the LP bounds as well as that dual.
    Each cost gets at most `rounds` rounds of separation, and each LP `iterations` pivots.
    Costs should be scaled so that their optimum is near 1. `stop` is polled at each round.
    """

    def __init__(
        self,
        program: ConicProgram,
        tolerance: float,
        stop: Stop | None = None,
        *,
        seed_dual: Floats | None = None,
        rounds: int = 300,
        iterations: int | None = None,
    ) -> None:
        self._program, self._tolerance, self._stop, self._rounds = program, tolerance, stop, rounds
        self._lp: Any = highspy.Highs()
        limit = 1000 + 10 * len(program.offset) if iterations is None else iterations
        for name, value in {**_OPTIONS, "simplex_iteration_limit": limit}.items():
            self._lp.setOptionValue(name, value)
        self._lp.addVars(len(program.lo), program.lo, program.hi)
        # The LP's rows are self._weights @ (the program's rows). Those of age -inf stay for good.
        self._weights = sparse.csr_array((0, len(program.offset)))
        self._ages = np.zeros(0)
        self._add(*_linear_rows(program), age=-np.inf)
        if seed_dual is not None:
            self._add(_seeds(program, np.nan_to_num(seed_dual, posinf=0, neginf=0)), age=-np.inf)

    def minimise(self, cost: Floats) -> Solution:
        lp, program = self._lp, self._program
        lp.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), _COST_SCALE * cost)
        x, z, pivots, values = None, np.zeros(len(program.offset)), 0, []
        for left in range(self._rounds, -1, -1):
            if self._stop is not None and self._stop():
                break
            _run(lp)
            pivots += max(lp.getInfo().simplex_iteration_count, 0)
            if lp.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
                return self._refutation(z, pivots)
            if lp.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                lp.clearSolver()  # the next cost starts from a sound basis
                break
            found = lp.getSolution()
            x, y = np.array(found.col_value), np.array(found.row_dual) / _COST_SCALE
            z, slack = y @ self._weights, program.slack(x)
            values.append(cost @ x)
            cuts = _separate(program, slack)
            if not cuts.shape[0] or self._stalled(values):
                return Solution(x, z, True, pivots)
            if left:
                self._retire(self._weights @ slack > _SHALLOWEST_CUT)
                self._add(cuts)
        return Solution(x, z, False, pivots)

    def _stalled(self, values: list[float]) -> bool:
        """An optimum that has never moved has not stalled: the cuts have yet to reach it."""
        if len(values) <= _STALL_ROUNDS:
            return False
        return values[-1] - values[-1 - _STALL_ROUNDS] < self._tolerance < values[-1] - values[0]

    def _refutation(self, fallback: Floats, pivots: int) -> Solution:
        """The Farkas ray, if it does prove the program infeasible."""
        _, exists, ray = self._lp.getDualRay()
        if exists:
            z = np.asarray(ray) @ self._weights
            if dual_bound(self._program, np.zeros(len(self._program.lo)), z).value == np.inf:
                return Solution(None, z, True, pivots)
        return Solution(None, fallback, False, pivots)

    def _add(self, weights: sparse.csr_array, equal: Bools | bool = False, age: float = 0) -> None:
        matrix, lower = weights @ self._program.matrix, -(weights @ self._program.offset)
        upper = np.where(equal, lower, np.inf)
        starts, columns = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        status = self._lp.addRows(
            len(lower), lower, upper, matrix.nnz, starts, columns, matrix.data
        )
        if status != highspy.HighsStatus.kError:  # it refuses huge entries; fewer rows stay valid
            self._weights = sparse.vstack([self._weights, weights], format="csr")
            self._ages = np.r_[self._ages, np.full(len(lower), age)]

    def _retire(self, slack: Bools) -> None:
        """Only slack rows go. They are basic, so the basis survives."""
        self._ages = np.where(slack, self._ages + 1, np.minimum(self._ages, 0))
        old = self._ages >= _PATIENCE
        if old.any():
            self._lp.deleteRows(int(old.sum()), np.flatnonzero(old).astype(np.int32))
            self._weights, self._ages = self._weights[np.flatnonzero(~old)], self._ages[~old]


def _run(lp: Any) -> None:
    """HiGHS keeps one scheduler a thread, and refuses any thread count but the one that made it.
    So neither may the program's own be here before a run, nor ours after it."""
    lp.resetGlobalScheduler(True)
    try:
        lp.run()
    finally:
        lp.resetGlobalScheduler(True)


def _linear_rows(program: ConicProgram) -> tuple[sparse.csr_array, Bools]:
    """The linear rows that the variable bounds do not imply, and which of them are equalities."""
    count = len(program.offset)
    equal, signed = np.zeros((2, count), dtype=bool)
    for block, span in program.spans:
        equal[span], signed[span] = block.cone is Cone.ZERO, block.cone is Cone.NONNEGATIVE
    middle, half = (program.lo + program.hi) / 2, (program.hi - program.lo) / 2
    least = program.slack(middle) - abs(program.matrix.copy()) @ half
    kept = np.flatnonzero(equal | (signed & (least < 0)))
    return _placed(kept, np.ones((len(kept), 1)), count), equal[kept]


def _placed(starts: Ints, cuts: Floats, width: int) -> sparse.csr_array:
    """A row for each of the (count, size) cuts, with its entries from column `starts` on."""
    count, size = cuts.shape
    columns = (starts[:, None] + np.arange(size)).ravel()
    entries = cuts.ravel(), columns, np.arange(count + 1) * size
    return sparse.csr_array(entries, shape=(count, width))


def _rays_below(program: ConicProgram, vector: Floats, level: float) -> sparse.csr_array:
    """Of the extreme rays u that diagonalise each curved cone's part v, those with u'v < level."""
    found = [sparse.csr_array((0, len(vector)))]
    for block, span in program.spans:
        part = vector[span].reshape(block.count, block.size)
        if block.cone is Cone.SECOND_ORDER:
            length = np.linalg.norm(part[:, 1:], axis=1)
            cone = np.flatnonzero(part[:, 0] - length < level)
            axis = -part[cone, 1:] / np.maximum(length[cone, None], np.finfo(float).tiny)
            rays = np.c_[np.ones(len(cone)), axis]
        elif block.cone is Cone.HERMITIAN:
            values, vectors = np.linalg.eigh(to_hermitian(part))
            cone, which = np.nonzero(values < level)
            if not len(cone):
                continue
            u = vectors[cone, :, which]
            rays = from_hermitian(u[:, :, None] * u[:, None, :].conj())
        else:
            continue
        found.append(_placed(span.start + cone * block.size, rays, len(vector)))
    return sparse.vstack(found, format="csr")


def _separate(program: ConicProgram, slack: Floats) -> sparse.csr_array:
    return _rays_below(program, slack, -_SHALLOWEST_CUT)


def _seeds(program: ConicProgram, z: Floats) -> sparse.csr_array:
    """The rays along which a dual vector is large."""
    return _rays_below(program, -z, -_SMALLEST_SEED)
