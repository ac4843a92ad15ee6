"""The passive grid of a pandapower network: its buses and branches, from its own converter.

The converter knows pandapower's transformer models, switches and fixed injections. Its costs and
limits are not used: it attaches costs to the wrong units, and drops the limits of fused buses.
"""

import copy
import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from logging.handlers import BufferingHandler
from typing import Any

import numpy as np

from lrqc_bnb.formats.matpower.case import case_from_fields
from lrqc_bnb.formats.matpower.columns import Branch, Bus
from lrqc_bnb.formats.pandapower.exported import shunts_moved_to_buses
from lrqc_bnb.formats.pandapower.frames import Element, ElementOrigin, elements_of, flags, numbers
from lrqc_bnb.formats.pandapower.magnetising import add_star_losses, restore_capacitive
from lrqc_bnb.formats.pandapower.options import Options
from lrqc_bnb.formats.pandapower.releases import NEW_BRANCHES
from lrqc_bnb.support.arrays import Bools, Floats, Ints

_LIMITS = ["min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"]
_ENDS = [Branch.F_BUS, Branch.T_BUS]
_NOISE = ("numba", "no costs are given", "gen vm_pu")


class ConverterError(Exception):
    """pandapower's own reason for refusing a network."""


@dataclass(frozen=True)
class Grid:
    """What is in service and supplied, as MATPOWER's tables without limits."""

    bus: Floats
    branch: Floats
    shunt: Floats  # (branches, 4): the part of the buses' GS and BS at each branch's two ends
    ends: Ints  # (branches, 2): rows of `bus`
    bus_elements: list[Element]  # a bus inside an element, such as a star point, has that element
    branch_elements: list[Element]
    windings: list[str]  # of each branch: hv, mv or lv for a trafo3w, else empty
    row_of: dict[int, int]  # of each of pandapower's buses in `bus`
    remarks: list[str]

    def rows(self, frame: Any, column: str = "bus") -> Ints:
        """The row of `bus` for each element, or -1."""
        return np.array([self.row_of.get(bus, -1) for bus in frame[column].tolist()], np.int64)


@dataclass(frozen=True)
class _Converted:
    """The converter's own tables, whose buses count from 0."""

    bus: Floats
    branch: Floats
    shunt: Floats
    labels: list[tuple[Element, str]]  # the element and the winding of each branch
    places: dict[int, int]  # the row of each of pandapower's buses that it kept
    remarks: list[str]


def passive_grid(source: Any, options: Options, label: str) -> Grid:
    net, is_coupler = _prepared(source)
    fused = _converted(copy.deepcopy(net), options, label) if is_coupler.any() else None
    net.switch.loc[is_coupler, "z_ohm"] = 1.0  # so that each stays a branch between its own buses
    apart = _converted(net, options, label)
    bus, branch, shunt, labels = apart.bus, apart.branch, apart.shunt, apart.labels

    couplers = set(elements_of("switch", net.switch[is_coupler]))
    is_closed = np.array([element in couplers for element, _ in labels], dtype=bool)
    branch[is_closed, Branch.BR_R] = branch[is_closed, Branch.BR_X] = branch[:, Branch.RATE_A] = 0
    rows = np.argsort(is_closed, kind="stable")  # couplers last, where they move no other row
    branch, shunt = branch[rows], shunt[rows]
    elements, windings = [labels[k][0] for k in rows], [labels[k][1] for k in rows]

    order = np.arange(len(bus)) if fused is None else _match(apart, fused, float(net.sn_mva))
    row = np.argsort(order)
    bus, ends = bus[order], row[branch[:, _ENDS].astype(np.int64)]
    row_of = {index: int(row[place]) for index, place in apart.places.items()}
    owners = {
        int(end): element for pair, element in zip(ends, elements, strict=True) for end in pair
    }
    owners |= {row: ("bus", index) for index, row in row_of.items()}
    bus_elements = [owners[row] for row in range(len(bus))]
    is_inner = np.array([table != "bus" for table, _ in bus_elements])
    bus[:, Bus.BUS_I] = [index + 1 for _, index in bus_elements]
    bus[is_inner, Bus.BUS_I] = net.bus.index.max() + 2 + np.arange(is_inner.sum())
    branch[:, _ENDS] = bus[ends, Bus.BUS_I]
    grid = Grid(bus, branch, shunt, ends, bus_elements, elements, windings, row_of, apart.remarks)
    _add_unbalanced(source, grid)
    return grid


