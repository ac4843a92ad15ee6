"""Multipliers with no more digits than their bound needs, which keeps certificates small."""

from math import isqrt

import numpy as np
from scipy import sparse

from lrqc_bnb.conic.cones import to_hermitian
from lrqc_bnb.conic.program import Cone, ConicProgram
from lrqc_bnb.support.arrays import Floats


class Rounding:
    """Rounds each multiplier to a multiple of a power of two, the same for a whole cone.

    A change of d in a multiplier moves the dual bound by at most d times the largest value that its
    row takes within the variables' bounds. So the bound loses about `loss` in all.
    """

    def __init__(self, program: ConicProgram, loss: float) -> None:
        middle, half = (program.lo + program.hi) / 2, (program.hi - program.lo) / 2
        m = program.matrix  # abs(m) would reorder the arrays that its cached transpose shares
        spread = sparse.csr_array((abs(m.data), m.indices, m.indptr), shape=m.shape) @ half
        sizes = abs(program.slack(middle)) + spread + 1e-12 * program.row_sizes
        for block, span in program.spans:
            part = sizes[span].reshape(block.count, block.size)
            part[:] = part.max(axis=1, keepdims=True)
        # Errors partly cancel, and many rows have no multiplier to round.
        steps = loss / np.sqrt(max(len(sizes), 1)) / np.maximum(sizes, 1e-30)
        self._program, self._steps = program, np.ldexp(1.0, np.frexp(steps)[1])

    def __call__(self, z: Floats) -> Floats:
        """A nearby point of the dual cone, which nobody then needs to move into it."""
        counts = np.rint(np.where(abs(z) < 1e100, z, 0.0) / self._steps)
        for block, span in self._program.spans:
            part = counts[span].reshape(block.count, block.size)
            if block.cone is Cone.NONNEGATIVE:
                np.maximum(part, 0, out=part)
            elif block.cone is Cone.SECOND_ORDER:
                part[:, 0] = np.maximum(part[:, 0], np.ceil(np.linalg.norm(part[:, 1:], axis=1)))
            elif block.cone is Cone.HERMITIAN:
                lowest = np.linalg.eigvalsh(to_hermitian(part))[:, :1]
                part[:, :: isqrt(block.size) + 1] += np.ceil(np.maximum(-lowest, 0))
        return counts * self._steps + 0.0  # adding 0 turns -0.0 into 0.0
