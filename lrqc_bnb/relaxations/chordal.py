"""The cliques of a chordal extension of the network."""

import heapq
from collections.abc import Sequence

from lrqc_bnb.model import Network
from lrqc_bnb.support.arrays import Ints
from lrqc_bnb.support.memo import remembered

Clique = tuple[int, ...]


def neighbours(network: Network) -> list[set[int]]:
    return _neighbours(len(network.buses), network.pairs.first, network.pairs.second)


def _neighbours(buses: int, first: Ints, second: Ints) -> list[set[int]]:
    around: list[set[int]] = [set() for _ in range(buses)]
    for a, b in zip(first.tolist(), second.tolist(), strict=True):
        around[a].add(b)
        around[b].add(a)
    return around


def stars(network: Network) -> list[Clique]:
    """Each bus with its neighbours, where they are three buses or more."""
    found = (tuple(sorted({bus, *near})) for bus, near in enumerate(neighbours(network)))
    return list(dict.fromkeys(star for star in found if len(star) > 2))


def maximal_cliques(network: Network, holding_all: Sequence[Clique] = ()) -> list[Clique]:
    """Eliminate buses by least fill-in, and keep the maximal cliques of three buses or more. Each
    set of buses in `holding_all` is within one of them."""
    pairs = network.pairs
    return list(_eliminated(len(network.buses), pairs.first, pairs.second, tuple(holding_all)))


@remembered
def _eliminated(
    buses: int, first: Ints, second: Ints, holding_all: Sequence[Clique]
) -> list[Clique]:
    around = _neighbours(buses, first, second)
    for clique in holding_all:
        for bus in clique:
            around[bus] |= set(clique) - {bus}

    def key(bus: int) -> tuple[int, int, int]:
        near = around[bus]
        return sum(len(near) - 1 - len(near & around[other]) for other in near), len(near), bus

    queue = sorted(map(key, range(len(around))))
    gone: set[int] = set()
    holding: list[list[set[int]]] = [[] for _ in around]
    cliques = []
    while queue:
        *_, bus = entry = heapq.heappop(queue)
        if bus in gone:
            continue
        if (fresh := key(bus)) != entry:
            heapq.heappush(queue, fresh)
            continue
        gone.add(bus)
        near = around[bus]
        if len(near) >= 2 and not any(near <= clique for clique in holding[bus]):
            cliques.append(tuple(sorted({bus, *near})))
            for other in near:
                holding[other].append(near)
        for other in near:
            around[other] |= near
            around[other] -= {other, bus}
        for other in near:
            heapq.heappush(queue, key(other))
    return cliques


def capped(cliques: list[Clique], most: int) -> list[Clique]:
    """The cliques, with each one of more than `most` buses replaced by overlapping parts."""
    parts = [
        clique[start : start + most]
        for clique in cliques
        for start in (*range(0, len(clique) - most, most // 2), max(len(clique) - most, 0))
    ]
    return list(dict.fromkeys(parts))
