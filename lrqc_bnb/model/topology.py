"""Bus pairs, branch ends and the spanning forest: the structure derived from the tables."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from lrqc_bnb.model.tables import Branches, Buses
from lrqc_bnb.support.arrays import Bools, Complexes, Floats, Ints
from lrqc_bnb.support.graphs import graph
from lrqc_bnb.support.memo import remembered


class Ties(NamedTuple):
    """Two buses that are a pair without a branch, with lo <= va[start] - va[end] <= hi."""

    start: Ints
    end: Ints
    lo: Floats
    hi: Floats
    strength: Floats

    @classmethod
    def none(cls) -> "Ties":
        nowhere, nothing = np.zeros(0, dtype=np.int64), np.zeros(0)
        return cls(nowhere, nowhere, nothing, nothing, nothing)


@dataclass(frozen=True, eq=False)
class Pairs:
    """Bus pairs first < second, in sorted order, with theta = va[first] - va[second].

    A pair is two buses joined by branches or Ties, or a further reference bus with the first one
    of its island. A pair is `rigid` if its limits span at most a full turn: they then bound theta
    itself. Any other pair's angle is only known up to whole turns and is taken in [-pi, pi].
    """

    first: Ints
    second: Ints
    lo: Floats
    hi: Floats
    rigid: Bools
    strength: Floats  # summed |series admittance|
    of_branch: Ints

    def __len__(self) -> int:
        return len(self.first)

    def find(self, first: Ints, second: Ints) -> Ints:
        """The places of some pairs."""
        return np.searchsorted((self.first << 32) + self.second, (first << 32) + second)

    def buses(self, pair: int) -> tuple[int, int]:
        return int(self.first[pair]), int(self.second[pair])


@dataclass(frozen=True, eq=False)
class Ends:
    """The from-ends of all branches, then the to-ends.

    The current into an end is own * V[bus] + mutual * V[other].
    """

    bus: Ints
    other: Ints
    own: Complexes
    mutual: Complexes
    rate: Floats
    current: Floats
    pair: Ints
    sign: Floats  # +1 where `bus` is the pair's first bus, else -1


@dataclass(frozen=True, eq=False)
class Forest:
    """A spanning forest of the pairs that takes rigid pairs first, then strong ones."""

    in_forest: Bools  # per pair
    root: Ints  # per bus: the first reference bus of its island
    paths: sparse.csr_array  # buses x pairs: va - va[root] = paths @ theta


def find_islands(buses: int, from_bus: Ints, to_bus: Ints) -> Ints:
    """The island of each bus, counted from 0."""
    return _islands(buses, from_bus, to_bus).copy() if len(from_bus) else np.arange(buses)


@remembered
def _islands(buses: int, from_bus: Ints, to_bus: Ints) -> Ints:
    links = sparse.coo_array((np.ones(len(from_bus)), (from_bus, to_bus)), shape=(buses, buses))
    return csgraph.connected_components(graph(links), directed=False)[1].astype(np.int64)


def _roots(buses: Buses, start: Ints, end: Ints) -> Ints:
    island = find_islands(len(buses), start, end)
    references = np.flatnonzero(buses.is_reference)
    return references[np.unique(island[references], return_index=True)[1]][island]


def find_pairs(buses: Buses, branches: Branches, ties: Ties) -> Pairs:
    start, end = np.r_[branches.from_bus, ties.start], np.r_[branches.to_bus, ties.end]
    count, root = len(buses), _roots(buses, start, end)
    further = np.flatnonzero(buses.is_reference & (root != np.arange(count)))
    fixed = buses.va[root[further]] - buses.va[further]
    start, end = np.r_[start, root[further]], np.r_[end, further]
    least, most = np.r_[branches.angmin, ties.lo, fixed], np.r_[branches.angmax, ties.hi, fixed]
    keys, pair = np.unique(
        np.minimum(start, end) * count + np.maximum(start, end), return_inverse=True
    )
    lo, hi = np.full(len(keys), -np.inf), np.full(len(keys), np.inf)
    np.maximum.at(lo, pair, np.where(start < end, least, -most))
    np.minimum.at(hi, pair, np.where(start < end, most, -least))
    rigid = hi - lo <= 2 * np.pi
    of_branch = pair[: len(branches)]
    strength = np.r_[1 / np.hypot(branches.r, branches.x), ties.strength, 0 * fixed]
    return Pairs(
        first=keys // count,
        second=keys % count,
        lo=np.where(rigid, lo, np.maximum(lo, -np.pi)),
        hi=np.where(rigid, hi, np.minimum(hi, np.pi)),
        rigid=rigid,
        strength=np.bincount(pair, strength, len(keys)).astype(float),
        of_branch=of_branch,
    )


def admittances(branches: Branches) -> tuple[Complexes, Complexes]:
    """`own` and `mutual` of Ends."""
    series = 1 / (branches.r + 1j * branches.x)
    ratio = branches.tap * np.exp(1j * branches.shift)
    own, shunt = series + 0.5j * branches.b, (branches.end_g + 1j * branches.end_b).T.ravel()
    return np.r_[own / branches.tap**2, own] + shunt, np.r_[-series / ratio.conj(), -series / ratio]


def find_ends(branches: Branches, pairs: Pairs) -> Ends:
    own, mutual = admittances(branches)
    bus = np.r_[branches.from_bus, branches.to_bus]
    other = np.r_[branches.to_bus, branches.from_bus]
    return Ends(
        bus=bus,
        other=other,
        own=own,
        mutual=mutual,
        rate=np.tile(branches.rate, 2),
        current=branches.current.T.ravel(),
        pair=np.tile(pairs.of_branch, 2),
        sign=np.where(bus < other, 1.0, -1.0),
    )


def find_forest(buses: Buses, pairs: Pairs) -> Forest:
    order = np.lexsort((-pairs.strength, ~pairs.rigid))
    return _forest(
        _roots(buses, pairs.first, pairs.second), np.array([pairs.first, pairs.second]), order
    )


@remembered
def _forest(root: Ints, pairs: Ints, order: Ints) -> Forest:
    count, rank = len(root), np.argsort(order) + 1.0
    links = sparse.csr_array((rank, tuple(pairs)), shape=(count, count))
    chosen = order[csgraph.minimum_spanning_tree(graph(links)).data.astype(np.int64) - 1]
    first, second = pairs[:, chosen]
    tree = graph(sparse.csr_array((np.ones(len(chosen)), (first, second)), shape=(count, count)))
    depth = csgraph.dijkstra(tree, directed=False, indices=np.unique(root), min_only=True)
    downward = depth[first] > depth[second]
    child, parent = np.where(downward, first, second), np.where(downward, second, first)
    paths = sparse.csr_array(
        (np.where(downward, 1.0, -1.0), (child, chosen)), shape=(count, len(order))
    )
    ancestor = sparse.csr_array((np.ones(len(chosen)), (child, parent)), shape=(count, count))
    while ancestor.nnz:  # each pass doubles the length of the paths summed so far
        paths, ancestor = paths + ancestor @ paths, ancestor @ ancestor
    paths.sum_duplicates()  # or SciPy would later sort it in place, under those who share it
    return Forest(np.isin(np.arange(len(order)), chosen), root, paths)
