"""The objective of the polar model, over [pg, qg, piecewise costs]."""

from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from lrqc_bnb.model import Network
from lrqc_bnb.support.arrays import Floats, summed


def _values(coefficients: NDArray[Any], x: Floats) -> Floats:
    """Of one polynomial for each entry of x."""
    return np.asarray(polynomial.polyval(x, coefficients, tensor=False))


class PolarCost:
    """The cost without its constant, counted in `unit`: a typical marginal cost.

    An optimum often lies where a slope rises, so each convex piecewise cost and each rising kink of
    a curve is a variable above its lines. None is drawn to where a slope falls, so such kinks stay
    in the objective, which is smooth on either side of them.
    """

    def __init__(self, network: Network) -> None:
        costs, count = network.costs, len(network.costs.linear)
        slopes = abs(costs.linear) + 2 * costs.quadratic
        slopes[costs.curve_outputs] = network.curve_slopes
        slopes = np.r_[slopes, np.minimum(abs(costs.segment_slope), network.penalty_slope)]
        self.unit = unit = float(slopes[slopes > 0].mean()) if slopes.any() else 1.0

        degree = max([2, *(len(curve.coefficients) - 1 for curve in costs.curves)])
        self._polynomial = np.zeros((degree + 1, count))
        self._polynomial[1:3] = costs.linear / unit, costs.quadratic / unit
        hinges = [np.zeros((3, 0))]
        for curve in costs.curves:
            self._polynomial[: len(curve.coefficients), curve.output] += curve.coefficients / unit
            hinges.append(
                np.array([np.full_like(curve.knots, curve.output), curve.knots, curve.kinks])
            )
        self.curved = np.flatnonzero(self._polynomial[2:].any(axis=0))
        self._slope = polynomial.polyder(self._polynomial)
        self._bend = polynomial.polyder(self._slope)[:, self.curved]
        at, knot, kink = np.concatenate(hinges, axis=1)
        output, kink, rises = at.astype(np.int64), kink / unit, kink > 0
        self._falls = output[~rises], knot[~rises], kink[~rises]

        pieced, piece = np.unique(costs.segment_output, return_inverse=True)
        output, knot, kink = output[rises], knot[rises], kink[rises]
        self.pieces = len(pieced) + len(kink)
        self.piece = np.r_[piece, np.tile(np.arange(len(pieced), self.pieces), 2)]
        self.line_output = np.r_[costs.segment_output, output, output]
        self.slope = np.r_[costs.segment_slope / unit, kink, 0 * kink]
        self.intercept = np.r_[costs.segment_intercept / unit, -kink * knot, 0 * kink]

    def least_pieces(self, outputs: Floats) -> Floats:
        highest = np.full(self.pieces, -np.inf)
        np.maximum.at(highest, self.piece, self.slope * outputs[self.line_output] + self.intercept)
        return highest

    def value(self, outputs: Floats, pieces: Floats) -> float:
        output, knot, kink = self._falls
        smooth = _values(self._polynomial, outputs).sum()
        return float(smooth + kink @ np.maximum(outputs[output] - knot, 0) + pieces.sum())

    def gradient(self, outputs: Floats) -> Floats:
        output, knot, kink = self._falls
        falls = summed(output, kink * (outputs[output] > knot), len(outputs))
        return _values(self._slope, outputs) + falls

    def curvature(self, outputs: Floats) -> Floats:
        """The second derivative by each of the `curved` outputs."""
        return _values(self._bend, outputs[self.curved])
