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
from lrqc_bnb.certificate.squares import SAFETY, eliminate
from lrqc_bnb.support.arrays import Bools, Floats


class Forms:
    def __init__(self, v: Layout) -> None:
        self._v, count, (p, q) = v, len(v.network.buses), v["output"][v.network.stage_outputs]
        self.w = np.r_[v["w"], v["passing"]]
        self._wr, self._wi = np.r_[v["wr"], p, v["passing_wr"]], np.r_[v["wi"], q, v["passing_wi"]]
        require(len(v["current"]) == count, "it uses currents, but the layout has none")
        row, column, (real, imaginary) = admittances(v)
        self._y, self._doubt = (
            sparse.csr_array((data, (row, column)), shape=(count, len(self.w)))
            for data in (real.mid + 1j * imaginary.mid, real.rad + imaginary.rad)
        )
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
        """E on the `kept` buses and a loss: form @ x + Re V^H extra V >= Re V^H E V - loss,
        wherever x <= hi. `extra` may be off by one rounding."""
        v, (first, second), most = self._v, self._v.network.products, Ball(hi[self.w]).sqrt().hi
        bus, half = np.arange(len(most)), (form[self._wr] + 1j * form[self._wi]) / 2
        places = np.r_[first, second, bus], np.r_[second, first, bus]
        plain = sparse.csr_array((np.r_[half, half.conj(), form[self.w]], places))
        extra = sparse.csr_array(plain.shape) if extra is None else extra
        weight = form[v["current"]]
        used = np.flatnonzero(weight)
        y, weight = self._y[used], weight[used]
        matrix = plain + extra + y.conj().T @ (sparse.diags_array(weight) @ y)
        # An entry sums one product for each bus next to both of its own, and two more terms.
        terms, reach = np.bincount(self._y.indices, minlength=len(most)) + 5.0, abs(y) @ most
        rounding = (abs(weight) * reach) @ (abs(y) @ (1.5 * U * terms * most))
        rounding += 4 * U * most @ ((abs(plain) + abs(extra)) @ most)
        # The entries of Y are themselves rounded, which moves |I| by at most `off`.
        off = (self._doubt @ most)[used]
        rounding += abs(weight) @ (off * (2 * np.sqrt(hi[v["current"]][used]) + off))
        if form[v["tether"]].any():
            more, error = self._of_tethers(form[v["tether"]], hi, most)
            matrix = matrix + more
            rounding += error + 1.5 * U * most @ (abs(matrix) @ most)
        rest, loss = eliminate(matrix.tocsr(), most, kept)
        return rest, (loss + rounding) * SAFETY

    def _of_tethers(self, form: Floats, hi: Floats, most: Floats) -> tuple[sparse.csr_array, float]:
        """The matrix of a form on the variables `tether`, and the most that its rounding is worth.

        It is H + H^H, where H is the sum of (weight / 2) conj(a)' b for each product's rows a and b
        of [1; Y].
        """
        v, half = self._v, form.view(complex) / 2
        first, second = v.tethers.products(v.network)[:, half != 0]
        half, roots = half[half != 0], sparse.vstack([sparse.eye_array(len(most)), self._y], "csr")
        a, b = roots[first], roots[second]
        matrix = a.conj().T @ (sparse.diags_array(half) @ b)
        # An entry in the column of a bus sums at most one product for each row of b with that bus.
        terms = np.bincount(b.indices, minlength=len(most)) + 5.0
        rounding = (abs(half) * (abs(a) @ most)) @ (abs(b) @ (1.5 * U * terms * most))
        off, size = np.r_[0 * most, self._doubt @ most], np.sqrt(hi[self.squared])
        rounding += abs(half) @ (off[first] * size[second] + (size + off)[first] * off[second])
        return matrix + matrix.conj().T, 2 * float(rounding)
