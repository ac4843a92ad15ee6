"""The functions of MATPOWER that study cases call."""

from collections.abc import Callable, Iterable
from enum import IntEnum
from typing import Any

import numpy as np

from lrqc_bnb.formats.matlab.library.records import struct_of
from lrqc_bnb.formats.matlab.operations import floats, text
from lrqc_bnb.formats.matlab.values import Matrix, ScriptError, Slot, Struct, Value, number
from lrqc_bnb.formats.matpower.columns import (
    Branch,
    Bus,
    BusType,
    ChangeColumn,
    ChangedCost,
    ChangedLoad,
    ChangedTable,
    ChangeType,
    Cost,
    CostModel,
    Gen,
)


def _numbered(members: Iterable[IntEnum], first: int) -> dict[str, int]:
    return {member.name: member + first for member in members}


_GEN, _BRANCH = list(Gen), list(Branch)
_CHANGES = {
    f"CT_{member.name}": int(member) + (kind is ChangeColumn)
    for kind in (ChangeColumn, ChangedTable, ChangeType, ChangedLoad, ChangedCost)
    for member in kind
}
_CHANGE_OUTPUTS = [
    f"CT_{name}"
    for name in (
        *("LABEL", "PROB", "TABLE", "TBUS", "TGEN", "TBRCH", "TAREABUS", "TAREAGEN", "TAREABRCH"),
        *("ROW", "COL", "CHGTYPE", "REP", "REL", "ADD", "NEWVAL", "TLOAD", "TAREALOAD"),
        *(member.name for member in ChangedLoad),
        *("TGENCOST", "TAREAGENCOST", "MODCOST_F", "MODCOST_X"),
    )
]

# What each function returns, in its order of outputs, which is not the order of the columns.
INDEX_FUNCTIONS = {
    "idx_bus": _numbered(BusType, 0) | _numbered(Bus, 1),
    "idx_gen": _numbered(_GEN[:10] + _GEN[21:] + _GEN[10:21], 1),
    "idx_brch": _numbered(_BRANCH[:11] + _BRANCH[13:19] + _BRANCH[11:13] + _BRANCH[19:], 1),
    "idx_cost": _numbered(CostModel, 0) | _numbered(Cost, 1),
    "idx_ct": {name: _CHANGES[name] for name in _CHANGE_OUTPUTS},
}
_DCLINE = (
    *("F_BUS", "T_BUS", "BR_STATUS", "PF", "PT", "QF", "QT", "VF", "VT", "PMIN", "PMAX"),
    *("QMINF", "QMAXF", "QMINT", "QMAXT", "LOSS0", "LOSS1"),
    *("MU_PMIN", "MU_PMAX", "MU_QMINF", "MU_QMAXF", "MU_QMINT", "MU_QMAXT"),
)


def _outputs(constants: dict[str, int]) -> Callable[[], tuple[Value, ...]]:
    return lambda: tuple(number(int(column)) for column in constants.values())


def _field(case: Value, name: str) -> Value:
    if name not in struct_of(case).fields:
        raise ScriptError(f"the case has no field '{name}'")
    return struct_of(case).fields[name].value


def _table(value: Value, last_column: int) -> Matrix:
    if floats(value).shape[1] <= last_column:
        raise ScriptError(f"a table of at least {last_column + 1} columns is needed here")
    return floats(value)


def _with(record: Value, path: list[str], value: Value) -> Struct:
    """A struct like `record`, with `value` at the end of a path of fields."""
    fields = dict(struct_of(record).fields)
    old = fields.get(path[0], Slot(Struct()))
    new = _with(old.value, path[1:], value) if path[1:] else value
    return Struct(fields | {path[0]: Slot(new, old.line, old.row_lines)})


def _toggle_dcline(case: Value, switch: Value) -> Value:
    """It leaves the mark that MATPOWER leaves."""
    if text(switch).lower() not in ("on", "off"):
        raise ScriptError("'toggle_dcline' takes 'on' or 'off'")
    is_on = text(switch).lower() == "on"
    if is_on:
        if "dcline" not in struct_of(case).fields:
            raise ScriptError("'toggle_dcline' finds no field 'dcline' in the case")
        _table(_field(case, "dcline"), _DCLINE.index("LOSS1"))
    return _with(case, ["userfcn", "status", "dcline"], number(int(is_on)))


def _isload(gen: Value) -> Matrix:
    table = _table(gen, Gen.PMIN)
    return (table[:, [Gen.PMIN]] < 0) & (table[:, [Gen.PMAX]] == 0)


def _scale_load(factors: Value, case: Value) -> Value:
    """By one factor, or by one for each area."""
    if isinstance(case, Struct):
        gen = _table(_field(case, "gen"), Gen.PMIN)
        if (_isload(gen)[:, 0] & (gen[:, Gen.GEN_STATUS] > 0)).any():
            raise ScriptError("'scale_load' on a case with dispatchable loads is not supported")
        return _with(case, ["bus"], _scale_load(factors, _field(case, "bus")))
    bus, scale = _table(case, Bus.BUS_AREA).copy(), floats(factors)
    area = np.ones(len(bus)) if scale.size == 1 else bus[:, Bus.BUS_AREA]
    if 1 not in scale.shape or not np.isin(area, np.arange(scale.size + 1)).all():
        raise ScriptError("'scale_load' takes one factor, or one for each area")
    bus[:, [Bus.PD, Bus.QD]] *= np.r_[1.0, scale.ravel()][area.astype(int), None]
    return bus


FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _outputs(constants) for name, constants in INDEX_FUNCTIONS.items()},
    "idx_dcline": lambda: Struct({name: Slot(number(k)) for k, name in enumerate(_DCLINE, 1)}),
    "toggle_dcline": _toggle_dcline,
    "isload": _isload,
    "scale_load": _scale_load,
}