def _prepared(source: Any) -> tuple[Any, Bools]:
    """A copy with nothing that misleads the converter, and its closed switches between buses."""
    for table in ("gen", "sgen", "load", "storage"):
        missing = [column for column in _LIMITS if column not in source[table]]
        if missing and flags(source[table], "controllable", default=table == "gen").any():
            raise ConverterError(f"a controllable {table} needs {', '.join(missing)}")
    net = copy.deepcopy(source)
    net.poly_cost, net.pwl_cost = net.poly_cost.iloc[:0], net.pwl_cost.iloc[:0]
    for table in ("q_capability_characteristic", "q_capability_curve_characteristic"):
        net.pop(table, None)
    for table, unused in (("ext_grid", ["controllable"]), ("gen", ["min_vm_pu", "max_vm_pu"])):
        net[table] = net[table].drop(columns=unused, errors="ignore")
    for column in net.sgen.columns.intersection(_LIMITS):
        net.sgen[column] = np.nan  # or it would clip a fixed output to them
    for table in ("load", "sgen", "storage"):
        is_idle = flags(net[table], "controllable") | ~flags(net[table], "in_service")
        net[table].loc[is_idle, ["p_mw", "q_mvar"]] = 0.0  # it multiplies them by 0, even NaN
    dead = net.bus.index[~flags(net.bus, "in_service")]
    for table, ends in (("trafo", ["hv_bus", "lv_bus"]), ("impedance", ["from_bus", "to_bus"])):
        # Its search for supplied buses would pass through a bus that is out of service.
        net[table].loc[net[table][ends].isin(dead).any(axis=1), "in_service"] = False
    switch = net.switch
    switch["z_ohm"] = numbers(switch, "z_ohm", 0)
    return net, ((switch.et == "b") & (switch.z_ohm <= 0)).to_numpy() & flags(switch, "closed")


@contextmanager
def logged() -> Iterator[BufferingHandler]:
    """Collect what pandapower logs: it says only there what it changed or missed."""
    logger, handler = logging.getLogger("pandapower"), BufferingHandler(capacity=sys.maxsize)
    handler.setLevel(logging.WARNING)
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield handler
    finally:
        logger.removeHandler(handler)


def _converted(net: Any, options: Options, label: str) -> _Converted:
    from pandapower.converter.pypower import to_ppc

    with logged() as log:
        try:
            fields = to_ppc(
                net,
                init="flat",
                mode="opf",
                calculate_voltage_angles=options.calculate_voltage_angles,
                trafo_model=options.trafo_model,
                switch_rx_ratio=options.switch_rx_ratio,
                voltage_depend_loads=False,
            )
        except Exception as error:  # it raises whatever pandas or numpy did
            raise ConverterError("; ".join(_messages(log)) or str(error)) from error
    if len(fields["bus"]) == 0:
        raise ConverterError("no bus is supplied; it needs an ext_grid, or a gen with slack=True")
    labels = _branch_labels(net, fields["internal"]["branch_is"])
    if options.release < NEW_BRANCHES:
        restore_capacitive(net, fields, labels, options.trafo_model)
    if options.has_star_losses:
        add_star_losses(net, fields, labels)
    origin = ElementOrigin(label, "", elements={"branch": [element for element, _ in labels]})
    case = case_from_fields(fields, origin)
    bus, shunt = shunts_moved_to_buses(case)
    lookup = net._pd2ppc_lookups["bus"]
    places = {index: int(lookup[index]) for index in net.bus.index if 0 <= lookup[index] < len(bus)}
    remarks = [f"pandapower: {message}" for message in dict.fromkeys(_messages(log))]
    return _Converted(bus, case.branch, shunt, labels, places, remarks)


def _messages(log: BufferingHandler) -> list[str]:
    lines = (" ".join(record.getMessage().split()) for record in log.buffer)
    return [line for line in lines if not line.startswith(_NOISE)]


def _match(apart: _Converted, fused: _Converted, base_mva: float) -> Ints:
    """An order of the buses in which fusing them gives the converter's own fused buses.

    The last digits of their loads are mended to that end. Both enter the fingerprint, which must
    not change under stored certificates.
    """
    keys = sorted((fused.places[index], index, place) for index, place in apart.places.items())
    group, _, rows = np.array(keys).T
    for column in (Bus.PD, Bus.QD, Bus.GS, Bus.BS):
        parts = apart.bus[rows, column]
        by_size = np.lexsort((np.where(parts == 0, np.inf, abs(parts)), group))
        groups, first = np.unique(group[by_size], return_index=True)
        for unit in (1, base_mva, base_mva):  # in MW, then in per unit, as they will be summed
            sums = np.bincount(group, parts / unit)[groups]
            parts[by_size[first]] += (fused.bus[groups, column] / unit - sums) * unit
        apart.bus[rows, column] = parts
    return np.r_[rows, np.setdiff1d(np.arange(len(apart.bus)), rows)]


def _branch_labels(net: Any, kept: Bools) -> list[tuple[Element, str]]:
    labels = [
        (element, winding)
        for table in net._pd2ppc_lookups["branch"]
        for winding in (("hv", "mv", "lv") if table == "trafo3w" else ("",))
        for element in elements_of(
            table, net.switch[net._impedance_bb_switches] if table == "switch" else net[table]
        )
    ]
    return [label for label, is_kept in zip(labels, kept, strict=True) if is_kept]


def _add_unbalanced(net: Any, grid: Grid) -> None:
    """A power flow counts the sum of an asymmetric element's phases, and the converter nothing."""
    for table, sign in (("asymmetric_load", 1), ("asymmetric_sgen", -1)):
        frame = net[table]
        rows = grid.rows(frame)
        on = flags(frame, "in_service") & (rows >= 0)
        for target, column in ((Bus.PD, "p_{}_mw"), (Bus.QD, "q_{}_mvar")):
            total = np.sum([numbers(frame, column.format(phase)) for phase in "abc"], axis=0)
            drawn = sign * total * numbers(frame, "scaling", 1)
            np.add.at(grid.bus[:, target], rows[on], drawn[on])
