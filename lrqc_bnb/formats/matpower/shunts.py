"""The shunts that belong to a case's branches, though its bus table holds them."""

from dataclasses import replace

import numpy as np

from lrqc_bnb.formats.matpower.case import Case
from lrqc_bnb.formats.matpower.columns import Branch, Bus, BusType
from lrqc_bnb.formats.matpower.equipment import find_rows, per_branch
from lrqc_bnb.support.arrays import Bools, Floats, Ints


def _ends(case: Case) -> Ints:
    return find_rows(case.bus[:, Bus.BUS_I], case.branch[:, :2].ravel()).reshape(-1, 2)


def in_service(case: Case) -> Bools:
    """Of each branch."""
    alive = case.bus[_ends(case), Bus.BUS_TYPE] != BusType.NONE
    return (case.branch[:, Branch.BR_STATUS] != 0) & alive.all(axis=1)


def at_buses(case: Case, shunts: Floats) -> Floats:
    """(buses, 2): the sums of GS and of BS, from a table like `branch_shunt`."""
    sums = np.zeros((len(case.bus), 2))
    np.add.at(sums, _ends(case), shunts.reshape(-1, 2, 2))
    return sums


def own_shunts(case: Case) -> Floats:
    """(buses, 2): GS and BS without what belongs to branches."""
    outside = np.where(in_service(case)[:, None], per_branch(case, "branch_bus_shunt", 4), 0)
    folded = at_buses(case, per_branch(case, "branch_shunt", 4) + outside)
    own = case.bus[:, Bus.GS : Bus.BS + 1] - folded
    return np.where(abs(own) <= 1e-12 * abs(folded), 0, own)  # what rounding left of the sum


def with_iron_losses(case: Case, tapped: Bools) -> Case:
    """With the shunts of these branches as their own, in a pandapower network.

    There they stand behind the tap. In a RAW file they stand at the bus, and stay there.
    """
    outside = per_branch(case, "branch_bus_shunt", 4)
    moved = np.where(tapped[:, None], outside, 0)
    if not case.elements or not moved.any():
        return case
    inside = per_branch(case, "branch_shunt", 4) + moved
    extras = {**case.extras, "branch_shunt": inside, "branch_bus_shunt": outside - moved}
    return replace(case, bus=_added(case, moved * ~in_service(case)[:, None]), extras=extras)


def with_scaled_shunts(case: Case, factors: Floats) -> Case:
    """`factors` is (branches, 2): for the shunts behind a changed ratio at each end."""
    case = with_iron_losses(case, (factors != 1).any(axis=1))
    if not (old := per_branch(case, "branch_shunt", 4)).any():
        return case
    new = old * np.repeat(factors, 2, axis=1)
    return replace(case, bus=_added(case, new - old), extras={**case.extras, "branch_shunt": new})


def _added(case: Case, shunts: Floats) -> Floats:
    bus = case.bus.copy()
    bus[:, Bus.GS : Bus.BS + 1] += at_buses(case, shunts)
    return bus
