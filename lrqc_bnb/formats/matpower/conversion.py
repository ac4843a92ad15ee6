"""From a case to a network: every item is honoured or refused by name."""

from dataclasses import replace

import numpy as np

from lrqc_bnb.formats.matpower import costs, equipment, remarks
from lrqc_bnb.formats.matpower.case import Case
from lrqc_bnb.formats.matpower.couplings import read_couplings
from lrqc_bnb.formats.matpower.dc_lines import read_dc_lines
from lrqc_bnb.formats.matpower.devices import read_controls
from lrqc_bnb.formats.matpower.fusion import Fusion
from lrqc_bnb.formats.matpower.movable_loads import MovableLoads
from lrqc_bnb.formats.matpower.side_rows import user_sides
from lrqc_bnb.model import Buses, Generators, Links, Network, Sides
from lrqc_bnb.model.topology import find_islands
from lrqc_bnb.support.arrays import Ints
from lrqc_bnb.support.errors import CaseError

_LARGEST_COST = 1e100  # its square is still a number


def to_network(case: Case) -> Network:
    with np.errstate(all="ignore"):  # rows out of service may hold anything
        fusion, filed = read_equipment(case)
        units, dc = equipment.read_generators(case, fusion.buses), read_dc_lines(case, fusion.buses)
        loads = MovableLoads(case, fusion.buses, len(units) + len(dc.terminals))
        gens = replace(filed, bus=fusion.bus[filed.bus])
        buses, branches = fusion.fused_buses(), fusion.kept_branches()
        island = find_islands(len(buses), branches.from_bus, branches.to_bus)
        lifted: list[str] = []
        if case.objective == "losses":
            cost = costs.losses(case, buses, gens)
        elif case.objective == "loadability":
            cost = loads.factor_cost(len(gens))
        else:
            cost, lifted = costs.read_costs(case, gens, dc.rows)
        dc_sides = *dc.sides(len(units)), *dc.current_limits(len(units), gens)
        sides = *user_sides(case, fusion, gens), *dc_sides, *fusion.sides(filed.bus)
        network = Network(
            name=case.origin.name,
            base_mva=case.base_mva,
            buses=_anchored(buses, np.delete(gens.bus, loads.table.gen), island),
            gens=gens,
            branches=branches,
            costs=cost,
            couplings=read_couplings(case, units),
            source=case,
            sides=Sides.of([*sides, *loads.sides(len(gens))]),
            links=_links(len(units), len(gens), dc.rows, fusion.branches.rows[fusion.is_link]),
            loads=loads.table,
            controls=read_controls(case, fusion),
        )
        network = loads.completed(network)
        _refuse_unbounded_exchange(case, network)
        _refuse_overflowing_costs(case, network)
        _refuse_remote_angle_limits(case, network)
        found = remarks.about(case, network, fusion, units, island)
        warned = replace(network, warnings=(*case.told, *case.control_notes, *found, *lifted))
        vars(warned).update(vars(network) | vars(warned))  # keeps what is derived already
        return warned


def read_equipment(case: Case) -> tuple[Fusion, Generators]:
    """The file's buses and branches, and all generators and terminals at the file's buses."""
    buses = equipment.read_buses(case)
    units = equipment.read_generators(case, buses)
    fusion = Fusion(buses, equipment.read_branches(case, buses))
    fusion.check(case)
    dc = read_dc_lines(case, buses).terminals
    loads = MovableLoads(case, buses, len(units) + len(dc)).terminals()
    parts = units, dc, loads, fusion.terminals()
    columns = {name: np.concatenate([vars(part)[name] for part in parts]) for name in vars(units)}
    columns["rows"][len(units) :] = len(case.gen) + 1 + np.arange(sum(map(len, parts[1:])))
    return fusion, Generators(**columns)


def _links(units: int, gens: int, dc_rows: Ints, coupler_rows: Ints) -> Links:
    """The terminals of each kind are all its from-ends, then all its to-ends."""
    counts = [len(dc_rows), len(coupler_rows)]
    from_gen = np.r_[units + np.arange(counts[0]), gens - 2 * counts[1] + np.arange(counts[1])]
    to_gen = from_gen + np.repeat(counts, counts)
    return Links(np.r_[dc_rows, coupler_rows], from_gen, to_gen, np.repeat([False, True], counts))


def _anchored(buses: Buses, gen_bus: Ints, island: Ints) -> Buses:
    """An island without a reference bus gets one: the first with a generator, else the first."""
    has_gen = np.isin(np.arange(len(buses)), gen_bus)
    order = np.lexsort((~has_gen, ~buses.is_reference))
    is_reference = buses.is_reference.copy()
    is_reference[order[np.unique(island[order], return_index=True)[1]]] = True
    return replace(buses, is_reference=is_reference)


def _refuse_unbounded_exchange(case: Case, network: Network) -> None:
    """Two outputs at a bus must not be able to trade unlimited power to any effect."""
    unbounded = ~np.isfinite(network.output_limits).all(axis=0)
    if unbounded.any():
        reactive, gen = divmod(int(unbounded.argmax()), len(network.gens))
        cause = (
            f"it can trade unlimited {'reactive' if reactive else 'active'} power with another "
            f"generator at bus {network.buses.ids[network.gens.bus[gen]]}; give them finite limits"
        )
        raise _error(case, network, gen, cause)


def _refuse_overflowing_costs(case: Case, network: Network) -> None:
    reach = abs(np.array(network.output_limits)).max(axis=0, initial=1)
    for curve in network.costs.curves:
        if not np.polyval(abs(curve.coefficients[::-1]), reach[curve.output]) < _LARGEST_COST:
            cause = "its cost is too large to compute within its limits"
            raise _error(case, network, curve.output % len(network.gens), cause)


def _error(case: Case, network: Network, gen: int, cause: str) -> CaseError:
    """An error about a generator, or about the DC line whose terminal it is."""
    if gen < network.units:
        return case.origin.error("gen", cause, int(network.gens.rows[gen]) - 1)
    links = network.links
    row = links.rows[(links.from_gen == gen) | (links.to_gen == gen)].item()
    return case.origin.error("dcline", cause, row - 1)


def _refuse_remote_angle_limits(case: Case, network: Network) -> None:
    """Cutting such a range to half a turn either way would empty it, and so prove a falsehood."""
    pairs = network.pairs
    emptied = (~pairs.rigid & (pairs.lo > pairs.hi))[pairs.of_branch]
    if emptied.any():
        cause = "its angle limits are open on one side and exclude all of -180 to 180 degrees"
        raise case.origin.error("branch", cause, int(network.branches.rows[emptied.argmax()]) - 1)
