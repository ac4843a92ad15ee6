"""Writing a case whose voltage and angle limits are those of a tightened box."""

from dataclasses import replace

import numpy as np

from lrqc_bnb.formats.matpower.case import CUTOFF_MARK, Case
from lrqc_bnb.formats.matpower.case_output import source_case, write_case
from lrqc_bnb.formats.matpower.columns import NO_ANGLE_LIMIT, Branch, Bus
from lrqc_bnb.formats.matpower.equipment import find_rows
from lrqc_bnb.formats.results.arguments import check_box
from lrqc_bnb.formats.results.boxes import unstaged_box
from lrqc_bnb.formats.results.filed import Filed
from lrqc_bnb.model import Box, Network, root_box
from lrqc_bnb.support.arrays import Bools, Floats
from lrqc_bnb.support.errors import OutputError
from lrqc_bnb.support.files import StrPath

# Degrees added on each side. It covers the change of unit, and keeps a range from being 0 to 0,
# which would mean no limit.
_OUTWARD = 1e-9


def write_tightened_case(path: StrPath, network: Network, box: Box, cutoff: float | None) -> None:
    """Write the case with the limits of `box`, as `.m` or `.mat`.

    The box must hold every feasible point that costs at most `cutoff`; with None, every feasible
    point. The file then does too, and its opening comment says so. Controls keep their ranges.

    Angle limits in a file bound the plain difference of two bus angles, so limits all round a loop
    forbid angles that add up to a full turn. A branch without limits therefore gets them only where
    that loses no point of the box. They are rounded outward.
    """
    check_box(network, box)
    case, box = source_case(path, network), root_box(network).intersect(box.lo, box.hi)
    box = unstaged_box(network, box)
    if box.is_empty:
        what = "is feasible" if cutoff is None else f"costs {cutoff:.10g} or less"
        raise OutputError(f"{path}: there is no tightened case, because no point {what}")
    bus = case.bus.copy()
    fusion = Filed.of(network).fusion
    rows = find_rows(bus[:, Bus.BUS_I], fusion.buses.ids)
    bus[rows, Bus.VMIN], bus[rows, Bus.VMAX] = box.vm_lo[fusion.bus], box.vm_hi[fusion.bus]
    branch, skipped = _with_angle_limits(case, network, box)
    notes = [f"{network.name}, with voltage and angle limits tightened by lrqc-bnb."]
    if cutoff is None:
        notes.append("No cost cutoff was used: the limits keep every feasible point.")
    else:
        notes.append(f"{CUTOFF_MARK} {float(cutoff)!r}: dearer feasible points may be cut off.")
    notes.append("After any change to loads, costs or equipment, the limits are void.")
    if len(network.controls):
        notes.append("They hold at each setting that this file's controls allow, and at no other.")
    if skipped:
        notes.append(
            f"{skipped} branches keep their own angle limits, as new ones would gain nothing or "
            "forbid angles that add up to a full turn round a loop."
        )
    write_case(path, replace(case, bus=bus, branch=branch), notes)


def _with_angle_limits(case: Case, network: Network, box: Box) -> tuple[Floats, int]:
    """The branch table, and how many branches in service keep their limits."""
    branches, pair = network.branches, network.pairs.of_branch
    forward = branches.from_bus < branches.to_bus
    lo = np.degrees(np.where(forward, box.theta_lo[pair], -box.theta_hi[pair])) - _OUTWARD
    hi = np.degrees(np.where(forward, box.theta_hi[pair], -box.theta_lo[pair])) + _OUTWARD
    rows = branches.rows - 1
    lo = np.maximum(lo, np.where(np.isinf(branches.angmin), lo, case.branch[rows, Branch.ANGMIN]))
    hi = np.minimum(hi, np.where(np.isinf(branches.angmax), hi, case.branch[rows, Branch.ANGMAX]))
    statable = (lo > -NO_ANGLE_LIMIT) & (hi < NO_ANGLE_LIMIT) & (lo < hi) & (hi - lo < 360)
    new = statable & _never_winds(network, box)[pair]
    table = case.branch.copy()
    table[rows[new], Branch.ANGMIN], table[rows[new], Branch.ANGMAX] = lo[new], hi[new]
    return table, int((~new).sum())


def _never_winds(network: Network, box: Box) -> Bools:
    """The pairs whose angle in the box is the plain difference of their bus angles.

    Limits in a file bound that difference, while a box knows a free pair's angle only up to whole
    turns. Choose the bus angles along the forest. Any other pair then agrees with them if its
    range and that of its path in the forest are less than a turn apart.
    """
    pairs, paths = network.pairs, network.forest.paths
    route = paths[pairs.first] - paths[pairs.second]
    centre, radius = (box.theta_hi + box.theta_lo) / 2, (box.theta_hi - box.theta_lo) / 2
    farthest = abs(route @ centre - centre) + abs(route) @ radius + radius
    return pairs.rigid | network.forest.in_forest | (farthest < 2 * np.pi - 1e-6)
