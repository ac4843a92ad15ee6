"""Rows in cones, and the bound that any multipliers give by weak duality."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import isqrt
from typing import Any, Literal

import numpy as np

from lrqc_bnb.certificate.balls import Ball, Matrix, ball, dot, join
from lrqc_bnb.certificate.fields import require
from lrqc_bnb.support.arrays import Bools, Floats, Ints

Cone = Literal["zero", "nonnegative", "second-order", "hermitian"]
Term = tuple[Ints, Any]
"""Variables and their coefficients: one for each item (items,), or several (items, k)."""
Affine = tuple[Sequence[Term], Any]
"""Terms and a constant: one expression for each bus, pair or other item."""


@dataclass(frozen=True, eq=False)
class Rows:
    """sum(value x[column] in each row) + offset lies in consecutive cones of `size` rows."""

    cone: Cone
    size: int
    row: Ints
    column: Ints
    value: Ball
    offset: Ball


def sparse_rows(cone: Cone, size: int, entries: Sequence[tuple[Ints, Term]], offset: Ball) -> Rows:
    """Rows from (row, term) entries."""
    total, at = sum(columns.size for _, (columns, _) in entries), 0
    row, column = np.empty((2, total), dtype=np.int64)
    mid, rad = np.empty((2, total))
    for where, (columns, value) in entries:
        span, at = slice(at, at + columns.size), at + columns.size
        parts = (value.mid, value.rad) if isinstance(value, Ball) else (value, 0.0)
        for target, source in zip((row, column, mid, rad), (where, columns, *parts), strict=True):
            target[span].reshape(columns.shape)[...] = source
    return Rows(cone, size, row, column, Ball(mid, rad), offset)


def rows(cone: Cone, *expressions: Affine) -> Rows:
    """Rows item by item. An item's expressions form one cone, or are so many linear rows."""
    items, each = len(expressions[-1][0][0][0]), len(expressions)
    entries, (mid, rad) = [], np.empty((2, items, each))
    for index, (terms, constant) in enumerate(expressions):
        row, constant = np.arange(items) * each + index, ball(constant)
        entries += [(row if term[0].ndim == 1 else row[:, None], term) for term in terms]
        mid[:, index], rad[:, index] = constant.mid, constant.rad
    size = each if cone == "second-order" else 1
    return sparse_rows(cone, size, entries, Ball(mid.ravel(), rad.ravel()))


@dataclass(frozen=True, eq=False)
class System:
    """Rows, and bounds on the variables, that hold at every feasible point of a box."""

    blocks: list[tuple[Cone, int, int]]  # the cone, its size, and the row after the block's last
    row: Ints
    column: Ints
    value: Ball
    offset: Ball
    lo: Floats
    hi: Floats

    @classmethod
    def stack(cls, parts: Sequence[Rows], lo: Floats, hi: Floats) -> "System":
        stops = np.cumsum([len(part.offset.mid) for part in parts]).tolist()
        return cls(
            [(part.cone, part.size, stop) for part, stop in zip(parts, stops, strict=True)],
            np.concatenate([p.row + at for p, at in zip(parts, [0, *stops], strict=False)]),
            np.concatenate([part.column for part in parts]),
            join([part.value for part in parts]),
            join([part.offset for part in parts]),
            lo,
            hi,
        )

    def part(self, kept: Bools, wanted: Bools) -> tuple["System", Ints]:
        """Some whole cones, over the variables that they use or that are wanted; and those."""
        before, blocks, start = np.r_[0, np.cumsum(kept)], [], 0
        for cone, size, stop in self.blocks:
            if size > 1:
                marks = kept[start:stop].reshape(-1, size)
                require(marks == marks[:, :1], "it takes only part of a cone")
            blocks.append((cone, size, int(before[stop])))
            start = stop
        entries, used = np.flatnonzero(kept[self.row]), wanted.copy()
        used[self.column[entries]] = True
        row, column = before[self.row[entries]], (np.cumsum(used) - 1)[self.column[entries]]
        values = self.value[entries], self.offset[kept], self.lo[used], self.hi[used]
        return System(blocks, row, column, *values), np.flatnonzero(used)

    @cached_property
    def _matrix(self) -> Matrix:
        return Matrix(self.row, self.column, self.value, (len(self.offset.mid), len(self.lo)))

    def multipliers(self, z: Floats) -> Ball:
        """For each of the vectors z (k, rows), a ball round a nearby member of the dual cone."""
        mid, rad, start = z.copy(), np.zeros(z.shape), 0
        for cone, size, stop in self.blocks:
            span, start = slice(start, stop), stop
            if cone != "zero" and z[:, span].size:
                inside = _into_cone(cone, z[:, span].reshape(-1, size))
                mid[:, span], rad[:, span] = (
                    x.reshape(len(z), -1) for x in (inside.mid, inside.rad)
                )
        return Ball(mid, rad)

    def combine(self, z: Ball) -> tuple[Ball, Ball]:
        """(a, b) with a @ x + b >= 0 at every feasible point, for each of the multipliers."""
        return self._matrix.combine(z), (z * self.offset).sum()


def _into_cone(cone: Cone, z: Floats) -> Ball:
    if cone == "nonnegative":
        return Ball(np.maximum(z, 0))
    if cone == "second-order":
        tail = z[:, None, 1:]
        length = dot(tail, tail.transpose(0, 2, 1)).sqrt().hi[:, 0]
        return Ball(np.hstack([np.maximum(z[:, :1], length), z[:, 1:]]))
    # A Hermitian H is listed as Re H + Im H. Whatever the factor a + j b is, its product with its
    # adjoint is positive semidefinite, so nothing rests on the eigensolver.
    square = z.reshape(len(z), isqrt(z.shape[1]), -1)
    mirrored = square.transpose(0, 2, 1)
    values, vectors = np.linalg.eigh((square + mirrored) / 2 + 0.5j * (square - mirrored))
    factor = vectors * np.sqrt(np.maximum(values, 0))[:, None, :]
    a, b = factor.real, factor.imag
    return dot(np.dstack([a, b, b, -a]), np.dstack([a, b, a, b]).transpose(0, 2, 1))


def least(r: Ball, lo: Floats, hi: Floats) -> Ball:
    """A ball whose low end is at most r @ x, for all lo <= x <= hi."""
    corner = np.where(r.mid >= 0, lo, hi)
    return (Ball(r.mid) * corner - Ball(r.rad) * np.maximum(abs(lo), abs(hi))).sum()
