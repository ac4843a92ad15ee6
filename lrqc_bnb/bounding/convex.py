"""Clarabel and HiGHS as sources of multipliers."""

from collections.abc import Sequence

import numpy as np

from lrqc_bnb.bounding.loop import Attempt, Source
from lrqc_bnb.conic.interior import InteriorPoint, Stop
from lrqc_bnb.conic.program import ConicProgram
from lrqc_bnb.support.arrays import Ints

_TOLERANCE, _ROUGH_TOLERANCE, _ITERATIONS = 1e-8, 1e-5, 120
# Clarabel is most accurate when the cost is about 1 for each this many buses.
_BUSES_PER_UNIT_COST = 10
# For each attempt, a factor on the cost and whether to use iterative refinement. A smaller cost has
# smaller multipliers, which Clarabel's regularisation distorts less; that matters in very narrow
# boxes.
_ATTEMPTS = ((1.0, False), (0.03, False), (1.0, True))

Part = tuple[Ints, Ints]
"""Rows, and the columns that they use."""


def interior(
    program: ConicProgram,
    units: Sequence[tuple[float, bool]],
    tolerance: float,
    iterations: int,
    stop: Stop,
    part: Part | None = None,
) -> Source:
    """An attempt for each of the `units`: the cost that is scaled to 1, and the `careful` flag."""
    rows, columns = part or (slice(None), slice(None))
    solved = program if part is None else program.part(*part)
    for unit, careful in units:
        solver = InteriorPoint(solved, tolerance, stop, iterations=iterations, careful=careful)
        found = solver.minimise(solved.cost / unit)
        x, z = program.lo.copy(), np.zeros(len(program.offset))
        x[columns], z[rows] = 0.0 if found.x is None else found.x, found.z * unit
        yield Attempt(None if found.x is None else x, z, found.converged)


def for_node(
    program: ConicProgram, size: float, buses: int, stop: Stop, part: Part | None, rough: bool
) -> Source:
    """Attempts with ever more care, or a single `rough` one. The cost is about `size`."""
    unit = size / max(1, buses / _BUSES_PER_UNIT_COST)
    units = [(unit / shrink, careful) for shrink, careful in _ATTEMPTS[: 1 if rough else None]]
    tolerance = _ROUGH_TOLERANCE if rough else _TOLERANCE
    return interior(program, units, tolerance, _ITERATIONS, stop, part)


def outer(program: ConicProgram, unit: float, tolerance: float, stop: Stop) -> Source:
    """One attempt, by outer approximation with HiGHS."""
    from lrqc_bnb.conic.highs import OuterApproximation

    found = OuterApproximation(program, tolerance, stop).minimise(program.cost / unit)
    yield Attempt(found.x, found.z * unit, found.converged)
