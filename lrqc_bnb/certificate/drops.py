"""The cone relaxation in the voltage drops across the pairs, where no large terms cancel.

On a stiff pair, w1, w2 and wr agree to so many digits that a flow is lost in their rounding. Here
`drop` = w1 - wr and `loss` = |V1 - V2|^2 take the place of wr, as in the branch flow model, and
drop^2 + wi^2 = w1 loss is used in closed form.
"""

import numpy as np

from lrqc_bnb.certificate.balls import Ball, Matrix
from lrqc_bnb.certificate.box_rows import BOX_ROWS, Region
from lrqc_bnb.certificate.control_rows import CONTROL_ROWS
from lrqc_bnb.certificate.duality import Rows, System, least, rows
from lrqc_bnb.certificate.fixed_rows import FIXED_ROWS
from lrqc_bnb.certificate.layout import Layout
from lrqc_bnb.model import Box, Network
from lrqc_bnb.support.arrays import Floats

_FIXED = (
    *("balance", "flow_limit", "current_cone", "cost_square", "cost_line", "capability"),
    *("power_factor", "side_equation", "side_lower", "side_upper", "square"),
)
_OF_A_BOX = ("curve_line", "square_chord")


class Drops:
    """The units are those of a `layout` record."""

    def __init__(self, network: Network, square_unit: Floats, piece_unit: Floats) -> None:
        hints = {"square_unit": square_unit, "piece_unit": piece_unit, "segments": 0}
        self.v = v = Layout(network, {**hints, "cliques": [], "variables": []}, in_drops=True)
        tie = [(v.w1, 1.0), (v.w2, -1.0), (v["drop"], -2.0), (v["loss"], 1.0)]
        self._fixed = [*(FIXED_ROWS[name](v) for name in _FIXED), rows("zero", (tie, 0.0))]

    def system(self, box: Box) -> System:
        v, region = self.v, Region(self.v, box)
        lo, hi = region.bounds()
        lo[v["drop"]] = (Ball(lo[v.w1]) - hi[v["wr"]]).lo
        hi[v["drop"]] = (Ball(hi[v.w1]) - lo[v["wr"]]).hi
        hi[v["loss"]] = (Ball(hi[v.w1]) + hi[v.w2] - 2 * lo[v["wr"]]).hi
        parts = [*self._fixed, *(BOX_ROWS[name](region) for name in _OF_A_BOX)]
        if len(v.network.stages):
            parts += self._stages(region)
        return System.stack(parts, lo, hi)

    def _stages(self, region: Region) -> list[Rows]:
        """Their rows are in wr, which is w1 - drop."""
        v, pair = self.v, self.v.network.stage_pairs
        terms = [(v["wr"][pair], 1.0), (v.w1[pair], -1.0), (v["drop"][pair], 1.0)]
        return [rows("zero", (terms, 0.0)), *(BOX_ROWS[name](region) for name in CONTROL_ROWS)]

    @np.errstate(all="ignore")
    def bound(self, system: System, z: Floats) -> float:
        """By any multipliers. For b > 0, a drop + c wi + b loss is at least -w1 (a^2 + c^2) / 4 b.
        Each pair takes that, or the ranges of its three variables, whichever loses less."""
        v, (a, offset) = self.v, system.combine(system.multipliers(z[None]))
        rest, own = (v.cost - a)[0], np.c_[v["drop"], v["wi"], v["loss"]]
        along, across, loss = (rest[column] for column in own.T)
        weight = ((along * along + across * across) / (4 * loss.lo)).hi
        by_ranges = least(rest[own], system.lo[own], system.hi[own]).lo
        closed = (loss.lo > 0) & (-weight * system.hi[v.w1] > by_ranges)
        count, kept = int(closed.sum()), np.ones(v.count, dtype=bool)
        to_buses = Matrix(np.arange(count), v.w1[closed], Ball(np.ones(count)), (count, v.count))
        rest = rest - to_buses.combine(Ball(weight[closed][None]))[0]
        kept[own[closed]] = False
        value = least(rest[kept], system.lo[kept], system.hi[kept]) - offset[0]
        if (value + least(-v.cost, system.lo, system.hi)).lo > 0:  # no point costs so much
            return np.inf
        proven = float((value + v.network.costs.constant).lo)
        return proven if np.isfinite(proven) else -np.inf
