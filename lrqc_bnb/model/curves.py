"""Costs that need not be convex, and the lines that lie below them on an interval."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from lrqc_bnb.support.arrays import Floats

# A polynomial that may bend upward is sampled in this many steps. Its lines then miss it by
# 1 / 4096 of what its chord does, so a convex one seldom needs branching.
_STEPS = 64


@dataclass(frozen=True, eq=False)
class Curve:
    """A cost of one output x: sum(coefficients[k] x^k) + sum(kinks[k] max(x - knots[k], 0)).

    Every polynomial and every continuous piecewise-linear function has this form.
    """

    output: int  # index into [pg, qg]
    coefficients: Floats = field(default_factory=lambda: np.zeros(1))  # lowest degree first
    knots: Floats = field(default_factory=lambda: np.zeros(0))
    kinks: Floats = field(default_factory=lambda: np.zeros(0))  # the rise of the slope at each knot

    def __call__(self, x: Floats | float) -> Floats:
        value: Any = 0.0
        for coefficient in self.coefficients[::-1].tolist():
            value = value * x + coefficient
        if len(self.knots):
            value = value + np.maximum(np.subtract.outer(x, self.knots), 0) @ self.kinks
        return np.asarray(value)

    def derivative(self, x: Floats | float) -> Floats:
        """At a knot, that of the piece to its left."""
        beyond = np.greater.outer(x, self.knots)
        return polynomial.polyval(x, polynomial.polyder(self.coefficients)) + beyond @ self.kinks

    @property
    def steps(self) -> int:
        is_concave = not self.coefficients[3:].any() and not (self.coefficients[2:3] > 0).any()
        return 1 if is_concave else _STEPS

    @property
    def lines(self) -> int:
        return self.steps + len(self.knots)

    def samples(self, lo: float, hi: float) -> Floats:
        """`lines` + 1 rising points from lo to hi, with no knot strictly between two neighbours."""
        even = lo + (hi - lo) * (np.arange(1, self.steps) / self.steps)
        return np.sort(np.r_[lo, even, self.knots, hi].clip(lo, hi))

    def slopes(self, samples: Floats) -> Floats:
        """Between each two samples, the slope of the lower convex hull of all of them.

        A difference quotient would be noise on a short step, so the steps' own slopes come from
        synthetic division. Pooling each run that falls then gives the hull.
        """
        from scipy.optimize import isotonic_regression

        left, right = samples[:-1], samples[1:]
        slopes, value = np.zeros((2, len(left)))
        for coefficient in self.coefficients[::-1]:
            slopes, value = slopes * right + value, value * left + coefficient
        slopes += (left[:, None] >= self.knots) @ self.kinks
        if not (wide := right > left).any():
            return np.zeros(len(left))
        pooled = isotonic_regression(slopes[wide], weights=(right - left)[wide]).x
        return pooled[np.maximum(np.cumsum(wide) - 1, 0)]
