"""The only source of bounds: weak duality, applied to whatever vector a solver returned."""

from dataclasses import dataclass

import numpy as np

from lrqc_bnb.conic.cones import into_dual_cone
from lrqc_bnb.conic.program import ConicProgram
from lrqc_bnb.support.arrays import Floats

# Taken off each bound, relative to the magnitude of its terms. It covers the rounding of the
# coefficients and the sums, so that the verifier's interval arithmetic confirms the bound.
ROUNDING_MARGIN = 5e-14


@dataclass(frozen=True, eq=False)
class Solution:
    """What a solver returned. Nothing in it is trusted."""

    x: Floats | None
    z: Floats
    converged: bool
    iterations: int


@dataclass(frozen=True, eq=False)
class DualBound:
    """`value` is at most cost @ x for every feasible x; infinity says that there is none."""

    value: float
    z: Floats  # in the dual cone


def dual_bound(program: ConicProgram, cost: Floats, z: Floats) -> DualBound:
    """Bound cost @ x from below with any vector z.

    For z in the dual cone, z @ (matrix @ x + offset) >= 0 at a feasible x. So cost @ x is at least
    r @ x - z @ offset with r = cost - matrix' z, and the least r @ x is at a corner of the bounds.
    If the same sum is positive for a cost of 0, no x is feasible.
    """
    z = into_dual_cone(program, z)
    pull = program.transpose @ z
    base = -z @ program.offset - rounding(program, z)
    if base + least(-pull, program.lo, program.hi) > 0:
        return DualBound(np.inf, z)
    value = base + least(cost - pull, program.lo, program.hi)
    value -= ROUNDING_MARGIN * (abs(cost) @ program.reach)
    return DualBound(float(value) if np.isfinite(value) else -np.inf, z)


def shortfall(program: ConicProgram, x: Floats, bound: DualBound) -> float:
    """About how far a bound on the program's own cost is from the optimum, judging by a solver's x.

    The two objectives can agree far from it, if x is a little outside cones with large multipliers.
    So each cone's z @ slack, which is 0 at the optimum, counts by its magnitude.
    """
    terms = np.bincount(program.cone_of_row, bound.z * program.slack(x))
    return float(np.maximum(abs(program.cost @ x - bound.value), abs(terms).sum()))


def rounding(program: ConicProgram, z: Floats) -> float:
    """The margin for z @ (matrix @ x + offset). An error in a multiplier may be as large, in
    relative terms, as the largest multiplier of its cone."""
    total = 0.0
    for block, span in program.spans:
        sizes = program.row_sizes[span].reshape(block.count, -1).sum(axis=1)
        total += abs(z[span]).reshape(block.count, -1).max(axis=1) @ sizes
    return ROUNDING_MARGIN * total


def least(r: Floats, lo: Floats, hi: Floats) -> float:
    """The least r @ x with lo <= x <= hi."""
    return float(np.minimum(r * lo, r * hi).sum())
