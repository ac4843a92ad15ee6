"""An elastic program, for a start that lies outside its box.

A barrier method diverges in a box that has no point. If the limits that the start breaks may give
way at a price, there is always a point, and its multipliers give the empty box a high bound.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from lrqc_bnb.conic.program import Block, Cone, ConicProgram
from lrqc_bnb.support.arrays import Floats, Ints

# A row gives way by this many times what the start lacks, so that the start lies inside.
_AMPLE = 1.1


def elastic(
    program: ConicProgram, w: Ints, x: Floats, price: float, *, equations: bool = False
) -> ConicProgram:
    """The program with a last variable, which at 1 makes room for x and costs the price.
    With `equations`, those give way too.

    The broken limits of the columns `w` become last rows. Their multipliers can be dropped: a
    bound over the box takes them up as reduced costs.
    """
    lo, hi = program.lo.copy(), program.hi.copy()
    broken = w[(x[w] < lo[w]) | (x[w] > hi[w])]
    sign = np.where(x[broken] < lo[broken], 1.0, -1.0)
    offset = np.r_[program.offset, np.where(sign > 0, -lo[broken], hi[broken])]
    limits = sparse.csr_array((sign, (np.arange(len(broken)), broken)), shape=(len(broken), len(x)))
    matrix = sparse.vstack([program.matrix, limits], format="csr")
    blocks = (*program.blocks, Block("voltage_limit", Cone.NONNEGATIVE, 1, len(broken)))
    linear = np.repeat([b.cone is Cone.NONNEGATIVE for b in blocks], [b.rows for b in blocks])
    room = _AMPLE * np.maximum(-(matrix @ x + offset), 0) * linear
    equal = np.repeat([b.cone is Cone.ZERO for b in blocks], [b.rows for b in blocks])
    room -= (matrix @ x + offset) * equal * equations
    far = x[broken] - sign * room[len(program.offset) :]
    lo[broken], hi[broken] = np.minimum(lo[broken], far), np.maximum(hi[broken], far)
    return replace(
        program,
        matrix=sparse.hstack([matrix, sparse.csr_array(room[:, None])], format="csr"),
        offset=offset,
        blocks=blocks,
        cost=np.append(program.cost, price),
        lo=np.append(lo, 0.0),
        hi=np.append(hi, 2.0),
        enforced=np.append(program.enforced, True),
    )
