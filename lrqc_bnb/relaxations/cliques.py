"""Positive semidefinite cliques."""

from collections.abc import Sequence
from itertools import combinations, product

import numpy as np

from lrqc_bnb.conic.program import Block, Cone, Rows
from lrqc_bnb.model import Network, OperatingPoint
from lrqc_bnb.relaxations.chordal import Clique
from lrqc_bnb.relaxations.family import Family, Region, sparse_rows
from lrqc_bnb.relaxations.pair_cone import drop_scale
from lrqc_bnb.relaxations.variables import Variables
from lrqc_bnb.support.arrays import Floats, Ints


class Cliques(Family):
    """U U^H is positive semidefinite on each clique, and linear in w and W.

    U[0] = V[bus 0] and U[i] = scale[i] (V[bus i] - V[bus parent[i]]): drops along a tree of strong
    branches, for the reason given in PairCone. Two buses of a clique that are no pair get a W of
    their own, `fill_wr` + j `fill_wi`.
    """

    def __init__(self, network: Network, variables: Variables, cliques: Sequence[Clique]) -> None:
        super().__init__(network, variables)
        pairs, count = network.pairs, len(network.buses)
        known = pairs.first * count + pairs.second
        needed = [a * count + b for clique in cliques for a, b in combinations(clique, 2)]
        fill = np.setdiff1d(np.array(needed, dtype=np.int64), known)
        self._fill = fill // count, fill % count
        self._fill_wr = variables.add("fill_wr", *self._fill)
        self._fill_wi = variables.add("fill_wi", *self._fill)
        order = np.argsort(np.r_[known, fill])
        self._keys = np.r_[known, fill][order]
        self._wr = np.r_[variables.wr, self._fill_wr][order]
        self._wi = np.r_[variables.wi, self._fill_wi][order]
        self._strength = np.r_[pairs.strength, np.zeros(len(fill))][order]
        # For each size in turn: (buses, parent, scale), each (cliques, size).
        self.groups = [
            self._basis(np.array([c for c in cliques if len(c) == size]))
            for size in sorted(set(map(len, cliques)))
        ]

    def _find(self, a: Ints, b: Ints) -> Ints:
        """The place of each two buses among the pairs and fill; any place where they are equal."""
        key = np.minimum(a, b) * len(self.network.buses) + np.maximum(a, b)
        return np.minimum(np.searchsorted(self._keys, key), len(self._keys) - 1)

    def _basis(self, buses: Ints) -> tuple[Ints, Ints, Floats]:
        """Prim's algorithm on all cliques of one size at once."""
        count, size = buses.shape
        strength, each = (
            self._strength[self._find(buses[:, :, None], buses[:, None, :])],
            np.arange(count),
        )
        parent, scale = np.zeros_like(buses), np.ones(buses.shape)
        reached = np.tile(np.arange(size) == 0, (count, 1))
        for _ in range(size - 1):
            offers = np.where(reached[:, :, None] & ~reached[:, None, :], strength, -1)
            old, new = np.divmod(offers.reshape(count, -1).argmax(axis=1), size)
            parent[each, new], reached[each, new] = old, True
            scale[each, new] = drop_scale(strength[each, old, new])
        return buses, parent, scale

    def fixed_rows(self) -> list[Rows]:
        return [self._rows(*group) for group in self.groups]

    def _rows(self, buses: Ints, parent: Ints, scale: Floats) -> Rows:
        count, size = buses.shape
        parts = (
            (buses, scale),
            (np.take_along_axis(buses, parent, 1), -scale * (np.arange(size) > 0)),
        )
        row, entries = np.arange(count * size * size), []
        for (left, left_scale), (right, right_scale) in product(parts, parts):
            a, b = (
                each.ravel() for each in np.broadcast_arrays(left[:, :, None], right[:, None, :])
            )
            factor, place = (
                (left_scale[:, :, None] * right_scale[:, None, :]).ravel(),
                self._find(a, b),
            )
            entries.append((row, (np.where(a == b, self.variables.w[a], self._wr[place]), factor)))
            entries.append((row, (self._wi[place], factor * np.sign(b - a))))
        block = Block(f"clique_{size}", Cone.HERMITIAN, size * size, count)
        return sparse_rows(block, entries, np.zeros(len(row)))

    def set_bounds(self, region: Region, lo: Floats, hi: Floats) -> None:
        most = region.box.vm_hi[self._fill[0]] * region.box.vm_hi[self._fill[1]]
        for columns in (self._fill_wr, self._fill_wi):
            lo[columns], hi[columns] = -most, most

    def lift(self, region: Region, point: OperatingPoint, x: Floats) -> None:
        voltage = point.vm * np.exp(1j * point.va)
        fill = voltage[self._fill[0]] * voltage[self._fill[1]].conj()
        x[self._fill_wr], x[self._fill_wi] = fill.real, fill.imag
