"""Geometry of the cones. Each is its own dual, except that any multiplier suits an equality."""

from math import isqrt

import numpy as np

from lrqc_bnb.conic.program import Cone, ConicProgram
from lrqc_bnb.support.arrays import Complexes, Floats


def to_hermitian(rows: Floats) -> Complexes:
    """(count, k*k) entries Re H + Im H as (count, k, k) matrices H."""
    order = isqrt(rows.shape[-1])
    square = rows.reshape(-1, order, order)
    mirrored = square.transpose(0, 2, 1)
    return (square + mirrored) / 2 + 0.5j * (square - mirrored)


def from_hermitian(matrices: Complexes) -> Floats:
    return (matrices.real + matrices.imag).reshape(len(matrices), -1)


def into_dual_cone(program: ConicProgram, z: Floats) -> Floats:
    """A point of the dual cone near z. What is not finite counts as 0."""
    z = np.where(abs(z) < 1e100, z, 0.0)
    for block, span in program.spans:
        part = z[span].reshape(block.count, block.size)
        if block.cone is Cone.NONNEGATIVE:
            np.maximum(part, 0, out=part)
        elif block.cone is Cone.SECOND_ORDER:
            part[:, 0] = np.maximum(part[:, 0], np.sqrt((part[:, 1:] ** 2).sum(axis=1)))
        elif block.cone is Cone.HERMITIAN:
            lowest = np.linalg.eigvalsh(to_hermitian(part))[:, :1]
            part[:, :: isqrt(block.size) + 1] -= np.minimum(lowest, 0)
    return z


def violation(program: ConicProgram, x: Floats) -> dict[str, float]:
    """How far x is outside each block's cones."""
    slack, worst = program.slack(x), dict[str, float]()
    for block, span in program.spans:
        part = slack[span].reshape(block.count, block.size)
        outside: np.ndarray
        if block.cone is Cone.ZERO:
            outside = abs(part)
        elif block.cone is Cone.HERMITIAN:
            outside = -np.linalg.eigvalsh(to_hermitian(part))
        else:
            outside = np.linalg.norm(part[:, 1:], axis=1) - part[:, 0]
        worst[block.name] = max(worst.get(block.name, 0.0), float(outside.max()))
    return worst
