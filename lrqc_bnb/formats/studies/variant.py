"""The network of a scenario. What an outage cuts off goes dark."""

from dataclasses import dataclass, replace

import numpy as np

from lrqc_bnb.formats.editing.edits import rebuilt
from lrqc_bnb.formats.matpower.case import Case
from lrqc_bnb.formats.matpower.columns import Branch, Bus, BusType, DcLine, Gen
from lrqc_bnb.formats.matpower.dc_lines import dc_table
from lrqc_bnb.formats.matpower.equipment import find_rows
from lrqc_bnb.model import Network
from lrqc_bnb.model.topology import find_islands
from lrqc_bnb.support.arrays import Bools, Floats, Ints, summed
from lrqc_bnb.support.errors import CaseError, InputError


@dataclass(frozen=True, eq=False)
class Variant:
    network: Network
    lost_buses: list[int]  # by number
    lost_mw: float  # their positive load
    lost_generators: list[int]  # the rows, from 1, that were in service at them
    is_idle: bool = False  # the scenario found the case as it would leave it


def variant(base: Case, case: Case, name: str, keep_islands: bool = False) -> Variant:
    """`case` is `base` after a scenario's changes.

    Of the parts into which an island falls, only that with the most load stays alive. With
    `keep_islands`, so does every part that can generate. A DC line keeps two parts together.
    """
    bus, at = case.bus.copy(), find_rows(case.bus[:, Bus.BUS_I], case.gen[:, Gen.GEN_BUS])
    running = case.gen[:, Gen.GEN_STATUS] > 0
    capacity = np.where(running, case.gen[:, Gen.PMAX].clip(0), 0)
    before, after, count = _connections(base), _connections(case), len(bus)
    whole, part = find_islands(count, *np.c_[before, after]), find_islands(count, *after)
    load, supply = (
        summed(part, each * _alive(case))[part]
        for each in (bus[:, Bus.PD].clip(0), summed(at, capacity, count).clip(max=1e30))
    )
    main = part[_first_of(whole, ~_alive(case), -load, -supply)][whole] == part
    alive = _alive(case) & (main | (keep_islands & (supply > 0)))
    lost = (_alive(base) | _alive(case)) & ~alive
    bus[lost, Bus.BUS_TYPE] = BusType.NONE
    _move_references(base, bus, whole, part, summed(at, capacity, count))
    try:
        network = rebuilt(replace(case, bus=bus), name)
    except CaseError as error:
        raise InputError(error.cause) from None
    return Variant(
        network,
        bus[lost, Bus.BUS_I].astype(np.int64).tolist(),
        float(bus[lost, Bus.PD].clip(0).sum()),
        (np.flatnonzero(running & lost[at]) + 1).tolist(),
    )


def _alive(case: Case) -> Bools:
    return case.bus[:, Bus.BUS_TYPE] != BusType.NONE


def _connections(case: Case) -> Ints:
    """(2, lines): the rows of the buses that the branches and DC lines in service join."""
    branch, dc = case.branch, dc_table(case)
    ends = np.r_[branch[branch[:, Branch.BR_STATUS] != 0, :2], dc[dc[:, DcLine.BR_STATUS] > 0, :2]]
    rows = find_rows(case.bus[:, Bus.BUS_I], ends.T.ravel()).reshape(2, -1)
    return rows[:, _alive(case)[rows].all(axis=0)]


def _first_of(group: Ints, *keys: Floats | Bools) -> Ints:
    """The member of each group that comes first by these keys."""
    order = np.lexsort(keys[::-1])
    return order[np.unique(group[order], return_index=True)[1]]


def _move_references(base: Case, bus: Floats, whole: Ints, part: Ints, capacity: Floats) -> None:
    """A part that has lost its island's reference gets one at the bus that can generate most."""
    kind = bus[:, Bus.BUS_TYPE]
    had = np.bincount(whole, base.bus[:, Bus.BUS_TYPE] == BusType.REF)[whole] > 0
    has = np.bincount(part, kind == BusType.REF)[part] > 0
    best = _first_of(part, -capacity)
    kind[best[(had & ~has & (kind != BusType.NONE))[best]]] = BusType.REF
