"""The linear systems of the barrier method."""

import numpy as np
from scipy import sparse

from lrqc_bnb.conic.ldl import Ldl
from lrqc_bnb.support.arrays import Floats, Ints, summed

# Pivots keep their order, so no diagonal entry may be 0. A variable gets the first, and a row the
# second times its norm. Ten times more slows convergence on stiff grids; less is lost to rounding.
_ON_VARIABLES, _ON_ROWS = 1e-9, 1e-11
# Refinement ends at this relative residual, or after this many further solves.
_RESIDUAL, _REFINEMENTS = 1e-3, 2


class Kkt:
    """[[H + diag(a), J'], [J, diag(b)]] for one pattern, which is analysed once.

    `hessian` has the rows and columns of H's lower triangle, and `jacobian` those of J.

    `joints` (2, count) lists unknowns that huge entries hold close to others, their *heads*, as a
    breaker does with the voltages and prices at its ends. Each is solved for as its difference from
    its head. The huge entries then cancel in the head's row before anything is shifted or divided.
    """

    def __init__(
        self,
        variables: int,
        rows: int,
        hessian: tuple[Ints, Ints],
        jacobian: tuple[Ints, Ints],
        joints: Ints | None = None,
    ) -> None:
        size = variables + rows
        above = np.concatenate([hessian[1], jacobian[1], np.arange(size)])
        beside = np.concatenate([hessian[0], variables + jacobian[0], np.arange(size)])
        self._joints = np.zeros((2, 0), dtype=np.int64) if joints is None else joints
        above, beside, source, factor = _with_heads(above, beside, self._joints, size)
        keys, place = np.unique(beside.astype(np.int64) * size + above, return_inverse=True)
        columns, indices = np.divmod(keys, size)
        starts = np.searchsorted(columns, np.arange(size + 1))
        self._upper = sparse.csc_matrix((np.zeros(len(keys)), indices, starts), (size, size))
        self._lower = self._upper.T
        self._lower.data = self._upper.data
        given = len(hessian[0]) + len(jacobian[0])
        is_given = source < given
        self._sums = sparse.coo_array(
            (factor[is_given], (place[is_given], source[is_given])), shape=(len(keys), given)
        )
        self._diagonal = starts[1:] - 1
        copies = given + size + np.flatnonzero(~is_given[given + size :])  # of the diagonal
        self._copies = place[copies], source[copies] - given
        self._variables, self._rows, self._row_starts = variables, rows, starts[variables:-1]
        self.factors = Ldl(self._upper)

    def set(self, hessian: Floats, jacobian: Floats) -> None:
        self._own = np.atleast_1d(self._sums @ np.concatenate([hessian, jacobian]))
        norms = np.sqrt(np.add.reduceat(self._own**2, self._row_starts))
        self._shift = np.concatenate(
            [np.full(self._variables, _ON_VARIABLES), -_ON_ROWS * np.maximum(norms, 1)]
        )

    def factorise(self, diagonal: Floats) -> bool:
        """With [a, b] on the diagonal. Says whether the inertia is that of a minimum."""
        data, (place, source) = self._upper.data, self._copies
        data[:] = self._own
        np.add.at(data, place, diagonal[source])
        data[self._diagonal] += diagonal + self._shift
        self._surplus = data[self._diagonal] + self._shift
        return self.factors.factorise() == (self._variables, self._rows)

    def solve(self, target: Floats) -> Floats:
        joined, heads = self._joints
        if not len(heads):
            return self._refined(target)
        x = self._refined(target + summed(heads, target[joined], len(target)))
        x[joined] += x[heads]
        return x

    def _refined(self, target: Floats) -> Floats:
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


def _with_heads(
    above: Ints, beside: Ints, joints: Ints, size: int
) -> tuple[Ints, Ints, Ints, Floats]:
    """The entries of the upper triangle of P' K P, where P adds its head to each joined unknown:
    their rows and columns, and the entry of K and the factor that each takes. K's own are first."""
    if not joints.size:
        return above, beside, np.arange(len(above)), np.ones(len(above))
    head = np.full(size, -1)
    head[joints[0]] = joints[1]
    # An entry on the diagonal is its own mirror image, so it has three copies and not four.
    rows = np.array([above, head[above], np.where(above == beside, -1, above), head[above]])
    columns = np.array([beside, beside, head[beside], head[beside]])
    used = np.nonzero((rows >= 0) & (columns >= 0))
    rows, columns, source = rows[used], columns[used], used[1]
    factor = 1.0 + ((rows == columns) & (above != beside)[source])
    return np.minimum(rows, columns), np.maximum(rows, columns), source, factor
