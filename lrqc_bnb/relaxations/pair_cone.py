"""Jabr's cone."""

import numpy as np

from lrqc_bnb.conic.program import Cone, Rows
from lrqc_bnb.relaxations.family import Affine, Family, rows
from lrqc_bnb.support.arrays import Floats


def drop_scale(strength: Floats) -> Floats:
    """The factor k that brings the voltage drop over a strong branch near the size of a voltage."""
    return np.sqrt(np.maximum(strength, 1))


class PairCone(Family):
    """|W|^2 <= w1 w2 for each pair, written as |k (w1 - W)|^2 <= w1 k^2 (w1 + w2 - 2 Re W).

    Both sides are w1 k^2 |V1 - V2|^2 at a true point. The plain form is the same set, but is so
    flat on strong branches that the interior-point method stalls.
    """

    def fixed_rows(self) -> list[Rows]:
        v, k = self.variables, drop_scale(self.network.pairs.strength)
        drop = [(v.w_first, k * k), (v.w_second, k * k), (v.wr, -2 * k * k)]
        return [
            rows(
                "pair_cone",
                Cone.SECOND_ORDER,
                Affine([*drop, (v.w_first, 1.0)]),
                Affine([*drop, (v.w_first, -1.0)]),
                Affine([(v.w_first, 2 * k), (v.wr, -2 * k)]),
                Affine([(v.wi, 2 * k)]),
            )
        ]
