"""The limits on voltages and currents that a pandapower network's tables state."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lrqc_bnb.formats.matpower.columns import Branch, Bus
from lrqc_bnb.formats.pandapower.admittances import Grid
from lrqc_bnb.formats.pandapower.frames import MARGIN, flags, numbers, remark
from lrqc_bnb.formats.pandapower.options import Options
from lrqc_bnb.formats.pandapower.releases import NEW_BRANCHES
from lrqc_bnb.support.arrays import Floats

_NO_VOLTAGE_LIMITS = (0.0, 2.0)  # p.u.; what pandapower takes for them
_OPEN_END = (0.9, 1.1)


def voltage_limits(net: Any, grid: Grid) -> Floats:
    """VMIN and VMAX of each bus. A set point that is not controllable replaces its bus's limits."""
    lo, hi = (np.full(len(grid.bus), default) for default in _NO_VOLTAGE_LIMITS)
    for index, low, high in zip(net.bus.index, *_stated(net.bus), strict=True):
        if index in grid.row_of:
            lo[grid.row_of[index]], hi[grid.row_of[index]] = low, high
    rows = grid.rows(net.gen)
    on = flags(net.gen, "in_service") & (rows >= 0)
    np.maximum.at(lo, rows[on], numbers(net.gen, "min_vm_pu", 0)[on])
    np.minimum.at(hi, rows[on], numbers(net.gen, "max_vm_pu", np.inf)[on])
    held, vm = (np.concatenate(part) for part in zip(*_set_points(net, grid), strict=True))
    lo[held], hi[held] = -np.inf, np.inf
    np.maximum.at(lo, held, vm - MARGIN)
    np.minimum.at(hi, held, vm + MARGIN)
    _enclose_open_ends(net, grid, lo, hi)
    return np.array([lo, hi])


def _enclose_open_ends(net: Any, grid: Grid, lo: Floats, hi: Floats) -> None:
    """runopp makes up limits for the open end of a line. They stay only where they cannot bind."""
    switches = net.switch[(net.switch.et == "l") & ~flags(net.switch, "closed")]
    opened = {("line", index) for index in switches.element}
    for row, ends in enumerate(grid.ends):
        for side, (end, other) in enumerate((ends, ends[::-1])):
            if grid.bus_elements[end] in opened:
                r, x, b = grid.branch[row, [Branch.BR_R, Branch.BR_X, Branch.BR_B]]
                g = grid.shunt[row, 2 * side] / net.sn_mva
                rise = 1 / abs(1 + complex(r, x) * complex(g, b / 2))
                if _OPEN_END[0] <= rise * lo[other] and rise * hi[other] <= _OPEN_END[1]:
                    lo[end], hi[end] = _OPEN_END


def _stated(buses: Any) -> tuple[Floats, Floats]:
    low, high = _NO_VOLTAGE_LIMITS
    return numbers(buses, "min_vm_pu", low), numbers(buses, "max_vm_pu", high)


def _set_points(net: Any, grid: Grid) -> Iterator[tuple[Any, Floats]]:
    for table, is_free in (("ext_grid", False), ("gen", True)):
        frame, rows = net[table], grid.rows(net[table])
        held = flags(frame, "in_service") & (rows >= 0) & ~flags(frame, "controllable", is_free)
        yield rows[held], numbers(frame, "vm_pu")[held]
    inner = {index: row for row, (table, index) in enumerate(grid.bus_elements) if table == "xward"}
    yield np.array([*inner.values()], np.int64), numbers(net.xward.loc[[*inner]], "vm_pu")


def power_limits(net: Any, grid: Grid, options: Options) -> Floats:
    """RATE_A of each branch. Only a trafo has one, and only if its loading is that of its power."""
    limits = np.zeros(len(grid.branch))
    if options.limits_trafo_power:
        rows, trafos = _branches(net, grid, "trafo")
        limits[rows] = _share(trafos) * numbers(trafos, "sn_mva")
    return np.where(np.isfinite(limits), limits, 0)


def current_limits(net: Any, grid: Grid, options: Options) -> tuple[Floats, list[str]]:
    """Where each branch end reaches its `max_loading_percent`, in MVA at 1 p.u., and remarks."""
    limits = np.zeros((len(grid.branch), 2))
    base_kv = grid.bus[grid.ends, Bus.BASE_KV]

    rows, lines = _branches(net, grid, "line")
    kiloamperes = _share(lines) * numbers(lines, "max_i_ka")
    limits[rows] = np.sqrt(3) * kiloamperes[:, None] * base_kv[rows]

    remarks: list[str] = []
    if not options.limits_trafo_power:
        rows, trafos = _branches(net, grid, "trafo")
        ratio = base_kv[rows] / np.c_[numbers(trafos, "vn_hv_kv"), numbers(trafos, "vn_lv_kv")]
        limits[rows] = (_share(trafos) * numbers(trafos, "sn_mva"))[:, None] * ratio
        differs = ~np.isclose(ratio, 1).all(axis=1) & (_share(trafos) > 0)
        text = "the limit is on loading_percent; runopp would refer it to the buses' voltages"
        remarks += remark("trafo", trafos, differs, text)

    for side, end in (("hv", 0), ("mv", 1), ("lv", 1)):  # the other end is the star point
        rows, frame = _branches(net, grid, "trafo3w", side)
        rating = _share(frame) * numbers(frame, f"sn_{side}_mva")
        limits[rows, end] = rating * base_kv[rows, end] / numbers(frame, f"vn_{side}_kv")

    rows, frame = _branches(net, grid, "impedance")
    if options.release >= NEW_BRANCHES:
        limits[rows] = numbers(frame, "sn_mva")[:, None]
        text = "sn_mva limits the current, as in runopp"
    else:
        text = "no limit, as sn_mva was none in pandapower 2; its runopp would put in 250 MVA"
    remarks += remark("impedance", frame, np.ones(len(frame), bool), text)
    return np.where(np.isfinite(limits), limits, 0), remarks


def _branches(net: Any, grid: Grid, table: str, winding: str = "") -> tuple[list[int], Any]:
    """The rows of `grid.branch` that come from a table, and their elements."""
    kinds = zip(grid.branch_elements, grid.windings, strict=True)
    rows = [row for row, (element, w) in enumerate(kinds) if (element[0], w) == (table, winding)]
    return rows, net[table].loc[[grid.branch_elements[row][1] for row in rows]]


def _share(frame: Any) -> Floats:
    share = numbers(frame, "max_loading_percent") / 100
    return share * numbers(frame, "df", 1) * numbers(frame, "parallel", 1)
