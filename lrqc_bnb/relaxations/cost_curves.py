"""Lines below the costs that need not be convex."""

from functools import lru_cache

import numpy as np
from numpy.polynomial import polynomial

from lrqc_bnb.conic.program import Cone, Rows
from lrqc_bnb.model import Curve, Network, OperatingPoint
from lrqc_bnb.relaxations.family import Affine, Family, Region, power_of_two, rows
from lrqc_bnb.relaxations.variables import Variables
from lrqc_bnb.support.arrays import Floats

# Each line is lowered by this share of the terms that make it up, which may cancel.
_ROUNDING = 1e-13
# A child's box shares most of its intervals with its parent's.
_remembered = lru_cache(maxsize=4096)


class CostCurves(Family):
    """curve >= (slope output + intercept) / unit, for the slopes of the curve's convex envelope on
    the output's interval. Whatever the slope, the least of cost - slope output is an intercept.

    That least value is sought over samples. Between two of them, h apart, the cost has no knot, and
    so sags below its chord by at most h^2 / 8 times its largest second derivative.
    """

    def __init__(self, network: Network, variables: Variables) -> None:
        super().__init__(network, variables)
        self._curves, outputs = network.costs.curves, network.costs.curve_outputs
        place = np.tile(network.gens.bus, 2)[outputs]
        self.curve = variables.add("curve", place, place)
        self.unit = power_of_two(network.curve_slopes)
        self._output = variables.output[outputs]
        self._of_line = np.repeat(np.arange(len(outputs)), [each.lines for each in self._curves])

    def box_rows(self, region: Region) -> list[Rows]:
        box, of_line = region.box, self._of_line
        lines = map(_lines, self._curves, box.output_lo.tolist(), box.output_hi.tolist())
        slope, intercept = np.concatenate(list(lines), axis=1)
        scale = 1 / np.maximum(self.unit[of_line], abs(slope))
        terms = [(self.curve[of_line], self.unit[of_line] * scale)]
        line = Affine([*terms, (self._output[of_line], -slope * scale)], -intercept * scale)
        return [rows("curve_line", Cone.NONNEGATIVE, line)]

    def set_bounds(self, region: Region, lo: Floats, hi: Floats) -> None:
        box = region.box
        most = list(map(_largest, self._curves, box.output_lo.tolist(), box.output_hi.tolist()))
        hi[self.curve] = np.array(most) / self.unit * (1 + 1e-9)
        lo[self.curve] = -hi[self.curve]

    def lift(self, region: Region, point: OperatingPoint, x: Floats) -> None:
        x[self.curve] = self._values(x) / self.unit

    def shortfalls(self, x: Floats) -> Floats:
        """By how much a relaxed point underrates each cost, as the power that would cost that."""
        return np.maximum(self._values(x) / self.unit - x[self.curve], 0)

    def _values(self, x: Floats) -> Floats:
        return np.array([f(at) for f, at in zip(self._curves, x[self._output], strict=True)])


def _size(curve: Curve, x: Floats) -> Floats:
    """The sum of the magnitudes of the cost's terms."""
    beyond = np.maximum(x[:, None] - curve.knots, 0)
    return polynomial.polyval(abs(x), abs(curve.coefficients)) + beyond @ abs(curve.kinks)


@_remembered
def _largest(curve: Curve, lo: float, hi: float) -> float:
    return float(_size(curve, np.array([lo, hi])).max())


@_remembered
def _lines(curve: Curve, lo: float, hi: float) -> Floats:
    """Slopes and intercepts."""
    x = curve.samples(lo, hi)
    slope, share = curve.slopes(x), np.diff(x) ** 2 / 8
    second = polynomial.polyval(x, polynomial.polyder(curve.coefficients, 2))
    fourth = abs(polynomial.polyder(curve.coefficients, 4))
    bend = np.maximum(second[:-1], second[1:])
    bend += share * polynomial.polyval(np.maximum(abs(x[:-1]), abs(x[1:])), fourth)
    sag = np.r_[0, share * np.maximum(bend, 0), 0]
    y = curve(x) - np.maximum(sag[:-1], sag[1:]) - _ROUNDING * _size(curve, x)
    rise = slope[:, None] * x
    return np.array([slope, (y - rise - _ROUNDING * abs(rise)).min(axis=1)])
