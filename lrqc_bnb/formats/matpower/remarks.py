"""What the user should know about how a case was read."""

from collections.abc import Iterator

import numpy as np

from lrqc_bnb.formats.listing import listed
from lrqc_bnb.formats.matpower.case import CUTOFF_MARK, Case, is_empty
from lrqc_bnb.formats.matpower.columns import Branch, Bus, BusType
from lrqc_bnb.formats.matpower.couplings import holds_power_factor, reactive_loads
from lrqc_bnb.formats.matpower.fusion import Fusion
from lrqc_bnb.formats.matpower.turns import between_references, unwinding_couplers
from lrqc_bnb.model import Generators, Network
from lrqc_bnb.support.arrays import Ints

# Fields that MATPOWER ignores by default, though its extensions or other tools model them.
_LEFT_OUT = {
    "dcbus": "DC grids",
    "busdc": "DC grids",
    "bus_dc": "DC grids",
    "reserves": "reserve requirements",
    "if": "interface flow limits",
    "softlims": "soft limits",
    "storage": "storage units",
    "switch": "switches",
    "ne_branch": "candidate branches",
    "bus3p": "three-phase buses",
}


def about(
    case: Case, network: Network, fusion: Fusion, units: Generators, island: Ints
) -> Iterator[str]:
    """One line for each reading that a user might not expect."""
    for note in case.notes:
        if note.startswith(CUTOFF_MARK):
            yield f"the limits of this case were tightened, and are {note.lower()}"
    present = {name.partition(".")[0] for name, value in case.extras.items() if not is_empty(value)}
    if "dcline" in present and not case.dc_lines:
        yield (
            "DC lines (the field 'dcline') are left out, as MATPOWER does by default "
            "(see --dc-lines)"
        )
    if case.dc_lines and "dcline" not in present:
        yield "DC lines are switched on, but the case has none"
    if case.elements and len(network.loads):
        yield (
            f"the load that is {'scaled' if network.loads.is_scaled else 'shed'} is each bus's net "
            "demand: it includes any sgen, storage or ward that is not controllable"
        )
    for name, what in _LEFT_OUT.items():
        if name in present:
            yield f"{what} (the field '{name}') are left out, as MATPOWER does by default"
    for subject, numbers, remark in (
        *_buses(case, network, fusion, island),
        *_loads(case, units),
        *_dips(network),
        *_branches(case, network),
        *_turns(network, fusion),
        *_controls(case, network),
    ):
        if len(numbers):
            ends = f" (buses {_ends(case, numbers)})" if subject == "branch row" else ""
            yield f"{subject} {listed(numbers)}: {remark}{ends}"


def _ends(case: Case, rows: Ints) -> str:
    ends = case.branch[rows - 1][:, [Branch.F_BUS, Branch.T_BUS]]
    return listed(f"{start:.0f}-{end:.0f}" for start, end in ends)


_Remarks = Iterator[tuple[str, Ints, str]]


def _buses(case: Case, network: Network, fusion: Fusion, island: Ints) -> _Remarks:
    buses, kind = network.buses, case.bus[:, Bus.BUS_TYPE]
    removed = case.bus[kind == BusType.NONE, Bus.BUS_I].astype(np.int64)
    yield "bus", removed, "isolated (type 4), so left out with its load, generators and branches"
    added = buses.is_reference & (np.bincount(fusion.bus, fusion.buses.is_reference) == 0)
    yield "bus", buses.ids[added], "made the reference of an island that had none"
    shared = buses.is_reference & (np.bincount(island, buses.is_reference) > 1)[island]
    yield "bus", buses.ids[shared], "reference buses in one island fix their angle differences"
    apart = fusion.buses.ids[(buses.vmin > buses.vmax)[fusion.bus]]
    yield "bus", apart, "coupled, but with no voltage in common, so the case is infeasible"
    unserved = (np.bincount(island, buses.pd) > 0) & ~np.isin(
        np.arange(island.max() + 1), island[np.delete(network.gens.bus, network.loads.gen)]
    )
    stranded = buses.ids[unserved[island] & (buses.pd > 0)]
    outcome = "an infeasible case" if case.shed is None else "all of it to be shed"
    outcome = "a factor of 0 at best" if network.loads.is_scaled else outcome
    yield "bus", stranded, f"load in an island without a generator, so expect {outcome}"


def _loads(case: Case, units: Generators) -> _Remarks:
    if holds_power_factor(case):
        remark = "a dispatchable load, held at constant power factor (see --no-dispatchable-loads)"
    else:
        remark = (
            "PMIN < 0 = PMAX is read as a plain generator; MATPOWER would hold its power factor "
            "(see --dispatchable-loads)"
        )
    yield "gen row", units.rows[reactive_loads(units)], remark


def _dips(network: Network) -> _Remarks:
    remark = (
        "a piecewise-linear cost that is not convex is solved as written; "
        "MATPOWER would read it as the highest of its segments' lines"
    )
    gens, links = network.gens, network.links
    dipping = [curve.output % len(gens) for curve in network.costs.curves if len(curve.knots)]
    yield "gen row", gens.rows[np.intersect1d(dipping, range(network.units)).astype(int)], remark
    yield "dcline row", links.rows[np.isin(links.from_gen, dipping)], remark


def _branches(case: Case, network: Network) -> _Remarks:
    branches, pairs = network.branches, network.pairs
    limited = np.isfinite(branches.angmin) | np.isfinite(branches.angmax)
    yield (
        "branch row",
        branches.rows[limited & ~pairs.rigid[pairs.of_branch]],
        "angle limits that are one-sided or span over a turn apply to the angle taken within "
        "-180 to 180 degrees",
    )
    odd = case.branch[branches.rows - 1, Branch.BR_STATUS] != 1
    yield "branch row", branches.rows[odd], "a status other than 0 or 1 is read as in service"


def _controls(case: Case, network: Network) -> _Remarks:
    held = set(network.controls.entry.tolist())
    idle = [each for entry, each in enumerate(case.controls) if entry not in held]
    for subject, kinds in (("branch row", ("tap", "shift")), ("bus", ("bs",))):
        numbers = np.unique([each.id for each in idle if each.kind in kinds])
        yield subject, numbers, "out of service, so its control is left out"


def _turns(network: Network, fusion: Fusion) -> _Remarks:
    rows, rigid = network.branches.rows, network.pairs.rigid[network.pairs.of_branch]
    excluded, far = between_references(network)
    yield (
        "branch row",
        rows[excluded],
        "its angle limits exclude the angle between its two reference buses, so the case is "
        "infeasible",
    )
    yield (
        "branch row",
        rows[far & rigid],
        "the VA of its two reference buses differ by over 180 degrees, and its angle limits apply "
        "to that difference as written",
    )
    yield (
        "branch row",
        unwinding_couplers(fusion),
        "this coupler closes a ring whose angle limits add up to a full turn, but it holds the sum "
        "of the angles at 0; give it a small impedance if the ring may wind",
    )
