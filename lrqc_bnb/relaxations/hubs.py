"""Which currents a tether may join: each to the hub that is nearest by impedance."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from lrqc_bnb.model import Network
from lrqc_bnb.relaxations.bus_currents import admittances
from lrqc_bnb.support.arrays import Bools, Ints
from lrqc_bnb.support.graphs import graph

# A hub's load is at least the first share of its admittances, or rounding blurs its current. It is
# also at least the second share of the mean load, as a small hub adds more fill than it gains.
_CLEAR, _LARGE = 1e-4, 0.2


class Hubs(NamedTuple):
    nearest: Ints  # each bus's hub, which is itself for a hub; -1 if its island has none
    meeting: Ints  # (2, count): the hubs whose buses meet
    in_tree: Bools  # marks those of a shortest spanning forest

    @classmethod
    def of(cls, network: Network) -> "Hubs":
        buses, pairs, count = network.buses, network.pairs, len(network.buses)
        load = np.hypot(buses.pd, buses.qd)
        is_hub = load > _CLEAR * abs(admittances(network)).sum(axis=1)
        is_hub[network.gens.bus] = False
        if not is_hub.any():
            return cls(np.full(count, -1), np.zeros((2, 0), dtype=np.int64), is_hub[:0])
        hubs = np.flatnonzero(is_hub & (load >= _LARGE * load[is_hub].mean()))
        ends, length = np.array([pairs.first, pairs.second]), 1 / pairs.strength.clip(1e-3)
        lengths = graph(sparse.coo_array((length, tuple(ends)), (count, count)))
        far, _, nearest = csgraph.dijkstra(lengths, False, hubs, True, min_only=True)
        nearest = nearest.clip(-1).astype(np.int64)
        crossing = np.flatnonzero(np.not_equal(*nearest[ends]))
        ways = (length + far[ends].sum(axis=0))[crossing]
        order = np.argsort(ways, kind="stable")
        joined = np.sort(nearest[ends[:, crossing[order]]], axis=0)
        meeting, rank = np.unique(joined, axis=1, return_index=True)
        # Weighted by the rank of its shortest way, each edge of the forest names itself.
        ranks = graph(sparse.coo_array((rank + 1.0, tuple(meeting)), (count, count)))
        return cls(nearest, meeting, np.isin(rank + 1, csgraph.minimum_spanning_tree(ranks).data))
