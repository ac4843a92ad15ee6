"""Causes of infeasibility that a sum over an island shows."""

import numpy as np

from lrqc_bnb.model import Kind, Network
from lrqc_bnb.model.topology import find_islands
from lrqc_bnb.support.arrays import Bools, Floats, Ints, summed

_NAMED = 6  # buses of an island, and islands of a network


def _islands(network: Network) -> tuple[Ints, Bools]:
    """Each bus's island, where DC lines join too, and whether each island has a generator."""
    gens, branches, links = network.gens, network.branches, network.links
    island = find_islands(
        len(network.buses),
        np.r_[branches.from_bus, gens.bus[links.from_gen]],
        np.r_[branches.to_bus, gens.bus[links.to_gen]],
    )
    return island, np.isin(np.arange(island.max() + 1), island[gens.bus[: network.units]])


def _firm_loads(network: Network) -> tuple[Floats, Floats]:
    """Each bus's load, without what may be shed or scaled away."""
    buses, loads = network.buses, network.loads
    at, count = network.gens.bus[loads.gen], len(buses)
    return buses.pd - summed(at, loads.pd, count), buses.qd - summed(at, loads.qd, count)


def dead_buses(network: Network) -> Bools:
    """Those of islands in which something draws power and nothing supplies active power.

    Shunts and line charging draw power at any voltage above 0, and so count like load.
    """
    if len(controls := network.controls):  # a shunt that can be switched off draws nothing
        is_shunt, none = controls.kind == Kind.SHUNT, controls.filed.copy()
        none[is_shunt] = 0
        network = network.at(controls.rounded(none))
    buses, branches, (island, has_source) = network.buses, network.branches, _islands(network)
    pd, qd = _firm_loads(network)
    draws = (pd != 0) | (qd != 0) | (buses.gs != 0) | (buses.bs != 0)
    draws[branches.from_bus[branches.b != 0]] = True
    is_dead = ~has_source & (np.bincount(island, draws) > 0)
    return (is_dead & (np.bincount(island, buses.pd < 0) == 0))[island]


def shortages(network: Network) -> list[str]:
    """A sentence for each island without a source, or with more load than capacity."""
    buses, gens, units = network.buses, network.gens, slice(network.units)
    (island, has_source), base = _islands(network), network.base_mva
    load = np.bincount(island, _firm_loads(network)[0]) * base
    capacity = np.bincount(island[gens.bus[units]], gens.pmax[units], len(load)) * base
    is_dead = np.bincount(island, dead_buses(network)) > 0
    notes = []
    short = np.flatnonzero(is_dead | (load > capacity))
    for k in short[:_NAMED]:
        place = "the network" if len(load) == 1 else _island_text(buses.ids[island == k])
        if not has_source[k]:
            drawn = f"{load[k]:.6g} MW of load" if load[k] else "reactive load or shunts"
            notes.append(f"{place} has {drawn} and no source")
        else:
            where = "" if len(load) == 1 else f"in {place}, "
            notes.append(
                f"{where}the load of {load[k]:.6g} MW exceeds all generating capacity, "
                f"{capacity[k]:.6g} MW"
            )
    if len(short) > _NAMED:
        notes.append(f"{len(short) - _NAMED} more islands lack capacity too")
    return notes


def _island_text(ids: Ints) -> str:
    listed = ", ".join(map(str, np.sort(ids)[:_NAMED]))
    more = f" and {len(ids) - _NAMED} more" if len(ids) > _NAMED else ""
    return f"the island of {'bus' if len(ids) == 1 else 'buses'} {listed}{more}"
