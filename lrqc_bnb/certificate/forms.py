"""The variables w, wr, wi, `current` and `tether` are Hermitian forms in V, as is any sum of them.

With controls, V also holds the currents of the stages' terminals. Then so are `passing`, its
products, and those terminals' outputs.
"""

import numpy as np
from scipy import sparse

from lrqc_bnb.certificate.balls import Ball, U
from lrqc_bnb.certificate.currents import admittances
from lrqc_bnb.certificate.fields import require
from lrqc_bnb.certificate.layout import Layout
from lrqc_bnb.certificate.squares import SAFETY, SMALLEST, eliminate
from lrqc_bnb.support.arrays import Bools, Floats


class Forms:
    def __init__(self, v: Layout) -> None:
        self._v, count, (p, q) = v, len(v.network.buses), v["output"][v.network.stage_outputs]
        self.w = np.r_[v["w"], v["passing"]]
        self._wr, self._wi = np.r_[v["wr"], p, v["passing_wr"]], np.r_[v["wi"], q, v["passing_wi"]]
        require(len(v["current"]) == count, "it uses currents, but the layout has none")
        row, column, (real, imaginary) = admittances(v)
        y, self._doubt = (
            sparse.csr_array((data, (row, column)), shape=(count, len(self.w)))
            for data in (real.mid + 1j * imaginary.mid, real.rad + imaginary.rad)
        )
        self._y, self._basis = y, v.basis
        if v.basis.joints.size:  # a head's column of Y P sums those of its members
            self._y, sums = y @ v.basis.matrix, abs(y) @ v.basis.matrix
            self._doubt = self._doubt + sums @ sparse.diags_array(1.5 * U * v.basis.members)
        self.squared = np.r_[self.w, v["current"]]

    def part(self, r: Floats, among: Bools, squares: Floats) -> Floats:
        """A form on some variables: r on each product, and `squares` on the others in order."""
        form = np.zeros(len(r))
        for columns in (self._wr, self._wi, self._v["tether"]):
            form[columns] = np.where(among[columns], r[columns], 0.0)
        form[self.squared[among[self.squared]]] = squares
        return form

    def least(
        self, form: Floats, hi: Floats, kept: Bools, extra: sparse.csr_array | None = None
    ) -> tuple[sparse.csr_array, float]:
        """E on the `kept` buses and a loss: form @ x + Re u^H extra u >= Re u^H E u - loss,
        wherever x <= hi, for the u of basis.py. `extra` may be off by one rounding. Each `doubt` is
        as in `eliminate`."""
        v, (first, second) = self._v, self._v.network.products
        most = np.maximum(Ball(hi[self.w]).sqrt().hi, SMALLEST)
        bus, half = np.arange(len(most)), (form[self._wr] + 1j * form[self._wi]) / 2
        places = np.r_[first, second, bus], np.r_[second, first, bus]
        plain = sparse.csr_array((np.r_[half, half.conj(), form[self.w]], places))
        extra = sparse.csr_array(plain.shape) if extra is None else extra
        usual, members = self._basis.usual(most), self._basis.members
        size, doubt = abs(plain), np.zeros(len(most))
        if members.any():  # an entry of P' plain P adds up those of its row's and column's members
            plain, size = (self._basis.matrix.T @ m @ self._basis.matrix for m in (plain, size))
            doubt = 1.5 * U * usual * (members * (size @ usual) + size @ (members * usual))
        weight = form[v["current"]]
        used = np.flatnonzero(weight)
        y, weight = self._y[used], weight[used]
        matrix = plain + extra + y.conj().T @ (sparse.diags_array(weight) @ y)
        # An entry sums one product for each bus next to both of its own, and two more terms.
        terms, reach = np.bincount(self._y.indices, minlength=len(most)) + 5.0, abs(y) @ usual
        doubt += 1.5 * U * terms * usual * ((abs(weight) * reach) @ abs(y))
        doubt += 4 * U * _shared(size + abs(extra), usual)
        # The entries of Y are themselves rounded, which moves |I| by at most `off`.
        off = (self._doubt @ most)[used]
        rounding = abs(weight) @ (off * (2 * np.sqrt(hi[v["current"]][used]) + off))
        if form[v["tether"]].any():
            more, of_sums, of_y = self._of_tethers(form[v["tether"]], hi, most)
            matrix, rounding = matrix + more, rounding + of_y
            doubt += of_sums + 1.5 * U * _shared(abs(matrix), usual)
        rest, loss = eliminate(matrix.tocsr(), self._basis.most(most), kept, usual, doubt)
        return rest, (loss + rounding) * SAFETY

    def _of_tethers(
        self, form: Floats, hi: Floats, most: Floats
    ) -> tuple[sparse.csr_array, Floats, float]:
        """The matrix of a form on the variables `tether`, the doubt from the rounding of its sums,
        and the most that the rounding of Y is worth.

        It is H + H^H, where H is the sum of (weight / 2) conj(a)' b for each product's rows a and b
        of [P; Y P].
        """
        v, half, usual = self._v, form.view(complex) / 2, self._basis.usual(most)
        first, second = v.tethers.products(v.network)[:, half != 0]
        half, roots = half[half != 0], sparse.vstack([self._basis.matrix, self._y], "csr")
        a, b = roots[first], roots[second]
        matrix = a.conj().T @ (sparse.diags_array(half) @ b)
        # An entry in the column of a bus sums at most one product for each row of b with that bus.
        terms = 1.5 * U * (np.bincount(b.indices, minlength=len(most)) + 5.0)
        doubt = terms * usual * ((abs(half) * (abs(a) @ usual)) @ abs(b))
        doubt += usual * ((abs(half) * (abs(b) @ (terms * usual))) @ abs(a))
        off, size = np.r_[0 * most, self._doubt @ most], np.sqrt(hi[self.squared])
        of_y = abs(half) @ (off[first] * size[second] + (size + off)[first] * off[second])
        return matrix + matrix.conj().T, doubt, 2 * float(of_y)


def _shared(errors: sparse.csr_array, usual: Floats) -> Floats:
    """The doubt of a matrix with these errors: each falls half on its row, half on its column."""
    return usual * (errors @ usual + usual @ errors) / 2
