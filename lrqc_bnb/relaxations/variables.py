"""The columns of a relaxation."""

import copy

import numpy as np

from lrqc_bnb.model import Network
from lrqc_bnb.support.arrays import Bools, Ints


class Variables:
    """Named runs of columns. Every relaxation has these; a family may `add` its own.

    w = vm^2 for each bus; wr + j wi = W = V[first] conj(V[second]) and theta and skew for each
    pair; va for each bus, from its island's root; output = [pg, qg].
    """

    def __init__(self, network: Network) -> None:
        self.named: dict[str, Ints] = {}
        self.count = 0
        self._homes: list[Ints] = []
        self._enforced: list[Bools] = []
        pairs, bus = network.pairs, np.arange(len(network.buses))
        self.w = self.add("w", bus, bus, enforced=True)
        self.wr = self.add("wr", pairs.first, pairs.second)
        self.wi = self.add("wi", pairs.first, pairs.second)
        self.theta = self.add("theta", pairs.first, pairs.second)
        self.skew = self.add("skew", pairs.first, pairs.second)
        self.va = self.add("va", bus, bus)
        place = np.tile(network.gens.bus, 2)
        self.output = self.add("output", place, place, enforced=True)
        self.w_first, self.w_second = self.w[pairs.first], self.w[pairs.second]
        # The column behind each coordinate of a Box; w stands for vm.
        curved = self.output[network.costs.curve_outputs]
        home = network.stages.near[network.stages.controls.leaders]
        levers = self.add("lever", home, home) if len(home) else home  # in no row
        self.of_coordinate = np.concatenate([self.w, self.theta, self.skew, levers, curved])
        self.of_extent = np.concatenate([self.of_coordinate, self.output])  # see Box.extent

    def add(
        self, name: str, bus: Ints, other: Ints, *, each: int = 0, enforced: bool | Bools = False
    ) -> Ints:
        """A variable for each (bus, other), or `each` of them. See ConicProgram for `enforced`."""
        homes = np.repeat(np.stack([bus, other]), each or 1, axis=1)
        columns = self.count + np.arange(homes.shape[1])
        self.count += len(columns)
        self._homes.append(homes)
        self._enforced.append(np.full(len(columns), enforced))
        self.named[name] = columns.reshape(-1, each) if each else columns
        return self.named[name]

    def copy(self) -> "Variables":
        """The same columns, to which more can be added."""
        other = copy.copy(self)
        other.named, other._homes = dict(self.named), list(self._homes)
        other._enforced = list(self._enforced)
        return other

    def homes(self) -> Ints:
        """(2, count): the buses to which each variable belongs."""
        return np.concatenate(self._homes, axis=1)

    def enforced(self) -> Bools:
        return np.concatenate(self._enforced)
