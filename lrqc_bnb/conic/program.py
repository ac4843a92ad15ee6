"""A conic program: minimise cost @ x + constant with matrix @ x + offset in K, lo <= x <= hi."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property

import numpy as np
from scipy import sparse

from lrqc_bnb.support.arrays import Bools, Floats, Ints


class Cone(Enum):
    ZERO = "zero"
    NONNEGATIVE = "nonnegative"
    SECOND_ORDER = "second-order"  # s[0] >= |s[1:]|
    HERMITIAN = "hermitian"  # H is positive semidefinite, where s lists Re H + Im H row by row


@dataclass(frozen=True)
class Block:
    """`count` consecutive cones of one kind, of `size` rows each."""

    name: str
    cone: Cone
    size: int
    count: int

    @property
    def rows(self) -> int:
        return self.size * self.count


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows of one block, in compressed form. A column may occur twice in a row."""

    block: Block
    lengths: Ints
    columns: Ints
    values: Floats
    offset: Floats


@dataclass(frozen=True, eq=False)
class ConicProgram:
    """Every bound is finite. Only those marked `enforced` are given to a solver; the others
    follow from the rows, or nearly, and serve to turn any dual vector into a valid bound."""

    matrix: sparse.csr_array
    offset: Floats
    blocks: tuple[Block, ...]
    cost: Floats
    constant: float
    lo: Floats
    hi: Floats
    enforced: Bools

    @cached_property
    def spans(self) -> list[tuple[Block, slice]]:
        """Each block that has rows, with the rows it takes."""
        stops = np.cumsum([block.rows for block in self.blocks], dtype=int).tolist()
        pairs = zip(self.blocks, stops, strict=True)
        return [(block, slice(stop - block.rows, stop)) for block, stop in pairs if block.rows]

    @cached_property
    def cone_of_row(self) -> Ints:
        sizes = np.repeat([b.size for b in self.blocks], [b.count for b in self.blocks])
        return np.repeat(np.arange(len(sizes)), sizes)

    @cached_property
    def transpose(self) -> sparse.csc_array:
        return self.matrix.T

    @cached_property
    def reach(self) -> Floats:
        """The largest magnitude of each variable."""
        return np.maximum(abs(self.lo), abs(self.hi))

    @cached_property
    def row_sizes(self) -> Floats:
        """The most that the terms of each row can add up to in magnitude."""
        m = self.matrix
        magnitudes = sparse.csr_array((abs(m.data), m.indices, m.indptr), shape=m.shape)
        return magnitudes @ np.maximum(self.reach, 1) + abs(self.offset)

    def slack(self, x: Floats) -> Floats:
        return self.matrix @ x + self.offset

    def part(self, rows: Ints, columns: Ints) -> "ConicProgram":
        """Some whole cones, over variables that include all that they use. Both are sorted."""
        stops = np.searchsorted(rows, np.cumsum([block.rows for block in self.blocks]))
        kept = np.diff(stops, prepend=0).tolist()
        taken = self.matrix[rows]
        return ConicProgram(
            matrix=sparse.csr_array(
                (taken.data, np.searchsorted(columns, taken.indices), taken.indptr),
                shape=(len(rows), len(columns)),
            ),
            offset=self.offset[rows],
            blocks=tuple(
                replace(b, count=k // b.size) for b, k in zip(self.blocks, kept, strict=True) if k
            ),
            cost=self.cost[columns],
            constant=self.constant,
            lo=self.lo[columns],
            hi=self.hi[columns],
            enforced=self.enforced[columns],
        )

    def with_row(self, name: str, values: Floats, offset: float) -> "ConicProgram":
        """The program with a last row values @ x + offset >= 0."""
        m, used = self.matrix, np.flatnonzero(values)
        data, indices = np.append(m.data, values[used]), np.append(m.indices, used)
        matrix = sparse.csr_array(
            (data, indices, np.append(m.indptr, len(data))), shape=(m.shape[0] + 1, m.shape[1])
        )
        blocks = (*self.blocks, Block(name, Cone.NONNEGATIVE, 1, 1))
        return replace(self, matrix=matrix, offset=np.append(self.offset, offset), blocks=blocks)


def stack(rows: Sequence[Rows], variables: int) -> tuple[sparse.csr_array, Floats]:
    """The matrix and offset of some blocks, one below the other."""
    starts = np.concatenate([[0], *(r.lengths for r in rows)]).cumsum()
    values = np.concatenate([r.values for r in rows])
    columns = np.concatenate([r.columns for r in rows])
    matrix = sparse.csr_array((values, columns, starts), shape=(len(starts) - 1, variables))
    return matrix, np.concatenate([r.offset for r in rows])
