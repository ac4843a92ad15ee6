"""From a case's rows to the buses, generators and branches in service."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from lrqc_bnb.formats.limits import MAX_MAGNITUDE
from lrqc_bnb.formats.matpower.case import Case, is_empty, numeric_table
from lrqc_bnb.formats.matpower.columns import NO_ANGLE_LIMIT, NO_LIMIT, Branch, Bus, BusType, Gen
from lrqc_bnb.model import Branches, Buses, Generators
from lrqc_bnb.support.arrays import Bools, Floats, Ints

_LARGEST_ID = 2**53  # floats hold every integer up to here


@dataclass(frozen=True, eq=False)
class Table:
    """One table of a case, and the checks on its columns."""

    case: Case
    name: str
    data: Floats

    def check_finite(self, used: Bools, columns: Iterable[IntEnum]) -> None:
        for column in columns:
            values = self.data[:, column]
            cause = f"{column.name} is {{}}, which is no usable number"
            self.case.origin.refuse(
                self.name, used & ~(abs(values) <= MAX_MAGNITUDE), cause, values
            )

    def limits(self, used: Bools, low: IntEnum, high: IntEnum) -> list[Floats]:
        """A pair of limit columns. Each may be infinite on its own side."""
        lo, hi = self.data[:, [low, high]].T
        self.check_finite(used & (lo != -np.inf), [low])
        self.check_finite(used & (hi != np.inf), [high])
        cause = f"{low.name} {{}} is above {high.name} {{}}"
        self.case.origin.refuse(self.name, used & (lo > hi), cause, lo, hi)
        return [lo[used], hi[used]]

    def attached(self, buses: Buses, column: IntEnum) -> Ints:
        """Each row's index into `buses`, or -1 if its bus is out of service."""
        wanted = self.data[:, column]
        unknown = find_rows(self.case.bus[:, Bus.BUS_I], wanted) < 0
        self.case.origin.refuse(self.name, unknown, "bus {} is not in the bus table", wanted)
        return find_rows(buses.ids, wanted)


def read_buses(case: Case) -> Buses:
    """The buses in service, with only the reference buses that the case itself names."""
    refuse, ids, kind = case.origin.refuse, case.bus[:, Bus.BUS_I], case.bus[:, Bus.BUS_TYPE]
    whole = (ids >= 1) & (ids <= _LARGEST_ID) & (ids == np.floor(ids))
    refuse("bus", ~whole, "the bus number {} is not a positive integer", ids)
    repeated = np.ones(len(ids), dtype=bool)
    repeated[np.unique(ids, return_index=True)[1]] = False
    refuse("bus", repeated, "the bus number {} is used twice", ids)
    refuse("bus", ~np.isin(kind, list(BusType)), "the bus type {} is not 1, 2, 3 or 4", kind)
    on = kind != BusType.NONE
    if not on.any():
        raise case.origin.error("bus", "the case has no bus in service")
    table = Table(case, "bus", case.bus)
    table.check_finite(on, [Bus.PD, Bus.QD, Bus.GS, Bus.BS, Bus.VM, Bus.VA, Bus.VMAX])
    vmin, vmax = table.limits(on, Bus.VMIN, Bus.VMAX)
    refuse("bus", on & (case.bus[:, Bus.VMAX] <= 0), "VMAX must be positive")
    bus, base = _without_branch_shunts(case)[on], case.base_mva
    return Buses(
        ids=ids[on].astype(np.int64),
        pd=bus[:, Bus.PD] / base,
        qd=bus[:, Bus.QD] / base,
        gs=bus[:, Bus.GS] / base,
        bs=bus[:, Bus.BS] / base,
        vmin=np.maximum(vmin, 0),
        vmax=vmax,
        is_reference=kind[on] == BusType.REF,
        vm=bus[:, Bus.VM].copy(),
        va=np.radians(bus[:, Bus.VA]),
    )


def find_rows(ids: Floats | Ints, wanted: Floats | Ints) -> Ints:
    """The place in `ids` of each wanted number, or -1."""
    if len(ids) == 0:
        return np.full(len(wanted), -1)
    order = np.argsort(ids)
    place = order[np.searchsorted(ids, wanted, sorter=order).clip(max=len(ids) - 1)]
    return np.where(ids[place] == wanted, place, -1)


def per_branch(case: Case, name: str, columns: int) -> Floats:
    """One of the further tables that have a row for each branch; zeros if it is absent."""
    shape = len(case.branch), columns
    if is_empty(case.extras.get(name)):
        return np.zeros(shape)
    table = numeric_table(case.extras[name], name, case.origin)
    if table.shape != shape:
        raise case.origin.error(name, f"{name} needs {columns} columns and a row for each branch")
    return table


