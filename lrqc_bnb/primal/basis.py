"""Choosing the variables for which the equations are solved: one for each, well conditioned."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from lrqc_bnb.certificate.constraints import Constraints
from lrqc_bnb.certificate.existence import sole_references
from lrqc_bnb.model import Network
from lrqc_bnb.support.arrays import Floats, Ints
from lrqc_bnb.support.graphs import graph

# A voltage or angle counts as if it could move this far, and an output by its room. So a bus is
# balanced by an output that is off its limits, as in a power flow, and otherwise by its voltage.
_VOLTAGE_ROOM, _LEAST_OUTPUT_ROOM = 1e-7, 1e-12
_MOST_DENSE_ROWS = 800
_UNMATCHED = 3e4


def bases(
    network: Network, constraints: Constraints, x: Floats, slopes: sparse.csr_array
) -> Iterator[Ints]:
    """A choice by the size of the entries; then, for a small case, one that also sees rank."""
    weight = _weights(network, constraints, x)
    columns = np.flatnonzero(weight)
    rows = constraints.equations(columns)
    if len(rows) > len(columns):
        return
    matrix = slopes[rows][:, columns] @ sparse.diags_array(weight[columns])
    matrix.eliminate_zeros()
    # A bus's own angle and voltage count double, to win the near ties with its neighbours'.
    favoured = matrix.tocoo(copy=True)
    favoured.data[rows[favoured.row] == columns[favoured.col]] *= 2
    if (chosen := _matched(favoured.tocsr())) is None:
        return
    yield columns[chosen]
    if len(rows) <= _MOST_DENSE_ROWS:
        dense = matrix.toarray()
        dense /= abs(dense).max(axis=1, keepdims=True)
        pivots = linalg.qr(dense, mode="r", pivoting=True)[1][: len(rows)]
        if (chosen := _matched(matrix[:, pivots])) is not None:
            yield columns[pivots[chosen]]


def _weights(network: Network, constraints: Constraints, x: Floats) -> Floats:
    """An island with one reference may hold any one angle: that of its roomiest generator."""
    count, gens, root = len(network.buses), network.gens, network.forest.root
    weight = np.minimum(x - constraints.x_lo, constraints.x_hi - x).clip(_LEAST_OUTPUT_ROOM, 1)
    weight[: 2 * count] = _VOLTAGE_ROOM
    weight[constraints.x_lo == constraints.x_hi] = 0
    by_room = gens.bus[np.argsort(-weight[2 * count :][: network.units], kind="stable")]
    roots, first = np.unique(root[by_room], return_index=True)
    sole = np.isin(roots, sole_references(network))
    weight[roots[sole]] = _VOLTAGE_ROOM
    weight[by_room[first[sole]]] = 0
    return weight


def _matched(matrix: sparse.csr_array) -> Ints | None:
    """A column for each row, with the largest product of the entries."""
    count = matrix.shape[0]
    if not count:
        return np.zeros(0, dtype=np.int64)
    costs = sparse.csr_array(matrix, copy=True)
    logs = np.log(abs(costs.data))
    costs.data = np.rint(8 * (logs.max(initial=0) - logs)) + 1  # ties of floats can make it cycle
    # SciPy's test that a full matching exists takes exponential time on a long feeder, unless each
    # row's first column is its own. So each gets a very dear one.
    costs = sparse.hstack([_UNMATCHED * sparse.eye_array(count, format="csr"), costs], format="csr")
    costs.sort_indices()
    chosen = csgraph.min_weight_full_bipartite_matching(graph(costs))[1].astype(np.int64) - count
    return chosen if (chosen >= 0).all() else None
