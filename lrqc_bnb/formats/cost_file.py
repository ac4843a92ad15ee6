"""Generator costs from a CSV file, as people type it and as spreadsheets save it."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lrqc_bnb.formats.listing import listed
from lrqc_bnb.formats.matpower.case import Case
from lrqc_bnb.formats.matpower.columns import Bus, BusType, CostModel, Gen
from lrqc_bnb.formats.sheet import UNIT, Layout, Row, Sheet
from lrqc_bnb.support.errors import CaseError
from lrqc_bnb.support.files import StrPath

_ALIASES = {
    **dict.fromkeys(("busnumber", "busi", "genbus"), "bus"),
    **dict.fromkeys(("genid", "machineid", "unitid"), "id"),
    **dict.fromkeys(("gen", "genrow"), "row"),
    **{"constant": "c0", "linear": "c1", "quadratic": "c2"},
}
_KNOWN = re.compile(r"bus|id|row|c\d|(mw|cost)[1-9]\d?", re.ASCII)
_OTHER_UNIT = re.compile(r"[kg]w|\bp\.?u\b|cent|\bct\b|btu")
_LAYOUT = "bus and id (or row), then c2, c1, c0 or mw1, cost1, mw2, cost2, ..."


def with_costs(case: Case, path: StrPath) -> Case:
    """The case with the file's costs in place of its own."""
    label = os.fspath(path)
    if case.elements:
        raise CaseError(label, "a pandapower network takes its costs from poly_cost and pwl_cost")
    sheet, machines = Layout(_LAYOUT, _column, _is_header).read(path), machines_of(case)
    _check_columns(sheet)
    columns, rows = [name for name in sheet.columns if name], list(sheet.rows())
    costs: dict[int, list[float]] = {}
    for row in rows:
        if (gen := generator_of(row, case, machines)) in costs:
            raise row.error("this generator already has a cost")
        costs[gen] = _cost(row)
    isolated = case.bus[case.bus[:, Bus.BUS_TYPE] == BusType.NONE, Bus.BUS_I]
    on = (case.gen[:, Gen.GEN_STATUS] > 0) & ~np.isin(case.gen[:, Gen.GEN_BUS], isolated)
    if missing := [
        f"bus {bus:.0f} id {name}"
        for bus, there in machines.items()
        for name, gen in there
        if on[gen] and gen not in costs
    ]:
        raise CaseError(label, f"every generator in service needs a row: add {listed(missing)}")
    table = np.zeros((len(case.gen), max(map(len, costs.values()), default=5)))
    table[:, :4] = CostModel.POLYNOMIAL, 0, 0, 1
    for gen, cost in costs.items():
        table[gen, : len(cost)] = cost
    remarks = tuple(_gaps(columns, rows, label))
    return replace(case, extras={**case.extras, "gencost": table}, warnings=case.warnings + remarks)


def _gaps(columns: list[str], rows: list[Row], label: str) -> Iterator[str]:
    """An empty cell may mean 0, or may have been forgotten."""
    given = {row.line: {name for name in row.cells if re.fullmatch(r"c\d", name)} for row in rows}
    used = set().union(*given.values())
    if lines := [line for line, names in given.items() if names and names != used]:
        yield f"{label}, line {listed(lines)}: an empty coefficient counts as 0"
    filled = {"bus", "id", "row"}.union(*(row.cells for row in rows))
    if empty := [name for name in columns if name not in filled]:
        yield f"{label}, column {listed(empty)}: empty in every row, so it adds no cost"


def _column(title: str) -> str:
    name = re.sub(r"[\W_]", "", UNIT.sub("", title.lower()))
    name = _ALIASES.get(name, name)
    return name if _KNOWN.fullmatch(name) else ""


def _is_header(columns: list[str]) -> bool:
    return bool({*columns} & {"bus", "row"} and {*columns} - {"bus", "row", "id", ""})


def _check_columns(sheet: Sheet) -> None:
    for title, name in zip(sheet.titles, sheet.columns, strict=True):
        if name and _OTHER_UNIT.search(title.lower()):
            raise sheet.error(f"the column '{title[:40]}' must be in MW and per hour")
    sheet.refuse_other_numbers(_LAYOUT)


def machines_of(case: Case) -> dict[float, list[tuple[str, int]]]:
    """By bus, each generator's id and row. Without ids they count from 1 at each bus."""
    given = case.extras.get("gen_id")
    ids = given if isinstance(given, list) and len(given) == len(case.gen) else None
    found: dict[float, list[tuple[str, int]]] = defaultdict(list)
    for gen, bus in enumerate(case.gen[:, Gen.GEN_BUS].tolist()):
        found[bus].append((str(ids[gen] if ids else len(found[bus]) + 1).upper(), gen))
    return dict(found)


def generator_of(row: Row, case: Case, machines: dict[float, list[tuple[str, int]]]) -> int:
    """The row of `gen`, from 0, that agrees with all of bus, id and row."""
    found = [("", row.integer("row") - 1)] if "row" in row.cells else None
    if found and not 0 <= found[0][1] < len(case.gen):
        raise row.error(f"row is {found[0][1] + 1}, but the case has {len(case.gen)} generators")
    if found and "bus" not in row.cells:
        return found[0][1]
    bus, wanted = row.integer("bus"), row.cells.get("id", "").strip("'\" ").upper()
    if not (there := machines.get(bus)):
        raise row.error(f"bus {bus} has no generator")
    fits = [
        gen for name, gen in there if wanted in ("", name) and (not found or gen == found[0][1])
    ]
    if len(fits) != 1:
        known = listed(f"id {name} (row {gen + 1})" for name, gen in there)
        raise row.error(f"this must name one generator of bus {bus}, which has {known}")
    return fits[0]


def _cost(row: Row) -> list[float]:
    """A row of `gencost`."""
    degrees = [int(name[1]) for name in row.cells if re.fullmatch(r"c\d", name)]
    points = [int(name.lstrip("mwcost")) for name in row.cells if name.startswith(("mw", "cost"))]
    if bool(degrees) == bool(points):
        raise row.error("a row needs either coefficients (c2, c1, c0) or points (mw1, cost1, ...)")
    if degrees:
        order = range(max(degrees), -1, -1)
        terms = [row.number(f"c{d}") if d in degrees else 0.0 for d in order]
        return [CostModel.POLYNOMIAL, 0, 0, len(terms), *terms]
    count = max(*points, 2)
    curve = [row.number(f"{n}{k + 1}") for k in range(count) for n in ("mw", "cost")]
    if (np.diff(curve[::2]) <= 0).any():
        raise row.error("the outputs mw1, mw2, ... must increase")
    return [CostModel.PW_LINEAR, 0, 0, count, *curve]
