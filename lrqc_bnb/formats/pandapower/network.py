"""Reading a pandapower network, with limits and costs from its own tables."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lrqc_bnb.formats.matpower.case import Case, case_from_fields
from lrqc_bnb.formats.matpower.columns import Branch, Bus
from lrqc_bnb.formats.pandapower import controls, limits, units
from lrqc_bnb.formats.pandapower.admittances import ConverterError, Grid, passive_grid
from lrqc_bnb.formats.pandapower.costs import cost_tables
from lrqc_bnb.formats.pandapower.frames import (
    ElementOrigin,
    flags,
    names_of,
    numbers,
    refuse,
    remark,
)
from lrqc_bnb.formats.pandapower.options import Options, with_options
from lrqc_bnb.formats.pandapower.releases import Release, installed
from lrqc_bnb.support.errors import CaseError

DEVICES = ("svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "bi_vsc")
_AT_ONE_BUS = ("ext_grid", "gen", "sgen", "load", "storage", "motor", "shunt", "ward", "xward")
_BUS_COLUMNS = {
    **dict.fromkeys((*_AT_ONE_BUS, "asymmetric_load", "asymmetric_sgen", "switch"), ("bus",)),
    **dict.fromkeys(("line", "impedance", "dcline"), ("from_bus", "to_bus")),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
}
_LARGEST_SUM = 1e7  # p.u.; the rounding of a larger sum comes near the tolerance of a balance


def is_pandapower(source: object) -> bool:
    return any(kind.__name__ == "pandapowerNet" for kind in type(source).__mro__)


def case_from_pandapower(
    net: Any,
    label: str = "the pandapower network",
    name: str = "pandapower",
    release: Release | None = None,
) -> Case:
    """`name` serves if the network has none. `release` is the one that saved its file."""
    try:
        with np.errstate(all="ignore"):
            net, options = with_options(net, release or installed(), label)
            _check(net, label)
            grid = passive_grid(net, options, label)
            return _case(net, grid, options, label, str(net.name or name))
    except CaseError:
        raise
    except ConverterError as error:
        cause = f"pandapower cannot convert it: {error}"
        raise CaseError(label, " ".join(cause.split())[:400]) from error
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError) as error:
        cause = f"a table lacks a column or holds the wrong kind of value: {error}"
        raise CaseError(label, " ".join(cause.split())[:400]) from error


def _check(net: Any, label: str) -> None:
    def refuse_rows(table: str, bad: Any, cause: str) -> None:
        refuse(label, table, net[table], bad, cause)

    for table in DEVICES:
        if table in net:
            refuse_rows(table, flags(net[table], "in_service"), "such elements are not supported")
    for table in ("bus", *_BUS_COLUMNS):
        refuse_rows(table, net[table].index.duplicated(), "the index is used twice")
    refuse_rows("bus", net.bus.index < 0, "the index is negative")
    for table, columns in _BUS_COLUMNS.items():
        known = net[table][list(columns)].isin(net.bus.index).all(axis=1)
        refuse_rows(table, ~known, "its bus is not in the bus table")
    varies = np.zeros(len(net.load), dtype=bool)
    for column in net.load.filter(regex="^const_[zi]"):
        varies |= numbers(net.load, column, 0) != 0
    cause = "voltage-dependent loads are not supported"
    refuse_rows("load", varies & flags(net.load, "in_service"), cause)


def _case(net: Any, grid: Grid, options: Options, label: str, name: str) -> Case:
    gens, dc_lines = units.generators(net, grid), units.dc_lines(net, grid, options.release)
    costs, cost_remarks = cost_tables(net, gens, dc_lines, abs(grid.bus[:, Bus.PD]).sum(), label)
    currents, current_remarks = limits.current_limits(net, grid, options)
    bus, branch = grid.bus.copy(), grid.branch.copy()
    branch[:, Branch.RATE_A] = limits.power_limits(net, grid, options)
    is_limited = currents.any(axis=1) | (branch[:, Branch.RATE_A] != 0)
    at_buses = grid.shunt * ~is_limited[:, None]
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
        "branch": branch,
        "dcline": dc_lines.table,
        "branch_current": currents,
        # Where no limit looks at a branch's flow, its shunts may as well stay with the buses.
        "branch_shunt": grid.shunt * is_limited[:, None],
        **({"branch_bus_shunt": at_buses} if at_buses.any() else {}),
        **costs,
        **names,
    }
    priced = {"gencost": gens.elements * 2, "dclinecost": dc_lines.elements}
    rated = {"branch_current": grid.branch_elements, "branch_shunt": grid.branch_elements}
    origin = ElementOrigin(label, name, elements=elements | priced | rated)
    remarks = (
        options.remarks,
        grid.remarks,
        _left_out(net, grid),
        _blurred(net, grid),
        gens.remarks,
        dc_lines.remarks,
    )
    return replace(
        case_from_fields(fields, origin),
        dispatchable_loads=False,  # pandapower gives a controllable load independent P and Q
        dc_lines=bool(dc_lines.elements),
        elements=elements,
        declared=controls.declared(net, grid, options.release, label),
        warnings=tuple(text for part in (*remarks, current_remarks, cost_remarks) for text in part),
    )


def _left_out(net: Any, grid: Grid) -> Iterator[str]:
    unsupplied = flags(net.bus, "in_service") & ~net.bus.index.isin(list(grid.row_of))
    text = "not connected to a slack, so left out with its elements, as in pandapower"
    yield from remark("bus", net.bus, unsupplied, text)
    if "controller" in net:
        text = f"left out, as in runopp; {controls.HELD_TAPS}"
        yield from remark("controller", net.controller, flags(net.controller, "in_service"), text)


def _blurred(net: Any, grid: Grid) -> Iterator[str]:
    """Where the converter's sums and fused buses lose something."""
    sizes = abs(grid.bus[:, [Bus.PD, Bus.QD, Bus.GS, Bus.BS]])
    if sizes.sum(axis=0).max() > _LARGEST_SUM * net.sn_mva:  # it takes differences of running sums
        table, index = grid.bus_elements[int(sizes.max(axis=1).argmax())]
        yield f"{table} {index}: its load or shunt is so large that pandapower rounds the others"
    switches = net.switch[(net.switch.et == "b") & flags(net.switch, "closed")]
    here, there = (net.bus.vn_kv.reindex(switches[end]).to_numpy() for end in ("bus", "element"))
    text = "joins buses of different vn_kv at one voltage in p.u.; runpp would give both one vn_kv"
    differs = (here != there) & (numbers(switches, "z_ohm", 0) <= 0) & (grid.rows(switches) >= 0)
    yield from remark("switch", switches, differs, text)
