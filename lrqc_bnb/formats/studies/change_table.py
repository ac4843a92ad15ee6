"""MATPOWER's change tables, with the meaning that its `apply_changes` gives them."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from lrqc_bnb.formats.editing.entries import Draft
from lrqc_bnb.formats.listing import listed
from lrqc_bnb.formats.matlab.interpreter import File, Machine
from lrqc_bnb.formats.matlab.library.matpower import INDEX_FUNCTIONS
from lrqc_bnb.formats.matlab.parser import parse
from lrqc_bnb.formats.matlab.values import ScriptError
from lrqc_bnb.formats.matpower.case import Case, is_empty, numeric_table
from lrqc_bnb.formats.matpower.columns import (
    Branch,
    Bus,
    ChangeColumn,
    ChangedCost,
    ChangedLoad,
    ChangedTable,
    ChangeType,
    Cost,
    CostModel,
    Gen,
)
from lrqc_bnb.formats.matpower.equipment import find_rows
from lrqc_bnb.formats.studies.scenario import Scenario
from lrqc_bnb.support.arrays import Floats, Ints
from lrqc_bnb.support.errors import CaseError, InputError

# What each code changes, and whether its ROW is an area.
_TARGETS = {
    ChangedTable[f"T{area}{code}"].value: (table, bool(area))
    for code, table in {
        **{"BUS": "bus", "GEN": "gen", "BRCH": "branch"},
        **{"LOAD": "load", "GENCOST": "gencost"},
    }.items()
    for area in ("", "AREA")
}
_COLUMNS = {
    "bus": {Bus.PD, Bus.QD, Bus.GS, Bus.BS, Bus.VMAX, Bus.VMIN},
    "gen": {Gen.QMAX, Gen.QMIN, *range(Gen.GEN_STATUS, Gen.APF + 1)},
    "branch": set(range(Branch.BR_R, Branch.ANGMAX + 1)),
}
_BUS_COLUMNS = {"bus": [0], "load": [0], "gen": [0], "gencost": [0], "branch": [0, 1]}
_OWNERS = {"load": "bus", "gencost": "gen"}
_ZONES = "no area of this table is in the case, but each is a ZONE of it, so they are read as zones"
_CONSTANTS = {name: str(x) for each in INDEX_FUNCTIONS.values() for name, x in each.items()}
_ONE_MATRIX = re.compile(
    r"\s*+(function[ \t][^\n,;]*+\s*+)?define_constants[;\s]++\w++\s*+=\s*+"
    r"\[[-+\w.,;\s]*+\][;\s]*+(end\s*+)?"
)

Tables = dict[str, Floats]


def read_change_table(text: str, label: str, case: Case) -> tuple[list[Scenario], list[str]]:
    """A scenario for each label, and warnings."""
    table, lines = _matrix(text, label)
    by_area = [code for code, (_, is_area) in _TARGETS.items() if is_area]
    areas = table[np.isin(table[:, ChangeColumn.TABLE], by_area), ChangeColumn.ROW]
    are_zones = bool(
        len(areas)
        and not np.isin(areas, case.bus[:, Bus.BUS_AREA]).any()
        and np.isin(areas, case.bus[:, Bus.ZONE]).all()
    )
    groups: dict[float, list[int]] = defaultdict(list)
    for row, name in enumerate(table[:, ChangeColumn.LABEL].tolist()):
        groups[name].append(row)
    area = Bus.ZONE if are_zones else Bus.BUS_AREA
    found = [
        Scenario(f"{name:.15g}", (Changes(table[rows], label, lines[rows], area),))
        for name, rows in groups.items()
    ]
    return found, [f"{label}: {_ZONES}"] * are_zones


def _with_numbers(text: str) -> str:
    """A year of hours has too many tokens, unless it is a matrix of plain numbers. Where the file
    holds nothing else, its constants can have no other meaning."""
    if not _ONE_MATRIX.fullmatch(re.sub(r"%.*", "", text)):
        return text
    return re.sub(r"(?<=[\s,;\[-])[A-Z]\w+(?=[\s,;\]])", lambda x: _CONSTANTS.get(x[0], x[0]), text)


def _matrix(text: str, label: str) -> tuple[Floats, Ints]:
    """What the function returns or the script calls chgtab, and the line of each row."""
    try:
        file, machine = File(label, parse(_with_numbers(text))), Machine()
        machine.budget.admit(file.program.rows, file.program.tokens)
        variables = machine.run(file, file.program.main, [])
    except ScriptError as error:
        raise CaseError(label, error.cause, error.line) from None
    slot = variables.get(next(iter(file.program.main.outputs), "chgtab"))
    if not (
        slot is not None
        and isinstance(table := slot.value, np.ndarray)
        and table.dtype.kind == "f"
        and table.shape[1] == len(ChangeColumn)
        and len(table)
    ):
        cause = "a change table must return, or set as chgtab, a matrix of 7 columns"
        raise CaseError(label, cause, slot.line if slot and slot.line else None)
    is_lined = len(slot.row_lines) == len(table)
    lines = np.array(slot.row_lines if is_lined else [slot.line] * len(table))
    if (bad := ~np.isfinite(table[:, ChangeColumn.LABEL])).any():
        raise CaseError(label, "a label must be a finite number", int(lines[bad.argmax()]))
    return table, lines


@dataclass(frozen=True, eq=False)
class Changes:
    """The rows of one label."""

    rows: Floats
    label: str  # of the file
    lines: Ints
    area: Bus  # the column that areas are looked up in

    def identity(self) -> bytes:
        return repr((self.rows[:, ChangeColumn.TABLE :].tolist(), int(self.area))).encode()

    def apply(self, case: Case) -> Case:
        tables = {name: getattr(case, name).copy() for name in _COLUMNS}
        if not is_empty(costs := case.extras.get("gencost")):
            tables["gencost"] = numeric_table(costs, "gencost", case.origin)
        for change, line in zip(self.rows.tolist(), self.lines.tolist(), strict=True):
            try:
                self._make(tables, *change[ChangeColumn.TABLE :])
            except InputError as error:
                raise InputError(f"{self.label}, line {line}: {error}") from None
        extras: dict[str, Any] = {"gencost": tables.pop("gencost")} if "gencost" in tables else {}
        bus, gen, branch = tables.values()
        # A Draft does the switching, so that each branch takes its own shunts with it.
        old, new = case.branch[:, Branch.BR_STATUS], branch[:, Branch.BR_STATUS].copy()
        branch[:, Branch.BR_STATUS] = old
        extras = {**case.extras, **extras}
        draft = Draft(replace(case, bus=bus, gen=gen, branch=branch, extras=extras))
        draft.tables["branch"][:, Branch.BR_STATUS] = new
        for row in np.flatnonzero((new == 0) & (old != 0)):
            draft.drop_branch(int(row))
        return draft.case()

    def _make(
        self, tables: Tables, code: float, row: float, column: float, how: float, value: float
    ) -> None:
        if code not in _TARGETS:
            raise InputError(f"{code:g} is not the code of a table")
        if how not in list(ChangeType):
            raise InputError(f"the type of change is {how:g}, and not CT_REP, CT_REL or CT_ADD")
        if np.isnan(value):
            raise InputError("the new value is not a number")
        name, is_area = _TARGETS[int(code)]
        if name == "gencost" and name not in tables:
            raise InputError("the case has no gencost")
        rows = self._in_area(tables, name, row) if is_area else _at_row(tables, name, row)
        if name == "load":
            _scale_load(tables, rows, column, ChangeType(int(how)), value)
        elif name == "gencost" and column in list(ChangedCost) and how != ChangeType.REP:
            _modify_costs(tables[name], rows, column, how == ChangeType.REL, value)
        elif column - 1 in _COLUMNS.get(name, range(tables[name].shape[1])):
            old = tables[name][rows, int(column) - 1]
            tables[name][rows, int(column) - 1] = (value, old * value, old + value)[int(how) - 1]
        else:
            raise InputError(f"column {column:g} of {name} cannot be changed in this way")

    def _in_area(self, tables: Tables, name: str, area: float) -> Ints:
        bus, owner = tables["bus"], _OWNERS.get(name, name)
        inside = bus[bus[:, self.area] == area, Bus.BUS_I]
        rows = np.flatnonzero(np.isin(tables[owner][:, _BUS_COLUMNS[name]], inside).any(axis=1))
        if not len(rows):
            known = listed(f"{each:g}" for each in np.unique(bus[:, self.area]))
            raise InputError(f"area {area:g} has no {owner}; the case's areas are {known}")
        return rows


def _at_row(tables: Tables, name: str, row: float) -> Ints:
    name = "bus" if name == "load" else name
    if row not in range(len(tables[name]) + 1):
        raise InputError(f"there is no {name} row {row:g}: there are {len(tables[name])}, from 1")
    return np.array([int(row) - 1]) if row else np.arange(len(tables[name]))


def _scale_load(tables: Tables, buses: Ints, code: float, how: ChangeType, value: float) -> None:
    """A new or added amount is that of all load there, whichever part is scaled to reach it."""
    if abs(code) not in list(ChangedLoad):
        raise InputError(f"{code:g} is not the code of a change of load")
    _, which, powers = ChangedLoad(int(abs(code))).name.split("_")
    bus, gen = tables["bus"], tables["gen"]
    is_load = (gen[:, Gen.PMIN] < 0) & (gen[:, Gen.PMAX] == 0) & (gen[:, Gen.GEN_STATUS] > 0)
    loads = np.flatnonzero(is_load & (find_rows(bus[buses, Bus.BUS_I], gen[:, Gen.GEN_BUS]) >= 0))
    fixed, flexible = bus[buses, Bus.PD].sum(), -gen[loads, Gen.PMIN].sum()
    scaled, factor = fixed * (which != "DIS") + flexible * (which != "FIX"), value
    if how == ChangeType.ADD and len(loads):  # MATPOWER adds to their stored output
        raise InputError("CT_ADD on dispatchable loads is not supported; use CT_REP or CT_REL")
    if how != ChangeType.REL:
        wanted = value + scaled if how == ChangeType.ADD else value - (fixed + flexible - scaled)
        if wanted and not scaled:
            raise InputError("there is no such load to scale")
        factor = wanted / scaled if scaled else 1.0
    elif not (which != "DIS" and bus[buses, Bus.PD : Bus.QD + 1].any()) and not scaled:
        raise InputError("there is no such load to scale")
    if which != "DIS":
        bus[buses, Bus.PD : Bus.PD + len(powers)] *= factor
    if which != "FIX":
        reactive = [Gen.QG, Gen.QMIN, Gen.QMAX] if powers == "PQ" else []
        gen[loads[:, None], [Gen.PG, Gen.PMIN, *reactive]] *= factor
        if code < 0 and "gencost" in tables:
            rows = np.r_[loads, loads + len(gen)] if reactive else loads
            for axis in ChangedCost:
                costs = tables["gencost"]
                _modify_costs(costs, rows[rows < len(costs)], axis, True, factor)


def _modify_costs(costs: Floats, rows: Ints, axis: float, scales: bool, value: float) -> None:
    """Scale or shift each cost along its own axis (F) or along that of the output (X)."""
    on_cost = axis == ChangedCost.MODCOST_F
    for row in rows.tolist():
        is_curve, count = costs[row, Cost.MODEL] == CostModel.PW_LINEAR, costs[row, Cost.NCOST]
        terms = costs[row, Cost.COST :]
        if count not in range(1, len(terms) + 1):
            raise InputError(f"gencost row {row + 1} has no usable NCOST")
        if is_curve:
            part = terms[int(on_cost) : 2 * int(count) : 2]
            part[:] = part * value if scales else part + value
            continue
        rising, x = terms[: int(count)][::-1], Polynomial([0, 1])
        if on_cost:
            new = Polynomial(rising) * value if scales else Polynomial(rising) + value
        else:
            new = Polynomial(rising)(x * np.divide(1, value) if scales else x - value)
        rising[:] = np.pad(new.coef, (0, len(rising) - len(new.coef)))
