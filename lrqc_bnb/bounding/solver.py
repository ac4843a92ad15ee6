"""Solving one program once, as well as it can be solved."""

from dataclasses import dataclass

import numpy as np

from lrqc_bnb.arrays import Floats
from lrqc_bnb.conic.duality import dual_bound, shortfall
from lrqc_bnb.conic.highs import OuterApproximation
from lrqc_bnb.conic.interior import InteriorPoint, Stop
from lrqc_bnb.conic.program import Cone, ConicProgram
from lrqc_bnb.model import Network

# Relative to the cost: a hundredth of the 0.01 % to which gaps are quoted.
_TOLERANCE = 1e-6
# A bound that may be this share below the optimum is worth a second attempt.
_ACCEPTABLE_LOSS = 5e-5


@dataclass(frozen=True, eq=False)
class Relaxed:
    """`value` is a proven bound on the cost, whether or not the solver converged."""

    value: float
    x: Floats | None
    converged: bool


def typical_cost(network: Network) -> float:
    """The size of the variable cost, from sharing the load in proportion to capacity."""
    lo, hi = (limit[: len(network.gens)] for limit in network.output_limits)
    share = np.clip((network.buses.pd.sum() - lo.sum()) / ((hi - lo).sum() or 1), 0, 1)
    outputs, costs = np.r_[lo + share * (hi - lo), np.zeros(len(lo))], network.costs
    slope = max(abs(costs.linear).max(initial=0), abs(costs.segment_slope).max(initial=0))
    return float(max(abs(costs.total(outputs) - costs.constant), slope / 100) or 1)


def solve_program(
    program: ConicProgram, size: float, stop: Stop | None = None, backend: str = "clarabel"
) -> Relaxed:
    """The best bound of one or two attempts. `size` is the rough size of the optimum."""
    best = None
    for scale, careful in [(1.0, False)] if backend == "highs" else _attempts(program):
        cost = program.cost * scale / size
        if backend == "highs":
            found = OuterApproximation(program, _TOLERANCE, stop).minimise(cost)
        else:
            found = InteriorPoint(program, _TOLERANCE / 4, stop, careful=careful).minimise(cost)
        dual = dual_bound(program, program.cost, found.z * size / scale)
        loss = np.inf if found.x is None else shortfall(program, found.x, dual)
        settled = found.converged or backend != "highs"  # an LP is always at its own optimum
        converged = dual.value == np.inf or (settled and loss <= _ACCEPTABLE_LOSS * size)
        if best is None or dual.value + program.constant > best.value:
            best = Relaxed(dual.value + program.constant, found.x, bool(converged))
        if converged or (stop is not None and stop()):
            break
    assert best is not None
    return best


def _attempts(program: ConicProgram) -> list[tuple[float, bool]]:
    """The size to which the cost is scaled, and whether to take care, for each attempt."""
    if any(block.cone is Cone.HERMITIAN for block, _ in program.spans):
        return [(1.0, False), (1.0, True)]
    return [(300.0, False), (1.0, True)]
