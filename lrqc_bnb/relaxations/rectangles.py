"""The product envelopes of SOC, QC and RQC, which enclose the arc in rectangles."""

import numpy as np

from lrqc_bnb.conic.program import Cone, Rows
from lrqc_bnb.envelopes.arc import cosine_range
from lrqc_bnb.envelopes.tangents import QUARTERS
from lrqc_bnb.model import Network, OperatingPoint
from lrqc_bnb.relaxations.cuts import along
from lrqc_bnb.relaxations.family import Affine, Family, Region, rows
from lrqc_bnb.relaxations.variables import Variables
from lrqc_bnb.support.arrays import Floats


def _reach(region: Region, direction: Floats) -> Floats:
    """The greatest cos(theta - direction) of each pair."""
    return cosine_range(region.box.theta_lo - direction, region.box.theta_hi - direction)[1]


class ProductBounds(Family):
    """Re W and Im W lie within the products of the ranges of |W| and of the cosine or sine."""

    def box_rows(self, region: Region) -> list[Rows]:
        sides = []
        for direction in QUARTERS:
            most = np.multiply(region.magnitude, _reach(region, direction)).max(axis=0)
            sides.append(Affine(along(self.variables, direction, -1.0), most))
        return [rows("product_bound", Cone.NONNEGATIVE, *sides)]


class RectangleHull(Family):
    """(V1, V2, cos, sin, W) is in the hull of W = V1 V2 (cos + j sin) over a polygon round the arc.

    The polygon is what the bounding rectangles, turned by each of `shifts` (pairs, k), have in
    common. Each corner (a, b) of the two voltages has a `share`, and a point of the polygon times
    that share. Cosine and sine have the same shares, which is what the linking constraint (5n)
    says. Needs Magnitudes and Phasor.
    """

    def __init__(self, network: Network, variables: Variables, shifts: Floats) -> None:
        super().__init__(network, variables)
        self._directions = np.concatenate([shifts.T + quarter for quarter in QUARTERS])
        self._share, self._cos, self._sin = (
            variables.add(name, network.pairs.first, network.pairs.second, each=4)
            for name in ("share", "share_cos", "share_sin")
        )

    def fixed_rows(self) -> list[Rows]:
        named = self.variables.named
        sums = (
            Affine([(self._share, 1.0)], -1.0),
            Affine([(self._cos, 1.0), (named["cos"], -1.0)]),
            Affine([(self._sin, 1.0), (named["sin"], -1.0)]),
        )
        return [
            rows("share_sign", Cone.NONNEGATIVE, Affine([(self._share.ravel(), 1.0)])),
            rows("share_sum", Cone.ZERO, *sums),
        ]

    def box_rows(self, region: Region) -> list[Rows]:
        v, pairs, share = self.variables, self.network.pairs, self._share
        (lo1, hi1), (lo2, hi2), vm = region.first, region.second, v.named["vm"]
        corners = np.stack([lo1 * lo2, lo1 * hi2, hi1 * lo2, hi1 * hi2], axis=1)
        means = (
            Affine([(vm[pairs.first], 1.0), (share[:, 2:], (lo1 - hi1)[:, None])], -lo1),
            Affine([(vm[pairs.second], 1.0), (share[:, 1::2], (lo2 - hi2)[:, None])], -lo2),
            Affine([(v.wr, -1.0), (self._cos, corners)]),
            Affine([(v.wi, -1.0), (self._sin, corners)]),
        )
        sides = (
            Affine(
                [
                    (share.ravel(), _reach(region, direction).repeat(4)),
                    (self._cos.ravel(), -np.cos(direction).repeat(4)),
                    (self._sin.ravel(), -np.sin(direction).repeat(4)),
                ]
            )
            for direction in self._directions
        )
        return [rows("corner_mean", Cone.ZERO, *means), rows("rectangle", Cone.NONNEGATIVE, *sides)]

    def set_bounds(self, region: Region, lo: Floats, hi: Floats) -> None:
        lo[self._cos] = lo[self._sin] = -1

    def lift(self, region: Region, point: OperatingPoint, x: Floats) -> None:
        lo, width = region.box.vm_lo, region.box.vm_hi - region.box.vm_lo
        up = np.divide(point.vm - lo, width, out=np.zeros(len(lo)), where=width > 0)
        ends, pairs = np.stack([1 - up, up], axis=1), self.network.pairs
        x[self._share] = (ends[pairs.first, :, None] * ends[pairs.second, None, :]).reshape(-1, 4)
        theta = x[self.variables.theta][:, None]
        x[self._cos], x[self._sin] = x[self._share] * np.cos(theta), x[self._share] * np.sin(theta)
