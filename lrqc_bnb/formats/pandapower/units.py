"""The elements of a pandapower network whose power is free: generators and DC lines."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lrqc_bnb.formats.matpower.columns import Bus, DcLine, Gen
from lrqc_bnb.formats.pandapower.admittances import Grid
from lrqc_bnb.formats.pandapower.frames import (
    MARGIN,
    NO_LIMIT,
    Element,
    elements_of,
    flags,
    numbers,
    remark,
)
from lrqc_bnb.support.arrays import Floats

CONSUMERS = ("load", "storage")  # their power counts as drawn, and a generator's as fed in
_SOURCES = ("ext_grid", "gen")  # units even if they are not controllable
_UNITS = (*_SOURCES, "sgen", *CONSUMERS)


@dataclass(frozen=True)
class Units:
    table: Floats  # MATPOWER's `gen` or `dcline`
    elements: list[Element]
    remarks: list[str]


def generators(net: Any, grid: Grid) -> Units:
    parts = [*(_units(net, grid, table) for table in _UNITS), _ward_sources(grid)]
    return Units(
        np.vstack([part.table for part in parts]),
        [element for part in parts for element in part.elements],
        [text for part in parts for text in part.remarks],
    )


def _blank(grid: Grid, rows: Any) -> Floats:
    gen = np.zeros((len(rows), Gen.MU_PMAX))
    gen[:, [Gen.GEN_BUS, Gen.VG]] = grid.bus[rows][:, [Bus.BUS_I, Bus.VM]]
    gen[:, Gen.GEN_STATUS] = 1
    return gen


def _range(frame: Any, quantity: str) -> Floats:
    return np.c_[
        numbers(frame, f"min_{quantity}", -np.inf), numbers(frame, f"max_{quantity}", np.inf)
    ]


def _widened(limits: Floats) -> Floats:
    limits = limits + np.array([-MARGIN, MARGIN])
    return np.where(abs(limits) >= NO_LIMIT, np.copysign(np.inf, limits), limits)


def _units(net: Any, grid: Grid, table: str) -> Units:
    frame = net[table][flags(net[table], "in_service") & (grid.rows(net[table]) >= 0)]
    is_free = flags(frame, "controllable", default=table == "gen")
    scaling = numbers(frame, "scaling", 1)
    p, q = (numbers(frame, column, 0) * scaling for column in ("p_mw", "q_mvar"))
    active, reactive = _range(frame, "p_mw"), _range(frame, "q_mvar")
    remarks = _follow_capability_curves(net, table, frame, reactive)
    if table == "gen":
        active[~is_free] = p[~is_free, None]
        text = "held at p_mw times scaling, as in runpp; runopp would leave the scaling out"
        remarks += remark(table, frame, ~is_free & (scaling != 1), text)
    elif table == "sgen":
        stray = _is_outside(numbers(frame, "p_mw"), active)
        stray |= _is_outside(numbers(frame, "q_mvar"), reactive)
        text = "not controllable, so held at its set point; runopp would clip that to its limits"
        remarks += remark(table, frame, ~is_free & stray, text)
    if table in CONSUMERS:
        p, q, active, reactive = -p, -q, -active[:, ::-1], -reactive[:, ::-1]
    gen = _blank(grid, grid.rows(frame))
    gen[:, Gen.PG], gen[:, Gen.QG], gen[:, Gen.MBASE] = p, q, numbers(frame, "sn_mva", net.sn_mva)
    gen[:, [Gen.PMIN, Gen.PMAX]], gen[:, [Gen.QMIN, Gen.QMAX]] = map(_widened, (active, reactive))
    chosen = is_free | (table in _SOURCES)
    return Units(gen[chosen], elements_of(table, frame[chosen]), remarks)


def _is_outside(values: Floats, limits: Floats) -> Any:
    return (values < limits[:, 0]) | (values > limits[:, 1])


def _follow_capability_curves(net: Any, table: str, frame: Any, reactive: Floats) -> list[str]:
    """Put into `reactive` the limits that a unit's curve gives at its set point, as runopp does."""
    if "q_capability_curve_table" not in net:
        return []
    curves, curve_of = (
        net.q_capability_curve_table,
        numbers(frame, "id_q_capability_characteristic"),
    )
    ids = numbers(curves, "id_q_capability_curve")
    has_curve = flags(frame, "reactive_capability_curve") & np.isin(curve_of, ids)
    for row in np.flatnonzero(has_curve):
        points = curves[ids == curve_of[row]].sort_values("p_mw")
        reactive[row] = [
            np.interp(frame.p_mw.iloc[row], numbers(points, "p_mw"), numbers(points, column))
            for column in ("q_min_mvar", "q_max_mvar")
        ]
    text = "its capability curve gives fixed Q limits, those at p_mw, as in runopp"
    return [*remark(table, frame, has_curve, text)]


def _ward_sources(grid: Grid) -> Units:
    """An extended ward holds its inner voltage with reactive power alone."""
    rows = [row for row, (table, _) in enumerate(grid.bus_elements) if table == "xward"]
    gen = _blank(grid, rows)
    gen[:, [Gen.QMIN, Gen.QMAX]] = -np.inf, np.inf
    return Units(gen, [grid.bus_elements[row] for row in rows], [])


def dc_lines(net: Any, grid: Grid) -> Units:
    """Each sends up to `max_p_mw` in the direction of its `p_mw`, and loses a part on the way.

    PF is `p_from_mw` in both directions, so a reversed line has its loss law solved for the sender.
    """
    rows = np.c_[grid.rows(net.dcline, "from_bus"), grid.rows(net.dcline, "to_bus")]
    on, is_live = flags(net.dcline, "in_service"), (rows >= 0).all(axis=1)
    frame, rows = net.dcline[on & is_live], rows[on & is_live]
    setting, most = numbers(frame, "p_mw", 0), numbers(frame, "max_p_mw", np.inf)
    fixed, share = numbers(frame, "loss_mw", 0), numbers(frame, "loss_percent", 0) / 100
    is_forward, arriving = setting > 0, 1 - share
    table = np.zeros((len(frame), DcLine.MU_PMIN))
    table[:, [DcLine.F_BUS, DcLine.T_BUS]] = grid.bus[rows, Bus.BUS_I]
    table[:, [DcLine.VF, DcLine.VT]] = grid.bus[rows, Bus.VM]
    table[:, DcLine.BR_STATUS], table[:, DcLine.PF] = 1, setting
    table[:, DcLine.PMIN] = np.where(is_forward, fixed / arriving, -most)  # negative: at the to-end
    table[:, DcLine.PMAX] = np.where(is_forward, most, 0)
    table[:, DcLine.LOSS0] = np.where(is_forward, fixed, fixed / arriving)
    table[:, DcLine.LOSS1] = np.where(is_forward, share, -share / arriving)
    table[:, [DcLine.QMINF, DcLine.QMAXF]] = _range(frame, "q_from_mvar")
    table[:, [DcLine.QMINT, DcLine.QMAXT]] = _range(frame, "q_to_mvar")
    backward = "p_mw is 0, so it sends from to_bus to from_bus only, as in runopp"
    remarks = [
        *remark("dcline", frame, setting == 0, backward),
        *remark("dcline", net.dcline, on & ~is_live, "left out, as one of its buses is"),
    ]
    return Units(table, elements_of("dcline", frame), remarks)
