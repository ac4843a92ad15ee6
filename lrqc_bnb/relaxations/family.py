"""What a family of rows is, and the small language in which one is written."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from lrqc_bnb.conic.program import Block, Cone, Rows
from lrqc_bnb.model import Box, Network, OperatingPoint
from lrqc_bnb.relaxations.variables import Variables
from lrqc_bnb.support.arrays import Floats, Ints

Term = tuple[Ints, Floats | float]
"""Variables and their coefficients: one for each item (items,), or several (items, k)."""


@dataclass(frozen=True)
class Affine:
    """One affine expression for each item: each bus, each pair, each branch end."""

    terms: Sequence[Term]
    constant: Floats | float = 0.0


def power_of_two(size: Floats) -> Floats:
    """A unit near `size` by which dividing is exact."""
    return np.ldexp(1.0, np.frexp(size)[1])


def rows(name: str, cone: Cone, *expressions: Affine) -> Rows:
    """Rows item by item. An item's expressions form one cone, or are so many linear rows."""
    items = next(len(where) for e in expressions for where, _ in e.terms)
    widths = [[w.shape[1] if w.ndim == 2 else 1 for w, _ in e.terms] for e in expressions]
    lengths = [sum(each) for each in widths]
    columns = np.empty((items, sum(lengths)), dtype=np.int64)
    values = np.empty(columns.shape)
    offset = np.empty((items, len(expressions)))
    at = 0
    for index, expression in enumerate(expressions):
        offset[:, index] = expression.constant
        for (where, coefficient), width in zip(expression.terms, widths[index], strict=True):
            place = slice(at, at + width) if where.ndim == 2 else at
            columns[:, place], values[:, place] = where, coefficient
            at += width
    size = len(expressions) if cone is Cone.SECOND_ORDER else 1
    block = Block(name, cone, size, offset.size // size)
    return Rows(block, np.tile(lengths, items), columns.ravel(), values.ravel(), offset.ravel())


def sparse_rows(
    block: Block, entries: Sequence[tuple[Ints, Term]], offset: Floats, *, zeros: bool = False
) -> Rows:
    """Rows of differing length, from (row, term) entries. Rows of a box keep their `zeros`."""
    row = np.concatenate([r for r, _ in entries])
    column = np.concatenate([c for _, (c, _) in entries])
    value = np.concatenate([np.broadcast_to(v, c.shape) for _, (c, v) in entries])
    shape = (block.rows, int(column.max(initial=0)) + 1)
    matrix = sparse.csr_array((value, (row, column)), shape=shape)
    if not zeros:
        matrix.eliminate_zeros()
    return Rows(block, np.diff(matrix.indptr), matrix.indices, matrix.data, offset)


@dataclass(frozen=True, eq=False)
class Region:
    """A box, with what several families derive from it. Arrays have one entry a pair."""

    network: Network
    box: Box

    @cached_property
    def middle(self) -> Floats:
        return (self.box.theta_lo + self.box.theta_hi) / 2

    @cached_property
    def half(self) -> Floats:
        return (self.box.theta_hi - self.box.theta_lo) / 2

    @cached_property
    def first(self) -> tuple[Floats, Floats]:
        """The voltage bounds of the first bus."""
        return self.box.vm_lo[self.network.pairs.first], self.box.vm_hi[self.network.pairs.first]

    @cached_property
    def second(self) -> tuple[Floats, Floats]:
        return self.box.vm_lo[self.network.pairs.second], self.box.vm_hi[self.network.pairs.second]

    @cached_property
    def magnitude(self) -> tuple[Floats, Floats]:
        """The bounds of |W|, the product of the two voltages."""
        return self.first[0] * self.second[0], self.first[1] * self.second[1]


class Family:
    """Rows that hold at every feasible point of a box. A subclass overrides what it needs."""

    def __init__(self, network: Network, variables: Variables) -> None:
        self.network, self.variables = network, variables

    def fixed_rows(self) -> list[Rows]:
        """The rows that are the same in every box."""
        return []

    def box_rows(self, region: Region) -> list[Rows]:
        """The rows for one box. Their number and their columns are the same in every box."""
        return []

    def set_bounds(self, region: Region, lo: Floats, hi: Floats) -> None:
        """Bound the variables that this family added, if [0, 1] will not do."""

    def lift(self, region: Region, point: OperatingPoint, x: Floats) -> None:
        """Give the variables that this family added their values at a point of the box."""
