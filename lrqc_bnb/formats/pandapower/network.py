"""Reading a pandapower network, with limits and costs from its own tables."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lrqc_bnb.formats.matpower.case import Case, case_from_fields
from lrqc_bnb.formats.matpower.columns import Bus
from lrqc_bnb.formats.pandapower import limits, units
from lrqc_bnb.formats.pandapower.admittances import ConverterError, Grid, passive_grid
from lrqc_bnb.formats.pandapower.costs import cost_tables
from lrqc_bnb.formats.pandapower.frames import ElementOrigin, flags, names_of, numbers, remark
from lrqc_bnb.support.errors import CaseError

_DEVICES = ("svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "bi_vsc")
_AT_ONE_BUS = ("ext_grid", "gen", "sgen", "load", "storage", "motor", "shunt", "ward", "xward")
_BUS_COLUMNS = {
    **dict.fromkeys((*_AT_ONE_BUS, "asymmetric_load", "asymmetric_sgen", "switch"), ("bus",)),
    **dict.fromkeys(("line", "impedance", "dcline"), ("from_bus", "to_bus")),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
}


def is_pandapower(source: object) -> bool:
    return any(kind.__name__ == "pandapowerNet" for kind in type(source).__mro__)


def case_from_pandapower(
    net: Any, label: str = "the pandapower network", name: str = "pandapower"
) -> Case:
    """`name` serves if the network has none."""
    try:
        with np.errstate(all="ignore"):
            _check(net, label)
            return _case(net, passive_grid(net, label), label, str(net.name or name))
    except CaseError:
        raise
    except ConverterError as error:
        cause = f"pandapower cannot convert it: {error}"
        raise CaseError(label, " ".join(cause.split())[:400]) from error
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError) as error:
        cause = f"a table lacks a column or holds the wrong kind of value: {error}"
        raise CaseError(label, " ".join(cause.split())[:400]) from error


def _check(net: Any, label: str) -> None:
    def refuse(table: str, bad: Any, cause: str) -> None:
        for text in remark(table, net[table], np.asarray(bad), cause):
            raise CaseError(label, text)

    for table in _DEVICES:
        if table in net:
            refuse(table, flags(net[table], "in_service"), "such elements are not supported")
    for table in ("bus", *_BUS_COLUMNS):
        refuse(table, net[table].index.duplicated(), "the index is used twice")
    refuse("bus", net.bus.index < 0, "the index is negative")
    for table, columns in _BUS_COLUMNS.items():
        known = net[table][list(columns)].isin(net.bus.index).all(axis=1)
        refuse(table, ~known, "its bus is not in the bus table")
    varies = np.zeros(len(net.load), dtype=bool)
    for column in net.load.filter(regex="^const_[zi]"):
        varies |= numbers(net.load, column, 0) != 0
    cause = "voltage-dependent loads are not supported"
    refuse("load", varies & flags(net.load, "in_service"), cause)


def _case(net: Any, grid: Grid, label: str, name: str) -> Case:
    gens, dc_lines = units.generators(net, grid), units.dc_lines(net, grid)
    costs, cost_remarks = cost_tables(net, gens, dc_lines, label)
    currents, current_remarks = limits.current_limits(net, grid)
    bus = grid.bus.copy()
    bus[:, Bus.VMIN], bus[:, Bus.VMAX] = limits.voltage_limits(net, grid)
    elements = {
        "bus": grid.bus_elements,
        "gen": gens.elements,
        "branch": grid.branch_elements,
        "dcline": dc_lines.elements,
    }
    names = {f"{table}_name": names_of(net, rows) for table, rows in elements.items()}
    pairs = zip(names["branch_name"], grid.windings, strict=True)
    names["branch_name"] = [f"{text} {winding}".strip() for text, winding in pairs]
    fields = {
        "version": "2",
        "baseMVA": net.sn_mva,
        "bus": bus,
        "gen": gens.table,
        "branch": grid.branch,
        "dcline": dc_lines.table,
        "branch_current": currents,
        # Where no limit looks at a branch's flow, its shunts may as well stay with the buses.
        "branch_shunt": grid.shunt * currents.any(axis=1, keepdims=True),
        **costs,
        **names,
    }
    priced = {"gencost": gens.elements * 2, "dclinecost": dc_lines.elements}
    rated = {"branch_current": grid.branch_elements, "branch_shunt": grid.branch_elements}
    origin = ElementOrigin(label, name, elements=elements | priced | rated)
    remarks = (grid.remarks, _left_out(net, grid), gens.remarks, dc_lines.remarks)
    return replace(
        case_from_fields(fields, origin),
        dispatchable_loads=False,  # pandapower gives a controllable load independent P and Q
        dc_lines=bool(dc_lines.elements),
        elements=elements,
        warnings=tuple(text for part in (*remarks, current_remarks, cost_remarks) for text in part),
    )


def _left_out(net: Any, grid: Grid) -> Iterator[str]:
    unsupplied = flags(net.bus, "in_service") & ~net.bus.index.isin(list(grid.row_of))
    text = "not connected to a slack, so left out with its elements, as in pandapower"
    yield from remark("bus", net.bus, unsupplied, text)
    if "controller" in net:
        text = "left out, as in runopp; taps and set points stay as they are"
        yield from remark("controller", net.controller, flags(net.controller, "in_service"), text)
