"""A program restated in the voltage drops of its stiff pairs, and its multipliers carried back.

Across a stiff pair, w1, w2 and W agree to so many digits that a conic solver loses the flow in
their differences. With d the drop that a typical load causes, it is given `along`, `across` and
`loss`, all near 1:

    w1 - w2 = 2 d along        wi = d across        w1 + w2 - 2 wr = d^2 loss

Only multipliers come back, so nothing here can make a bound wrong.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from lrqc_bnb.conic.cones import into_dual_cone
from lrqc_bnb.conic.program import Block, Cone, ConicProgram
from lrqc_bnb.model import Network
from lrqc_bnb.model.scaling import typical_drops
from lrqc_bnb.relaxations.pair_cone import drop_scale
from lrqc_bnb.relaxations.variables import Variables
from lrqc_bnb.support.arrays import Floats, Ints

# A pair is restated if a typical load causes less than this drop across it.
_STIFF = 1e-3
# The cuts of a box are differences of differences on a stiff pair, and are left out.
_BLOCKS = (
    *("balance", "flow_limit", "current_cone", "cost_square", "cost_line", "curve_line"),
    *("capability", "power_factor", "side_equation", "side_lower", "side_upper"),
    *("pair_cone", "square", "square_chord"),
)


class InDrops:
    """`program` is the cone relaxation within a whole program. `across` and `loss` take the columns
    of wi and wr, and `along` comes last. The last rows define `along`, and then are the stiff
    pairs' cones: loss w1 >= (along + d loss / 2)^2 + across^2."""

    def __init__(self, network: Network, v: Variables, whole: ConicProgram) -> None:
        drops, self._whole = typical_drops(network), whole
        stiff = np.flatnonzero(drops < _STIFF)
        self._d, self._k = drops[stiff], drop_scale(network.pairs.strength[stiff])
        self._w1, self._w2 = v.w_first[stiff], v.w_second[stiff]
        self._loss, self._across = v.wr[stiff], v.wi[stiff]
        self._along = len(whole.cost) + np.arange(len(stiff))
        self._width = len(whole.cost) + len(stiff)

        kept = np.repeat([b.name in _BLOCKS for b in whole.blocks], [b.rows for b in whole.blocks])
        first = next(span.start for block, span in whole.spans if block.name == "pair_cone")
        self._cones = first + 4 * stiff[:, None] + np.arange(4)
        kept[self._cones] = False
        self._rows = np.flatnonzero(kept)
        part, count = whole.part(self._rows, np.arange(len(whole.cost))), len(stiff)

        matrix = sparse.vstack([self._restated(part.matrix), *self._own_rows()], format="csr")
        lo, hi = (np.r_[bound, np.zeros(count)] for bound in (whole.lo, whole.hi))
        unused = np.bincount(matrix.indices, minlength=self._width) == 0
        hi[unused] = lo[unused]
        new = np.r_[self._along, self._across, self._loss]
        lo[new], hi[new] = -1, 1  # not enforced: they only mark the variables as free, round 0
        self.program = replace(
            part,
            matrix=matrix,
            offset=np.r_[part.offset, np.zeros(5 * count)],
            blocks=(
                *part.blocks,
                Block("along", Cone.ZERO, 1, count),
                Block("drop_cone", Cone.SECOND_ORDER, 4, count),
            ),
            cost=np.r_[whole.cost, np.zeros(count)],
            lo=lo,
            hi=hi,
            enforced=np.r_[whole.enforced, np.zeros(count, dtype=bool)],
        )

    def _restated(self, matrix: sparse.csr_array) -> sparse.csr_array:
        """wr is w1 - d along - d^2 loss / 2, or w2 + d along - d^2 loss / 2. A row takes the mean
        that cancels its own terms in w1 and w2."""
        real, imaginary = matrix[:, self._loss].tocoo(), matrix[:, self._across].tocoo()
        row, pair, value, d = real.row, real.col, real.data, self._d[real.col]
        first, second = (abs(matrix[row, w[pair]]) + 1e-300 for w in (self._w1, self._w2))
        share, others = first / (first + second), matrix.tocoo()
        rest = ~np.isin(others.col, np.r_[self._loss, self._across])
        return self._matrix(
            matrix.shape[0],
            (others.row[rest], others.col[rest], others.data[rest]),
            (row, self._w1[pair], value * share),
            (row, self._w2[pair], value * (1 - share)),
            (row, self._along[pair], value * d * (1 - 2 * share)),
            (row, self._loss[pair], value * d * d / -2),
            (imaginary.row, self._across[imaginary.col], imaginary.data * self._d[imaginary.col]),
        )

    def _own_rows(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        count, d, one = len(self._d), self._d, np.ones(len(self._d))
        pair, cone = np.arange(count), 4 * np.arange(count)
        definitions = (pair, self._w1, one), (pair, self._w2, -one), (pair, self._along, -2 * d)
        cones = (
            *((cone, self._loss, one), (cone, self._w1, one)),
            *((cone + 1, self._loss, one), (cone + 1, self._w1, -one)),
            *((cone + 2, self._along, 2 * one), (cone + 2, self._loss, d)),
            (cone + 3, self._across, 2 * one),
        )
        return self._matrix(count, *definitions), self._matrix(4 * count, *cones)

    def _matrix(self, rows: int, *entries: tuple[Ints, Ints, Floats]) -> sparse.csr_array:
        row, column, value = (np.concatenate(each) for each in zip(*entries, strict=True))
        return sparse.csr_array((value, (row, column)), shape=(rows, self._width))

    def point(self, u: Floats) -> Floats:
        x = u[: len(self._whole.cost)].copy()
        x[self._across] = self._d * u[self._across]
        x[self._loss] = (u[self._w1] + u[self._w2] - self._d**2 * u[self._loss]) / 2
        return x

    def multipliers(self, found: Floats) -> Floats:
        """Those of the whole program, from those of `program` for a cost without w, wr and wi.

        A bound would charge what they leave of `loss` 1 / d^2 times over. So each stiff cone gets
        the multiplier that leaves nothing of its three variables, and the least of w1.
        """
        others = into_dual_cone(self.program, found)
        others[len(others) - self._cones.size :] = 0
        left = -(others @ self.program.matrix)
        along, across = left[self._along] / 2, left[self._across] / 2
        loss = left[self._loss] - along * self._d
        usable = loss > 0
        w1 = (along**2 + across**2) / np.where(usable, loss, np.inf)
        ratio = self._k * self._d  # of PairCone's terms to those here
        loss, along, across = loss / ratio**2, along / ratio, across / ratio
        z = np.zeros(len(self._whole.offset))
        z[self._rows] = others[: len(self._rows)]
        z[self._cones] = np.c_[(loss + w1) / 2, (loss - w1) / 2, along, across] * usable[:, None]
        return z
