"""Lines below the cost curves. The model proposes samples and slopes; any slope is sound."""

import math

import numpy as np

from lrqc_bnb.certificate.balls import Ball
from lrqc_bnb.certificate.duality import Rows, rows
from lrqc_bnb.certificate.fields import require
from lrqc_bnb.certificate.layout import Layout
from lrqc_bnb.model import Box, Curve
from lrqc_bnb.support.arrays import Floats


def curve_lines(v: Layout, box: Box) -> Rows:
    """unit curve >= slope output + intercept, times any positive scale."""
    curves = v.network.costs.curves
    lines = list(map(_lines, curves, box.output_lo, box.output_hi))
    slope, intercept = np.concatenate([np.zeros((2, 0)), *lines], axis=1)
    of_line = np.repeat(np.arange(len(curves)), [each.shape[1] for each in lines]).astype(np.int64)
    unit, output = v.curve_unit[of_line], v["output"][v.network.costs.curve_outputs[of_line]]
    scale = Ball(1 / np.maximum(unit, abs(slope)))
    terms = [(v["curve"][of_line], scale * unit), (output, scale * -slope)]
    return rows("nonnegative", (terms, scale * -intercept))


def curve_reach(v: Layout, box: Box) -> Floats:
    """The most that each |curve| can be: its terms' magnitudes add up to the most at an end."""
    ends = np.c_[box.output_lo, box.output_hi]
    sizes = [
        (_polynomial(abs(f.coefficients), abs(x)) + _hinges(f.knots, abs(f.kinks), x)).hi.max()
        for f, x in zip(v.network.costs.curves, ends, strict=True)
    ]
    return (Ball(np.array(sizes)) / v.curve_unit).hi


def _lines(curve: Curve, lo: float, hi: float) -> Floats:
    """Slopes, and for each the least of cost - slope x over the interval, from below.

    On a step of length h without a knot, a function is at least its lower end less h^2 / 8 times
    its largest second derivative. The same holds for minus that second derivative.
    """
    x, knots = curve.samples(lo, hi), curve.knots
    covers = x[0] == lo and x[-1] == hi and (x[:-1] <= x[1:]).all()
    require(covers and np.isin(knots[(lo < knots) & (knots < hi)], x).all(), "a knot is missed")
    step = Ball(x[1:]) - x[:-1]
    share, second = step * step / 8.0, _polynomial(curve.coefficients, x, 2).hi
    fourth = _polynomial(abs(curve.coefficients), np.maximum(abs(x[:-1]), abs(x[1:])), 4)
    bend = (share * fourth + np.maximum(second[:-1], second[1:])).hi
    sag = np.r_[0, (share * np.maximum(bend, 0)).hi, 0]
    cost = _polynomial(curve.coefficients, x) + _hinges(knots, curve.kinks, x)
    slope = curve.slopes(x)
    below = cost - np.maximum(sag[:-1], sag[1:]) - Ball(slope[:, None]) * x
    return np.array([slope, below.lo.min(axis=1)])


def _polynomial(coefficients: Floats, x: Floats, derivative: int = 0) -> Ball:
    value = Ball(np.zeros(len(x)))
    for degree in reversed(range(derivative, len(coefficients))):
        factor = float(math.perm(degree, derivative))
        value = value * x + Ball(coefficients[degree]) * Ball(factor, factor * 2.0**-52)
    return value


def _hinges(knots: Floats, kinks: Floats, x: Floats) -> Ball:
    return ((Ball(x[:, None]) - knots) * (kinks * (x[:, None] > knots))).sum()
