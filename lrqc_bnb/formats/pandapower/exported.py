"""The fields that pandapower's converter adds to a MATPOWER dictionary or file."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lrqc_bnb.formats.matpower.case import Case, is_empty, numeric_table
from lrqc_bnb.formats.matpower.columns import Branch, Bus
from lrqc_bnb.formats.matpower.equipment import find_rows
from lrqc_bnb.support.arrays import Floats

_DEVICES = ("svc", "ssc", "tcsc", "vsc")
_SHUNT_FIELDS = ("branch_g", "branch_g_asym", "branch_b_asym")


def honour_converter_fields(case: Case) -> Case:
    """Take in what pandapower's converter puts beside the tables, in a dictionary or a file."""
    for name in _DEVICES:
        if not is_empty(case.extras.get(name)):
            raise case.origin.error(name, f"pandapower's '{name}' elements are not supported")
    bus, shunt = shunts_moved_to_buses(case)
    if not shunt.any():
        return case
    warning = "branch shunts such as iron losses are moved to the buses, outside the flow limits"
    extras = {**case.extras, "branch_bus_shunt": shunt}
    return replace(case, bus=bus, extras=extras, warnings=(*case.warnings, warning))


def shunts_moved_to_buses(case: Case) -> tuple[Floats, Floats]:
    """The bus table with what MATPOWER's branch cannot hold, and that as `branch_shunt`."""
    for name in ("branch_r_asym", "branch_x_asym"):
        cause = "an impedance that depends on the direction is not supported"
        case.origin.refuse("branch", _per_branch(case, name) != 0, cause)
    g, g_to, b_to = (_per_branch(case, name) for name in _SHUNT_FIELDS)
    bus, tap = case.bus.copy(), case.branch[:, Branch.TAP]
    ends = [find_rows(bus[:, Bus.BUS_I], case.branch[:, c]) for c in (Branch.F_BUS, Branch.T_BUS)]
    on = (case.branch[:, Branch.BR_STATUS] != 0) & (ends[0] >= 0) & (ends[1] >= 0)
    shunt = np.zeros((len(on), 4))
    if np.any([g[on], g_to[on], b_to[on]]):
        with np.errstate(all="ignore"):
            per_unit = np.c_[g / np.where(tap == 0, 1, tap) ** 2, np.zeros_like(g), g + g_to, b_to]
            shunt[on] = per_unit[on] * case.base_mva / 2
            for end, values in zip(ends, np.hsplit(shunt, 2), strict=True):
                np.add.at(bus[:, Bus.GS : Bus.BS + 1], end[on], values[on])
    return bus, shunt


def _per_branch(case: Case, name: str) -> Floats:
    """The converter lists these for all branches, but keeps only the rows in service."""
    if is_empty(case.extras.get(name)):
        return np.zeros(len(case.branch))
    values = numeric_table(case.extras[name], name, case.origin).ravel()
    internal = case.extras.get("internal")
    if isinstance(internal, Mapping) and "branch_is" in internal:
        kept = numeric_table(internal["branch_is"], name, case.origin).ravel() != 0
        values = values[kept] if len(kept) == len(values) else values
    if len(values) != len(case.branch):
        raise case.origin.error(name, f"{name} must have one entry for each branch")
    return values