def _without_branch_shunts(case: Case) -> Floats:
    bus, shunts = case.bus.copy(), per_branch(case, "branch_shunt", 4)
    unusable = (abs(shunts) <= MAX_MAGNITUDE).sum(axis=1) < 4
    case.origin.refuse("branch_shunt", unusable, "a value is NaN or infinite")
    for side, part in zip((Branch.F_BUS, Branch.T_BUS), np.hsplit(shunts, 2), strict=True):
        rows = find_rows(bus[:, Bus.BUS_I], case.branch[:, side])
        np.subtract.at(bus[:, Bus.GS : Bus.BS + 1], rows[rows >= 0], part[rows >= 0])
    return bus


def read_generators(case: Case, buses: Buses) -> Generators:
    table = Table(case, "gen", case.gen)
    bus, base = table.attached(buses, Gen.GEN_BUS), case.base_mva
    table.check_finite(bus >= 0, [Gen.GEN_STATUS])
    on = (bus >= 0) & (case.gen[:, Gen.GEN_STATUS] > 0)
    table.check_finite(on, [Gen.PG, Gen.QG])
    pmin, pmax = table.limits(on, Gen.PMIN, Gen.PMAX)
    qmin, qmax = table.limits(on, Gen.QMIN, Gen.QMAX)
    return Generators(
        rows=np.flatnonzero(on) + 1,
        bus=bus[on],
        pmin=pmin / base,
        pmax=pmax / base,
        qmin=qmin / base,
        qmax=qmax / base,
        pg=case.gen[on, Gen.PG] / base,
        qg=case.gen[on, Gen.QG] / base,
    )


def read_branches(case: Case, buses: Buses) -> Branches:
    """Those in service, couplers and loops included."""
    table = Table(case, "branch", case.branch)
    start, end = (table.attached(buses, side) for side in (Branch.F_BUS, Branch.T_BUS))
    connected = (start >= 0) & (end >= 0)
    table.check_finite(connected, [Branch.BR_STATUS])
    on = connected & (case.branch[:, Branch.BR_STATUS] != 0)
    _check_branches(table, on)
    angmin, angmax = table.limits(on, Branch.ANGMIN, Branch.ANGMAX)
    free = (angmin == 0) & (angmax == 0)
    branch = case.branch[on]
    tap, rate = branch[:, Branch.TAP], _rating(case, branch[:, Branch.RATE_A])
    current = per_branch(case, "branch_current", 2)
    case.origin.refuse(
        "branch_current", on & ~(current >= 0).all(axis=1), "a limit is not 0 or more"
    )
    current, shunt = _rating(case, current[on]), per_branch(case, "branch_shunt", 4)[on]
    if case.current_limits:
        rate, current = np.full(len(rate), np.inf), np.minimum(current, rate[:, None])
    return Branches(
        rows=np.flatnonzero(on) + 1,
        from_bus=start[on],
        to_bus=end[on],
        r=branch[:, Branch.BR_R].copy(),
        x=branch[:, Branch.BR_X].copy(),
        b=branch[:, Branch.BR_B].copy(),
        tap=np.where(tap == 0, 1.0, abs(tap)),
        shift=np.radians(branch[:, Branch.SHIFT] + 180 * (tap < 0)),
        rate=rate,
        angmin=np.where(free | (angmin <= -NO_ANGLE_LIMIT), -np.inf, np.radians(angmin)),
        angmax=np.where(free | (angmax >= NO_ANGLE_LIMIT), np.inf, np.radians(angmax)),
        current=current,
        end_g=shunt[:, ::2] / case.base_mva,
        end_b=shunt[:, 1::2] / case.base_mva,
    )


def _rating(case: Case, mva: Floats) -> Floats:
    return np.where((mva == 0) | (mva >= NO_LIMIT), np.inf, mva / case.base_mva)


def lacks_impedance(r: Floats, x: Floats) -> Bools:
    return np.hypot(r, x) < 1 / MAX_MAGNITUDE


def _check_branches(table: Table, on: Bools) -> None:
    refuse, (tap, rate) = table.case.origin.refuse, table.data[:, [Branch.TAP, Branch.RATE_A]].T
    table.check_finite(on, [Branch.BR_R, Branch.BR_X, Branch.BR_B, Branch.TAP, Branch.SHIFT])
    tiny = (tap != 0) & (abs(tap) < 1 / MAX_MAGNITUDE)
    refuse("branch", on & tiny, "TAP {} is too close to 0", tap)
    refuse("branch", on & ~(rate >= 0), "RATE_A is {}, but must be 0 or more", rate)
