"""Reading a case from the text of a PSS/E `.raw` file."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np

from lrqc_bnb.formats.listing import listed
from lrqc_bnb.formats.matpower.case import Case, Origin, case_from_fields
from lrqc_bnb.formats.matpower.columns import Branch, Bus, BusType, Gen
from lrqc_bnb.formats.psse.controls import HELD_SHUNT, declared
from lrqc_bnb.formats.psse.devices import add_dc_lines, refuse_devices
from lrqc_bnb.formats.psse.records import Record
from lrqc_bnb.formats.psse.sections import RawFile, split_sections
from lrqc_bnb.formats.psse.tables import Tables, add_shunt
from lrqc_bnb.formats.psse.titles import displaced_buses
from lrqc_bnb.formats.psse.transformers import add_transformers
from lrqc_bnb.formats.psse.vsc import add_vsc_links
from lrqc_bnb.support.arrays import Bools

_DEFAULT_OUTPUT = 9999.0  # PSS/E's limit on P and Q where a record has none
_CURRENT_RATINGS = (
    "line 1 declares ratings of current, which are read as MVA, as in MATPOWER; "
    "--current-limits reads them as declared"
)


def case_from_raw(text: str, label: str, dc_lines: bool, current_limits: bool) -> Case:
    raw = split_sections(text, label)
    refuse_devices(raw, dc_lines)
    tables = Tables(raw.header.positive("SBASE", 100), raw.titles)
    displaced = displaced_buses(raw.titles, raw.records("bus"))
    for title in displaced:
        tables.remark(title.as_bus, "a title line is missing, so this line is read as a bus")
    buses = [*(title.as_bus for title in displaced), *raw.records("bus")]
    for record in sorted(buses, key=lambda record: record.integer("I")):
        _add_bus(tables, record)
    for section, add in (
        ("load", _add_load),
        ("fixed shunt", _add_fixed_shunt),
        ("switched shunt", _add_switched_shunt),
        ("generator", _add_generator),
        ("branch", _add_branch),
    ):
        for record in raw.records(section):
            add(tables, record)
    windings = add_transformers(raw, tables)
    for record in raw.records("switching device"):
        _add_switch(tables, record)
    add_dc_lines(raw, tables)
    currents = add_vsc_links(raw, tables)

    fields: dict[str, Any] = {"version": "2", "baseMVA": tables.base_mva}
    for name in ("bus", "gen", "branch", "dcline"):
        fields[name], fields[f"{name}_name"] = tables.matrix(name), tables.names[name]
    fields["gen_id"] = [record.text("ID", "1") for record in raw.records("generator")]
    if any(map(any, currents.values())):
        rows = range(len(fields["dcline"]))
        fields["dcline_current"] = np.array([currents.get(row, [0, 0]) for row in rows], float)
    if tables.shunts:
        fields["branch_bus_shunt"] = np.zeros((len(fields["branch"]), 4))
        fields["branch_bus_shunt"][list(tables.shunts)] = list(tables.shunts.values())
    origin = Origin(label, PurePath(label).stem, {"baseMVA": raw.header.line}, dict(tables.lines))
    notes = [title.text for title in raw.titles if title.text and title not in displaced]
    case = case_from_fields(fields, origin, notes)
    case = replace(case, declared=declared(label, windings, raw.records("switched shunt")))
    warnings = list(_warnings(raw, tables))
    rated = _ratings_of_current(raw, case)
    if rated.any() and not current_limits:
        warnings.append(_CURRENT_RATINGS)
    elif current_limits:
        case = _with_current_limits(case, rated if rated.any() else ~rated)
    # A machine with PB < 0 = PT is a pump or a motor, with no fixed power factor.
    return replace(case, dispatchable_loads=False, dc_lines=dc_lines, warnings=tuple(warnings))


def _ratings_of_current(raw: RawFile, case: Case) -> Bools:
    """The rated branches whose rating the first line declares to be a current."""
    is_transformer = [name.startswith("transformer") for name in case.extras["branch_name"]]
    units = np.where(is_transformer, raw.header.number("XFRRAT", 0), raw.header.number("NXFRAT", 0))
    return (units > 0) & (case.branch[:, Branch.RATE_A] != 0)


def _with_current_limits(case: Case, chosen: Bools) -> Case:
    branch, rates = case.branch.copy(), np.where(chosen, case.branch[:, Branch.RATE_A], 0)
    branch[chosen, Branch.RATE_A] = 0
    extras = {**case.extras, "branch_current": np.c_[rates, rates]}
    return replace(case, branch=branch, extras=extras)


def _warnings(raw: RawFile, tables: Tables) -> Iterator[str]:
    for text, lines in tables.remarks.items():
        yield f"line {listed(sorted(set(lines)))}: {text}"
    if raw.items["substation"]:
        yield "the substation data is left out, so each bus is one node whatever its breakers do"
    if not raw.is_closed:
        yield "the file ends before its switched shunts and has no line Q; it may be cut short"


def _add_bus(tables: Tables, record: Record) -> None:
    number, number_of = record.integer("I"), record.number
    if number in tables.buses:
        raise record.error(f"the bus number {number} is used twice")
    if not record.text("NVHI") or not record.text("NVLO"):
        tables.remark(record, "the bus has no voltage limits, so they are 0.9 and 1.1 p.u.")
    record.integer("OWNER", 1)  # a whole number, unless the fields are those of another version
    tables.buses[number] = tables.add(
        "bus",
        record,
        record.text("NAME"),
        {
            Bus.BUS_I: number,
            Bus.BUS_TYPE: record.integer("IDE", BusType.PQ, among=list(BusType)),
            Bus.GS: number_of("GL", 0),
            Bus.BS: number_of("BL", 0),
            Bus.BUS_AREA: record.integer("AREA", 1),
            Bus.VM: number_of("VM", 1),
            Bus.VA: number_of("VA", 0),
            Bus.BASE_KV: number_of("BASKV", 0),
            Bus.ZONE: record.integer("ZONE", 1),
            Bus.VMAX: number_of("NVHI", 1.1),
            Bus.VMIN: number_of("NVLO", 0.9),
        },
    )


def _pair(record: Record, real: str, imaginary: str) -> complex:
    return complex(record.number(real, 0), record.number(imaginary, 0))


def _add_load(tables: Tables, record: Record) -> None:
    bus = tables.bus(record)
    for name in ("AREA", "ZONE", "OWNER"):  # whole numbers, unless a field has slipped
        record.integer(name, 1)
    if not record.is_on:
        return
    current, admittance = _pair(record, "IP", "IQ"), _pair(record, "YP", "YQ")
    drawn = _pair(record, "PL", "QL") + current * bus[Bus.VM]
    if record.integer("DGENM", 0, among=(0, 1)):
        drawn -= _pair(record, "DGENP", "DGENQ")
    bus[Bus.PD] += drawn.real
    bus[Bus.QD] += drawn.imag
    add_shunt(bus, admittance)
    if current:
        tables.remark(record, "a constant-current load is held at its power at the stored voltage")
    if admittance:
        tables.remark(record, "a constant-admittance load is a shunt; MATPOWER fixes its power")


def _add_fixed_shunt(tables: Tables, record: Record) -> None:
    add_shunt(tables.bus(record), _pair(record, "GL", "BL") * record.is_on)


def _add_switched_shunt(tables: Tables, record: Record) -> None:
    add_shunt(tables.bus(record), 1j * record.number("BINIT", 0) * record.is_on)
    if record.is_on and record.integer("MODSW", 1):
        tables.remark(record, HELD_SHUNT)


def _add_generator(tables: Tables, record: Record) -> None:
    bus, number_of = tables.bus(record), record.number
    if record.is_on and bus[Bus.BUS_TYPE] == BusType.PQ:
        tables.remark(record, "a generator at a bus of type 1 is kept in service, as in MATPOWER")
    if record.is_on and number_of("WMOD", 0) in (2, 3):
        tables.remark(record, "QB and QT limit the machine, not its power factor WPF")
    record.integer("IREG", 0)  # a whole number, unless a field has slipped
    tables.add(
        "gen",
        record,
        f"{bus[Bus.BUS_I]:.0f} {record.text('ID', '1')}",
        {
            Gen.GEN_BUS: bus[Bus.BUS_I],
            Gen.PG: number_of("PG", 0),
            Gen.QG: number_of("QG", 0),
            Gen.QMAX: number_of("QT", _DEFAULT_OUTPUT),
            Gen.QMIN: number_of("QB", -_DEFAULT_OUTPUT),
            Gen.VG: number_of("VS", 1),
            Gen.MBASE: number_of("MBASE", tables.base_mva),
            Gen.GEN_STATUS: record.is_on,
            Gen.PMAX: number_of("PT", _DEFAULT_OUTPUT),
            Gen.PMIN: number_of("PB", -_DEFAULT_OUTPUT),
        },
    )


def _add_branch(tables: Tables, record: Record) -> None:
    ends = [tables.bus(record, "I"), tables.bus(record, "J")]
    if record.is_number("NAME"):
        raise record.error("a number stands in place of NAME; is the version in line 1 right?")
    tables.add_branch(
        record,
        ends,
        complex(record.number("R", 0), record.number("X")),
        {
            Branch.BR_B: record.number("B", 0),
            Branch.RATE_A: record.number("RATE", 0),
            Branch.BR_STATUS: record.is_on,
        },
    )
    start, end = (_pair(record, f"G{side}", f"B{side}") * tables.base_mva for side in "IJ")
    tables.add_end_shunts(len(tables.rows["branch"]) - 1, ends, start, end)


def _add_switch(tables: Tables, record: Record) -> None:
    is_closed = record.integer("STATUS", 1, among=(0, 1, 2)) > 0  # 2 is stuck closed
    tables.add_branch(
        record,
        [tables.bus(record, "I"), tables.bus(record, "J")],
        1j * record.number("X", 1e-4),
        {Branch.RATE_A: record.number("RATE", 0), Branch.BR_STATUS: is_closed},
    )
