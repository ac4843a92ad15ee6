"""A box of voltage magnitudes and angle differences."""

from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from lrqc_bnb.model.network import Network
from lrqc_bnb.support.arrays import Floats, Ints

# Added round each root angle interval, which then holds pi and rounded differences for certain.
_ANGLE_ROOM = 1e-12


@dataclass(frozen=True, eq=False)
class Box:
    """Bounds on the coordinates: `vm` of each bus, `theta` of each pair, `skew` of each pair.

    The skew (w1 - w2) / (w1 + w2), with w = vm^2, is close to the relative voltage drop. It is
    often known far better than either voltage, because neighbours rise and fall together.

    Then come the `levers` of any controls: each one's position, or without steps its value. The
    buses and pairs are then those of `Network.staged`, which begin with the network's own buses.
    Last come the `outputs` that have a cost curve, in the order of `Costs.curves`.

    The limits of all outputs [pg, qg] are tightened and split too, but are no coordinates.
    """

    lo: Floats
    hi: Floats
    buses: int
    outputs: int = 0
    limits: Floats | None = field(default=None, repr=False)  # (2, outputs); None: the case's own
    levers: int = 0

    def __post_init__(self) -> None:
        self.lo.flags.writeable = self.hi.flags.writeable = False
        if self.limits is not None:
            self.limits.flags.writeable = False

    @property
    def pairs(self) -> int:
        return (len(self.lo) - self.buses - self.levers - self.outputs) // 2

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
        return self.lo[self.buses + self.pairs : self.first_lever]

    @property
    def skew_hi(self) -> Floats:
        return self.hi[self.buses + self.pairs : self.first_lever]

    @property
    def first_lever(self) -> int:
        return self.first_output - self.levers

    @property
    def lever_range(self) -> tuple[Floats, Floats]:
        span = slice(self.first_lever, self.first_output)
        return self.lo[span], self.hi[span]

    @property
    def first_output(self) -> int:
        return len(self.lo) - self.outputs

    @property
    def output_lo(self) -> Floats:
        return self.lo[self.first_output :]

    @property
    def output_hi(self) -> Floats:
        return self.hi[self.first_output :]

    @property
    def kinds(self) -> Ints:
        """Of each coordinate: 0 a voltage, 1 an angle, 2 a skew, 3 an output, 4 a lever."""
        return _kinds(self.buses, self.pairs, self.levers, self.outputs)

    @property
    def width(self) -> Floats:
        return self.hi - self.lo

    @property
    def is_empty(self) -> bool:
        crossed = self.limits is not None and (self.limits[0] > self.limits[1]).any()
        return bool(crossed or (self.lo > self.hi).any())

    def output_range(self, network: Network) -> tuple[Floats, Floats]:
        """The limits on [pg, qg]. Those of an output that is a coordinate are its bounds."""
        lo, hi = np.array(network.output_limits if self.limits is None else self.limits)
        curved = network.costs.curve_outputs
        lo[curved], hi[curved] = self.output_lo, self.output_hi
        return lo, hi

    def extent(self) -> tuple[Floats, Floats]:
        """The bounds of all that can be tightened: the coordinates, then the outputs' limits."""
        lo, hi = np.zeros((2, 0)) if self.limits is None else self.limits
        return np.r_[self.lo, lo], np.r_[self.hi, hi]

    def with_extent(self, lo: Floats, hi: Floats) -> "Box":
        count = len(self.lo)
        limits = np.array([lo[count:], hi[count:]])
        same = self.limits is None or (limits == self.limits).all()
        return replace(self, lo=lo[:count], hi=hi[:count], limits=self.limits if same else limits)

    def with_bounds(self, lo: Floats, hi: Floats) -> "Box":
        """Another box of the same network."""
        return Box(lo, hi, self.buses, self.outputs, self.limits, self.levers)

    def intersect(self, lo: Floats, hi: Floats) -> "Box":
        """The part within new bounds. A NaN bound changes nothing."""
        return self.with_bounds(np.fmax(self.lo, lo), np.fmin(self.hi, hi))

    def split(self, coordinate: int, at: float) -> tuple["Box", "Box"]:
        """The parts below and above `at`. Any place in `extent` can be split."""
        if coordinate >= len(self.lo):
            (least, most), (lo, hi) = self.extent(), self.extent()
            lo[coordinate] = hi[coordinate] = at
            return self.with_extent(least, hi), self.with_extent(lo, most)
        lo, hi = self.lo.copy(), self.hi.copy()
        lo[coordinate] = hi[coordinate] = at
        return self.with_bounds(self.lo, hi), self.with_bounds(lo, self.hi)


@lru_cache(maxsize=16)
def _kinds(buses: int, pairs: int, levers: int, outputs: int) -> Ints:
    kinds = np.repeat([0, 1, 2, 4, 3], [buses, pairs, pairs, levers, outputs])
    kinds.flags.writeable = False
    return kinds


def root_box(network: Network) -> Box:
    """The box that the case itself states."""
    network = network.staged
    buses, pairs, curved = network.buses, network.pairs, network.costs.curve_outputs
    (lo, hi), (least, most) = network.output_limits, network.stages.controls.extent
    return Box(
        np.r_[buses.vmin, pairs.lo - _ANGLE_ROOM, -np.ones(len(pairs)), least, lo[curved]],
        np.r_[buses.vmax, pairs.hi + _ANGLE_ROOM, np.ones(len(pairs)), most, hi[curved]],
        len(buses),
        len(curved),
        np.array([lo, hi]),
        len(least),
    )
