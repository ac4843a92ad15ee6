"""A bound in the voltage drops, for losses that other forms lose in rounding.

The rows and the arithmetic are those of certificate/drops.py, whose intervals leave a far smaller
margin than a bound in plain floating point must.
"""

import numpy as np
from scipy import sparse

from lrqc_bnb.bounding.loop import Relaxed
from lrqc_bnb.certificate.drops import Drops
from lrqc_bnb.certificate.duality import Rows, System, rows
from lrqc_bnb.conic.interior import InteriorPoint, Stop
from lrqc_bnb.conic.program import Block, Cone, ConicProgram
from lrqc_bnb.model import Box
from lrqc_bnb.model.scaling import typical_drops
from lrqc_bnb.support.arrays import Floats

# Losses may be a millionth of the cost, and their prices must still stand out.
_UNITS, _TOLERANCE, _ITERATIONS = 300.0, 1e-10, 80


def bound_in_drops(drops: Drops, box: Box, size: float, stop: Stop) -> Relaxed:
    """The cost is about `size`. The result's z belongs to the rows of `drops`, and it has no x."""
    system, unit = drops.system(box), size / _UNITS
    program = _program(drops, system)
    solver = InteriorPoint(program, _TOLERANCE, stop, iterations=_ITERATIONS, careful=True)
    found = solver.minimise(program.cost / unit)
    z = np.nan_to_num(found.z[: len(system.offset.mid)] * unit)
    if found.x is None:  # infeasible: z is a dual ray, along which the bound passes every cost
        return Relaxed(drops.bound(system, 1e12 * z), 1e12 * z)
    # Where a pair's loss costs nothing, the solver's error may give it a price below 0. A slightly
    # higher price on all reactive power mends that.
    buses, price = len(box.vm_lo), abs(z[: len(box.vm_lo)]).max()
    raised = np.isin(np.arange(len(z)), buses + np.arange(buses)) * price
    tries = [z - share * raised for share in (0, 1e-12, 1e-10, 1e-8)]
    values = [drops.bound(system, each) for each in tries]
    return Relaxed(max(values), tries[int(np.argmax(values))])


def _program(drops: Drops, system: System) -> ConicProgram:
    """The system as a conic program, with the pairs' cones. Each pair's variables are scaled by the
    drop of a typical flow: the geometric mean of one bus's load and the total load."""
    v, network = drops.v, drops.v.network
    d, scale = np.minimum(typical_drops(network) * len(network.buses) ** 0.5, 1), np.ones(v.count)
    scale[v["drop"]], scale[v["wi"]], scale[v["loss"]] = d, d, d * d
    sides = ([(v["loss"], 1.0), (v.w1, sign)] for sign in (1.0, -1.0))
    terms = *sides, [(v["drop"], 2.0)], [(v["wi"], 2.0)]
    cones = rows("second-order", *((each, 0.0) for each in terms))
    matrix = sparse.vstack(
        [
            _matrix(system, system.value.mid * scale[system.column], v.count),
            _matrix(cones, cones.value.mid, v.count),
        ],
        format="csr",
    )
    starts = [0, *(stop for _, _, stop in system.blocks)]
    blocks = [
        Block("", Cone(cone), size, (stop - start) // size)
        for start, (cone, size, stop) in zip(starts, system.blocks, strict=False)
    ]
    lo, hi = system.lo / scale, system.hi / scale
    unused = np.bincount(matrix.indices, minlength=v.count) == 0
    hi[unused] = lo[unused]
    return ConicProgram(
        matrix=matrix,
        offset=np.r_[system.offset.mid, cones.offset.mid],
        blocks=(*blocks, Block("drop_cone", Cone.SECOND_ORDER, 4, len(d))),
        cost=v.cost.mid,
        constant=0.0,
        lo=lo,
        hi=hi,
        enforced=np.isin(np.arange(v.count), np.r_[v["w"], v["output"]]),
    )


def _matrix(part: System | Rows, values: Floats, columns: int) -> sparse.csr_array:
    shape = len(part.offset.mid), columns
    return sparse.csr_array((values, (part.row, part.column)), shape=shape)
