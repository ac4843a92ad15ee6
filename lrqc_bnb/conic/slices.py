"""Replacing each Hermitian cone by a few second-order cones that agree with it near a dual."""

from dataclasses import replace
from math import isqrt

import numpy as np
from scipy import sparse

from lrqc_bnb.conic.cones import to_hermitian
from lrqc_bnb.conic.program import Block, Cone, ConicProgram
from lrqc_bnb.support.arrays import Floats


def sliced(program: ConicProgram, z: Floats) -> tuple[ConicProgram, sparse.csr_array]:
    """A relaxation of the program, and the map C from the program's rows to its rows.

    If H is positive semidefinite then |u' H e|^2 <= (e' H e)(u' H u), for e the first unit vector
    and any u. Taking for u each eigenvector of the cone's multiplier, but for the least, keeps
    the bound of z and the curvature round its optimum. A cone of order k costs Clarabel O(k^6),
    and its slices O(k^4). A dual y of the relaxation gives the dual y @ C of the program.
    """
    blocks, lengths, columns, values = [], [], [], []
    for block, span in program.spans:
        own = np.arange(span.start, span.stop)
        if block.cone is Cone.HERMITIAN:
            maps = _slices(z[span].reshape(block.count, -1))
            blocks.append(Block(block.name, Cone.SECOND_ORDER, 4, maps.shape[0] * maps.shape[1]))
            lengths.append(np.full(blocks[-1].rows, block.size))
            columns.append(np.broadcast_to(own.reshape(block.count, 1, 1, -1), maps.shape).ravel())
            values.append(maps.ravel())
        else:
            blocks.append(block)
            lengths.append(np.ones(block.rows, dtype=np.int64))
            columns.append(own)
            values.append(np.ones(block.rows))
    starts = np.concatenate([[0], *lengths]).cumsum()
    entries = np.concatenate(values), np.concatenate(columns), starts
    mapping = sparse.csr_array(entries, shape=(len(starts) - 1, len(z)))
    mapping.eliminate_zeros()
    matrix, offset = mapping @ program.matrix, mapping @ program.offset
    return replace(program, matrix=matrix, offset=offset, blocks=tuple(blocks)), mapping


def _slices(multipliers: Floats) -> Floats:
    """(cones, order - 1, 4, order^2): the coefficients of each slice's four rows."""
    order = isqrt(multipliers.shape[1])
    u = np.linalg.eigh(to_hermitian(multipliers))[1].transpose(0, 2, 1)[:, 1:]
    e = np.eye(order)[0]
    uu, ue, ee = u[..., :, None] * u[..., None, :].conj(), u[..., :, None] * e, np.outer(e, e)
    eu = ue.conj().swapaxes(-1, -2)
    forms = np.stack([ee + uu, ee - uu, ue + eu, 1j * (ue - eu)], axis=2)
    return (forms.real + forms.imag).reshape(len(u), order - 1, 4, -1)
