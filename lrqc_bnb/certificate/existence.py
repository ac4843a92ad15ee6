"""The proof that a point which meets every equation and limit exactly lies beside a given one."""

import math
from fractions import Fraction

import numpy as np

from lrqc_bnb.certificate.balls import Ball, Matrix, U, above
from lrqc_bnb.certificate.constraints import Constraints, Slopes, vector, within
from lrqc_bnb.certificate.fields import Rejected, require
from lrqc_bnb.certificate.inverse import Factors
from lrqc_bnb.model import Costs, Network, OperatingPoint
from lrqc_bnb.support.arrays import Bools, Floats, Ints

_WIDENINGS = 6


def assess(
    network: Network, point: OperatingPoint, constraints: Constraints | None = None
) -> tuple[float, float]:
    """The point's cost and a bound on its violations. No cancellation can hide anything in them."""
    x = vector(point)
    if not (abs(x) <= 1e100).all():
        return math.nan, math.inf
    with np.errstate(all="ignore"):
        if len(network.controls):
            value, violation = assess(network.at(point.setting), point, constraints)
            return value, max(violation, _off_steps(network, point))
        value = cost(network.costs, Ball(x[2 * len(network.buses) :]))[0]
        return value, (constraints or Constraints(network, point.va)).violation(x)


def _off_steps(network: Network, point: OperatingPoint) -> float:
    """It is 0 only if each control has exactly a value that it may have."""
    controls = network.controls
    setting = controls.or_filed(point.setting)
    return float(controls.misses(setting).max()) if np.isfinite(setting).all() else math.inf


def proven_cost(network: Network, point: OperatingPoint, free: Ints) -> float:
    """Some exactly feasible point costs at most this. Only the variables `free` differ in it."""
    if len(network.controls):
        require(_off_steps(network, point) == 0, "a control has a value that it may not have")
        network = network.at(point.setting)
    constraints = Constraints(network, point.va)
    ball = enclose(constraints, vector(point), free)
    require(holds(network, constraints, ball, free), "the exact point may break a limit")
    return cost(network.costs, ball[2 * len(network.buses) :])[1]


def enclose(constraints: Constraints, x: Floats, free: Ints, given: Floats | None = None) -> Ball:
    """A ball round x that holds a root of the equations F, by Krawczyk's test.

    Take any step d and any invertible B. At y = x + d + e, F(y) = F(x) + J (d + e), where each row
    of J is a mean of the slopes between x and y. So y -> y - inverse(B) F(y) takes e to
    -inverse(B) (F(x) + J d + (J - B) e). If that keeps a box of e within itself, it has a fixed
    point there, by Brouwer's theorem, and that is a root.

    Variables that are not free may be `given` only to within a radius. F(x) and J are then enclosed
    over all their values, and so each has a root.
    """
    rows = constraints.equations(free)
    require(len(np.unique(free)) == len(free) == len(rows), "equations and unknowns differ")
    rad, place = np.zeros(len(x)) if given is None else given.copy(), np.full(len(x), -1)
    if not len(rows):
        return Ball(x, rad)
    place[free], shape = np.arange(len(free)), (len(free), len(free))

    def jacobian() -> Slopes:
        slopes = constraints.slopes(Ball(x, rad), rows)
        kept = place[slopes.column] >= 0
        return Slopes(slopes.row[kept], place[slopes.column[kept]], slopes.value[kept])

    missing, centre = constraints.values(Ball(x, rad))[rows] - constraints.lo[rows], jacobian()
    require(np.isfinite(np.r_[missing.rad, centre.value.rad]), "the flows overflow")
    factors = Factors(centre.matrix(shape))
    step, reach = -factors.guess(missing.mid), np.zeros(len(free))
    # The factorised matrix holds the entries of `centre`, summed with rounding.
    summed = U * np.bincount(centre.row)[centre.row] * abs(centre.value.mid)
    for _ in range(_WIDENINGS):
        rad[free] = above(abs(step) + reach)
        slopes = jacobian()
        moved = Matrix(slopes.column, slopes.row, slopes.value, shape).combine(Ball(step[None]))[0]
        drift = above(_size(slopes.value - centre.value.mid) + summed)
        bent = np.bincount(slopes.row, drift * reach[slopes.column], len(free))
        image = factors.inverse(above(_size(missing + moved) + bent + factors.error(reach)))
        if (image <= reach).all():
            return Ball(x, rad)
        reach = 1.5 * image
    raise Rejected("no solution of the equations is shown to lie beside the point")


def holds(network: Network, constraints: Constraints, x: Ball, free: Ints) -> Bools:
    """For each variable, then each row: whether it is met at a root within the ball.

    Only differences of angles matter, so an island with one reference can be turned back to it.
    """
    variables = within(x, constraints.x_lo, constraints.x_hi)
    variables[sole_references(network)] = True
    rows = within(constraints.values(x), constraints.lo, constraints.hi)
    rows[constraints.equations(free)] = True
    return np.r_[variables, rows]


def sole_references(network: Network) -> Ints:
    """The reference buses that have no other in their island."""
    root = network.forest.root[network.buses.is_reference]
    return np.flatnonzero(np.bincount(root) == 1)


def cost(costs: Costs, outputs: Ball) -> tuple[float, float]:
    """The cost at the ball's centre, from rational numbers; and a bound on it over the ball."""
    x, reach = outputs.mid, _size(outputs)
    total, highest = Fraction(costs.constant), dict[int, Fraction]()
    for k in np.flatnonzero((costs.linear != 0) | (costs.quadratic != 0)):
        at = Fraction(x[k])
        total += (Fraction(costs.quadratic[k]) * at + Fraction(costs.linear[k])) * at
    steepest = abs(costs.linear) + 2 * abs(costs.quadratic) * reach
    lines = costs.segment_output, costs.segment_slope, costs.segment_intercept
    for k, slope, intercept in zip(*lines, strict=True):
        line = Fraction(slope) * Fraction(x[k]) + Fraction(intercept)
        highest[k], steepest[k] = max(highest.get(k, line), line), steepest[k] + abs(slope)
    for curve in costs.curves:
        at, factors = Fraction(x[curve.output]), curve.coefficients
        total += sum(Fraction(factor) * at**power for power, factor in enumerate(factors))
        for knot, kink in zip(curve.knots, curve.kinks, strict=True):
            total += Fraction(kink) * max(at - Fraction(knot), Fraction(0))
        slopes = (np.arange(len(factors)) * abs(factors))[:0:-1]
        steepest[curve.output] += np.polyval(slopes, reach[curve.output]) + abs(curve.kinks).sum()
    total += sum(highest.values())
    if abs(total) > 1e300:
        return math.nan, math.nan
    centre = float(total)
    most = (Ball(centre) + above(above(steepest) @ outputs.rad + U * abs(centre))).hi
    # The model's own sum is kept where it is right, so that everything reports the same digits.
    plain = costs.total(x)
    agreed = math.isclose(plain, centre, rel_tol=1e-13)
    return (plain, max(plain, float(most))) if agreed else (centre, float(most))


def _size(x: Ball) -> Floats:
    return above(abs(x.mid) + x.rad)
