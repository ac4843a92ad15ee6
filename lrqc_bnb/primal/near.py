"""A problem without the limits that a good start is far from."""

import numpy as np

from lrqc_bnb.primal.problem import PolarProblem
from lrqc_bnb.support.arrays import Floats, Ints


class NearRows:
    """Most ratings and angle limits do not bind, and they are half of Ipopt's matrix."""

    def __init__(self, problem: PolarProblem, x: Floats, share: float) -> None:
        values, lo, hi = problem.constraints(x), problem.row_lo, problem.row_hi
        self.kept = (lo == hi) | (lo == 0) | (hi == 0)
        self.kept |= (values - lo < share * abs(lo)) | (hi - values < share * abs(hi))
        self._problem, self.lo, self.hi = problem, problem.lo, problem.hi
        self.row_lo, self.row_hi = lo[self.kept], hi[self.kept]
        rows, columns = problem.jacobianstructure()
        self._entries = self.kept[rows]
        self._places = (np.cumsum(self.kept) - 1)[rows[self._entries]], columns[self._entries]
        self.objective, self.gradient = problem.objective, problem.gradient
        self.hessianstructure, self.intermediate = problem.hessianstructure, problem.intermediate

    def keeps_the_rest(self, x: Floats) -> bool:
        problem, values = self._problem, self._problem.constraints(x)
        return bool((self.kept | ((problem.row_lo <= values) & (values <= problem.row_hi))).all())

    def of_all_rows(self, multipliers: Floats) -> Floats:
        every = np.zeros(len(self.kept))
        every[self.kept] = multipliers
        return every

    def constraints(self, x: Floats) -> Floats:
        return self._problem.constraints(x)[self.kept]

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        return self._places

    def jacobian(self, x: Floats) -> Floats:
        return self._problem.jacobian(x)[self._entries]

    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        return self._problem.hessian(x, self.of_all_rows(multipliers), objective_factor)
