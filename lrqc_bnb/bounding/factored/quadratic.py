"""A program whose rows are quadratic, with the callbacks that the barrier methods ask for."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from lrqc_bnb.conic.newton import NO_JOINTS
from lrqc_bnb.support.arrays import Floats, Ints

# A row that is broken by this much ends the run: further out, one factorisation can take minutes.
_DIVERGED = 1e9


@dataclass(frozen=True, eq=False)
class Quadratics:
    """Functions `products` @ (x[left] x[right]) + `linear` @ x + `constant`, with left >= right."""

    left: Ints
    right: Ints
    products: sparse.csr_array
    linear: sparse.csr_array
    constant: Floats


class QuadraticProblem:
    """Minimises a cost in the rows' products and in x. `go_on` is asked at each iteration.
    `pull` is a further force at x, which is in the gradient alone.

    Every derivative is one sparse product: the Jacobian is linear in x, and the Hessian in the
    multipliers.
    """

    def __init__(self, rows: Quadratics, row_lo: Floats, row_hi: Floats) -> None:
        self.go_on: Callable[[], bool] = lambda: True
        self.pull: Callable[[Floats], Floats | float] = lambda x: 0.0
        self.joints: tuple[Ints, ...] = NO_JOINTS
        self.iterations = 0
        self._rows, count = rows, rows.linear.shape[1]
        self.row_lo, self.row_hi = row_lo, row_hi
        self.lo, self.hi = np.full(count, -np.inf), np.full(count, np.inf)
        products, linear = rows.products.tocoo(), rows.linear.tocoo()
        left, right = rows.left[products.col], rows.right[products.col]
        row = np.r_[products.row, products.row, linear.row].astype(np.int64)
        keys, place = np.unique(row * count + np.r_[left, right, linear.col], return_inverse=True)
        source = np.r_[right, left, np.full(linear.nnz, count)]
        values = np.r_[products.data, products.data, linear.data]
        self._slopes = sparse.csr_array((values, (place, source)), shape=(len(keys), count + 1))
        self._places: tuple[Ints, Ints] = np.divmod(keys, count)
        self._twice = np.where(rows.left == rows.right, 2.0, 1.0)
        self._by_product = rows.products.T.tocsr()

    def set_cost(self, products: Floats, slopes: Floats) -> None:
        rows, used = self._rows, np.flatnonzero(products)
        places = np.r_[rows.left[used], rows.right[used]], np.r_[rows.right[used], rows.left[used]]
        shape = (len(slopes),) * 2
        self._cost_matrix = sparse.csr_array((np.tile(products[used], 2), places), shape=shape)
        self._cost_products, self._cost_slopes = products, slopes

    def objective(self, x: Floats) -> float:
        return float((self._cost_matrix @ x / 2 + self._cost_slopes) @ x)

    def gradient(self, x: Floats) -> Floats:
        return self._cost_matrix @ x + self._cost_slopes - self.pull(x)

    def constraints(self, x: Floats) -> Floats:
        rows = self._rows
        return rows.products @ (x[rows.left] * x[rows.right]) + rows.linear @ x + rows.constant

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        return self._places

    def jacobian(self, x: Floats) -> Floats:
        return self._slopes @ np.append(x, 1)

    def transposed(self, x: Floats, multipliers: Floats) -> Floats:
        """multipliers @ the Jacobian."""
        row, column = self._places
        return np.bincount(column, multipliers[row] * self.jacobian(x), len(x)).astype(float)

    def second_order(self, step: Floats) -> tuple[Floats, Floats]:
        """What a step adds to the rows beyond their slopes, and what it adds to the Jacobian."""
        rows = self._rows
        products = step[rows.left] * step[rows.right]
        return rows.products @ products, self._slopes @ np.append(step, 0)

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return self._rows.left, self._rows.right

    def hessian(self, x: Floats, multipliers: Floats, factor: float) -> Floats:
        return self._twice * (self._by_product @ multipliers + factor * self._cost_products)

    def intermediate(self, mode: int, iteration: int, _: float, unmet: float, *__: float) -> bool:
        self.iterations = iteration
        return unmet < _DIVERGED and self.go_on()
