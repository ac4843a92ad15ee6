"""The data of the tether cuts, which relaxations/tethers.py explains."""

from dataclasses import dataclass

import numpy as np

from lrqc_bnb.model.network import Network
from lrqc_bnb.support.arrays import Complexes, Ints

# The real and imaginary parts of `Tethers.products`.
VARIABLES_EACH = 6


@dataclass(frozen=True, eq=False)
class Tethers:
    """Each *tether* ties a current to that of a *hub*, a bus with a load and no generator. It is
    tight at its *centre*, which is the `ratio` and the `power`. Any centre is sound.

    Currents are numbered in three runs: what each bus injects, what enters each branch end, and
    each bus's voltage, as the current of a unit conductance. Each has a bus, its *home*.
    """

    current: Ints
    hub: Ints
    ratio: Complexes  # V[home] / V[hub]
    power: Complexes  # V[home] conj(the current), in per unit

    @classmethod
    def none(cls) -> "Tethers":
        return cls(*np.zeros((2, 0), dtype=np.int64), *np.zeros((2, 0), dtype=complex))

    def __len__(self) -> int:
        return len(self.hub)

    def __add__(self, more: "Tethers") -> "Tethers":
        return Tethers(*map(np.append, vars(self).values(), vars(more).values()))

    @property
    def key(self) -> bytes:
        return b"".join(each.tobytes() for each in vars(self).values())

    def by_run(self, network: Network) -> list[Ints]:
        """The tethers of injections, those of branch ends, and those of voltages."""
        stops = np.cumsum([len(network.buses), len(network.ends.bus)])
        run = np.searchsorted(stops, self.current, side="right")
        return [np.flatnonzero(run == each) for each in range(3)]

    def products(self, network: Network) -> Ints:
        """(2, 3 x tethers): the places a and b in [V, I] of the products a conj(b) that the cuts
        use. V includes the currents of any stages' terminals, and I is what the buses inject.

        They are V[home] conj(V[hub]), V[home] conj(I[hub]), and conj(I[hub]) times a third phasor:
        the injected current, or the voltage at the branch's other end, or V[home] again.
        """
        buses, home = len(network.buses), homes(network)[self.current]
        offset = buses + network.stages.terminals
        third = np.r_[offset : offset + buses, network.ends.other, :buses][self.current]
        hubs = np.c_[self.hub, offset + self.hub, offset + self.hub]
        return np.array([np.c_[home, home, third].ravel(), hubs.ravel()])


def homes(network: Network) -> Ints:
    """The home of each value of `Tethers.current`."""
    return np.r_[: len(network.buses), network.ends.bus, : len(network.buses)]
