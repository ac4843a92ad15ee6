"""A *lesson*: the local and the factored solution of one network, as starts for a similar one.

It holds no bound and no box, which were proved for another problem. Nothing in it is trusted.
"""

import zlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lrqc_bnb.bounding.factored.iterate import Iterate
from lrqc_bnb.model import Box, Network, OperatingPoint, root_box
from lrqc_bnb.primal.starts import carried_start
from lrqc_bnb.relaxations.relaxation import Relaxation
from lrqc_bnb.support.arrays import Bools, Ints

Keys = NDArray[np.uint64]  # hashes that name a column or a row alike in both networks


@dataclass(frozen=True, eq=False)
class Lesson:
    """`factor` is stored relative to the local optimum `point`: its voltages as ratios, and x as a
    difference. Only the nonzero multipliers z are kept, and `rows` has their keys."""

    network: Network
    point: OperatingPoint
    factor: Iterate
    columns: Keys
    rows: tuple[Keys, Keys]
    used: Bools  # marks the kept rows among all rows of the relaxation

    @classmethod
    def of(cls, relaxation: Relaxation, point: OperatingPoint, factor: Iterate) -> "Lesson":
        assert factor.z is not None
        network, used = relaxation.network, factor.z != 0
        columns, (exact, loose) = _keys(relaxation)
        voltages = np.maximum(point.vm, 1e-3) * np.exp(1j * point.va)
        relative = replace(
            factor,
            voltages=factor.voltages / voltages[:, None],
            x=(factor.x - relaxation.lift(root_box(network), point)) * (factor.x != 0),
            z=factor.z[used],
        )
        return cls(
            replace(network, source=None),
            point,
            relative,
            columns,
            (exact[used], loose[used]),
            used,
        )

    def point_in(self, network: Network) -> OperatingPoint:
        return carried_start(self.network, self.point, network)

    def start(self, relaxation: Relaxation, box: Box, point: OperatingPoint) -> Iterate | None:
        """A warm start for the factored form, centred on `point`, a local optimum of the new
        network. None if that network has buses which the lesson lacks."""
        old, bus = self.factor, _found(self.network.buses.ids, relaxation.network.buses.ids)
        assert old.z is not None and old.squares is not None and old.penalty is not None
        if (bus < 0).any():
            return None
        column, row = self._places(relaxation)
        return replace(
            old,
            voltages=old.voltages[bus] * (point.vm * np.exp(1j * point.va))[:, None],
            x=relaxation.lift(box, point) + np.append(old.x, 0)[column],
            z=np.append(old.z, 0)[row],
            squares=old.squares.reshape(2, -1)[:, bus].ravel(),
            penalty=old.penalty[bus],
        )

    def _places(self, relaxation: Relaxation) -> tuple[Ints, Ints]:
        """For each column and row of the relaxation, its place in the lesson, or -1."""
        old, new = self.network, relaxation.network
        shape = len(self.used), len(self.columns)
        if shape == relaxation.pattern.matrix.shape and np.array_equal(
            old.branches.rows, new.branches.rows
        ):
            return np.arange(shape[1]), np.where(self.used, self.used.cumsum() - 1, -1)
        columns, (exact, loose) = _keys(relaxation)
        row, is_gone = _found(self.rows[0], exact), ~np.isin(self.rows[0], exact)
        row = np.where(row < 0, _found(self.rows[1] * is_gone, loose), row)
        return _found(self.columns, columns), row


def _keys(relaxation: Relaxation) -> tuple[Keys, tuple[Keys, Keys]]:
    """Keys for the columns, and exact and loose keys for the rows.

    A column is hashed from its kind and its buses, and a row from its block and the columns of its
    cone. A loose key uses only the buses' voltages and currents, which outlast a branch outage.
    """
    variables, program = relaxation.variables, relaxation.pattern
    kinds = np.zeros(variables.count, dtype=np.uint64)
    for name, columns in variables.named.items():
        kinds[columns] = zlib.crc32(name.encode())
    first, second = relaxation.network.buses.ids[variables.homes()].astype(np.uint64)
    keys = _distinct(_mixed(_mixed(_mixed(kinds) + first) + second))
    of_buses, at = np.zeros_like(keys), np.r_[variables.w, variables.named["current"]]
    of_buses[at] = keys[at]
    names = np.array([zlib.crc32(block.name.encode()) for block in program.blocks], dtype=np.uint64)
    blocks, cone = np.repeat(names, [block.rows for block in program.blocks]), program.cone_of_row
    ends = program.matrix.indptr[np.searchsorted(cone, np.arange(cone[-1] + 2))]

    def rows(counted: Keys) -> Keys:
        sums = np.append(np.uint64(0), counted[program.matrix.indices]).cumsum()
        return _distinct(_mixed(np.diff(sums[ends])[cone] + blocks))

    return keys, (rows(keys), rows(of_buses))


def _mixed(keys: Keys) -> Keys:
    keys = (keys ^ (keys >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15)
    return keys ^ (keys >> np.uint64(32))


def _distinct(keys: Keys) -> Keys:
    """Make equal keys differ, by their order of appearance."""
    order, counts = np.argsort(keys, kind="stable"), np.zeros_like(keys)
    counts[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return _mixed(keys + counts)


def _found(known: NDArray[Any], wanted: NDArray[Any]) -> Ints:
    """The place in `known` of each wanted key, or -1."""
    order = np.argsort(known)
    place = order[np.searchsorted(known[order], wanted).clip(max=len(known) - 1)]
    return np.where(known[place] == wanted, place, -1)
