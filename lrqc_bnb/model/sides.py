"""Side constraints, and the links whose two terminals they tie together."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from lrqc_bnb.model.tables import ReadOnly, no_floats, no_ints
from lrqc_bnb.support.arrays import Bools, Floats, Ints


class Quantity(IntEnum):
    """What a term multiplies, and what its `index` counts."""

    VM = 0  # a bus
    W = 1  # vm^2 of a bus
    OUTPUT = 2  # a place in [pg, qg]
    SQUARE = 3  # its square; a search closes only if the row is convex in it
    P = 4  # into a branch end, counted as in `Network.ends`
    Q = 5


class Side(NamedTuple):
    """One row of `Sides`."""

    terms: list[tuple[Quantity, int, float]]  # quantity, index, coefficient
    lo: float
    hi: float
    label: tuple[str, int]
    unit: float = 0.0  # what counts as 1 in it; by default about its largest coefficient


@dataclass(frozen=True, eq=False)
class Sides(ReadOnly):
    """Rows lo <= sum(coefficient * quantity[index]) <= hi. Equal limits make an equation.

    `row`, `quantity`, `index` and `coefficient` have one entry a term. Each row is divided by its
    `unit`, so that the feasibility tolerance means the same in all. A label says where a row comes
    from, with a number from 1:

    - ("A", row of mpc.A) and ("constraint", place in the case's `constraints`);
    - ("rate", branch row) and ("current", branch row), for the limits of a coupler or a loop;
    - ("converter", dcline row), for the limit on the current of each terminal of a VSC link;
    - ("dcline", row), ("coupler", branch row) and ("bus", bus number), for their balances;
    - ("load", bus number), which ties a load to the factor on all load;
    - ("stage", branch row), for the power that passes a tap or a shift in a staged network.
    """

    row: Ints = field(default_factory=no_ints)
    quantity: Ints = field(default_factory=no_ints)
    index: Ints = field(default_factory=no_ints)
    coefficient: Floats = field(default_factory=no_floats)
    lo: Floats = field(default_factory=no_floats)
    hi: Floats = field(default_factory=no_floats)
    unit: Floats = field(default_factory=no_floats)
    labels: tuple[tuple[str, int], ...] = ()

    @classmethod
    def of(cls, sides: Iterable[Side]) -> "Sides":
        rows = list(sides)
        terms = [(k, *term) for k, side in enumerate(rows) for term in side.terms if term[2]]
        row, quantity, index, coefficient = np.array(terms, dtype=float).reshape(-1, 4).T
        largest = np.zeros(len(rows))
        np.maximum.at(largest, row.astype(np.int64), abs(coefficient))
        size = np.array([side.unit or most or 1 for side, most in zip(rows, largest, strict=True)])
        unit = np.ldexp(0.5, np.frexp(size)[1])  # a power of two, by which dividing is exact
        return cls(
            row.astype(np.int64),
            quantity.astype(np.int64),
            index.astype(np.int64),
            coefficient / unit[row.astype(np.int64)],
            np.array([side.lo for side in rows]) / unit,
            np.array([side.hi for side in rows]) / unit,
            unit,
            tuple(side.label for side in rows),
        )

    def __len__(self) -> int:
        return len(self.lo)

    def terms(self, quantity: Quantity) -> tuple[Ints, Ints, Floats]:
        """The row, index and coefficient of each term in one quantity."""
        chosen = self.quantity == quantity
        return self.row[chosen], self.index[chosen], self.coefficient[chosen]

    def moved(self, places: Sequence[Ints]) -> list[Side]:
        """The rows with new indices, for each Quantity. They are divided by their units already."""
        rows = [Side([], *each, 1.0) for each in zip(self.lo, self.hi, self.labels, strict=True)]
        terms = zip(self.row, self.quantity, self.index, self.coefficient, strict=True)
        for row, quantity, index, coefficient in terms:
            rows[row].terms.append((Quantity(quantity), places[quantity][index], coefficient))
        return rows

    def values(self, vm: Floats, outputs: Floats, p: Floats, q: Floats) -> Floats:
        total = np.zeros(len(self))
        for quantity, values in zip(Quantity, (vm, vm**2, outputs, outputs**2, p, q), strict=True):
            row, index, coefficient = self.terms(quantity)
            np.add.at(total, row, coefficient * values[index])
        return total


@dataclass(frozen=True, eq=False)
class Links(ReadOnly):
    """DC lines, and the couplers whose flow is limited. This table only names them.

    Each has two terminals, which follow the case's own Generators and inject into their buses
    like any other. Rows of Sides tie the two together.
    """

    rows: Ints = field(default_factory=no_ints)  # in the file's dcline or branch table, from 1
    from_gen: Ints = field(default_factory=no_ints)  # index into Generators
    to_gen: Ints = field(default_factory=no_ints)
    is_coupler: Bools = field(default_factory=lambda: np.zeros(0, dtype=bool))

    def __len__(self) -> int:
        return len(self.rows)
