"""Where a whole turn of an angle decides what the limits of a case mean."""

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import csgraph

from lrqc_bnb.formats.matpower.fusion import Fusion
from lrqc_bnb.model import Network
from lrqc_bnb.model.topology import find_islands
from lrqc_bnb.support.arrays import Bools, Ints
from lrqc_bnb.support.graphs import graph

_TURN = 2 * np.pi
_BATCH = 64  # searches at a time, each of which returns a number for every bus


def between_references(network: Network) -> tuple[Bools, Bools]:
    """Marks the branches whose limits exclude the angle that two reference buses fix, and those
    with limits across which that angle is over half a turn."""
    buses, lines, pairs = network.buses, network.branches, network.pairs
    fixed = buses.is_reference[lines.from_bus] & buses.is_reference[lines.to_bus]
    limited = fixed & (np.isfinite(lines.angmin) | np.isfinite(lines.angmax))
    stated = buses.va[lines.from_bus] - buses.va[lines.to_bus]
    wrapped = stated - _TURN * np.round(stated / _TURN)
    angle = np.where(pairs.rigid[pairs.of_branch], stated, wrapped)
    excluded = fixed & ((angle < lines.angmin - 1e-9) | (angle > lines.angmax + 1e-9))
    return excluded, limited & (abs(stated) > np.pi)


def unwinding_couplers(fusion: Fusion) -> Ints:
    """The rows of couplers that close a ring whose angle limits add up to a turn or more.

    A tiny impedance without angle limits would let such a ring wind, and a coupler does not.
    """
    lines, count = fusion.branches, len(fusion.buses)
    tied = lines.angmax - lines.angmin <= _TURN
    free = np.flatnonzero(fusion.is_coupler & ~tied)
    if not len(free) or not tied.any():
        return np.zeros(0, dtype=np.int64)
    group = find_islands(count, lines.from_bus[tied], lines.to_bus[tied])
    joined = DisjointSet(range(group.max() + 1))
    for k in free:
        tied[k] = joined.merge(int(group[lines.from_bus[k]]), int(group[lines.to_bus[k]]))
    closing, drops = free[~tied[free]], graph(_greatest_drops(fusion, tied))
    start = np.r_[lines.from_bus[closing], lines.to_bus[closing]]
    end, reach = np.roll(start, len(closing)), np.zeros(len(start))
    for first in range(0, len(start), _BATCH):
        batch = slice(first, first + _BATCH)
        found = csgraph.dijkstra(drops, indices=start[batch])
        reach[batch] = found[np.arange(len(found)), end[batch]]
    return lines.rows[closing[(reach >= _TURN).reshape(2, -1).any(axis=0)]]


def _greatest_drops(fusion: Fusion, chosen: Bools) -> sparse.csr_array:
    """From bus to bus, by how much the angle may fall along these branches.

    Dijkstra's search needs positive lengths, and longer ones can only add a warning.
    """
    lines, count = fusion.branches, len(fusion.buses)
    both = np.tile(chosen, 2)
    start, end = fusion.end_bus[both], np.r_[lines.to_bus, lines.from_bus][both]
    drop = np.where(np.tile(fusion.is_coupler, 2), 0, np.r_[lines.angmax, -lines.angmin])[both]
    order = np.argsort(drop)
    least = order[np.unique((start * count + end)[order], return_index=True)[1]]
    places = start[least], end[least]
    return sparse.csr_array((np.maximum(drop[least], 0) + 1e-12, places), shape=(count, count))
