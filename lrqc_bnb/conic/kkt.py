"""The linear systems of the barrier method."""

import numpy as np
from scipy import sparse

from lrqc_bnb.conic.ldl import Ldl
from lrqc_bnb.support.arrays import Floats, Ints

# Pivots keep their order, so no diagonal entry may be 0. A variable gets the first, and a row the
# second times its norm. Ten times more slows convergence on stiff grids; less is lost to rounding.
_ON_VARIABLES, _ON_ROWS = 1e-9, 1e-11
# Refinement ends at this relative residual, or after this many further solves.
_RESIDUAL, _REFINEMENTS = 1e-3, 2


class Kkt:
    """[[H + diag(a), J'], [J, diag(b)]] for one pattern, which is analysed once.

    `hessian` has the rows and columns of H's lower triangle, and `jacobian` those of J.
    """

    def __init__(
        self, variables: int, rows: int, hessian: tuple[Ints, Ints], jacobian: tuple[Ints, Ints]
    ) -> None:
        size = variables + rows
        above = np.concatenate([hessian[1], jacobian[1], np.arange(size)])
        beside = np.concatenate([hessian[0], variables + jacobian[0], np.arange(size)])
        keys, place = np.unique(beside.astype(np.int64) * size + above, return_inverse=True)
        columns, indices = np.divmod(keys, size)
        starts = np.searchsorted(columns, np.arange(size + 1))
        self._upper = sparse.csc_matrix((np.zeros(len(keys)), indices, starts), (size, size))
        self._lower = self._upper.T
        self._lower.data = self._upper.data
        self._place, self._diagonal = place[:-size], place[-size:]
        self._variables, self._rows, self._row_of = variables, rows, jacobian[0]
        self.factors = Ldl(self._upper)

    def set(self, hessian: Floats, jacobian: Floats) -> None:
        data = self._upper.data
        data[:] = np.bincount(self._place, np.concatenate([hessian, jacobian]), len(data))
        norms = np.sqrt(np.bincount(self._row_of, jacobian**2, self._rows))
        self._own = data[self._diagonal]
        self._shift = np.concatenate(
            [np.full(self._variables, _ON_VARIABLES), -_ON_ROWS * np.maximum(norms, 1)]
        )

    def factorise(self, diagonal: Floats) -> bool:
        """With [a, b] on the diagonal. Says whether the inertia is that of a minimum."""
        self._upper.data[self._diagonal] = self._own + diagonal + self._shift
        self._surplus = self._own + diagonal + 2 * self._shift
        return self.factors.factorise() == (self._variables, self._rows)

    def solve(self, target: Floats) -> Floats:
        """Refined against the matrix without its shift. Each correction is chosen to leave the
        least residual, as plain refinement diverges where the factors are poor."""
        x = self.factors.solve(target)
        left, enough = target - self._times(x), _RESIDUAL**2 * (target @ target)
        earlier: list[tuple[Floats, Floats]] = []
        while len(earlier) < _REFINEMENTS and left @ left > enough:
            step = self.factors.solve(left)
            effect = self._times(step)
            for old_step, old_effect in earlier:
                shared = effect @ old_effect
                step, effect = step - shared * old_step, effect - shared * old_effect
            if not (size := np.linalg.norm(effect)) > 0:
                break
            step, effect = step / size, effect / size
            x, left = x + (effect @ left) * step, left - (effect @ left) * effect
            earlier.append((step, effect))
        return x

    def _times(self, x: Floats) -> Floats:
        return self._upper @ x + self._lower @ x - self._surplus * x
