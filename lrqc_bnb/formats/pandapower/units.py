"""The elements of a pandapower network whose power is free: generators and DC lines."""

from collections.abc import Iterator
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
    reactive_range,
    remark,
    stated_range,
)
from lrqc_bnb.formats.pandapower.releases import REVERSED_DC_LINES, Release
from lrqc_bnb.support.arrays import Bools, Floats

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


def _widened(limits: Floats) -> Floats:
    limits = limits + np.array([-MARGIN, MARGIN])
    return np.where(abs(limits) >= NO_LIMIT, np.copysign(np.inf, limits), limits)


def _units(net: Any, grid: Grid, table: str) -> Units:
    frame = net[table][flags(net[table], "in_service") & (grid.rows(net[table]) >= 0)]
    is_free = flags(frame, "controllable", default=table == "gen")
    scaling = numbers(frame, "scaling", 1)
    p, q = (numbers(frame, column, 0) * scaling for column in ("p_mw", "q_mvar"))
    active, (reactive, has_curve) = stated_range(frame, "p_mw"), reactive_range(net, frame)
    text = "its capability curve gives fixed Q limits, those at p_mw, as in runopp"
    remarks = [*remark(table, frame, has_curve, text)]
    if table != "ext_grid":  # which stands for a grid that gives whatever is asked
        remarks += _unlimited(table, frame, is_free, {"p_mw": active, "q_mvar": reactive})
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


def _unlimited(table: str, frame: Any, is_free: Bools, ranges: dict[str, Floats]) -> Iterator[str]:
    """pandapower can mark an element as controllable unasked, when it fills an empty column."""
    names = np.array([f"{side}_{quantity}" for quantity in ranges for side in ("min", "max")])
    missing = np.isinf(np.hstack([*ranges.values()])) & is_free[:, None]
    for lacks in np.unique(missing[missing.any(axis=1)], axis=0):
        text = f"controllable, but without {', '.join(names[lacks])}, so unlimited there"
        if table != "dcline":
            text += "; set controllable to False if it is meant to be fixed"
        yield from remark(table, frame, (missing == lacks).all(axis=1), text)


def _ward_sources(grid: Grid) -> Units:
    """An extended ward holds its inner voltage with reactive power alone."""
    rows = [row for row, (table, _) in enumerate(grid.bus_elements) if table == "xward"]
    gen = _blank(grid, rows)
    gen[:, [Gen.QMIN, Gen.QMAX]] = -np.inf, np.inf
    return Units(gen, [grid.bus_elements[row] for row in rows], [])


def dc_lines(net: Any, grid: Grid, release: Release) -> Units:
    """Each sends up to `max_p_mw` in the direction of its `p_mw`, and loses a part on the way.

    PF is `p_from_mw` in both directions, so a reversed line has its loss law solved for the sender.
    Before pandapower 3.2, every line sends from its `from_bus`.
    """
    rows = np.c_[grid.rows(net.dcline, "from_bus"), grid.rows(net.dcline, "to_bus")]
    on, is_live = flags(net.dcline, "in_service"), (rows >= 0).all(axis=1)
    frame, rows = net.dcline[on & is_live], rows[on & is_live]
    setting, most = numbers(frame, "p_mw", 0), numbers(frame, "max_p_mw", np.inf)
    fixed, share = numbers(frame, "loss_mw", 0), numbers(frame, "loss_percent", 0) / 100
    is_forward, arriving = (setting > 0) | (release < REVERSED_DC_LINES), 1 - share
    table = np.zeros((len(frame), DcLine.MU_PMIN))
    table[:, [DcLine.F_BUS, DcLine.T_BUS]] = grid.bus[rows, Bus.BUS_I]
    table[:, [DcLine.VF, DcLine.VT]] = grid.bus[rows, Bus.VM]
    table[:, DcLine.BR_STATUS], table[:, DcLine.PF] = 1, setting
    table[:, DcLine.PMIN] = np.where(is_forward, fixed / arriving, -most)  # negative: at the to-end
    table[:, DcLine.PMAX] = np.where(is_forward, most, 0)
    table[:, DcLine.LOSS0] = np.where(is_forward, fixed, fixed / arriving)
    table[:, DcLine.LOSS1] = np.where(is_forward, share, -share / arriving)
    ranges = {name: stated_range(frame, name) for name in ("q_from_mvar", "q_to_mvar")}
    table[:, [DcLine.QMINF, DcLine.QMAXF, DcLine.QMINT, DcLine.QMAXT]] = np.hstack(
        [*ranges.values()]
    )
    ranges = {"p_mw": np.c_[np.zeros(len(frame)), most], **ranges}
    backward = "p_mw is 0, so it sends from to_bus to from_bus only, as in runopp"
    forward = "sends from from_bus only, whatever p_mw says, as in runopp before pandapower 3.2"
    remarks = [
        *_unlimited("dcline", frame, np.ones(len(frame), dtype=bool), ranges),
        *remark("dcline", frame, ~is_forward & (setting == 0), backward),
        *remark("dcline", frame, is_forward & (setting <= 0), forward),
        *remark("dcline", net.dcline, on & ~is_live, "left out, as one of its buses is"),
    ]
    return Units(table, elements_of("dcline", frame), remarks)
