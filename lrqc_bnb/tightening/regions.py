"""The buses over which a bound is tightened, and what each size of neighbourhood costs."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from lrqc_bnb.certificate.cholesky import factorised
from lrqc_bnb.model import Network
from lrqc_bnb.model.scaling import joints
from lrqc_bnb.support.arrays import Bools, Floats, Ints
from lrqc_bnb.support.graphs import graph

# The buses of the smallest neighbourhood.
_SMALLEST = 64


class Scales(NamedTuple):
    """Neighbourhoods that each cost about twice the one before. The last is the whole network."""

    sizes: Ints
    works: Floats  # of tightening one coordinate


class Regions:
    def __init__(self, network: Network) -> None:
        pairs, self._count = network.pairs, len(network.buses)
        shape, self._joints = (self._count, self._count), joints(network)
        links = sparse.coo_array((np.ones(len(pairs)), (pairs.first, pairs.second)), shape=shape)
        self._links = graph(links + links.T + sparse.eye_array(self._count))

    def around(self, centre: Sequence[int], size: int) -> Bools:
        """Marks about `size` buses nearest to `centre`, and the small pockets that these cut
        off. Buses that joints hold together are all in or all out."""
        inside = np.full(self._count, size >= self._count)
        if size < self._count:
            hops = csgraph.dijkstra(
                self._links, indices=list(centre), unweighted=True, min_only=True
            )
            inside[np.argsort(hops, kind="stable")[:size]] = inside[hops <= 1] = True
            inside &= hops < np.inf
            rest = np.flatnonzero(~inside & (hops < np.inf))
            part = csgraph.connected_components(graph(self._links[rest][:, rest]))[1]
            inside[rest[np.bincount(part, minlength=1)[part] < size / 4]] = True
            joined, heads = self._joints
            inside[heads[inside[joined]]] = True
            inside[joined] = inside[heads]
        return inside

    def conic_scales(self, whole: float) -> Scales:
        """Scales whose work is proportional to their size, and is `whole` on the whole network."""
        sizes = np.r_[self._sizes[::2], self._count]
        return Scales(sizes, whole * sizes / self._count)

    @cached_property
    def factored_scales(self) -> Scales:
        """The Schur complement of the rest of the grid costs about the same for any neighbourhood,
        and couples all border buses. So a neighbourhood of a tenth of the grid may cost more than
        the whole."""
        two_hops = self._links @ self._links
        lu = factorised(two_hops + sparse.diags_array(two_hops.sum(axis=1)))
        whole = 375 * self._count + np.square(np.diff(lu.L.indptr), dtype=float).sum()
        centres = np.linspace(0, self._count - 1, 5).astype(int).tolist()
        sizes, works = list[int](), [fixed := 30e3 + 45 * self._count]
        for size in self._sizes.tolist():
            parts = np.array([self.around([centre], size) for centre in centres]).T
            border = (parts & (two_hops @ ~parts > 0)).sum(axis=0)
            work = fixed + float(np.median(250 * parts.sum(axis=0) + 0.2 * border**3.0))
            if work > whole / 2:
                break
            if work > (1.8 if sizes else 1.2) * works[-1]:
                sizes, works = [*sizes, size], [*works, work]
        return Scales(np.array([*sizes, self._count]), np.array([*works[1:], whole + fixed / 2]))

    @cached_property
    def _sizes(self) -> Ints:
        sizes = (_SMALLEST * 2 ** (np.arange(30) / 2)).astype(int)
        return sizes[sizes <= self._count / 2]
