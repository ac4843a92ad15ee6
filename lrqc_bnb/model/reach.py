"""Finite limits of a sensible size, for quantities whose own are infinite or huge."""

import numpy as np

from lrqc_bnb.model.grid import Grid
from lrqc_bnb.model.sides import Quantity
from lrqc_bnb.support.arrays import Bools, Floats, of_others

# A limit this many times beyond what can be reached is replaced: it would spoil a solver's scaling.
FAR = 8.0
_ROOM = 1 + 1e-9  # for rounding


def most_current(network: Grid) -> Floats:
    """What the voltage limits alone let each branch end carry."""
    ends, vmax = network.ends, network.buses.vmax
    return abs(ends.own) * vmax[ends.bus] + abs(ends.mutual) * vmax[ends.other]


def most_carried(network: Grid) -> Floats:
    """The most power at each branch end, by its own limits and those on voltage."""
    ends, vmax = network.ends, network.buses.vmax
    return np.minimum(np.minimum(most_current(network), ends.current) * vmax[ends.bus], ends.rate)


def end_limits(network: Grid) -> tuple[Floats, Floats]:
    """Each end's limits on power and on current. Those that are finite are not huge."""
    ends, current = network.ends, FAR * most_current(network)
    power = current * network.buses.vmax[ends.bus]
    return (
        np.where(np.isfinite(ends.rate), np.minimum(ends.rate, power), np.inf),
        np.where(np.isfinite(ends.current), np.minimum(ends.current, current), np.inf),
    )


def usual_outputs(network: Grid) -> tuple[Floats, Floats]:
    """The limits on [pg, qg], narrowed towards the total load where they are far beyond it."""
    gens, buses = network.gens, network.buses
    lo, hi = np.r_[gens.pmin, gens.qmin], np.r_[gens.pmax, gens.qmax]
    load = np.hypot(buses.pd, buses.qd).sum()
    return np.clip(-load, lo, hi), np.clip(load, lo, hi)


def bus_prices(network: Grid) -> tuple[Bools, Floats]:
    """Marks the outputs that are free to trade at their bus, and gives each its bus's price.

    They are in no other constraint. Their cost is quadratic, or linear at that price, which is the
    linear cost of the widest such output there.
    """
    gens, costs, links, sides = network.gens, network.costs, network.couplings, network.sides
    plain = np.ones(len(costs.linear), dtype=bool)
    plain[np.r_[costs.segment_output, costs.curve_outputs]] = False
    plain[np.r_[links.gen[links.p != 0], len(gens) + links.gen[links.q != 0]]] = False
    plain[network.stage_outputs] = False
    plain[sides.index[np.isin(sides.quantity, [Quantity.OUTPUT, Quantity.SQUARE])]] = False
    place = np.r_[gens.bus, gens.bus + len(network.buses)]
    width = np.r_[gens.pmax - gens.pmin, gens.qmax - gens.qmin]
    order = np.lexsort((-width, costs.quadratic > 0, ~plain))
    places, first = np.unique(place[order], return_index=True)
    price = costs.linear[order[first]][np.searchsorted(places, place)]
    return plain & ((costs.quadratic > 0) | (costs.linear == price)), price


def output_limits(network: Grid) -> tuple[Floats, Floats]:
    """Limits on [pg, qg] that keep an optimal point.

    An output is at most what its bus can exchange with the load, the shunt and the branches, plus
    what the other outputs there can absorb. Free ones gain nothing by working against each other
    beyond their `rest`, where each meets the bus's price.
    A limit stays infinite only where two outputs can trade without bound to some effect.
    """
    buses, gens, ends = network.buses, network.gens, network.ends
    count, vmax = len(buses), buses.vmax
    carried = most_carried(network)
    drawn = abs(np.r_[buses.pd, buses.qd]) + abs(np.r_[buses.gs, buses.bs]) * np.tile(vmax**2, 2)
    place = np.r_[gens.bus, gens.bus + count]
    lo, hi = np.r_[gens.pmin, gens.qmin], np.r_[gens.pmax, gens.qmax]
    costs, (free, price) = network.costs, bus_prices(network)
    met = (price - costs.linear) / np.where(costs.quadratic > 0, 2 * costs.quadratic, np.inf)
    idle, rest = abs(np.clip(0, lo, hi)), abs(np.clip(met, lo, hi))
    own = (np.tile(np.bincount(ends.bus, carried, count), 2) + drawn)[place]

    def narrowed(limit: Floats, opposite: Floats) -> Floats:
        absorbed = np.maximum(opposite, 0)
        traded = np.where(free, rest + of_others(place, np.where(free, rest, absorbed)), np.inf)
        most = (own + np.minimum(idle + of_others(place, absorbed), traded)) * _ROOM
        return np.where(limit > FAR * most, most, limit)

    for _ in range(2):  # the second pass gains from the limits that the first narrowed
        lo, hi = -narrowed(-lo, hi), narrowed(hi, -lo)
    return lo, hi
