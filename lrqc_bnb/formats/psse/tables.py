"""MATPOWER's tables while a RAW file fills them, with the line that each row came from."""

from collections import defaultdict
from collections.abc import Mapping
from enum import IntEnum

import numpy as np

from lrqc_bnb.formats.matpower.columns import NO_ANGLE_LIMIT, Branch, Bus, BusType, DcLine, Gen
from lrqc_bnb.formats.psse.records import Record
from lrqc_bnb.formats.psse.titles import Title
from lrqc_bnb.support.arrays import Floats

_WIDTHS = {"bus": Bus.LAM_P, "gen": Gen.MU_PMAX, "branch": Branch.PF, "dcline": DcLine.MU_PMIN}


class Tables:
    def __init__(self, base_mva: float, titles: list[Title]) -> None:
        self.base_mva = base_mva
        self._titles = titles
        self.rows: defaultdict[str, list[Floats]] = defaultdict(list)
        self.lines: defaultdict[str, list[int]] = defaultdict(list)
        self.names: defaultdict[str, list[str]] = defaultdict(list)
        self.remarks: defaultdict[str, list[int]] = defaultdict(list)  # the lines of each
        self.buses: dict[int, Floats] = {}  # the file's own, by number
        self.shunts: dict[int, list[float]] = {}  # by branch, its row of `branch_bus_shunt`

    def add(self, table: str, record: Record, name: str, values: Mapping[IntEnum, float]) -> Floats:
        row = np.zeros(_WIDTHS[table])
        row[list(values)] = list(values.values())
        self.rows[table].append(row)
        self.lines[table].append(record.line)
        self.names[table].append(name)
        return row

    def add_branch(
        self, record: Record, ends: list[Floats], z: complex, values: Mapping[IntEnum, float]
    ) -> None:
        start, end = (bus[Bus.BUS_I] for bus in ends)
        name = f"{record.kind} {start:.0f} {end:.0f} {record.text('CKT', '1')}"
        common: dict[IntEnum, float] = {
            Branch.F_BUS: start,
            Branch.T_BUS: end,
            Branch.BR_R: z.real,
            Branch.BR_X: z.imag,
            Branch.ANGMIN: -NO_ANGLE_LIMIT,
            Branch.ANGMAX: NO_ANGLE_LIMIT,
        }
        self.add("branch", record, name, {**common, **values})

    def add_end_shunts(self, branch: int, ends: list[Floats], start: complex, end: complex) -> None:
        """They belong to a branch, and are at its buses while it is in service."""
        if start or end:
            self.shunts[branch] = [start.real, start.imag, end.real, end.imag]
        if self.rows["branch"][branch][Branch.BR_STATUS] and are_live(ends):
            for bus, admittance in zip(ends, (start, end), strict=False):
                add_shunt(bus, admittance)

    def bus(self, record: Record, field: str = "I") -> Floats:
        """The row of the bus that a field names. A minus sign only marks the metered end."""
        number = abs(record.integer(field))
        if number not in self.buses:
            cause = f"bus {number} is not in the bus data"
            if lines := [title.as_bus.line for title in self._titles if title.number == number]:
                cause += f"; if line {lines[0]} is that bus, one of the two title lines is missing"
            raise record.error(cause)
        return self.buses[number]

    def remark(self, record: Record, text: str) -> None:
        self.remarks[text].append(record.line)

    def matrix(self, table: str) -> Floats:
        return np.array(self.rows[table]).reshape(-1, _WIDTHS[table])


def add_shunt(bus: Floats, admittance: complex) -> None:
    """`admittance` is in MW drawn and MVAr supplied at 1 p.u."""
    bus[Bus.GS] += admittance.real
    bus[Bus.BS] += admittance.imag


def are_live(buses: list[Floats]) -> bool:
    return all(bus[Bus.BUS_TYPE] != BusType.NONE for bus in buses)
