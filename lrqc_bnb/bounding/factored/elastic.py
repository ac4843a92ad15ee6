"""An elastic program, for a start that lies outside its box.

A barrier method diverges in a box that has no point. If the limits that the start breaks may give
way at a price, there is always a point, and its multipliers give the empty box a high bound.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from lrqc_bnb.conic.program import Block, Cone, ConicProgram
from lrqc_bnb.support.arrays import Bools, Floats, Ints

# A row gives way by this many times what the start lacks, so that the start lies inside.
_AMPLE = 1.1
# The solver copes by itself with a start that breaks a row by this share of its span, or a limit on
# w by this much.
_OF_A_SPAN, _OF_W = 1e-3, 1e-6


def is_outside(program: ConicProgram, w: Ints, x: Floats, spans: Floats, eased: Floats) -> bool:
    """Whether x needs the elastic program."""
    is_broken = program.slack(x) + eased < -_OF_A_SPAN * spans
    beyond = np.maximum(program.lo - x, x - program.hi)[w]
    return bool(
        (is_broken & _marks(program.blocks, Cone.NONNEGATIVE)).any() or beyond.max() > _OF_W
    )


def _marks(blocks: Sequence[Block], cone: Cone) -> Bools:
    return np.repeat([block.cone is cone for block in blocks], [block.rows for block in blocks])


def elastic(
    program: ConicProgram,
    w: Ints,
    x: Floats,
    price: float,
    eased: Floats,
    *,
    equations: bool = False,
) -> ConicProgram:
    """The program with a last variable, which at 1 makes room for x and costs the price.
    With `equations`, those give way too. The solver will give each row the room `eased` anyway.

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
    lacking = -(matrix @ x + offset + np.r_[eased, np.zeros(len(broken))])
    room = _AMPLE * np.maximum(lacking, 0) * _marks(blocks, Cone.NONNEGATIVE)
    room -= (matrix @ x + offset) * _marks(blocks, Cone.ZERO) * equations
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
