"""A box of voltage magnitudes and angle differences."""

from dataclasses import dataclass

import numpy as np

from lrqc_bnb.arrays import Floats
from lrqc_bnb.model.network import Network

# Added round each root angle interval, which then holds pi and rounded differences for certain.
_ANGLE_ROOM = 1e-12


@dataclass(frozen=True, eq=False)
class Box:
    """Bounds on the coordinates: `vm` of each bus, `theta` of each pair, `skew` of each pair.

    The skew (w1 - w2) / (w1 + w2), with w = vm^2, is close to the relative voltage drop. It is
    often known far better than either voltage, because neighbours rise and fall together.
    """

    lo: Floats
    hi: Floats
    buses: int

    def __post_init__(self) -> None:
        self.lo.flags.writeable = self.hi.flags.writeable = False

    @property
    def pairs(self) -> int:
        return (len(self.lo) - self.buses) // 2

    @property
    def vm_lo(self) -> Floats:
        return self.lo[: self.buses]

    @property
    def vm_hi(self) -> Floats:
        return self.hi[: self.buses]

    @property
    def theta_lo(self) -> Floats:
        return self.lo[self.buses : self.buses + self.pairs]

    @property
    def theta_hi(self) -> Floats:
        return self.hi[self.buses : self.buses + self.pairs]

    @property
    def skew_lo(self) -> Floats:
        return self.lo[self.buses + self.pairs :]

    @property
    def skew_hi(self) -> Floats:
        return self.hi[self.buses + self.pairs :]

    @property
    def width(self) -> Floats:
        return self.hi - self.lo

    @property
    def is_empty(self) -> bool:
        return bool((self.lo > self.hi).any())

    def intersect(self, lo: Floats, hi: Floats) -> "Box":
        """The part within new bounds. A NaN bound changes nothing."""
        return Box(np.fmax(self.lo, lo), np.fmin(self.hi, hi), self.buses)

    def split(self, coordinate: int, at: float) -> tuple["Box", "Box"]:
        """The parts below and above `at`."""
        lo, hi = self.lo.copy(), self.hi.copy()
        lo[coordinate] = hi[coordinate] = at
        return Box(self.lo, hi, self.buses), Box(lo, self.hi, self.buses)


def root_box(network: Network) -> Box:
    """The box that the case itself states."""
    buses, pairs = network.buses, network.pairs
    return Box(
        np.r_[buses.vmin, pairs.lo - _ANGLE_ROOM, -np.ones(len(pairs))],
        np.r_[buses.vmax, pairs.hi + _ANGLE_ROOM, np.ones(len(pairs))],
        len(buses),
    )
