"""Variables for the cosine and sine of each pair's angle, and their envelopes."""

import numpy as np

from lrqc_bnb.conic.program import Cone, Rows
from lrqc_bnb.envelopes.arc import arc_polygon, sinc
from lrqc_bnb.envelopes.tangents import QUARTERS, intercept, upper_lines
from lrqc_bnb.model import Network, OperatingPoint
from lrqc_bnb.model.slopes import chord_slope
from lrqc_bnb.relaxations.family import Affine, Family, Region, rows
from lrqc_bnb.relaxations.variables import Variables
from lrqc_bnb.support.arrays import Floats


class Phasor(Family):
    """`cos` and `sin` stand for those of theta, which lies in its interval."""

    def __init__(self, network: Network, variables: Variables) -> None:
        super().__init__(network, variables)
        self.cos = variables.add("cos", network.pairs.first, network.pairs.second)
        self.sin = variables.add("sin", network.pairs.first, network.pairs.second)

    def box_rows(self, region: Region) -> list[Rows]:
        theta, lo, hi = self.variables.theta, region.box.theta_lo, region.box.theta_hi
        sides = Affine([(theta, 1.0)], -lo), Affine([(theta, -1.0)], hi)
        return [rows("angle_range", Cone.NONNEGATIVE, *sides)]

    def set_bounds(self, region: Region, lo: Floats, hi: Floats) -> None:
        lo[self.cos] = lo[self.sin] = -1

    def lift(self, region: Region, point: OperatingPoint, x: Floats) -> None:
        x[self.cos], x[self.sin] = np.cos(x[self.variables.theta]), np.sin(x[self.variables.theta])


def _below_line(v: Variables, shift: Floats | float, slope: Floats, height: Floats) -> Affine:
    """cos(theta - shift) <= slope (theta - shift) + height."""
    turned = [(v.named["cos"], -np.cos(shift)), (v.named["sin"], -np.sin(shift))]
    return Affine([(v.theta, slope), *turned], height - slope * shift)


class HullPhasor(Family):
    """(cos, sin) is the mean of the polygon's vertices, with the weights of ArcHull."""

    def box_rows(self, region: Region) -> list[Rows]:
        named = self.variables.named
        polygon = arc_polygon(region.half, named["weight"].shape[1] // 4 - 2)
        angle, radius = (np.tile(each, 4) for each in polygon)
        vertex = radius * np.exp(1j * (angle + region.middle[:, None]))
        means = (
            Affine([(named[name], -1.0), (named["weight"], part)])
            for name, part in (("cos", vertex.real), ("sin", vertex.imag))
        )
        return [rows("hull_phasor", Cone.ZERO, *means)]


class TangentEnvelopes(Family):
    """cos(theta - shift) and sin(theta - shift) lie between `count` lines above and as many below.

    `shifts` is (pairs, k), for k envelopes of each. Needs Phasor.
    """

    def __init__(self, network: Network, variables: Variables, shifts: Floats, count: int) -> None:
        super().__init__(network, variables)
        self.shifts, self.count = np.concatenate([shifts.T + q for q in QUARTERS]), count

    def box_rows(self, region: Region) -> list[Rows]:
        lo, hi = region.box.theta_lo - self.shifts, region.box.theta_hi - self.shifts
        slopes, heights = upper_lines(lo, hi, self.count)
        lines = (
            _below_line(self.variables, shift, slope, height)
            for side, shift in enumerate(self.shifts)
            for slope, height in zip(slopes[side].T, heights[side].T, strict=True)
        )
        return [rows("tangent", Cone.NONNEGATIVE, *lines)]


class QcEnvelopes(Family):
    """The envelopes (3) and (4) of the paper, with m the largest |theta|. Needs Phasor.

    cos <= 1 - theta^2 (1 - cos m) / m^2, as that ratio falls up to a full turn, and cos is above a
    line of the chord's slope. The sine lies between lines of slope cos(m / 2), or of the chord's
    on the side where it has one. Each line is set to touch the curve, so it holds on any interval.
    """

    def box_rows(self, region: Region) -> list[Rows]:
        v, lo, hi = self.variables, region.box.theta_lo, region.box.theta_hi
        most, lines = np.maximum(abs(lo), abs(hi)), []
        for shift, chord, tangent in (
            (QUARTERS[1], hi <= 0, np.cos(most / 2)),
            (QUARTERS[2], True, 0.0),
            (QUARTERS[3], lo >= 0, -np.cos(most / 2)),
        ):
            slope = np.where(chord, chord_slope(lo - shift, hi - shift), tangent)
            lines.append(_below_line(v, shift, slope, intercept(slope, lo - shift, hi - shift)))
        root, drop = sinc(np.minimum(most / 2, np.pi)) / np.sqrt(2), [(v.named["cos"], -1.0)]
        parabola = Affine(drop, 1.25), Affine(drop, 0.75), Affine([(v.theta, root)])
        return [
            rows("qc_line", Cone.NONNEGATIVE, *lines),
            rows("qc_parabola", Cone.SECOND_ORDER, *parabola),
        ]
